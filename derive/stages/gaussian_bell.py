"""A normalised wavelet of the Gaussian family. Everything about it has a closed form."""

import sys
from dataclasses import dataclass

import mpmath
import sympy as sp

from derive.errors import ConvergenceError
from derive.stages.algebra import DIGITS, real_roots
from derive.stages.family import PSI, basis, derivative, t
from derive.stages.kernels import Kernel, d, omega
from derive.stages.shape import NEGLIGIBLE, PER_UNIT, Shape, halvings

# The kt beyond which exp(−(kt)²/2) is too near underflow to be multiplied safely.
CUTOFF = 36
# The values of |kt| that are tried for the switch from the closed form of γ to its series.
CROSSOVERS = tuple(sp.Rational(halves, 2) for halves in range(8, 2 * CUTOFF))


@dataclass(frozen=True)
class Gamma:
    """The normalised kernel, with t standing for kt."""

    closed: sp.Expr
    series: tuple[sp.Float, ...]
    crossover: sp.Rational  # the |kt| from which the series is the more accurate in float64
    error: sp.Float  # the estimated relative error of either form there


@dataclass(frozen=True)
class GaussianForm:
    """The functions of a normalised wavelet of the Gaussian family, as polynomials.

    Those in t multiply exp(−k²t²/2), and those in ω multiply exp(−ω²/(2k²)).
    """

    dilation: sp.Float  # k
    phi: sp.Expr
    psi: tuple[sp.Expr, ...]  # ψ, ψ', ψ''
    tail: sp.Expr  # the integral of ψ from t to infinity
    psi_hat: sp.Expr
    gamma_hat: sp.Expr
    gamma: Gamma


def shape(
    kernel: Kernel, coefficients: tuple[sp.Rational, ...], amplitude: sp.Float, k: sp.Float
) -> Shape[GaussianForm]:
    """Return the functions and the landmarks of the wavelet made from amplitude·φ(kt)."""
    members = kernel.family
    order, phi = members.order, members.at(members.phi, coefficients)

    def scaled(times: int) -> sp.Expr:
        """Return the polynomial of a derivative of the normalised φ."""
        return sp.expand(amplitude * k**times * derivative(phi, times).xreplace({t: k * t}))

    def image(unscaled: sp.Expr, factor: sp.Float) -> sp.Expr:
        """Return the Fourier image of factor·f(kt), from the image of f."""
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
    psi_values = dict(zip(PSI, psi, strict=True))
    functions = [scaled(0), *(member.xreplace(psi_values) for member in basis())]
    reach = extent(functions, t, k)
    finer = halvings(sp.lambdify(t, whole), float(reach))
    gamma_factor = amplitude * k ** (order - 1)
    form = GaussianForm(
        dilation=k,
        phi=scaled(0),
        psi=psi,
        tail=-sign * scaled(order - 1),
        psi_hat=image(kernel.psi_hat, gamma_factor * k),
        gamma_hat=image(kernel.gamma_hat, gamma_factor),
        gamma=_gamma(kernel, coefficients, gamma_factor),
    )
    return Shape(
        form=form,
        lowest=min(extrema.values()),
        highest=max(extrema.values()),
        lobe=lobe,
        reach=reach,
        bandwidth=extent([form.psi_hat], omega, 1 / k),
        halvings=finer,
    )


def _gamma(unscaled: Kernel, coefficients: tuple[sp.Rational, ...], factor: sp.Float) -> Gamma:
    """Return the normalised kernel, with the point at which it switches to its series.

    It switches where the least term of the series is below the rounding of the closed form.
    """
    members = unscaled.family
    values = dict(zip(members.parameters, coefficients, strict=True))
    closed = sp.expand(factor * unscaled.closed.xreplace(values))
    series = [factor * term.xreplace(values) for term in unscaled.series]
    # Early terms can vanish by accident, so the least term is sought among the later ones.
    first = 2 * len(coefficients)
    for crossover in CROSSOVERS:
        sizes = [abs(c) / crossover ** (members.order + 2 * n) for n, c in enumerate(series)]
        rounding = sys.float_info.epsilon * sum(
            abs(term.xreplace({t: crossover, d: 1 / crossover})) for term in closed.args or [closed]
        )
        for n in range(first, len(series)):
            if sizes[n] < rounding:
                return Gamma(closed, tuple(series[:n]), crossover, rounding / sizes[0])
    raise ConvergenceError("the series for the tails of γ never becomes accurate")


def extent(polynomials: list[sp.Expr], variable: sp.Symbol, k: sp.Float) -> sp.Rational:
    """Return the x beyond which each polynomial times exp(−k²x²/2) stays negligible.

    Walk in from the cutoff, and stop before a bound on the functions becomes noticeable.
    """
    rows = [[mpmath.mpf(abs(c)) for c in sp.Poly(p, variable).all_coeffs()] for p in polynomials]
    for step in range(int(CUTOFF / k * PER_UNIT), 0, -1):
        at = mpmath.mpf(step) / PER_UNIT
        gaussian = mpmath.exp(-((float(k) * at) ** 2) / 2)
        bound = max(mpmath.polyval(row, at) for row in rows) * gaussian
        if bound >= float(NEGLIGIBLE):
            break
    return sp.Rational(step + 1, PER_UNIT)
