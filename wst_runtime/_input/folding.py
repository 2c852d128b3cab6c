"""Where the values of a circular sample lay before they were wound on the circle."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from wst_runtime._types import Floats


@dataclass(frozen=True)
class Range:
    """The number of some values, and their range."""

    size: int = 0
    low: float = inf
    high: float = -inf

    def __add__(self, other: "Range") -> "Range":
        return Range(self.size + other.size, min(self.low, other.low), max(self.high, other.high))


@dataclass(frozen=True)
class Folding:
    """All in plain values."""

    whole: Range = Range()
    outside: Range = Range()
    """The values in neither usual turn: from 0 to the period, or within half a period of 0."""

    @property
    def signed(self) -> bool:
        """Whether any value was negative."""
        return self.whole.low < 0


def measure_folding(values: np.ndarray, counts: Floats | None, period: float) -> Folding:
    """`values` are finite, in any order."""
    whole = _range(values, counts)
    low, high = -period / 2, float(period)
    if low <= whole.low and whole.high <= high:
        return Folding(whole)
    if whole.high < low or whole.low > high:
        return Folding(whole, whole)
    rows = (values < low) | (values > high)
    return Folding(whole, _range(values[rows], None if counts is None else counts[rows]))


def merge_foldings(parts: Sequence[Folding]) -> Folding:
    return Folding(
        sum((part.whole for part in parts), Range()),
        sum((part.outside for part in parts), Range()),
    )


def _range(values: np.ndarray, counts: Floats | None) -> Range:
    if not len(values):
        return Range()
    size = len(values) if counts is None else int(counts.sum())
    return Range(size, float(values.min()), float(values.max()))
