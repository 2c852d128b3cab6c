"""Fit a penalised log-spline to Poisson counts, with its stiffness chosen by REML.

The stiffness follows the update of Wood and Fasiolo (2017, Biometrics 73, 1071).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wst_runtime._types import Floats

_FIRST_STIFFNESS = 1.0
_STIFFNESS_RANGE = (1e-6, 1e12)  # beyond it the spline is as good as free, or a polynomial
_ROUNDS = 200
_NEWTON_STEPS = 200  # from a level start, each brings a tail down by only a factor of e
_HALVINGS = 40
_SETTLED_FREEDOM = 0.002  # a change of the degrees of freedom that ends the rounds
_SETTLED_GAIN = 1e-7  # in the log-likelihood


@dataclass(frozen=True, eq=False)
class SplineProblem:
    """The log-likelihood θ·totals − Σ measure·exp(design·θ), and its penalty λ·|roughness·θ|²/2."""

    totals: Floats
    """The sum of each basis function over the values."""
    design: Floats
    """An array [node, basis function] at the nodes of a quadrature."""
    measure: Floats
    """The weight of each node."""
    roughness: Floats
    """An array [term, basis function]."""
    rounding_shift: Callable[[Floats], Floats] | None
    """A function from θ to what rounding the values adds to `totals`; None if none were rounded."""


@dataclass(frozen=True, eq=False)
class SplineFit:
    """The coefficients that solve a problem, with the stiffness that was chosen."""

    coefficients: Floats
    stiffness: float
    freedom: float
    """The effective number of parameters."""


def fit_spline(problem: SplineProblem) -> SplineFit:
    """Fit the coefficients and the stiffness in turn, until neither changes."""
    # Along these axes the penalty is diagonal, so that a large stiffness costs no digits.
    rank = np.linalg.matrix_rank(problem.roughness)
    _, singular, axes = np.linalg.svd(problem.roughness)
    rough = np.pad(singular[:rank] ** 2, (0, len(axes) - rank))
    design = problem.design @ axes.T

    level = np.log(problem.totals.sum() / problem.measure.sum())
    theta = axes @ np.full(len(axes), level)  # the basis functions add up to 1
    totals, stiffness, freedom = problem.totals, _FIRST_STIFFNESS, np.inf
    for _ in range(_ROUNDS):
        penalty = stiffness * rough
        theta, curvature = _maximum(axes @ totals, design, problem.measure, penalty, theta)
        shrinkage = float(penalty @ np.diag(_inverse(curvature)))
        fit = SplineFit(axes.T @ theta, stiffness, len(axes) - shrinkage)

        change = np.zeros(len(axes))
        if problem.rounding_shift is not None:
            unrounded = problem.totals - problem.rounding_shift(fit.coefficients)
            totals, change = unrounded, axes @ (unrounded - totals)
        is_settled = change @ _inverse(curvature) @ change < _SETTLED_FREEDOM
        if is_settled and abs(fit.freedom - freedom) < _SETTLED_FREEDOM:
            break
        freedom = fit.freedom
        stiffness = (rank - shrinkage) / max(rough @ theta**2, np.finfo(float).eps ** 2)
        stiffness = float(np.clip(stiffness, *_STIFFNESS_RANGE))
    return fit


def _maximum(
    totals: Floats, design: Floats, measure: Floats, penalty: Floats, theta: Floats
) -> tuple[Floats, Floats]:
    """Return the maximum for a diagonal penalty by Newton's method, and the curvature there."""
    for _ in range(_NEWTON_STEPS):
        expected = measure * np.exp(design @ theta)
        slope = totals - expected @ design - penalty * theta
        curvature = (design.T * expected) @ design + np.diag(penalty)
        step = _inverse(curvature) @ slope
        if slope @ step < _SETTLED_GAIN:
            break
        for _ in range(_HALVINGS):
            with np.errstate(over="ignore", invalid="ignore"):
                growth = expected @ np.expm1(design @ step)
            if totals @ step - growth - penalty @ (step * (theta + step / 2)) > 0:
                break
            step = step / 2
        else:  # round-off hides any further gain
            break
        theta = theta + step
    return theta, curvature


def _inverse(curvature: Floats) -> Floats:
    """Return the inverse of a symmetric matrix whose diagonal may span many decades."""
    size = np.sqrt(np.diag(curvature))
    scaling = np.outer(size, size)
    ridge = len(size) * np.finfo(float).eps * np.eye(len(size))  # in case it is singular
    return np.linalg.inv(curvature / scaling + ridge) / scaling
