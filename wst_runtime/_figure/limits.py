"""Check the limits that the user gives for an axis of a figure, of a line or of a plane."""

from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis


def chosen_limits(
    axis: Axis, given: Any, default: tuple[float, float], name: str
) -> tuple[float, float]:
    """Return the internal ends of an axis of a figure, from the option of this name."""
    if given is None:
        return default
    ends = list(given) if np.iterable(given) else []
    if len(ends) != 2:
        raise InputError(f"{name} must be a pair, in which either may be None, not {given!r}.")
    low, high = (
        usual if end is None else _limit(axis, end, name)
        for end, usual in zip(ends, default, strict=True)
    )
    if not low < high:
        shown = " to ".join(str(axis.position(end)) for end in (low, high))
        raise InputError(f"{name} must be (left, right) with left < right, but runs from {shown}.")
    return low, high


def _limit(axis: Axis, end: Any, name: str) -> float:
    """Return one end as an internal position, or refuse it unless it is a single finite one."""
    if axis.units.are_dates and isinstance(end, int | float):
        raise InputError(f"For this sample {name} must be dates, not {end!r}.")
    x = np.nan if isinstance(end, str) else axis.to_internal(end, name)
    if np.size(x) != 1 or not np.isfinite(x).all():
        wanted = "finite and positive under log" if axis.log else "finite"
        raise InputError(f"Each end of {name} must be one value, {wanted}, or None; not {end!r}.")
    return float(np.ravel(x)[0])
