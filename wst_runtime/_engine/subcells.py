"""Cell moments of many points in any order, from four power sums in each of many sub-cells.

Three nodes with the same four sums stand for a sub-cell's points in all the moments of the cell.
They are exact for cubics, and for any function if the points are all equal. Where the density is
level they are Gauss's rule, so errors do not add up over a smooth sample. What is left falls as
the fourth power of the width.
"""

from dataclasses import dataclass

import numpy as np

from wst_generated import WAVELETS
from wst_runtime._engine.cells import ORDER, WEIGHT_POWERS, Cells, cell_width, run_starts
from wst_runtime._engine.scratch import Scratch
from wst_runtime._types import Floats, Ints

_MOST_SUBCELLS = 1 << 17  # beyond these, points are few, and are sorted
_CACHED_SUBCELLS = 1 << 15  # whose sums stay in the processor's cache, so that fewer are no faster
# Halvings from a cell to a sub-cell: four keep z within 1e-6, and a sharp wavelet needs more.
_LEAST_DEPTH = 4 + max(wavelet.halvings for wavelet in WAVELETS.values())
_POWERS_IN_Z = (
    2  # z needs w and w**2. The higher powers only correct the score, so two sums will do
)
_LEVEL_KURTOSIS = 9 / 5
_CROWDED_SHARE = 1 / 2048
_PARTS = 16
"""The error grows with the count, so a sub-cell with that share of the sample is cut in so many."""


@dataclass(frozen=True, eq=False)
class Core:
    """The stretch of the axis that has sub-cells: `length` cells of a finer level, from `first`."""

    level: int
    first: int
    length: int
    crowded: Ints
    """Those that are cut again, counted from `first`."""

    @property
    def parts(self) -> Ints:
        """The slots that each sub-cell has in the table of sums. One more takes all outside."""
        parts = np.ones(self.length + 1, dtype=np.int64)
        parts[self.crowded] = _PARTS
        return parts


@dataclass(frozen=True, eq=False)
class SubcellSums:
    count: Floats
    heaviest: Floats
    """For each slot, but only with weights."""
    sums: np.ndarray
    """[p, k, slot] is the sum of w**(p + 1) * t**(2k) * (1 + it), for the place t from 0 to 1
    within the slot. As complex numbers, two sums take little longer than one."""

    def __add__(self, other: "SubcellSums") -> "SubcellSums":
        heaviest = np.maximum(self.heaviest, other.heaviest)
        return SubcellSums(self.count + other.count, heaviest, self.sums + other.sums)

    @property
    def weight_sums(self) -> Floats:
        """The sums of the powers of the weights, of the points in the core."""
        return self.sums[:, 0, :-1].real.sum(axis=1)


def choose_core(x: Floats, counts: Floats, ends: Floats, level: int) -> Core:
    """Sub-cells from one end of the sample to the other or, if too many, where most points are.

    `x`, in increasing order, and `counts` are a sketch of the sample.
    """
    longest = _MOST_SUBCELLS * cell_width(level - _LEAST_DEPTH)
    through = np.concatenate(([0], np.cumsum(counts)))
    last = np.searchsorted(x, x + longest, side="right")
    best = np.argmax(through[last] - through[:-1])
    centre = x[best] / 2 + x[last[best] - 1] / 2
    # Far from the origin, floats could not tell sub-cells apart.
    centre = np.clip(centre, -longest * 2**20, longest * 2**20)
    low, high = np.clip(ends, centre - longest, centre + longest)
    if high - low > longest:
        low = np.clip(centre - longest / 2, low, high - longest)
        high = low + longest
    spare = _CACHED_SUBCELLS / max((high - low) / cell_width(level), 1)
    fine = level - max(int(np.log2(spare)), _LEAST_DEPTH)
    first, final = (int(np.floor(end / cell_width(fine))) for end in (low, high))
    inside = (x >= low) & (x <= high)
    shares = np.bincount(np.floor(x[inside] / cell_width(fine)).astype(int) - first, counts[inside])
    crowded = np.flatnonzero(shares > _CROWDED_SHARE * through[-1])
    return Core(fine, first, final + 1 - first, crowded)


