"""Count repeated values without sorting the sample, by hashing them.

The hash of a value decides whether it is listed, so all its copies are counted or none is,
whatever their order and whichever chunks they are in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.scratch import Scratch
from wst_runtime._passes.chunks import BLOCK_LENGTH, Chunk
from wst_runtime._passes.sketch import SKETCH_LENGTH, Sketch, join, sort_values
from wst_runtime._types import Floats, Ints, Mask

MOST_DISTINCT = 1 << 17
"""A sample with no more distinct values than this is listed whole."""

_SAMPLED = 2 * SKETCH_LENGTH  # of more distinct values, so many are listed
_BUCKET_BITS = 16  # four buckets for each entry of a sketch, so a frequent value stands out
_LARGEST_HASH = 2**64 - 1
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: Fibonacci hashing
_SURPLUS = 1.1  # list so many more values than are needed, so that one scan is nearly always enough


@dataclass(frozen=True, eq=False)
class Repeats:
    """The counts of a sample's distinct values, or of those that their hash selects."""

    distinct: Sketch
    """All the values, or those of least hash if they are too many, with exact counts."""
    ceiling: int
    """Every value whose hash is at most this is in `distinct`."""
    buckets: Floats
    """The number of values with each leading part of the hash."""

    @property
    def complete(self) -> bool:
        """Whether every distinct value is listed."""
        return self.ceiling == _LARGEST_HASH


def count_repeats(chunk: Chunk) -> Repeats:
    """Count a chunk's distinct values: all of them, or those of least hash if they are many.

    The first ceiling suits values that are all distinct. It is raised while too few are listed.
    """
    chunk = replace(chunk, weights=None)
    buckets = np.zeros(1 << _BUCKET_BITS)
    ceiling = _ceiling(len(chunk.values))
    distinct = _list_values(chunk, ceiling, buckets)
    while ceiling < _LARGEST_HASH:
        estimate = len(distinct.values) * _LARGEST_HASH / ceiling  # of the distinct values in all
        if _ceiling(estimate) == _LARGEST_HASH:
            ceiling, distinct = _LARGEST_HASH, count_values(chunk)
        elif len(distinct.values) < _SAMPLED:
            ceiling = _ceiling(estimate)
            distinct = _list_values(chunk, ceiling, None)
        else:
            break
    return _shortened(Repeats(distinct, ceiling, buckets))


def merge_repeats(parts: Sequence[Repeats]) -> Repeats:
    """Return the repeats of several chunks together, under the lowest of their ceilings."""
    ceiling = min(part.ceiling for part in parts)
    distinct = join([_up_to(part.distinct, ceiling) for part in parts])
    return _shortened(Repeats(distinct, ceiling, np.sum([part.buckets for part in parts], axis=0)))


def count_values(chunk: Chunk) -> Sketch:
    """Return the exact sketch of a chunk, by sorting unless it is large and full of repeats."""
    if len(chunk.values) <= BLOCK_LENGTH:
        return sort_values(chunk.values, chunk.counts)
    # A probe of SKETCH_LENGTH values holds most of the sample's values if half of it is repeats.
    probe = chunk.values[:: len(chunk.values) // SKETCH_LENGTH]
    if len(sort_values(probe, None).values) > len(probe) / 2:
        return sort_values(chunk.values, chunk.counts)
    return _count_in_table(chunk, probe)


def _count_in_table(chunk: Chunk, probe: np.ndarray) -> Sketch:
    """Return the exact sketch of a chunk, counting the values of `probe` in a hash table.

    Each slot holds one value. Only the rows whose value has no slot are sorted.
    """
    table, totals = np.full(1 << _BUCKET_BITS, probe[0]), np.zeros(1 << _BUCKET_BITS)
    scratch = Scratch()
    table[_bucket(_hash(probe, scratch))] = probe

    def absent(block: Chunk) -> Mask:
        """Return which rows are not in the table, and add the others to `totals`."""
        length = len(block.values)
        slots = _bucket(_hash(block.values, scratch))
        held = table.take(slots, out=scratch("held", length, table.dtype), mode="clip")
        found = held == block.values
        counts = 1.0 if block.counts is None else block.counts
        np.add.at(totals, slots, np.multiply(found, counts, out=scratch("counts", length)))
        return ~found

    rest = chunk.where(absent)
    counted = sort_values(table[totals > 0], totals[totals > 0])
    return join([counted, sort_values(rest.values, rest.counts)])


def frequent_count(n: int) -> float:
    """Return the count above which a value is frequent in a sample of `n`."""
    return n / SKETCH_LENGTH


def count_in_buckets(chunk: Chunk, chosen: Mask) -> Sketch:
    """Return the exact sketch of the values in the chosen ones of `Repeats.buckets`."""
    if not chosen.any():
        chunk = chunk.take(slice(0))  # nothing need be hashed
    scratch = Scratch()

    def in_chosen_bucket(block: Chunk) -> Mask:
        return chosen[_bucket(_hash(block.values, scratch))]

    return count_values(chunk.where(in_chosen_bucket))


def _list_values(chunk: Chunk, ceiling: int, buckets: Floats | None) -> Sketch:
    """Count the values whose hash is at most `ceiling`, and add all the values to `buckets`."""
    scratch = Scratch()

    def listed(block: Chunk) -> Mask:
        hashes = _hash(block.values, scratch)
        rows = hashes <= np.uint64(ceiling)
        if buckets is not None:
            np.add.at(buckets, _bucket(hashes), 1.0 if block.counts is None else block.counts)
        return rows

    return count_values(chunk.where(listed))


def _ceiling(distinct: float) -> int:
    """Return the hash up to which to list values, among about so many distinct ones."""
    if distinct <= 2 * MOST_DISTINCT:  # twice, as it is only an estimate
        return _LARGEST_HASH
    return int(_SURPLUS * _SAMPLED / distinct * _LARGEST_HASH)


def _up_to(distinct: Sketch, ceiling: int) -> Sketch:
    """Return the part of a sketch whose hashes are at most `ceiling`."""
    return distinct.take(np.flatnonzero(_hash(distinct.values, Scratch()) <= np.uint64(ceiling)))


def _shortened(repeats: Repeats) -> Repeats:
    """Return the repeats cut to the _SAMPLED values of least hash, if they list too many."""
    longest = MOST_DISTINCT if repeats.complete else _SAMPLED - 1
    if len(repeats.distinct.values) <= longest:
        return repeats
    hashes = _hash(repeats.distinct.values, Scratch())
    ceiling = int(np.partition(hashes, _SAMPLED - 1)[_SAMPLED - 1])
    return Repeats(_up_to(repeats.distinct, ceiling), ceiling, repeats.buckets)


def _hash(values: np.ndarray, scratch: Scratch) -> np.ndarray:
    """Return a hash of each value, in scratch memory. Only equal values have equal hashes."""
    hashes = scratch("hashes", len(values), np.uint64)
    if values.dtype.kind == "f":
        values = np.add(values, 0.0, out=hashes.view(float))  # which makes -0.0 equal to 0.0
    return np.multiply(values.view(np.uint64), _MULTIPLIER, out=hashes)


def _bucket(hashes: np.ndarray) -> Ints:
    """Return the leading bits of the hashes, which are overwritten with them."""
    hashes >>= np.uint64(64 - _BUCKET_BITS)
    return hashes.view(np.int64)
