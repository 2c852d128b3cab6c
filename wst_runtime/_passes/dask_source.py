"""Reduce a Dask array or series on Dask's own scheduler. Only summaries come back.

Each block of the sample is first paired with the same rows of its *companions*: the weights, the
counts and, in a plane, the y values.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.containers import Values
from wst_runtime._input.pairing import paired
from wst_runtime._input.unwrap import check_one_dimensional, check_same_length, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import FAN_IN
from wst_runtime._progress import BAR_STYLE, tracked
from wst_runtime._types import Role

T = TypeVar("T")

_UNORDERED_TASK = re.compile(r"diskshuffle|shuffle[-_](p2p|barrier)|hash-?join", re.IGNORECASE)
"""Dask's names for the tasks that deliver rows in another order each time that they run."""


def empty_like(sample: Any, role: Role) -> Values:
    """Return a stand-in with the type, unit and name of a collection, and none of its values."""
    if isinstance(sample, da.Array):
        check_one_dimensional(sample.shape, role)
        return unwrap(np.zeros_like(sample._meta, shape=1), role)
    if not hasattr(sample, "npartitions") or not hasattr(sample, "_meta"):
        raise InputError(
            f"The {role} is a Dask {type(sample).__name__}. Pass an array or a series."
        )
    return unwrap(sample._meta, role)


class Distributed:
    """A source whose chunks are the blocks of a Dask collection, screened on the workers."""

    def __init__(
        self,
        screen: Screen,
        sample: Any,
        weights: Any,
        counts: Any,
        progress: bool,
        partner: Any = None,
    ) -> None:
        """Pair the blocks of the sample with those of its companions. Nothing is computed."""
        self.role = screen.role
        self._screen, self._progress = screen, progress
        companions = {"weights": weights, "counts": counts, "y values": partner}
        self._rows = paired_blocks(sample, companions, screen.role)

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each chunk and `combine` the results, in a tree of Dask tasks."""
        task = dask.delayed(partial(_screen_and_work, self._screen, work), pure=False)
        leaves = [task(row) for row in self._rows]
        parts = leaves
        while len(parts) > 1:
            groups = (parts[i : i + FAN_IN] for i in range(0, len(parts), FAN_IN))
            parts = [dask.delayed(combine)(group) for group in groups]
        return _compute(parts[0], leaves, label, self._progress)


def _screen_and_work(screen: Screen, work: Callable[[Chunk], T], columns: Sequence[Any]) -> T:
    """Screen one block of the sample and its companions, and apply `work` to the chunk."""
    return work(screen(*columns))


def _compute(root: Any, leaves: list[Any], label: str, progress: bool) -> Any:
    """Compute the root of a tree of tasks, with a progress bar if one is asked for.

    On a distributed client the bar counts the leaves; a local scheduler reports all its tasks.
    """
    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if progress and hasattr(client, "compute"):
        from distributed import as_completed

        *futures, result = client.compute([*leaves, root])
        for _ in tracked(as_completed(futures), label, progress, len(futures)):
            pass
        return result.result()
    from tqdm.dask import TqdmCallback

    with TqdmCallback(desc=label, **BAR_STYLE) if progress else nullcontext():
        return root.compute()


def paired_blocks(sample: Any, companions: Mapping[str, Any], role: Role = "sample") -> list[Any]:
    """Return for each block a delayed tuple of the sample and its companions; None stays None.

    Dask optimises each collection for itself, so two columns of one table would be read in
    different partitions, or shuffled separately. Series are therefore put in one graph first.
    """
    given = {what: column for what, column in companions.items() if column is not None}
    pair = partial(_pair, role, list(companions), list(given))
    if not given:
        return [dask.delayed(pair)(block) for block in _blocks(sample, optimise=True)]
    if all(_same_table(sample, column) for column in given.values()):
        bundles = sample.map_partitions(
            partial(_bundle, pair),
            *given.values(),
            meta=("rows", float),  # declared as objects, they might be converted to strings
            enforce_metadata=False,
            clear_divisions=True,
        )
        return [dask.delayed(_unbundle)(bundle) for bundle in bundles.to_delayed()]
    blocks = _blocks(sample)
    others = [_aligned(column, what, sample, len(blocks), role) for what, column in given.items()]
    return [dask.delayed(pair)(*row) for row in zip(blocks, *others, strict=True)]


def _pair(
    role: Role, names: list[str], present: list[str], sample: Any, *columns: Any
) -> tuple[Any, ...]:
    """Return a block of the sample, and then each companion in `names` in the order of its rows.

    `columns` are the blocks of the companions that are `present`. The others are None.
    """
    given = dict(zip(present, columns, strict=True))
    return (sample, *(paired(sample, given.get(what), what, role) for what in names))


def _same_table(sample: Any, column: Any) -> bool:
    """Return whether two columns are Dask series of the same origins and number of partitions."""

    def origins(series: Any) -> set[str]:
        return {step._name for step in series.expr.walk() if not step.dependencies()}

    if not (_is_series(sample) and _is_series(column)):
        return False
    return origins(sample) == origins(column) and sample.npartitions == column.npartitions


def _is_series(column: Any) -> bool:
    """Return whether a column is a Dask series or frame, and not an array."""
    return dask.is_dask_collection(column) and hasattr(column, "divisions")


def _bundle(pair: Callable[..., tuple[Any, ...]], *columns: Any) -> Any:
    """Return the paired columns as the only entry of a series, which a partition must be."""
    import pandas as pd

    return pd.Series([pair(*columns)], dtype=object)


def _unbundle(bundle: Any) -> tuple[Any, ...]:
    """Return the paired columns that `_bundle` put in a series."""
    (row,) = bundle
    return tuple(row)


def _blocks(collection: Any, optimise: bool = False) -> list[Any]:
    """Return the delayed blocks of a collection, in a flat list.

    An array's graph is always optimised, and that of a series only with `optimise`. That may merge
    its partitions, so it suits only a series that stands alone.
    """
    blocks = collection.to_delayed(optimize_graph=optimise or not _is_series(collection))
    return list(blocks.ravel()) if isinstance(blocks, np.ndarray) else blocks


def _aligned(given: Any, what: str, sample: Any, length: int, role: Role) -> list[Any]:
    """Return the `length` blocks of `given` that go with the sample's, by position."""
    if dask.is_dask_collection(given) and _shuffles(given) != _shuffles(sample):
        raise InputError(
            f"The {role} and the {what} were shuffled separately, so their rows need not "
            "correspond. Pass both as series of one Dask table, not as arrays."
        )
    if isinstance(sample, da.Array) and not np.isnan(sample.size):
        given = da.asanyarray(given)
        if not np.isnan(given.size):
            check_same_length(what, given.size, sample.size)
            given = given.reshape(sample.shape).rechunk(sample.chunks)
    blocks = _blocks(given) if dask.is_dask_collection(given) else []
    if len(blocks) != length:
        raise InputError(f"The {what} must be a Dask collection with the partitions of the {role}.")
    return blocks


def _shuffles(collection: Any) -> set[str]:
    """Return the names of a collection's tasks that deliver its rows in no fixed order."""
    names = {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}
    return set(filter(_UNORDERED_TASK.search, names))
