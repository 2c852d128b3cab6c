"""Cell moments: all that the transform needs to know of a sample, without binning it.

Level L serves the scales from 2**L to 2**(L + 1) and cuts the line into cells of width
2**(L - 1). An occupied cell keeps the power sums of its points' offsets u in [-1, 1], which give
the sum of any polynomial in u exactly. They add across chunks and shift to coarser cells exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import comb

import numpy as np

from wst_runtime._types import Floats, Ints

ORDER = 16
"""The number of power sums kept for each cell."""

WEIGHT_POWERS = 4
"""The statistics need sums with w, w**2, w**3 and w**4."""

FARTHEST_CELL = 2.0**46
"""Beyond this index a float64 can hardly place a point within its cell."""

_BLOCK = 1 << 15  # points handled at once, so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Cells:
    """The occupied cells of one level, in increasing order."""

    level: int
    index: Ints
    """The number of each cell: its left edge over its width."""
    count: Floats
    """The number of points in each cell."""
    heaviest: Floats
    """The largest weight in each cell."""
    moments: Floats
    """An array [p, cell, m] of the sums of w**(p + 1) * u**m. Without weights p is only 0."""

    @property
    def width(self) -> float:
        """The width of one cell."""
        return cell_width(self.level)

    @property
    def mass(self) -> Floats:
        """The total weight in each cell."""
        return self.moments[0, :, 0]

    @property
    def centroids(self) -> Floats:
        """The mean position of the weight in each cell, kept just inside that cell."""
        offsets = self.moments[0, :, 1] / np.maximum(self.mass, 1e-300)
        return (self.index + (1 + offsets * (1 - 1e-6)) / 2) * self.width

    def reweighted(self, factor: float) -> "Cells":
        """Return the same cells with every weight multiplied by `factor`."""
        powers = factor ** np.arange(1.0, len(self.moments) + 1)
        return replace(
            self, heaviest=self.heaviest * factor, moments=self.moments * powers[:, None, None]
        )


def cell_width(level: int) -> float:
    """Return the width of a cell of this level."""
    return 2.0 ** (level - 1)


def cell_moments(
    x: Floats, level: int, weights: Floats | None = None, counts: Floats | None = None
) -> Cells:
    """Reduce sorted points to cells. Points beyond `FARTHEST_CELL` are left out.

    `counts` repeats points; it may be fractional, so it also carries the masses of a model.
    """
    limit = FARTHEST_CELL * cell_width(level)
    first, last = (int(i) for i in np.searchsorted(x, (-limit, limit)))
    blocks = [slice(i, min(i + _BLOCK, last)) for i in range(first, last, _BLOCK)]
    if not blocks:
        blocks = [slice(0, 0)]
    parts = []
    for block in blocks:
        block_weights = None if weights is None else weights[block]
        block_counts = None if counts is None else counts[block]
        parts.append(_block_moments(x[block], level, block_weights, block_counts))
    return merge_cells(parts)


def _block_moments(x: Floats, level: int, weights: Floats | None, counts: Floats | None) -> Cells:
    """Return the cells of one block of sorted points."""
    offset = x / cell_width(level)
    floor = np.floor(offset)
    offset -= floor
    offset *= 2
    offset -= 1
    starts = run_starts(floor)
    base = np.ones_like(x) if counts is None else counts
    count = np.add.reduceat(base, starts)
    moments = np.empty((1 if weights is None else WEIGHT_POWERS, ORDER, len(starts)))
    for sums in moments:
        if weights is not None:
            base = base * weights
        term = base.copy()
        for row in sums:
            np.add.reduceat(term, starts, out=row)
            term *= offset
    heaviest = np.ones(len(starts)) if weights is None else np.maximum.reduceat(weights, starts)
    by_cell = np.ascontiguousarray(moments.transpose(0, 2, 1))
    return Cells(level, floor[starts].astype(np.int64), count, heaviest, by_cell)


def reduce_points(
    x: Floats, level: int, weights: Floats | None, counts: Floats | None = None
) -> tuple[Cells, Floats]:
    """Return the cells of sorted points, and the sums of the powers of their weights."""
    cells = cell_moments(x, level, weights, counts)
    if weights is None:
        total = len(x) if counts is None else counts.sum()
        return cells, np.array([total], dtype=float)
    powers = np.cumprod(np.broadcast_to(weights, (WEIGHT_POWERS, len(x))), axis=0)
    sums = powers.sum(axis=1) if counts is None else powers @ counts
    return cells, sums


def with_mean_weight_one(cells: Cells, sums: Floats, n: int) -> tuple[Cells, tuple[float, ...]]:
    """Return the cells with weights rescaled to mean 1, and the means of those weights' powers.

    `sums` are the sums of the powers of the n weights; there is only one without weights.
    """
    factor = n / sums[0]
    means = sums * factor ** np.arange(1, len(sums) + 1) / n
    if len(sums) > 1:
        cells = cells.reweighted(factor)
    return cells, tuple(means.tolist())


def merge_cells(parts: Sequence[Cells]) -> Cells:
    """Add up the cells of several chunks of one sample."""
    # Round-off can swap two points across a cell's edge, so even one part may need regrouping.
    if len(parts) == 1 and (np.diff(parts[0].index) > 0).all():
        return parts[0]
    index = np.concatenate([part.index for part in parts])
    order = np.argsort(index, kind="stable")
    starts = run_starts(index[order])
    return Cells(
        parts[0].level,
        index[order[starts]],
        np.add.reduceat(np.concatenate([part.count for part in parts])[order], starts),
        np.maximum.reduceat(np.concatenate([part.heaviest for part in parts])[order], starts),
        np.add.reduceat(np.hstack([part.moments for part in parts])[:, order], starts, axis=1),
    )


def coarsen(cells: Cells) -> Cells:
    """Return the cells of the next level, which are twice as wide."""
    parent = cells.index >> 1
    starts = run_starts(parent)
    slot = np.searchsorted(parent[starts], parent)
    halves = np.zeros((len(cells.moments), len(starts), 2, ORDER))
    halves[:, slot, cells.index & 1] = cells.moments
    return Cells(
        cells.level + 1,
        parent[starts],
        np.add.reduceat(cells.count, starts),
        np.maximum.reduceat(cells.heaviest, starts),
        halves.reshape(len(halves), len(starts), 2 * ORDER) @ _shift_to_parent(),
    )


def pyramid(cells: Cells, top: int) -> list[Cells]:
    """Return these cells and those of each coarser level up to `top`."""
    levels = [cells]
    while levels[-1].level < top:
        levels.append(coarsen(levels[-1]))
    return levels


@cache
def _shift_to_parent() -> Floats:
    """Return the matrix [(half, moment of the half), moment of the parent] that joins two cells.

    It holds the binomial expansion of ((u - 1)/2)**m for the left half, then that of ((u + 1)/2)**m
    for the right.
    """
    return np.array(
        [
            [comb(m, j) * side ** abs(m - j) / 2**m for m in range(ORDER)]
            for side in (-1, 1)
            for j in range(ORDER)
        ]
    )


def run_starts(keys: np.ndarray) -> Ints:
    """Return the index at which each run of equal keys begins."""
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return np.flatnonzero(first)
