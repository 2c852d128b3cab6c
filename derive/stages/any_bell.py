"""A normalised wavelet from a bell that is not Gaussian.

φ and its derivatives keep their closed forms, if those are accurate in float64. The Fourier image
and γ have none in general, and are tabulated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from derive.errors import BellError
from derive.formulas import t
from derive.stages import kernels, quadrature, tables
from derive.stages.family import PSI, basis
from derive.stages.kernels import omega
from derive.stages.shape import NEGLIGIBLE, PER_UNIT, Shape, halvings
from derive.stages.tables import Array, Panels, tabulate

# The fast transform must hold all of a wavelet in its window, and its cost follows the reach. So a
# bell that is not negligible at TAPER half-widths is tapered off there, by a factor that is 1 to
# eleven digits within ten half-widths.
TAPER = 48
TAPER_POWER = 16
LONGEST_REACH = 128  # the most scales that the fast transform is asked to hold
ROUNDING = 1e-17  # the code returns zero where every function is below this
STEP = 1 / 32  # the trapezoid rule's step before the halvings; it is exact up to ω = π/step
ACCURACY_PROBES = 200  # the closed forms are tested at no more than this many of its nodes
# The tabulated function of ω: the image of φ, times ω^(order − 1).
IMAGE = sp.Symbol("image", real=True)
# Where φ, the tail integral of ψ, and ψ, ψ' and ψ'' stand in every list of the five.
PHI_ROW, TAIL_ROW, PSI_ROW, SLOPE_ROW, BEND_ROW = range(5)


class _Landmarks(NamedTuple):
    """The least and the greatest value of ψ, and its lobe, as `Shape` defines them."""

    lowest: sp.Float
    highest: sp.Float
    lobe: sp.Float


@dataclass(frozen=True)
class NumericalForm:
    """The functions of a normalised wavelet whose bell is not Gaussian, for t ≥ 0.

    Each is even or odd like the derivative of φ that it is.
    """

    # φ, the tail integral of ψ, and ψ, ψ', ψ''
    expressions: tuple[sp.Expr, ...]
    tables: tuple[Panels, ...] | None  # stand in for the expressions if those lose digits
    cutoff: float  # the t from which the code returns zero
    image: Panels
    psi_hat: sp.Expr  # ψ̂ in terms of ω and IMAGE
    gamma_hat: sp.Expr  # γ̂ in terms of ω and IMAGE
    gamma: Panels
    series: tuple[float, ...]  # beyond its table, γ = Σ series[n] / t^(order + 2n)


def taper(bell: sp.Expr, degree: int) -> sp.Expr:
    """Return the factor that ends slow tails of P(t²)·bell, or 1 if none is needed."""
    width = quadrature.half_width(bell)
    value = quadrature.evaluator([(1 + (t / width) ** 2) ** degree * bell])
    (height,), (edge,) = value(0), value(TAPER * width)
    if abs(edge) < height * float(NEGLIGIBLE):
        return sp.S.One
    # Far out, t·φ is the mass in each factor e of t.
    near, far = (at * value(at * width)[0] for at in (TAPER**2, TAPER**3))
    if abs(far) > abs(near) / 2:
        product = f" times a polynomial of degree {degree} in t²" if degree else ""
        raise BellError(f"its tails{product} fall too slowly for ∫φ to converge")
    return sp.exp(-((t / (TAPER * width)) ** TAPER_POWER))


def shape(phi: sp.Expr, order: int, amplitude: sp.Float, k: sp.Float) -> Shape[NumericalForm]:
    """Return the functions and the landmarks of the wavelet made from amplitude·phi(kt)."""
    # Each of the five functions is a derivative of φ, with a sign.
    orders = (0, order - 1, order, order + 1, order + 2)
    sign = (-1) ** order
    signs = (1, -sign, sign, sign, sign)
    unscaled = quadrature.derivatives(phi, orders)
    factors = [s * amplitude * k**n for s, n in zip(signs, orders, strict=True)]
    evaluate = quadrature.evaluator(unscaled)

    def exact(at: Any) -> list[Any]:
        """Return the five functions at one t, in high precision.

        The factors stay outside, since rounded numbers would spoil a cancellation inside.
        """
        with mpmath.workdps(2 * quadrature.QUADRATURE_DIGITS):
            found = evaluate(mpmath.mpf(k) * at)
            return [mpmath.mpf(f) * value for f, value in zip(factors, found, strict=True)]

    def values(points: Array) -> Array:
        """Return the five functions at each |t|, rounded to float64, as [function, point]."""
        return np.array([exact(abs(at)) for at in points.tolist()], dtype=float).T

    def one_of(row: int, points: Array) -> Array:
        return values(points)[row]

    far = 2 * quadrature.extent(phi) / float(k)
    reach = _extent(exact, far, float(NEGLIGIBLE))
    cutoff = _extent(exact, far, ROUNDING)
    if reach > LONGEST_REACH:
        raise BellError(f"it reaches beyond {LONGEST_REACH} scales, too far for the fast transform")
    finer = halvings(partial(one_of, PSI_ROW), reach)
    step = STEP / 2**finer
    points = np.arange(step / 2, cutoff, step)
    sampled = values(points)

    closed = tuple(
        f * value.xreplace({t: k * t}) for f, value in zip(factors, unscaled, strict=True)
    )
    probes = points[:: 1 + len(points) // ACCURACY_PROBES]
    in_tables = None
    if not _is_accurate(closed, values, probes):
        in_tables = tuple(tabulate(partial(one_of, i), cutoff) for i in range(len(sampled)))

    image, bandwidth = _image(points, sampled[TAIL_ROW], order)
    psi_hat = kernels.wavelet_image(IMAGE / omega ** (order - 1), order)
    gamma_hat = kernels.optimality().multiplier * psi_hat
    series, crossover = _series(points, sampled[PHI_ROW], gamma_hat, order)
    gamma = _gamma(image, gamma_hat, crossover)

    within_reach = points < reach
    landmarks = _landmarks(exact, points[within_reach], sampled[:, within_reach], order)
    return Shape(
        form=NumericalForm(closed, in_tables, cutoff, image, psi_hat, gamma_hat, gamma, series),
        lowest=landmarks.lowest,
        highest=landmarks.highest,
        lobe=landmarks.lobe,
        reach=sp.Rational(reach),
        bandwidth=sp.Rational(bandwidth),
        halvings=finer,
    )


def _gamma(image: Panels, gamma_hat: sp.Expr, end: float) -> Panels:
    """Tabulate γ from 0 to `end`, as the inverse Fourier transform of γ̂."""
    nodes, weights = image.quadrature(end)
    weights = weights * sp.lambdify(omega, gamma_hat / IMAGE)(nodes) / np.pi
    return tabulate(lambda x: (np.exp(1j * np.outer(x, nodes)) @ weights).real, end)


def _extent(exact: quadrature.Evaluator, at: float, floor: float) -> float:
    """Walk in from far out, and return a t beyond which φ and the basis stay below the floor."""
    members = sp.lambdify([t, *PSI], list(basis()), "mpmath")
    while True:
        last, at = at, at - max(at / 64, 1 / PER_UNIT)
        phi, _, *psi = exact(at)
        if max(map(abs, (phi, *members(at, *psi)))) >= floor:
            return float(np.ceil(last * PER_UNIT) / PER_UNIT)


def _is_accurate(
    expressions: tuple[sp.Expr, ...], exact: Callable[[Array], Array], points: Array
) -> bool:
    """Return whether numpy evaluates the closed forms as well as a table would, also near 0."""
    points = np.concatenate([[0], np.logspace(-9, -1, 9), points])
    try:
        with np.errstate(all="raise", under="ignore"):
            found = np.array(sp.lambdify(t, expressions, ["scipy", "numpy"], cse=True)(points))
    except (ArithmeticError, AttributeError, NameError, NotImplementedError, TypeError, ValueError):
        return False
    expected = exact(points)
    sizes = np.maximum(np.abs(expected).max(axis=1, keepdims=True), 1)
    return found.dtype == float and bool(np.all(abs(found - expected) < tables.TOLERANCE * sizes))


def _image(points: Array, tail: Array, order: int) -> tuple[Panels, float]:
    """Return the table of IMAGE, and the wavelet's bandwidth.

    IMAGE comes from the tail integral of ψ, whose image is (−iω)^(order − 1)·φ̂.
    """
    wave = np.cos if order % 2 else np.sin
    sign = (-1) ** ((order - 1) // 2)
    step = points[1] - points[0]

    def image(frequencies: Array) -> Array:
        return sign * 2 * step * wave(np.outer(frequencies, points)) @ tail

    frequencies = np.arange(0, np.pi / step, 1 / 4)
    size = np.abs(image(frequencies))
    end = frequencies[size > tables.TOLERANCE][-1] + 1
    if end > frequencies[-1]:
        raise BellError("it is too sharp: its Fourier image does not die out")
    bandwidth = frequencies[size * frequencies > float(NEGLIGIBLE)][-1] + 1
    return tabulate(image, end), bandwidth


def _series(
    points: Array, phi: Array, gamma_hat: sp.Expr, order: int
) -> tuple[tuple[float, ...], float]:
    """Return the series of γ, and the least whole t at which a term of it is lost in rounding.

    The moments of φ give the Taylor series of γ̂, and a term ω^m of that adds m!·(i/t)^(m + 1)/π.
    """
    factor, power = gamma_hat.subs(IMAGE, omega ** (order - 1)).as_coeff_exponent(omega)
    step = points[1] - points[0]
    series = []
    for n in range(0, kernels.SERIES_TERMS, 2):
        moment = 2 * step * points**n @ phi
        m = power + n
        term = factor * (-sp.I) ** n * sp.factorial(m) / sp.factorial(n) * sp.I ** (m + 1) / sp.pi
        series.append(float(sp.re(term) * moment))
    powers = order + 2.0 * np.arange(len(series))
    crossover = next(at for at in count(1) if (np.abs(series) * at**-powers).min() < ROUNDING)
    first_lost = np.argmax(np.abs(series) * crossover**-powers < ROUNDING)
    return tuple(series[:first_lost]), crossover


def _landmarks(
    exact: quadrature.Evaluator, points: Array, sampled: Array, order: int
) -> _Landmarks:
    """Return the least and the greatest ψ, and the lobe."""

    def zeros(row: int) -> list[Any]:
        """Return the zeros of one of the five functions, wherever its samples change sign."""
        changes = np.flatnonzero(sampled[row, :-1] * sampled[row, 1:] < 0)
        brackets = (points[i : i + 2].tolist() for i in changes)
        return [mpmath.findroot(lambda x: exact(x)[row], ends, "anderson") for ends in brackets]

    with mpmath.workdps(quadrature.QUADRATURE_DIGITS):
        extrema = {at: exact(at)[PSI_ROW] for at in (0, *zeros(SLOPE_ROW))}
        lobe = max(extrema, key=lambda at: abs(extrema[at])) if order % 2 else zeros(PSI_ROW)[0]
        mirrored = [(-1) ** order * value for value in extrema.values()]
        heights = [*extrema.values(), *mirrored]
        return _Landmarks(sp.Float(min(heights)), sp.Float(max(heights)), sp.Float(lobe))
