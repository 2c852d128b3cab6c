"""Unwrap the containers that people keep numbers in: lists, masked arrays, series, quantities.

Other libraries' objects are recognised by the module of their type, so none is imported for it.
"""

import datetime
import os
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._types import Mask


@dataclass(frozen=True, eq=False)
class Values:
    """A one-dimensional array of numbers, dates or durations. It may be the caller's own."""

    data: np.ndarray
    missing: Mask | None = None
    """Entries that are masked or null. NaN and NaT need not be marked."""
    unit: Any = None
    name: str | None = None


def library_of(thing: Any) -> set[str]:
    """The top-level packages that define the type of `thing` and its bases."""
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def unwrap(thing: Any, what: str) -> Values:
    """`what` names the argument in error messages."""
    values = unwrap_any_shape(thing, what)
    shape = values.data.shape
    if not shape:
        raise InputError(f"The {what} is a single value. Pass a sequence or an array of values.")
    check_one_dimensional(shape, what)
    missing = None if values.missing is None else values.missing.reshape(-1)
    return replace(values, data=values.data.reshape(-1), missing=missing)


def check_one_dimensional(shape: tuple[int, ...], what: str) -> None:
    if sum(length != 1 for length in shape) > 1:
        raise InputError(f"The {what} has shape {shape}, but must be 1D. Pass a single column.")


def unwrap_any_shape(thing: Any, what: str) -> Values:
    if isinstance(thing, str | bytes | os.PathLike | Mapping):
        raise InputError(
            f"The {what} must be numbers, not a {type(thing).__name__}. "
            "To take them from a file, use wst.read_column(path, column)."
        )
    if isinstance(thing, Iterator | Set):
        thing = list(thing)
    libraries = library_of(thing)
    if "astropy" in libraries or _is_list_from("astropy", thing):
        values = _from_astropy(thing, what)
    elif "pandas" in libraries and hasattr(thing, "shape"):
        values = _from_pandas(thing, what)
    elif "polars" in libraries:
        values = _from_polars(thing, what)
    else:
        values = _from_numpy(thing, what)
    return _numeric(values, what)


def _is_list_from(library: str, thing: Any) -> bool:
    return isinstance(thing, list | tuple) and len(thing) > 0 and library in library_of(thing[0])


def _from_numpy(thing: Any, what: str) -> Values:
    if isinstance(thing, np.ma.MaskedArray):
        return Values(np.asarray(thing.data), np.ma.getmaskarray(thing))
    try:
        return Values(thing if isinstance(thing, np.memmap) else np.asarray(thing))
    except (ValueError, TypeError) as error:
        raise InputError(f"The {what} is not a flat sequence of numbers: {error}") from error


def _only_column(columns: list[Any], what: str) -> Any:
    if len(columns) != 1:
        raise InputError(f"The {what} is a table of {len(columns)} columns. Pass a single column.")
    return columns[0]


def _from_astropy(thing: Any, what: str) -> Values:
    from astropy import units

    if hasattr(thing, "itercols"):
        thing = _only_column(list(thing.itercols()), what)
    if isinstance(thing, list | tuple):
        try:
            thing = units.Quantity(thing)
        except (ValueError, TypeError) as error:
            raise InputError(f"The {what} mixes units that do not convert: {error}") from error
    name = getattr(thing, "name", None)
    mask = getattr(thing, "mask", None)
    thing = getattr(thing, "unmasked", thing)
    if hasattr(thing, "jd1"):  # a Time or a TimeDelta
        thing = thing.to(units.day) if hasattr(thing, "sec") else thing.datetime64
    unit = getattr(thing, "unit", None)
    data = np.asarray(thing)
    return Values(
        data,
        None if mask is None else np.broadcast_to(mask, data.shape),
        None if unit is None or not str(unit) else unit,
        name,
    )


def _from_pandas(thing: Any, what: str) -> Values:
    import pandas as pd

    if isinstance(thing, pd.DataFrame):
        thing = _only_column([column for _, column in thing.items()], what)
    series = pd.Series(thing, copy=False)
    name = None if series.name is None else str(series.name)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return Values(series.to_numpy(), name=name)
    missing = series.isna().to_numpy()
    if series.dtype.kind == "M" and series.dt.tz is not None:
        series = series.dt.tz_convert(None)
    if series.dtype.kind in "iuf" and hasattr(series.dtype, "numpy_dtype"):
        data = series.to_numpy(dtype=series.dtype.numpy_dtype, na_value=0)
    else:
        data = series.to_numpy()
    return Values(data, missing, name=name)


def _from_polars(thing: Any, what: str) -> Values:
    if hasattr(thing, "get_columns"):
        thing = _only_column(thing.get_columns(), what)
    if not hasattr(thing, "null_count") or not hasattr(thing, "dtype"):
        raise InputError(f"The {what} is a polars {type(thing).__name__}. Pass a Series.")
    missing = thing.is_null().to_numpy() if thing.null_count() else None
    filled = thing.fill_null(0) if thing.dtype.is_integer() else thing  # or they turn to floats
    return Values(filled.to_numpy(), missing, name=thing.name or None)


def _numeric(values: Values, what: str) -> Values:
    data = values.data
    if data.dtype.kind == "O":
        return _numeric(_from_objects(values, what), what)
    if data.dtype.kind in "iufMm":
        return values
    if data.size == 0:
        return replace(values, data=np.zeros(data.shape))
    kind = {"b": "true/false values", "c": "complex numbers", "V": "records"}.get(data.dtype.kind)
    raise InputError(
        f"The {what} holds {kind or 'text'}, such as {data.flat[0].item()!r}. "
        "Pass real numbers, dates or durations."
    )


def _from_objects(values: Values, what: str) -> Values:
    """Python objects: numbers, dates or durations, with None for a missing one."""
    flat = values.data.reshape(-1)
    missing = np.array([_is_missing(item) for item in flat], dtype=bool)
    if values.missing is not None:
        missing |= values.missing.reshape(-1)
    present = [_as_scalar(item, what) for item in flat[~missing]]
    if len({getattr(item, "dtype", np.dtype(float)).kind for item in present}) > 1:
        raise InputError(f"The {what} mixes numbers, dates and durations. Pass one kind.")
    known = np.array(present)
    data = np.zeros(len(flat), dtype=float if known.dtype.kind == "O" else known.dtype)
    data[~missing] = known
    shape = values.data.shape
    return replace(values, data=data.reshape(shape), missing=missing.reshape(shape))


def _is_missing(item: Any) -> bool:
    if item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(item, float) and item != item


def _as_scalar(item: Any, what: str) -> Any:
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    if type(item).__name__ in ("Timestamp", "Timedelta"):
        return item.to_numpy()  # pandas keeps nanoseconds
    if isinstance(item, datetime.date):
        return np.datetime64(item)
    if isinstance(item, datetime.timedelta):
        return np.timedelta64(item)
    if isinstance(item, Real | Decimal) and not isinstance(item, bool):
        return int(item) if isinstance(item, int | np.integer) else float(item)
    raise InputError(f"The {what} holds {item!r}, which is not a number. Use None for a gap.")
