"""Student's z, as a series in μ = 1/√N and the fluctuations of the sample's power means."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

mu = sp.Symbol("mu")
PAPER_ORDER = 2  # in μ: the paper stops at 1/N
# √N·(⟨y^k⟩ − E y^k) for k = 1 to 4, where y has mean 0 and variance 1.
X, U, V, W = FLUCTUATIONS = sp.symbols("X U V W")


@dataclass(frozen=True)
class Statistic:
    definition: sp.Expr
    terms: tuple[sp.Expr, ...]  # the coefficients of 1, μ, μ², …

    @property
    def order(self) -> int:
        return len(self.terms) - 1

    @property
    def powers(self) -> int:
        """The highest power of y whose sample mean enters."""
        used = sp.Tuple(*self.terms).free_symbols
        return max(k for k, symbol in enumerate(FLUCTUATIONS, 1) if symbol in used)


def in_series(definition: sp.Expr, order: int = PAPER_ORDER) -> Statistic:
    terms = (definition.diff(mu, n).subs(mu, 0) / sp.factorial(n) for n in range(order + 1))
    return Statistic(definition, tuple(sp.expand(term) for term in terms))


def variance_of_mean(square: sp.Expr, n: sp.Expr) -> sp.Expr:
    """The unbiased estimate, from the sample's central second moment."""
    return square / (n - 1)


@cache
def student(order: int = PAPER_ORDER) -> Statistic:
    mean, mean_square, n = mu * X, 1 + mu * U, 1 / mu**2
    square = sp.cancel(mean**2 / variance_of_mean(mean_square - mean**2, n) / X**2)
    numerator, denominator = (part / part.subs(mu, 0) for part in sp.fraction(square))
    return in_series(X * sp.sqrt(numerator) / sp.sqrt(denominator), order)
