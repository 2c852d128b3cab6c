"""Write numbers, dates and durations with the digits that they deserve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis

_SECOND = np.timedelta64(1, "s")


def bare(value: Any) -> Any:
    """A quantity's number; a duration's seconds; anything else as it is."""
    if np.asarray(value).dtype.kind == "m":
        return value / _SECOND
    return getattr(value, "value", value)


def describe_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in counts.items())


def format_fap(fap: float) -> str:
    return "<1e-300" if fap < 1e-300 else f"{fap:.2g}"


def format_length(length: Any, digits: int = 3) -> str:
    if isinstance(length, np.timedelta64):
        seconds = float(bare(length))
        for size, name in ((86400, "d"), (3600, "h"), (60, "min")):
            if seconds >= 2 * size:
                return f"{_digits(seconds / size, digits)} {name}"
        return f"{_digits(seconds, digits)} s"
    return _digits(float(bare(length)), digits)


def format_position(axis: Axis, position: Any, scale: Any) -> str:
    """To about a hundredth of the feature's scale, which is in dex under `log`."""
    if isinstance(position, np.datetime64):
        return _date(position, float(bare(scale)) / 100)
    value, size = float(bare(position)), float(bare(scale))
    precision = (size * abs(value) if axis.log else size) / 100
    if isinstance(position, np.timedelta64):
        return _clock(value, precision)
    place = int(np.floor(np.log10(np.clip(precision, 1e-307, 1e307)) + 0.5))
    value = round(value, -place) + 0.0
    return _digits(value, int(np.floor(np.log10(abs(value)))) - place + 1) if value else "0"


def _digits(value: float, digits: int) -> str:
    """Without an exponent unless the number is very large or very small."""
    digits = min(max(digits, 1), 17)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{max(digits, 7) if abs(rounded) >= 1 else digits}g}"


def _date(date: np.datetime64, precision: float) -> str:
    ticks = (
        (3600, "D"),
        (10, "m"),
        (1, "s"),
        (1e-3, "ms"),
        (1e-6, "us"),
    )
    unit: Any = next((name for size, name in ticks if precision >= size), "ns")
    return str(np.datetime_as_string(date, unit=unit)).replace("T", " ")


def _clock(seconds: float, precision: float) -> str:
    decimals = int(np.clip(-np.floor(np.log10(max(precision, 1e-9)) + 0.5), 0, 9))
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    width = 2 + bool(decimals) + decimals
    return f"{'-' * (seconds < 0)}{hours}:{minutes:02}:{rest:0{width}.{decimals}f}"
