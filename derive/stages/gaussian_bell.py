"""A normalised wavelet of the Gaussian family. Everything about it has a closed form."""

import sys
from dataclasses import dataclass

import mpmath
import sympy as sp

from derive.stages.algebra import DIGITS, real_roots
from derive.stages.family import PSI, basis, derivative, t
from derive.stages.kernels import Kernel, d, omega
from derive.stages.shape import NEGLIGIBLE, PER_UNIT, Shape, halvings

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
class Form:
    """Polynomials: those in t multiply exp(−k²t²/2), and those in ω multiply exp(−ω²/(2k²))."""

    dilation: sp.Float  # k
    phi: sp.Expr
    psi: tuple[sp.Expr, ...]  # ψ, ψ', ψ''
    tail: sp.Expr
    psi_hat: sp.Expr
    gamma_hat: sp.Expr
    gamma: Gamma


def shape(
    kernel: Kernel, coefficients: tuple[sp.Rational, ...], amplitude: sp.Float, k: sp.Float
) -> Shape[Form]:
    members = kernel.family
    order, phi = members.order, members.at(members.phi, coefficients)

    def scaled(times: int) -> sp.Expr:
        return sp.expand(amplitude * k**times * derivative(phi, times).xreplace({t: k * t}))

    def image(unscaled: sp.Expr, factor: sp.Float) -> sp.Expr:
        """That of factor·f(kt), from that of f."""
        return sp.expand(
            factor / k * members.at(unscaled, coefficients).subs(omega, omega / k).n(DIGITS)
        )

    sign = (-1) ** order
    psi = tuple(sign * scaled(order + i) for i in range(len(PSI)))
    whole = psi[0] * sp.exp(-((k * t) ** 2) / 2)
    extrema = {
        root / k: whole.subs(t, root / k) for root in real_roots(derivative(phi, order + 1), t)
    }
    if order % 2:
        lobe = max((at for at in extrema if at > 0), key=lambda at: abs(extrema[at]))
    else:
        lobe = min(root for root in real_roots(derivative(phi, order), t) if root > 0) / k
    functions = [scaled(0), *(y.xreplace(dict(zip(PSI, psi, strict=True))) for y in basis())]
    reach = _extent(functions, t, k)
    finer = halvings(sp.lambdify(t, whole), float(reach))
    gamma_factor = amplitude * k ** (order - 1)
    form = Form(
        k,
        scaled(0),
        psi,
        -sign * scaled(order - 1),
        image(kernel.psi_hat, gamma_factor * k),
        image(kernel.gamma_hat, gamma_factor),
        _gamma(kernel, coefficients, gamma_factor),
    )
    bandwidth = _extent([form.psi_hat], omega, 1 / k)
    return Shape(form, min(extrema.values()), max(extrema.values()), lobe, reach, bandwidth, finer)


def _gamma(unscaled: Kernel, coefficients: tuple[sp.Rational, ...], factor: sp.Float) -> Gamma:
    """Switch to the series where its least term is below the rounding of the closed form."""
    members = unscaled.family
    values = dict(zip(members.parameters, coefficients, strict=True))
    closed = sp.expand(factor * unscaled.closed.xreplace(values))
    series = [factor * term.xreplace(values) for term in unscaled.series]
    # Early terms can vanish by accident, so the least term is sought among the later ones.
    first = 2 * len(coefficients)
    for crossover in (sp.Rational(n, 2) for n in range(8, 2 * CUTOFF)):
        sizes = [abs(c) / crossover ** (members.order + 2 * n) for n, c in enumerate(series)]
        rounding = sys.float_info.epsilon * sum(
            abs(term.xreplace({t: crossover, d: 1 / crossover})) for term in closed.args or [closed]
        )
        for n in range(first, len(series)):
            if sizes[n] < rounding:
                return Gamma(closed, tuple(series[:n]), crossover, rounding / sizes[0])
    raise ArithmeticError("the series for the tails of γ never becomes accurate")


def _extent(polynomials: list[sp.Expr], variable: sp.Symbol, k: sp.Float) -> sp.Rational:
    """Walk in from the cutoff, and stop before a bound on the functions becomes noticeable."""
    rows = [[mpmath.mpf(abs(c)) for c in sp.Poly(p, variable).all_coeffs()] for p in polynomials]
    for step in range(int(CUTOFF / k * PER_UNIT), 0, -1):
        at = mpmath.mpf(step) / PER_UNIT
        bound = max(mpmath.polyval(row, at) for row in rows) * mpmath.exp(
            -((float(k) * at) ** 2) / 2
        )
        if bound >= float(NEGLIGIBLE):
            break
    return sp.Rational(step + 1, PER_UNIT)
