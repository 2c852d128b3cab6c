"""Find steps that change along the axis: bins of unequal width, declared or seen in the spacing."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import bdtrc

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Mask
from wst_runtime._values.steps import CROWDED, float_noise

MOST_BINS = 200_000
"""A finer lattice than this changes no transform."""

_TOUCHING = 0.02  # of a width: how nearly bins printed with few digits must meet

# Whether the spacing of the values is regular.
_REGULAR = 1.5  # successive gaps within this ratio are alike
_CHANCE_REGULAR = (_REGULAR - 1) / (_REGULAR + 1)  # that they are so between random values
_SHARE_ALIKE = 2 / 3  # of the pairs of successive gaps: on a lattice more than this are alike
_EVIDENCE = 1e-3  # the chance of as many like gaps below which the values are on a lattice
_FEWEST_GAPS = 4  # that only shrink or only grow, as under a smooth transformation
_STEEPEST = 2.5  # ratio of successive steps: the square roots of 0, 1 and 2 give 2.41
_WINDOW = 5  # gaps, whose median is the step though a site or two be empty

# Whether it departs from an even step.
_WIDER = 1.25  # times the even step: a longer gap is too wide for it
_WIDER_IN_A_ROW = 4  # such gaps between crowded sites, which refute the even step
_OTHER_LENGTH = 0.1  # of the even step: a gap that differs by more is of another length
_BETWEEN_HEAPS = 0.6  # of the even step: a shorter gap is one of the finer values between heaps


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins that hold a sample, in plain values: a histogram's, or any of unequal width."""

    sites: Floats
    """The sorted values that stand for the occupied bins."""
    widths: Floats
    """The step at each of the `sites`; it is linear between them."""
    borders: Floats | None
    """The borders of the bins, empty ones included; None if they overlap or are very many."""
    off_centre: bool = False
    """Whether the sites seem to be ends of their bins."""

    def width_at(self, values: Floats) -> Floats:
        """Return the width of a bin at each of these values."""
        return np.interp(values, self.sites, self.widths)

    @property
    def tile_the_axis(self) -> bool:
        """Whether each bin lies between two of the `borders`, with its site well inside."""
        return self.borders is not None and not self.off_centre

    def on_sites(self, values: Floats) -> Floats:
        """Return the values moved to the sites of their bins. Those outside all bins stay.

        As in np.histogram, a bin holds its lower border, and the last one its upper border too.
        """
        borders = self.borders
        assert borders is not None
        sites = borders[:-1] + np.diff(borders) / 2
        sites[np.searchsorted(borders[1:-1], self.sites, side="right")] = self.sites
        inside = (values >= borders[0]) & (values <= borders[-1])
        return np.where(inside, sites[np.searchsorted(borders[1:-1], values, side="right")], values)


def declared_bins(values: Floats, widths: Floats) -> Bins:
    """Return the bins that one width for each value describes. The values are in any order."""
    order = np.argsort(values)
    starts = run_starts(values[order])
    sites = values[order][starts]
    widths = np.maximum.reduceat(widths[order], starts)
    lows, off_centre = _lower_ends(sites, widths)
    three_quarters_through = (lows + widths / 2) + widths / 4
    if (lows[1:] > three_quarters_through[:-1]).all():  # no bin overlaps much of the one before
        return Bins(sites, widths, _borders(lows, lows + widths), off_centre)
    return Bins(sites, _widest_near(sites, widths), None)


def _lower_ends(sites: Floats, widths: Floats) -> tuple[Floats, bool]:
    """Return the lower ends of the bins, and whether the sites are ends instead of centres.

    Of four places that a site may have in its bin, the one that makes most bins touch is taken.
    """
    if_centres = sites - widths / 2
    if_geometric_centres = np.hypot(sites, widths / 2) - widths / 2
    if_lower_ends = sites
    if_upper_ends = sites - widths

    def count_touching(lows: Floats) -> int:
        highs = lows + widths
        return int(np.count_nonzero(np.abs(lows[1:] - highs[:-1]) <= _TOUCHING * widths[1:]))

    as_centres = max(if_centres, if_geometric_centres, key=count_touching)
    as_ends = max(if_lower_ends, if_upper_ends, key=count_touching)
    if count_touching(as_ends) > count_touching(as_centres):
        return as_ends, True
    return as_centres, False


def detect_bins(values: Floats, counts: Floats, even_steps: Floats) -> Bins | None:
    """Return the bins that the local spacing of repeated values shows; None if there are none.

    The spacing must be regular, and must not be explained by `even_steps`, the step already known
    at each value. Whole numbers under a logarithm or a root, and the centres of a histogram's
    bins, are so.
    """
    # Values that differ only by round-off are one site.
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > float_noise(values))
    sites, counts, even_steps = values[starts], np.add.reduceat(counts, starts), even_steps[starts]
    gaps = np.diff(sites)
    if len(gaps) < _FEWEST_GAPS:
        return None

    lesser_count = np.minimum(counts[1:], counts[:-1])  # of the two sites at the ends of a gap
    tied = lesser_count > 1
    log_ratios = np.abs(np.diff(np.log(gaps)))
    to_next, to_previous = np.append(log_ratios, np.inf), np.append(np.inf, log_ratios)
    like_a_neighbour = np.minimum(to_next, to_previous) < np.log(_STEEPEST)
    is_step = tied & like_a_neighbour
    if not is_step.any():
        return None
    if not (_has_one_trend(gaps, tied) or _are_mostly_alike(log_ratios, tied)):
        return None
    crowded = is_step & (lesser_count >= CROWDED)
    if even_steps.any() and not _departs_from_even(gaps, even_steps[1:], crowded):
        return None

    widths = _local_widths(sites, gaps, is_step)
    return Bins(sites, widths, _borders(sites - widths / 2, sites + widths / 2))


