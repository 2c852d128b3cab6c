"""The score for "two samples have the same transform", reduced to the one-sample likelihood."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.stages.likelihood import SUMS, lam, likelihood

n, m = SIZES = sp.symbols("n_1 n_2", positive=True)
MEANS = sp.symbols("Y_1 Y_2")
CONTROL_SUMS = sp.symbols(f"t_1:{len(SUMS) + 1}")
COVARIANCES = sp.symbols("C_1 C_2")


@dataclass(frozen=True)
class TwoSample:
    """The quantities with which the one-sample formulas test a sample against a control."""

    factor: sp.Expr  # the control's multiplier over the sample's
    sums: tuple[sp.Expr, ...]  # the joint sums, which stand for s1 to s4 of one sample
    common_mean: sp.Expr
    covariance: sp.Expr  # replaces the sample's own covariance of two members of the basis
    pooled_square: sp.Expr  # the second of `sums`, as expected from the pooled values


@cache
def two_sample() -> TwoSample:
    """Add the likelihoods of both samples, and write the sum as the likelihood of one."""
    factor = _factor()
    own = likelihood().derivatives[0]
    control = own.xreplace({lam: factor * lam} | dict(zip(SUMS, CONTROL_SUMS, strict=True)))
    joint, single = sp.expand(own + control), sp.expand(own)
    sums = tuple(
        sp.expand(joint.coeff(lam, k) / single.coeff(lam, k) * s) for k, s in enumerate(SUMS, 1)
    )
    first, second = COVARIANCES
    covariance = sp.expand(sums[1].xreplace({SUMS[1]: n * first, CONTROL_SUMS[1]: m * second}) / n)
    pooled = (n * first + m * second) / (n + m)
    square = sp.factor(n * covariance.xreplace(dict.fromkeys(COVARIANCES, pooled)))
    return TwoSample(factor, sums, _common_mean(), covariance, square)


def _factor() -> sp.Expr:
    """Return the control's multiplier λ over the sample's, to leading order.

    It follows because the joint likelihood is stationary in the common mean, at the best one.
    """
    y, centre, ratio = sp.symbols("y centre ratio")
    term = likelihood().term
    (x,) = term.free_symbols
    slopes = (term.subs(x, each * (y - centre)).diff(centre) for each in (lam, ratio * lam))
    total = sum(size * slope for size, slope in zip(SIZES, slopes, strict=True))
    (factor,) = sp.solve(sp.expand(total).coeff(lam, 1), ratio)
    return factor


def _common_mean() -> sp.Expr:
    """Return the mean that fits both samples best.

    To leading order each sample's ratio is its size times a square, over one variance.
    """
    centre = sp.Symbol("centre")
    total: sp.Expr = sum(
        size * (mean - centre) ** 2 for size, mean in zip(SIZES, MEANS, strict=True)
    )
    (best,) = sp.solve(total.diff(centre), centre)
    return best
