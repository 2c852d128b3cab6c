"""The stretch of the axis that a figure shows, and the features in it, in internal coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._figure.cumulative import Cumulative
from wst_runtime._input.axis import Axis
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._types import Floats

_MARGIN = 0.04  # of the width, on either side
_FENCE = 1.0  # values this many times the width of the central 90% beyond it are outliers
_MOST_TURNS = 4
_FEWEST_CELLS = 16  # on either side of a window, however narrow it is


@dataclass(frozen=True)
class Mark:
    feature: Feature
    position: float
    low: float
    high: float
    scale: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def two_sided(self) -> bool:
        return self.feature.kind in ("clump", "gap")


@dataclass(frozen=True, eq=False)
class Spikes:
    """The point masses that the sample's cells do not hold."""

    places: Floats
    counts: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class View:
    low: float
    high: float
    cumulative: Cumulative
    marks: list[Mark]
    """The features in view, in order of position; on a circle, once for each turn."""
    spikes: Spikes

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def ends(self) -> Floats:
        return np.array([self.low, self.high])

    @property
    def turns(self) -> Floats:
        """The shifts that bring each turn of a circle into view; just zero on a line."""
        if not self.cumulative.sample.periodic:
            return np.zeros(1)
        return np.arange(np.floor(self.low), np.ceil(self.high), dtype=float)

    @property
    def count(self) -> float:
        """The number of values in view."""
        before, through = self.cumulative.below(self.ends, self.cumulative.sample.cells.count)
        spiked = self.on_spikes(self.ends, self.spikes.counts)[0]
        return float(
            min(through - before + spiked, self.cumulative.sample.n + self.spikes.counts.sum())
        )

    def on_spikes(self, edges: Floats, amounts: Floats) -> Floats:
        """The total of the spikes' `amounts` between successive edges, in every turn."""
        turns = np.arange(np.floor(edges[0]), edges[-1]) if self.cumulative.sample.periodic else [0]
        places = np.add.outer(turns, self.spikes.places)
        return np.histogram(places, edges, weights=np.broadcast_to(amounts, places.shape))[0]


def choose_view(outcome: Outcome, xlim: Any) -> View:
    cumulative = Cumulative(outcome._sample)
    marks = [_mark(outcome, feature, 0) for feature in outcome.features]
    spikes = _spikes(outcome)
    if outcome._sample.periodic:
        default = _turn(cumulative)
    else:
        both = [cumulative, *([] if outcome._control is None else [Cumulative(outcome._control)])]
        ends = np.array([_bulk(each, marks, spikes) for each in both])
        default = ends[:, 0].min(), ends[:, 1].max()
    if outcome._window is not None:
        default = _around_window(outcome, outcome._window, marks, default)
    low, high = _limits(outcome, xlim, default)
    turns = View(low, high, cumulative, [], spikes).turns
    marks = [_mark(outcome, feature, turn) for turn in turns for feature in outcome.features]
    return View(
        low, high, cumulative, [mark for mark in marks if low <= mark.position <= high], spikes
    )


def _spikes(outcome: Outcome) -> Spikes:
    masses = outcome._point_masses
    rows = np.s_[: None if masses.smooth_share else 0]
    places = masses.places(outcome._axis, outcome._sample.periodic)
    return Spikes(places[rows], masses.counts[rows], masses.shares[rows])


def _mark(outcome: Outcome, feature: Feature, turn: float) -> Mark:
    axis = outcome._axis
    low, position, high = (
        float(axis.to_internal(place)) for place in (feature.low, feature.position, feature.high)
    )
    scale = float(axis.length_units.strip(feature.scale, "scale")) / axis.step
    return Mark(feature, position + turn, low + turn, high + turn, scale)


def _turn(cumulative: Cumulative) -> tuple[float, float]:
    """A whole turn, moved by half if its ends would cut through the densest part."""
    edges = np.array([-1, 1, 3, 5]) / 8
    at_ends, _, opposite = np.diff(cumulative.below(edges, cumulative.sample.cells.mass))
    if at_ends <= 2 * opposite:
        return 0.0, 1.0
    return -0.5, 0.5


