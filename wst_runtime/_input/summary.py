"""A small summary of the sample's values, and its exact order statistics, chunk by chunk."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._errors import InputError
from wst_runtime._input.chunks import Chunk
from wst_runtime._input.limits import Number
from wst_runtime._input.sources import Source
from wst_runtime._types import Floats

SKETCH_LENGTH = 1 << 14


@dataclass(frozen=True, eq=False)
class Sketch:
    """Distinct values with their counts: all of a small sample, evenly spaced ranks of a large."""

    values: np.ndarray
    counts: Floats
    slack: float = 0.0
    """The most by which the running sum of `counts` can fall short of a value's true rank."""

    def at(self, ranks: Floats) -> np.ndarray:
        """The values at these ranks, counted from 0."""
        rows = np.searchsorted(np.cumsum(self.counts), ranks, side="right")
        return self.values[rows.clip(max=len(self.values) - 1)]

    @property
    def repeated(self) -> np.ndarray:
        """Which values certainly occur more than once."""
        return self.counts > np.ceil(self.counts.sum() / SKETCH_LENGTH)


@dataclass(frozen=True, eq=False)
class Summary:
    n: int
    sketch: Sketch
    extremes: np.ndarray
    """The smallest and the largest value; empty if there are none."""
    weight_range: Floats
    """Likewise for the weights."""
    dropped: Counter[str]
    signed: bool


def summarise(source: Source) -> Summary:
    return source.reduce(summarise_chunk, _merge_summaries, "Reading")


def summarise_chunk(chunk: Chunk) -> Summary:
    weights = np.zeros(0) if chunk.weights is None else chunk.weights
    sketch = _thinned(chunk.values, chunk.counts, chunk.size)
    ends = _range(np.concatenate((chunk.values[:1], chunk.values[-1:])))
    return Summary(chunk.size, sketch, ends, _range(weights), chunk.dropped, chunk.signed)


def check_usable(summary: Summary) -> None:
    if summary.n == 0:
        reasons = ", ".join(f"{count} {reason}" for reason, count in summary.dropped.items())
        raise InputError(
            f"No usable value is left in the sample ({reasons}). Check the data and the options."
            if reasons
            else "The sample is empty. Pass at least two different values."
        )
    if summary.extremes[0] == summary.extremes[1]:
        raise InputError(
            f"The sample is constant: it has {summary.n} usable value(s), all the same, so there "
            "is no distribution to search. Pass at least two different values."
        )


def _merge_summaries(parts: Sequence[Summary]) -> Summary:
    n = sum(part.n for part in parts)
    joined = _joined([part.sketch for part in parts])
    thinned = _thinned(joined.values, joined.counts, n)
    return Summary(
        n,
        Sketch(thinned.values, thinned.counts, thinned.slack + joined.slack),
        _range(np.concatenate([part.extremes for part in parts])),
        _range(np.concatenate([part.weight_range for part in parts])),
        sum((part.dropped for part in parts), Counter()),
        any(part.signed for part in parts),
    )


def _range(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(), values.max()]) if len(values) else values


def _grouped(values: np.ndarray, counts: Floats | None, slack: float = 0.0) -> Sketch:
    starts = run_starts(values)
    totals = np.add.reduceat(np.ones(len(values)) if counts is None else counts, starts)
    return Sketch(values[starts], totals, slack)


def _joined(parts: Sequence[Sketch]) -> Sketch:
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values, kind="stable")
    counts = np.concatenate([part.counts for part in parts])
    return _grouped(values[order], counts[order], sum(part.slack for part in parts))


def _thinned(values: np.ndarray, counts: Floats | None, n: int) -> Sketch:
    if n <= SKETCH_LENGTH:
        return _grouped(values, counts)
    through = np.ceil(np.arange(SKETCH_LENGTH + 1) * (n / SKETCH_LENGTH))
    ranks = through[1:] - 1
    kept = values[ranks.astype(np.int64)] if counts is None else Sketch(values, counts).at(ranks)
    return _grouped(kept, np.diff(through), np.ceil(n / SKETCH_LENGTH))


def order_statistics(source: Source, summary: Summary, ranks: Sequence[int]) -> list[Number]:
    """The values at these ranks, exactly, so that the grid does not depend on the chunks."""
    sketch, wanted = summary.sketch, np.array(ranks, dtype=float)
    highs = sketch.at(wanted)
    if not sketch.slack:
        return list(highs.tolist())
    lows = np.where(
        wanted > sketch.slack, sketch.at(wanted - sketch.slack - 1), summary.extremes[0]
    )
    brackets = source.reduce(partial(_bracket, lows, highs), _merge_brackets, "Ranking")
    return [
        inside.at(np.array(rank - below)).item()
        for rank, (below, inside) in zip(ranks, brackets, strict=True)
    ]


_Brackets = list[tuple[int, Sketch]]  # for each rank: the number of values below, and those within


def _bracket(lows: np.ndarray, highs: np.ndarray, chunk: Chunk) -> _Brackets:
    firsts = np.searchsorted(chunk.values, lows, side="left")
    lasts = np.searchsorted(chunk.values, highs, side="right")
    within = [chunk.take(slice(first, last)) for first, last in zip(firsts, lasts, strict=True)]
    return [
        (chunk.take(slice(first)).size, _grouped(part.values, part.counts))
        for first, part in zip(firsts, within, strict=True)
    ]


def _merge_brackets(parts: Sequence[_Brackets]) -> _Brackets:
    return [
        (sum(below for below, _ in same), _joined([inside for _, inside in same]))
        for same in zip(*parts, strict=True)
    ]
