"""A normalised wavelet from a bell that is not Gaussian.

φ and its derivatives keep their closed forms, if those are accurate in float64. The Fourier image
and γ have none in general, and are tabulated.
"""

from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.errors import BellError
from derive.formulas import t
from derive.stages import kernels, quadrature, tables
from derive.stages.family import PSI, basis
from derive.stages.kernels import omega
from derive.stages.shape import NEGLIGIBLE, PER_UNIT, Shape, halvings
from derive.stages.tables import Array, Table, tabulate

# The fast transform must hold all of a wavelet in its window, and its cost follows the reach. So a
# bell that is not negligible at TAPER half-widths is tapered off there, by a factor that is 1 to
# eleven digits within ten half-widths.
TAPER, TAPER_POWER = 48, 16
LONGEST_REACH = 128
ROUNDING = 1e-17  # the code returns zero where every function is below this
STEP = 1 / 32  # of the trapezoid rule, before the halvings; it is exact up to ω = π/step
# The tabulated function of ω: the image of φ, times ω^(order − 1).
IMAGE = sp.Symbol("image", real=True)


@dataclass(frozen=True)
class Form:
    """Functions of t ≥ 0; each is even or odd like the derivative of φ that it is."""

    # φ, the tail integral of ψ, and ψ, ψ', ψ''
    expressions: tuple[sp.Expr, ...]
    tables: tuple[Table, ...] | None  # the same, where the expressions lose digits in float64
    cutoff: float
    image: Table
    psi_hat: sp.Expr  # in ω and IMAGE
    gamma_hat: sp.Expr
    gamma: Table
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


