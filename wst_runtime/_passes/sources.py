"""Run a reduction over the chunks of a sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from wst_runtime._input.containers import Values
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.screen import Screen
from wst_runtime._progress import tracked
from wst_runtime._types import Role

T = TypeVar("T")

CHUNK_LENGTH = 1 << 22
"""So many rows of an array are screened at once."""

FAN_IN = 4
"""So many partial results are combined at once."""

_KEPT_BYTES = 100e6  # of screened copies, kept from one pass to the next


class Source(Protocol):
    """A sample or a control that can be read in passes, one chunk at a time."""

    @property
    def role(self) -> Role:
        """The name of these values in messages."""

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each chunk and `combine` the results."""


@dataclass(frozen=True, eq=False)
class Edited:
    """A source that is another one with each chunk changed, and perhaps with one more chunk."""

    source: Source
    edit: Callable[[Chunk], Chunk]
    extra: Chunk | None = None
    label_suffix: str = ""
    """This is added to the label of each progress bar."""

    @property
    def role(self) -> Role:
        """The name of these values in messages."""
        return self.source.role

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each edited chunk and `combine` the results."""
        edit = self.edit  # Dask sends the function below to its workers, so it must not hold `self`

        def edit_and_work(chunk: Chunk) -> T:
            return work(edit(chunk))

        result = self.source.reduce(edit_and_work, combine, label + self.label_suffix)
        if self.extra is None:
            return result
        return combine([result, work(self.extra)])


class Arrays:
    """A source of arrays in memory or memory-mapped, which are screened a chunk at a time."""

    def __init__(
        self,
        screen: Screen,
        sample: Values,
        weights: Any,
        counts: Any,
        progress: bool,
        partner: Any = None,
    ) -> None:
        """Unwrap the sample's companions, and check that each has one entry for each value."""
        self.role = screen.role
        self._screen, self._progress, self._length = screen, progress, len(sample.data)
        if sample.data.dtype == np.uint64 and sample.data.max(initial=0) >= 2**63:
            sample = replace(sample, data=sample.data.astype(float))  # in all chunks alike
        self._kept: dict[int, Chunk] = {}
        self._columns: list[Values | None] = [sample]
        for what, given in (("weights", weights), ("counts", counts), ("y values", partner)):
            column = None if given is None else unwrap(given, what)
            if column is not None:
                check_same_length(what, len(column.data), self._length)
            self._columns.append(column)

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each chunk and `combine` the results."""
        if self._length <= CHUNK_LENGTH:
            return work(self._chunk(0))
        starts = range(0, self._length, CHUNK_LENGTH)
        parts: list[T] = []
        for done, start in enumerate(tracked(starts, label, self._progress), 1):
            parts.append(work(self._chunk(start)))
            while done % FAN_IN == 0:  # combine as in a tree, so that few parts wait
                parts[-FAN_IN:] = [combine(parts[-FAN_IN:])]
                done //= FAN_IN
        return combine(parts)

    def _chunk(self, start: int) -> Chunk:
        """Return the screened chunk from row `start`, and keep it if there is room."""
        if start in self._kept:
            return self._kept[start]
        rows = slice(start, start + CHUNK_LENGTH)
        chunk = self._screen(*(_part(column, rows) for column in self._columns))
        bytes_kept = sum(self._copied_bytes(kept) for kept in self._kept.values())
        if bytes_kept + self._copied_bytes(chunk) <= _KEPT_BYTES:
            self._kept[start] = chunk
        return chunk

    def _copied_bytes(self, chunk: Chunk) -> int:
        """Return the memory that it takes to keep a chunk.

        A column that needed no screening is a view of the input, and costs nothing to keep.
        """
        screened = (chunk.values, chunk.weights, chunk.counts, chunk.partner)
        copied = 0
        for kept, given in zip(screened, self._columns, strict=True):
            if kept is None or given is None:
                continue
            if not np.may_share_memory(kept, given.data):
                copied += kept.nbytes
        return copied


def _part(column: Values | None, rows: slice) -> Values | None:
    """Return some rows of a column, or None if there is no column."""
    if column is None:
        return None
    missing = None if column.missing is None else column.missing[rows]
    return replace(column, data=column.data[rows], missing=missing)
