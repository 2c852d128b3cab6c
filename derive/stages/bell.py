"""The bell-shape condition, and the pieces of the closed region that it defines.

φ is even and tends to zero, so it is a positive bell exactly when Q(u) > 0 for all u > 0.
"""

from dataclasses import dataclass

import sympy as sp

from derive.stages.algebra import real_roots
from derive.stages.family import Family, u


@dataclass(frozen=True)
class Face:
    """The monic Q of one degree with a given root at 0 and given double roots.

    The face with the family's degree and no such roots holds the interior of the region. The
    others hold its boundary, where Q is about to turn negative at 0, at a point or at infinity.
    """

    interior: bool
    decline: sp.Expr  # Q(u), in terms of the unknowns
    double_roots: tuple[sp.Symbol, ...]
    rest: sp.Expr  # the factor of Q that has no prescribed root
    unknowns: tuple[sp.Symbol, ...]
    coefficients: tuple[sp.Expr, ...]  # the p_i, in terms of the unknowns


def face(family: Family, degree: int, zeros: int, doubles: int) -> Face:
    """Return the face whose Q has this degree, `zeros` roots at 0 and `doubles` double roots."""
    roots = sp.symbols(f"r_0:{doubles}")
    free = sp.symbols(f"c_0:{degree - zeros - 2 * doubles}")
    rest = sp.Poly([1, *reversed(free)], u).as_expr()
    decline = u**zeros * sp.prod((u - root) ** 2 for root in roots) * rest
    equations = sp.Poly(family.decline - decline, u).all_coeffs()
    (coefficients,) = sp.linsolve(equations, family.parameters)
    interior = len(free) == len(family.parameters) - 1
    return Face(interior, decline, roots, rest, (*roots, *free), tuple(coefficients))


def faces(family: Family) -> list[Face]:
    """Return the interior first, then every piece of the boundary."""
    return [
        face(family, degree, zeros, doubles)
        for degree in reversed(range(len(family.parameters)))
        for doubles in range(degree // 2 + 1)
        for zeros in range(degree - 2 * doubles + 1)
    ]


def first_turn(decline: sp.Expr) -> sp.Expr | None:
    """Return the least t ≥ 0 at which φ does not fall, or None for a bell."""
    if sp.Poly(decline, u).EC() < 0:  # the lowest term of Q, which gives its sign near u = 0
        return sp.Integer(0)
    for root in real_roots(decline, u):
        if root > 0:
            return sp.sqrt(root).n(20)
    return None
