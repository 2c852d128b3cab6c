"""Fit a penalised log-spline to Poisson counts, with its stiffness chosen by REML.

It follows the update of Wood and Fasiolo (2017, Biometrics 73, 1071), and is then eased.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wst_runtime._types import Floats

_FIRST_STIFFNESS = 1.0
_STIFFNESS_RANGE = (1e-6, 1e12)  # beyond it the spline is as good as free, or a polynomial
# REML takes the roughness to be the same everywhere. A real ground has it in one place, as where
# two slopes meet, and there the bias of so stiff a fit would pass for a feature.
_SLACK = 16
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


class Design(Protocol):
    """The values of some basis functions at the nodes of a quadrature."""

    def at(self, theta: Floats) -> Floats:
        """Return the spline with these coefficients at each node."""

    def sums(self, masses: Floats) -> Floats:
        """Return the sum of each basis function over these masses at the nodes."""

    def gram(self, masses: Floats) -> Floats:
        """Return the matrix of the sums of the products of two basis functions."""


@dataclass(frozen=True, eq=False)
class _MatrixDesign:
    """A design that is held as an array [node, basis function]."""

    matrix: Floats

    def at(self, theta: Floats) -> Floats:
        """Return the spline with these coefficients at each node."""
        return self.matrix @ theta

    def sums(self, masses: Floats) -> Floats:
        """Return the sum of each basis function over these masses at the nodes."""
        return masses @ self.matrix

    def gram(self, masses: Floats) -> Floats:
        """Return the matrix of the sums of the products of two basis functions."""
        return (self.matrix.T * masses) @ self.matrix


def penalty_axes(roughness: Floats) -> tuple[Floats, Floats]:
    """Return the diagonal of a penalty along the axes that make it diagonal, and those as rows.

    Along them a large stiffness costs no digits.
    """
    rank = np.linalg.matrix_rank(roughness)
    _, singular, axes = np.linalg.svd(roughness)
    return np.pad(singular[:rank] ** 2, (0, len(axes) - rank)), axes


def fit_spline(problem: SplineProblem) -> SplineFit:
    """Fit a spline of one dimension, from a level start."""
    rough, axes = penalty_axes(problem.roughness)
    level = np.log(problem.totals.sum() / problem.measure.sum())
    start = axes @ np.full(len(axes), level)  # the basis functions add up to 1

    def totals_given(theta: Floats | None) -> Floats:
        if theta is None or problem.rounding_shift is None:
            return axes @ problem.totals
        return axes @ (problem.totals - problem.rounding_shift(axes.T @ theta))

    design = _MatrixDesign(problem.design @ axes.T)
    fit = fit_along_axes(totals_given, design, problem.measure, rough, start)
    return replace(fit, coefficients=axes.T @ fit.coefficients)


def fit_along_axes(
    totals_given: Callable[[Floats | None], Floats],
    design: Design,
    measure: Floats,
    rough: Floats,
    theta: Floats,
    stiffness: float = _FIRST_STIFFNESS,
    settled: float = _SETTLED_FREEDOM,
) -> SplineFit:
    """Fit the coefficients and the stiffness in turn, until the freedom changes by under `settled`.

    The penalty has the diagonal `rough`. `totals_given` returns the sums of the basis functions
    over the values, which for rounded ones depend on the last coefficients, if there are any.
    """
    totals, last_shrinkage = totals_given(None), np.inf
    for _ in range(_ROUNDS):
        penalty = stiffness * rough
        theta, covariance = _maximum(totals, design, measure, penalty, theta)
        shrinkage = float(penalty @ np.diag(covariance))

        earlier, totals = totals, totals_given(theta)
        change = totals - earlier
        if max(float(change @ covariance @ change), abs(shrinkage - last_shrinkage)) < settled:
            break
        last_shrinkage = shrinkage
        free_share = np.count_nonzero(rough) - shrinkage
        roughness = np.maximum(rough @ theta**2, np.finfo(float).eps ** 2)
        stiffness = float(np.clip(free_share / roughness, *_STIFFNESS_RANGE))

    stiffness /= _SLACK
    theta, covariance = _maximum(totals, design, measure, stiffness * rough, theta)
    return SplineFit(theta, stiffness, len(theta) - stiffness * rough @ np.diag(covariance))


def _maximum(
    totals: Floats, design: Design, measure: Floats, penalty: Floats, theta: Floats
) -> tuple[Floats, Floats]:
    """Return the maximum for a diagonal penalty by Newton's method, and the inverse curvature."""
    for _ in range(_NEWTON_STEPS):
        expected = measure * np.exp(design.at(theta))
        slope = totals - design.sums(expected) - penalty * theta
        covariance = _inverse(design.gram(expected) + np.diag(penalty))
        step = covariance @ slope
        if slope @ step < _SETTLED_GAIN:
            break
        for _ in range(_HALVINGS):
            with np.errstate(over="ignore", invalid="ignore"):
                growth = expected @ np.expm1(design.at(step))
            if totals @ step - growth - penalty @ (step * (theta + step / 2)) > 0:
                break
            step = step / 2
        else:  # round-off hides any further gain
            break
        theta = theta + step
    return theta, covariance


def _inverse(curvature: Floats) -> Floats:
    """Return the inverse of a symmetric matrix whose diagonal may span many decades."""
    size = np.sqrt(np.diag(curvature))
    scaling = np.outer(size, size)
    ridge = len(size) * np.finfo(float).eps * np.eye(len(size))  # in case it is singular
    return np.linalg.inv(curvature / scaling + ridge) / scaling
