"""Check that a caller's container holds numbers, dates or durations, and unwrap it."""

import datetime
import os
from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.containers import Values, contents, is_uhi

_REFUSED_KINDS = {"b": "true/false values", "c": "complex numbers", "V": "records"}


def unwrap(thing: Any, what: str) -> Values:
    """Return a container's values as one flat column. `what` names it in error messages.

    A column that was unwrapped already is returned as it is.
    """
    if isinstance(thing, Values):
        return thing
    values = unwrap_any_shape(thing, what)
    shape = values.data.shape
    if not shape:
        raise InputError(f"The {what} is a single value. Pass a sequence or an array of values.")
    check_one_dimensional(shape, what)
    missing = None if values.missing is None else values.missing.reshape(-1)
    return replace(values, data=values.data.reshape(-1), missing=missing)


def check_one_dimensional(shape: tuple[int, ...], what: str) -> None:
    """Refuse a shape in which more than one axis has a length other than 1."""
    if sum(length != 1 for length in shape) > 1:
        raise InputError(f"The {what} has shape {shape}, but must be 1D. Pass a single column.")


def check_same_length(what: str, length: int, expected: int) -> None:
    """Refuse a companion of the sample that has not one entry for each value."""
    if length != expected:
        raise InputError(f"There are {length} {what} for {expected} values. Give one for each.")


def unwrap_any_shape(thing: Any, what: str) -> Values:
    """Return the numbers, dates or durations in a container, in the shape that they have."""
    if isinstance(thing, str | bytes | os.PathLike | Mapping):
        raise InputError(
            f"The {what} must be numbers, not a {type(thing).__name__}. "
            "To take them from a file, use wst.read_column(path, column)."
        )
    if is_uhi(thing):
        raise InputError(
            f"The {what} is a histogram, which only analyze and analyze2d take, as the whole of a "
            "sample or a control. Pass the values themselves."
        )
    if isinstance(thing, Iterator | Set):
        thing = list(thing)
    return _numeric(contents(thing, what), what)


def fits_in(times: np.ndarray, dtype: np.dtype | str) -> np.ndarray:
    """Return which dates or durations lie in the range of another type. numpy wraps the rest."""
    our_tick = times.dtype.str.replace("M8", "m8")
    their_tick = np.dtype(dtype).str.replace("M8", "m8")
    ticks_in_one = np.ones((), our_tick).astype(their_tick).astype(np.int64)
    if ticks_in_one <= 1:
        return np.ones(times.shape, dtype=bool)
    last = np.iinfo(np.int64).max // ticks_in_one
    return np.isnat(times) | (np.abs(times.astype(np.int64)) < last)


def _numeric(values: Values, what: str) -> Values:
    """Return the values as real numbers, dates or durations, and refuse any other kind."""
    data = values.data
    if data.dtype.kind == "O":
        return _numeric(_from_objects(values, what), what)
    if data.dtype.kind in "iufMm":
        return values
    if data.size == 0:
        return replace(values, data=np.zeros(data.shape))
    kind = _REFUSED_KINDS.get(data.dtype.kind, "text")
    raise InputError(
        f"The {what} holds {kind}, such as {data.flat[0].item()!r}. "
        "Pass real numbers, dates or durations."
    )


def _from_objects(values: Values, what: str) -> Values:
    """Convert Python objects: numbers, dates or durations, with None for a missing one."""
    flat = values.data.reshape(-1)
    missing = np.array([_is_missing(item) for item in flat], dtype=bool)
    if values.missing is not None:
        missing |= values.missing.reshape(-1)
    present = [_as_scalar(item, what) for item in flat[~missing]]
    if len({getattr(item, "dtype", np.dtype(float)).kind for item in present}) > 1:
        raise InputError(f"The {what} mixes numbers, dates and durations. Pass one kind.")
    known = _one_array(present)
    data = np.zeros(len(flat), dtype=float if known.dtype.kind == "O" else known.dtype)
    data[~missing] = known
    shape = values.data.shape
    zoned = any(getattr(item, "tzinfo", None) for item in flat)
    scale = "utc" if zoned else None
    return replace(
        values, data=data.reshape(shape), missing=missing.reshape(shape), time_scale=scale
    )


def _one_array(items: list[Any]) -> np.ndarray:
    """Return scalars as one array.

    Times of several resolutions get the finest, or microseconds if its range cannot hold them all.
    """
    known = np.array(items)
    if known.dtype.kind in "Mm":
        for dtype in {item.dtype for item in items}:
            of_this_type = np.array([item for item in items if item.dtype == dtype])
            if not fits_in(of_this_type, known.dtype).all():
                return np.array(items, dtype=f"{known.dtype.kind}8[us]")
    return known


def _is_missing(item: Any) -> bool:
    """Return whether an object marks a missing value: None, masked, NaN, or pandas' NA or NaT."""
    if item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(item, float) and item != item


def _as_scalar(item: Any, what: str) -> Any:
    """Return an object as an int, a float, or a numpy date or duration. Zoned dates become UTC."""
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    if type(item).__name__ in ("Timestamp", "Timedelta"):
        return item.to_numpy()  # pandas keeps nanoseconds
    if isinstance(item, datetime.date):
        return np.datetime64(item)
    if isinstance(item, datetime.time) and item.tzinfo is None:  # the time since midnight
        item = datetime.datetime.combine(datetime.date.min, item) - datetime.datetime.min
    if isinstance(item, datetime.timedelta):
        return np.timedelta64(item)
    if isinstance(item, Real | Decimal) and not isinstance(item, bool):
        return int(item) if isinstance(item, int | np.integer) else float(item)
    raise InputError(f"The {what} holds {item!r}, which is not a number. Use None for a gap.")
