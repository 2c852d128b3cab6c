"""A fitted spline as the shape of a density, with its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._density.curve import subdivided
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._types import Floats

_PANELS = 8  # in each knot interval, for integrals and for drawing
_PROBES = 256  # positions whose variance is found at once, which bounds the memory
_PSEUDOCOUNT = 1e-3  # added to the counts and their variances, whose ratio is then 1 in a void


@dataclass(frozen=True, eq=False)
class LogSpline:
    likelihood: Likelihood
    theta: Floats

    @cached_property
    def edges(self) -> Floats:
        return subdivided(self.likelihood.basis.knots, _PANELS)

    def log_height(self, x: Floats) -> Floats:
        return self.likelihood.basis.spline(self.theta - self.theta.max())(x)

    def height(self, x: Floats) -> Floats:
        return np.exp(self.log_height(x))

    def deviation(self, x: Floats) -> Floats:
        return self.height(x) * np.interp(x, *self._relative_deviation)

    @cached_property
    def _relative_deviation(self) -> tuple[Floats, Floats]:
        """The paper's Appendix B, with the response of this fit to each point as its kernel R."""
        fit, basis = self.likelihood, self.likelihood.basis
        hessian, expected = fit.hessian(self.theta), fit.expected(self.theta)
        squares, weights = (
            fit.at_nodes @ (sums + _PSEUDOCOUNT) for sums in (fit.variances, fit.counts)
        )
        variance = expected * squares / weights
        x = subdivided(basis.knots, 2)
        variances = []
        for probes in np.array_split(x, -(-len(x) // _PROBES)):
            response = fit.at_nodes @ basis.solve(hessian, basis.at(probes).T.toarray())
            response -= expected @ response / expected.sum()  # the mass is fixed
            variances.append(variance @ response**2)
        return x, np.sqrt(np.concatenate(variances))
