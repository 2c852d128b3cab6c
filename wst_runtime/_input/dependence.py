"""Find repeats that rounding cannot explain, such as those of a Markov chain or a join.

Only the values and their counts are evidence. Their order is none, since catalogues come sorted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from wst_runtime._input.rounding import Rounding
from wst_runtime._input.sketch import Sketch
from wst_runtime._types import Floats

_REACH = 16  # distinct values on either side, which give the local density and the finest gap
_FEWEST_REPEATS = 10  # distinct values; a few much repeated ones are clumps
_HARMFUL = 0.1  # if this share of the rows is paired, false alarms at 4σ are twice as common
_FEWEST_MULTIPLES = 20  # counts that are all even by chance once in a million times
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
    if np.count_nonzero(counts > 1) < _FEWEST_REPEATS:
        return None
    chance = np.concatenate([_chance_of_a_tie(run, rounding) for run in runs])
    tied, expected = (float(counts @ share / counts.sum()) for share in (counts > 1, chance))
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
    rows = np.arange(len(x))
    first, last = (rows - _REACH).clip(min=0), (rows + _REACH).clip(max=len(x) - 1)
    # Copies do not add to the chance of meeting another value, so distinct values are counted.
    spacing = np.abs(x[last] - x[first]) / (last - first)
    finest = minimum_filter1d(np.abs(np.diff(x, append=np.inf)), 2 * _REACH + 1)
    beside = np.minimum(spacing, np.gradient(x))  # where a known step changes along the axis
    # The share of sites that are occupied is also the chance that one has a second value.
    pairs = ((np.maximum(finest, _last_digit(values)), spacing), (rounding.step_at(values), beside))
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
