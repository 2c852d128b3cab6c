"""The stretch of the axis that a figure shows, and the features in it, in internal coordinates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._figure.cumulative import Cumulative
from wst_runtime._figure.limits import chosen_limits
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._types import Floats

_MARGIN = 0.04  # of the width, on either side
_FENCE = 1.0  # values this many times the width of the central 90% beyond it are outliers
_TAIL = 0.05  # the share of the values on either side of that central part
_FEWEST_IN_TAIL = 1.5  # values: a small sample has larger tails, so that they hold its extremes
_LARGEST_TAIL = 0.25  # but no larger than its quartiles leave
_LEAST_ZOOM = 1.5  # outliers are hidden only if that makes the view so many times narrower
_CROWDED_CUT = 2  # times the mass opposite: a circle with more about its cut is turned by half
_MOST_TURNS = 4
_FEWEST_CELLS = 16  # on either side of a window, however narrow it is


@dataclass(frozen=True)
class Mark:
    """A feature, with its position, extent and scale in internal coordinates."""

    feature: Feature
    position: float
    low: float
    high: float
    scale: float

    @property
    def width(self) -> float:
        """The length of the feature's extent."""
        return self.high - self.low

    @property
    def two_sided(self) -> bool:
        """Whether the feature is a clump or a gap."""
        return self.feature.kind in ("clump", "gap")


@dataclass(frozen=True, eq=False)
class Spikes:
    """The point masses that the sample's cells do not hold."""

    places: Floats
    counts: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class View:
    """The stretch of a line that is shown, with the sample and the features to draw in it."""

    low: float
    high: float
    cumulative: Cumulative
    marks: list[Mark]
    """The features in view, in order of position; on a circle, once for each turn."""
    spikes: Spikes

    @property
    def width(self) -> float:
        """The length of the view."""
        return self.high - self.low

    @property
    def ends(self) -> Floats:
        """The lower and the upper end of the view."""
        return np.array([self.low, self.high])

    @property
    def periodic(self) -> bool:
        """Whether the axis is a circle."""
        return self.cumulative.sample.periodic

    @property
    def turns(self) -> Floats:
        """The shifts that bring each turn of a circle into view; just zero on a line."""
        if not self.periodic:
            return np.zeros(1)
        return np.arange(np.floor(self.low), np.ceil(self.high), dtype=float)

    @property
    def count(self) -> float:
        """The number of values in view."""
        sample = self.cumulative.sample
        before, through = self.cumulative.below(self.ends, sample.cells.count)
        spiked = self.on_spikes(self.ends, self.spikes.counts)[0]
        total = sample.n + self.spikes.counts.sum()  # the cap, for a view of several turns
        return float(min(through - before + spiked, total))

    def on_spikes(self, edges: Floats, amounts: Floats) -> Floats:
        """Return the total of the spikes' `amounts` between successive edges, in every turn."""
        turns = np.arange(np.floor(edges[0]), edges[-1]) if self.periodic else [0]
        places = np.add.outer(turns, self.spikes.places)
        return np.histogram(places, edges, weights=np.broadcast_to(amounts, places.shape))[0]


def choose_view(outcome: Outcome, xlim: Any) -> View:
    """Return the view between the limits `xlim`, or else one that suits the sample and features."""
    cumulative = Cumulative(outcome._sample)
    spikes = _spikes(outcome)
    default = _default_ends(outcome, cumulative, spikes)
    low, high = chosen_limits(outcome._axis, xlim, default, "xlim")
    if xlim is not None and outcome._sample.periodic and high - low > _MOST_TURNS:
        raise InputError(f"xlim may span at most {_MOST_TURNS} periods, not {high - low:.3g}.")
    view = View(low, high, cumulative, [], spikes)
    marks = [_mark(outcome, feature, turn) for turn in view.turns for feature in outcome.features]
    return replace(view, marks=[mark for mark in marks if low <= mark.position <= high])


def _default_ends(outcome: Outcome, cumulative: Cumulative, spikes: Spikes) -> tuple[float, float]:
    """Return the ends of a whole turn or of the bulk of the values, narrowed to any window."""
    marks = [_mark(outcome, feature, 0) for feature in outcome.features]
    if outcome._sample.periodic:
        low, high = _whole_turn(cumulative)
    else:
        low, high = _bulk(cumulative, marks, spikes)
        if outcome._control is not None:
            control_low, control_high = _bulk(Cumulative(outcome._control), marks, spikes)
            low, high = min(low, control_low), max(high, control_high)
    if outcome._window is None:
        return low, high
    return _around_window(outcome, outcome._window, marks, (low, high))


