"""Fit a spline to the logarithm of the density, by penalised maximum likelihood.

The penalty is on third differences of the coefficients, which vanish for a Gaussian. Constants
marked "tuned" were chosen on samples of the normal mixtures of Marron and Wand (1992).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from wst_runtime._density.basis import Basis, Gram, row_columns
from wst_runtime._density.curve import gauss_rule
from wst_runtime._density.points import StandIns
from wst_runtime._types import Floats

LARGEST_LOG = 300
"""A logarithm is clipped to this size, so that its exponential can still be squared."""

_BASE_PENALTY = 10.0  # on a squared third difference, where there are few points; tuned
_SHRINKAGE = {"soft": 0.5, "hard": 0.0}  # what each point nearby adds to that; tuned
_HUBER = 0.15  # a larger third difference costs only linearly, so that edges can be sharp; tuned
_BEND_PENALTY = 0.01  # on second differences: just enough to keep the optimum finite in a void
_STIFFNESSES = (1e1, 1e3, 1e5)  # of the constraints, raised in turn so that each solve starts near
_PSEUDOCOUNT = 0.1  # gives a B-spline with no points a finite first guess

# Newton's method, with a backtracking line search.
_NEWTON_STEPS = 80  # a safeguard
_LEAST_GAIN = 1e-6  # in log-likelihood, far below its noise of about 1
_ARMIJO = 1e-4  # the share of the predicted gain that a step must reach: the customary value
_STEP_SIZES = 0.5 ** np.arange(40)  # down to 1e-12, where round-off hides any gain


class _Operator:
    """A linear map of the coefficients, with the products that each Newton step needs."""

    def __init__(self, basis: Basis, matrix: csr_array) -> None:
        self.matrix, self.transpose, self.gram = matrix, matrix.T, Gram(basis, matrix)


@dataclass(frozen=True, eq=False)
class _SignConstraint:
    """Differences that must have the sign of `stiffness`, whose size penalises those that don't."""

    differences: _Operator
    stiffness: Floats

    def violations(self, theta: Floats) -> tuple[Floats, Floats]:
        """The penalty's weight on each difference, 0 if its sign is right; and the differences."""
        values = self.differences.matrix @ theta
        return np.abs(self.stiffness) * (self.stiffness * values < 0), values


class Likelihood:
    """The spline g, with coefficients θ, makes exp(g) the expected weight in a unit of length."""

    def __init__(self, basis: Basis, points: StandIns, threshold: str) -> None:
        self.basis = basis
        nodes, weights = gauss_rule(basis.knots[:-1], basis.knots[1:])
        self.at_nodes, self._weights = basis.at(nodes.ravel()), weights.ravel()
        self._nodes = _Operator(basis, self.at_nodes)
        self._second, self._third = (_Operator(basis, basis.differences(k)) for k in (2, 3))
        self.lengths = self._nodes.transpose @ self._weights
        from_points = basis.at(points.x).T
        self.counts = from_points @ points.weight
        self.variances = from_points @ (points.weight * points.variance)
        nearby = self.counts[row_columns(self._third.matrix)].min(axis=1)
        self._penalty = _BASE_PENALTY + _SHRINKAGE[threshold] * nearby

    def first_guess(self) -> Floats:
        return np.log((self.counts + _PSEUDOCOUNT) / self.lengths)

    def expected(self, theta: Floats) -> Floats:
        """The weight expected at each node."""
        return self._weights * np.exp(np.minimum(self.at_nodes @ theta, LARGEST_LOG))

    def hessian(self, theta: Floats) -> Floats:
        """Of the loss, in banded form. At sharp edges it errs high, for safer steps."""
        bends = np.full(self._second.matrix.shape[0], _BEND_PENALTY)
        return (
            self._nodes.gram(self.expected(theta))
            + self._second.gram(bends)
            + self._third.gram(self._penalty / self._huber(theta) ** 2)
        )

    def maximise(self, theta: Floats) -> Floats:
        return self._newton(theta, [])

    def maximise_within(self, theta: Floats, slopes: Floats, bends: Floats) -> Floats:
        """With the first and second differences held to these signs, to about 1e-5; 0 is free."""
        first = _Operator(self.basis, self.basis.differences(1))
        held = [
            (each, signs * (_BASE_PENALTY + self.counts[row_columns(each.matrix)].mean(axis=1)))
            for each, signs in ((first, slopes), (self._second, bends))
            if signs.any()
        ]
        for factor in _STIFFNESSES:
            constraints = [_SignConstraint(each, factor * stiffness) for each, stiffness in held]
            theta = self._newton(theta, constraints)
        return theta

    def _newton(self, theta: Floats, constraints: list[_SignConstraint]) -> Floats:
        loss = self._loss(theta, constraints)
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = self._gradient(theta), self.hessian(theta)
            for constraint in constraints:
                weights, values = constraint.violations(theta)
                gradient += constraint.differences.transpose @ (weights * values)
                hessian += constraint.differences.gram(weights)
            step = self.basis.solve(hessian, gradient)
            gain = gradient @ step
            if gain < _LEAST_GAIN:
                break
            for size in _STEP_SIZES:
                trial = self._loss(theta - size * step, constraints)
                if trial <= loss - _ARMIJO * size * gain:
                    break
            else:  # round-off hides any further gain
                break
            theta, loss = theta - size * step, trial
        return theta

    def _huber(self, theta: Floats) -> Floats:
        """The root in the pseudo-Huber loss of each third difference."""
        return np.hypot(1, self._third.matrix @ theta / _HUBER)

    def _loss(self, theta: Floats, constraints: list[_SignConstraint]) -> float:
        penalty: Any = _BEND_PENALTY * np.sum((self._second.matrix @ theta) ** 2) / 2
        violations = (constraint.violations(theta) for constraint in constraints)
        penalty += sum(weights @ values**2 for weights, values in violations) / 2
        penalty += _HUBER**2 * self._penalty @ (self._huber(theta) - 1)
        return float(self.expected(theta).sum() - self.counts @ theta + penalty)

    def _gradient(self, theta: Floats) -> Floats:
        """Of the loss without constraints."""
        second, third = self._second, self._third
        gradient = self._nodes.transpose @ self.expected(theta) - self.counts
        gradient += second.transpose @ (_BEND_PENALTY * (second.matrix @ theta))
        gradient += third.transpose @ (self._penalty * (third.matrix @ theta) / self._huber(theta))
        return gradient
