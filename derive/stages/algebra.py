"""Tools that several stages share: real roots, and formulas in named steps."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

DIGITS = 50  # the precision of every number that comes from a closed form

Step = tuple[sp.Symbol, sp.Expr]  # a name, and the formula that defines it


@dataclass(frozen=True)
class Program:
    """Definitions in order; each uses only the inputs and the symbols defined before it."""

    steps: tuple[Step, ...]

    def needed_for(self, results: Iterable[sp.Expr]) -> "Program":
        """Return the program without the steps on which the results do not depend."""
        wanted = set().union(*(result.free_symbols for result in results))
        kept = []
        for symbol, value in reversed(self.steps):
            if symbol in wanted:
                kept.append((symbol, value))
                wanted |= value.free_symbols
        return Program(tuple(reversed(kept)))

    def inputs(self) -> set[sp.Symbol]:
        """Return the symbols that the steps use and that no step defines."""
        used = set().union(*(value.free_symbols for _, value in self.steps))
        return used - {symbol for symbol, _ in self.steps}


def real_roots(polynomial: sp.Expr, variable: sp.Symbol) -> list[sp.Rational]:
    """Return every distinct real root to DIGITS places, isolated in exact arithmetic."""
    roots = []
    _, factors = sp.Poly(polynomial, variable).factor_list()
    for factor, _ in factors:
        if factor.degree() == 1:
            roots.append(-factor.nth(0) / factor.nth(1))
            continue
        intervals = factor.intervals(eps=sp.Rational(1, 10**DIGITS), fast=True)
        roots += [rounded((low + high) / 2) for (low, high), _ in intervals]
    return sorted(roots)


def rounded(value: sp.Expr) -> sp.Rational:
    """Return a number as a decimal fraction of DIGITS digits."""
    return sp.Rational(str(sp.N(value, DIGITS)))


def indexed(letter: str, indices: Iterable[int]) -> sp.Symbol:
    """Return the symbol with this letter and these one-digit indices, such as m_001."""
    return sp.Symbol(f"{letter}_{''.join(map(str, indices))}")


def indices_of(symbol: sp.Symbol) -> tuple[int, ...]:
    """Return the indices of a symbol that `indexed` made: (0, 0, 1) for m_001."""
    return tuple(map(int, symbol.name.partition("_")[2]))


def repeated(indices: Iterable[int], powers: Iterable[int]) -> tuple[int, ...]:
    """List each index as often as its power says: (0, 3) with the powers (2, 1) gives (0, 0, 3)."""
    return tuple(i for i, power in zip(indices, powers, strict=True) for _ in range(power))
