"""Parquet files and folders: through pyarrow, or through Dask when they are large."""

import io
import operator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.unwrap import fits_in
from wst_runtime._reading import arrays
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import RawColumn, Table
from wst_runtime._reading.source import check_rows


def parquet_tables(file: Path | BinaryIO, warnings: list[str]) -> list[Table]:
    """Return the one table of a Parquet file or folder, or none if it has no columns."""
    try:
        import pyarrow.dataset as ds
        from pyarrow import types
    except ImportError:
        raise InputError("Parquet needs pyarrow: pip install pyarrow") from None
    with reading_as("Parquet", warnings):
        dataset = _dataset(ds, file, "ns")
    kinds = {f.name: f.type for f in dataset.schema if not f.name.startswith("__index_level_")}
    # astropy stores a Time as the two parts of a Julian date, NAME.jd1 and NAME.jd2.
    times = [name.removesuffix(".jd1") for name in kinds if name.endswith(".jd1")]
    names = [*kinds, *times]
    if not names:
        return []

    def is_plain_number(name: str) -> bool:
        return name in kinds and (types.is_integer(kinds[name]) or types.is_floating(kinds[name]))

    def holds_values(name: str) -> bool:
        if name.endswith((".jd1", ".jd2")) and name[: -len(".jd1")] in times:  # a part of a Time
            return False
        kind = kinds[name]
        return is_plain_number(name) or types.is_decimal(kind) or types.is_temporal(kind)

    def column(name: str) -> RawColumn:
        """Read a column, with its dates in microseconds if they do not fit in nanoseconds."""
        if str(kinds.get(name)).startswith("timestamp[ns"):  # INT96 wraps outside 1678-2262
            coarse = _column(_dataset(ds, file, "us"), name)
            if not fits_in(np.ma.array(coarse.stored).compressed(), "datetime64[ns]").all():
                return coarse
        return _column(dataset, name)

    def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        with reading_as("Parquet", warnings):
            check_rows(dataset.count_rows())
            return [column(names[index]) for index in indices]

    def lazy(index: int) -> Any:
        """Return a long column of plain numbers on disk through Dask, and None for any other."""
        name = names[index]
        if not is_plain_number(name) or f"{name}.mask" in names:
            return None
        if not isinstance(file, Path) or not find_spec("dask"):
            return None
        with reading_as("Parquet", warnings):
            return _unloaded(dataset, name) if dataset.count_rows() > arrays.LAZY_ROWS else None

    numeric = [holds_values(name) for name in kinds] + [True] * len(times)
    return [Table(names, numeric, load, lazy=lazy)]


def _dataset(ds: Any, file: Path | BinaryIO, tick: str) -> Any:
    """Open a file or folder with `ds`, which is pyarrow.dataset. INT96 dates get this tick."""
    form = ds.ParquetFileFormat(coerce_int96_timestamp_unit=tick)
    if not isinstance(file, Path):
        part = form.make_fragment(file)
        return ds.FileSystemDataset([part], part.physical_schema, form)
    with suppress(TypeError):  # polars repeats the folders' keys in the files, as another type
        return ds.dataset(file, format=form, partitioning="hive")
    return ds.dataset(file, format=form)


def _column(dataset: Any, name: str) -> RawColumn:
    """Load a column of a dataset, with the unit and the mask that astropy stored for it."""
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    unit, stored = _common_unit(dataset, name), dataset.schema.names
    if name not in stored:  # a Time, which astropy puts together from its parts
        from astropy.table import QTable

        parts = [part for part in stored if part.startswith(f"{name}.")]
        buffer = io.BytesIO()
        pq.write_table(dataset.to_table(columns=parts), buffer)
        return RawColumn.of(QTable.read(buffer, format="parquet", include_names=[name])[name])
    column = dataset.to_table(columns=[name])
    if f"{name}.mask" in stored:
        column = pc.if_else(dataset.to_table(columns=[f"{name}.mask"])[0], None, column[0])
    return replace(RawColumn.of(column), unit=unit)


def _unloaded(dataset: Any, name: str) -> Any:
    """Return a column as a Dask series, or as a Dask array of quantities if it has a unit."""
    import dask.dataframe as dd

    series = dd.read_parquet(dataset.files, columns=[name], index=False)[name]
    if (unit := _common_unit(dataset, name)) is None:
        return series
    return series.astype(float).values.map_blocks(operator.lshift, unit, meta=np.zeros(0) << unit)


def _common_unit(dataset: Any, name: str) -> Any:
    """Return a column's unit, and refuse a folder whose files store the column differently.

    pyarrow would take them all to be like the first.
    """
    found: dict[str, set[Any]] = {"types": set(), "units": set(), "time scales": set()}
    for schema in (part.physical_schema for part in dataset.get_fragments()):
        unit, scale = _astropy_notes((schema.metadata or {}).get(b"table_meta_yaml"), name)
        if name in schema.names and schema.field(name).type != "null":
            found["types"].add(str(schema.field(name).type).removeprefix("large_"))
            found["units"].add(unit)
        found["time scales"].add(scale)
    for what, kinds in found.items():
        if len(kinds) > 1:
            raise InputError(
                f"Its files store {name!r} in different {what} "
                f"({', '.join(sorted(map(str, kinds)))}). Write them all alike."
            )
    return next(iter(found["units"]), None)


class _AstropyNotes(NamedTuple):
    """What astropy notes of a column in a file's metadata."""

    unit: Any = None
    time_scale: str | None = None


@lru_cache(maxsize=1)
def _astropy_notes(yaml: bytes | None, name: str) -> _AstropyNotes:
    """Return the unit and the time scale that astropy notes for a column."""
    if yaml is None:
        return _AstropyNotes()
    from astropy.table.meta import get_header_from_yaml
    from astropy.units import Unit

    header = get_header_from_yaml(yaml.decode().split("\n"))
    unit = next((c.get("unit") for c in header["datatype"] if c["name"] == name), None)
    scale = header.get("meta", {}).get("__serialized_columns__", {}).get(name, {}).get("scale")
    return _AstropyNotes(Unit(unit, parse_strict="silent") if unit else None, scale)
