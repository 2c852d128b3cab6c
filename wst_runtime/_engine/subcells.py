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
# z needs w and w**2. The higher powers only correct the score, so two sums will do for them.
_POWERS_IN_Z = 2
_LEVEL_KURTOSIS = 9 / 5  # that of a uniform density
_CROWDED_SHARE = 1 / 2048  # of the sample: the error grows with the count, so fuller ones are cut
_PARTS = 16  # into which a crowded sub-cell is cut
_FARTHEST_CORE = 2**20  # in longest cores from 0; beyond, floats could not tell sub-cells apart


@dataclass(frozen=True, eq=False)
class Core:
    """The stretch of the axis that has sub-cells: `length` cells of a finer level, from `first`."""

    level: int
    first: int
    length: int
    crowded: Ints
    """The sub-cells that are cut again, counted from `first`."""

    @property
    def parts(self) -> Ints:
        """The number of slots that each sub-cell has in the table of sums.

        One more slot, the last, takes all points outside the core.
        """
        parts = np.ones(self.length + 1, dtype=np.int64)
        parts[self.crowded] = _PARTS
        return parts


@dataclass(frozen=True, eq=False)
class SubcellSums:
    """The power sums of the points in each slot of a core."""

    count: Floats
    """The number of points in each slot. It is empty without weights."""
    heaviest: Floats
    """The largest weight in each slot. It is empty without weights."""
    sums: np.ndarray
    """An array [p, k, slot] of the sums of w**(p + 1) * t**(2k) * (1 + it).

    Here t is a point's place within its slot, from 0 to 1. As complex numbers, two sums take little
    longer than one.
    """

    def __add__(self, other: "SubcellSums") -> "SubcellSums":
        heaviest = np.maximum(self.heaviest, other.heaviest)
        return SubcellSums(self.count + other.count, heaviest, self.sums + other.sums)

    @property
    def weight_sums(self) -> Floats:
        """The sums of the powers of the weights, of the points in the core."""
        return self.sums[:, 0, :-1].real.sum(axis=1)


def choose_core(x: Floats, counts: Floats, ends: Floats, level: int) -> Core:
    """Return a core that spans the sample or, if that is too long, the part with most points.

    `x`, in increasing order, and `counts` are a sketch of the sample.
    """
    through = np.concatenate(([0], np.cumsum(counts)))
    longest = _MOST_SUBCELLS * cell_width(level - _LEAST_DEPTH)
    low, high = _fullest_stretch(x, through, ends, longest)

    cells = max((high - low) / cell_width(level), 1)
    cached_depth = int(np.log2(_CACHED_SUBCELLS / cells))
    fine = level - max(cached_depth, _LEAST_DEPTH)
    width = cell_width(fine)
    first, last = int(np.floor(low / width)), int(np.floor(high / width))

    inside = (x >= low) & (x <= high)
    subcell = np.floor(x[inside] / width).astype(int) - first
    held = np.bincount(subcell, counts[inside])
    crowded = np.flatnonzero(held > _CROWDED_SHARE * through[-1])
    return Core(fine, first, last + 1 - first, crowded)


def _fullest_stretch(
    x: Floats, through: Floats, ends: Floats, longest: float
) -> tuple[float, float]:
    """Return the ends of a stretch within `ends`, at most `longest`, about where most points are.

    `through` is the number of points before each of the sorted `x`, and then their total.
    """
    beyond = np.searchsorted(x, x + longest, side="right")
    best = np.argmax(through[beyond] - through[:-1])
    centre = x[best] / 2 + x[beyond[best] - 1] / 2
    centre = np.clip(centre, -longest * _FARTHEST_CORE, longest * _FARTHEST_CORE)
    low, high = np.clip(ends, centre - longest, centre + longest)
    if high - low > longest:
        low = np.clip(centre - longest / 2, low, high - longest)
        high = low + longest
    return low, high


