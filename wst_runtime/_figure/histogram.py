"""A histogram whose bins beat neither against the cells nor against the rounding step."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._figure.view import View
from wst_runtime._report.line_records import Outcome
from wst_runtime._types import Floats

_FEWEST_BINS = 8
_MOST_BINS = 240
_STEP_ERROR = 0.1  # relative, of a step that is read between the knots of a resolution


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Floats
    heights: Floats
    """The share of the whole sample's weight per internal unit."""


def make_histogram(outcome: Outcome, view: View) -> Histogram:
    sample = outcome._sample
    edges = _within_bounds(outcome, view, _edges(outcome, view, view.width / _bins(outcome, view)))
    mass = np.diff(view.cumulative.below(edges, sample.cells.mass)).clip(min=0) / sample.n
    shares = view.spikes.shares
    mass = mass * (1 - shares.sum()) + view.on_spikes(edges, shares)
    return Histogram(edges, mass / np.diff(edges))


def _bins(outcome: Outcome, view: View) -> float:
    """Enough for the bulk of the sample and, if it is large, for its narrowest clump or gap."""
    n = max(view.count * outcome.effective_n / outcome.n, 1.0)
    if outcome._control is not None:  # it is drawn in the same bins
        n = max(n * min(outcome._control.effective_n / outcome.effective_n, 1), 1.0)
    first, third = view.cumulative.quantiles([0.25, 0.75])
    freedman_diaconis = view.width * n ** (1 / 3) / (2 * (third - first) or view.width)
    marks = [m for m in view.marks if m.two_sided and m.position not in view.spikes.places]
    narrowest = min((m.width for m in marks if m.width > 0), default=np.inf)
    wanted = max(freedman_diaconis, 4 * n ** (1 / 3), 2 * view.width / narrowest)
    return float(np.clip(min(wanted, n / 3), _FEWEST_BINS, _MOST_BINS))


def _edges(outcome: Outcome, view: View, width: float) -> Floats:
    """Whole cells to a bin; for rounded values, whole steps, with edges midway between sites."""
    sample, cell = outcome._sample, outcome._sample.cells.width
    middle = view.cumulative.quantiles([0.5]).clip(view.low, view.high)
    step = float(sample.resolution.at(middle)[0])
    if step < width / 1000 or outcome._axis.log or sample.resolution.borders is not None:
        step, origin = cell, 0.0
    else:
        origin = float(_between_sites(outcome, view, middle)[0])
    width = step * max(round(width / step), np.ceil(cell / step))
    first, last = (view.ends - origin) / width
    edges = origin + width * np.arange(np.floor(first) - 1, np.ceil(last) + 2)
    return np.unique(_between_sites(outcome, view, edges, width / 1000))


def _between_sites(outcome: Outcome, view: View, x: Floats, finest: float = 0.0) -> Floats:
    """Move each position to the middle of its rounding step, unless that is below `finest`."""
    sample, borders = outcome._sample, outcome._sample.resolution.borders
    turns = np.floor(x) if sample.periodic else 0.0
    within = (x - turns).clip(*outcome._extremes)
    step = sample.resolution.at(within)
    if borders is not None and len(borders):
        moved = _nearest(borders, x - turns) + turns
        return np.where((step > finest) & (np.abs(moved - x) < step), moved, x)
    rounded, site = step > finest, _nearest(_known_sites(outcome, view), within) + turns
    step = np.where(rounded, step, 1.0)
    if not outcome._axis.log:
        return np.where(rounded, site + (np.floor((x - site) / step) + 0.5) * step, x)
    moved = _between_plain_sites(outcome, x, within, step, site)
    return _merged(np.where(rounded, moved, x), sample.resolution.at(within) / 4)


def _between_plain_sites(
    outcome: Outcome, x: Floats, within: Floats, step: Floats, site: Floats
) -> Floats:
    """Under log, where the sites are evenly spaced before the logarithm."""
    axis, lengths = outcome._axis, outcome._axis.units.of_lengths
    rough = np.expm1(np.log(10) * axis.step * step) * axis.to_plain(within)
    common = 0.0 if outcome.rounding is None else float(lengths.strip(outcome.rounding, "step"))
    is_common = np.abs(rough - common) < _STEP_ERROR * common
    # Any other step is a round number, of which its sites are multiples.
    digit = 10 ** (np.floor(np.log10(rough)) - 1)
    spacing = np.where(is_common, common, np.rint(rough / digit) * digit)
    origin = np.where(is_common, axis.to_plain(site), 0.0)
    plain = origin + (np.floor((axis.to_plain(x) - origin) / spacing) + 0.5) * spacing
    return np.where(plain > 0, axis.from_plain(plain), x)


def _merged(edges: Floats, tolerance: Floats) -> Floats:
    """Make edges equal that fell between the same two sites."""
    distinct = np.diff(edges, prepend=-np.inf) > tolerance
    return edges[np.maximum.accumulate(np.where(distinct, np.arange(len(edges)), 0))]


def _known_sites(outcome: Outcome, view: View) -> Floats:
    """The values that are known exactly: the extremes, and cells of equal ones."""
    cumulative = view.cumulative
    repeated = cumulative.centres[cumulative.single & (outcome._sample.cells.count > 1)]
    return np.unique(np.append(repeated, outcome._extremes))


def _nearest(marks: Floats, x: Floats) -> Floats:
    return marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, x)]


def _within_bounds(outcome: Outcome, view: View, edges: Floats) -> Floats:
    """End the outer bins at the bounds, and join a sliver to its neighbour."""
    sample = outcome._sample
    ends = np.clip(sample.bounds, edges[0], edges[-1])
    # A value on a bound belongs inside, with the whole of its rounding step.
    slack = np.maximum(sample.resolution.at(ends) / 2, 1e-6 * sample.cells.width)
    least, most = np.sort(np.append(outcome._extremes, view.spikes.places))[[0, -1]]
    low = max(min(ends[0], least - slack[0]), edges[0])
    high = min(max(ends[1], most + slack[1]), edges[-1])
    if low >= high:
        return edges
    room = np.diff(edges).min() / 2
    return np.concatenate(([low], edges[(edges > low + room) & (edges < high - room)], [high]))