def shape(phi: sp.Expr, order: int, amplitude: sp.Float, k: sp.Float) -> Shape[Form]:
    """The normalised function is amplitude·phi(kt)."""
    counts, sign = (0, *range(order - 1, order + 3)), (-1) ** order
    unscaled = quadrature.derivatives(phi, counts)
    factors = [
        s * amplitude * k**n for s, n in zip((1, -sign, sign, sign, sign), counts, strict=True)
    ]
    evaluate = quadrature.evaluator(unscaled)

    def exact(at: Any) -> list[Any]:
        """The factors stay outside, since rounded numbers would spoil a cancellation inside."""
        with mpmath.workdps(2 * quadrature.DIGITS):
            found = evaluate(mpmath.mpf(k) * at)
            return [mpmath.mpf(f) * value for f, value in zip(factors, found, strict=True)]

    def values(points: Array) -> Array:
        return np.array([exact(abs(at)) for at in points.tolist()], dtype=float).T

    def one_of(index: int, points: Array) -> Array:
        return values(points)[index]

    far = 2 * quadrature.extent(phi) / float(k)
    reach, cutoff = (_extent(exact, far, floor) for floor in (float(NEGLIGIBLE), ROUNDING))
    if reach > LONGEST_REACH:
        raise BellError(f"it reaches beyond {LONGEST_REACH} scales, too far for the fast transform")
    finer = halvings(lambda points: values(points)[2], reach)
    step = STEP / 2**finer
    points = np.arange(step / 2, cutoff, step)
    sampled = values(points)
    closed = tuple(
        f * value.xreplace({t: k * t}) for f, value in zip(factors, unscaled, strict=True)
    )
    in_tables = None
    if not _is_accurate(closed, values, points[:: 1 + len(points) // 200]):
        in_tables = tuple(tabulate(partial(one_of, i), cutoff) for i in range(len(sampled)))

    image, bandwidth = _image(points, sampled[1], order)
    psi_hat = kernels.wavelet_image(IMAGE / omega ** (order - 1), order)
    gamma_hat = kernels.optimality().multiplier * psi_hat
    series, crossover = _series(points, sampled[0], gamma_hat, order)
    nodes, weights = image.quadrature(crossover)
    weights = weights * sp.lambdify(omega, gamma_hat / IMAGE)(nodes) / np.pi
    gamma = tabulate(lambda x: (np.exp(1j * np.outer(x, nodes)) @ weights).real, crossover)
    return Shape(
        Form(closed, in_tables, cutoff, image, psi_hat, gamma_hat, gamma, series),
        *_landmarks(exact, points[points < reach], sampled[:, points < reach], order),
        sp.Rational(reach),
        sp.Rational(bandwidth),
        finer,
    )


def _extent(exact: quadrature.Evaluator, at: float, floor: float) -> float:
    """Walk in from far out, and return a t beyond which φ and the basis stay below the floor."""
    members = sp.lambdify([t, *PSI], list(basis()), "mpmath")
    while True:
        last, at = at, at - max(at / 64, 1 / PER_UNIT)
        phi, _, *psi = exact(at)
        if max(map(abs, (phi, *members(at, *psi)))) >= floor:
            return float(np.ceil(last * PER_UNIT) / PER_UNIT)


def _is_accurate(expressions: tuple[sp.Expr, ...], exact: Any, points: Array) -> bool:
    """Whether numpy evaluates the closed forms as well as a table would, also near t = 0."""
    points = np.concatenate([[0], np.logspace(-9, -1, 9), points])
    try:
        with np.errstate(all="raise", under="ignore"):
            found = np.array(sp.lambdify(t, expressions, ["scipy", "numpy"], cse=True)(points))
    except (ArithmeticError, AttributeError, NameError, NotImplementedError, TypeError, ValueError):
        return False
    expected = exact(points)
    sizes = np.maximum(np.abs(expected).max(axis=1, keepdims=True), 1)
    return found.dtype == float and bool(np.all(abs(found - expected) < tables.TOLERANCE * sizes))


def _image(points: Array, tail: Array, order: int) -> tuple[Table, float]:
    """Tabulate IMAGE from the tail integral of ψ, whose image is (−iω)^(order − 1)·φ̂."""
    wave, sign = (np.cos if order % 2 else np.sin), (-1) ** ((order - 1) // 2)

    step = points[1] - points[0]

    def image(frequencies: Array) -> Array:
        return sign * 2 * step * wave(np.outer(frequencies, points)) @ tail

    frequencies = np.arange(0, np.pi / step, 1 / 4)
    size = np.abs(image(frequencies))
    end = frequencies[size > tables.TOLERANCE][-1] + 1
    if end > frequencies[-1]:
        raise BellError("it is too sharp: its Fourier image does not die out")
    return tabulate(image, end), frequencies[size * frequencies > float(NEGLIGIBLE)][-1] + 1


def _series(
    points: Array, phi: Array, gamma_hat: sp.Expr, order: int
) -> tuple[tuple[float, ...], float]:
    """Return the series of γ, and the least whole t at which a term of it is lost in rounding.

    The moments of φ give the Taylor series of γ̂, and a term ω^m of that adds m!·(i/t)^(m + 1)/π.
    """
    factor, power = gamma_hat.subs(IMAGE, omega ** (order - 1)).as_coeff_exponent(omega)
    series = []
    for n in range(0, kernels.SERIES_TERMS, 2):
        moment, m = 2 * (points[1] - points[0]) * points**n @ phi, power + n
        term = factor * (-sp.I) ** n * sp.factorial(m) / sp.factorial(n) * sp.I ** (m + 1) / sp.pi
        series.append(float(sp.re(term) * moment))
    powers = order + 2.0 * np.arange(len(series))
    crossover = next(at for at in count(1) if (np.abs(series) * at**-powers).min() < ROUNDING)
    return tuple(series[: np.argmax(np.abs(series) * crossover**-powers < ROUNDING)]), crossover


def _landmarks(
    exact: quadrature.Evaluator, points: Array, sampled: Array, order: int
) -> tuple[sp.Float, sp.Float, sp.Float]:
    """Return the least and the greatest ψ, and the lobe."""

    def zeros(row: int) -> list[Any]:
        changes = np.flatnonzero(sampled[row, :-1] * sampled[row, 1:] < 0)
        brackets = (points[i : i + 2].tolist() for i in changes)
        return [mpmath.findroot(lambda x: exact(x)[row], ends, "anderson") for ends in brackets]

    with mpmath.workdps(quadrature.DIGITS):
        extrema = {at: exact(at)[2] for at in (0, *zeros(3))}
        lobe = max(extrema, key=lambda at: abs(extrema[at])) if order % 2 else zeros(2)[0]
        heights = [*extrema.values(), *((-1) ** order * value for value in extrema.values())]
        return sp.Float(min(heights)), sp.Float(max(heights)), sp.Float(lobe)
