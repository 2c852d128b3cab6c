"""The expected counts behind the false alarm probability, without their factor exp(−z²/2)."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.errors import SpecificationError
from derive.specification import CriterionRequest
from derive.stages.edgeworth import Expansion, Term, expand, z
from derive.stages.statistics import PAPER_ORDER, student

n, z_star = sp.symbols("n z_star", positive=True)
sign, perimeter, euler = sp.symbols("sign perimeter euler")
mesh = sp.Symbol("h", positive=True)
erfcx = sp.Function("erfcx")


@dataclass(frozen=True)
class Rice:
    """The formulas for the expected count of excursions of the field above z."""

    area_factor: sp.Expr  # W_ij is this times the integral of q_ij·sqrt(det G)
    edge_factor: sp.Expr  # critical points along a curve, per unit of length
    tail: sp.Expr  # exp(z²/2) times the integral of exp(−z²/2) from z upward
    leading: tuple[Term, ...]  # the two strongest terms of each order
    gaussian: sp.Expr  # the count for a Gaussian field, with the terms of the domain's edge
    series: sp.Expr  # the count for a sample of size n, from the leading terms
    lattice: sp.Expr  # the share of high peaks that a grid sees above z, for each dimension


@dataclass(frozen=True)
class Criterion:
    """The normality criterion: `measure`, taken at the level z*, must stay below ε²."""

    terms: tuple[Term, ...]
    measure: sp.Expr
    z_star: sp.Expr
    epsilon: sp.Expr


def named(letter: str, term: Term) -> sp.Symbol:
    """Return the symbol of a coefficient, such as q_1_m3 for the letter q and the term (1, −3)."""
    return sp.Symbol(f"{letter}_{term[0]}_{term[1]}".replace("-", "m"))


def parity(term: Term) -> sp.Expr:
    """Return the factor, `sign` or 1, that a term takes for the side of z on which it counts.

    Changing the sign of y changes that of each odd moment, and so that of each odd order.
    """
    return sign if term[0] % 2 else sp.S.One


@cache
def rice(order: int = PAPER_ORDER) -> Rice:
    """Derive the expected counts from the expansions at a point, on a line and in the plane."""
    point, line, plane = (expand(student(order), dimension) for dimension in range(3))
    s = sp.Dummy("s")
    tail = sp.integrate(sp.exp(-(s**2) / 2), (s, z, sp.oo)).rewrite(sp.erfc)
    tail = sp.simplify(tail).replace(sp.erfc, erfcx)

    def shape(expansion: Expansion, term: Term) -> sp.Expr:
        """Return the function of z that a coefficient multiplies, without exp(−z²/2)."""
        power = expansion.dimension - 1 - term[1]
        return tail if power == -1 else z**power

    def gaussian(expansion: Expansion) -> sp.Expr:
        return expansion.factor * expansion.q[0, 0] * shape(expansion, (0, 0))

    leading = _leading(plane)
    series: sp.Expr = sum(
        parity((i, j)) * named("w", (i, j)) * shape(plane, (i, j)) / sp.sqrt(n) ** i
        for i, j in leading
    )
    # A critical point along the edge counts only if z rises outward there: half of them do.
    boundary = perimeter * gaussian(line) / 2 + euler * gaussian(point)
    count = series.subs(n, sp.oo) + boundary
    return Rice(plane.factor, line.factor, tail, leading, count, series, _lattice())


def _leading(expansion: Expansion) -> tuple[Term, ...]:
    """Return the two terms of each order in μ that have the highest powers of z."""
    leading = []
    for order in range(expansion.order + 1):
        strongest_first = sorted((i, j) for i, j in expansion.q if i == order)
        leading += strongest_first[:2]
    return tuple(leading)


def _lattice() -> sp.Expr:
    """Return the chance that a peak above z is also above it at the nearest grid point.

    The chance is averaged over the peak's distance to that point.
    """
    distance, height = sp.Dummy("d", real=True), sp.Dummy("z", positive=True)
    # Near a high peak the field is its height times the correlation, 1 − d²/2 in the metric G.
    loss = height * distance**2 / 2
    # The heights of the peaks above z fall off at the rate of the normal tail.
    rate = -sp.diff(-(height**2) / 2, height)
    mean = sp.integrate(sp.exp(-rate * loss), (distance, -mesh / 2, mesh / 2)) / mesh
    return mean.subs(height, z)


def criterion(request: CriterionRequest, order: int = PAPER_ORDER) -> Criterion:
    """Build the normality criterion from the squared terms, each relative to the Gaussian one."""
    expansion = expand(student(order), 2)
    known = sorted(term for term in expansion.q if term[0] > 0)
    terms = request.terms or tuple(term for term in _leading(expansion) if term in known)
    for term in terms:
        if term not in known:
            raise SpecificationError(
                f"[criterion]: terms has {list(term)}, but with [series] order = {order} there is "
                f"no such non-Gaussian term. There are {', '.join(str(list(t)) for t in known)}."
            )
    measure = sum((named("q", (i, j)) * z_star**-j) ** 2 / n**i for i, j in terms)
    return Criterion(
        terms, measure, sp.sqrt(request.z_star_squared), sp.sqrt(request.epsilon_squared)
    )
