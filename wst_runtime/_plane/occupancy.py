"""Count the points in each occupied cell, to learn where a search is possible and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from wst_runtime._plane.grid import CELL, cells_of, keys_at, keys_of, look_up, moved
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats, Ints

TILE = 11
"""The side of the largest square transformed at once, in cells: with its halo, 256 nodes."""

_PARTS = 4  # of a cell's side. Two of them are about as wide as the core of the wavelet
_MOST_KEYS = 1 << 21  # beyond this the counts are kept at a coarser level
_PART_LEVELS = _PARTS.bit_length() - 1  # a part so many levels up is as wide as a cell
_AROUND = tuple(product((-1, 0, 1), repeat=2))  # the steps to the 3 × 3 squares centred on one


class Tile(NamedTuple):
    """A rectangle of nodes."""

    first: Ints
    """The first node along each axis."""
    shape: Ints
    """The number of nodes along each axis."""


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Counts in the occupied parts of the cells of one level."""

    level: int
    keys: Ints
    counts: Floats

    def at_level(self, level: int) -> "Occupancy":
        """Return the counts at this level, which is not finer than their own."""
        if level == self.level:
            return self
        return _summed(level, keys_of(cells_of(self.keys) >> (level - self.level)), self.counts)

    @property
    def cell_counts(self) -> Floats:
        """The number of points in each occupied cell."""
        return self.at_level(self.level + _PART_LEVELS).counts

    def live_cells(self) -> Ints:
        """Return the cells at or beside which a wavelet's core holds enough points to be trusted.

        The core is taken as a square of four parts. The cells are given as rows of i and j.
        """
        needed = TYPICAL_THRESHOLD**2  # the line's threshold, which is below the plane's
        # Four parts can hold that many only if one of them holds a quarter.
        anchors = self.keys[self.counts >= needed / 4]
        neighbours = [look_up(self.keys, self.counts, moved(anchors, *step)) for step in _AROUND]
        around = np.array(neighbours).reshape(3, 3, -1)
        squares = around[1:, 1:] + around[1:, :-1] + around[:-1, 1:] + around[:-1, :-1]
        full = anchors[squares.max(axis=(0, 1)) >= needed]
        cells = np.unique(keys_of(cells_of(full) // _PARTS))
        return cells_of(np.unique([moved(cells, *step) for step in _AROUND]))

    def tiles(self) -> list[Tile]:
        """Return the tiles that cover the live cells, each shrunk to those that it holds."""
        cells = self.live_cells()
        if not cells.size:
            return []
        # The sample is centred on the origin, so that is the middle of a tile.
        tile, inverse = np.unique(keys_of((cells + TILE // 2) // TILE), return_inverse=True)
        first = np.full((len(tile), 2), cells.max())
        last = np.full((len(tile), 2), cells.min())
        np.minimum.at(first, inverse, cells.T)
        np.maximum.at(last, inverse, cells.T)
        corners, shapes = first * CELL, (last + 1 - first) * CELL
        return [Tile(corner, shape) for corner, shape in zip(corners, shapes, strict=True)]


def count_points(points: Floats, counts: Floats | None) -> Occupancy:
    """Return the occupancy of points given as rows of x and y, each `counts` times if given."""
    keys = keys_at(points, CELL / _PARTS)
    if counts is not None:
        return _bounded(_summed(0, keys, counts))
    distinct, repeats = np.unique(keys, return_counts=True)
    return _bounded(Occupancy(0, distinct, repeats.astype(float)))


def merge_occupancies(parts: Sequence[Occupancy]) -> Occupancy:
    """Add up the occupancies of the parts of a sample.

    The result does not depend on how the points were split into parts.
    """
    level = max(part.level for part in parts)
    parts = [part.at_level(level) for part in parts]
    keys = np.concatenate([part.keys for part in parts])
    return _bounded(_summed(level, keys, np.concatenate([part.counts for part in parts])))


def _summed(level: int, keys: Ints, counts: Floats) -> Occupancy:
    """Return the occupancy in which the counts of equal keys are added up."""
    distinct, inverse = np.unique(keys, return_inverse=True)
    return Occupancy(level, distinct, np.bincount(inverse, counts, len(distinct)).astype(float))


def _bounded(occupancy: Occupancy) -> Occupancy:
    """Return the occupancy at the finest level at which it has at most `_MOST_KEYS` keys."""
    while len(occupancy.keys) > _MOST_KEYS:
        occupancy = occupancy.at_level(occupancy.level + 1)
    return occupancy
