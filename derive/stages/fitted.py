"""What a maximum likelihood fit of the null model takes out of the noise of a transform.

The parameters are combined so that their scores s are uncorrelated and have variance 1. Each then
acts alone, and one of them stands for all. A penalised fit, and one that gives some values less
say or none, differ only in the two matrices by which the parameters are combined.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

u_i, u_j, s = sp.symbols("u_i u_j s")
# With u centred: b = ⟨w·u·s⟩, g = ⟨w²·u·s⟩, J = ⟨w²·s²⟩ and C = ⟨w²·u_i·u_j⟩.
b_i, b_j, g_i, g_j, J, C = sp.symbols("b_i b_j g_i g_j J C")
size = sp.Symbol("n")
# U is the centre of u. The M are the means of w² times 1, u_i, u_j and u_i·u_j.
U_i, U_j, M, M_i, M_j, M_ij = sp.symbols("U_i U_j M M_i M_j M_ij")
# A value has the say v in the fit. F = ⟨w·v·s²⟩, and p is the penalty's curvature for one value.
F, p = sp.symbols("F p")


@dataclass(frozen=True)
class Fitted:
    """The effect of fitting one parameter on the covariances of the basis."""

    centred: sp.Expr  # the mean of a product of two departures, from raw means
    influence: sp.Expr  # one observation's effect on the residual of u_i, which is centred
    absorbed: sp.Expr  # the covariance of two residuals without the fit, less that with it
    plain: sp.Expr  # what `absorbed` becomes without weights
    variance: sp.Expr  # the variance of the fitted parameter
    stiffness: sp.Expr  # the slope of a penalised fit's equation by the parameter
    scatter: sp.Expr  # n times the variance of that equation, with the penalty's bias


@cache
def fitted() -> Fitted:
    """Derive what the fit of one parameter absorbs, to first order in its error."""
    shift, x = sp.symbols("shift x")
    # The density is f·(1 + shift·s) to first order, so a mean moves by its covariance with s.
    moved = _mean(sp.expand(x * (1 + shift * s)), {x * s: b_i, x: 0})
    (estimate,) = sp.solve(s - _mean(sp.expand(s * (1 + shift * s)), {s**2: 1, s: 0}), shift)
    influence = u_i - moved.subs(shift, estimate)
    other = influence.xreplace({u_i: u_j, b_i: b_j})
    with_squared_weights = {u_i * u_j: C, u_i * s: g_i, u_j * s: g_j, s**2: J}
    absorbed = C - _mean(sp.expand(influence * other), with_squared_weights)
    raw = {u_i * u_j: M_ij, u_i: M_i, u_j: M_j, sp.S.One: M}
    stiffness, scatter = _penalised()
    return Fitted(
        centred=_mean(sp.expand((u_i - U_i) * (u_j - U_j)), raw),
        influence=influence,
        absorbed=absorbed,
        plain=absorbed.xreplace({g_i: b_i, g_j: b_j, J: 1}),
        variance=_mean(estimate**2, with_squared_weights) / size,
        stiffness=stiffness,
        scatter=scatter,
    )


def _penalised() -> tuple[sp.Expr, sp.Expr]:
    """Return the slope and the scatter of the equation that a penalised fit solves.

    The penalty n·p·θ²/2 is taken at its word: the true θ is normal with the variance 1/(n·p), and
    is independent of the sample's noise.
    """
    noise, truth, error = sp.symbols("noise theta error")
    equation = noise - F * error - sp.diff(p * (truth + error) ** 2 / 2, error)
    means = {noise**2: J / size, truth**2: 1 / (size * p), noise * truth: 0}
    variance = _mean(sp.expand(equation.subs(error, 0) ** 2), means)
    return sp.expand(-equation.diff(error)), sp.expand(size * variance)


def _mean(polynomial: sp.Expr, means: dict[sp.Expr, sp.Expr | int]) -> sp.Expr:
    """Replace each product of random variables by its mean."""
    random = sp.Tuple(*means).free_symbols
    parts = (term.as_independent(*random, as_Add=False) for term in sp.Add.make_args(polynomial))
    return sp.Add(*(constant * means[product] for constant, product in parts))
