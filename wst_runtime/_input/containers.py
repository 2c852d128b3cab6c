"""Take the values, mask and unit out of any container, from a caller or from a file's reader.

Other libraries' objects are recognised by the module of their type, so none is imported for it.
Every unit comes out as an astropy unit: those of pint and unyt are translated.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.time_scales import dates_of, offline
from wst_runtime._types import Mask

_SAME_SIZE = 1e-9  # relative: pint and astropy round their constants differently


@dataclass(frozen=True, eq=False)
class Values:
    """An array, with what its container knew of it. It may be the caller's own."""

    data: np.ndarray
    missing: Mask | None = None
    """Entries that are masked or null. NaN and NaT need not be marked."""
    unit: Any = None
    name: str | None = None
    time_scale: str | None = None
    """The time scale of dates, if the container names it; see `time_scales`."""


def library_of(thing: Any) -> set[str]:
    """Return the top-level packages that define the type of `thing` and its bases."""
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def is_dask(thing: Any) -> bool:
    """Return whether `thing` is a Dask collection, without importing Dask."""
    return bool(library_of(thing) & {"dask", "dask_expr"})


def is_uhi(thing: Any) -> bool:
    """Return whether `thing` is a histogram with the UHI protocol."""
    # The type is asked for the methods, since a data frame may have columns of these names.
    has_methods = all(
        callable(getattr(type(thing), name, None)) for name in ("values", "variances")
    )
    return has_methods and hasattr(thing, "axes")


def contents(thing: Any, what: str) -> Values:
    """Return the array in `thing`, of any shape and type. `what` names it in error messages."""
    listed = isinstance(thing, list | tuple) and len(thing) > 0
    if listed and library_of(thing[0]) & {"astropy", "pint", "unyt"}:
        thing = _joined(thing, what)
    libraries = library_of(thing)
    if "pandas" in libraries and hasattr(thing, "shape"):
        return _from_pandas(thing, what)
    for library, take in _CONTAINERS.items():
        if library in libraries:
            return take(thing, what)
    return _from_numpy(thing, what)


def _joined(items: Any, what: str) -> Any:
    """Return a list of quantities or times as one array, in the unit or scale of the first."""
    from astropy.time import Time
    from astropy.units import Quantity

    try:
        if isinstance(items[0], Time):
            with offline():
                return Time(items, scale=items[0].scale)
        if "astropy" not in library_of(items[0]):
            parts = (contents(item, what) for item in items)
            items = [Quantity(part.data, part.unit) for part in parts]
        return Quantity([item.to("s") if hasattr(item, "sec") else item for item in items])
    except (ValueError, TypeError) as error:
        raise InputError(f"The {what} mixes units that do not convert: {error}") from error


def _only_column(columns: list[Any], what: str) -> Any:
    """Return the one column of a table, and refuse a table with any other number."""
    if len(columns) != 1:
        raise InputError(f"The {what} is a table of {len(columns)} columns. Pass a single column.")
    return columns[0]


def _noted_time_scale(thing: Any) -> str | None:
    """Return the time scale of a file's dates, if `read_column` noted one in the `meta`."""
    meta = getattr(thing, "meta", None)
    return meta.get("time_scale") if isinstance(meta, Mapping) else None


def _from_numpy(thing: Any, what: str) -> Values:
    """Return the contents of a numpy array, masked or not, or of anything that converts to one."""
    if isinstance(thing, np.ma.MaskedArray):
        return replace(contents(thing.data, what), missing=np.ma.getmaskarray(thing))
    if isinstance(thing, list | tuple) and thing and isinstance(thing[0], np.datetime64):
        return Values(np.array(thing, dtype=object))  # numpy would wrap a mixture of resolutions
    try:
        data = thing if isinstance(thing, np.memmap) else np.asarray(thing)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {what} is not a flat sequence of numbers: {error}") from error
    return Values(data, time_scale=_noted_time_scale(thing))


def _from_astropy(thing: Any, what: str) -> Values:
    """Return the contents of an astropy quantity, time, column, or table of one column."""
    if hasattr(thing, "itercols"):
        thing = _only_column(list(thing.itercols()), what)
    name, mask = getattr(thing, "name", None), getattr(thing, "mask", None)
    if not hasattr(thing, "__array__") and not hasattr(thing, "jd1"):
        raise InputError(
            f"The {what} is a {type(thing).__name__}, not one column of numbers. Take one part."
        )
    missing = None if mask is None else np.broadcast_to(mask, thing.shape)
    bare, scale = getattr(thing, "unmasked", thing), _noted_time_scale(thing)
    if hasattr(bare, "sec"):  # a TimeDelta
        bare = bare.to("s")
    elif hasattr(bare, "jd1"):  # a Time, which may be invalid under its mask
        present = ~np.broadcast_to(thing.mask, thing.shape).ravel()
        dates, scale = dates_of(bare.ravel()[present])
        bare = np.full(thing.shape, "NaT", dates.dtype)
        bare.reshape(-1)[present] = dates
    unit = getattr(bare, "unit", None)
    if str(unit) == "":  # a pure number
        unit = None
    return Values(np.asarray(bare), missing, unit, name, scale)


