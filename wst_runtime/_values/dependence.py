"""Find repeats that rounding cannot explain, such as those of a Markov chain or a join.

Only the values and their counts are evidence. Their order is none, since catalogues come sorted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from wst_runtime._passes.sketch import Sketch
from wst_runtime._types import Floats
from wst_runtime._values.rounding import Rounding

_REACH = (3, 16)  # distinct values on either side, which give the density and the finest gap
_STRETCHES = 25  # of that reach in a small sample, so that the density is level across each
_FEWEST_REPEATS = 10  # distinct values; a few much repeated ones are clumps
_HARMFUL = 0.1  # if this share of the rows is paired, false alarms at 4σ are twice as common
_FEWEST_MULTIPLES = 20  # counts that are all even by chance once in a million times
_DENOMINATORS = 100  # ratios of larger whole numbers seldom coincide
_DIGITS = 12  # that a value may have been printed with


@dataclass(frozen=True)
class Dependence:
    tied: float
    """The share of the values that equal another."""
    expected: float
    """The share that rounding would give."""
    copies: int
    """The number of which every count is a multiple; 1 if there is none."""


def find_dependence(runs: Sequence[Sketch], rounding: Rounding) -> Dependence | None:
    """`runs` are stretches of the axis with every value in them, and exact counts."""
    runs = [run for run in runs if len(run.values) > 1]
    counts = np.concatenate([np.zeros(0), *(run.counts for run in runs)])
    tied = float(counts[counts > 1].sum() / max(counts.sum(), 1))
    if np.count_nonzero(counts > 1) < _FEWEST_REPEATS or tied < _HARMFUL:
        return None
    chance = np.concatenate([_chance_of_a_tie(run, rounding) for run in runs])
    expected = float(counts @ chance / counts.sum())
    copies = int(np.gcd.reduce(counts.astype(np.int64)))
    # A design that repeats each level of a lattice equally often is no sign of copies.
    multiples = copies > 1 and len(counts) >= _FEWEST_MULTIPLES and counts.min() < counts.max()
    if multiples or tied > max(expected + _HARMFUL, 2 * expected):
        return Dependence(tied, expected, copies)
    return None


def _chance_of_a_tie(run: Sketch, rounding: Rounding) -> Floats:
    """That an independent value falls on each of these, at the coarsest step that it may have."""
    values = run.values.astype(float)
    x = (run.values - run.values[0]).astype(float) if run.values.dtype.kind == "i" else values
    rows, reach = np.arange(len(x)), int(np.clip(len(x) // _STRETCHES, *_REACH))
    first, last = (rows - reach).clip(min=0), (rows + reach).clip(max=len(x) - 1)
    # Copies do not add to the chance of meeting another value, so distinct values are counted.
    spacing = np.abs(x[last] - x[first]) / (last - first)
    finest = minimum_filter1d(np.abs(np.diff(x, append=np.inf)), 2 * reach + 1)
    own = np.maximum(_last_digit(values), _of_a_ratio(values))
    beside = np.minimum(spacing, np.gradient(x))  # where a known step changes along the axis
    # The share of sites that are occupied is also the chance that one has a second value.
    pairs = ((np.maximum(finest, own), spacing), (rounding.step_at(values), beside))
    tiny = np.finfo(float).tiny
    return np.maximum(*(np.minimum(step, room) / np.maximum(room, tiny) for step, room in pairs))


def _last_digit(values: Floats) -> Floats:
    """The place of each value's last decimal digit that is not zero; 0 if it has very many."""
    size = np.abs(values).clip(1e-280, 1e280)
    top, step = 10 ** np.floor(np.log10(size)), np.zeros(len(values))
    for digits in range(_DIGITS, -1, -1):
        place = size / top * 10.0**digits
        step = np.where(np.abs(place - np.rint(place)) < 1e-15 * place, top / 10.0**digits, step)
    return step


def _of_a_ratio(values: Floats) -> Floats:
    """1/q for each share p/q of small whole numbers, such as 3 of 7; otherwise 0."""
    step, rows = np.zeros(len(values)), np.flatnonzero((values > 0) & (values < 1))
    shares = values[rows]
    for denominator in range(_DENOMINATORS, 1, -1):
        whole = np.rint(shares * denominator) / denominator == shares
        step[rows[whole]] = 1 / denominator
    return step
