"""What the templates are given for the pages on the wavelets, their optima and their kernels."""

from typing import Any

import sympy as sp

from derive.emit import latex_printer
from derive.formulas import DETERMINANT, GAUSSIAN
from derive.method import Method
from derive.review import Review
from derive.stages import (
    any_bell,
    family,
    gaussian_bell,
    kernels,
    quadrature,
    search,
    shape,
    tables,
)
from derive.stages.algebra import DIGITS
from derive.stages.family import t, u
from derive.stages.wavelets import Wavelet, is_proven

# The degree at which general formulas are shown.
SHOWN = 2


def pages(method: Method, review: Review) -> dict[str, dict[str, Any]]:
    wavelets = list(method.wavelets.values())
    # The paper's two orders are always shown.
    orders = sorted({1, 2, *(wavelet.request.order for wavelet in wavelets)})
    closed = [w for w in wavelets if isinstance(w.shape.form, gaussian_bell.Form)]
    shared = {
        "wavelets": wavelets,
        "closed": closed,
        "numerical": [w for w in wavelets if w not in closed],
        "table_degree": tables.DEGREE,
        "table_tolerance": tables.TOLERANCE,
    }
    return {
        "wavelets": shared | _wavelets(orders, closed),
        "optimum": _optimum(wavelets, review),
        "kernels": shared | _kernels(orders),
    }


def _wavelets(orders: list[int], closed: list[Wavelet]) -> dict[str, Any]:
    families = [family.family(order, SHOWN) for order in orders]
    names = ("y", "a y_b", "a y_a", "a^2 y_{bb}", "a^2 y_{ba}", "a^2 y_{aa}")
    return {
        "polynomials": [
            ("P", family.in_u(families[0].phi)),
            *(
                (f"P_{f.order}", sp.collect(family.in_u(f.psi / t ** (f.order % 2)), u))
                for f in families
            ),
        ],
        "basis": [
            (f"u_{i} = {name}", member)
            for i, (name, member) in enumerate(zip(names, family.basis(), strict=True))
        ],
        "families": [
            {
                "order": members.order,
                "norms": [
                    ("K", members.normalisation.amplitude),
                    ("k", members.normalisation.dilation),
                    ("a^2 G", [latex_printer.latex(members.normalisation.metric)]),
                    ("T", members.normalisation.objective),
                ],
                "integrals": [
                    _over_constant(name, value)
                    for name, value in (
                        *members.integrals.items(),
                        (r"\int\psi^3", members.skewness),
                    )
                ],
            }
            for members in families
        ],
        "negligible": shape.NEGLIGIBLE,
        "misfit": shape.MISFIT,
        "cutoff": gaussian_bell.CUTOFF,
        "digits": quadrature.DIGITS,
        "taper": any_bell.TAPER,
    }


def _over_constant(name: sp.Expr | str, value: sp.Expr) -> tuple[str, sp.Expr]:
    """Move a constant factor to the left side, so that the right side can be broken into lines."""
    if value == 0:
        return latex_printer.latex(name), value
    constant, rest = value.as_independent(*value.free_symbols, as_Add=False)
    return rf"\frac{{{latex_printer.latex(name)}}}{{{latex_printer.latex(constant)}}}", rest


def _optimum(wavelets: list[Wavelet], review: Review) -> dict[str, Any]:
    optimised = [w for w in wavelets if w.request.optimised]
    usual = [
        w for w in optimised if (w.request.objective, w.request.phi) == (DETERMINANT, GAUSSIAN)
    ]
    return {
        "optima": review.optima,
        "searched": [w for w in optimised if not is_proven(w.request)],
        "survey": [
            (entry, [w.request.name for w in usual if _same_problem(w, entry.request)])
            for entry in review.survey
        ],
        "is_proven": is_proven,
        "starts": search.STARTS,
        "digits": DIGITS,
    }


def _same_problem(wavelet: Wavelet, other: Any) -> bool:
    """An odd wavelet is unskewed whether or not that was asked for."""
    own = wavelet.request
    constraints_agree = own.order % 2 or own.unskewed == other.unskewed
    return (own.order, own.degree) == (other.order, other.degree) and bool(constraints_agree)


def _kernels(orders: list[int]) -> dict[str, Any]:
    entries = []
    for order in orders:
        kernel = kernels.kernel(order, SHOWN)
        parameters = kernel.family.parameters
        series = [c / t ** (order + 2 * n) for n, c in enumerate(kernel.series[:3])]
        entries.append(
            {
                "order": order,
                "image": [
                    (
                        rf"\partial\hat\gamma/\partial {p}",
                        sp.factor_terms(kernel.gamma_hat.coeff(p))
                        * GAUSSIAN.subs(t, kernels.omega),
                    )
                    for p in parameters
                ],
                "closed": [
                    (rf"\partial\gamma/\partial {p}", sp.collect(kernel.closed.coeff(p), kernels.d))
                    for p in parameters
                ],
                "series": [(r"\gamma", [*map(latex_printer.latex, series), r"\ldots"])],
                "constant": [_over_constant("C", kernel.constant)],
            }
        )
    return {
        "optimal": kernels.optimality(),
        "hermite": [(f"c_{j}", c) for j, c in enumerate(kernels.kernel(1, SHOWN).hermite)],
        "orders": entries,
    }
