"""The count test against a control: Fisher's exact test of the labels in two adjacent intervals.

If both samples come from one density then, given where the pooled values lie, every way to label
them is as likely as any other. The cores are those of `counts`. A flank reaches as far as it must
to hold so many times the core's pooled values, so that a group far from all others is tested too.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri_exp

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.difference import pooled
from wst_runtime._engine.nearby import TEST_REACH, RunningTotal, dilate, heaviest_near
from wst_runtime._engine.sample import Sample
from wst_runtime._significance.counts import (
    ATTAINABLE,
    CORE_CELLS,
    FLANK_RATIOS,
    WORTH_EXACT,
    Cores,
    CountTest,
    join_count_tests,
)
from wst_runtime._significance.window import Window, in_window
from wst_runtime._types import Floats, Ints

_FIRST_TERMS = 16  # of a tail; twice as many are added each time, until they no longer matter
_NEGLIGIBLE = 1e-12  # of a tail's first term: a smaller term ends the sum
_ROUNDOFF = 1e-6  # in a number of values that is a difference of running totals
_TURNS = np.arange(-1, 2)  # a circle is unwound over the turn before, its own, and the one after
_OUTWARDS = np.array([-1, 1])[:, None, None, None]  # from an interval's low end, and its high end


class _SampleCounts(NamedTuple):
    """One sample's row in each table: arrays [side, ratio, core], or broadcast to that."""

    core: Floats
    flank: Floats
    unit: Floats
    """The weight that counts as one in `core` and `flank`."""


