"""A histogram whose bins beat neither against the cells nor against the rounding step."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._figure.cumulative import Cumulative
from wst_runtime._figure.view import View
from wst_runtime._report.line_records import Outcome
from wst_runtime._types import Floats

_FEWEST_BINS = 8
_MOST_BINS = 240
_BINS_BY_SIZE = 4  # times the cube root of the number of values: the least that is wanted
_BINS_IN_A_FEATURE = 2  # across the narrowest clump or gap
_VALUES_IN_A_BIN = 3  # on average, at least
_MOST_STEPS_IN_A_BIN = 1000  # a finer rounding cannot beat visibly against the bins
_SAME_EDGE = 1 / 4  # of a rounding step: closer edges lie between the same two sites
_BOUND_SLACK = 1e-6  # of a cell: enough to take in a value that lies on a bound
_STEP_ERROR = 0.1  # relative, of a step that is read between the knots of a resolution


@dataclass(frozen=True, eq=False)
class DrawnHistogram:
    """The bins of a histogram and their heights, in internal coordinates."""

    edges: Floats
    heights: Floats
    """The share of the whole sample's weight per internal unit."""

    @property
    def centres(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2


def make_histogram(outcome: Outcome, view: View) -> DrawnHistogram:
    """Return the histogram of the sample across the view, point masses included."""
    sample = outcome._sample
    width = view.width / _bins(outcome, view)
    edges = _within_bounds(outcome, view, _edges(outcome, view, width))
    in_cells = np.diff(view.cumulative.below(edges, sample.cells.mass)).clip(min=0) / sample.n
    shares = view.spikes.shares
    mass = in_cells * (1 - shares.sum()) + view.on_spikes(edges, shares)
    return DrawnHistogram(edges, mass / np.diff(edges))


def histogram_of(sample: Sample, edges: Floats) -> DrawnHistogram:
    """Return the histogram of a sample's cells in given bins, as is needed for a control."""
    mass = np.diff(Cumulative(sample).below(edges, sample.cells.mass)).clip(min=0)
    return DrawnHistogram(edges, mass / sample.n / np.diff(edges))


def _bins(outcome: Outcome, view: View) -> float:
    """Return the number of bins to put across the view.

    They are enough for the bulk of the sample and, if it is large, for its narrowest clump or gap.
    """
    n = max(view.count * outcome.effective_n / outcome.n, 1.0)
    if outcome._control is not None:  # it is drawn in the same bins
        n = max(n * min(outcome._control.effective_n / outcome.effective_n, 1), 1.0)

    first, third = view.cumulative.quantiles([0.25, 0.75])
    bulk_width = view.width if third == first else 2 * (third - first)
    freedman_diaconis = view.width * n ** (1 / 3) / bulk_width
    by_size = _BINS_BY_SIZE * n ** (1 / 3)
    by_features = _BINS_IN_A_FEATURE * view.width / _narrowest_feature(view)
    wanted = max(freedman_diaconis, by_size, by_features)
    return float(np.clip(min(wanted, n / _VALUES_IN_A_BIN), _FEWEST_BINS, _MOST_BINS))


def _narrowest_feature(view: View) -> float:
    """Return the width of the narrowest clump or gap in view, point masses aside, or infinity."""
    widths = [
        mark.width
        for mark in view.marks
        if mark.two_sided and mark.width > 0 and mark.position not in view.spikes.places
    ]
    return min(widths, default=np.inf)


def _edges(outcome: Outcome, view: View, width: float) -> Floats:
    """Return the edges of bins of about this width, which reach past both ends of the view.

    A bin holds whole cells; or, for rounded values, whole steps, with edges midway between sites.
    """
    sample, cell = outcome._sample, outcome._sample.cells.width
    middle = view.cumulative.quantiles([0.5]).clip(view.low, view.high)
    step = float(sample.resolution.at(middle)[0])
    is_uneven = outcome._axis.log or sample.resolution.borders is not None
    if is_uneven or step < width / _MOST_STEPS_IN_A_BIN:
        step, origin = cell, 0.0
    else:
        origin = float(_between_sites(outcome, view, middle)[0])
    steps_in_a_bin = max(round(width / step), np.ceil(cell / step))
    width = step * steps_in_a_bin
    first, last = (view.ends - origin) / width
    edges = origin + width * np.arange(np.floor(first) - 1, np.ceil(last) + 2)
    return np.unique(_between_sites(outcome, view, edges, finest=width / _MOST_STEPS_IN_A_BIN))


def _between_sites(outcome: Outcome, view: View, x: Floats, finest: float = 0.0) -> Floats:
    """Move each position to the middle of its rounding step, unless that is below `finest`."""
    sample, borders = outcome._sample, outcome._sample.resolution.borders
    turns = np.floor(x) if sample.periodic else 0.0
    within = (x - turns).clip(*outcome._extremes)
    step = sample.resolution.at(within)
    is_rounded = step > finest
    if borders is not None and len(borders):
        moved = _nearest(borders, x - turns) + turns
        return np.where(is_rounded & (np.abs(moved - x) < step), moved, x)

    site = _nearest(_known_sites(outcome, view), within) + turns
    nonzero_step = np.where(is_rounded, step, 1.0)
    if not outcome._axis.log:
        return np.where(is_rounded, _midway(x, site, nonzero_step), x)
    moved = _between_plain_sites(outcome, x, within, nonzero_step, site)
    return _merged(np.where(is_rounded, moved, x), _SAME_EDGE * step)


def _midway(x: Floats, site: Floats, step: Floats) -> Floats:
    """Return the point midway between the sites on either side of x, given any one site."""
    return site + (np.floor((x - site) / step) + 0.5) * step


def _between_plain_sites(
    outcome: Outcome, x: Floats, within: Floats, step: Floats, site: Floats
) -> Floats:
    """Move each position midway between sites that were evenly spaced before the logarithm.

    `step` is the internal rounding step at `within`, the nearest position within the sample's
    range, and `site` is a known site near it.
    """
    axis, lengths = outcome._axis, outcome._axis.units.of_lengths
    rough = np.expm1(np.log(10) * axis.step * step) * axis.to_plain(within)  # the plain step
    common = 0.0 if outcome.rounding is None else float(lengths.strip(outcome.rounding, "step"))
    is_common = np.abs(rough - common) < _STEP_ERROR * common
    # Any other step is a few times a power of ten, any multiple of which may be a site or a heap.
    power = 10 ** np.floor(np.log10(rough * (1 + _STEP_ERROR)))
    spacing = np.where(is_common, common, np.rint(rough / power) * power)
    origin = np.where(is_common, axis.to_plain(site), (power - spacing) / 2)
    plain = _midway(axis.to_plain(x), origin, spacing)
    return np.where(plain > 0, axis.from_plain(plain), x)


def _merged(edges: Floats, tolerance: Floats) -> Floats:
    """Make edges equal that fell between the same two sites."""
    distinct = np.diff(edges, prepend=-np.inf) > tolerance
    latest_distinct = np.maximum.accumulate(np.where(distinct, np.arange(len(edges)), 0))
    return edges[latest_distinct]


def _known_sites(outcome: Outcome, view: View) -> Floats:
    """Return the values that are known exactly: the extremes, and cells of equal ones."""
    cumulative = view.cumulative
    repeated = cumulative.centres[cumulative.single & (outcome._sample.cells.count > 1)]
    return np.unique(np.append(repeated, outcome._extremes))


def _nearest(places: Floats, x: Floats) -> Floats:
    """Return the nearest of the sorted `places` to each position."""
    return places[np.searchsorted((places[1:] + places[:-1]) / 2, x)]


def _within_bounds(outcome: Outcome, view: View, edges: Floats) -> Floats:
    """End the outer bins at the bounds, and join a sliver to its neighbour."""
    sample = outcome._sample
    ends = np.clip(sample.bounds, edges[0], edges[-1])
    # A value on a bound belongs inside, with the whole of its rounding step.
    slack = np.maximum(sample.resolution.at(ends) / 2, _BOUND_SLACK * sample.cells.width)
    outermost = np.append(outcome._extremes, view.spikes.places)
    least, most = outermost.min(), outermost.max()
    low = max(min(ends[0], least - slack[0]), edges[0])
    high = min(max(ends[1], most + slack[1]), edges[-1])
    if low >= high:
        return edges
    room = np.diff(edges).min() / 2
    inner = edges[(edges > low + room) & (edges < high - room)]
    return np.concatenate(([low], inner, [high]))
