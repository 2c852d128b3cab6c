"""Screen one chunk of the sample: drop and count what cannot be used."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import ceil, floor, inf, isfinite
from typing import Any

import numpy as np

from wst_runtime._engine.scratch import Scratch
from wst_runtime._errors import SCALED_HISTOGRAM_REMEDY, InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.containers import Values
from wst_runtime._input.folding import measure_folding, wind
from wst_runtime._input.limits import Limits, Number
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.chunks import BLOCK_LENGTH, Chunk
from wst_runtime._types import Floats, Mask, Role


@dataclass(frozen=True)
class Screen:
    """The rules that turn rows of the user's columns into a chunk of usable plain values."""

    units: Units
    limits: Limits
    role: Role
    to_sites: Callable[[np.ndarray], np.ndarray] | None = field(default=None, kw_only=True)
    """This rounds plain values to another sample's lattice, before the bounds cut them."""

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        """Return the usable ones of these rows, with a count of the others by reason."""
        values = unwrap(sample, self.role)
        unit = self.units.unit
        if unit is not None and values.unit is not None and values.unit != unit:
            raise InputError(
                f"Parts of the {self.role} are in {unit} and parts in {values.unit}. Use one unit."
            )
        length = len(values.data)
        chunk = Chunk(
            self._plain(values.data),
            None if weights is None else _amounts(weights, "weights", length),
            None if counts is None else _counts(counts, length),
            Counter(),
            partner=partner,
        )
        missing = self._missing(values)
        if missing is not None and missing.any():
            chunk = chunk.keep(~missing, "missing")
        return self._within_limits(_finite(_with_mass(chunk)))

    def _missing(self, values: Values) -> Mask | None:
        """Return which values are masked, null or NaT; None if the column marks none."""
        if not self.units.time:
            return values.missing
        if values.missing is None:
            return np.isnat(values.data)
        return np.isnat(values.data) | values.missing

    def _plain(self, data: np.ndarray) -> np.ndarray:
        """Return the values as int64 if they fit, or else as floats of at most 64 bits."""
        if self.units.time:
            return data.astype(self.units.time, copy=False).view(np.int64)
        if data.dtype.kind == "f":
            return np.asarray(data, dtype=f"f{min(data.dtype.itemsize, 8)}")
        fits = data.dtype.kind == "i" or data.max(initial=0) <= np.iinfo(np.int64).max
        return np.asarray(data, dtype=np.int64 if fits else float)

    def _within_limits(self, chunk: Chunk) -> Chunk:
        """Return the chunk wound on the circle, or without what `log` and `bounds` exclude."""
        limits = self.limits
        if limits.period is not None:
            return self._rounded(_wound(chunk, limits.period))
        chunk = self._rounded(chunk)
        if limits.log:
            chunk = chunk.keep(chunk.values > 0, "not positive")
        if limits.bounds != (-inf, inf):
            chunk = chunk.keep(_between(chunk.values, *limits.bounds), "outside bounds")
        return chunk

    def _rounded(self, chunk: Chunk) -> Chunk:
        """Return the chunk with its values moved by `to_sites`, if there is such a function."""
        if self.to_sites is None:
            return chunk
        return replace(chunk, values=self.to_sites(chunk.values))


def _with_mass(chunk: Chunk) -> Chunk:
    """Return the chunk without the rows whose count is 0, or whose weight is 0 or missing."""
    if chunk.counts is not None and not chunk.counts.min(initial=1) > 0:
        chunk = chunk.take(chunk.counts > 0)
    if chunk.weights is not None and not chunk.weights.min(initial=1) > 0:  # or the least is NaN
        chunk = chunk.keep(~np.isnan(chunk.weights), "missing weight")
        chunk = chunk.keep(np.asarray(chunk.weights) != 0, "zero weight")
    return chunk


def _finite(chunk: Chunk) -> Chunk:
    """Return the chunk without its NaN and infinite values."""
    if chunk.values.dtype.kind != "f" or np.isfinite(chunk.values).all():
        return chunk
    chunk = chunk.keep(~np.isnan(chunk.values), "missing")
    return chunk.keep(np.isfinite(chunk.values), "not finite")


def _between(values: np.ndarray, low: Number, high: Number) -> Mask:
    """Return which values lie from `low` to `high`, compared at the precision of the values."""
    if values.dtype.kind == "i":
        low = ceil(low) if isfinite(low) else low
        high = floor(high) if isfinite(high) else high
    else:
        largest = float(np.finfo(values.dtype).max)
        low, high = (min(max(end, -largest), largest) for end in (low, high))
    return (values >= low) & (values <= high)


def _wound(chunk: Chunk, period: Number) -> Chunk:
    """Return the chunk with its values wound into one turn from 0, and where they lay before."""
    values = chunk.values
    folding = measure_folding(values, chunk.counts, period)
    if values.dtype.kind == "i" and period == int(period) and period < 2**63:
        phases = values - values // int(period) * int(period)  # several times faster than %
    elif folding.whole.low >= 0 and folding.whole.high < period:
        phases = values.astype(float, copy=False)
    else:
        phases, scratch = values.astype(float), Scratch()
        for start in range(0, len(values), BLOCK_LENGTH):
            wind(phases[start : start + BLOCK_LENGTH], float(period), scratch)
    return replace(chunk, values=phases, folding=folding)


def _amounts(given: Any, what: str, length: int) -> Floats:
    """Return weights or counts as floats, NaN where missing. Refuse negative or infinite ones."""
    values = unwrap(given, what)
    if values.data.dtype.kind in "Mm":
        raise InputError(f"The {what} are dates or durations. Pass numbers.")
    check_same_length(what, len(values.data), length)
    amounts = np.asarray(values.data, dtype=float)
    if values.missing is not None:
        amounts = np.where(values.missing, np.nan, amounts)
    wrong = (amounts < 0) | (amounts == inf)
    if wrong.any():
        raise InputError(
            f"Negative or infinite {what} are not supported, and one is {amounts[wrong][0]:g}. "
            "Correct those rows or leave them out."
        )
    return amounts


def _counts(given: Any, length: int) -> Floats:
    """Return the counts as floats, and refuse any that is missing or not a whole number."""
    values = unwrap(given, "counts")
    counts = _amounts(values, "counts", length)
    if values.data.dtype.kind in "iu" and values.missing is None:
        return counts
    wrong = counts != np.floor(counts)
    if wrong.any():
        raise InputError(
            f"counts must be whole numbers, none missing, but one is {counts[wrong][0]:g}. "
            f"{SCALED_HISTOGRAM_REMEDY}"
        )
    return counts
