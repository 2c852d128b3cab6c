"""The optimum where elimination does not reach: a search from random starts, then Newton's method.

For a Gaussian bell the search covers the closed bell-shape region, boundary included, and never
leaves it: every Q that is non-negative for u ≥ 0 is A(u)² + u·B(u)² (Markov and Lukács). For any
other bell it keeps φ from rising at the nodes of the quadrature.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import factorial
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.optimize import minimize

from derive.errors import ConvergenceError
from derive.formulas import DETERMINANT, t
from derive.stages import quadrature
from derive.stages.algebra import DIGITS, real_roots, rounded
from derive.stages.bell import Face, face, first_turn
from derive.stages.family import INTEGRALS, Family, Norms, family, u
from derive.stages.optimum import Candidate

Vector = NDArray[np.float64]
Function = Callable[[Any], Any]  # takes a vector of floats, or of mpmath's numbers
# The number of starts for each degree. At degree 4 about one start in nine reaches the best
# minimum; below it nearly all do.
STARTS = {1: 16, 2: 16, 3: 16, 4: 64}
# Roots of Q closer than this are taken for one double root, and are then polished as one.
ROOT_TOLERANCE = 1e-3
# The search places a minimum to about the root of its tolerance in the objective.
SEARCH_TOLERANCE = 1e-13
POSITION_TOLERANCE = 1e-6


@cache
def search(
    order: int, degree: int, unskewed: bool, dimension: int = 1, objective: sp.Expr = DETERMINANT
) -> Candidate | None:
    """Return the best P for the Gaussian bell, or None if no start met the constraint."""
    members = family(order, degree, dimension)
    q_coefficients = sp.Poly(members.decline, u).all_coeffs()[::-1]
    q_to_p = np.array(sp.Matrix(q_coefficients).jacobian(members.parameters).inv(), dtype=float)
    split = degree // 2 + 1  # a point of the search lists so many coefficients of A, then B's
    # Dividing by factorials makes the terms of A and B about equally large where φ lives.
    sizes = np.array([2.0**i * factorial(i) for i in (*range(split), *range(degree + 1 - split))])

    def decline(point: Vector) -> Vector:
        """Return the coefficients of Q = A² + u·B², from the constant term up."""
        first, second = np.split(point / sizes, [split])
        total = np.zeros(degree + 1)
        total[: 2 * first.size - 1] += np.convolve(first, first)
        total[1 : 2 * second.size] += np.convolve(second, second)
        return total

    problem = _Problem(members, unskewed, objective)
    starts = np.random.default_rng(0).normal(size=(STARTS[degree], degree + 1))
    found = problem.descend(lambda point: q_to_p @ decline(point), starts)
    if found is None:
        return None
    piece, guess = _locate(members, decline(found))
    point, coefficients, value = problem.polish(piece.unknowns, piece.coefficients, guess)
    if any(root > 0 for root in real_roots(piece.rest.xreplace(point), u)):
        raise ConvergenceError("Newton's method left the bell-shape region")
    turn = first_turn(piece.decline.xreplace(point))
    return Candidate(coefficients, value, "minimum", turn, in_closure=True)


@cache
def search_any_bell(
    bell: sp.Expr, order: int, degree: int, unskewed: bool, objective: sp.Expr
) -> Candidate | None:
    """Return the best P for φ = P(t²)·bell, or None if no start met the constraint.

    An optimum at which φ stops falling is not polished.
    """
    members = quadrature.members(bell, order, degree)
    sizes = np.abs(members.declines).sum(axis=0)
    # The last row keeps the leading coefficient of P from being negative.
    rows = np.vstack([members.declines / sizes, np.eye(degree + 1)[-1]])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    problem = _Problem(members, unskewed, objective)
    starts = np.random.default_rng(0).exponential(size=(STARTS[degree], degree + 1))
    found = problem.descend(lambda point: point / sizes, starts, rows)
    if found is None:
        return None
    # Make P monic in its highest term that does not vanish; the lower terms are the unknowns.
    top = np.flatnonzero(np.abs(found) > POSITION_TOLERANCE)[-1]
    p = found / sizes
    guess = p[:top] / abs(p[top])
    unknowns = members.parameters[:top]
    on_face = (*unknowns, sp.S.One, *[sp.S.Zero] * (degree - top))
    declines = rows[:-1, : top + 1]
    slopes = declines @ found[: top + 1] / np.linalg.norm(declines, axis=1)
    if slopes.min() < POSITION_TOLERANCE:
        near = tuple(map(rounded, (*guess, *on_face[top:])))
        flattest = members.nodes[slopes.argmin()]
        return Candidate(near, problem.least, "minimum", turn=flattest, in_closure=True)
    _, coefficients, value = problem.polish(unknowns, on_face, list(guess))
    polynomial = sp.Poly(coefficients[::-1], t).as_expr().subs(t, t**2)
    turn = quadrature.first_turn(polynomial * bell)
    return Candidate(coefficients, value, "minimum", turn, in_closure=turn is None)


class _Problem:
    """The objective and the constraint, as functions of the coefficients of P."""

    def __init__(self, members: Norms, unskewed: bool, objective: sp.Expr) -> None:
        """Write the objective in the family's integrals, and list the constraints."""
        self.members, self.objective = members, members.normalisation.express(objective)
        self.conditions = [members.skewness] if unskewed and members.skewness != 0 else []
        self.least = self.unit = np.nan  # the objective's least and typical value, from `descend`

    def functions(self, module: str) -> tuple[Function, list[Function]]:
        """Return the objective and the constraints as functions that compute with this module."""

        def function(arguments: Sequence[sp.Symbol], value: Any) -> Function:
            return sp.lambdify([arguments], value, module, docstring_limit=0)

        parameters = self.members.parameters
        integrals = function(parameters, [self.members.integrals[name] for name in INTEGRALS])
        objective = function(INTEGRALS, self.objective)
        return lambda p: objective(integrals(p)), [function(parameters, c) for c in self.conditions]

    def descend(
        self, to_p: Callable[[Vector], Vector], starts: Vector, rows: Vector | None = None
    ) -> Vector | None:
        """Return the best point of the unit sphere at which no product with `rows` is negative."""
        objective, conditions = self.functions("scipy")
        constraints = [{"type": "eq", "fun": lambda x, c=c: c(to_p(x))} for c in conditions]
        constraints.append({"type": "eq", "fun": lambda x: x @ x - 1})
        if rows is not None:
            constraints.append({"type": "ineq", "fun": lambda x: rows @ x, "jac": lambda _: rows})
        starts = starts / np.linalg.norm(starts, axis=1, keepdims=True)
        # A step may leave the objective's domain; that start then fails, and the others go on.
        with np.errstate(all="ignore"):
            values = np.abs([objective(to_p(start)) for start in starts])
            if not np.any(np.isfinite(values) & (values > 0)):
                raise ConvergenceError("it has no real value for the bells tried")
            self.unit = values[values > 0].min()
            runs = [
                minimize(
                    # Like a logarithm this makes the tolerance relative, but it allows any sign.
                    lambda x: np.arcsinh(objective(to_p(x)) / self.unit),
                    start,
                    method="SLSQP",
                    constraints=constraints,
                    options={"ftol": SEARCH_TOLERANCE, "maxiter": 200},
                )
                for start in starts
            ]
        ended = [run for run in runs if run.success and np.isfinite(run.fun)]
        if not ended and not conditions:
            raise ConvergenceError("no start led to a minimum")
        if not ended:
            return None
        best = min(ended, key=lambda run: run.fun)
        self.least = self.unit * np.sinh(best.fun)
        return best.x

    def polish(
        self, unknowns: tuple[sp.Symbol, ...], on_face: tuple[sp.Expr, ...], guess: list[float]
    ) -> tuple[dict[sp.Symbol, sp.Rational], tuple[sp.Rational, ...], sp.Float]:
        """Solve Lagrange's equations on a face, and return the point, its P and its objective."""
        objective, conditions = self.functions("mpmath")
        to_p = sp.lambdify([unknowns], list(on_face), "mpmath")

        def gradient(function: Function, x: Sequence[Any]) -> list[Any]:
            axes = np.eye(len(x), dtype=int).tolist()
            return [mpmath.diff(lambda *y: function(to_p(y)), x, axis) for axis in axes]

        def equations(*x: Any) -> list[Any]:
            """Return Lagrange's equations, with the multiplier eliminated along one axis.

            That axis is the steepest, and the constraint itself takes its place.
            """
            slope = [value / self.unit for value in gradient(objective, x)]
            for condition in conditions:
                normal = gradient(condition, x)
                ratio = slope[steepest] / normal[steepest]
                slope = [s - ratio * n for s, n in zip(slope, normal, strict=True)]
                slope[steepest] = condition(to_p(x))
            return slope

        with mpmath.workdps(DIGITS + 20):
            root: Any = [mpmath.mpf(value) for value in guess]
            if unknowns:
                guide = conditions[-1] if conditions else objective
                steepest = int(np.argmax([abs(n) for n in gradient(guide, root)]))
                try:
                    root = list(mpmath.findroot(equations, root, solver="mdnewton", maxsteps=50))
                except (ValueError, TypeError, ZeroDivisionError) as error:
                    raise ConvergenceError("its minimum is not smooth, or not isolated") from error
            value = mpmath.mpmathify(objective(to_p(root)))
            if not abs(value - self.least) <= POSITION_TOLERANCE * (abs(value) + self.unit):
                raise ConvergenceError("its minimum is not smooth, or not isolated")
            point = {x: rounded(sp.sympify(y)) for x, y in zip(unknowns, root, strict=True)}
            return point, tuple(rounded(p.xreplace(point)) for p in on_face), sp.N(value, DIGITS)


def _locate(members: Family, decline: Vector) -> tuple[Face, list[float]]:
    """Return the face on which a numerical Q lies, and its coordinates there."""
    roots = np.roots(decline[::-1])
    # A root near infinity stands for a leading coefficient that vanishes.
    roots = roots[np.abs(roots) < ROOT_TOLERANCE**-2]
    at_zero = np.abs(roots) < ROOT_TOLERANCE**2
    double = ~at_zero & (roots.real > 0) & (np.abs(roots.imag) < ROOT_TOLERANCE * np.abs(roots))
    doubles = np.sort(roots[double].real)[::2]  # one root of each pair
    rest = np.atleast_1d(np.poly(roots[~at_zero & ~double])).real
    piece = face(members, roots.size, int(at_zero.sum()), doubles.size)
    free = rest[1:][::-1]  # without the leading 1, and from the constant term up
    return piece, [*doubles, *free]
