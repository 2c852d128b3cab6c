"""All real solutions of one or two polynomial equations, by resultants."""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from derive.errors import ConvergenceError
from derive.stages.algebra import DIGITS, real_roots

Point = dict[sp.Symbol, sp.Rational]


@dataclass(frozen=True)
class Solutions:
    """The real solutions of a system, with the polynomials from which they were found."""

    equations: tuple[sp.Poly, ...]
    eliminants: tuple[sp.Poly, ...]  # one for each unknown, in that unknown alone
    points: tuple[Point, ...]


def solve(equations: list[sp.Expr], unknowns: tuple[sp.Symbol, ...]) -> Solutions:
    """Find all real solutions of polynomial equations in at most two unknowns.

    Each coordinate of a solution is a root of its eliminant, so none can be missed.
    """
    if not unknowns:
        if all(equation == 0 for equation in equations):
            return Solutions(equations=(), eliminants=(), points=({},))
        return Solutions(equations=(), eliminants=(), points=())
    system = tuple(sp.Poly(equation, *unknowns).clear_denoms(True)[1] for equation in equations)
    eliminants = system
    if len(unknowns) == 2:
        first, second = system
        eliminants = tuple(
            first.reorder(*order).resultant(second.reorder(*order))
            for order in (unknowns[::-1], unknowns)
        )
    if any(eliminant.is_zero for eliminant in eliminants):
        raise ConvergenceError("the solutions are not isolated")
    roots = [real_roots(e.as_expr(), x) for e, x in zip(eliminants, unknowns, strict=True)]
    points = tuple(
        dict(zip(unknowns, values, strict=True))
        for values in product(*roots)
        if all(_vanishes(equation, values) for equation in system)
    )
    return Solutions(system, eliminants, points)


def _vanishes(equation: sp.Poly, values: tuple[sp.Rational, ...]) -> bool:
    """Return whether the terms of a polynomial cancel at a point, to half of the digits kept."""
    numbers = [value.n(DIGITS) for value in values]
    terms = [
        coefficient * sp.prod(x**n for x, n in zip(numbers, powers, strict=True) if n)
        for powers, coefficient in equation.terms()
    ]
    return bool(abs(sum(terms)) <= sum(map(abs, terms)) / 10 ** (DIGITS // 2))
