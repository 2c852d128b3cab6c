"""Screen one chunk of the sample: drop and count what cannot be used, and sort the rest."""

from collections import Counter
from dataclasses import dataclass, replace
from math import ceil, floor, isfinite
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.limits import Limits, Number
from wst_runtime._input.sorting import sorted_copy
from wst_runtime._input.values import Values, unwrap
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Chunk:
    """Usable plain values, sorted: int64, or floats of the precision they came in."""

    values: np.ndarray
    weights: Floats | None
    counts: Floats | None
    dropped: Counter[str]
    signed: bool = False
    """Whether any value was negative before it was wound on the circle."""

    def take(self, rows: Any) -> "Chunk":
        return replace(
            self,
            values=self.values[rows],
            weights=None if self.weights is None else self.weights[rows],
            counts=None if self.counts is None else self.counts[rows],
        )

    @property
    def size(self) -> int:
        return len(self.values) if self.counts is None else int(self.counts.sum())

    def keep(self, rows: Any, reason: str) -> "Chunk":
        kept = self.take(rows)
        return replace(kept, dropped=self.dropped + Counter({reason: self.size - kept.size}))

    def sorted(self) -> "Chunk":
        if self.weights is None and self.counts is None:
            return replace(self, values=sorted_copy(self.values))
        return self.take(np.argsort(self.values))


@dataclass(frozen=True)
class Screen:
    units: Units
    limits: Limits

    def __call__(self, sample: Any, weights: Any, counts: Any) -> Chunk:
        values = sample if isinstance(sample, Values) else unwrap(sample, "sample")
        length = len(values.data)
        chunk = Chunk(
            self._plain(values.data),
            None if weights is None else _amounts(weights, "weights", length),
            None if counts is None else _counts(counts, length),
            Counter(),
        )
        missing = values.missing
        if self.units.time:
            missing = np.isnat(values.data) | (False if missing is None else missing)
        if missing is not None and missing.any():
            chunk = chunk.keep(~missing, "missing")
        if chunk.counts is not None:
            chunk = chunk.take(chunk.counts > 0)
        if chunk.weights is not None:
            chunk = chunk.keep(~np.isnan(chunk.weights), "missing weight")
            chunk = chunk.keep(chunk.weights != 0, "zero weight")
        return self._within_limits(_finite(chunk.sorted()))

    def _plain(self, data: np.ndarray) -> np.ndarray:
        if self.units.time:
            return data.astype(self.units.time, copy=False).view(np.int64)
        if data.dtype.kind == "f":
            return np.asarray(data, dtype=f"f{min(data.dtype.itemsize, 8)}")
        fits = data.dtype.kind == "i" or data.max(initial=0) <= np.iinfo(np.int64).max
        return np.asarray(data, dtype=np.int64 if fits else float)

    def _within_limits(self, chunk: Chunk) -> Chunk:
        limits = self.limits
        if limits.period is not None:
            return _wound(chunk, limits.period)
        if limits.log:
            chunk = chunk.keep(slice(_rank(chunk.values, 0, "right"), None), "not positive")
        low, high = limits.bounds
        inside = slice(_rank(chunk.values, low, "left"), _rank(chunk.values, high, "right"))
        return chunk.keep(inside, "outside bounds")


def _finite(chunk: Chunk) -> Chunk:
    """Sorting has put -inf first, and +inf and then NaN last."""
    if chunk.values.dtype.kind != "f":
        return chunk
    chunk = chunk.keep(slice(_rank(chunk.values, np.inf, "right")), "missing")
    finite = slice(_rank(chunk.values, -np.inf, "right"), _rank(chunk.values, np.inf, "left"))
    return chunk.keep(finite, "not finite")


def _rank(values: np.ndarray, limit: Number, side: Any) -> int:
    """Where `limit` falls among sorted values, compared at the precision of the values."""
    if values.dtype.kind == "i":
        if abs(limit) >= 2**63:
            return 0 if limit < 0 else len(values)
        limit = ceil(limit) if side == "left" else floor(limit)
    elif isfinite(limit):
        largest = float(np.finfo(values.dtype).max)
        limit = min(max(limit, -largest), largest)
    return int(np.searchsorted(values, values.dtype.type(limit), side))


def _wound(chunk: Chunk, period: Number) -> Chunk:
    values = chunk.values
    signed = len(values) > 0 and bool(values[0] < 0)
    if values.dtype.kind == "i" and period == int(period) and period < 2**63:
        phases = values % int(period)
    else:
        phases = np.mod(values, period, dtype=float)
        phases[phases >= period] = 0  # a tiny negative value rounds up to the period
    return replace(chunk, values=phases, signed=signed).sorted()


def _amounts(given: Any, what: str, length: int) -> Floats:
    """Weights or counts as floats, NaN where missing."""
    values = given if isinstance(given, Values) else unwrap(given, what)
    if values.data.dtype.kind in "Mm":
        raise InputError(f"The {what} are dates or durations. Pass numbers.")
    check_same_length(what, len(values.data), length)
    amounts = values.data.astype(float)
    if values.missing is not None:
        amounts[values.missing] = np.nan
    wrong = (amounts < 0) | np.isinf(amounts)
    if wrong.any():
        raise InputError(
            f"Negative or infinite {what} are not supported, and one is {amounts[wrong][0]:g}. "
            "Correct those rows or leave them out."
        )
    return amounts


def _counts(given: Any, length: int) -> Floats:
    counts = _amounts(given, "counts", length)
    wrong = counts != np.floor(counts)
    if wrong.any():
        raise InputError(
            f"counts must be whole numbers, none missing, but one is {counts[wrong][0]:g}. "
            "For completeness corrections use weights."
        )
    return counts


def check_same_length(what: str, length: int, expected: int) -> None:
    if length != expected:
        raise InputError(f"There are {length} {what} for {expected} values. Give one for each.")