def fisher_score(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return the normal deviate of the chance of `a` or more in the table [[a, b], [c, d]].

    A negative deviate is returned as 0. scipy's hypergeometric tail underflows for a strong
    feature, and is several times slower.
    """
    margins = (a + b, c + d, a + c, b + d)
    log_first = sum(gammaln(k + 1) for k in margins) - gammaln(a + b + c + d + 1)
    log_first -= sum(gammaln(k + 1) for k in (a, b, c, d))
    above = a * d > b * c  # there the terms fall from the first on

    # Sum each tail in units of its first term, the chance of the table itself.
    total, term = np.ones((2, len(a)))
    rows = np.flatnonzero(above)  # the tables whose sums have not yet ended
    done, size = 0, _FIRST_TERMS
    while len(rows):
        k = np.arange(done, done + size)[:, None]
        ratios = (
            np.maximum(b[rows] - k, 0) * (c[rows] - k) / ((a[rows] + k + 1) * (d[rows] + k + 1))
        )
        terms = term[rows] * np.cumprod(ratios, axis=0)
        total[rows] += terms.sum(axis=0)
        term[rows] = terms[-1]
        rows = rows[terms[-1] > _NEGLIGIBLE]
        done += size
        size *= 2
    log_chance = np.minimum(log_first + np.log(total), np.log(0.5))
    return np.where(above, np.abs(ndtri_exp(log_chance)), 0.0)


def compare_labels(sample: Sample, control: Sample, window: Window | None) -> CountTest:
    """Compare the labels in every core with those in its flanks, at every level.

    A positive score says that the sample's share of the core is the larger.
    """
    both = pooled(sample, control)
    octaves = range(len(both.levels))
    return join_count_tests(
        [_compare_level(sample, control, both, octave, window) for octave in octaves]
    )


def _compare_level(
    sample: Sample, control: Sample, both: Sample, octave: int, window: Window | None
) -> CountTest:
    """Compare the labels in the cores and the flanks of one level, `octave` above the finest.

    Intervals are arrays [low or high end, side, ratio, core], or broadcast to that. Each table is
    [[a, b], [c, d]]: the sample's counts in the core and the flank, then the control's.
    """
    cells = both.levels[octave]
    turn = both.turn(cells.level)
    share = sample.effective_n / (sample.effective_n + control.effective_n)
    # The fewest values that could be significant: if all are the sample's, or all the control's.
    fewest_own, fewest_other = np.log(ATTAINABLE) / np.log([share, 1 - share])
    ends, held = _cores(both, cells, min(fewest_own, fewest_other), window)
    core, flank = ends[:, None, None], _flanks(cells, turn, ends, held)
    has_flank = flank[1] > flank[0]
    may_be_denser = (held >= fewest_own) & has_flank
    may_be_sparser = (held >= fewest_other) & has_flank
    tests = np.count_nonzero(may_be_denser) + np.count_nonzero(may_be_sparser)

    # The normal approximation picks the tables that are worth the exact test.
    a, b, unit = _count(sample, octave, core, flank)
    c, d, _ = _count(control, octave, core, flank)
    surplus = a * d - b * c
    spread = (a + b) * (c + d) * (a + c) * (b + d) / np.maximum(a + b + c + d, 1)
    denser = surplus > 0
    possible = np.where(denser, may_be_denser, may_be_sparser)
    notable = possible & (surplus**2 > WORTH_EXACT**2 * spread)

    margin = _margin(sample, control, cells, ends)
    if margin.any():
        # Rounding may have moved values across any edge: take the control least favourably.
        wider = _OUTWARDS * np.where(denser, margin, -margin)
        c, d, _ = _count(control, octave, core, flank, wider)
    sign = np.where(denser[notable], 1.0, -1.0)
    score = np.zeros(notable.shape)
    score[notable] = sign * _whole_score(sign, a[notable], b[notable], c[notable], d[notable])

    # Where the control has nothing in the flank, all of the sample's core is excess.
    excess = np.divide(surplus * unit, d * sample.n, out=a * unit / sample.n, where=d > 0)
    found = score.any(axis=(0, 1))
    centre = ends.mean(axis=0) * cells.width
    width = (ends[1] - ends[0]) * cells.width
    cores = Cores(centre[found], width[found], score[..., found], excess[..., found])
    return CountTest(cores, int(tests))


def _cores(both: Sample, cells: Cells, fewest: float, window: Window | None) -> tuple[Ints, Floats]:
    """Return the ends of the cores that could be significant, and how many values each holds.

    The ends are an array [low or high end, core], in cells.
    """
    turn = both.turn(cells.level)
    start = dilate(cells.index, max(CORE_CELLS), turn)
    ends = np.hstack([np.array([start, start + size]) for size in CORE_CELLS])
    before, through = RunningTotal(cells.index, cells.count, turn)(ends)
    kept = in_window(window, ends.mean(axis=0) * cells.width, cells.width, both.periodic)
    held = through - before
    kept &= (held >= fewest) & (held < cells.count.sum())
    return ends[:, kept], held[kept]


def _flanks(cells: Cells, turn: int, ends: Ints, held: Floats) -> Ints:
    """Return the ends of the flanks, as an array [low or high end, side, ratio, core].

    A flank takes whole cells beside its core, until it holds enough values or there are no more.
    """
    index, count = _unwound_index(cells, turn), _unwound_values(cells.count, turn)
    through = np.concatenate(([0.0], np.cumsum(count)))
    wanted = np.minimum(np.array(FLANK_RATIOS)[:, None] * held, cells.count.sum() - held)

    # These count occupied cells: the core holds those from `first` to before `last`, and with its
    # flanks those from `left` to before `right`.
    first, last = np.searchsorted(index, ends)
    left = np.maximum(np.searchsorted(through, through[first] - wanted, side="right") - 1, 0)
    right = np.minimum(np.searchsorted(through, through[last] + wanted), len(index))

    low = np.minimum(index[left], ends[0])
    high = np.maximum(index[right - 1] + 1, ends[1])
    core_low, core_high = (np.broadcast_to(end, low.shape) for end in ends)
    return np.array([[low, core_high], [core_low, high]])


def _unwound_index(cells: Cells, turn: int) -> Ints:
    """Return the occupied cells; on a circle, also those of the turns before and after."""
    if not turn:
        return cells.index
    return (cells.index + turn * _TURNS[:, None]).ravel()


def _unwound_values(values: Floats, turn: int) -> Floats:
    """Return a value for each cell of `_unwound_index`, from one for each occupied cell."""
    return np.tile(values, len(_TURNS)) if turn else values


def _count(
    sample: Sample, octave: int, core: Ints, flank: Ints, wider: Ints | int = 0
) -> _SampleCounts:
    """Return how many of one sample's values lie in each core and in each flank.

    The ends of the cores move by `wider` of the finest cells, and those of the flanks by its
    negative: as the cores grow, the flanks shrink.
    """
    cells = sample.cells
    total = RunningTotal(cells.index, cells.mass, sample.turn(cells.level))
    before_core, through_core = total((core << octave) + wider)
    before_flank, through_flank = total((flank << octave) - wider)
    masses = np.broadcast_arrays(
        np.maximum(through_core - before_core, 0), np.maximum(through_flank - before_flank, 0)
    )
    unit = _heaviest(sample, sample.levels[octave], core, flank)
    in_core, in_flank = np.array(masses) / unit
    return _SampleCounts(in_core, in_flank, unit)


def _heaviest(sample: Sample, cells: Cells, core: Ints, flank: Ints) -> Floats:
    """Return the largest weight in or near each pair of a core and a flank.

    A sum of weights, in units of that weight, varies less than a count.
    """
    if not sample.weighted:
        return np.ones(1)
    turn = sample.turn(cells.level)
    near = _unwound_values(heaviest_near(cells, cells.index, TEST_REACH, turn), turn)
    ends = np.stack((np.minimum(core[0], flank[0]), np.maximum(core[1], flank[1])), axis=-1)
    slots = np.searchsorted(_unwound_index(cells, turn), ends).clip(max=len(near) - 1)
    # The slots alternate between low and high ends, so only every other maximum is of a pair.
    return np.maximum.reduceat(near, slots.ravel())[::2].reshape(slots.shape[:-1])


def _margin(sample: Sample, control: Sample, cells: Cells, ends: Ints) -> Ints:
    """Return how far rounding can move a value of one sample against the other's, at each core.

    The distance is in the finest cells. It is 0 for samples that were rounded alike.
    """
    if sample.resolution is control.resolution:
        return np.zeros(ends.shape[1], dtype=np.int64)
    place, reach = ends.mean(axis=0) * cells.width, TEST_REACH * cells.width
    own, other = (each.resolution.around(place, reach) for each in (sample, control))
    return np.ceil((own + other) / 2 / sample.cells.width).astype(np.int64)


def _whole_score(sign: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return the score of a table in the direction of `sign`, with fractions rounded against it."""
    # For a negative sign the columns are swapped, so the diagonal always holds the evidence.
    diagonal = np.where(sign > 0, (a, d), (b, c))
    off_diagonal = np.where(sign > 0, (b, c), (a, d))
    a, d = np.floor(diagonal + _ROUNDOFF)
    b, c = np.ceil(off_diagonal - _ROUNDOFF)
    return fisher_score(a, b, c, d)
