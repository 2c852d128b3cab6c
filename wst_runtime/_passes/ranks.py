"""Find exact order statistics without sorting the sample, in the manner of Floyd and Rivest.

A small random subsample brackets each rank. One pass then counts the values below each bracket and
lists those within it. Chance decides how many are listed, but never the answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.scratch import Scratch
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.repeats import count_values
from wst_runtime._passes.sketch import SKETCH_LENGTH, Sketch, join, sort_values, thin
from wst_runtime._types import Floats, Ints, Mask

RUN_REACH = 2048
"""The values within so many ranks of a wanted one are found with it."""

_STRIDE = 32  # rows for each one that is drawn: balances the subsample against the brackets


@dataclass(frozen=True, eq=False)
class Subsample:
    """A random part of a sample, from which its ranks can be read roughly."""

    sketch: Sketch
    """The values drawn, with counts that add up to the size of the sample."""
    variance: float
    """The variance of a rank read from it, over p(1 - p) for the quantile p."""


@dataclass(frozen=True, eq=False)
class Bracketed:
    """What a pass found below and within the brackets."""

    below: Floats
    """For each bracket, the number of values below it."""
    within: Sketch
    """The values in any bracket."""


@dataclass(frozen=True, eq=False)
class Ranked:
    """The exact values at some ranks."""

    values: np.ndarray
    runs: tuple[Sketch, ...]
    """For each rank, the values within RUN_REACH ranks of it, with exact counts."""


def draw_subsample(chunk: Chunk) -> Subsample:
    """Draw one value from each of many equal stretches of a chunk. A small one is taken whole."""
    rows, size = len(chunk.values), chunk.size
    if rows <= SKETCH_LENGTH:
        return Subsample(sort_values(chunk.values, chunk.counts), 0.0)
    draws = max(rows // _STRIDE, SKETCH_LENGTH)
    places = (np.arange(draws) + np.random.default_rng(0).random(draws)) * (size / draws)
    drawn = chunk.values.take(_rows_at(chunk, places), mode="clip")
    return Subsample(thin(sort_values(drawn, None), size), size**2 / draws)


def _rows_at(chunk: Chunk, places: Floats) -> Ints:
    """Return the rows that hold these increasing places, when each row is repeated by count."""
    if chunk.counts is None:
        return places.astype(np.int64)
    rows = []
    start, before = 0, 0.0  # the rows and the values in the earlier blocks
    for block in chunk.blocks():
        through = np.cumsum(np.asarray(block.counts))
        first, last = np.searchsorted(places, (before, before + through[-1]))
        rows.append(start + np.searchsorted(through, places[first:last] - before, side="right"))
        start, before = start + len(through), before + through[-1]
    return np.concatenate(rows)


def merge_subsamples(parts: Sequence[Subsample]) -> Subsample:
    """Return the subsample of several chunks together, thinned if it is too long."""
    sketch = join([part.sketch for part in parts])
    if len(sketch.values) > SKETCH_LENGTH:
        sketch = thin(sketch, sketch.counts.sum())
    return Subsample(sketch, sum(part.variance for part in parts))


def choose_brackets(
    subsample: Subsample, ranks: Ints, n: int, extremes: np.ndarray, deviations: float
) -> np.ndarray:
    """Return for each rank two values [rank, end] between which it very likely lies.

    The ends are `deviations` standard deviations away, and further by the slack and by RUN_REACH.
    """
    sketch, p = subsample.sketch, (ranks + 0.5) / n
    margin = deviations * np.sqrt(p * (1 - p) * subsample.variance) + sketch.slack + RUN_REACH
    ends = ranks[:, None] + margin[:, None] * np.array([-1, 1])
    return np.where((ends > 0) & (ends < n - 1), sketch.at(ends), extremes)


def bracket(brackets: np.ndarray, chunk: Chunk) -> Bracketed:
    """Count a chunk's values below each bracket, and list those within any."""
    below, scratch = np.zeros(len(brackets)), Scratch()

    def within(block: Chunk) -> Mask:
        """Return which rows lie in any bracket, and add those under each to `below`."""
        length = len(block.values)
        rows, under, up_to = scratch("masks", 3 * length, bool).reshape(3, -1)
        rows[:] = False
        for i, (low, high) in enumerate(brackets):
            np.less(block.values, low, out=under)
            np.less_equal(block.values, high, out=up_to)
            rows |= np.not_equal(under, up_to, out=up_to)
            if block.counts is None:
                below[i] += np.count_nonzero(under)
            else:
                below[i] += np.einsum("i,i", block.counts, under)
        return rows

    return Bracketed(below, count_values(chunk.where(within)))


def merge_bracketed(parts: Sequence[Bracketed]) -> Bracketed:
    """Return what several chunks together hold below and within the brackets."""
    below = np.sum([part.below for part in parts], axis=0)
    return Bracketed(below, join([part.within for part in parts]))


def read_ranks(found: Bracketed, brackets: np.ndarray, ranks: Ints, n: int) -> Ranked | None:
    """Return the value at each rank, and the run of values about it; None if a bracket missed."""
    values, runs = [], []
    for (low, high), below, rank in zip(brackets, found.below, ranks, strict=True):
        inside = _between(found.within, low, high)
        # The first rank of the run, the rank itself and the last, counted within the bracket.
        wanted = np.clip(rank + RUN_REACH * np.array([-1, 0, 1]), 0, n - 1) - below
        if wanted[0] < 0 or wanted[-1] >= inside.counts.sum():
            return None
        first, value, last = inside.at(wanted)
        values.append(value)
        runs.append(_between(inside, first, last))
    return Ranked(np.array(values), tuple(runs))


def _between(sketch: Sketch, low: np.generic, high: np.generic) -> Sketch:
    """Return the part of a sketch from `low` to `high`, both included."""
    values = sketch.values
    return sketch.take(slice(values.searchsorted(low), values.searchsorted(high, side="right")))
