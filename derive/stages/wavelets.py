"""One normalised wavelet of the specification, with its kernel and its constants."""

from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from derive.errors import BellError, ConvergenceError, SpecificationError
from derive.formulas import DETERMINANT, GAUSSIAN, t
from derive.specification import WaveletRequest
from derive.stages import any_bell, gaussian_bell, kernels, optimum, quadrature, search
from derive.stages.algebra import DIGITS
from derive.stages.bell import first_turn
from derive.stages.family import Norms, family
from derive.stages.shape import Shape


@dataclass(frozen=True)
class DerivedWavelet:
    """A normalised wavelet, made from φ(t) = K·P(k²t²)·B(kt), with its constants."""

    request: WaveletRequest
    taper: sp.Expr  # the factor that ends slow tails, or 1
    coefficients: tuple[sp.Rational, ...]  # P, from the constant term up
    amplitude: sp.Float  # K
    dilation: sp.Float  # k
    objective: sp.Float  # the value of the request's objective
    determinant: sp.Float  # T
    skewness: sp.Float  # ∫ψ³
    inversion_constant: sp.Float  # C
    shape: Shape[gaussian_bell.GaussianForm] | Shape[any_bell.NumericalForm]

    @property
    def bell(self) -> sp.Expr:
        """Return the bell B, which is the request's phi times the taper."""
        return self.request.phi * self.taper


@cache
def wavelet(request: WaveletRequest) -> DerivedWavelet:
    """Derive the wavelet that a request asks for, in closed form wherever its bell allows."""
    try:
        if request.phi == GAUSSIAN:
            return _normalised(request, chosen_coefficients(request))
        taper = any_bell.taper(request.phi, request.degree)
        tapered = replace(request, phi=request.phi * taper)
        coefficients = chosen_coefficients(tapered)
        if found := _as_gaussian(_times_bell(coefficients, tapered.phi)):
            standard, stretch = found
            closed = _normalised(replace(request, phi=GAUSSIAN), standard)
            dilation = (closed.dilation / stretch).n(DIGITS)
            return replace(closed, request=request, coefficients=coefficients, dilation=dilation)
        return replace(_normalised(tapered, coefficients), request=request, taper=taper)
    except (BellError, ArithmeticError) as error:
        key = "phi" if request.phi != GAUSSIAN else "the φ of its coefficients or objective"
        raise SpecificationError(f"wavelet {request.name!r}: {key} is refused: {error}.") from error


def is_proven(request: WaveletRequest) -> bool:
    """Return whether elimination finds this optimum; otherwise a numerical search does."""
    usual = request.objective == DETERMINANT and request.phi == GAUSSIAN
    return usual and request.degree <= optimum.LARGEST_PROVEN_DEGREE


def best(request: WaveletRequest) -> optimum.Candidate | None:
    """Return the optimum of a request, or None if no bell was found to meet its constraints."""
    problem = request.order, request.degree, request.unskewed
    if is_proven(request):
        return optimum.eliminate(*problem, request.dimension).best
    try:
        if request.phi == GAUSSIAN:
            return search.search(*problem, request.dimension, request.objective)
        return search.search_any_bell(request.phi, *problem, request.objective)
    except (ArithmeticError, NameError, NotImplementedError, TypeError, ValueError) as error:
        reason = error if isinstance(error, ConvergenceError) else "it cannot be evaluated"
        raise SpecificationError(
            f"wavelet {request.name!r}: objective {request.objective} cannot be minimised at "
            f"degree {request.degree}: {reason}."
        ) from error


def chosen_coefficients(request: WaveletRequest) -> tuple[sp.Rational, ...]:
    """Return the coefficients of P, given or optimal, and refuse any that make no bell."""
    if request.coefficients is not None or request.phi != GAUSSIAN:
        given = request.coefficients or (sp.S.One,)
        _require_bell(request, given)
        if not request.optimised and not request.unskewed:
            return given
    found = best(request) if request.degree or request.phi == GAUSSIAN else _as_it_is(request)
    if found is None:
        raise _inadmissible(
            request,
            f"no bell-shaped φ of degree {request.degree} meets its constraints. "
            "Raise the degree or drop a constraint.",
        )
    if found.turn is not None:
        near = ", ".join(f"{float(p):.6g}" for p in found.coefficients)
        raise _inadmissible(
            request,
            "the objective is least where φ stops falling at "
            f"t = {float(found.turn):.4g}, so no bell of degree {request.degree} is optimal. "
            f"Give the coefficients of one near [{near}].",
        )
    degree = max(i for i, p in enumerate(found.coefficients) if p != 0)
    return found.coefficients[: degree + 1]