def _bulk(cumulative: Cumulative, marks: list[Mark], spikes: Spikes) -> tuple[float, float]:
    """All the values but far outliers, every clump and gap, and the bounds if they are near."""
    sample, centres = cumulative.sample, cumulative.centres
    tail = min(max(0.05, 1.5 / sample.n), 0.25)
    first, last = _by_count(cumulative, tail)
    if first == last:
        first, last = centres[0], centres[-1]
    reach = _FENCE * (last - first)
    kept = centres[(centres >= first - reach) & (centres <= last + reach)]
    low, high = kept[0], kept[-1]
    if 1.5 * (high - low) >= centres[-1] - centres[0]:  # too little is gained to hide anything
        low, high = centres[0], centres[-1]
    for mark in marks:
        if mark.two_sided:
            low, high = min(low, mark.position - mark.width), max(high, mark.position + mark.width)
    low, high = max(low, centres[0]), min(high, centres[-1])
    low, high = spikes.places.min(initial=low), spikes.places.max(initial=high)
    cell = sample.cells.width
    margin = np.maximum(sample.resolution.at(np.array([low, high])), _MARGIN * (high - low))
    low, high = np.floor((low - margin[0]) / cell), np.floor((high + margin[1]) / cell) + 1
    return float(low * cell), float(high * cell)


def _around_window(
    outcome: Outcome, window: tuple[float, float], marks: list[Mark], usual: tuple[float, float]
) -> tuple[float, float]:
    """The window, with as much on either side as a wavelet in it may see."""
    sample = outcome._sample
    if not sample.periodic and (window[1] <= usual[0] or window[0] >= usual[1]):  # among outliers
        cells = np.concatenate([each.cells.index for each in (sample, outcome._control or sample)])
        usual = (cells.min() - 1) * sample.cells.width, (cells.max() + 2) * sample.cells.width
    ends = np.array(window) if sample.periodic else np.clip(window, *usual)
    width = ends[1] - ends[0]
    margin = max([width / 2, _FEWEST_CELLS * sample.cells.width, *(mark.width for mark in marks)])
    if sample.periodic:
        margin = min(margin, (1 - width) / 2)
        shift = float(ends.mean() > 1)
        return ends[0] - margin - shift, ends[1] + margin - shift
    return max(ends[0] - margin, usual[0]), min(ends[1] + margin, usual[1])


def _by_count(cumulative: Cumulative, tail: float) -> Floats:
    """The ends of the sample without this share of its values on either side."""
    through = np.cumsum(cumulative.sample.cells.count)
    return cumulative.centres[np.searchsorted(through, np.array([tail, 1 - tail]) * through[-1])]


def _limits(outcome: Outcome, xlim: Any, default: tuple[float, float]) -> tuple[float, float]:
    low, high = chosen_limits(outcome._axis, xlim, default)
    if xlim is not None and outcome._sample.periodic and high - low > _MOST_TURNS:
        raise InputError(f"xlim may span at most {_MOST_TURNS} periods, not {high - low:.3g}.")
    return low, high


def chosen_limits(
    axis: Axis, given: Any, default: tuple[float, float], name: str = "xlim"
) -> tuple[float, float]:
    """The internal ends of an axis of a figure, from the option of this name."""
    if given is None:
        return default
    ends = list(given) if np.iterable(given) else []
    if len(ends) != 2:
        raise InputError(f"{name} must be a pair, in which either may be None, not {given!r}.")
    low, high = (
        usual if end is None else _limit(axis, end, name)
        for end, usual in zip(ends, default, strict=True)
    )
    if not low < high:
        shown = " to ".join(str(axis.position(end)) for end in (low, high))
        raise InputError(f"{name} must be (left, right) with left < right, but runs from {shown}.")
    return low, high


def _limit(axis: Axis, end: Any, name: str) -> float:
    if axis.units.are_dates and isinstance(end, int | float):
        raise InputError(f"For this sample {name} must be dates, not {end!r}.")
    x = np.nan if isinstance(end, str) else axis.to_internal(end, name)
    if np.size(x) != 1 or not np.isfinite(x).all():
        wanted = "finite and positive under log" if axis.log else "finite"
        raise InputError(f"Each end of {name} must be one value, {wanted}, or None; not {end!r}.")
    return float(np.ravel(x)[0])
