"""Find what must be known of a sample's values before its grid can be laid.

It takes one pass if the distinct values are few enough to list, and otherwise two. Nothing in a
`Summary` depends on the order of the values or on the chunks.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wst_runtime._errors import ConstantSampleError, InputError
from wst_runtime._input.folding import Folding, merge_foldings
from wst_runtime._input.limits import Number
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.ranks import (
    Bracketed,
    Ranked,
    Subsample,
    bracket,
    choose_brackets,
    draw_subsample,
    merge_bracketed,
    merge_subsamples,
    read_ranks,
)
from wst_runtime._passes.repeats import (
    Repeats,
    count_in_buckets,
    count_repeats,
    frequent_count,
    merge_repeats,
)
from wst_runtime._passes.sketch import SKETCH_LENGTH, Sketch, join, thin
from wst_runtime._passes.sources import Source
from wst_runtime._types import Floats, Ints, Mask, Role

_DEVIATIONS = (4.0, 32.0)  # of a bracket: it misses one time in 16,000, and is then tried wider
_ONE_IN_TAIL = 200  # one value in so many lies beyond each end of the central 99%
_FEWEST_TO_TRIM = 20  # from so many values on, at least one lies beyond each of those ends


@dataclass(frozen=True, eq=False)
class Summary:
    """The size, distinct values, quantiles and extremes of a sample, in plain values."""

    n: int
    sketch: Sketch
    """Every distinct value with its count, if there are at most MOST_DISTINCT. Otherwise those
    that hold over 1/SKETCH_LENGTH of the sample, with exact counts, and others to stand for
    the rest."""
    distinct: Sketch
    """All the distinct values, or a uniform random sample of them, with exact counts."""
    quantiles: tuple[Number, ...]
    """The ends of the central 99% and the quartiles, in order; exact, and unweighted."""
    runs: tuple[Sketch, ...]
    """Every value near each of the quantiles, with exact counts; or `sketch`, if that is exact."""
    extremes: np.ndarray
    """The smallest and the largest value; empty if there are none."""
    weight_range: Floats
    """The smallest and the largest weight; empty if there are no weights."""
    dropped: Counter[str]
    folding: Folding | None
    """Where the values lay before they were wound on a circle; None on a line."""

    @property
    def central_values(self) -> list[Number]:
        """The `quantiles`, ended by the extremes instead if the central 99% is a single value."""
        values = list(self.quantiles)
        if values[0] == values[-1]:
            values[0], values[-1] = self.extremes.tolist()
        return values

    @property
    def heaviest_weight(self) -> float | None:
        """The largest weight, or None if the weights are all equal and so can be ignored."""
        if len(set(self.weight_range)) < 2:
            return None
        return float(self.weight_range[1])


@dataclass(frozen=True, eq=False)
class _FirstPass:
    """What the first pass finds in some chunks of a sample."""

    n: int
    repeats: Repeats
    subsample: Subsample
    extremes: np.ndarray
    weight_range: Floats
    dropped: Counter[str]
    folding: Folding | None


@dataclass(frozen=True, eq=False)
class _SecondPass:
    """What the second pass finds in some chunks of a sample."""

    n: int
    bracketed: Bracketed
    candidates: Sketch
    """The values that may be frequent, with exact counts."""


def summarise(source: Source) -> Summary:
    """Return the summary of a sample, from one or two passes over it."""
    first = source.reduce(_first_pass, _merge_first, "Reading")
    distinct = first.repeats.distinct
    ranks = _quantile_ranks(first.n)
    if first.repeats.complete:
        sketch = distinct
        ranked = Ranked(distinct.at(ranks.astype(float)), runs=(distinct,))
    else:
        frequent, ranked = _refine(source, first, ranks)
        sketch = _sketch(frequent, distinct, first.n)
    return Summary(
        n=first.n,
        sketch=sketch,
        distinct=distinct,
        quantiles=tuple(ranked.values.tolist()),
        runs=ranked.runs,
        extremes=first.extremes,
        weight_range=first.weight_range,
        dropped=first.dropped,
        folding=first.folding,
    )


def _quantile_ranks(n: int) -> Ints:
    """Return the ranks of the ends of the central 99% and of the quartiles, in order."""
    if n == 0:
        return np.zeros(0, dtype=int)
    tail = n // _ONE_IN_TAIL
    if n >= _FEWEST_TO_TRIM:
        tail = max(tail, 1)
    return np.array([tail, n // 4, n // 2, n - 1 - n // 4, n - 1 - tail], dtype=int)


def check_usable(summary: Summary, role: Role) -> None:
    """Refuse a sample or a control that has fewer than two different usable values."""
    if summary.n == 0 and summary.dropped:
        reasons = ", ".join(f"{count} {reason}" for reason, count in summary.dropped.items())
        raise InputError(
            f"No usable value is left in the {role} ({reasons}). Check the data and the options."
        )
    if summary.n == 0:
        raise InputError(f"The {role} is empty. Pass at least two different values.")
    if summary.extremes[0] == summary.extremes[1]:
        raise ConstantSampleError(
            f"The {role} is constant: it has {summary.n} usable value(s), all the same, so there "
            "is no distribution to search. Pass at least two different values."
        )


def changed_error(role: Role) -> InputError:
    """Return the error for values that differed from one pass over them to the next."""
    return InputError(
        f"The {role} changed while it was read: two passes over it gave different values. "
        "Seed whatever is random in it, or write it to a file first."
    )


def _first_pass(chunk: Chunk) -> _FirstPass:
    """Count a chunk's repeats, draw its subsample, and find its extremes."""
    repeats = count_repeats(chunk)
    return _FirstPass(
        chunk.size,
        repeats,
        Subsample(repeats.distinct, 0.0) if repeats.complete else draw_subsample(chunk),
        _range(chunk.values),
        _range(np.zeros(0) if chunk.weights is None else chunk.weights),
        chunk.dropped,
        chunk.folding,
    )


