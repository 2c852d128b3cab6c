"""Check the options that limit the axis or the search, and turn them into numbers.

`log`, `bounds`, `period` and `scales` need only the sample's units, and become plain values.
`window` is checked later, against the values themselves, and becomes internal coordinates.
"""

from dataclasses import dataclass
from math import inf, isfinite, isnan
from typing import Any

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._significance.window import Window

Number = int | float


@dataclass(frozen=True)
class Limits:
    """The checked options that limit the axis and the scales, in plain values."""

    log: bool
    bounds: tuple[Number, Number]
    """The lower and the upper bound; an open end is infinite."""
    period: Number | None
    scales: tuple[float | None, float | None]
    """The smallest and the largest scale, in dex under `log`; None where none was asked for."""


def check_limits(units: Units, *, log: bool, bounds: Any, period: Any, scales: Any) -> Limits:
    """Return the options as plain values, and refuse any that conflict or are unusable."""
    if log and units.are_dates:
        raise InputError("Dates have no logarithm. Leave out log, or analyse durations.")
    if period is not None and (log or bounds is not None):
        raise InputError("A period goes with neither log nor bounds: a circle has no ends.")
    return Limits(
        log=bool(log),
        bounds=_check_bounds(bounds, units),
        scales=_check_scales(scales, units, log),
        period=None if period is None else as_length(units.of_lengths, period, "period"),
    )


def _check_bounds(bounds: Any, units: Units) -> tuple[Number, Number]:
    """Return the lower and the upper bound as plain values, with an open end as infinity."""
    lower, upper = as_pair(bounds, "bounds")
    low = -inf if lower is None else as_number(units, lower, "bound")
    high = inf if upper is None else as_number(units, upper, "bound")
    if not low < high:
        raise InputError(f"bounds must be (lower, upper) with lower < upper, not {bounds!r}.")
    return low, high


def _check_scales(scales: Any, units: Units, log: bool) -> tuple[float | None, float | None]:
    """Return the smallest and the largest scale as plain lengths; None for one not given."""
    first, second = as_pair(scales, "scales")
    smallest = None if first is None else _as_scale(first, units, log)
    largest = None if second is None else _as_scale(second, units, log)
    if smallest is not None and largest is not None and not smallest < largest:
        raise InputError(f"scales must be (smallest, largest), in that order, not {scales!r}.")
    return smallest, largest


def _as_scale(given: Any, units: Units, log: bool) -> float:
    """Return one scale as a plain length. Under `log` it must be a bare number or in dex."""
    if not log:
        return float(as_length(units.of_lengths, given, "scale"))
    unit = getattr(given, "unit", None)
    if unit is not None and str(unit) != "dex":
        raise InputError(f"Under log the scales are in dex, not {unit}. Give plain numbers.")
    bare = given if unit is None else given.value
    return float(as_length(Units(), bare, "scale"))


def as_pair(given: Any, what: str) -> tuple[Any, Any]:
    """Return the two ends of an option that is a pair; both are None if it is not given."""
    if given is None:
        return None, None
    try:
        first, second = given
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be a pair, in which either may be None, not {given!r}."
        ) from None
    return first, second


def as_number(units: Units, given: Any, what: str) -> Number:
    """Return the plain value of an option that must be a single number, and not NaN."""
    plain = None if isinstance(given, str) else units.strip(given, what)
    if plain is None or plain.size != 1 or isnan(plain.item()):
        raise InputError(f"A {what} must be a single number, not {given!r}.")
    number: Number = plain.item()
    return number


def as_length(units: Units, given: Any, what: str) -> Number:
    """Return the plain value of an option that must be a positive and finite number."""
    length = as_number(units, given, what)
    if not (length > 0 and isfinite(length)):
        raise InputError(f"A {what} must be positive and finite, not {given!r}.")
    return length


def check_window(
    window: Any, axis: Axis, sample: Sample, extremes: tuple[float, float]
) -> Window | None:
    """Return the window in internal coordinates; None if neither of its ends is given.

    `extremes` are those of all the values. An end that is None is left open.
    """
    start, stop = as_pair(window, "window")
    if start is None and stop is None:
        return None
    if sample.periodic and (start is None or stop is None):
        raise InputError("On a circle the window needs both ends, such as (350, 10).")
    low = -inf if start is None else _window_end(start, axis, sample.periodic)
    high = inf if stop is None else _window_end(stop, axis, sample.periodic)
    if sample.periodic:
        length = high - low if high > low else (high - low) % 1
        if 0 < length <= 1:
            return low % 1, low % 1 + length
        raise InputError(f"The window must be neither empty nor over one period, not {window!r}.")
    if not low < high:
        raise InputError(f"window must be (low, high) with low < high, not {window!r}.")
    if high < extremes[0] or low > extremes[1]:
        first, last = (axis.position(end) for end in extremes)
        raise InputError(
            f"The window {window!r} lies outside the values, which run from {first} to {last}. "
            "Give it in the sample's own units, also under log."
        )
    return low, high


def _window_end(end: Any, axis: Axis, periodic: bool) -> float:
    """Return the internal coordinate of one end of the window."""
    number = as_number(axis.units, end, "window's end")
    if periodic and not np.isfinite(number):
        raise InputError("On a circle the ends of the window must be finite.")
    return float(axis.from_plain(np.array(number)))
