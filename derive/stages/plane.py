"""The radial wavelet of two dimensions, and the false alarms of a field of three parameters."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import sympy as sp

from derive.specification import WaveletRequest
from derive.stages.algebra import DIGITS, real_roots
from derive.stages.edgeworth import z
from derive.stages.family import Family, derivative, family, integral, t
from derive.stages.rice import erfcx
from derive.stages.shape import PER_UNIT
from derive.stages.wavelets import chosen_coefficients

DIMENSION = 2
# The runtime cuts ψ off at this share of its central value: even a million points just beyond the
# cut then change a sum by less than one point at the centre does.
NEGLIGIBLE_SHARE = sp.Rational(1, 10**7)
SCAN_START = 16  # the kt from which the search for the reach walks in


@dataclass(frozen=True)
class Plane:
    """The normalised radial wavelet, with its landmarks and the Euler densities of its field.

    phi, psi and tail are the polynomials in t that multiply exp(−k²t²/2).
    """

    family: Family
    coefficients: tuple[sp.Rational, ...]
    amplitude: sp.Float
    dilation: sp.Float
    objective: sp.Float
    skewness: sp.Float
    position_metric: sp.Float  # a²·G along one axis
    scale_metric: sp.Float  # a²·G along the scale
    phi: sp.Expr
    psi: sp.Expr
    tail: sp.Expr  # the integral of ψ beyond a line at the distance t
    lowest: sp.Float
    highest: sp.Float
    lobe: sp.Float  # the first zero of ψ
    ring: sp.Float  # the radius at which ψ is greatest
    ring_mass: sp.Float  # the integral of the positive part of ψ
    reach: sp.Rational  # the radius beyond which ψ is cut off
    euler: tuple[sp.Expr, ...]
    gauss_position_metric: sp.Float  # the same two components for exp(−k²t²/2) itself
    gauss_scale_metric: sp.Float


@cache
def plane(request: WaveletRequest) -> Plane:
    """Derive the radial wavelet that the specification asks for."""
    coefficients = chosen_coefficients(request)
    members = family(request.order, len(coefficients) - 1, DIMENSION)
    norm = members.normalisation

    def number(expression: sp.Expr) -> sp.Float:
        return members.at(expression, coefficients).n(DIGITS)

    amplitude, k = number(norm.amplitude), number(norm.dilation)
    phi, psi = (members.at(function, coefficients) for function in (members.phi, members.psi))

    def scaled(polynomial: sp.Expr, power: int) -> sp.Expr:
        """Return the polynomial of K·k^power·f(kt), from the polynomial of f."""
        return sp.expand(amplitude * k**power * polynomial.xreplace({t: k * t}).n(DIGITS))

    def value(polynomial: sp.Expr, at: sp.Expr) -> sp.Float:
        """Evaluate polynomial·exp(−k²t²/2) at one radius."""
        return (polynomial * sp.exp(-((k * t) ** 2) / 2)).subs(t, at)

    wavelet = scaled(psi, 2)
    extrema = {r / k: value(wavelet, r / k) for r in real_roots(derivative(psi), t) if r >= 0}
    zeros = [root / k for root in real_roots(psi, t) if root > 0]
    # By the divergence theorem, the integral of ψ within a circle is the flux of ∇φ through it.
    flux = [0, *(2 * sp.pi * r * value(scaled(derivative(phi), 1), r) for r in zeros), 0]
    position_metric, scale_metric = norm.metric.diagonal()
    along_position, along_scale = gaussian_metric(0)
    lowest = min(extrema.values())
    last_noticeable = next(
        step
        for step in range(int(SCAN_START * PER_UNIT / k), 0, -1)
        if abs(value(wavelet, sp.Rational(step, PER_UNIT)) / lowest) > NEGLIGIBLE_SHARE
    )
    return Plane(
        family=members,
        coefficients=coefficients,
        amplitude=amplitude,
        dilation=k,
        objective=number(norm.objective),
        skewness=(amplitude * k**2) ** 3 / k**DIMENSION * number(members.skewness),
        position_metric=number(position_metric),
        scale_metric=number(scale_metric),
        phi=scaled(phi, 0),
        psi=wavelet,
        tail=scaled(-derivative(projection(phi)), 0),
        lowest=lowest,
        highest=max(extrema.values()),
        lobe=zeros[0],
        ring=max(extrema, key=lambda at: extrema[at]),
        ring_mass=sum(max(sp.N(b - a, DIGITS), 0) for a, b in pairwise(flux)),
        reach=sp.Rational(last_noticeable + 1, PER_UNIT),
        euler=euler_densities(DIMENSION + 1),
        gauss_position_metric=along_position * k**2,
        gauss_scale_metric=along_scale.n(DIGITS),
    )


def gaussian_metric(order: int) -> tuple[sp.Expr, sp.Expr]:
    """Return a²·G along an axis and along the scale, for a wavelet of the plain exp(−t²/2).

    Order 0 is that Gaussian itself, and order 2 its Laplacian.
    """
    gaussian = family(order, 0, DIMENSION)
    norm, one = gaussian.normalisation, (sp.Integer(1),)
    metric, dilation = gaussian.at(norm.metric, one), gaussian.at(norm.dilation, one)
    return sp.simplify(metric[0, 0] / dilation**2), sp.simplify(metric[1, 1])


def projection(radial: sp.Expr) -> sp.Expr:
    """Integrate a radial function of the family along a line at the distance t from its centre."""
    distance = sp.Dummy("x")
    along = sp.expand(radial.xreplace({t: sp.sqrt(distance**2 + t**2)}))
    return sp.expand(integral(along).xreplace({distance: t}))


def euler_densities(parameters: int) -> tuple[sp.Expr, ...]:
    """Return ρ_0, ρ_1, … without exp(−z²/2): each is −1/√(2π) times the slope of the one before."""
    densities = [sp.erfc(z / sp.sqrt(2)) / 2]
    for _ in range(parameters):
        densities.append(-densities[-1].diff(z) / sp.sqrt(2 * sp.pi))
    bare = (sp.expand(density * sp.exp(z**2 / 2)) for density in densities[1:])
    return (densities[0].replace(sp.erfc, erfcx), *map(sp.factor_terms, bare))
