"""FITS tables and one-dimensional images."""

import re
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._input.time_scales import offline
from wst_runtime._reading.arrays import array_table
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import Array, RawColumn, Table
from wst_runtime._reading.source import Content, check_rows

_BY_ASTROPY = "array data type"  # its comment on BITPIX
_DEFAULT_NULL = 999_999  # numpy's fill value, which astropy writes as TNULL
_NOT_NUMERIC = re.compile("[ALX]")  # the formats of characters, truth values and bits


def fits_tables(source: Content, warnings: list[str]) -> list[Table]:
    """Return a table for each HDU of a FITS file that is a table or a one-dimensional image."""
    from astropy.io import fits

    def load(number: int, indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        with reading_as("FITS", warnings), fits.open(source.file()) as hdus:
            check_rows(hdus[number].header["NAXIS2"])
            return [RawColumn.of(_column(hdus[number], index, warnings)) for index in indices]

    tables = []
    with reading_as("FITS", warnings), fits.open(source.file()) as hdus:
        for number, hdu in enumerate(hdus):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                numeric = [not _NOT_NUMERIC.search(str(form)) for form in hdu.columns.formats]
                tables.append(Table(hdu.columns.names, numeric, partial(load, number), hdu.name))
            elif hdu.is_image and len(hdu.shape) == 1 and hdu.header.get("NTABLE") is None:
                check_rows(hdu.shape[0])
                tables.append(array_table(np.array(hdu.data), hdu.name))
    return tables


def _column(hdu: Any, index: int, warnings: list[str]) -> Any:
    """Return a column of a table HDU as an astropy Time or column, with its nulls masked.

    astropy's table knows its own masks and times, but not TNULL in a scaled or ASCII column.
    """
    from astropy import table, units

    column, data = hdu.columns[index], np.array(hdu.data.field(index))
    is_time = data.shape[1:] == (2,) and bool(column.coord_type)  # two parts of a Julian date
    if is_time or f"{column.name}.mask" in hdu.columns.names:
        with offline():
            whole = table.Table.read(hdu, astropy_native=is_time, unit_parse_strict="silent")
        return whole[column.name].copy()
    unit = units.Unit(column.unit, parse_strict="silent") if column.unit else None
    return table.MaskedColumn(data, mask=_nulls(hdu, index, data, warnings), unit=unit, copy=False)


def _nulls(hdu: Any, index: int, data: Array, warnings: list[str]) -> Array | bool:
    """Return which cells of a column are null, or False if it declares no null that applies.

    By the standard TNULL applies before TZERO is added, but astropy's Table means it after.
    """
    name, null = hdu.columns[index].name, hdu.columns[index].null
    raw = np.asarray(hdu.data).view(np.ndarray)[hdu.data.dtype.names[index]]
    if raw.dtype.kind == "S":
        return np.isin(np.char.strip(raw), [b"", str(null or "").strip().encode()])
    if null in (None, "") or raw.dtype.kind not in "iu" or raw.shape != data.shape:
        return False
    before, after = raw == null, data == null
    if data.dtype.kind == "f" or hdu.header.comments["BITPIX"] != _BY_ASTROPY:
        return before
    if not before.any() or null == np.array(_DEFAULT_NULL).astype(data.dtype):
        return after
    if np.any(after & ~before):
        warnings.append(
            f"In {name!r}, TNULL was taken to mean {data[before][0]}, as the standard has it. "
            f"If astropy's Table wrote the file, it means {null}: give --missing {null}."
        )
    return before
