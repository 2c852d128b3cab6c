"""Steps that change along the axis: bins of unequal width, declared or seen in the spacing."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import bdtrc

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Mask
from wst_runtime._values.steps import CROWDED, float_noise

MOST_BINS = 200_000
"""A finer lattice than this changes no transform."""

_REGULAR = 1.5  # successive gaps within this ratio are alike
_CHANCE_REGULAR = (_REGULAR - 1) / (_REGULAR + 1)  # that they are so between random values
_EVIDENCE = 1e-3  # the chance of as many like gaps below which the values are on a lattice
_FEWEST_GAPS = 4  # that only shrink or only grow, as under a smooth transformation
_STEEPEST = 2.5  # ratio of successive steps: the square roots of 0, 1 and 2 give 2.41
_WINDOW = 5  # gaps, whose median is the step though a site or two be empty
_TOUCHING = 0.02  # of a width: how nearly bins printed with few digits must meet


@dataclass(frozen=True, eq=False)
class Bins:
    """In plain values."""

    sites: Floats
    widths: Floats
    """The step at each of the sorted `sites`; it is linear between them."""
    borders: Floats | None
    """Between the bins, empty ones included; None if they overlap or are very many."""
    off_centre: bool = False
    """Whether the sites seem to be ends of their bins."""

    def width_at(self, values: Floats) -> Floats:
        return np.interp(values, self.sites, self.widths)


def declared_bins(values: Floats, widths: Floats) -> Bins:
    """From one width for each value, in any order."""
    order = np.argsort(values)
    starts = run_starts(values[order])
    sites, widths = values[order][starts], np.maximum.reduceat(widths[order], starts)
    geometric = np.hypot(sites, widths / 2) - widths / 2
    lows = (sites - widths / 2, geometric, sites, sites - widths)
    touching = [
        np.count_nonzero(np.abs(low[1:] - (low + widths)[:-1]) <= _TOUCHING * widths[1:])
        for low in lows
    ]
    best = int(np.argmax(touching))
    low = lows[best]
    if (low[1:] > (low + widths / 2)[:-1] + widths[:-1] / 4).all():
        return Bins(sites, widths, _borders(low, low + widths), off_centre=best >= 2)
    return Bins(sites, _widest_near(sites, widths), None)


def detect_bins(values: Floats, counts: Floats, even: Floats) -> Bins | None:
    """The local spacing of repeated values, if it is regular and `even` steps do not explain it.

    Whole numbers under a logarithm or a root, and the centres of a histogram's bins, are so.
    """
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > float_noise(values))
    sites, counts, even = values[starts], np.add.reduceat(counts, starts), even[starts]
    gaps, fewer = np.diff(sites), np.minimum(counts[1:], counts[:-1])
    if len(gaps) < _FEWEST_GAPS:
        return None
    ratio = np.abs(np.diff(np.log(gaps)))
    like_one = np.minimum(np.append(ratio, np.inf), np.append(np.inf, ratio)) < np.log(_STEEPEST)
    known = (fewer > 1) & like_one
    if not known.any() or not _is_regular(gaps, ratio, fewer > 1):
        return None
    steps = median_filter(gaps[known], _WINDOW, mode="nearest")
    if even.any() and not _departs(gaps, even[1:], known & (fewer >= CROWDED)):
        return None
    middles = (sites[:-1] + gaps / 2)[known]
    # Past the repeated values the step is unknown, but no more than the values' own spacing.
    closest = median_filter(gaps, _WINDOW, mode="nearest")
    limit = np.maximum(np.append(closest, 0), np.append(0, closest))
    widths = np.minimum(np.interp(sites, middles, steps), limit)
    return Bins(sites, widths, _borders(sites - widths / 2, sites + widths / 2))


def _is_regular(gaps: Floats, ratio: Floats, tied: Mask) -> bool:
    """`ratio` is the size of the logarithm of each gap over the one before."""
    trend = np.sign(np.diff(gaps[tied]))
    if len(trend) >= _FEWEST_GAPS - 1 and abs(trend.sum()) == len(trend) and tied.mean() > 0.5:
        return True
    alike = ratio[tied[1:] & tied[:-1]] <= np.log(_REGULAR) + 1e-9
    many, pairs = int(alike.sum()), len(alike)
    return many > 2 / 3 * pairs and bool(bdtrc(many - 1, pairs, _CHANCE_REGULAR) < _EVIDENCE)


def _departs(gaps: Floats, even: Floats, crowded: Mask) -> bool:
    """Whether a run of crowded sites is wider spaced than the even steps say, or many otherwise."""
    wider = crowded & (gaps > 1.25 * even)
    # A much coarser even step is that of heaps, with finer values between them.
    other = crowded & (np.abs(gaps - even) > 0.1 * even) & (gaps > 0.6 * even)
    in_a_row = np.convolve(wider, np.ones(_FEWEST_GAPS)).max()
    return bool(in_a_row >= _FEWEST_GAPS or other.sum() > max(crowded.sum() / 4, 2))


def _borders(low: Floats, high: Floats) -> Floats | None:
    """Let bins that nearly touch meet, and fill the space between others with empty bins."""
    space, widths = low[1:] - high[:-1], high - low
    if not (widths > 0).all():  # as narrow as floating point can tell
        return None
    empty = np.rint(2 * space / (widths[1:] + widths[:-1])).clip(min=0)
    if not empty.sum() + len(low) <= MOST_BINS:
        return None
    met = np.where(empty == 0, space / 2, 0)
    number = np.append(0, np.cumsum(empty + 1))
    known = np.column_stack((number, number + 1)).ravel()
    ends = np.column_stack((low - np.append(0, met), high + np.append(met, 0))).ravel()
    return np.unique(np.interp(np.arange(number[-1] + 2), known, ends))


def _widest_near(sites: Floats, widths: Floats) -> Floats:
    """At each site, the greatest width of those that lie within their own width of it."""
    widest, octaves = widths.copy(), np.frexp(widths)[1]
    for octave in np.unique(octaves[widths > 0]):
        rows = np.flatnonzero((octaves == octave) & (widths > 0))
        after = np.searchsorted(sites[rows], sites)
        for other in (rows[(after - 1).clip(min=0)], rows[after.clip(max=len(rows) - 1)]):
            reaches = np.abs(sites - sites[other]) <= widths[other]
            widest = np.maximum(widest, widths[other] * reaches)
    return widest
