"""Check `log`, `bounds`, `period` and `scales` against the sample's units."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units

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
