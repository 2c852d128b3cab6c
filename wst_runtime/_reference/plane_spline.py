"""Fit a penalised tensor spline to the logarithm of the density in the cells of a plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_generated import fitted
from wst_runtime._engine.splines import Basis
from wst_runtime._reference.penalised import SplineFit, fit_along_axes, penalty_axes
from wst_runtime._types import Floats, Mask

_DEGREE = 4
_INTERVALS = (8, 12)  # the fewest and the most between the knots of an axis
_CELLS_BETWEEN_KNOTS = 2  # at least
_SETTLED_FREEDOM = 0.1
_NEGLIGIBLE_FREEDOM = 0.01  # the most of any test's variance that the fixed combinations absorb
_HIGHEST_BRIDGE = 2.0  # by which the log density under a mask may top the highest that was fitted


def middles(edges: Floats) -> Floats:
    """Return the positions halfway between these edges."""
    return (edges[1:] + edges[:-1]) / 2


@dataclass(frozen=True, eq=False)
class AxisSpline:
    """The B-splines along one axis, combined so that their penalty is diagonal."""

    basis: Basis
    rough: Floats
    """The diagonal of the penalty."""
    combinations: Floats
    """An array [combination, B-spline]."""

    @staticmethod
    def on(edges: Floats, n: int) -> "AxisSpline":
        """Return the splines whose knots are evenly many cells apart: more for a larger sample."""
        cells = len(edges) - 1
        intervals = int(
            min(np.clip(n ** (1 / 4) * 0.75, *_INTERVALS), cells / _CELLS_BETWEEN_KNOTS)
        )
        knots = np.interp(np.linspace(0, cells, intervals + 1), range(cells + 1), edges)
        basis = Basis(knots, periodic=False, degree=_DEGREE)
        return AxisSpline(basis, *penalty_axes(basis.roughness()))

    def between(self, edges: Floats) -> Floats:
        """Return the combinations at the middles between these edges: [middle, combination]."""
        return self.basis.at(middles(edges)) @ self.combinations.T


@dataclass(frozen=True, eq=False)
class TensorDesign:
    """The products of the functions along x and along y, at those cells of a grid that are used."""

    along_x: Floats
    along_y: Floats
    used: Mask

    def on_grid(self, theta: Floats) -> Floats:
        """Return the splines whose coefficients are the last axis, as arrays [..., x, y]."""
        shape = (*theta.shape[:-1], self.along_x.shape[1], self.along_y.shape[1])
        return self.along_x @ theta.reshape(shape) @ self.along_y.T

    def at(self, theta: Floats) -> Floats:
        """Return the spline with these coefficients at each used cell."""
        return self.on_grid(theta)[self.used]

    def sums(self, masses: Floats) -> Floats:
        """Return the sum of each basis function over these masses in the used cells."""
        return (self.along_x.T @ self._spread(masses) @ self.along_y).ravel()

    def gram(self, masses: Floats) -> Floats:
        """Return the matrix of the sums of the products of two basis functions."""
        kx, ky = self.along_x.shape[1], self.along_y.shape[1]
        pairs_x, pairs_y = self._pairs
        by_axis = (pairs_x.T @ self._spread(masses) @ pairs_y).reshape(kx, kx, ky, ky)
        return by_axis.transpose(0, 2, 1, 3).reshape(kx * ky, kx * ky)

    @cached_property
    def _pairs(self) -> list[Floats]:
        """The products of two functions along each axis, as arrays [cell, pair]."""
        along = (self.along_x, self.along_y)
        return [(each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in along]

    def _spread(self, masses: Floats) -> Floats:
        """Return the masses of the used cells on the whole grid."""
        grid = np.zeros(self.used.shape)
        grid[self.used] = masses
        return grid


@dataclass(frozen=True, eq=False)
class GridCounts:
    """A sample in the cells of a grid, as arrays [along x, along y]. Weights have a mean of 1."""

    edges: tuple[Floats, Floats]
    weights: Floats
    units: Floats
    """Σw²/Σw about each cell, which turns its expected weight into its variance."""
    areas: Floats
    """The area of each cell that lies within the footprint."""


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """A spline that was fitted to the cells outside some masks."""

    splines: tuple[AxisSpline, AxisSpline]
    design: TensorDesign
    counts: GridCounts
    fit: SplineFit

    def density(self, edges: tuple[Floats, Floats]) -> Floats:
        """Return the density in the middle of each rectangle between these edges."""
        along_x, along_y = map(AxisSpline.between, self.splines, edges)
        log_density = along_x @ self.fit.coefficients.reshape(along_x.shape[1], -1) @ along_y.T
        highest = self.design.at(self.fit.coefficients).max() + _HIGHEST_BRIDGE
        return np.exp(np.minimum(log_density, highest))

    @cached_property
    def expected(self) -> Floats:
        """The weight that the ground expects in each cell, masked or not."""
        return self.counts.areas * self.density(self.counts.edges)

    def free_scores(self) -> Floats:
        """Return the combinations of the parameters that each act alone: [combination, x, y].

        Each has an information of 1, its penalty included. As a point's say is one over its unit,
        that is its scatter too. Those that the penalty all but fixes are left out.
        """
        from scipy.linalg import eigh

        per_unit = self.expected / self.counts.units
        information = self.design.gram(per_unit[self.design.used])
        penalty = np.diag(self.fit.stiffness * _diagonal(self.splines))
        stiffness = fitted.stiffness(information, penalty)
        size = np.sqrt(np.diag(stiffness))
        scaling, ridge = np.outer(size, size), 1e-12 * np.eye(len(size))

        everywhere = TensorDesign(self.design.along_x, self.design.along_y, self.counts.areas > 0)
        reach = everywhere.gram(per_unit[everywhere.used])
        freedom, directions = eigh(reach / scaling, stiffness / scaling + ridge)
        free = directions[:, np.cumsum(freedom) > _NEGLIGIBLE_FREEDOM] / size[:, None]
        return self.design.on_grid(free.T)


def fit_surface(
    splines: tuple[AxisSpline, AxisSpline],
    counts: GridCounts,
    masked: Mask,
    start: SplineFit | None = None,
) -> SurfaceFit:
    """Fit the cells that are not masked, from a level ground or from an earlier fit."""
    along_x, along_y = map(AxisSpline.between, splines, counts.edges)
    design = TensorDesign(along_x, along_y, (counts.areas > 0) & ~masked)
    observed, measure = (
        (each / counts.units)[design.used] for each in (counts.weights, counts.areas)
    )
    if start is None:
        ones = np.outer(*(spline.combinations.sum(axis=1) for spline in splines)).ravel()
        start = SplineFit(ones * np.log(observed.sum() / measure.sum()), stiffness=1.0, freedom=0.0)
    totals = design.sums(observed)
    fit = fit_along_axes(
        lambda _: totals,
        design,
        measure,
        _diagonal(splines),
        start.coefficients,
        start.stiffness,
        _SETTLED_FREEDOM,
    )
    return SurfaceFit(splines, design, counts, fit)


def _diagonal(splines: tuple[AxisSpline, AxisSpline]) -> Floats:
    """Return the diagonal of the penalty, which adds the roughness along x to that along y."""
    return np.add.outer(splines[0].rough, splines[1].rough).ravel()
