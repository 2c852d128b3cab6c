"""Numpy arrays, in memory or in .npy files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import VALUE_KINDS, Array, RawColumn, Table
from wst_runtime._reading.source import Content, check_rows

LAZY_ROWS = 20_000_000  # the command does not load a column longer than this
_MOST_COLUMNS = 10_000  # a wider array is taken to have its values along the rows


def npy_tables(source: Content, warnings: list[str]) -> list[Table]:
    """Return the one table of a .npy file, which is memory-mapped if it is on disk."""
    if b"'|O'" in source.head.partition(b"\n")[0]:
        raise InputError(
            "It holds pickled Python objects, which are unsafe to load. Save an array of numbers."
        )
    with reading_as(".npy", warnings):
        file = source.file()
        array = np.load(file, mmap_mode="r" if isinstance(file, Path) else None, allow_pickle=False)
    return [array_table(array)]


def array_table(array: Array, title: str = "") -> Table:
    """Return an array as a table. A 2D array of a single row is taken as one column."""
    if array.ndim == 2 and len(array) == 1:
        array = array[0]
    columns = _named_columns(array)
    arrays = list(columns.values())
    numeric = [column.dtype.kind in VALUE_KINDS for column in arrays]

    def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        check_rows(len(array))
        return [RawColumn.of(np.asarray(arrays[index])) for index in indices]

    def lazy(index: int) -> Any:
        large = isinstance(array, np.memmap) and len(array) > LAZY_ROWS
        return arrays[index] if large and numeric[index] else None

    return Table(list(columns), numeric, load, title, lazy=lazy)


def _named_columns(array: Array) -> dict[str, Array]:
    """Return an array's fields by name, or else its columns as "col1", "col2" and so on."""
    if array.ndim not in (1, 2):
        raise InputError(f"The array has shape {array.shape}. Save a 1D array or a 2D table.")
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.ndim == 1:
        return {"col1": array}
    if array.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"The array has shape {array.shape}. Transpose it, to a row for each value."
        )
    return {f"col{i + 1}": array[:, i] for i in range(array.shape[1])}


def names_in_folder(folder: str, names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the names of the columns in a group of HDF5 or a tree of ROOT.

    They start with the path of that `folder` if a wanted name does, as in "events/mass".
    """
    for name in wanted:
        path, slash, _ = name.rpartition("/")
        if slash and path.strip("/") == folder.strip("/"):
            return [f"{path}/{each}" for each in names]
    return list(names)