def _has_one_trend(gaps: Floats, tied: Mask) -> bool:
    """Return whether most gaps lie between repeated values, and those only shrink or only grow."""
    trend = np.sign(np.diff(gaps[tied]))
    if len(trend) < _FEWEST_GAPS - 1:
        return False
    return bool(abs(trend.sum()) == len(trend) and tied.mean() > 0.5)


def _are_mostly_alike(log_ratios: Floats, tied: Mask) -> bool:
    """Return whether successive gaps between repeated values are alike too often for chance.

    `log_ratios` holds the size of the logarithm of each gap over the one before.
    """
    is_alike = log_ratios[tied[1:] & tied[:-1]] <= np.log(_REGULAR) + 1e-9
    alike, pairs = int(is_alike.sum()), len(is_alike)
    if alike <= _SHARE_ALIKE * pairs:
        return False
    chance_of_as_many = bdtrc(alike - 1, pairs, _CHANCE_REGULAR)
    return bool(chance_of_as_many < _EVIDENCE)


def is_regularly_spaced(values: Floats) -> bool:
    """Return whether sorted distinct values are spaced as the centres of bins are."""
    log_ratios = np.abs(np.diff(np.log(np.diff(values).clip(min=np.finfo(float).tiny))))
    return _are_mostly_alike(log_ratios, tied=np.ones(len(values) - 1, dtype=bool))


def _departs_from_even(gaps: Floats, even_steps: Floats, crowded: Mask) -> bool:
    """Return whether the gaps between crowded sites refute the even steps.

    They do if several in a row are wider, or if over two and over a quarter are of another length.
    """
    wider = crowded & (gaps > _WIDER * even_steps)
    if np.convolve(wider, np.ones(_WIDER_IN_A_ROW)).max() >= _WIDER_IN_A_ROW:
        return True
    other = crowded & (np.abs(gaps - even_steps) > _OTHER_LENGTH * even_steps)
    # A much coarser even step is that of heaps, with finer values between them.
    other &= gaps > _BETWEEN_HEAPS * even_steps
    return bool(other.sum() > max(crowded.sum() / 4, 2))


def _local_widths(sites: Floats, gaps: Floats, is_step: Mask) -> Floats:
    """Return the width of the bin at each site: the running median of the gaps that are steps."""
    steps = median_filter(gaps[is_step], _WINDOW, mode="nearest")
    middles = (sites[:-1] + gaps / 2)[is_step]
    # Past the repeated values the step is unknown, but no more than the values' own spacing.
    spacing = median_filter(gaps, _WINDOW, mode="nearest")
    spacing_above, spacing_below = np.append(spacing, 0), np.append(0, spacing)
    return np.minimum(np.interp(sites, middles, steps), np.maximum(spacing_above, spacing_below))


def _borders(lows: Floats, highs: Floats) -> Floats | None:
    """Return the borders of the bins with these ends; None if they are too narrow or too many.

    Bins that nearly touch meet halfway, and the space between others is filled with empty bins.
    """
    spaces, widths = lows[1:] - highs[:-1], highs - lows
    if not (widths > 0).all():  # as narrow as floating point can tell
        return None
    empty_bins = np.rint(2 * spaces / (widths[1:] + widths[:-1])).clip(min=0)  # in each space
    if not empty_bins.sum() + len(lows) <= MOST_BINS:
        return None
    to_meet = np.where(empty_bins == 0, spaces / 2, 0)
    lows = lows - np.append(0, to_meet)
    highs = highs + np.append(to_meet, 0)
    # Bin k lies between the borders k and k + 1. Those of the empty bins are interpolated.
    bin_numbers = np.append(0, np.cumsum(empty_bins + 1))
    known_numbers = np.column_stack((bin_numbers, bin_numbers + 1)).ravel()
    known_borders = np.column_stack((lows, highs)).ravel()
    all_numbers = np.arange(bin_numbers[-1] + 2)
    return np.unique(np.interp(all_numbers, known_numbers, known_borders))


def _widest_near(sites: Floats, widths: Floats) -> Floats:
    """Return at each site the greatest width of the sites that lie within their own width of it.

    Of the sites whose widths are in one octave, only the nearest on either side is tried.
    """
    widest = widths.copy()
    _, octaves = np.frexp(widths)
    for octave in np.unique(octaves[widths > 0]):
        rows = np.flatnonzero((octaves == octave) & (widths > 0))
        after = np.searchsorted(sites[rows], sites)
        nearest_below = rows[(after - 1).clip(min=0)]
        nearest_above = rows[after.clip(max=len(rows) - 1)]
        for other in (nearest_below, nearest_above):
            reaches = np.abs(sites - sites[other]) <= widths[other]
            widest = np.maximum(widest, widths[other] * reaches)
    return widest
