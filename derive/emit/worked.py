"""Fill the audit's page on the expansion in one parameter, worked in full."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import sympy as sp

from derive.emit.latex_printer import latex, verbatim
from derive.method import Method
from derive.stages import edgeworth, rice
from derive.stages.algebra import indices_of
from derive.stages.edgeworth import jets, z
from derive.stages.statistics import PAPER_ORDER, student

Equation = tuple[sp.Expr | str, sp.Expr]  # its left and its right side


def page(method: Method) -> dict[str, Any]:
    """Return what the page is given, to the paper's order at most.

    A further order would add thousands of terms, and no new step.
    """
    order = min(method.specification.series_order, PAPER_ORDER)
    line, plane = (edgeworth.expand(student(order), dimension) for dimension in (1, 2))
    steps = line.steps

    def rows(letter: str, values: Iterable[Any], first: int = 0) -> list[Equation]:
        """Return one equation for each order in μ, from the order `first` on."""
        return [(f"{letter}_{n}", _grouped(_named(v, 1))) for n, v in enumerate(values)][first:]

    return {
        "order": order,
        "series_order": method.specification.series_order,
        "statistic": rows("Z", line.statistic.terms),
        "exponent": rows("T", steps.exponent),
        "observed": [("s", _named(steps.observed, 1))],
        "cumulants": rows("K", steps.cumulants),
        "linear": rows("A", steps.linear, 1),
        "factors": rows("F", steps.factors, 1),
        "tilted": [
            (rf"\kappa_{n}\left({latex(_named(product, 1))}\right)", _grouped(_named(value, 1)))
            for (product, n), value in steps.tilted.items()
        ],
        "nonlinear": rows("B", steps.nonlinear, 1),
        "generating": rows("M", steps.generating),
        "determinant": [("D", _named(steps.determinant, 1))],
        "factor": line.factor,
        "density": rows(r"\rho", line.density),
        "q": [(rice.named("q", term), _named(value, 1)) for term, value in sorted(line.q.items())],
        "second": _second_parameter(line, plane),
    }


def _second_parameter(line: edgeworth.Expansion, plane: edgeworth.Expansion) -> dict[str, Any]:
    """Return what a second parameter adds to each step of the expansion in one."""

    def added(name: str, two: Any, one: Any, factor: sp.Expr = sp.S.One) -> Equation:
        """Return the equation for a result in two parameters, less a multiple of it in one."""
        return name, _grouped(sp.expand(_named(two, 2) - factor * _named(one, 1)))

    return {
        "start": [
            added(r"\Delta s", plane.steps.observed, line.steps.observed),
            added(r"\Delta M_0", plane.steps.generating[0], line.steps.generating[0]),
            ("D", _named(plane.steps.determinant, 2)),
        ],
        "factor": plane.factor,
        "density": [
            added(rf"\rho_{n} - z \rho_{n}^{{(1)}}", plane.density[n], line.density[n], z)
            for n in range(2)
        ],
        "q": [
            added(rf"\Delta {latex(rice.named('q', term))}", plane.q[term], line.q.get(term, 0))
            for term in rice.rice(plane.order).leading
        ],
    }


def _named(value: Any, dimension: int) -> sp.Expr:
    """Replace the numbers of the components by names that mean the same in any dimension."""
    axes = ["".join(map(str, jet)) for jet in jets(dimension)]

    def subscripted(letter: str, subscript: str) -> str:
        return f"{letter}_{{{subscript}}}" if subscript else letter

    def component(i: int) -> str:
        return subscripted("h" if len(axes[i]) == 2 else "y", axes[i])

    def name(symbol: sp.Symbol) -> str:
        """Return the LaTeX for a component e, a conjugate t, a moment m or a fluctuation."""
        letter = symbol.name[0]
        if letter not in "etm":  # a fluctuation, such as X,1,2
            return subscripted(letter, symbol.name[1:].replace(",", ""))
        indices = indices_of(symbol)
        if letter == "t":
            return subscripted("t", axes[indices[0]])
        powers = ((component(i), len(list(same))) for i, same in groupby(indices))
        product = " ".join(base if n == 1 else f"{base}^{n}" for base, n in powers)
        return product if letter == "e" else rf"\langle {product} \rangle"

    expression = value.as_expr() if hasattr(value, "as_expr") else sp.sympify(value)
    return expression.xreplace({s: verbatim(name(s)) for s in expression.free_symbols - {z}})


def _grouped(value: sp.Expr) -> sp.Expr:
    """Gather the terms that have the same moments, if there are any moments."""
    moments = [symbol for symbol in value.free_symbols if "langle" in symbol.name]
    groups: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for term in sp.Add.make_args(value):
        rest, product = term.as_independent(*moments, as_Add=False) if moments else (term, 1)
        groups[product] += rest
    return sp.Add(
        *(
            rest if product == 1 else product * sp.factor_terms(rest)
            for product, rest in groups.items()
        )
    )
