"""Evaluate the user's null model on the internal axis, as a rule that gives masses in panels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wst_runtime._engine.quadrature import Rule, rule_from_cdf, rule_from_pdf
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._prepare.line import Prepared
from wst_runtime._types import Floats, Ints

_TURNS = 4  # a model on a line is wound on the circle from so many turns on either side
_PANELS_IN_TURN = 64  # in which the turns are compared, to see if the model is periodic itself


def model_numbers(prepared: Prepared, x: Floats) -> Floats:
    """Return internal positions as the bare numbers that a model takes."""
    return prepared.axis.units.bare(prepared.axis.to_plain(x))


def model_of(null: Any) -> Any:
    """Return the option `null` as it is, or `model` if it is `model.pdf`, `.pmf` or `.cdf`."""
    is_method = getattr(null, "__name__", "") in ("pdf", "pmf", "cdf") and hasattr(null, "__self__")
    return null.__self__ if is_method else null


def null_turns(null: Any, prepared: Prepared) -> Ints:
    """Return the turns of a circle that hold a model's mass.

    That is turn 0 alone on a line, and for a model that is periodic itself.
    """
    only_first = np.zeros(1, dtype=np.int64)
    if not prepared.sample.periodic:
        return only_first
    turns, edges = np.arange(-_TURNS, _TURNS + 1), np.linspace(0, 1, _PANELS_IN_TURN + 1)
    masses = np.array(
        [null_rule(null, prepared, np.array([turn]))(edges[:-1], edges[1:]) for turn in turns]
    )
    if np.allclose(masses, masses[turns == 0], rtol=1e-6, atol=1e-12):
        return only_first
    return turns[(masses.sum(axis=(1, 2)) != 0) | (turns == 0)]


def null_rule(null: Any, prepared: Prepared, turns: Ints) -> Rule:
    """Return the rule that gives a model's masses in internal panels, summed over these turns."""
    null = model_of(null)
    if callable(getattr(null, "cdf", None)):
        # The cdf of a model on a circle counts whole turns, and is negative before its first.
        cdf = _on_axis(_cdf_of(null), prepared, turns, may_be_negative=prepared.sample.periodic)
        return rule_from_cdf(cdf)
    function = getattr(null, "pdf", null)
    if not callable(function):
        raise InputError(
            "The null must have a pdf or a cdf method, be a density function, or be an earlier "
            f"density; a {type(null).__name__} is none of these. For expected counts in bins, use "
            "scipy.stats.rv_histogram."
        )
    axis = prepared.axis
    pdf = _on_axis(function, prepared, turns, may_be_negative=False)
    ticks_per_second = axis.units.ticks_per_second

    def internal_density(x: Floats) -> Floats:
        stretch = np.log(10) * axis.to_plain(x) if axis.log else 1.0
        return pdf(x) * stretch * axis.step / ticks_per_second

    return rule_from_pdf(internal_density)


def _cdf_of(model: Any) -> Callable[[Any], Any]:
    """Return a model's cdf, as a step function if the model is discrete.

    scipy's newer discrete distributions interpolate their cdf between the integers, which would
    move their mass down by half a step. Their base class is not public.
    """
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("scipy", "DiscreteDistribution") in bases:
        return lambda x: model.cdf(np.floor(x))
    return model.cdf


def _on_axis(
    function: Any, prepared: Prepared, turns: Ints, may_be_negative: bool
) -> Callable[[Floats], Floats]:
    """Return the user's function as one of internal positions, summed over the turns of a circle.

    An invalid value is refused among the data, and is NaN beyond them.
    """
    axis, (least, most) = prepared.axis, prepared.extremes

    def evaluate(x: Floats) -> Floats:
        points = (x.ravel() + turns[:, None]).ravel()
        values = call_model(function, model_numbers(prepared, points), axis.units)
        invalid = np.isnan(values) if may_be_negative else ~(values >= -1e-12)
        among_data = invalid & (points > least) & (points < most)
        if among_data.any():
            raise InputError(
                f"The null model gives {values[among_data][0]:g} at "
                f"{axis.position(points[among_data][0])}. It must be a density or a cdf."
            )
        values = np.where(invalid, np.nan, values).reshape(len(turns), *x.shape)
        return values[0] if len(turns) == 1 else np.nansum(values, axis=0)

    return evaluate


def call_model(function: Any, numbers: Floats, units: Units) -> Floats:
    """Return the user's function at each of these bare numbers.

    An earlier `Density` is given them with the sample's unit, so that it can convert them.
    """
    takes_units = getattr(getattr(function, "__self__", None), "_takes_units", False)
    points = units.with_units(numbers) if takes_units and units.unit is not None else numbers
    # The model is probed far beyond the data, where a formula may well overflow.
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):  # perhaps it takes one number at a time
            values = np.array([_call_with_one(function, number) for number in numbers])
    if values.size not in (1, numbers.size):
        raise InputError("The null model must return one value for each position it is given.")
    return np.broadcast_to(values.ravel(), numbers.shape)


def _call_with_one(function: Any, number: float) -> float:
    """Return the user's function at one number, or NaN if it is not defined there."""
    try:
        return float(function(number))
    except (ArithmeticError, ValueError):
        return np.nan
    except TypeError as error:
        raise InputError(
            f"The null model cannot be called with a number: {error}. If it has parameters, give "
            "their values, or fit=True."
        ) from error
