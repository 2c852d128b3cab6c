"""Wind the values of a circular sample on the circle, and note where they lay before."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, frexp, inf, ldexp

import numpy as np

from wst_runtime._engine.scratch import Scratch
from wst_runtime._types import Floats

_HALF_MANTISSA = 26  # bits: the product of two such numbers is exact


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
    """Where the plain values of a circular sample lay before they were wound."""

    whole: Range = Range()
    """All the values."""
    outside: Range = Range()
    """The values in neither usual turn: from 0 to the period, or within half a period of 0."""

    @property
    def signed(self) -> bool:
        """Whether any value was negative."""
        return self.whole.low < 0


def measure_folding(values: np.ndarray, counts: Floats | None, period: float) -> Folding:
    """Return where finite values, in any order, lie with respect to the usual turns."""
    whole = _range(values, counts)
    low, high = -period / 2, float(period)
    if low <= whole.low and whole.high <= high:
        return Folding(whole)
    if whole.high < low or whole.low > high:
        return Folding(whole, whole)
    rows = (values < low) | (values > high)
    return Folding(whole, _range(values[rows], None if counts is None else counts[rows]))


def merge_foldings(parts: Sequence[Folding]) -> Folding:
    """Return the folding of several chunks together."""
    return Folding(
        sum((part.whole for part in parts), Range()),
        sum((part.outside for part in parts), Range()),
    )


def _range(values: np.ndarray, counts: Floats | None) -> Range:
    """Return the number and the range of values, each repeated by its count."""
    if not len(values):
        return Range()
    size = len(values) if counts is None else int(counts.sum())
    return Range(size, float(values.min()), float(values.max()))


def wind(values: Floats, period: float, scratch: Scratch) -> None:
    """Replace the values by `values % period`, several times faster than `%` does.

    By Cody and Waite's method, the period is split into a head whose multiples are exact, and
    the rest. Values of too many turns, or that land outside the turn, take the slow way.
    """
    mantissa, exponent = frexp(period)
    head = ldexp(floor(ldexp(mantissa, _HALF_MANTISSA)), exponent - _HALF_MANTISSA)
    turns, phases, tail = scratch("winding", 3 * len(values)).reshape(3, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        np.floor(np.divide(values, period, out=turns), out=turns)
        np.subtract(values, np.multiply(turns, head, out=phases), out=phases)
        phases -= np.multiply(turns, period - head, out=tail)
    many = np.abs(turns, out=turns) > 2**_HALF_MANTISSA
    unsure = np.flatnonzero((phases < 0) | (phases >= period) | many)
    # A tiny negative value rounds up to the period, which the second remainder makes 0.
    phases[unsure] = values[unsure] % period % period
    values[:] = phases