class Accumulator:
    """Adds blocks of points to `total`."""

    def __init__(self, core: Core, weighted: bool) -> None:
        self._core, parts = core, core.parts
        # A little less than the parts, as round-off can leave the fraction of -1e-20 at 1.
        self._parts = parts * (1 - np.finfo(float).eps)
        self._starts = np.cumsum(parts, dtype=float) - parts
        count, heaviest = np.zeros((2, parts.sum() * weighted))
        sums = np.zeros((WEIGHT_POWERS if weighted else 1, 2, parts.sum()), dtype=complex)
        self._scratch = Scratch()
        self.total = SubcellSums(count, heaviest, sums)

    def add(self, x: Floats, weights: Floats | None, counts: Floats | None) -> Ints:
        """Add the points in the core, and return the rows of the others."""
        slot, place, outside = self._locate(x)
        terms = self._scratch("terms", 2 * len(x), complex).reshape(2, -1)
        terms[0].real = 1 if counts is None else counts
        np.multiply(terms[0].real, place, out=terms[0].imag)
        np.multiply(terms[0].imag, place, out=terms[1].real)
        np.multiply(terms[1].real, place, out=terms[1].imag)
        if weights is not None:
            np.add.at(self.total.count, slot, 1.0 if counts is None else counts)
            np.maximum.at(self.total.heaviest, slot, weights)
            twice = self._scratch("twice", 2 * len(x))  # for the two parts of each term
            twice[::2] = twice[1::2] = weights
        for p, of_power in enumerate(self.total.sums):
            for sums, term in zip(of_power, terms if p < _POWERS_IN_Z else terms[:1], strict=False):
                if weights is not None:
                    np.multiply(term.view(float), twice, out=term.view(float))
                np.add.at(sums, slot, term)
        return outside

    def _locate(self, x: Floats) -> tuple[Ints, Floats, Ints]:
        """Each point's slot and its place in it, and the rows of the points outside the core."""
        first, end = self._core.first, self._core.first + self._core.length
        with np.errstate(over="ignore"):
            place = np.multiply(
                x, 1 / cell_width(self._core.level), out=self._scratch("place", len(x))
            )
        outside = np.zeros(0, dtype=np.int64)
        if place.min(initial=first) < first or place.max(initial=first) >= end:
            outside = np.flatnonzero((place < first) | (place >= end))
            place[outside] = end
        whole, slot = self._scratch("whole", len(x)), self._scratch("slot", len(x), np.int64)
        place -= np.floor(place, out=whole)
        np.subtract(whole, first, out=slot, casting="unsafe")
        if len(self._core.crowded):
            place *= self._parts.take(slot, out=whole, mode="clip")
            place -= np.floor(place, out=whole)
            whole += self._starts.take(slot, out=self._scratch("start", len(x)), mode="clip")
            np.copyto(slot, whole, casting="unsafe")
        return slot, place, outside


def expand(core: Core, total: SubcellSums, level: int) -> Cells:
    """The cells of `level`, with all their moments."""
    weighted, parts, depth = len(total.sums) > 1, core.parts, level - core.level
    count = total.count if weighted else total.sums[0, 0].real
    slots = np.flatnonzero(count[:-1])
    subcell = np.repeat(np.arange(len(parts)), parts)[slots]
    part, parts = slots - (np.cumsum(parts) - parts)[subcell], parts[subcell]
    cell, within = np.divmod(subcell + core.first, 1 << depth)
    starts = run_starts(cell)
    moments = np.empty((len(total.sums), ORDER, len(starts)))
    for rows, sums in zip(moments, total.sums, strict=True):
        nodes, term = _three_nodes(*sums.take(slots, axis=1))
        offset = (within + (part + nodes) / parts) * 2.0 ** (1 - depth) - 1
        for row in rows:
            np.add.reduceat(term.sum(axis=0), starts, out=row)
            term *= offset
    return Cells(
        level,
        cell[starts],
        np.add.reduceat(count[slots], starts),
        np.maximum.reduceat(total.heaviest[slots], starts) if weighted else np.ones(len(starts)),
        np.ascontiguousarray(moments.transpose(0, 2, 1)),
    )


def _three_nodes(lower: np.ndarray, upper: np.ndarray) -> tuple[Floats, Floats]:
    """[node, slot]: places and masses that have these two pairs of power sums.

    One node is at the mean, and the others about it at the roots of r² - 2·centre·r - spread.
    If `upper` was left at zero, so is the variance, and all the mass is at the mean.
    """
    mass = np.maximum(lower.real, np.finfo(float).tiny)
    mean, second, third = lower.imag / mass, upper.real / mass, upper.imag / mass
    variance = np.maximum(second - mean**2, np.finfo(float).eps ** 2)
    # In a slot of width 1 the third central moment is at most the variance, but for round-off.
    centre = np.clip((third - mean * (3 * variance + mean**2)) / variance, -1, 1) / 2
    within_slot = np.minimum(mean * (mean + 2 * centre), (1 - mean) * (1 - mean - 2 * centre))
    spread = np.clip(within_slot, variance, _LEVEL_KURTOSIS * variance)
    radius, outer = np.sqrt(centre**2 + spread), variance / spread
    lean = centre / radius
    nodes = np.array([mean + centre - radius, mean, mean + centre + radius])
    return nodes, lower.real * np.array([outer * (1 + lean) / 2, 1 - outer, outer * (1 - lean) / 2])
