"""One normalised wavelet of the specification, with its kernel and its constants."""

import sys
from dataclasses import dataclass
from functools import cache

import mpmath
import sympy as sp

from derive.errors import SpecificationError
from derive.specification import WaveletRequest
from derive.stages import optimum, search
from derive.stages.algebra import DIGITS, real_roots
from derive.stages.bell import first_turn
from derive.stages.family import PSI, Family, basis, derivative, family, t
from derive.stages.kernels import Kernel, d, kernel

NEGLIGIBLE = sp.Rational(1, 10**12)
# The kt beyond which exp(−(kt)²/2) is too near underflow to be multiplied safely.
CUTOFF = 36


@dataclass(frozen=True)
class Gamma:
    """The normalised kernel, with t standing for kt."""

    closed: sp.Expr
    series: tuple[sp.Float, ...]
    crossover: sp.Rational  # the |kt| from which the series is the more accurate in float64
    error: sp.Float  # the estimated relative error of either form there


@dataclass(frozen=True)
class Wavelet:
    """phi, psi and tail are the polynomials in t that multiply exp(−k²t²/2)."""

    request: WaveletRequest
    family: Family
    coefficients: tuple[sp.Rational, ...]
    amplitude: sp.Float
    dilation: sp.Float
    objective: sp.Float
    skewness: sp.Float
    inversion_constant: sp.Float
    phi: sp.Expr
    psi: tuple[sp.Expr, ...]  # ψ, ψ', ψ''
    tail: sp.Expr
    gamma: Gamma
    lowest: sp.Float
    highest: sp.Float
    lobe: sp.Float
    reach: sp.Rational


@cache
def wavelet(request: WaveletRequest) -> Wavelet:
    coefficients = chosen_coefficients(request)
    order, degree = request.order, len(coefficients) - 1
    members, unscaled_kernel = family(order, degree), kernel(order, degree)
    norm = members.normalisation

    def number(expression: sp.Expr) -> sp.Float:
        return members.at(expression, coefficients).n(DIGITS)

    amplitude, k = number(norm.amplitude), number(norm.dilation)
    phi = members.at(members.phi, coefficients)

    def scaled(times: int) -> sp.Expr:
        return sp.expand(amplitude * k**times * derivative(phi, times).xreplace({t: k * t}))

    sign = (-1) ** order
    psi = tuple(sign * scaled(order + i) for i in range(len(PSI)))
    extrema = {
        root / k: (psi[0] * sp.exp(-((k * t) ** 2) / 2)).subs(t, root / k)
        for root in real_roots(derivative(phi, order + 1), t)
    }
    if order == 1:
        lobe = max((at for at in extrema if at > 0), key=lambda at: abs(extrema[at]))
    else:
        lobe = min(root for root in real_roots(derivative(phi, order), t) if root > 0) / k
    functions = [scaled(0), *(y.xreplace(dict(zip(PSI, psi, strict=True))) for y in basis())]
    gamma_factor = amplitude * k ** (order - 1)
    return Wavelet(
        request=request,
        family=members,
        coefficients=coefficients,
        amplitude=amplitude,
        dilation=k,
        objective=number(norm.objective),
        skewness=(amplitude * k**order) ** 3 / k * number(members.skewness),
        inversion_constant=gamma_factor**2 / k * number(unscaled_kernel.constant),
        phi=scaled(0),
        psi=psi,
        tail=-sign * scaled(order - 1),
        gamma=_gamma(unscaled_kernel, coefficients, gamma_factor),
        lowest=min(extrema.values()),
        highest=max(extrema.values()),
        lobe=lobe,
        reach=_reach(functions, k),
    )


def best(order: int, degree: int, unskewed: bool, dimension: int = 1) -> optimum.Candidate | None:
    solve = optimum.eliminate if degree <= optimum.LARGEST_DEGREE else search.search
    return solve(order, degree, unskewed, dimension).best


def chosen_coefficients(request: WaveletRequest) -> tuple[sp.Rational, ...]:
    where = f"wavelet {request.name!r} is inadmissible"
    if request.coefficients is not None:
        members = family(request.order, request.degree, request.dimension)
        turn = first_turn(members.at(members.decline, request.coefficients))
        if turn is not None:
            raise SpecificationError(
                f"{where}: φ must be positive and fall for all t > 0, but it does not fall at "
                f"t = {float(turn):.4g}. Choose coefficients with P(u) > 2P'(u) for all u > 0."
            )
        return request.coefficients
    found = best(request.order, request.degree, request.unskewed, request.dimension)
    if found is None:
        raise SpecificationError(
            f"{where}: no bell-shaped φ of degree {request.degree} meets its constraints. "
            "Raise the degree or drop a constraint."
        )
    if found.turn is not None:
        near = ", ".join(f"{float(p):.6g}" for p in found.coefficients)
        raise SpecificationError(
            f"{where}: T is least where φ stops falling at t = {float(found.turn):.4g}, so no bell "
            f"of degree {request.degree} is optimal. Give the coefficients of one near [{near}]."
        )
    degree = max(i for i, p in enumerate(found.coefficients) if p != 0)
    return found.coefficients[: degree + 1]


def _gamma(unscaled: Kernel, coefficients: tuple[sp.Rational, ...], factor: sp.Float) -> Gamma:
    """Switch to the series where its least term is below the rounding of the closed form."""
    members = unscaled.family
    values = dict(zip(members.parameters, coefficients, strict=True))
    closed = sp.expand(factor * unscaled.closed.xreplace(values))
    series = [factor * term.xreplace(values) for term in unscaled.series]
    # Early terms can vanish by accident, so the least term is sought among the later ones.
    first = 2 * len(coefficients)
    crossover = sp.Integer(4)
    while True:
        sizes = [abs(c) / crossover ** (members.order + 2 * n) for n, c in enumerate(series)]
        rounding = sys.float_info.epsilon * sum(
            abs(term.xreplace({t: crossover, d: 1 / crossover})) for term in closed.args or [closed]
        )
        for n in range(first, len(series)):
            if sizes[n] < rounding:
                return Gamma(closed, tuple(series[:n]), crossover, rounding / sizes[0])
        crossover += sp.Rational(1, 2)


def _reach(polynomials: list[sp.Expr], k: sp.Float) -> sp.Rational:
    """Walk in from the cutoff, and stop before a bound on the functions becomes noticeable."""
    rows = [[abs(mpmath.mpf(c)) for c in sp.Poly(p, t).all_coeffs()] for p in polynomials]
    per_unit = 16
    for step in range(int(CUTOFF / k * per_unit), 0, -1):
        at = mpmath.mpf(step) / per_unit
        bound = max(mpmath.polyval(row, at) for row in rows) * mpmath.exp(
            -((float(k) * at) ** 2) / 2
        )
        if bound >= float(NEGLIGIBLE):
            break
    return sp.Rational(step + 1, per_unit)
