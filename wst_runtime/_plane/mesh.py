"""A sample as the sums of B-splines on the nodes of one level.

A smooth function is replaced by its interpolating spline, so its sum over the points is a sum over
the nodes, and nothing is binned. A B-spline is an exact sum of those of the next finer level, so
the sample is read only at the finest. Crowded cells keep nodes; the others keep their few points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from wst_runtime._engine.cells import WEIGHT_POWERS
from wst_runtime._plane.grid import CELL, SPLINE_NODES, cells_of, keys_at, keys_of, look_up
from wst_runtime._types import Floats, Ints

PATCH_POINTS = 32
"""The number of points from which a cell keeps a patch of nodes: about where that is faster."""

COUNTS, WEIGHTS = 2, 3
"""The rows of an array of points that hold these, if it has so many. x and y come first."""

_PATCH = CELL + SPLINE_NODES - 1  # the nodes that the points of one cell reach, along each axis
_BEFORE = SPLINE_NODES // 2 - 1  # those of them that come before the cell
_BLOCK = 1 << 15  # points spread at once, so that the work stays in the processor's cache


class _CellPatches(NamedTuple):
    """Some cells, each with its patch of nodes. The fields are those of a `Mesh`."""

    keys: Ints
    patches: Floats


@dataclass(frozen=True, eq=False)
class Mesh:
    """A sample at one level: patches of nodes for the crowded cells, and the other points."""

    level: int
    keys: Ints
    """The sorted keys of the crowded cells."""
    patches: Floats
    """An array [cell, power of w, node along x, node along y]; one power without weights."""
    loose: Floats
    """The other points in order of x, as the rows that `mesh_of` takes."""

    def coarser(self) -> "Mesh":
        """Return the mesh of the next level, whose nodes are twice as far apart."""
        cells = cells_of(self.keys)
        patches = np.empty_like(self.patches)
        for odd_x, odd_y in product((0, 1), repeat=2):
            rows = ((cells[0] & 1) == odd_x) & ((cells[1] & 1) == odd_y)
            patches[rows] = _to_parent(odd_x) @ self.patches[rows] @ _to_parent(odd_y).T
        return merge_meshes([Mesh(self.level + 1, keys_of(cells >> 1), patches, self.loose)])

    def rectangle(self, first: Ints, size: int) -> Floats:
        """Return the square of nodes from `first`, as an array [power of w, along x, along y]."""
        # The patches of the cells from `low` to `high` may reach the square.
        low, high = (first - _PATCH) // CELL, (first + size + _PATCH) // CELL
        crowded = self._patches_within(low, high)
        loose = _spread(self._loose_within(low, high), self.level)

        extent = (high - low) * CELL + _PATCH
        nodes = np.zeros((self.patches.shape[1], *extent))
        for keys, patches in (crowded, loose):
            corners = ((cells_of(keys).T - low) * CELL).tolist()
            for (i, j), patch in zip(corners, patches, strict=True):
                nodes[:, i : i + _PATCH, j : j + _PATCH] += patch
        i, j = first - low * CELL + _BEFORE
        return nodes[:, i : i + size, j : j + size]

    def _patches_within(self, low: Ints, high: Ints) -> _CellPatches:
        """Return the patches of the crowded cells from the cell `low` through the cell `high`."""
        cells = cells_of(self.keys).T
        rows = np.flatnonzero(((cells >= low) & (cells <= high)).all(axis=1))
        return _CellPatches(self.keys[rows], self.patches[rows])

    def _loose_within(self, low: Ints, high: Ints) -> Floats:
        """Return the loose points in the cells from the cell `low` through the cell `high`."""
        width = CELL * 2.0**self.level
        start, stop = np.searchsorted(self.loose[0], [low[0] * width, (high[0] + 1) * width])
        strip = self.loose[:, start:stop]
        return strip[:, (strip[1] >= low[1] * width) & (strip[1] < (high[1] + 1) * width)]


def mesh_of(points: Floats, level: int) -> Mesh:
    """Return the mesh of points given as rows: x and y, then perhaps counts, and then weights."""
    no_keys, no_patches = _spread(points[:, :0], level)
    all_loose = Mesh(level, no_keys, no_patches, points)
    return merge_meshes([all_loose])


def merge_meshes(parts: Sequence[Mesh]) -> Mesh:
    """Add up meshes of one level, and spread the loose points whose cells are now crowded."""
    level, loose = parts[0].level, np.hstack([part.loose for part in parts])
    cells = keys_at(loose[:2], CELL * 2.0**level)
    occupied, counts = np.unique(cells, return_counts=True)
    newly_crowded = occupied[counts >= PATCH_POINTS]
    keys = np.unique(np.concatenate([newly_crowded, *(part.keys for part in parts)]))
    joins = look_up(keys, np.ones(len(keys)), cells) > 0

    additions = [_CellPatches(part.keys, part.patches) for part in parts]
    additions.append(_spread(loose[:, joins], level))
    patches = np.zeros((len(keys), *parts[0].patches.shape[1:]))
    for added in additions:
        rows = np.searchsorted(keys, added.keys).tolist()
        for row, patch in zip(rows, added.patches, strict=True):
            patches[row] += patch
    loose = loose[:, ~joins]
    return Mesh(level, keys, patches, loose[:, np.argsort(loose[0])])


def _spread(points: Floats, level: int) -> _CellPatches:
    """Return the keys of the cells that hold these points, and the patch of each."""
    cells = keys_at(points[:2], CELL * 2.0**level)
    order = np.argsort(cells)
    keys, counts = np.unique(cells[order], return_counts=True)
    rows = np.repeat(np.arange(len(keys)), counts)
    powers = WEIGHT_POWERS if len(points) > WEIGHTS else 1
    patches = np.zeros((len(keys), powers, _PATCH, _PATCH))
    for start in range(0, len(order), _BLOCK):
        block = slice(start, start + _BLOCK)
        _add_to_patches(patches, rows[block], points[:, order[block]], level)
    return _CellPatches(keys, patches)


def _add_to_patches(patches: Floats, rows: Ints, points: Floats, level: int) -> None:
    """Add each point's B-splines to the patch in its row of `patches`. The rows ascend.

    A point adds the outer product of its splines along x and along y. For all points at once, that
    is a sparse matrix [(cell, node along x), point] times a dense one [point, node along y].
    """
    nodes_x, along_x = _splines(points[0] / 2.0**level)
    nodes_y, along_y = _splines(points[1] / 2.0**level)
    dense_y = np.zeros((len(rows), _PATCH))
    np.put_along_axis(dense_y, nodes_y, along_y, axis=1)

    first, end = rows[0], rows[-1] + 1
    places = (nodes_x + (rows - first)[:, None] * _PATCH).ravel()
    column_starts = np.arange(len(rows) + 1) * SPLINE_NODES
    shape = ((end - first) * _PATCH, len(rows))
    if len(points) > COUNTS:
        along_x = along_x * points[COUNTS, :, None]
    for power in range(patches.shape[1]):
        if len(points) > WEIGHTS:
            along_x = along_x * points[WEIGHTS, :, None]
        sums = csc_array((along_x.ravel(), places, column_starts), shape=shape) @ dense_y
        patches[first:end, power] += sums.reshape(-1, _PATCH, _PATCH)


def _splines(x: Floats) -> tuple[Ints, Floats]:
    """Return the nodes of its cell's patch that each position reaches, and their B-splines."""
    whole = np.floor(x)
    nodes = (whole.astype(np.int64) % CELL)[:, None] + np.arange(SPLINE_NODES)
    return nodes, np.vander(x - whole, SPLINE_NODES) @ spline_pieces()


@cache
def spline_pieces() -> Floats:
    """Return each B-spline as a polynomial between two nodes: [power from the highest, node]."""
    from scipy.interpolate import BSpline

    spline = BSpline.basis_element(np.arange(SPLINE_NODES + 1))
    x = np.linspace(0, 1, SPLINE_NODES)
    return np.linalg.solve(np.vander(x), spline(x[:, None] + np.arange(SPLINE_NODES)[::-1]))


@cache
def _to_parent(odd: int) -> Floats:
    """Return the matrix [node of the parent's patch, node of the child's] along one axis.

    It is the two-scale relation of B-splines. `odd` is 1 for the parent's upper child, else 0.
    """
    parent = 2 * (np.arange(_PATCH) - _BEFORE)
    child = np.arange(_PATCH) - _BEFORE + odd * CELL
    lag = child - parent[:, None] + SPLINE_NODES // 2
    binomials = [[comb(SPLINE_NODES, k) if k >= 0 else 0 for k in row] for row in lag.tolist()]
    return np.array(binomials) / 2 ** (SPLINE_NODES - 1)