class Accumulator:
    """A running `total` of the sums in a core's slots, to which blocks of points are added."""

    def __init__(self, core: Core, weighted: bool) -> None:
        """Start with sums of zero in every slot of the core."""
        self._core, parts = core, core.parts
        # A little less than the parts, as round-off can leave the fraction of -1e-20 at 1.
        self._parts = parts * (1 - np.finfo(float).eps)
        self._starts = np.cumsum(parts, dtype=float) - parts
        slots = parts.sum()
        if weighted:
            count, heaviest = np.zeros((2, slots))
            sums = np.zeros((WEIGHT_POWERS, 2, slots), dtype=complex)
        else:
            count, heaviest = np.zeros((2, 0))
            sums = np.zeros((1, 2, slots), dtype=complex)
        self._scratch = Scratch()
        self.total = SubcellSums(count, heaviest, sums)

    def add(self, x: Floats, weights: Floats | None, counts: Floats | None) -> Ints:
        """Add the points in the core, and return the rows of the others."""
        slot, place, outside = self._locate(x)
        # The two terms of each point are 1 + it and t² + it³, times its count.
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
            needed = terms if p < _POWERS_IN_Z else terms[:1]
            for sums, term in zip(of_power, needed, strict=False):
                if weights is not None:
                    np.multiply(term.view(float), twice, out=term.view(float))
                np.add.at(sums, slot, term)
        return outside

    def _locate(self, x: Floats) -> tuple[Ints, Floats, Ints]:
        """Return each point's slot and its place in it, and the rows of those outside the core."""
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
            # So far `slot` is the sub-cell. Find the part of it, and the place within that part.
            place *= self._parts.take(slot, out=whole, mode="clip")
            place -= np.floor(place, out=whole)
            whole += self._starts.take(slot, out=self._scratch("start", len(x)), mode="clip")
            np.copyto(slot, whole, casting="unsafe")
        return slot, place, outside


def expand(core: Core, total: SubcellSums, level: int) -> Cells:
    """Return the cells of `level`, with all their moments, from the sums in a core's slots."""
    weighted, parts, depth = len(total.sums) > 1, core.parts, level - core.level
    count = total.count if weighted else total.sums[0, 0].real
    slots = np.flatnonzero(count[:-1])

    # Each occupied slot is one part of a sub-cell, which has its place within a cell.
    subcell = np.repeat(np.arange(len(parts)), parts)[slots]
    first_slots = np.cumsum(parts) - parts
    part = slots - first_slots[subcell]
    parts_of_subcell = parts[subcell]
    cell, within = np.divmod(subcell + core.first, 1 << depth)
    starts = run_starts(cell)

    moments = np.empty((len(total.sums), ORDER, len(starts)))
    for rows, sums in zip(moments, total.sums, strict=True):
        nodes, term = _three_nodes(*sums.take(slots, axis=1))
        offset = (within + (part + nodes) / parts_of_subcell) * 2.0 ** (1 - depth) - 1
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
    """Return the places and the masses, as arrays [node, slot], that have these four power sums.

    `lower` holds the sums of 1 + it, and `upper` those of t² + it³. One node is at the mean, and
    the others about it at the roots of r² - 2·centre·r - spread. If `upper` was left at zero, so is
    the variance, and all the mass is at the mean.
    """
    mass = np.maximum(lower.real, np.finfo(float).tiny)
    mean, second, third = lower.imag / mass, upper.real / mass, upper.imag / mass
    variance = np.maximum(second - mean**2, np.finfo(float).eps ** 2)
    # In a slot of width 1 the third central moment is at most the variance, but for round-off.
    centre = np.clip((third - mean * (3 * variance + mean**2)) / variance, -1, 1) / 2
    within_slot = np.minimum(mean * (mean + 2 * centre), (1 - mean) * (1 - mean - 2 * centre))
    spread = np.clip(within_slot, variance, _LEVEL_KURTOSIS * variance)
    radius = np.sqrt(centre**2 + spread)
    outer = variance / spread  # the share of the mass on the two outer nodes
    lean = centre / radius
    nodes = np.array([mean + centre - radius, mean, mean + centre + radius])
    masses = lower.real * np.array([outer * (1 + lean) / 2, 1 - outer, outer * (1 - lean) / 2])
    return nodes, masses
