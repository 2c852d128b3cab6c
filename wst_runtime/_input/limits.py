"""Check `log`, `bounds`, `period` and `scales` against the sample's units."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._significance.window import Window

Number = int | float


@dataclass(frozen=True)
class Limits:
    """In plain values; `scales` in dex under `log`."""

    log: bool
    bounds: tuple[Number, Number]
    period: Number | None
    scales: tuple[float | None, float | None]


def check_limits(units: Units, *, log: bool, bounds: Any, period: Any, scales: Any) -> Limits:
    if log and units.are_dates:
        raise InputError("Dates have no logarithm. Leave out log, or analyse durations.")
    if period is not None and (log or bounds is not None):
        raise InputError("A period goes with neither log nor bounds: a circle has no ends.")
    low, high = (
        default if end is None else as_number(units, end, "bound")
        for end, default in zip(as_pair(bounds, "bounds"), (-inf, inf), strict=True)
    )
    if not low < high:
        raise InputError(f"bounds must be (lower, upper) with lower < upper, not {bounds!r}.")
    lengths = Units() if log else units.of_lengths
    smallest, largest = (
        None if end is None else float(as_length(lengths, _bare_dex(end) if log else end, "scale"))
        for end in as_pair(scales, "scales")
    )
    if smallest is not None and largest is not None and not smallest < largest:
        raise InputError(f"scales must be (smallest, largest), in that order, not {scales!r}.")
    turn = None if period is None else as_length(lengths, period, "period")
    return Limits(bool(log), (low, high), turn, (smallest, largest))


def as_pair(given: Any, what: str) -> tuple[Any, Any]:
    if given is None:
        return None, None
    try:
        first, second = given
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be a pair, in which either may be None, not {given!r}."
        ) from None
    return first, second


def _bare_dex(scale: Any) -> Any:
    unit = getattr(scale, "unit", None)
    if unit is not None and str(unit) != "dex":
        raise InputError(f"Under log the scales are in dex, not {unit}. Give plain numbers.")
    return scale if unit is None else scale.value


def as_number(units: Units, given: Any, what: str) -> Number:
    plain = None if isinstance(given, str) else units.strip(given, what)
    if plain is None or plain.size != 1 or plain.item() != plain.item():
        raise InputError(f"A {what} must be a single number, not {given!r}.")
    number: Number = plain.item()
    return number


def as_length(units: Units, given: Any, what: str) -> Number:
    length = as_number(units, given, what)
    if not (length > 0 and isfinite(length)):
        raise InputError(f"A {what} must be positive and finite, not {given!r}.")
    return length


def check_window(
    window: Any, axis: Axis, sample: Sample, extremes: tuple[float, float]
) -> Window | None:
    """`extremes` are those of all the values. An end that is None is left open."""
    ends = as_pair(window, "window")
    if all(end is None for end in ends):
        return None
    if sample.periodic and any(end is None for end in ends):
        raise InputError("On a circle the window needs both ends, such as (350, 10).")
    low, high = (
        default if end is None else _internal(end, axis, sample.periodic)
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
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


def _internal(end: Any, axis: Axis, periodic: bool) -> float:
    number = as_number(axis.units, end, "window's end")
    if periodic and not np.isfinite(number):
        raise InputError("On a circle the ends of the window must be finite.")
    return float(axis.from_plain(np.array(number)))
