"""Write numbers, dates and durations with the digits that they deserve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis, Units

_SECOND = np.timedelta64(1, "s")
_MOST_DIGITS = 17  # that a float has
_WHOLE_DIGITS = 7  # up to so many before the point, a number is written without an exponent
_DURATION_UNITS = ((86400, "d"), (3600, "h"), (60, "min"))  # each with its length in seconds
# Each is the precision in seconds from which a date is cut to one of numpy's units.
_DATE_UNITS = ((3600, "D"), (10, "m"), (1, "s"), (1e-3, "ms"), (1e-6, "us"))


def bare(value: Any) -> Any:
    """Return the number of a quantity or the seconds of a duration, and anything else as it is."""
    if np.asarray(value).dtype.kind == "m":
        return value / _SECOND
    return getattr(value, "value", value)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 peak" or "2 peaks"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def describe_counts(counts: Mapping[str, int]) -> str:
    """Return counts by reason as a list in words, such as "3 missing, 1 not finite"."""
    return ", ".join(f"{count} {reason}" for reason, count in counts.items())


def format_fap(fap: float) -> str:
    """Return a FAP with two digits, or as a limit where floating point ends."""
    return "<1e-300" if fap < 1e-300 else f"{fap:.2g}"


def format_value(units: Units, plain: np.generic) -> str:
    """Return one of the sample's plain values to its last digit, as the user would type it."""
    if units.time:
        return str(units.with_units(0, int(plain)))
    return str(plain).removesuffix(".0")


def format_length(length: Any, digits: int = 3) -> str:
    """Return a length without its unit, or a duration in a unit of time that suits its size."""
    number = float(bare(length))
    if not isinstance(length, np.timedelta64):
        return _with_digits(number, digits)
    for seconds, name in _DURATION_UNITS:
        if number >= 2 * seconds:
            return f"{_with_digits(number / seconds, digits)} {name}"
    return f"{_with_digits(number, digits)} s"


def format_position(axis: Axis, position: Any, scale: Any) -> str:
    """Return a position to about a hundredth of a scale, which is in dex under `log`."""
    size = float(bare(scale))
    if isinstance(position, np.datetime64):
        return _format_date(position, size / 100)
    value = float(bare(position))
    if axis.log:
        size *= abs(value)
    precision = size / 100
    if isinstance(position, np.timedelta64):
        return _format_clock(value, precision)
    last_place = _nearest_decade(np.clip(precision, 1e-307, 1e307))
    value = round(value, -last_place)
    if value == 0:
        return "0"
    first_place = int(np.floor(np.log10(abs(value))))
    return _with_digits(value, first_place - last_place + 1)


def format_with_error(value: float, error: float) -> str:
    """Return a value and its positive error, both to the second digit of the error."""
    last_place = int(np.floor(np.log10(error))) - 1
    if -8 <= last_place <= 0:
        return f"{value:.{-last_place}f} +/- {error:.{-last_place}f}"
    first_place = int(np.floor(np.log10(max(abs(value), error))))
    digits = min(first_place - last_place + 1, _MOST_DIGITS)
    return f"{value:.{digits}g} +/- {error:.2g}"


def _nearest_decade(number: float) -> int:
    """Return the exponent of the power of ten that is nearest to a positive number, by ratio."""
    return int(np.floor(np.log10(number) + 0.5))


def _with_digits(value: float, digits: int) -> str:
    """Return a number with so many significant digits, and no exponent unless it is extreme."""
    digits = min(max(digits, 1), _MOST_DIGITS)
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) >= 1:
        digits = max(digits, _WHOLE_DIGITS)
    return f"{rounded:.{digits}g}"


def _format_date(date: np.datetime64, precision: float) -> str:
    """Return a date, with as much of its time of day as a precision in seconds calls for."""
    unit: Any = next((name for least, name in _DATE_UNITS if precision >= least), "ns")
    return str(np.datetime_as_string(date, unit=unit)).replace("T", " ")


def _format_clock(seconds: float, precision: float) -> str:
    """Return a duration as hours:minutes:seconds, to a precision in seconds."""
    decimals = max(-_nearest_decade(max(precision, 1e-9)), 0)
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    sign = "-" if seconds < 0 else ""
    width = 3 + decimals if decimals else 2  # two digits, and then the point and the decimals
    return f"{sign}{hours}:{minutes:02}:{rest:0{width}.{decimals}f}"
