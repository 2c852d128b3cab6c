"""The least T for degrees beyond elimination: a global numerical search, polished exactly.

Every Q that is non-negative for u ≥ 0 is A(u)² + u·B(u)² (Markov and Lukács), so a search over
A and B covers the closed bell-shape region, boundary included, and never leaves it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import factorial

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.optimize import minimize

from derive.stages.algebra import DIGITS, rounded
from derive.stages.bell import Face, face
from derive.stages.family import Family, family, u
from derive.stages.optimum import Candidate, candidate, constraints, objective_factors

Vector = NDArray[np.float64]
# By degree: at degree 4 about one start in nine reaches the best minimum, below it nearly all do.
STARTS = {1: 16, 2: 16, 3: 16, 4: 64}
# Roots of Q closer than this are taken for one double root, and are then polished as one.
ROOT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Search:
    family: Family
    unskewed: bool
    starts: int
    face: Face | None
    best: Candidate | None


@cache
def search(order: int, degree: int, unskewed: bool, dimension: int = 1) -> Search:
    members, starts = family(order, degree, dimension), STARTS[degree]
    found = _descend(members, unskewed, starts)
    if found is None:
        return Search(members, unskewed, starts, None, None)
    objective, decline = found
    piece, guess = _locate(members, decline)
    best = candidate(members, piece, unskewed, _polish(members, piece, unskewed, guess))
    log_objective = sum(
        power * sp.log(members.at(base, best.coefficients).n())
        for base, power in objective_factors(members)
    )
    if not best.in_closure or abs(log_objective - objective) > 1e-6:
        raise ArithmeticError("polishing left the minimum that the search had found")
    return Search(members, unskewed, starts, piece, best)


def _descend(members: Family, unskewed: bool, starts: int) -> tuple[float, Vector] | None:
    """Return the least log T (up to a constant) from all the starts, and the Q that has it."""
    degree = len(members.parameters) - 1
    rows = sp.Poly(members.decline, u).all_coeffs()[::-1]
    to_p = np.array(sp.Matrix(rows).jacobian(members.parameters).inv(), dtype=float)
    split = degree // 2 + 1
    # Dividing by factorials makes the terms of A and B about equally large where φ lives.
    sizes = np.array([2.0**i * factorial(i) for i in (*range(split), *range(degree + 1 - split))])

    def decline(point: Vector) -> Vector:
        first, second = np.split(point / sizes, [split])
        total = np.zeros(degree + 1)
        total[: 2 * first.size - 1] += np.convolve(first, first)
        total[1 : 2 * second.size] += np.convolve(second, second)
        return total

    def numeric(expression: sp.Expr) -> Callable[[Vector], float]:
        function = sp.lambdify(members.parameters, expression, "math")
        return lambda point: function(*(to_p @ decline(point)).tolist())

    objective = numeric(sum(power * sp.log(base) for base, power in objective_factors(members)))
    conditions = [numeric(c) for c in constraints(members, unskewed)]
    conditions.append(lambda point: float(point @ point) - 1)
    points = np.random.default_rng(0).normal(size=(starts, degree + 1))
    runs = [
        minimize(
            objective,
            point / np.linalg.norm(point),
            method="SLSQP",
            constraints=[{"type": "eq", "fun": condition} for condition in conditions],
            options={"ftol": 1e-13, "maxiter": 200},
        )
        for point in points
    ]
    best = min((run for run in runs if run.success), key=lambda run: run.fun, default=None)
    return None if best is None else (best.fun, decline(best.x))


def _locate(members: Family, decline: Vector) -> tuple[Face, list[float]]:
    """Return the face on which a numerical Q lies, and its coordinates there."""
    roots = np.roots(decline[::-1])
    roots = roots[np.abs(roots) < ROOT_TOLERANCE**-2]
    at_zero = np.abs(roots) < ROOT_TOLERANCE**2
    double = ~at_zero & (roots.real > 0) & (np.abs(roots.imag) < ROOT_TOLERANCE * np.abs(roots))
    doubles = np.sort(roots[double].real)[::2]
    rest = np.atleast_1d(np.poly(roots[~at_zero & ~double])).real
    piece = face(members, roots.size, int(at_zero.sum()), doubles.size)
    return piece, [*doubles, *rest[:0:-1]]


def _polish(
    members: Family, piece: Face, unskewed: bool, guess: list[float]
) -> dict[sp.Symbol, sp.Rational]:
    """Solve Lagrange's equations on the face by Newton's method, to DIGITS digits."""
    if not piece.unknowns:
        return {}
    on_face = dict(zip(members.parameters, piece.coefficients, strict=True))
    conditions = [c.xreplace(on_face) for c in constraints(members, unskewed)]
    log_objective: sp.Expr = sum(
        power * sp.log(base.xreplace(on_face)) for base, power in objective_factors(members)
    )
    gradient = [log_objective.diff(x) for x in piece.unknowns]
    equations = gradient
    if conditions:
        normal = [conditions[0].diff(x) for x in piece.unknowns]
        multiplier = sp.Matrix(gradient).dot(normal) / sp.Matrix(normal).dot(normal)
        tangential = [g - multiplier * n for g, n in zip(gradient, normal, strict=True)]
        start = dict(zip(piece.unknowns, guess, strict=True))
        del tangential[int(np.argmax([abs(n.xreplace(start)) for n in normal]))]
        equations = conditions + tangential
    system = sp.lambdify(piece.unknowns, equations, "mpmath", cse=True, docstring_limit=0)
    with mpmath.workdps(DIGITS + 20):
        root = mpmath.findroot(system, guess, solver="mdnewton", maxsteps=50)
        values = [rounded(sp.Float(value, DIGITS + 20)) for value in root]
    return dict(zip(piece.unknowns, values, strict=True))
