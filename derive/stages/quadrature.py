"""The integrals of φ = P(t²)·B(t) for a bell B that is not Gaussian, to DIGITS digits.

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

DIGITS = 25
# The steps in v that are tried, until two in a row agree.
STEPS = [2.0**-n for n in range(3, 10)]
SCAN_STEP = 1 / 64  # in v, at which the shape is tested
FARTHEST = 2**30  # a bell is sought between t = 1/FARTHEST and FARTHEST

Evaluator = Callable[[Any], list[Any]]


@dataclass(frozen=True)
class Members(Norms):
    antiderivative: sp.Expr  # ∫f² for the antiderivative f of ψ
    nodes: tuple[sp.Float, ...]
    declines: NDArray[np.float64]  # [node, i]: the coefficient of p_i in −φ'


def derivatives(function: sp.Expr, orders: Sequence[int]) -> list[sp.Expr]:
    """Differentiate on t > 0, where |t| is t."""
    positive = sp.Dummy("t", positive=True)
    found = [function.xreplace({t: positive})]
    for _ in range(max(orders)):
        found.append(found[-1].diff(positive))
    return [found[n].xreplace({positive: t}) for n in orders]


def evaluator(expressions: Sequence[sp.Expr]) -> Evaluator:
    """Return their values at one t ≥ 0, with digits to spare for a formula such as t/sinh t."""
    try:
        function = sp.lambdify(t, list(expressions), "mpmath", cse=True, docstring_limit=0)
    except (NotImplementedError, ValueError) as error:
        raise BellError("sympy cannot write out its derivatives") from error

    def values(at: Any) -> list[Any]:
        at = mpmath.mpf(at) or mpmath.mpf(10) ** -DIGITS
        # Each of up to six derivatives can cancel another power of t, and so can φ itself.
        with mpmath.workdps(2 * DIGITS + 10 * max(0, -int(mpmath.log10(abs(at))))):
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
    return _first_below((1 + (t / width) ** 2) ** degree * bell, 10.0**-DIGITS, float(width))


def _first_below(phi: sp.Expr, share: float, start: float) -> float:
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
    """The nodes t > 0, and their weights for an even integrand over the whole line."""
    width, end = float(half_width(bell)), extent(bell, degree)
    places = ((n + mpmath.mpf(0.5)) * step for n in range(int(np.arcsinh(end / width) / step) + 1))
    return [(width * mpmath.sinh(v), 2 * step * width * mpmath.cosh(v)) for v in places]


def first_turn(phi: sp.Expr) -> sp.Float | None:
    """Return the first t of a fine scan at which φ does not fall, or None for a bell."""
    values, plain = evaluator(derivatives(phi, (0, 1))), evaluator([phi])
    floor = plain(0)[0] * 10.0**-DIGITS
    for at, _ in _nodes(phi, 0, SCAN_STEP):
        height, slope = values(at)
        if abs(plain(-at)[0] - height) > floor:
            raise BellError(f"it is not even: it differs at t = ±{float(at):.4g}")
        if height < -floor or (slope >= 0 and height > floor):
            return sp.Float(at)
    return None


@cache
def members(bell: sp.Expr, order: int, degree: int) -> Members:
    """Return the integrals as forms in the coefficients of P."""
    parameters = sp.symbols(f"p_0:{degree + 1}")
    terms = [t ** (2 * i) * bell for i in range(degree + 1)]
    orders = (0, 1, order - 1, order, order + 1)
    values = evaluator([value for term in terms for value in derivatives(term, orders)])
    previous = None
    with mpmath.workdps(DIGITS + 10):
        for step in STEPS:
            nodes, weights = np.array(_nodes(bell, degree, step), dtype=object).T
            table = np.reshape([values(at) for at in nodes], (len(nodes), degree + 1, len(orders)))
            phi, slope, antiderivative, psi, bend = table.T
            factors = [[phi], [psi] * 2, [bend] * 2, [nodes * bend] * 2, [antiderivative] * 2]
            forms = [_form(group, weights) for group in (*factors, [psi] * 3)]
            if previous is not None and all(map(_agree, forms[:-1], previous)):
                break
            previous = forms
        else:
            raise BellError("it is not smooth enough: its integrals do not converge")
        *integrals, norm, cube = (
            sp.Add(*(sp.Float(c) * sp.prod(parameters[i] for i in key) for key, c in form.items()))
            for form in forms
        )
    return Members(
        parameters,
        dict(zip(INTEGRALS, integrals, strict=True)),
        cube if order % 2 == 0 else sp.S.Zero,
        normalisation(order),
        norm,
        tuple(map(sp.Float, nodes)),
        -slope.T.astype(float),
    )


def _form(factors: list[Any], weights: Any) -> dict[tuple[int, ...], Any]:
    """Integrate the product of one row from each factor, for every choice of rows."""
    return {
        key: mpmath.fdot(
            weights, np.prod([f[i] for f, i in zip(factors, key, strict=True)], axis=0)
        )
        for key in product(range(len(factors[0])), repeat=len(factors))
    }


def _agree(one: dict[tuple[int, ...], Any], other: dict[tuple[int, ...], Any]) -> bool:
    diagonal = (key for key in one if len(set(key)) == 1)
    return all(abs(one[key] - other[key]) <= abs(one[key]) * 10.0**-DIGITS for key in diagonal)