def _spikes(outcome: Outcome) -> Spikes:
    """Return the point masses to draw on top of what the cells hold."""
    masses = outcome._point_masses
    if masses.smooth_share == 0:  # the cells hold the point masses instead
        return Spikes(np.zeros(0), np.zeros(0), np.zeros(0))
    places = masses.places(outcome._axis, outcome._sample.periodic)
    return Spikes(places, masses.counts, masses.shares)


def _mark(outcome: Outcome, feature: Feature, turn: float) -> Mark:
    """Return a feature in internal coordinates, shifted by so many turns of a circle."""
    axis = outcome._axis
    low, position, high = (
        float(axis.to_internal(place)) for place in (feature.low, feature.position, feature.high)
    )
    scale = float(axis.length_units.strip(feature.scale, "scale")) / axis.step
    return Mark(feature, position + turn, low + turn, high + turn, scale)


def _whole_turn(cumulative: Cumulative) -> tuple[float, float]:
    """Return the ends of a turn, moved by half if they would cut through the densest part."""
    edges = np.array([-1, 1, 3, 5]) / 8  # of the quarters about 0, 1/4 and 1/2
    at_ends, _, opposite = np.diff(cumulative.below(edges, cumulative.sample.cells.mass))
    if at_ends <= _CROWDED_CUT * opposite:
        return 0.0, 1.0
    return -0.5, 0.5


def _bulk(cumulative: Cumulative, marks: list[Mark], spikes: Spikes) -> tuple[float, float]:
    """Return the ends of all the values but far outliers, and of every clump, gap and point mass.

    They have a margin, which takes in the bounds if they are near, and lie on edges of cells.
    """
    sample, centres = cumulative.sample, cumulative.centres
    low, high = _without_outliers(cumulative)
    for mark in marks:
        if mark.two_sided:
            low, high = min(low, mark.position - mark.width), max(high, mark.position + mark.width)
    low, high = max(low, centres[0]), min(high, centres[-1])
    low, high = spikes.places.min(initial=low), spikes.places.max(initial=high)

    steps = sample.resolution.at(np.array([low, high]))
    low_margin, high_margin = np.maximum(steps, _MARGIN * (high - low))
    cell = sample.cells.width
    first_cell = np.floor((low - low_margin) / cell)
    last_cell = np.floor((high + high_margin) / cell)
    return float(first_cell * cell), float((last_cell + 1) * cell)


def _without_outliers(cumulative: Cumulative) -> tuple[float, float]:
    """Return the centres of the first and the last cell, far outliers aside."""
    centres = cumulative.centres
    tail = min(max(_TAIL, _FEWEST_IN_TAIL / cumulative.sample.n), _LARGEST_TAIL)
    first, last = _by_count(cumulative, tail)
    if first == last:
        first, last = centres[0], centres[-1]
    reach = _FENCE * (last - first)
    kept = centres[(centres >= first - reach) & (centres <= last + reach)]
    if _LEAST_ZOOM * (kept[-1] - kept[0]) >= centres[-1] - centres[0]:
        return centres[0], centres[-1]
    return kept[0], kept[-1]


def _around_window(
    outcome: Outcome, window: tuple[float, float], marks: list[Mark], usual: tuple[float, float]
) -> tuple[float, float]:
    """Return the ends of the window, with as much on either side as a wavelet in it may see.

    On a line they stay within the `usual` ends, unless the window lies wholly beyond those.
    """
    sample = outcome._sample
    least_margin = max([_FEWEST_CELLS * sample.cells.width, *(mark.width for mark in marks)])
    if sample.periodic:
        low, high = window
        width = high - low
        margin = min(max(width / 2, least_margin), (1 - width) / 2)
        shift = 1.0 if (low + high) / 2 > 1 else 0.0  # brings its middle into the first turn
        return low - margin - shift, high + margin - shift

    is_among_outliers = window[1] <= usual[0] or window[0] >= usual[1]
    if is_among_outliers:
        usual = _around_all_cells(outcome)
    low, high = np.clip(window, *usual)
    margin = max((high - low) / 2, least_margin)
    return max(low - margin, usual[0]), min(high + margin, usual[1])


def _around_all_cells(outcome: Outcome) -> tuple[float, float]:
    """Return the ends of all the cells of the sample and any control, with one cell to spare."""
    cells = outcome._sample.cells
    index = cells.index
    if outcome._control is not None:
        index = np.concatenate((index, outcome._control.cells.index))
    return (index.min() - 1) * cells.width, (index.max() + 2) * cells.width


def _by_count(cumulative: Cumulative, tail: float) -> Floats:
    """Return the ends of the sample without this share of its values on either side."""
    through = np.cumsum(cumulative.sample.cells.count)
    return cumulative.centres[np.searchsorted(through, np.array([tail, 1 - tail]) * through[-1])]
