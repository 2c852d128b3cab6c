"""Fill the audit's pages on the wavelets, their optima and their kernels, and on the plane."""

from typing import Any

import sympy as sp

from derive.emit import latex_printer
from derive.formulas import DETERMINANT, GAUSSIAN
from derive.method import Method
from derive.review import Review
from derive.specification import WaveletRequest
from derive.stages import (
    any_bell,
    family,
    gaussian_bell,
    kernels,
    optimum,
    plane,
    quadrature,
    search,
    shape,
    tables,
)
from derive.stages.algebra import DIGITS
from derive.stages.family import t, u
from derive.stages.wavelets import DerivedWavelet, is_proven

# The degree at which general formulas are shown.
SHOWN_DEGREE = 2


def pages(method: Method, review: Review) -> dict[str, dict[str, Any]]:
    """Return what each of the three pages on the wavelets of a line is given, by its name."""
    wavelets = list(method.wavelets.values())
    # The paper's two orders are always shown.
    orders = sorted({1, 2, *(wavelet.request.order for wavelet in wavelets)})
    closed = [w for w in wavelets if isinstance(w.shape.form, gaussian_bell.GaussianForm)]
    shared = {
        "wavelets": wavelets,
        "closed": closed,
        "numerical": [w for w in wavelets if w not in closed],
        "table_degree": tables.DEGREE,
        "table_tolerance": tables.TOLERANCE,
    }
    return {
        "wavelets": shared | _wavelets(orders),
        "optimum": _optimum(wavelets, review),
        "kernels": shared | _kernels(orders),
    }


def _wavelets(orders: list[int]) -> dict[str, Any]:
    """Return the general formulas and the limits that the page on the wavelets shows."""
    families = [family.family(order, SHOWN_DEGREE) for order in orders]
    polynomials = [("P", family.in_u(families[0].phi))]
    for members in families:
        even = members.psi / t if members.order % 2 else members.psi
        polynomials.append((f"P_{members.order}", sp.collect(family.in_u(even), u)))
    names = ("y", "a y_b", "a y_a", "a^2 y_{bb}", "a^2 y_{ba}", "a^2 y_{aa}")
    return {
        "polynomials": polynomials,
        "basis": [
            (f"u_{i} = {name}", member)
            for i, (name, member) in enumerate(zip(names, family.basis(), strict=True))
        ],
        "families": [_family(members) for members in families],
        "negligible": shape.NEGLIGIBLE,
        "misfit": shape.MISFIT,
        "cutoff": gaussian_bell.CUTOFF,
        "digits": quadrature.QUADRATURE_DIGITS,
        "taper": any_bell.TAPER,
    }


def _family(members: family.Family) -> dict[str, Any]:
    """Return the normalisation and the integrals that are shown for one order."""
    norm = members.normalisation
    integrals = [*members.integrals.items(), (r"\int\psi^3", members.skewness)]
    return {
        "order": members.order,
        "norms": [
            ("K", norm.amplitude),
            ("k", norm.dilation),
            ("a^2 G", [latex_printer.latex(norm.metric)]),
            ("T", norm.objective),
        ],
        "integrals": [_over_constant(name, value) for name, value in integrals],
    }


def _over_constant(name: sp.Expr | str, value: sp.Expr) -> tuple[str, sp.Expr]:
    """Move a constant factor to the left side, so that the right side can be broken into lines."""
    if value == 0:
        return latex_printer.latex(name), value
    constant, rest = value.as_independent(*value.free_symbols, as_Add=False)
    return rf"\frac{{{latex_printer.latex(name)}}}{{{latex_printer.latex(constant)}}}", rest


def _optimum(wavelets: list[DerivedWavelet], review: Review) -> dict[str, Any]:
    """Return what the page on the optimal wavelets is given."""
    optimised = [w for w in wavelets if w.request.optimised]
    usual = [
        w for w in optimised if (w.request.objective, w.request.phi) == (DETERMINANT, GAUSSIAN)
    ]
    return {
        "optima": review.optima,
        "searched": [w for w in optimised if not is_proven(w.request)],
        "survey": [
            (entry, [w.request.name for w in usual if _same_problem(w.request, entry.request)])
            for entry in review.survey
        ],
        "is_proven": is_proven,
        "starts": search.STARTS,
        "digits": DIGITS,
    }


def _same_problem(one: WaveletRequest, other: WaveletRequest) -> bool:
    """Return whether two requests have the same order, degree and constraints."""
    if (one.order, one.degree) != (other.order, other.degree):
        return False
    # An odd wavelet is unskewed whether or not that was asked for.
    return one.order % 2 == 1 or one.unskewed == other.unskewed


def _kernels(orders: list[int]) -> dict[str, Any]:
    """Return the general formulas that the page on the kernels shows."""
    return {
        "optimal": kernels.optimality(),
        "hermite": [(f"c_{j}", c) for j, c in enumerate(kernels.kernel(1, SHOWN_DEGREE).hermite)],
        "orders": [_kernel(order) for order in orders],
    }


def _kernel(order: int) -> dict[str, Any]:
    """Return the kernel of one order, with γ̂ and γ split by the coefficients of P."""
    kernel = kernels.kernel(order, SHOWN_DEGREE)
    gaussian = GAUSSIAN.subs(t, kernels.omega)
    image, closed = [], []
    for p in kernel.family.parameters:
        image_part = sp.factor_terms(kernel.gamma_hat.coeff(p)) * gaussian
        closed_part = sp.collect(kernel.closed.coeff(p), kernels.d)
        image.append((rf"\partial\hat\gamma/\partial {p}", image_part))
        closed.append((rf"\partial\gamma/\partial {p}", closed_part))
    series = [c / t ** (order + 2 * n) for n, c in enumerate(kernel.series[:3])]
    return {
        "order": order,
        "image": image,
        "closed": closed,
        "series": [(r"\gamma", [*map(latex_printer.latex, series), r"\ldots"])],
        "constant": [_over_constant("C", kernel.constant)],
    }


def plane_page(method: Method) -> dict[str, Any]:
    """Return what the page on the radial wavelet of two dimensions is given."""
    stage, degree = method.plane, optimum.LARGEST_PROVEN_DEGREE
    members = family.family(2, degree, plane.DIMENSION)
    norm = members.normalisation

    def candidates(unskewed: bool) -> list[optimum.Candidate]:
        faces = optimum.eliminate(2, degree, unskewed, plane.DIMENSION).faces
        return [candidate for face in faces for candidate in face.candidates]

    return {
        "stage": stage,
        "degree": degree,
        "laplacian": [(r"\psi/E", sp.collect(family.in_u(members.psi), u))],
        "integrals": [(name, sp.expand(value)) for name, value in members.integrals.items()],
        "norms": [("K", norm.amplitude), ("k", norm.dilation)],
        "metric": [
            ("a^2 G_{xx} = a^2 G_{yy}", norm.metric[0, 0]),
            ("a^2 G_{aa}", norm.metric[1, 1]),
            ("T", norm.objective),
        ],
        "gaussian": plane.gaussian_metric(2),
        "gauss": plane.gaussian_metric(0),
        "skewness": [(r"\int\psi^3", sp.expand(members.skewness))],
        "free_candidates": candidates(unskewed=False),
        "unskewed_candidates": candidates(unskewed=True),
        "functions": [(r"\varphi/E", stage.phi), (r"\psi/E", stage.psi), ("B/E", stage.tail)],
        "euler": [(rf"\rho_{d}", density) for d, density in enumerate(stage.euler)],
    }
