"""A chunk is one part of a sample's rows, as a pass over the sample sees it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wst_runtime._input.folding import Folding
from wst_runtime._types import Floats, Mask

BLOCK_LENGTH = 1 << 16
"""So many values are handled at once, so that the work on them stays in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some usable rows of a sample, in any order.

    The values are plain: int64, or floats of the precision they came in.
    The arrays may be the caller's own, and must not be changed.
    """

    values: np.ndarray
    weights: Floats | None
    counts: Floats | None
    dropped: Counter[str]
    """The number of values that were left out, by reason."""
    folding: Folding | None = None
    """On a circle, where the values lay before they were wound."""
    partner: np.ndarray | None = None
    """Another column of the same rows: in two dimensions, the y values."""

    def take(self, rows: Any) -> "Chunk":
        """Return the chosen rows, without counting the others as dropped."""
        return replace(
            self,
            values=self.values[rows],
            weights=None if self.weights is None else self.weights[rows],
            counts=None if self.counts is None else self.counts[rows],
            partner=None if self.partner is None else self.partner[rows],
        )

    @cached_property
    def size(self) -> int:
        """The number of values, with each row repeated by its count."""
        return len(self.values) if self.counts is None else int(self.counts.sum())

    def keep(self, rows: Mask, reason: str) -> "Chunk":
        """Return the chosen rows, and count the others as dropped for this reason."""
        if rows.all():
            return self
        kept = self.take(rows)
        return replace(kept, dropped=self.dropped + Counter({reason: self.size - kept.size}))

    def sorted(self) -> "Chunk":
        """Return the rows in the order of their values. The chunk must have no `partner`."""
        if self.weights is None and self.counts is None:
            return replace(self, values=np.sort(self.values))
        return self.take(np.argsort(self.values))

    def blocks(self) -> Iterator["Chunk"]:
        """Yield the rows in blocks of BLOCK_LENGTH. An empty chunk yields one empty block."""
        for start in range(0, max(len(self.values), 1), BLOCK_LENGTH):
            yield self.take(slice(start, start + BLOCK_LENGTH))

    def where(self, choose: Callable[["Chunk"], Mask]) -> "Chunk":
        """Return the rows that `choose` picks from each block."""
        return concatenate([block.take(np.flatnonzero(choose(block))) for block in self.blocks()])


def concatenate(chunks: Sequence[Chunk]) -> Chunk:
    """Return the rows of all the chunks, with the other fields of the first."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(chunk, name) for chunk in chunks])
        for name in ("values", "weights", "counts", "partner")
        if getattr(chunks[0], name) is not None
    }
    return replace(chunks[0], **columns)
