"""Turn the flags' text into the arguments of `analyze`."""

import argparse
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from wst_runtime._command import terminal
from wst_runtime._command.null import parse_null
from wst_runtime._errors import InputError
from wst_runtime._reading import Options
from wst_runtime._reading.numbers import INT64_END
from wst_runtime._reading.values import literal

_AS_GIVEN = ("fap", "method", "log", "rng", "z_star", "epsilon", "w02", "oversample", "simulations")
_OPEN_END = ("none", "auto", "-", "")
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9}
_NANOSECONDS |= {"h": 3600 * 10**9, "d": 86400 * 10**9, "yr": 31557600 * 10**9}
_LONG_INTEGER = re.compile(r"-?\d{16,18}|-?[1-8]\d{18}")  # int64 holds it; a float may round it
_WITH_UNIT = re.compile(r"(?P<number>-?(?:\d+\.?\d*|\.\d+)) ?(?P<unit>[a-z]+)")


def general_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that can be checked before the file is read."""
    given = vars(arguments)
    settings = {name: given[name] for name in _AS_GIVEN if given.get(name) is not None}
    if given.get("wavelets"):
        settings["wavelets"] = tuple(" ".join(arguments.wavelets).replace(",", " ").split())
    if given.get("null") is not None:
        settings["null"] = parse_null(arguments.null, bool(given.get("fit")))
    if given.get("fit"):
        settings["fit"] = True
    progress = arguments.progress
    return settings | {"progress": terminal.is_interactive() if progress is None else progress}


def axis_settings(arguments: argparse.Namespace, kind: str) -> dict[str, Any]:
    """Return the settings that are positions or lengths along a column of this dtype kind."""
    given = vars(arguments)
    settings: dict[str, Any] = {}
    options = Options(day_first=given.get("day_first"))
    length_kind = "m" if kind in "mM" else "f"
    place_kind = kind if given.get("period") is None else length_kind  # a phase is no date
    scale_kind = "f" if given.get("log") else length_kind
    ranges = {"bounds": kind, "window": place_kind, "xlim": place_kind, "scales": scale_kind}
    for flag, end_kind in ranges.items():
        if given.get(flag):
            settings[flag] = tuple(
                _range_end(flag, text, end_kind, options) for text in given[flag]
            )
    if given.get("period") is not None:
        settings["period"] = _value("period", arguments.period, length_kind, options)
    if given.get("rounding") is not None and rounding_column(arguments) is None:
        step = _number(arguments.rounding.strip())  # for times, a bare number is in seconds
        if step is None:
            step = _value("rounding", arguments.rounding, length_kind, options)
        settings["rounding"] = step
    return settings


def rounding_column(arguments: argparse.Namespace) -> str | None:
    """Return the column that --rounding names, unless it gives a number or a duration."""
    text: str | None = vars(arguments).get("rounding")
    if text is None or _number(text.strip()) is not None:
        return None
    return text if _duration(text.strip(), Options()) is None else None


def _range_end(flag: str, text: str, kind: str, options: Options) -> Any:
    """Return one end of the range that a flag gives, or None if it is left open."""
    if text.strip().lower() in _OPEN_END:
        return None
    return _value(flag, text, kind, options)


def _value(flag: str, text: str, kind: str, options: Options) -> Any:
    """Return a flag's text as a date, a duration or a number, by the dtype kind, or refuse it."""
    text = text.strip()
    value: object
    if kind == "M":
        value, form = literal(text, np.dtype("datetime64"), options), "a date like 2024-01-31"
    elif kind == "m":
        value = _duration(text, options)
        form = f"a duration like 2:30:00 or 90min (units: {', '.join(_NANOSECONDS)})"
    else:
        value, form = _number(text), "a number"
    if value is None:
        raise InputError(f"For this column --{flag} takes {form}, not {text!r}.")
    return value


def _number(text: str) -> float | None:
    """Return the number in a text, which may be a multiple of pi like "2pi", or None."""
    number = text.lower().replace("−", "-").replace("π", "pi")
    factor = 1.0
    if number.endswith("pi"):
        number, factor = number.removesuffix("pi").removesuffix("*"), math.pi
        if number in ("", "-"):
            number += "1"
    elif _LONG_INTEGER.fullmatch(number):
        return int(number)
    try:
        return float(number) * factor
    except ValueError:
        return None


def _duration(text: str, options: Options) -> Any:
    """Return a text like "90min" or "2:30:00" as a timedelta64, or None if it cannot be one."""
    match = _WITH_UNIT.fullmatch(text)
    if not match or match["unit"] not in _NANOSECONDS:
        return literal(text, np.dtype("timedelta64"), options)
    nanoseconds = round(Decimal(match["number"]) * _NANOSECONDS[match["unit"]])
    # The longest tick that holds the duration exactly.
    tick = next(tick for tick in ("s", "ms", "us", "ns") if nanoseconds % _NANOSECONDS[tick] == 0)
    ticks = nanoseconds // _NANOSECONDS[tick]
    if abs(ticks) >= INT64_END:
        return None
    return np.array(ticks, dtype=f"timedelta64[{tick}]")[()]
