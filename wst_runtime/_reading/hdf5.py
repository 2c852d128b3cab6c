"""HDF5 files, through h5py. netCDF-4 and MATLAB 7.3 files are such files.

The datasets of one dimension in each group are the columns of one table. Any other dataset, of two
dimensions or of records, is a table by itself.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.arrays import names_in_folder
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import VALUE_KINDS, RawColumn, Table
from wst_runtime._reading.source import Content, check_rows

_MOST_COLUMNS = 10_000  # of a dataset of two dimensions; a wider one is an image

_Place = tuple[str, Any]
"""The path of a dataset, and the index that takes one column out of it."""


def hdf5_tables(source: Content, wanted: Sequence[str], warnings: list[str]) -> list[Table]:
    """Return the tables of an HDF5 file. `wanted` names columns, perhaps by their whole path."""
    try:
        import h5py
    except ImportError:
        raise InputError("It is HDF5, which needs h5py: pip install h5py") from None

    columns: dict[str, dict[str, tuple[_Place, bool]]] = {}  # by table and then by name

    def list_columns(path: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            for title, name, index, dtype in _columns_of(path, item):
                columns.setdefault(title, {})[name] = ((path, index), dtype.kind in VALUE_KINDS)

    with reading_as("HDF5", warnings), h5py.File(source.file(), "r") as file:
        file.visititems(list_columns)

    def table(title: str) -> Table:
        names = names_in_folder(title, list(columns[title]), wanted)
        places, numeric = zip(*columns[title].values(), strict=True)

        def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
            with reading_as("HDF5", warnings), h5py.File(source.file(), "r") as file:
                chosen = [(file[places[i][0]], places[i][1]) for i in indices]
                lengths = [max(each.shape) if index is ... else len(each) for each, index in chosen]
                _check_lengths([names[i] for i in indices], lengths)
                return [_read(dataset, index) for dataset, index in chosen]

        return Table(names, list(numeric), load, title)

    return [table(title) for title in columns]


def _columns_of(path: str, dataset: Any) -> list[tuple[str, str, Any, np.dtype]]:
    """Return the table's title, the name, the index and the type of each column in a dataset."""
    shape, dtype = dataset.shape, dataset.dtype
    if dtype.names:
        return [(path, name, name, dtype[name]) for name in dtype.names]
    if sum(length != 1 for length in shape) <= 1:
        group, _, name = path.rpartition("/")
        return [(group or "/", name, ..., dtype)]
    if len(shape) == 2 and shape[1] <= _MOST_COLUMNS:
        return [(path, f"col{k + 1}", (slice(None), k), dtype) for k in range(shape[1])]
    return []


def _read(dataset: Any, index: Any) -> RawColumn:
    """Load one column of a dataset, with the fill value, packing and unit that it declares.

    The attributes are those of the CF conventions, which netCDF files follow.
    """
    data, attributes = dataset[index], dataset.attrs
    if index is ...:
        data = data.ravel()
    if data.dtype.kind not in "iuf":
        return RawColumn.of(data)
    fills = [
        np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes
    ]
    values = np.ma.array(data, mask=np.isin(data, np.concatenate(fills)) if fills else False)
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * float(np.ravel(attributes.get("scale_factor", 1))[0])
        values = values + float(np.ravel(attributes.get("add_offset", 0))[0])
    return replace(RawColumn.of(values), unit=_unit(attributes))


def _unit(attributes: Any) -> Any:
    """Return the astropy unit that a dataset's attributes name, or None if they name none."""
    text = attributes.get("units", attributes.get("unit"))
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    if not isinstance(text, str) or text.strip() in ("", "1"):
        return None
    from astropy.units import Unit

    return Unit(text, parse_strict="silent")


def _check_lengths(names: Sequence[str], lengths: Sequence[int]) -> None:
    """Refuse to load columns that are not equally long, or that are too long."""
    check_rows(max(lengths))
    if len(set(lengths)) > 1:
        sizes = ", ".join(
            f"{name!r} has {length}" for name, length in zip(names, lengths, strict=True)
        )
        raise InputError(f"The columns differ in length: {sizes}. Choose columns of the same rows.")
