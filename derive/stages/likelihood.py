"""The empirical log-likelihood ratio of a mean, and its signed root, through order 1/N."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.stages.algebra import indexed
from derive.stages.moments import about, y0
from derive.stages.statistics import FLUCTUATIONS, Statistic, X, in_series, mu

lam = sp.Symbol("lam")
SUMS = sp.symbols("s1:5")  # the sums of d, d², d³ and d⁴, where d = w·(y − Y0)


@dataclass(frozen=True)
class Likelihood:
    """The Taylor polynomial ℓ(λ) of Σ log(1 + λd), with its maximum and its signed root."""

    term: sp.Expr  # the contribution of one observation, in x = λd
    derivatives: tuple[sp.Expr, ...]  # ℓ, ℓ' and ℓ''
    power_sums: tuple[sp.Expr, ...]  # the means of d to d⁴, from raw means
    concavity: sp.Expr  # −ℓ'' of one observation, over d², as a completed square in x
    maximiser: sp.Expr  # λ at the maximum, as a series in μ
    root: Statistic


@cache
def likelihood() -> Likelihood:
    """Derive the log-likelihood ratio through λ⁴, and the series of its signed root."""
    x = sp.Symbol("x")
    term = sp.log(1 + x).series(x, 0, len(SUMS) + 1).removeO()
    total = sp.Add(*(term.coeff(x, k) * lam**k * s for k, s in enumerate(SUMS, 1)))
    second, first, zeroth = sp.Poly(-term.diff(x, 2), x).all_coeffs()
    shift = first / (2 * second)
    maximiser, root = _signed_root(total)
    return Likelihood(
        term=term,
        derivatives=tuple(sp.horner(total.diff(lam, n), lam) for n in range(3)),
        power_sums=tuple(about((0,) * k, {0: y0}) for k in range(1, len(SUMS) + 1)),
        concavity=second * (x + shift) ** 2 + zeroth - second * shift**2,
        maximiser=maximiser,
        root=root,
    )


def _signed_root(total: sp.Expr) -> tuple[sp.Expr, Statistic]:
    """Return the λ that maximises ℓ, and the signed root of 2ℓ there, as series in μ.

    ℓ' = 0 is solved order by order, for d of mean 0 and variance 1.
    """
    expected = (0, 1, indexed("m", (0,) * 3), indexed("m", (0,) * 4))
    mean = total.xreplace(
        {s: m + mu * f for s, m, f in zip(SUMS, expected, FLUCTUATIONS, strict=True)}
    )
    maximiser = sp.Integer(0)
    for n in range(1, 4):
        # The slope falls by one for each unit of λ, to leading order.
        maximiser += mu**n * sp.expand(mean.diff(lam).subs(lam, maximiser)).coeff(mu, n)
    # An error of order μ³ in λ changes ℓ at a maximum only at order μ⁶.
    peak = sp.expand(mean.subs(lam, maximiser - mu**3 * sp.expand(maximiser).coeff(mu, 3)))
    ratio = sum(sp.expand(2 * peak.coeff(mu, n + 2) / X**2) * mu**n for n in range(3))
    return sp.collect(sp.expand(maximiser), mu), in_series(X * sp.sqrt(ratio))
