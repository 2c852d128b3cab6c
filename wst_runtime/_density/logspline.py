"""A fitted spline as the shape of a density, with its uncertainty."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from wst_runtime._density.curve import subdivided
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._types import Floats

_PANELS = 8  # in each knot interval, for integrals and for drawing
_PROBES = 256  # positions whose variance is found at once, which bounds the memory
_PSEUDOCOUNT = 1e-3  # added to the counts and their variances, whose ratio is then 1 in a void


@dataclass(frozen=True, eq=False)
class LogSpline:
    """The `Shape` whose logarithm is the spline with coefficients `theta`, up to a constant."""

    likelihood: Likelihood
    theta: Floats
    free_theta: Floats | None = None
    """If the fit was held to a pattern of rises and falls, its coefficients without that."""

    @cached_property
    def edges(self) -> Floats:
        """The knots, with each interval between them cut into equal panels."""
        return subdivided(self.likelihood.basis.knots, _PANELS)

    def log_height(self, x: Floats) -> Floats:
        """Return the spline at x, lowered so that its highest coefficient is 0."""
        return self.likelihood.basis.spline(self.theta - self.theta.max())(x)

    def height(self, x: Floats) -> Floats:
        """Return the density at x, up to a constant factor."""
        return np.exp(self.log_height(x))

    def deviation(self, x: Floats) -> Floats:
        """Return the uncertainty of `height`: its noise, and how far it was held from the data.

        A valley that is too weak to list is filled in, but may well be real.
        """
        height = self.height(x)
        noise = height * np.interp(x, *self._relative_deviation)
        if self.free_theta is None:
            return noise
        free_height = np.exp(self.likelihood.basis.spline(self.free_theta - self.theta.max())(x))
        return np.hypot(noise, height - free_height)

    @cached_property
    def _relative_deviation(self) -> tuple[Floats, Floats]:
        """The knots and their midpoints, and the standard deviation of the log density there.

        It is the paper's Appendix B, with the response of this fit to each point as its kernel R.
        """
        likelihood, basis = self.likelihood, self.likelihood.basis
        at_nodes = likelihood.at_nodes
        hessian, expected = likelihood.hessian(self.theta), likelihood.expected(self.theta)
        squares = at_nodes @ (likelihood.variances + _PSEUDOCOUNT)
        weights = at_nodes @ (likelihood.counts + _PSEUDOCOUNT)
        node_variance = expected * squares / weights
        x = subdivided(basis.knots, 2)
        variances = []
        for probes in np.array_split(x, ceil(len(x) / _PROBES)):
            response = at_nodes @ basis.solve(hessian, basis.at(probes).T.toarray())
            response -= expected @ response / expected.sum()  # the mass is fixed
            variances.append(node_variance @ response**2)
        return x, np.sqrt(np.concatenate(variances))
