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

import numpy as np
from scipy.sparse import csc_array

from wst_runtime._engine.cells import WEIGHT_POWERS
from wst_runtime._plane.grid import CELL, SPLINE_NODES, cells_of, keys_at, keys_of, look_up
from wst_runtime._types import Floats, Ints

CROWDED = 32
"""The points from which a cell keeps a patch of nodes: about where that is the faster to use."""

_PATCH = CELL + SPLINE_NODES - 1  # the nodes that the points of one cell reach, along each axis
_BEFORE = SPLINE_NODES // 2 - 1  # those of them that come before the cell
_BLOCK = 1 << 15  # points spread at once, so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Mesh:
    level: int
    keys: Ints
    """Of the crowded cells, sorted."""
    patches: Floats
    """[cell, power of the weights, node along x, node along y]; one power if there are none."""
    loose: Floats
    """The other points in order of x: rows of x and y, and of weights if there are any."""

    def coarser(self) -> "Mesh":
        cells = cells_of(self.keys)
        patches = np.empty_like(self.patches)
        for odd_x, odd_y in product((0, 1), repeat=2):
            rows = ((cells[0] & 1) == odd_x) & ((cells[1] & 1) == odd_y)
            patches[rows] = _to_parent(odd_x) @ self.patches[rows] @ _to_parent(odd_y).T
        return merge_meshes([Mesh(self.level + 1, keys_of(cells >> 1), patches, self.loose)])

    def rectangle(self, first: Ints, size: int) -> Floats:
        """The square of nodes from `first`, for each power of the weights."""
        low, high = (first - _PATCH) // CELL, (first + size + _PATCH) // CELL
        width = CELL * 2.0**self.level
        start, stop = np.searchsorted(self.loose[0], [low[0] * width, (high[0] + 1) * width])
        strip = self.loose[:, start:stop]
        near = strip[:, (strip[1] >= low[1] * width) & (strip[1] < (high[1] + 1) * width)]
        cells = cells_of(self.keys).T
        rows = np.flatnonzero(((cells >= low) & (cells <= high)).all(axis=1))
        extent = (high - low) * CELL + _PATCH
        nodes = np.zeros((self.patches.shape[1], *extent))
        for keys, patches in ((self.keys[rows], self.patches[rows]), _spread(near, self.level)):
            corners = ((cells_of(keys).T - low) * CELL).tolist()
            for (i, j), patch in zip(corners, patches, strict=True):
                nodes[:, i : i + _PATCH, j : j + _PATCH] += patch
        i, j = first - low * CELL + _BEFORE
        return nodes[:, i : i + size, j : j + size]


def mesh_of(points: Floats, level: int) -> Mesh:
    """`points` has rows of x and y, and may have a third of weights."""
    return merge_meshes([Mesh(level, *_spread(points[:, :0], level), points)])


def merge_meshes(parts: Sequence[Mesh]) -> Mesh:
    level, loose = parts[0].level, np.hstack([part.loose for part in parts])
    cells = keys_at(loose[:2], CELL * 2.0**level)
    occupied, counts = np.unique(cells, return_counts=True)
    keys = np.unique(np.concatenate([occupied[counts >= CROWDED], *(p.keys for p in parts)]))
    joins = look_up(keys, np.ones(len(keys)), cells) > 0
    patches = np.zeros((len(keys), *parts[0].patches.shape[1:]))
    for some, added in (*((p.keys, p.patches) for p in parts), _spread(loose[:, joins], level)):
        for row, patch in zip(np.searchsorted(keys, some).tolist(), added, strict=True):
            patches[row] += patch
    loose = loose[:, ~joins]
    return Mesh(level, keys, patches, loose[:, np.argsort(loose[0])])


def _spread(points: Floats, level: int) -> tuple[Ints, Floats]:
    """The keys of the cells that hold these points, and the patch of each."""
    cells = keys_at(points[:2], CELL * 2.0**level)
    order = np.argsort(cells)
    keys, counts = np.unique(cells[order], return_counts=True)
    rows = np.repeat(np.arange(len(keys)), counts)
    patches = np.zeros((len(keys), WEIGHT_POWERS if len(points) > 2 else 1, _PATCH, _PATCH))
    for start in range(0, len(order), _BLOCK):
        block, row = points[:, order[start : start + _BLOCK]], rows[start : start + _BLOCK]
        (nodes_x, along_x), (nodes_y, along_y) = (_splines(x / 2.0**level) for x in block[:2])
        across = np.zeros((len(row), _PATCH))
        np.put_along_axis(across, nodes_y, along_y, axis=1)
        places = (nodes_x + (row - row[0])[:, None] * _PATCH).ravel()
        starts = np.arange(len(row) + 1) * SPLINE_NODES
        shape = ((row[-1] + 1 - row[0]) * _PATCH, len(row))
        for power in range(patches.shape[1]):
            if len(block) > 2:
                along_x = along_x * block[2, :, None]
            sums = csc_array((along_x.ravel(), places, starts), shape=shape) @ across
            patches[row[0] : row[-1] + 1, power] += sums.reshape(-1, _PATCH, _PATCH)
    return keys, patches


def _splines(x: Floats) -> tuple[Ints, Floats]:
    """For each position, the nodes of its cell's patch that it reaches, and their B-splines."""
    whole = np.floor(x)
    nodes = (whole.astype(np.int64) % CELL)[:, None] + np.arange(SPLINE_NODES)
    return nodes, np.vander(x - whole, SPLINE_NODES) @ spline_pieces()


@cache
def spline_pieces() -> Floats:
    """[power from the highest, node]: each B-spline as a polynomial between two nodes."""
    from scipy.interpolate import BSpline

    spline = BSpline.basis_element(np.arange(SPLINE_NODES + 1))
    x = np.linspace(0, 1, SPLINE_NODES)
    return np.linalg.solve(np.vander(x), spline(x[:, None] + np.arange(SPLINE_NODES)[::-1]))


@cache
def _to_parent(odd: int) -> Floats:
    """[node of the parent's patch, node of the child's]: the two-scale relation of B-splines."""
    parent = 2 * (np.arange(_PATCH) - _BEFORE)
    child = np.arange(_PATCH) - _BEFORE + odd * CELL
    lag = child - parent[:, None] + SPLINE_NODES // 2
    binomials = [[comb(SPLINE_NODES, k) if k >= 0 else 0 for k in row] for row in lag.tolist()]
    return np.array(binomials) / 2 ** (SPLINE_NODES - 1)
