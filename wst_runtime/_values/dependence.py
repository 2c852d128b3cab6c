"""Find repeats that rounding cannot explain, such as those of a Markov chain or a join.

Only the values and their counts are evidence. Their order is none, since catalogues come sorted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from wst_runtime._passes.sketch import Sketch
from wst_runtime._types import Floats
from wst_runtime._values.rounding import Rounding

_LEAST_REACH = 3  # distinct values on either side, which give the density and the finest gap
_MOST_REACH = 16  # the same in a large sample
_STRETCHES = 25  # of that reach in a small sample, so that the density is level across each
_FEWEST_REPEATS = 10  # distinct values; a few much repeated ones are clumps
_HARMFUL = 0.1  # if this share of the rows is paired, false alarms at 4σ are twice as common
_FEWEST_MULTIPLES = 20  # counts that are all even by chance once in a million times
_DENOMINATORS = 100  # ratios of larger whole numbers seldom coincide
_DIGITS = 12  # that a value may have been printed with


@dataclass(frozen=True)
class Dependence:
    """The evidence that a sample holds copies, so that its values are not independent."""

    tied: float
    """The share of the values that equal another."""
    expected: float
    """The share that rounding would give."""
    copies: int
    """The number of which every count is a multiple; 1 if there is none."""


def find_dependence(runs: Sequence[Sketch], rounding: Rounding) -> Dependence | None:
    """Return the evidence of repeats that rounding cannot explain; None if there is too little.

    `runs` are stretches of the axis with every value in them, and exact counts.
    """
    if rounding.heaps is not None:  # copies make heaps too, so only the other values can tell
        runs = [run.take(~np.isin(run.values, rounding.heaps.values)) for run in runs]
        rounding = replace(rounding, heaps=None)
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
    """Return the chance that an independent value falls on each value of a run.

    Each is given the coarsest step that it may have: the known one, the finest gap nearby, or
    that of its own digits.
    """
    values = run.values.astype(float)
    x = values
    if run.values.dtype.kind == "i":  # large integers keep their last digits only as differences
        x = (run.values - run.values[0]).astype(float)
    reach = int(np.clip(len(x) // _STRETCHES, _LEAST_REACH, _MOST_REACH))
    rows = np.arange(len(x))
    first, last = (rows - reach).clip(min=0), (rows + reach).clip(max=len(x) - 1)
    # Copies do not add to the chance of meeting another value, so distinct values are counted.
    spacing = np.abs(x[last] - x[first]) / (last - first)

    finest_gap = minimum_filter1d(np.abs(np.diff(x, append=np.inf)), 2 * reach + 1)
    own_step = np.maximum(_last_digit(values), _step_of_a_ratio(values))
    at_apparent_step = _occupied_share(np.maximum(finest_gap, own_step), spacing)

    spacing_beside = np.minimum(spacing, np.gradient(x))  # a known step may change along the axis
    at_known_step = _occupied_share(rounding.step_at(values), spacing_beside)
    return np.maximum(at_apparent_step, at_known_step)


def _occupied_share(step: Floats, spacing: Floats) -> Floats:
    """Return the share of the sites of a lattice that distinct values of this spacing occupy.

    That is also the chance that an occupied site has a second value.
    """
    return np.minimum(step, spacing) / np.maximum(spacing, np.finfo(float).tiny)


def _last_digit(values: Floats) -> Floats:
    """Return the place of each value's last decimal digit that is not zero; 0 if it has many."""
    size = np.abs(values).clip(1e-280, 1e280)  # so that no place overflows or vanishes
    first_place = 10 ** np.floor(np.log10(size))
    step = np.zeros(len(values))
    for digits in range(_DIGITS, -1, -1):
        shifted = size / first_place * 10.0**digits
        is_whole = np.abs(shifted - np.rint(shifted)) < 1e-15 * shifted  # but for round-off
        step = np.where(is_whole, first_place / 10.0**digits, step)
    return step


def _step_of_a_ratio(values: Floats) -> Floats:
    """Return 1/q for each share p/q of small whole numbers, such as 3 of 7; otherwise 0."""
    step, rows = np.zeros(len(values)), np.flatnonzero((values > 0) & (values < 1))
    shares = values[rows]
    for denominator in range(_DENOMINATORS, 1, -1):
        whole = np.rint(shares * denominator) / denominator == shares
        step[rows[whole]] = 1 / denominator
    return step
