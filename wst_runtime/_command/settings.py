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
from wst_runtime._reading.values import literal

_AS_GIVEN = ("fap", "method", "log", "rng", "z_star", "epsilon", "w02", "oversample", "simulations")
_OPEN_END = ("none", "auto", "-", "")
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9}
_NANOSECONDS |= {"h": 3600 * 10**9, "d": 86400 * 10**9, "yr": 31557600 * 10**9}


def general_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that can be checked before the file is read."""
    given = vars(arguments)
    settings = {name: given[name] for name in _AS_GIVEN if given.get(name) is not None}
    if given.get("wavelets"):
        settings["wavelets"] = tuple(" ".join(arguments.wavelets).replace(",", " ").split())
    if given.get("null") is not None:
        settings["null"] = parse_null(arguments.null, bool(arguments.fit))
    if given.get("fit"):
        settings["fit"] = True
    progress = arguments.progress
    return settings | {"progress": terminal.is_interactive() if progress is None else progress}


def axis_settings(arguments: argparse.Namespace, kind: str) -> dict[str, Any]:
    """Return the settings that are positions or lengths along a column of this dtype kind."""
    given = vars(arguments)
    settings: dict[str, Any] = {}
    length = "m" if kind in "mM" else "f"
    options = Options(day_first=given.get("day_first"))
    place = kind if given.get("period") is None else length  # a phase is no date
    pairs = {"bounds": kind, "window": place, "xlim": place}
    pairs["scales"] = "f" if given.get("log") else length
    for name, wanted in pairs.items():
        if given.get(name):
            settings[name] = tuple(
                None if text.strip().lower() in _OPEN_END else _value(name, text, wanted, options)
                for text in given[name]
            )
    if given.get("period") is not None:
        settings["period"] = _value("period", arguments.period, length, options)
    if given.get("rounding") is not None and rounding_column(arguments) is None:
        step = _number(arguments.rounding.strip())  # for times, a bare number is in seconds
        settings["rounding"] = (
            _value("rounding", arguments.rounding, length, options) if step is None else step
        )
    return settings


def rounding_column(arguments: argparse.Namespace) -> str | None:
    """Return the column that --rounding names, unless it gives a number or a duration."""
    text: str | None = vars(arguments).get("rounding")
    if text is None or _number(text.strip()) is not None:
        return None
    return text if _duration(text.strip(), Options()) is None else None


def _value(flag: str, text: str, kind: str, options: Options) -> Any:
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
    number = text.lower().replace("−", "-").replace("π", "pi")
    factor = 1.0
    if number.endswith("pi"):
        number, factor = number.removesuffix("pi").removesuffix("*"), math.pi
        number += "1" * (number in ("", "-"))
    elif re.fullmatch(r"-?\d{16,18}|-?[1-8]\d{18}", number):
        return int(number)  # a float would round it
    try:
        return float(number) * factor
    except ValueError:
        return None


def _duration(text: str, options: Options) -> Any:
    match = re.fullmatch(r"(-?(?:\d+\.?\d*|\.\d+)) ?([a-z]+)", text)
    if not match or match[2] not in _NANOSECONDS:
        return literal(text, np.dtype("timedelta64"), options)
    ticks = round(Decimal(match[1]) * _NANOSECONDS[match[2]])
    unit = next(unit for unit in ("s", "ms", "us", "ns") if ticks % _NANOSECONDS[unit] == 0)
    ticks //= _NANOSECONDS[unit]
    return np.array(ticks, dtype=f"timedelta64[{unit}]")[()] if abs(ticks) < 2**63 else None
