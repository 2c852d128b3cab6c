"""Read what a column knows of its rows: pandas' labels, to pair by, and the reader's notes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.containers import library_of
from wst_runtime._types import Role


def paired(sample: Any, given: Any, what: str, role: Role = "sample") -> Any:
    """Return `given` in the order of the sample's rows, if both have a pandas index.

    Anything else is returned as it is, to be paired by position. So is a series whose labels
    are not the sample's, if one of the two is merely numbered from 0.
    """
    ours, theirs = _index(sample), _index(given)
    if ours is None or theirs is None or ours.equals(theirs):
        return given
    if theirs.is_unique and ours.nlevels == theirs.nlevels:
        rows = theirs.get_indexer(ours)
        if (rows >= 0).all():
            return given.iloc[rows]
    if _is_default(ours) or _is_default(theirs):
        return given
    raise InputError(
        f"The index of the {what} does not match that of the {role}. Take both from one table, "
        "or pass .to_numpy() to pair them by position."
    )


def _index(thing: Any) -> Any:
    """Return the index of a pandas series or frame, and None for anything else."""
    return thing.index if "pandas" in library_of(thing) and hasattr(thing, "iloc") else None


def _is_default(index: Any) -> bool:
    """Return whether an index merely numbers the rows from 0."""
    import pandas as pd

    return bool(index.equals(pd.RangeIndex(len(index))))


@dataclass(frozen=True)
class ReaderNotes:
    """What `read_column` noted on a column that it read. Any other column has no notes."""

    dropped: Counter[str]
    """The number of rows that it left out, by reason."""
    warnings: tuple[str, ...]


def has_reader_notes(column: Any) -> bool:
    """Return whether a column carries the notes of `read_column`."""
    meta = getattr(column, "meta", None)
    if not isinstance(column, np.ndarray) or not isinstance(meta, Mapping):
        return False
    return isinstance(meta.get("dropped"), Mapping)


def reader_notes(column: Any) -> ReaderNotes:
    """Return what `read_column` left out of a column, and what it warned of."""
    if not has_reader_notes(column):
        return ReaderNotes(Counter(), ())
    return ReaderNotes(Counter(column.meta["dropped"]), tuple(column.meta.get("warnings", ())))
