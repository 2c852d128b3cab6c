"""Student's z, as a series in μ = 1/√N and the fluctuations of the sample's power means."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

mu = sp.Symbol("mu")
PAPER_ORDER = 2  # the last power of μ in the paper, which stops at 1/N
# √N·(⟨y^k⟩ − E y^k) for k = 1 to 4, where y has mean 0 and variance 1.
X, U, V, W = FLUCTUATIONS = sp.symbols("X U V W")


@dataclass(frozen=True)
class Statistic:
    """A test statistic in terms of μ and the FLUCTUATIONS, with its series in μ."""

    definition: sp.Expr
    terms: tuple[sp.Expr, ...]  # the coefficients of 1, μ, μ², …

    @property
    def order(self) -> int:
        """Return the last power of μ that the series keeps."""
        return len(self.terms) - 1

    @property
    def powers(self) -> int:
        """Return the highest power of y whose sample mean enters the series."""
        used = sp.Tuple(*self.terms).free_symbols
        return max(k for k, symbol in enumerate(FLUCTUATIONS, 1) if symbol in used)


def in_series(definition: sp.Expr, order: int = PAPER_ORDER) -> Statistic:
    """Expand a statistic in its Taylor series in μ, through this order."""
    terms = (definition.diff(mu, n).subs(mu, 0) / sp.factorial(n) for n in range(order + 1))
    return Statistic(definition, tuple(sp.expand(term) for term in terms))


def variance_of_mean(square: sp.Expr, n: sp.Expr) -> sp.Expr:
    """Return the unbiased variance of a mean of n values, from their central second moment."""
    return square / (n - 1)


@cache
def student(order: int = PAPER_ORDER) -> Statistic:
    """Return Student's z, the sample's mean over its standard error, as a series in μ."""
    mean, mean_square, n = mu * X, 1 + mu * U, 1 / mu**2
    # Take z²/X² first: its root can be drawn without losing the sign of z, which is that of X.
    square = sp.cancel(mean**2 / variance_of_mean(mean_square - mean**2, n) / X**2)
    numerator, denominator = (part / part.subs(mu, 0) for part in sp.fraction(square))
    return in_series(X * sp.sqrt(numerator) / sp.sqrt(denominator), order)
