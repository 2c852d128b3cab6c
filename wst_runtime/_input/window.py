"""Check `window` against the sample, and put it in internal coordinates."""

from typing import Any

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._input.limits import as_number, as_pair
from wst_runtime._significance.window import Window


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
