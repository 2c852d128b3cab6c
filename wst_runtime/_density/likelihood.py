"""Fit a spline to the logarithm of the density, by penalised maximum likelihood.

The penalty is on third differences of the coefficients, which vanish for a Gaussian. Constants
marked "tuned" were chosen on samples of the normal mixtures of Marron and Wand (1992).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from wst_runtime._density.curve import gauss_rule
from wst_runtime._density.points import StandIns
from wst_runtime._engine.splines import Basis, Gram, row_columns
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
_DAMPING = 1e-6  # added to the Hessian's diagonal, relatively, if round-off has made it singular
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
        """Return the penalty's weight on each difference, and the differences themselves.

        The weight is 0 where the sign is right.
        """
        values = self.differences.matrix @ theta
        return np.abs(self.stiffness) * (self.stiffness * values < 0), values

    def stiffened(self, factor: float) -> "_SignConstraint":
        """Return the same constraint with its penalty multiplied by `factor`."""
        return _SignConstraint(self.differences, factor * self.stiffness)


class Likelihood:
    """The penalised likelihood of the coefficients θ of a spline g, given the stand-in points.

    exp(g) is the expected weight in a unit of length. The loss is the penalty less the
    log-likelihood.
    """

    def __init__(self, basis: Basis, points: StandIns, thresholding: str) -> None:
        """Sum the points under each B-spline, and set the penalty: "soft" or "hard"."""
        self.basis = basis
        nodes, weights = gauss_rule(basis.knots[:-1], basis.knots[1:])
        self.at_nodes = basis.at(nodes.ravel())
        """The design matrix at the nodes of the Gauss rule that integrates exp(g)."""
        self._weights = weights.ravel()
        self._nodes = _Operator(basis, self.at_nodes)
        self._second = _Operator(basis, basis.differences(2))
        self._third = _Operator(basis, basis.differences(3))
        self.lengths = self._nodes.transpose @ self._weights
        """The integral of each B-spline."""
        from_points = basis.at(points.x).T
        self.counts = from_points @ points.weight
        """The weight of the points under each B-spline."""
        self.variances = from_points @ (points.weight * points.variance)
        """The same sums over the variances of the points' weights."""
        nearby = self.counts[row_columns(self._third.matrix)].min(axis=1)
        self._penalty = _BASE_PENALTY + _SHRINKAGE[thresholding] * nearby

    def first_guess(self) -> Floats:
        """Return coefficients to start from: the log of the mean density under each B-spline."""
        return np.log((self.counts + _PSEUDOCOUNT) / self.lengths)

    def expected(self, theta: Floats) -> Floats:
        """Return the weight expected at each node of the Gauss rule."""
        return self._weights * np.exp(np.minimum(self.at_nodes @ theta, LARGEST_LOG))

    def hessian(self, theta: Floats) -> Floats:
        """Return the Hessian of the unconstrained loss, in banded form.

        At sharp edges it errs high, for safer steps.
        """
        bends = np.full(self._second.matrix.shape[0], _BEND_PENALTY)
        return (
            self._nodes.gram(self.expected(theta))
            + self._second.gram(bends)
            + self._third.gram(self._penalty / self._huber(theta) ** 2)
        )

    def maximise(self, theta: Floats) -> Floats:
        """Return the coefficients of greatest penalised likelihood, starting from `theta`."""
        return self._newton(theta, [])

    def maximise_within(self, theta: Floats, slopes: Floats, bends: Floats) -> Floats:
        """Return the best coefficients whose first and second differences have the given signs.

        A sign of 0 in `slopes` or `bends` leaves that difference free. The others hold to about
        1e-5.
        """
        first = _Operator(self.basis, self.basis.differences(1))
        held = []
        if slopes.any():
            held.append(self._constraint(first, slopes))
        if bends.any():
            held.append(self._constraint(self._second, bends))
        for factor in _STIFFNESSES:
            theta = self._newton(theta, [constraint.stiffened(factor) for constraint in held])
        return theta

    def _constraint(self, differences: _Operator, signs: Floats) -> _SignConstraint:
        """Return a constraint on signs whose stiffness grows with the number of points nearby."""
        nearby = self.counts[row_columns(differences.matrix)].mean(axis=1)
        return _SignConstraint(differences, signs * (_BASE_PENALTY + nearby))

    def _newton(self, theta: Floats, constraints: list[_SignConstraint]) -> Floats:
        """Minimise the loss from `theta` by Newton's method, with a backtracking line search."""
        loss = self._loss(theta, constraints)
        for _ in range(_NEWTON_STEPS):
            step, gain = self._newton_step(theta, constraints)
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

    def _newton_step(
        self, theta: Floats, constraints: list[_SignConstraint]
    ) -> tuple[Floats, float]:
        """Return the step to subtract from `theta`, and the gain that the gradient predicts."""
        gradient, hessian = self._gradient(theta), self.hessian(theta)
        for constraint in constraints:
            weights, values = constraint.violations(theta)
            gradient += constraint.differences.transpose @ (weights * values)
            hessian += constraint.differences.gram(weights)
        try:
            step = self.basis.solve(hessian, gradient)
        except np.linalg.LinAlgError:  # a start that is wrong by many decades leaves no digits
            hessian[0] *= 1 + _DAMPING
            step = self.basis.solve(hessian, gradient)
        return step, float(gradient @ step)

    def _huber(self, theta: Floats) -> Floats:
        """Return the root in the pseudo-Huber loss of each third difference."""
        return np.hypot(1, self._third.matrix @ theta / _HUBER)

    def _loss(self, theta: Floats, constraints: list[_SignConstraint]) -> float:
        """Return the negative log-likelihood, plus the penalties on roughness and wrong signs."""
        bending = _BEND_PENALTY * np.sum((self._second.matrix @ theta) ** 2) / 2
        violations = (constraint.violations(theta) for constraint in constraints)
        wrong_signs = sum(weights @ values**2 for weights, values in violations) / 2
        roughness = _HUBER**2 * self._penalty @ (self._huber(theta) - 1)
        penalty = bending + wrong_signs + roughness
        return float(self.expected(theta).sum() - self.counts @ theta + penalty)

    def _gradient(self, theta: Floats) -> Floats:
        """Return the gradient of the unconstrained loss."""
        second, third = self._second, self._third
        gradient = self._nodes.transpose @ self.expected(theta) - self.counts
        gradient += second.transpose @ (_BEND_PENALTY * (second.matrix @ theta))
        gradient += third.transpose @ (self._penalty * (third.matrix @ theta) / self._huber(theta))
        return gradient
