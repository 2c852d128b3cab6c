"""Run a reduction over the chunks of a sample, in memory or memory-mapped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from wst_runtime._input.chunks import Chunk, Screen, check_same_length
from wst_runtime._input.values import Values, unwrap
from wst_runtime._progress import tracked

T = TypeVar("T")

CHUNK_LENGTH = 1 << 22
FAN_IN = 16
"""Partial results that are combined at once."""


class Source(Protocol):
    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        """Apply `work` to each chunk and `combine` the results."""


@dataclass(frozen=True)
class InMemory:
    """One chunk, screened and sorted once."""

    chunk: Chunk

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        return work(self.chunk)


class Mapped:
    """A memory-mapped array, read again for each reduction."""

    def __init__(self, screen: Screen, sample: Values, weights: Any, counts: Any, progress: bool):
        self._screen, self._progress, self._length = screen, progress, len(sample.data)
        self._columns: list[Values | None] = [sample]
        for what, given in (("weights", weights), ("counts", counts)):
            column = None if given is None else unwrap(given, what)
            if column is not None:
                check_same_length(what, len(column.data), self._length)
            self._columns.append(column)

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        combined: list[T] = []
        pending: list[T] = []
        for start in tracked(range(0, self._length or 1, CHUNK_LENGTH), label, self._progress):
            rows = slice(start, start + CHUNK_LENGTH)
            pending.append(work(self._screen(*(_part(c, rows) for c in self._columns))))
            if len(pending) == FAN_IN:
                combined.append(combine(pending))
                pending = []
        return combine(combined + pending)


def _part(column: Values | None, rows: slice) -> Values | None:
    if column is None:
        return None
    missing = None if column.missing is None else column.missing[rows]
    return replace(column, data=column.data[rows], missing=missing)
