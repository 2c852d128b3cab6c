"""Count repeated values without sorting the sample, by hashing them.

The hash of a value decides whether it is listed, so all its copies are counted or none is,
whatever their order and whichever chunks they are in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wst_runtime._input.chunks import Chunk
from wst_runtime._input.sketch import SKETCH_LENGTH, Sketch, join
from wst_runtime._types import Floats, Ints, Mask

MOST_DISTINCT = 1 << 17
"""A sample with no more distinct values than this is listed whole."""

_BUCKET_BITS = 16  # four buckets for each entry of a sketch, so a frequent value stands out
_LARGEST_HASH = 2**64 - 1
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: Fibonacci hashing
_SURPLUS = 1.1  # list so many more values than are needed, so that one scan is nearly always enough


@dataclass(frozen=True, eq=False)
class Repeats:
    distinct: Sketch
    """The MOST_DISTINCT values of least hash, with exact counts."""
    ceiling: int
    """Every value whose hash is at most this is in `distinct`."""
    buckets: Floats
    """The number of values with each leading part of the hash."""

    @property
    def complete(self) -> bool:
        return self.ceiling == _LARGEST_HASH


def count_repeats(chunk: Chunk) -> Repeats:
    share = _SURPLUS * MOST_DISTINCT / max(len(chunk.values), 1)
    buckets = np.zeros(1 << _BUCKET_BITS)
    ceiling = _ceiling(share)
    distinct = _list_values(chunk, ceiling, buckets)
    while len(distinct.values) <= MOST_DISTINCT and ceiling < _LARGEST_HASH:
        share *= _SURPLUS * MOST_DISTINCT / max(len(distinct.values), 1)
        ceiling = _ceiling(share)
        distinct = _list_values(chunk, ceiling, None)
    return _shortened(Repeats(distinct, ceiling, buckets))


def merge_repeats(parts: Sequence[Repeats]) -> Repeats:
    ceiling = min(part.ceiling for part in parts)
    distinct = join([_up_to(part.distinct, ceiling) for part in parts])
    return _shortened(Repeats(distinct, ceiling, np.sum([part.buckets for part in parts], axis=0)))


def frequent_count(n: int) -> float:
    """A value that occurs more often than this in a sample of n is frequent."""
    return n / SKETCH_LENGTH


def in_buckets(chosen: Mask, values: np.ndarray) -> Mask:
    """Which values fall in the chosen ones of `Repeats.buckets`."""
    return chosen.take(_bucket(_hash(values)))


def _list_values(chunk: Chunk, ceiling: int, buckets: Floats | None) -> Sketch:
    """Count the values whose hash is at most `ceiling`, and add all the values to `buckets`."""

    def listed(block: Chunk) -> Mask:
        hashes = _hash(block.values)
        if buckets is not None:
            np.add.at(buckets, _bucket(hashes), 1.0 if block.counts is None else block.counts)
        return hashes <= np.uint64(ceiling)

    return chunk.count_where(listed)


def _ceiling(share: float) -> int:
    return min(int(share * 2**64), _LARGEST_HASH)


def _up_to(distinct: Sketch, ceiling: int) -> Sketch:
    return distinct.take(np.flatnonzero(_hash(distinct.values) <= np.uint64(ceiling)))


def _shortened(repeats: Repeats) -> Repeats:
    if len(repeats.distinct.values) <= MOST_DISTINCT:
        return repeats
    hashes = _hash(repeats.distinct.values)
    ceiling = int(np.partition(hashes, MOST_DISTINCT - 1)[MOST_DISTINCT - 1])
    return Repeats(_up_to(repeats.distinct, ceiling), ceiling, repeats.buckets)


def _hash(values: np.ndarray) -> np.ndarray:
    """One to one. Adding zero makes -0.0 equal to 0.0; the shift spreads a short mantissa."""
    wide = values if values.dtype.kind == "i" else np.add(values, 0.0, dtype=float)
    bits = wide.view(np.uint64)
    hashes = bits >> np.uint64(32)
    hashes ^= bits
    hashes *= _MULTIPLIER
    return hashes


def _bucket(hashes: np.ndarray) -> Ints:
    return (hashes >> np.uint64(64 - _BUCKET_BITS)).view(np.int64)