def _require_bell(request: WaveletRequest, coefficients: tuple[sp.Rational, ...]) -> None:
    """Refuse a request if its φ, with these coefficients, is not positive and falling."""
    if request.phi == GAUSSIAN:
        members = family(request.order, request.degree, request.dimension)
        turn = first_turn(members.at(members.decline, coefficients))
        remedy = "Choose coefficients with P(u) > 2P'(u) for all u > 0."
    else:
        turn = quadrature.first_turn(_times_bell(coefficients, request.phi))
        if request.coefficients:
            remedy = "Choose another phi or other coefficients."
        else:
            remedy = "Choose another phi."
    if turn is not None:
        raise _inadmissible(
            request,
            "φ must be positive and fall for all t > 0, but it does not fall at "
            f"t = {float(turn):.4g}. {remedy}",
        )


def _inadmissible(request: WaveletRequest, reason: str) -> SpecificationError:
    """Return the error that refuses a wavelet for this reason."""
    return SpecificationError(f"wavelet {request.name!r} is inadmissible: {reason}")


def _as_it_is(request: WaveletRequest) -> optimum.Candidate | None:
    """Return the bare bell as the only candidate if it is unskewed, or else None.

    With nothing to optimise, only an odd wavelet is unskewed.
    """
    if request.order % 2 == 0:
        return None
    return optimum.Candidate((sp.S.One,), sp.nan, "point", turn=None, in_closure=True)


def _times_bell(coefficients: tuple[sp.Rational, ...], bell: sp.Expr) -> sp.Expr:
    """Return P(t²)·bell, for the P with these coefficients."""
    return sp.Add(*(p * t ** (2 * i) for i, p in enumerate(coefficients))) * bell


def _as_gaussian(phi: sp.Expr) -> tuple[tuple[sp.Rational, ...], sp.Expr] | None:
    """Return P and s if φ(t) is P(s²t²)·exp(−s²t²/2) with rational P, or else None.

    Such a φ has closed forms.
    """
    exponentials = phi.atoms(sp.exp)
    if len(exponentials) != 1:
        return None
    (exponential,) = exponentials
    rate = -2 * exponential.exp / t**2
    if not (rate.is_Rational and rate > 0):
        return None
    polynomial = sp.expand(phi / exponential).subs(t, t / sp.sqrt(rate)).as_poly(t)
    if polynomial is None or not all(p.is_Rational for p in polynomial.coeffs()):
        return None
    even_coefficients = polynomial.all_coeffs()[::-2]  # from the constant term up
    return tuple(even_coefficients), sp.sqrt(rate)


def _normalised(request: WaveletRequest, coefficients: tuple[sp.Rational, ...]) -> DerivedWavelet:
    """Scale P(t²) times the request's bell so that ∫φ = ∫ψ² = 1, and derive its constants."""
    order, phi = request.order, _times_bell(coefficients, request.phi)
    members: Norms
    if request.phi == GAUSSIAN:
        kernel = kernels.kernel(order, len(coefficients) - 1)
        members, constant, values = kernel.family, kernel.constant, coefficients
    else:
        # P is already within phi, which is taken as a family of degree 0.
        members = numerical = quadrature.members(phi, order, 0)
        constant, values = kernels.optimality().constant(numerical.antiderivative), (sp.S.One,)
    norm = members.normalisation

    def number(expression: sp.Expr) -> sp.Float:
        return members.at(expression, values).n(DIGITS)

    amplitude, k = number(norm.amplitude), number(norm.dilation)
    shape: Shape[gaussian_bell.GaussianForm] | Shape[any_bell.NumericalForm]
    if request.phi == GAUSSIAN:
        shape = gaussian_bell.shape(kernel, coefficients, amplitude, k)
    else:
        shape = any_bell.shape(phi, order, amplitude, k)
    return DerivedWavelet(
        request=request,
        taper=sp.S.One,
        coefficients=coefficients,
        amplitude=amplitude,
        dilation=k,
        objective=number(norm.express(request.objective)),
        determinant=number(norm.objective),
        skewness=(amplitude * k**order) ** 3 / k * number(members.skewness),
        inversion_constant=(amplitude * k ** (order - 1)) ** 2 / k * number(constant),
        shape=shape,
    )
