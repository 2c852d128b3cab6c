"""The smooth ground: a penalised quintic spline for the logarithm of the density."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from wst_runtime._engine.absorption import FitEquations, local_weight
from wst_runtime._engine.cells import Cells
from wst_runtime._engine.model import needed_edges, reduce_model
from wst_runtime._engine.quadrature import Panels, rule_from_pdf
from wst_runtime._engine.splines import Basis
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.ground import FittedGround, scaled
from wst_runtime._reference.knots import choose_knots, find_beyond, has_enough
from wst_runtime._reference.lattice import Lattice
from wst_runtime._reference.masks import NO_MASKS, Masks, clean_cuts
from wst_runtime._reference.penalised import SplineProblem, fit_spline
from wst_runtime._types import Floats

_DEGREE = 5
_PANELS_BETWEEN_KNOTS = 4  # of the quadrature on which the spline is fitted
_MOST_BRIDGE = 5.0  # by which the log density under a line may top the highest that was fitted


@dataclass(frozen=True, eq=False)
class SmoothFitter:
    """A sample to which a smooth ground is to be fitted, once for each set of lines."""

    prepared: Prepared
    lattice: Lattice | None

    @cached_property
    def _beyond(self) -> Masks:
        """The stretches that the ground does not reach."""
        return find_beyond(self.prepared, self.lattice)

    def whole(self) -> FittedGround:
        """Return the ground of the whole sample."""
        return self._fit(NO_MASKS)

    def without(self, lines: Masks) -> FittedGround | None:
        """Return the ground of the values outside these masks, or None if they are too few."""
        if not has_enough(self.prepared.sample, lines | self._beyond):
            return None
        return self._fit(lines)

    def _fit(self, lines: Masks) -> FittedGround:
        """Fit the spline on a coarse quadrature, and then lay it on the one that a search needs."""
        sample, beyond = self.prepared.sample, self._beyond
        basis = Basis(choose_knots(sample, lines, beyond), sample.periodic, _DEGREE)
        between_knots = _subdivided(basis.knots)
        cuts = self._within(clean_cuts(between_knots, sample, self.lattice), lines.ends)
        borders = np.zeros(0) if self.lattice is None else self.lattice.borders
        coarse = _level_panels(self._within(cuts, between_knots))
        fine = _level_panels(self._within(coarse.edges, needed_edges(sample), borders))

        # Values with larger weights vary more, and have less say.
        says = 1 / local_weight(sample, (cuts[1:] + cuts[:-1]) / 2)

        def say_at(x: Floats) -> Floats:
            return np.where((lines | beyond).hold(x), 0.0, says[np.searchsorted(cuts[1:-1], x)])

        measure = coarse.masses.ravel() * say_at(coarse.nodes.ravel())
        design = basis.at(coarse.nodes.ravel()[measure > 0]).toarray()
        problem = SplineProblem(
            totals=_totals(basis, sample.cells, say_at(sample.cells.centroids)),
            design=design,
            measure=measure[measure > 0],
            roughness=basis.roughness(),
            rounding_shift=self._rounding_shift(basis, fine, say_at),
        )
        fit = fit_spline(problem)

        highest = (design @ fit.coefficients).max() + _MOST_BRIDGE
        log_density = np.minimum(basis.spline(fit.coefficients)(fine.nodes), highest)
        panels = Panels(fine.edges, fine.masses * np.exp(log_density))
        nodes, masses = panels.nodes.ravel(), panels.masses.ravel()
        if self.lattice is not None:
            nodes, masses = self.lattice.rounded(nodes, masses)
        model = scaled(reduce_model(sample, panels, nodes, masses), masses.sum() / sample.n)
        penalty = np.sqrt(fit.stiffness) * problem.roughness
        equations = FitEquations(basis.at(nodes).toarray().T, say_at(nodes), penalty)
        return FittedGround(model, equations, lines, beyond)

    def _within(self, *edges: Floats) -> Floats:
        """Return the ends of the ground, and in order all these edges that lie between them."""
        ends = (0.0, 1.0) if self.prepared.sample.periodic else self._beyond.ends[1:-1]
        return np.unique(np.concatenate((*edges, ends)).clip(*ends))

    def _rounding_shift(
        self, basis: Basis, fine: Panels, say_at: Callable[[Floats], Floats]
    ) -> Callable[[Floats], Floats] | None:
        """Return the function that says what rounding adds to the sums of the basis functions."""
        if self.lattice is None:
            return None
        nodes = fine.nodes.ravel()
        measure = fine.masses.ravel() * say_at(nodes)
        nodes, measure = nodes[measure > 0], measure[measure > 0]
        sites = self.lattice.destinations(nodes)
        design = basis.at(nodes)
        moves = (basis.at(sites % 1 if basis.periodic else sites) - design).T
        return lambda coefficients: moves @ (measure * np.exp(design @ coefficients))


def _subdivided(knots: Floats) -> Floats:
    """Return the knots, with each interval between them cut into equal parts."""
    steps = np.arange((len(knots) - 1) * _PANELS_BETWEEN_KNOTS + 1) / _PANELS_BETWEEN_KNOTS
    return np.interp(steps, np.arange(len(knots)), knots)


def _level_panels(edges: Floats) -> Panels:
    """Return the panels between these edges, with the masses of a density of 1."""
    return Panels(edges, rule_from_pdf(np.ones_like)(edges[:-1], edges[1:]))


def _totals(basis: Basis, cells: Cells, say: Floats) -> Floats:
    """Return the sum over the values of each basis function, times their weights and their say.

    A spline whose knots are on edges of cells is a polynomial in each. So a few points with the
    same moments as a cell's values give its sum exactly.
    """
    counted = say > 0
    offsets, _ = legendre.leggauss(_DEGREE + 1)
    moments = cells.moments[0, counted, : _DEGREE + 1] * say[counted, None]
    masses = np.linalg.solve(np.vander(offsets, increasing=True).T, moments.T).T
    points = (cells.index[counted, None] + (1 + offsets) / 2) * cells.width
    return masses.ravel() @ basis.at(points.ravel())