def _from_pint(thing: Any, what: str) -> Values:
    """Return the contents of a pint quantity, with its unit as astropy's."""
    return replace(contents(thing.magnitude, what), unit=_astropy_unit(thing, what))


def _astropy_unit(quantity: Any, what: str) -> Any:
    """Return the astropy unit that equals the unit of a pint quantity; None for a pure number.

    A unit of the same name or symbol counts only if it is as large in base units. Failing that,
    a new one is defined, unless the pint unit is no plain multiple of its base units.
    """
    from astropy import units

    name = f"{quantity.units:D}"
    if name == "dimensionless":
        return None
    probe = type(quantity)(np.array([1.0, 2.0]), quantity.units)  # two values show an offset
    base = probe.to_base_units()
    one, two = base.magnitude
    base_symbol = f"{base.units:~D}"
    symbol = f"{quantity.units:~D}".replace("°", "deg_")
    for text in (name, symbol):
        with suppress(ValueError):
            unit = units.Unit(text)
            size = unit.to(base_symbol, probe.magnitude, units.temperature())
            if np.allclose(size, base.magnitude, rtol=_SAME_SIZE, atol=0):
                return unit
    with suppress(ValueError):
        if np.isclose(two, 2 * one, rtol=_SAME_SIZE, atol=0):
            return units.def_unit(name, one * units.Unit(base_symbol))
    raise InputError(
        f"The {what} is in {name}, for which astropy has no equal. "
        "Convert it to another unit, or pass its .magnitude."
    )


def _from_unyt(thing: Any, what: str) -> Values:
    """Return the contents of a unyt array, with its unit as astropy's."""
    return _from_astropy(thing.to_astropy(), what)


def _from_xarray(thing: Any, what: str) -> Values:
    """Return the contents of one xarray variable."""
    if not hasattr(thing, "dtype"):
        raise InputError(f"The {what} is an xarray {type(thing).__name__}. Pass one variable.")
    return contents(thing.data, what)  # which may have a unit


def _from_pandas(thing: Any, what: str) -> Values:
    """Return the contents of a pandas series, index, array, or frame of one column."""
    import pandas as pd

    if isinstance(thing, pd.DataFrame):
        thing = _only_column([column for _, column in thing.items()], what)
    series = pd.Series(thing, copy=False)
    name = None if series.name is None else str(series.name)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return Values(series.to_numpy(), name=name)
    if isinstance(series.dtype, pd.ArrowDtype):
        return replace(_from_arrow(series.array.__arrow_array__(), what), name=name)
    if "pint_pandas" in library_of(series.array):
        return replace(_from_pint(series.array.quantity, what), name=name)
    missing = series.isna().to_numpy()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        return Values(series.dt.tz_convert(None).to_numpy(), missing, name=name, time_scale="utc")
    if series.dtype.kind in "iuf" and hasattr(series.dtype, "numpy_dtype"):
        data = series.to_numpy(dtype=series.dtype.numpy_dtype, na_value=0)
    else:
        data = series.to_numpy()
    return Values(data, missing, name=name)


def _from_arrow(thing: Any, what: str) -> Values:
    """Return the contents of an Arrow array, scalar, or table of one column."""
    import pyarrow as pa

    if hasattr(thing, "column_names"):
        name = _only_column(thing.column_names, what)
        return replace(_from_arrow(thing[name], what), name=name)
    if isinstance(thing, pa.Scalar):
        values = _from_arrow(pa.repeat(thing, 1), what)
        return replace(values, data=values.data.reshape(()), missing=np.array(not thing.is_valid))
    if pa.types.is_dictionary(thing.type):
        thing = thing.cast(thing.type.value_type)
    kind, missing = thing.type, thing.is_null().to_numpy(zero_copy_only=False)
    if pa.types.is_decimal(kind):  # through text, which rounds correctly
        thing = thing.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_time(kind):  # the time since midnight
        thing = thing.cast(f"int{kind.bit_width}").cast(pa.int64()).cast(pa.duration(kind.unit))
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):  # or they turn to floats
        thing = thing.fill_null(pa.scalar(0).cast(kind))
    scale = "utc" if getattr(kind, "tz", None) else None
    return Values(thing.to_numpy(zero_copy_only=False), missing, time_scale=scale)


def _from_polars(thing: Any, what: str) -> Values:
    """Return the contents of a polars series, or frame of one column."""
    if hasattr(thing, "get_columns"):
        thing = _only_column(thing.get_columns(), what)
    if not hasattr(thing, "null_count") or not hasattr(thing, "dtype"):
        raise InputError(f"The {what} is a polars {type(thing).__name__}. Pass a Series.")
    missing = thing.is_null().to_numpy() if thing.null_count() else None
    filled = thing.fill_null(0) if thing.dtype.is_integer() else thing  # or they turn to floats
    scale = "utc" if getattr(thing.dtype, "time_zone", None) else None
    return Values(filled.to_numpy(), missing, name=thing.name or None, time_scale=scale)


_CONTAINERS: dict[str, Callable[[Any, str], Values]] = {
    "astropy": _from_astropy,
    "pint": _from_pint,
    "unyt": _from_unyt,
    "xarray": _from_xarray,
    "pyarrow": _from_arrow,
    "polars": _from_polars,
}