def _merge_first(parts: Sequence[_FirstPass]) -> _FirstPass:
    """Combine what the first pass found in several chunks."""
    foldings = [part.folding for part in parts if part.folding is not None]
    return _FirstPass(
        sum(part.n for part in parts),
        merge_repeats([part.repeats for part in parts]),
        merge_subsamples([part.subsample for part in parts]),
        _range(np.concatenate([part.extremes for part in parts])),
        _range(np.concatenate([part.weight_range for part in parts])),
        sum((part.dropped for part in parts), Counter()),
        merge_foldings(foldings) if foldings else None,
    )


def _range(values: np.ndarray) -> np.ndarray:
    """Return the smallest and the largest value, or an empty array if there are none."""
    return np.array([values.min(), values.max()]) if len(values) else values


def _refine(source: Source, first: _FirstPass, ranks: Ints) -> tuple[Sketch, Ranked]:
    """Return the frequent values and the values at the ranks, both exact, from a second pass."""
    often = frequent_count(first.n)
    full_buckets = first.repeats.buckets > often  # only these can hold a frequent value
    for deviations in _DEVIATIONS:
        brackets = choose_brackets(first.subsample, ranks, first.n, first.extremes, deviations)
        work = partial(_second_pass, brackets, full_buckets)
        second = source.reduce(work, _merge_second, "Ranking")
        if second.n != first.n:
            continue
        ranked = read_ranks(second.bracketed, brackets, ranks, second.n)
        if ranked is not None:
            frequent = second.candidates.take(second.candidates.counts > often)
            return frequent, ranked
    raise changed_error(source.role)


def _second_pass(brackets: np.ndarray, full_buckets: Mask, chunk: Chunk) -> _SecondPass:
    """List a chunk's values that lie in the brackets, and those in the full buckets."""
    chunk = replace(chunk, weights=None)
    return _SecondPass(chunk.size, bracket(brackets, chunk), count_in_buckets(chunk, full_buckets))


def _merge_second(parts: Sequence[_SecondPass]) -> _SecondPass:
    """Combine what the second pass found in several chunks."""
    return _SecondPass(
        sum(part.n for part in parts),
        merge_bracketed([part.bracketed for part in parts]),
        join([part.candidates for part in parts]),
    )


def _sketch(frequent: Sketch, distinct: Sketch, n: int) -> Sketch:
    """Return the frequent values, and SKETCH_LENGTH others that share the rest of the sample."""
    often = frequent_count(n)
    others = distinct.take(distinct.counts <= often)
    # Cut the counts to below the spacing of the thinned ranks: a value that was taken twice
    # would look frequent. With the k largest cut, the others fill SKETCH_LENGTH - k spacings.
    remaining = np.cumsum(np.sort(others.counts))[::-1][:SKETCH_LENGTH]
    spacings = remaining / (SKETCH_LENGTH - np.arange(SKETCH_LENGTH))
    just_below_spacing = np.min(spacings) * (1 - 1e-6)
    cut = Sketch(others.values, np.minimum(others.counts, just_below_spacing))
    rest = thin(cut, n - frequent.counts.sum())
    joined = join([frequent, rest])
    return Sketch(joined.values, joined.counts, often)
