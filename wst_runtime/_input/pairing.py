"""Pair a pandas series of weights, counts or other values with the sample, by row label."""

from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._input.containers import library_of


def paired(sample: Any, given: Any, what: str) -> Any:
    """`given` in the order of the sample's rows, if both are pandas objects with an index.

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
        f"The index of the {what} does not match that of the sample. Take both from one table, "
        "or pass .to_numpy() to pair them by position."
    )


def _index(thing: Any) -> Any:
    return thing.index if "pandas" in library_of(thing) and hasattr(thing, "iloc") else None


def _is_default(index: Any) -> bool:
    import pandas as pd

    return bool(index.equals(pd.RangeIndex(len(index))))
