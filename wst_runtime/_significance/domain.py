"""Measure a trusted domain in the metric of the noise: how many chances it gives a false alarm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wst_generated.edgeworth import determinant
from wst_generated.rice import AREA_FACTOR, gaussian_prefactor, lattice_factor
from wst_runtime._engine.field import Geometry
from wst_runtime._engine.grid import Grid
from wst_runtime._types import Floats, Mask

# A staircase along a curve of any direction is longer by 4/π on average (Cauchy and Crofton).
_CURVE_OVER_STAIRS = np.pi / 4
_COARSEST = 0.3  # a step of the grid under a flat density is below this, for the paper's wavelets


@dataclass(frozen=True)
class Extent:
    """The size of one wavelet's trusted domain, in the metric G."""

    w: dict[tuple[int, int], float]
    """The paper's W_ij."""
    inner: float
    """The W00 of the area between the trusted grid points, without the rim of half a step."""
    perimeter: float
    """The length of the domain's edge."""
    mesh: float
    """The root mean square length of a step of the grid."""

    def prefactor(self, z: Floats) -> Floats:
        """Return the expected number of false alarms of one sign, without its factor exp(−z²/2)."""
        seen = lattice_factor(z, self.mesh)
        return gaussian_prefactor(z, self.inner * seen**2, perimeter=self.perimeter * seen, euler=1)


def measure_domain(grid: Grid, geometry: Geometry, trusted: Mask) -> Extent:
    """Return the area, the perimeter and the mesh of the trusted grid points, in the metric G."""
    return _extent(_block_sizes(grid, geometry, trusted), geometry.q, slice(None))


def measure_octaves(grid: Grid, geometry: Geometry, trusted: Mask) -> dict[int, Extent]:
    """Return the part of a domain that lies in each octave, by the level of any that has a part."""
    sizes, levels = _block_sizes(grid, geometry, trusted), grid.level[:: geometry.block.columns]
    searched = np.unique(grid.level[trusted.any(axis=0)]).tolist()
    return {level: _extent(sizes, {}, levels == level) for level in searched}


class _BlockSizes(NamedTuple):
    """What each block of the grid adds to a domain, as arrays [row, column] over the blocks."""

    area: Floats
    inner: Floats
    along_scale: Floats
    along_position: Floats
    """With `along_scale`, the lengths of the steps of the staircase around the domain."""
    squared_step: Floats


def _block_sizes(grid: Grid, geometry: Geometry, trusted: Mask) -> _BlockSizes:
    """Measure the trusted grid points of each block."""
    g_bb, g_ba, g_aa = geometry.metric
    width = grid.step / grid.scale  # of a grid point, in units of the scale
    sides, ends = _exposed_faces(grid, trusted)
    # Of its four quarters, a point loses those that touch an exposed face.
    inner_quarters = geometry.totals(trusted * (2 - sides) * (2 - ends) * width)
    mean_width = geometry.totals(width) / np.prod(geometry.block)
    with np.errstate(invalid="ignore", over="ignore"):
        density = np.sqrt(determinant(g_bb, g_ba, g_aa)) * (AREA_FACTOR * grid.log_step)
        squared_step = (g_aa * grid.log_step**2 + g_bb * mean_width**2) / 2
        return _BlockSizes(
            area=density * geometry.totals(trusted * width),
            inner=density * inner_quarters / 4,
            along_scale=np.sqrt(g_aa) * geometry.totals(sides) * grid.log_step,
            along_position=np.sqrt(g_bb) * geometry.totals(ends * width),
            # The metric is unbounded where the variance all but vanishes. That must not count.
            squared_step=squared_step.clip(0, _COARSEST**2),
        )


def _extent(sizes: _BlockSizes, q: dict[tuple[int, int], Floats], columns: slice | Mask) -> Extent:
    """Add up the sizes of the blocks in some columns."""
    area, inner, along_scale, along_position, squared_step = (each[:, columns] for each in sizes)
    w00 = _total(area)
    with np.errstate(invalid="ignore", over="ignore"):
        w = {(0, 0): w00} | {key: _total(area * values[:, columns]) for key, values in q.items()}
        mesh = float(np.sqrt(_total(area * squared_step) / w00)) if w00 != 0 else 0.0
    if mesh == 0:  # there is no domain to measure it on
        mesh = _COARSEST
    perimeter = (_total(along_scale) + _total(along_position)) * _CURVE_OVER_STAIRS
    return Extent(w, _total(inner), perimeter, mesh)


def _total(values: Floats) -> float:
    """Return the sum of the finite values."""
    return float(np.sum(values, where=np.isfinite(values)))


def _exposed_faces(grid: Grid, trusted: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Return how many untrusted neighbours each trusted point has: in position, and in scale."""
    sides = np.zeros(trusted.shape, dtype=np.int8)
    for neighbour, exists in grid.neighbours:
        sides += trusted & ~(trusted.take(neighbour, axis=1) & exists)

    # An octave's first row borders on the last row of the finer octave, and its last row on the
    # first of the coarser. These say for each column whether that neighbour is trusted.
    finer = np.zeros(trusted.shape[1] + 1, dtype=bool)  # the last entry is for "no parent"
    finer[grid.parent[trusted[-1]]] = True
    coarser = np.append(trusted[0], False)[grid.parent]

    ends = (trusted & ~np.vstack((finer[:-1], trusted[:-1]))).astype(np.int8)
    ends += trusted & ~np.vstack((trusted[1:], coarser))
    return sides, ends
