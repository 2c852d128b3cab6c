"""The least T over the bell-shaped members of a family, by elimination (degree 2 at most)."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.polys.rings import PolyElement

from derive.stages import elimination
from derive.stages.algebra import DIGITS, real_roots, rounded
from derive.stages.bell import Face, faces, first_turn
from derive.stages.family import MASS, Family, family, u

LARGEST_PROVEN_DEGREE = 2  # elimination solves for at most two unknowns


@dataclass(frozen=True)
class Candidate:
    """A point of one face at which T is stationary along the face and the constraint."""

    coefficients: tuple[sp.Rational, ...]
    objective: sp.Float
    kind: str  # "minimum", "maximum" or "saddle" within the face; "point" if it has no freedom
    turn: sp.Expr | None  # where φ first fails to fall; None for a bell
    in_closure: bool  # whether Q ≥ 0 for u ≥ 0, so that it is a bell or a limit of bells


@dataclass(frozen=True)
class FaceResult:
    """The stationary points of T on one face, the least T first."""

    face: Face
    solutions: elimination.Solutions
    candidates: tuple[Candidate, ...]


@dataclass(frozen=True)
class Optimum:
    """The stationary points of T on every face of a family's region, and the best of them."""

    family: Family
    unskewed: bool
    faces: tuple[FaceResult, ...]
    best: Candidate | None  # None when no point of the closed region meets the constraint


@cache
def eliminate(order: int, degree: int, unskewed: bool, dimension: int = 1) -> Optimum:
    """Find every stationary point of T on every face, and choose the least.

    The closed region is compact up to scale, so the least candidate in it is the infimum.
    """
    members = family(order, degree, dimension)
    results = []
    for face in faces(members):
        solutions = elimination.solve(stationarity(members, face, unskewed), face.unknowns)
        candidates = (candidate(members, face, unskewed, point) for point in solutions.points)
        results.append(
            FaceResult(face, solutions, tuple(sorted(candidates, key=lambda c: c.objective)))
        )
    inside = [c for result in results for c in result.candidates if c.in_closure]
    best = min(inside, key=lambda c: c.objective, default=None)
    return Optimum(members, unskewed, tuple(results), best)


def objective_factors(members: Family) -> list[tuple[sp.Expr, sp.Rational]]:
    """Write T, up to a constant, as a product of powers of polynomials in the p_i."""
    _, product = members.normalisation.objective.as_coeff_Mul()
    return [
        (_rational(base.xreplace(members.integrals), members), power)
        for base, power in (factor.as_base_exp() for factor in product.as_ordered_factors())
    ]


def constraints(members: Family, unskewed: bool) -> list[sp.Expr]:
    """Return the polynomials in the p_i that must vanish: ∫ψ³ if it is asked to, or none.

    An odd wavelet is unskewed whatever its coefficients, and needs no equation.
    """
    if unskewed and members.skewness != 0:
        return [_rational(members.skewness, members)]
    return []


def stationarity(members: Family, face: Face, unskewed: bool) -> list[sp.Expr]:
    """Return the constraints, and the minors that make ∇log T depend on their gradients."""
    on_face = dict(zip(members.parameters, face.coefficients, strict=True))
    equations = [sp.expand(c.xreplace(on_face)) for c in constraints(members, unskewed)]
    if len(equations) >= len(face.unknowns):
        return equations
    ring = sp.ring(face.unknowns, sp.QQ)[0]
    factors = [(ring(base.xreplace(on_face)), power) for base, power in objective_factors(members)]
    # This is ∇log T times the product of all the bases, which clears its denominators.
    gradient: list[PolyElement] = [
        sum(
            base.diff(x) * power * sp.prod(other for other, _ in factors[:i] + factors[i + 1 :])
            for i, (base, power) in enumerate(factors)
        )
        for x in ring.gens
    ]
    if not equations:
        return [component.as_expr() for component in gradient]
    normal = [ring(equations[0]).diff(x) for x in ring.gens]
    pairs = combinations(range(ring.ngens), 2)
    return equations + [
        (gradient[i] * normal[j] - gradient[j] * normal[i]).as_expr() for i, j in pairs
    ]


def candidate(members: Family, face: Face, unskewed: bool, point: elimination.Point) -> Candidate:
    """Describe a stationary point of a face: its P, its T, its kind and whether φ is a bell."""
    coefficients = tuple(rounded(p.xreplace(point)) for p in face.coefficients)
    rest = face.rest.xreplace(point)
    # T holds an even power of ∫φ under a root, so the sign of φ does not matter.
    objective = members.normalisation.objective.subs(MASS, sp.Abs(MASS, evaluate=False))
    return Candidate(
        coefficients=coefficients,
        objective=members.at(objective, coefficients).n(DIGITS),
        kind=_kind(members, face, unskewed, point),
        turn=first_turn(face.decline.xreplace(point)),
        in_closure=all(root <= 0 for root in real_roots(rest, u)),
    )


def _kind(members: Family, face: Face, unskewed: bool, point: elimination.Point) -> str:
    """Return whether a stationary point is a minimum, a maximum, a saddle or a lone point.

    Take the signs of the Lagrangian's Hessian in the directions that the constraint allows.
    """
    conditions = constraints(members, unskewed)
    if len(face.unknowns) <= len(conditions):
        return "point"
    on_face = dict(zip(members.parameters, face.coefficients, strict=True))

    def taylor(form: sp.Expr) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
        """Return the value, the gradient and the Hessian of a form at the point."""
        value = sp.Poly(form.xreplace(on_face), *face.unknowns)
        first = [value.diff(x) for x in face.unknowns]
        second = [[row.diff(x).eval(point) for x in face.unknowns] for row in first]
        gradient = [row.eval(point) for row in first]
        return float(value.eval(point)), np.array(gradient, float), np.array(second, float)

    size = len(face.unknowns)
    gradient, hessian, tangent = np.zeros(size), np.zeros((size, size)), np.eye(size)
    for base, power in objective_factors(members):
        value, first, second = taylor(base)
        gradient += float(power) * first / value
        hessian += float(power) * (second / value - np.outer(first, first) / value**2)
    for condition in conditions:
        _, normal, second = taylor(condition)
        hessian -= (gradient @ normal) / (normal @ normal) * second
        # The first right singular vector lies along the normal, and the others span the tangent.
        tangent = np.linalg.svd(normal[None]).Vh[1:]
    rises = np.linalg.eigvalsh(tangent @ hessian @ tangent.T) > 0
    if rises.all():
        return "minimum"
    return "saddle" if rises.any() else "maximum"


def _rational(form: sp.Expr, members: Family) -> sp.Expr:
    """Divide out the irrational constant that all the terms of an integral share."""
    polynomial = sp.Poly(sp.expand(form), *members.parameters)
    return sp.expand(polynomial.as_expr() / polynomial.LC())
