"""Cell moments of many points in any order, from four power sums in each of many sub-cells.

Four sums fix the two-point Gauss rule of a sub-cell's own points. That rule is exact for cubics,
and for any function if the sub-cell holds at most two distinct values. Its two nodes then stand
for the points in all the moments of the cell.
"""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import ORDER, Cells, cell_width, run_starts
from wst_runtime._types import Floats, Ints

_SUMS = 4
_MOST_SUBCELLS = 1 << 17  # so that a row of sums stays in the processor's cache
_LEAST_DEPTH = 4  # a cell has at least 2**4 sub-cells: the error in z falls as their fourth power


@dataclass(frozen=True)
class Core:
    """A run of sub-cells. They are the cells of a finer level."""

    level: int
    first: int
    length: int


NO_CORE = Core(0, 0, 0)


def choose_core(least: float, median: float, most: float, level: int) -> Core:
    """The finest sub-cells that span the sample; if none do, the coarsest, about its median."""
    half = _MOST_SUBCELLS / 2 * cell_width(level - _LEAST_DEPTH)
    if not abs(median) < half * 2**32:  # floats cannot tell sub-cells apart so far out
        return NO_CORE
    low = max(least, min(median - half, most - 2 * half))
    high = min(most, low + 2 * half)
    spare = 2 * half / max(high - low, cell_width(level))
    fine = level - _LEAST_DEPTH - max(int(np.log2(spare)), 0)
    first, last = (int(np.floor(end / cell_width(fine))) for end in (low, high))
    return Core(fine, first, last + 1 - first)


class SubcellSums:
    """Running sums of w**(p + 1) * t**m, where t in [0, 1] is a point's place in its sub-cell."""

    def __init__(self, core: Core, powers: int) -> None:
        self._core = core
        slots = core.length + 1  # the last takes the points outside
        self._sums = np.zeros((powers, _SUMS, slots))
        self._count, self._heaviest = np.zeros((2, slots))

    def add(self, x: Floats, weights: Floats | None, counts: Floats | None) -> Ints:
        """Add the points in the core, and return the rows of the others."""
        core = self._core
        if not core.length or not len(x):
            return np.arange(len(x))
        with np.errstate(over="ignore"):
            place = x * (1 / cell_width(core.level))
        end = core.first + core.length
        outside = np.zeros(0, dtype=np.int64)
        if place.min() < core.first or place.max() >= end:
            outside = np.flatnonzero((place < core.first) | (place >= end))
            place[outside] = end
        floor = np.floor(place)
        place -= floor
        slot = floor.astype(np.int64)
        slot -= core.first
        base: Floats | float = 1.0 if counts is None else counts
        if weights is not None:
            np.add.at(self._count, slot, base)
            np.maximum.at(self._heaviest, slot, weights)
        for sums in self._sums:
            base = base if weights is None else base * weights
            np.add.at(sums[0], slot, base)
            term = np.multiply(base, place, out=floor)
            for m in range(1, _SUMS):
                np.add.at(sums[m], slot, term if m == 1 else np.multiply(term, place, out=term))
        return outside

    def occupied(self) -> Cells:
        """The sums so far, in a form that `merge_cells` adds up and `expand` takes."""
        weighted = len(self._sums) > 1
        count = self._count if weighted else self._sums[0, 0]
        slots = np.flatnonzero(count[:-1])
        heaviest = self._heaviest[slots] if weighted else np.ones(len(slots))
        sums = self._sums.take(slots, axis=2).transpose(0, 2, 1)
        return Cells(self._core.level, slots + self._core.first, count[slots], heaviest, sums)


def expand(subcells: Cells, level: int) -> Cells:
    """The cells of `level`, with all their moments."""
    depth = level - subcells.level
    parent = subcells.index >> depth
    starts = run_starts(parent)
    moments = np.empty((len(subcells.moments), ORDER, len(starts)))
    for rows, sums in zip(moments, subcells.moments, strict=True):
        nodes, term = _gauss_rule(sums.T)
        offset = (nodes + (subcells.index - (parent << depth))) * 2.0 ** (1 - depth) - 1
        for row in rows:
            np.add.reduceat(term[0] + term[1], starts, out=row)
            term *= offset
    return Cells(
        level,
        parent[starts],
        np.add.reduceat(subcells.count, starts),
        np.maximum.reduceat(subcells.heaviest, starts),
        np.ascontiguousarray(moments.transpose(0, 2, 1)),
    )


def _gauss_rule(sums: Floats) -> tuple[Floats, Floats]:
    """[node, sub-cell]: the two nodes and the two masses that have these four power sums."""
    mass = sums[0]
    mean, second, third = sums[1:] / np.maximum(mass, np.finfo(float).tiny)
    variance = np.maximum(second - mean**2, np.finfo(float).eps ** 2)
    # The nodes lie about the mean at the roots of r² - 2·centre·r - variance. In a sub-cell of
    # width 1 the third central moment is at most the variance, but for round-off.
    centre = np.clip((third - mean * (3 * variance + mean**2)) / variance, -1, 1) / 2
    radius = np.sqrt(centre**2 + variance)
    sides = np.array([[-1.0], [1.0]])
    return mean + centre + sides * radius, mass * (1 - sides * centre / radius) / 2
