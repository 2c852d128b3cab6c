"""The integrals of φ = P(t²)·B(t) for a bell B that is not Gaussian, by quadrature.

The rule is the trapezoid rule in v, where t = width·sinh v. It converges exponentially for a smooth
bell, whether its tails fall exponentially or as a power.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.optimize import brentq

from derive.errors import BellError
from derive.formulas import t
from derive.stages.family import INTEGRALS, Norms, normalisation

QUADRATURE_DIGITS = 25
# The steps in v that are tried, until two in a row agree.
STEPS = [2.0**-n for n in range(3, 10)]
SCAN_STEP = 1 / 64  # the step in v at which the shape is tested
FARTHEST = 2**30  # a bell is sought between t = 1/FARTHEST and FARTHEST

Evaluator = Callable[[Any], list[Any]]
# The integral of a product, by the indices i of the terms t^(2i)·B that its factors come from.
IntegralTable = dict[tuple[int, ...], Any]


@dataclass(frozen=True)
class NumericalFamily(Norms):
    """The functions φ = P(t²)·B(t) of one degree of P, with integrals found by quadrature."""

    antiderivative: sp.Expr  # ∫f² for the antiderivative f of ψ
    nodes: tuple[sp.Float, ...]
    declines: NDArray[np.float64]  # [node, i]: the coefficient of p_i in −φ'


def derivatives(function: sp.Expr, orders: Sequence[int]) -> list[sp.Expr]:
    """Return the derivatives of these orders, taken on t > 0, where |t| is t."""
    positive = sp.Dummy("t", positive=True)
    found = [function.xreplace({t: positive})]
    for _ in range(max(orders)):
        found.append(found[-1].diff(positive))
    return [found[n].xreplace({positive: t}) for n in orders]


def evaluator(expressions: Sequence[sp.Expr]) -> Evaluator:
    """Return a function that evaluates the expressions at one t ≥ 0.

    It works with digits to spare for a formula such as t/sinh t.
    """
    try:
        function = sp.lambdify(t, list(expressions), "mpmath", cse=True, docstring_limit=0)
    except (NotImplementedError, ValueError) as error:
        raise BellError("sympy cannot write out its derivatives") from error

    def values(at: Any) -> list[Any]:
        """Return the values at one t, or refuse the bell if any is not real and finite."""
        at = mpmath.mpf(at)
        if at == 0:  # where the formula may be 0/0
            at = mpmath.mpf(10) ** -QUADRATURE_DIGITS
        # Each of up to six derivatives can cancel another power of t, and so can φ itself.
        leading_zeros = max(0, -int(mpmath.log10(abs(at))))
        with mpmath.workdps(2 * QUADRATURE_DIGITS + 10 * leading_zeros):
            try:
                found = [mpmath.mpmathify(value) for value in function(at)]
            except (ArithmeticError, NameError, TypeError, ValueError) as error:
                raise BellError(
                    f"it or a derivative cannot be evaluated at t = {float(at):.4g}"
                ) from error
        if not all(isinstance(value, mpmath.mpf) and mpmath.isfinite(value) for value in found):
            raise BellError(f"it is not real and finite at t = {float(at):.4g}")
        return found

    return values


@cache
def half_width(phi: sp.Expr) -> sp.Rational:
    """Return the t at which φ has half of its height, to two digits."""
    high = _first_below(phi, 0.5, 1 / FARTHEST)
    if high == 1 / FARTHEST:
        raise BellError("it has a spike at t = 0")
    value = evaluator([phi])
    found = brentq(lambda at: float(value(at)[0] / value(0)[0]) - 0.5, high / 2, high)
    return sp.Rational(f"{found:.2g}")


@cache
def extent(bell: sp.Expr, degree: int = 0) -> float:
    """Return a t beyond which P(t²)·bell adds nothing to an integral."""
    width = half_width(bell)
    return _first_below(
        (1 + (t / width) ** 2) ** degree * bell, 10.0**-QUADRATURE_DIGITS, float(width)
    )


def _first_below(phi: sp.Expr, share: float, start: float) -> float:
    """Double t from `start`, and return the first at which |φ| is below this share of φ(0)."""
    value = evaluator([phi])
    (height,) = value(0)
    if height <= 0:
        raise BellError("it is not positive at t = 0")
    at = start
    while abs(value(at)[0]) >= share * height:
        if at > FARTHEST:
            raise BellError("it does not fall to zero")
        at *= 2
    return at


def _nodes(bell: sp.Expr, degree: int, step: float) -> list[tuple[Any, Any]]:
    """Return the nodes t > 0, each with its weight for an even integrand over the whole line."""
    width, end = float(half_width(bell)), extent(bell, degree)
    count = int(np.arcsinh(end / width) / step) + 1
    places = ((n + mpmath.mpf(0.5)) * step for n in range(count))
    return [(width * mpmath.sinh(v), 2 * step * width * mpmath.cosh(v)) for v in places]


def first_turn(phi: sp.Expr) -> sp.Float | None:
    """Return the first t of a fine scan at which φ does not fall, or None for a bell."""
    values, plain = evaluator(derivatives(phi, (0, 1))), evaluator([phi])
    floor = plain(0)[0] * 10.0**-QUADRATURE_DIGITS
    for at, _ in _nodes(phi, 0, SCAN_STEP):
        height, slope = values(at)
        if abs(plain(-at)[0] - height) > floor:
            raise BellError(f"it is not even: it differs at t = ±{float(at):.4g}")
        if height < -floor or (slope >= 0 and height > floor):
            return sp.Float(at)
    return None


@cache
def members(bell: sp.Expr, order: int, degree: int) -> NumericalFamily:
    """Return the integrals of φ = P(t²)·bell as forms in the coefficients of P."""
    parameters = sp.symbols(f"p_0:{degree + 1}")
    terms = [t ** (2 * i) * bell for i in range(degree + 1)]
    orders = (0, 1, order - 1, order, order + 1)
    values = evaluator([value for term in terms for value in derivatives(term, orders)])
    previous = None
    with mpmath.workdps(QUADRATURE_DIGITS + 10):
        for step in STEPS:
            nodes, weights = np.array(_nodes(bell, degree, step), dtype=object).T
            table = np.reshape([values(at) for at in nodes], (len(nodes), degree + 1, len(orders)))
            phi, phi_slope, antiderivative, psi, psi_slope = table.T
            integrands = [
                [phi],
                [psi, psi],
                [psi_slope, psi_slope],
                [nodes * psi_slope, nodes * psi_slope],
                [antiderivative, antiderivative],
            ]
            found = [_integrate(factors, weights) for factors in integrands]
            if previous is not None and all(map(_agree, found, previous)):
                break
            previous = found
        else:
            raise BellError("it is not smooth enough: its integrals do not converge")
        *integrals, norm = (_as_form(integral, parameters) for integral in found)
        cube = _as_form(_integrate([psi, psi, psi], weights), parameters)
    return NumericalFamily(
        parameters=parameters,
        integrals=dict(zip(INTEGRALS, integrals, strict=True)),
        skewness=cube if order % 2 == 0 else sp.S.Zero,
        normalisation=normalisation(order),
        antiderivative=norm,
        nodes=tuple(map(sp.Float, nodes)),
        declines=-phi_slope.T.astype(float),
    )


def _integrate(factors: list[Any], weights: Any) -> IntegralTable:
    """Integrate the product of one row from each factor, for every choice of rows."""
    integrals = {}
    for key in product(range(len(factors[0])), repeat=len(factors)):
        rows = [factor[i] for factor, i in zip(factors, key, strict=True)]
        integrals[key] = mpmath.fdot(weights, np.prod(rows, axis=0))
    return integrals


def _as_form(integrals: IntegralTable, parameters: tuple[sp.Symbol, ...]) -> sp.Expr:
    """Sum the integrals, each times the coefficients of P that belong to its factors."""
    return sp.Add(
        *(sp.Float(c) * sp.prod(parameters[i] for i in key) for key, c in integrals.items())
    )


def _agree(one: IntegralTable, other: IntegralTable) -> bool:
    """Return whether two steps give the same integrals of each term with itself."""
    diagonal = (key for key in one if len(set(key)) == 1)
    tolerance = 10.0**-QUADRATURE_DIGITS
    return all(abs(one[key] - other[key]) <= abs(one[key]) * tolerance for key in diagonal)
