"""The count test against a control: Fisher's exact test of the labels in two adjacent intervals.

If both samples come from one density then, given where the pooled values lie, every way to label
them is as likely as any other. The cores are those of `counts`. A flank reaches as far as it must
to hold so many times the core's pooled values, so that a group far from all others is tested too.
"""

import numpy as np
from scipy.special import gammaln, ndtri_exp

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.difference import pooled
from wst_runtime._engine.sample import TEST_REACH, RunningTotal, Sample, dilate, heaviest_near
from wst_runtime._significance.counts import (
    ATTAINABLE,
    CORE_CELLS,
    FLANK_RATIOS,
    WORTH_EXACT,
    Scan,
    Windows,
    join_scans,
)
from wst_runtime._significance.window import Window, in_window
from wst_runtime._types import Floats, Ints

_FIRST_TERMS = 16  # of a tail; twice as many are added each time, until they no longer matter
_NEGLIGIBLE = 1e-12
_ROUNDOFF = 1e-6  # in a number of values that is a difference of running totals


def fisher_score(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The normal deviate of the chance of `a` or more in the table [[a, b], [c, d]]; 0 if negative.

    scipy's hypergeometric tail underflows for a strong feature, and is several times slower.
    """
    margins = (a + b, c + d, a + c, b + d)
    log_first = sum(gammaln(k + 1) for k in margins) - gammaln(a + b + c + d + 1)
    log_first -= sum(gammaln(k + 1) for k in (a, b, c, d))
    above = a * d > b * c  # there the terms fall from the first on
    total, term = np.ones((2, len(a)))
    rows, done, size = np.flatnonzero(above), 0, _FIRST_TERMS
    while len(rows):
        k = np.arange(done, done + size)[:, None]
        ratios = (
            np.maximum(b[rows] - k, 0) * (c[rows] - k) / ((a[rows] + k + 1) * (d[rows] + k + 1))
        )
        terms = term[rows] * np.cumprod(ratios, axis=0)
        total[rows] += terms.sum(axis=0)
        term[rows] = terms[-1]
        rows, done, size = rows[terms[-1] > _NEGLIGIBLE], done + size, 2 * size
    log_chance = np.minimum(log_first + np.log(total), np.log(0.5))
    return np.where(above, np.abs(ndtri_exp(log_chance)), 0.0)


def scan_labels(sample: Sample, control: Sample, window: Window | None) -> Scan:
    """Positive scores say that the sample's share of the core is the larger."""
    both = pooled(sample, control)
    levels = range(len(both.levels))
    return join_scans([_scan_level(sample, control, both, level, window) for level in levels])


def _scan_level(
    sample: Sample, control: Sample, both: Sample, level: int, window: Window | None
) -> Scan:
    """Intervals are arrays [low or high end, side, ratio, core], or broadcast to that."""
    cells = both.levels[level]
    turn = both.turn(cells.level)
    share = sample.effective_n / (sample.effective_n + control.effective_n)
    # The fewest values that could be significant: if all are the sample's, or all the control's.
    fewest = np.log(ATTAINABLE) / np.log([share, 1 - share])
    ends, held = _cores(both, cells, fewest.min(), window)
    core, flank = ends[:, None, None], _flanks(cells, turn, ends, held)
    possible = (held >= fewest[:, None, None, None]) & (flank[1] > flank[0])
    (a, b), (c, d), unit = _table(sample, control, level, core, flank)
    surplus = a * d - b * c
    spread = (a + b) * (c + d) * (a + c) * (b + d) / np.maximum(a + b + c + d, 1)
    denser = surplus > 0
    notable = np.where(denser, *possible) & (surplus**2 > WORTH_EXACT**2 * spread)
    sign = np.where(denser[notable], 1.0, -1.0)
    if (margin := _margin(sample, control, cells, ends)).any():
        # Rounding may have moved values across any edge: take the control least favourably.
        wider = np.array([-1, 1])[:, None, None, None] * np.where(denser, margin, -margin)
        c, d = _table(sample, control, level, core, flank, wider)[1]
    score = np.zeros(notable.shape)
    score[notable] = sign * _whole_score(sign, *(entry[notable] for entry in (a, b, c, d)))
    excess = np.divide(surplus * unit, d * sample.n, out=a * unit / sample.n, where=d > 0)
    found = score.any(axis=(0, 1))
    centre, width = ends.mean(axis=0) * cells.width, (ends[1] - ends[0]) * cells.width
    windows = Windows(centre[found], width[found], score[..., found], excess[..., found])
    return Scan(windows, int(np.count_nonzero(possible)))


def _cores(both: Sample, cells: Cells, fewest: float, window: Window | None) -> tuple[Ints, Floats]:
    """The ends of the cores that could be significant, and how many values each holds."""
    turn = both.turn(cells.level)
    start = dilate(cells.index, max(CORE_CELLS), turn)
    ends = np.hstack([np.array([start, start + size]) for size in CORE_CELLS])
    before, through = RunningTotal(cells.index, cells.count, turn)(ends)
    kept = in_window(window, ends.mean(axis=0) * cells.width, cells.width, both.periodic)
    kept &= (through - before >= fewest) & (through - before < cells.count.sum())
    return ends[:, kept], (through - before)[kept]


def _flanks(cells: Cells, turn: int, ends: Ints, held: Floats) -> Ints:
    """Whole cells beside each core, until they hold enough values or there are no more."""
    index, count = _unwound(cells, turn), np.tile(cells.count, 3 if turn else 1)
    through = np.concatenate(([0.0], np.cumsum(count)))
    first, last = np.searchsorted(index, ends)
    wanted = np.minimum(np.array(FLANK_RATIOS)[:, None] * held, cells.count.sum() - held)
    left = np.maximum(np.searchsorted(through, through[first] - wanted, side="right") - 1, 0)
    right = np.minimum(np.searchsorted(through, through[last] + wanted), len(index))
    low, high = np.minimum(index[left], ends[0]), np.maximum(index[right - 1] + 1, ends[1])
    inner_low, inner_high = (np.broadcast_to(end, low.shape) for end in ends)
    return np.array([[low, inner_high], [inner_low, high]])


def _unwound(cells: Cells, turn: int) -> Ints:
    """The occupied cells; on a circle, also those of the turns before and after."""
    return (cells.index + turn * np.arange(-1, 2)[:, None]).ravel() if turn else cells.index


def _table(
    sample: Sample, control: Sample, level: int, core: Ints, flank: Ints, wider: Ints | int = 0
) -> tuple[Floats, Floats, Floats]:
    """Each sample's values in the core and the flank, and the weight of one of the first's.

    The cores grow by `wider` of the finest cells at each end, and the flanks shrink.
    """
    rows, units = [], []
    for each in (sample, control):
        cells = each.cells
        total = RunningTotal(cells.index, cells.mass, each.turn(cells.level))
        ends = total((core << level) + wider), total((flank << level) - wider)
        masses = np.broadcast_arrays(*(np.maximum(high - low, 0) for low, high in ends))
        units.append(_heaviest(each, each.levels[level], core, flank))
        rows.append(np.array(masses) / units[-1])
    return rows[0], rows[1], units[0]


def _heaviest(sample: Sample, cells: Cells, core: Ints, flank: Ints) -> Floats:
    """A sum of weights, in units of the heaviest in or near it, varies less than a count."""
    if not sample.weighted:
        return np.ones(1)
    turn = sample.turn(cells.level)
    near = np.tile(heaviest_near(cells, cells.index, TEST_REACH, turn), 3 if turn else 1)
    ends = np.stack((np.minimum(core[0], flank[0]), np.maximum(core[1], flank[1])), axis=-1)
    slots = np.searchsorted(_unwound(cells, turn), ends).clip(max=len(near) - 1)
    return np.maximum.reduceat(near, slots.ravel())[::2].reshape(slots.shape[:-1])


def _margin(sample: Sample, control: Sample, cells: Cells, ends: Ints) -> Ints:
    """In the finest cells: how far rounding can move a value of one sample against the other's."""
    place, reach = ends.mean(axis=0) * cells.width, TEST_REACH * cells.width
    own, other = (each.resolution.around(place, reach) for each in (sample, control))
    apart = np.where(own == other, 0, (own + other) / 2)
    return np.ceil(apart / sample.cells.width).astype(np.int64)


def _whole_score(sign: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The score of a table in the direction of `sign`, with fractions rounded against it."""
    more, fewer = np.where(sign > 0, (a, d), (b, c)), np.where(sign > 0, (b, c), (a, d))
    (a, d), (b, c) = np.floor(more + _ROUNDOFF), np.ceil(fewer - _ROUNDOFF)
    return fisher_score(a, b, c, d)
