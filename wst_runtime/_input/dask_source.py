"""Reduce a Dask array or series on Dask's own scheduler. Only summaries come back."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.chunks import Chunk, Screen
from wst_runtime._input.dask_rows import paired_blocks
from wst_runtime._input.sources import FAN_IN
from wst_runtime._input.values import Values, check_one_dimensional, unwrap
from wst_runtime._progress import BAR_STYLE, tracked

T = TypeVar("T")


def empty_like(sample: Any) -> Values:
    """No values, but the type, unit and name of the collection's."""
    if isinstance(sample, da.Array):
        check_one_dimensional(sample.shape, "sample")
        return unwrap(np.zeros_like(sample._meta, shape=1), "sample")
    if not hasattr(sample, "npartitions") or not hasattr(sample, "_meta"):
        raise InputError(
            f"The sample is a Dask {type(sample).__name__}. Pass an array or a series."
        )
    return unwrap(sample._meta, "sample")


class Distributed:
    def __init__(
        self,
        screen: Screen,
        sample: Any,
        weights: Any,
        counts: Any,
        progress: bool,
        partner: Any = None,
    ):
        self._screen, self._progress = screen, progress
        companions = {"weights": weights, "counts": counts, "y values": partner}
        self._rows = paired_blocks(sample, companions)

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        task = dask.delayed(partial(_screen_and_work, self._screen, work), pure=False)
        parts = leaves = [task(row) for row in self._rows]
        while len(parts) > 1:
            groups = (parts[i : i + FAN_IN] for i in range(0, len(parts), FAN_IN))
            parts = [dask.delayed(combine)(group) for group in groups]
        return _compute(parts[0], leaves, label, self._progress)


def _screen_and_work(screen: Screen, work: Callable[[Chunk], T], columns: Sequence[Any]) -> T:
    return work(screen(*columns))


def _compute(root: Any, leaves: list[Any], label: str, progress: bool) -> Any:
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
