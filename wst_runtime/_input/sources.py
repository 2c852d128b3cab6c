"""Run a reduction over the chunks of a sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from wst_runtime._input.chunks import Chunk, Screen, check_same_length
from wst_runtime._input.values import Values, unwrap
from wst_runtime._progress import tracked

T = TypeVar("T")

CHUNK_LENGTH = 1 << 22
FAN_IN = 4
"""Partial results that are combined at once."""


class Source(Protocol):
    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each chunk and `combine` the results."""


class Arrays:
    """Arrays in memory or memory-mapped. They are screened a chunk at a time, and never copied."""

    def __init__(self, screen: Screen, sample: Values, weights: Any, counts: Any, progress: bool):
        self._screen, self._progress, self._length = screen, progress, len(sample.data)
        if sample.data.dtype == np.uint64 and sample.data.max(initial=0) >= 2**63:
            sample = replace(sample, data=sample.data.astype(float))  # in all chunks alike
        self._columns: list[Values | None] = [sample]
        for what, given in (("weights", weights), ("counts", counts)):
            column = None if given is None else unwrap(given, what)
            if column is not None:
                check_same_length(what, len(column.data), self._length)
            self._columns.append(column)

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        if self._length <= CHUNK_LENGTH:
            return work(self._only_chunk)
        starts = range(0, self._length, CHUNK_LENGTH)
        parts: list[T] = []
        for done, start in enumerate(tracked(starts, label, self._progress), 1):
            parts.append(work(self._chunk(start)))
            while done % FAN_IN == 0:  # combine as in a tree, so that few parts wait
                parts[-FAN_IN:] = [combine(parts[-FAN_IN:])]
                done //= FAN_IN
        return combine(parts)

    @cached_property
    def _only_chunk(self) -> Chunk:
        return self._chunk(0)

    def _chunk(self, start: int) -> Chunk:
        rows = slice(start, start + CHUNK_LENGTH)
        return self._screen(*(_part(column, rows) for column in self._columns))


def _part(column: Values | None, rows: slice) -> Values | None:
    if column is None:
        return None
    missing = None if column.missing is None else column.missing[rows]
    return replace(column, data=column.data[rows], missing=missing)
