"""Find the values that hold a share of the sample of their own, such as zeros or a clipped top.

No density can describe such a point mass, and at a bound no wavelet can see it. So it is taken
out of the sample, and returns as a row of the table and a step of the cumulative distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import log_ndtr

from wst_runtime._input.axis import Axis
from wst_runtime._input.limits import Limits
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.sketch import Sketch
from wst_runtime._passes.sources import Source
from wst_runtime._passes.summary import Summary
from wst_runtime._significance.counts import FLANK_RATIOS, binomial_score
from wst_runtime._types import Floats, Mask
from wst_runtime._values.heaps import implied_count
from wst_runtime._values.rounding import Rounding

FAP_SHARE = 0.05
"""A p-value is divided by this, so that point masses add at most a twentieth to any FAP."""

_CERTAIN = 1e-3  # the FAP below which a value is taken out; the count test may list weaker ones
_FEWEST_COPIES = 7  # fewer cannot reach that
_TOWER = 2  # a pile holds over so many times what its neighbours imply
_ADJACENT = 1.5  # steps: values that are closer lie on successive sites of a lattice
_AMONG_TIES = 10  # times the usual count nearby, which repeated rows or a chain seldom reach
_NEARBY = 17  # distinct values, whose median is that usual count
_LARGE_SHARE = 0.01  # which makes a point mass of an unrounded value whatever its neighbours
_TREND_SIGMA = 2  # by which the two sites beside an end must differ for their trend to be followed
_STEEPEST_RISE = 2  # the ground at an end is at most so many times the count of the next site

_LONG_FLANK = max(FLANK_RATIOS)  # steps; the short flank is the nearest site alone
_FLANKS_TESTED = 2  # the short and the long one

_EDGES = np.array([-_LONG_FLANK - 0.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, _LONG_FLANK + 0.5])
"""These edges, in steps from a value, cut its neighbourhood into seven stretches."""

# The stretches: the value's own step, and then [below, above] it the nearest site, the second
# site and the rest of the long flank. Stretch k lies between the edges k and k + 1.
_OWN = 3
_NEAREST = [2, 4]
_SECOND = [1, 5]
_FAR = [0, 6]
_BELOW, _ABOVE = 0, 1  # along an axis [side]

_COUNT, _WEIGHT, _SQUARE = 0, 1, 2  # along an axis [power]: the sums of w**0, w and w**2


@dataclass(frozen=True, eq=False)
class PointMasses:
    """The point masses of a sample, as a result keeps them."""

    values: np.ndarray
    """Their plain values; on a circle, in the turn in which positions are given."""
    counts: Floats
    shares: Floats
    """The share of the sample's weight that each holds."""
    smooth_share: float
    """The share left for the density. If it is 0, the cells hold the point masses instead."""

    def places(self, axis: Axis, periodic: bool) -> Floats:
        """Return the internal coordinates of the point masses."""
        x = axis.from_plain(self.values)
        return x % 1 if periodic else x

    def position(self, k: int, axis: Axis) -> Any:
        """Return the position of point mass `k` in the user's form, to the last digit."""
        value, units = self.values[k], axis.units
        if units.time:
            return units.with_units(0, origin=int(value))  # a float would lose the last ticks
        return units.with_units(value)


NO_POINT_MASSES = PointMasses(np.zeros(0), np.zeros(0), np.zeros(0), 1.0)


@dataclass(frozen=True, eq=False)
class Piles:
    """The point masses of a sample, with their evidence. Weights are over the sample's largest."""

    values: np.ndarray
    """Their plain values, in increasing order."""
    step: Floats
    """The rounding step at each."""
    sums: Floats
    """[power, pile]: the sums of w**0, w and w**2 over all the rows with that value."""
    kept: Floats
    """The part of those rows that belongs to a rounded density, and so stays in the sample."""
    in_step: Floats
    """The weight in its rounding step, with that of other values there."""
    excess: Floats
    """The points above the ground, or above the null model."""
    score: Floats
    """The normal deviate against its neighbours, on the side where it is smaller."""
    tests: float
    """The number of comparisons, over FAP_SHARE."""
    totals: Floats
    """[power]: the sums over the whole sample."""

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Mask) -> "Piles":
        """Return the chosen piles alone."""
        return replace(
            self,
            values=self.values[rows],
            step=self.step[rows],
            sums=self.sums[:, rows],
            kept=self.kept[rows],
            in_step=self.in_step[rows],
            excess=self.excess[rows],
            score=self.score[rows],
        )

    def log_fap(self, score: Floats) -> Floats:
        """Return the log FAP of each score, by Bonferroni's bound over every distinct value."""
        return np.minimum(log_ndtr(-np.abs(score)) + np.log(self.tests), 0.0)

    @property
    def shares(self) -> Floats:
        """The share of the sample's weight that each pile takes out of it."""
        return self.sums[_WEIGHT] * (1 - self.kept) / self.totals[_WEIGHT]

    @property
    def counts(self) -> Floats:
        """The number of rows with each value, including those that stay in the sample."""
        return self.sums[_COUNT]

    @property
    def mean_weights(self) -> Floats:
        """The mean weight of the rows with each value."""
        return self.sums[_WEIGHT] / self.sums[_COUNT]


_NONE = np.zeros(0)
NO_PILES = Piles(_NONE, _NONE, np.zeros((3, 0)), _NONE, _NONE, _NONE, _NONE, 1.0, np.ones(3))


@dataclass(frozen=True, eq=False)
class _PileSums:
    """The sums of the powers of the weights, at and around some values."""

    own: Floats
    """[power, value]: the sums over the rows that have exactly that value."""
    below: Floats
    """[power, edge, value]: the sums over the rows below each edge of its neighbourhood."""
    totals: Floats
    """[power]: the sums over all the rows."""


@dataclass(frozen=True, eq=False)
class _PileSurroundings:
    """How much lies at and around some values, in a unit in which it varies as a count does."""

    at_value: Floats
    """The amount that has exactly the value."""
    core: Floats
    """The amount in its rounding step, with that of other values there."""
    nearest: Floats
    """[side, value]: the amount on the nearest site."""
    second: Floats
    """[side, value]: the amount on the second site."""
    far: Floats
    """[side, value]: the amount on the rest of the long flank."""
    core_weight: Floats
    """The plain sum of the weights in its rounding step."""


def find_piles(
    source: Source, summary: Summary, rounding: Rounding, limits: Limits, only_on_bounds: bool
) -> Piles:
    """Return the values that tower over their neighbours, with the evidence for each.

    If they would leave under two distinct values, every value is returned as a pile.
    """
    sketch = summary.sketch
    heaviest = float(summary.weight_range.max(initial=0))  # 0 if there are no weights

    def sums_in_sample(values: np.ndarray) -> _PileSums:
        work = partial(_sum_chunk, values, rounding, limits, heaviest)
        return source.reduce(work, _merge_sums, "Counting repeats")

    # A first test is on the sketch, and needs no pass over the sample.
    candidates = _candidates(sketch, rounding)
    if only_on_bounds:
        candidates = candidates[on_bounds(candidates, limits)]
    listed = Chunk(sketch.values, None, sketch.counts, summary.dropped)
    sums_in_sketch = _sum_chunk(candidates, rounding, limits, 1.0, listed)
    piles = _towering(candidates, sums_in_sketch, summary, rounding, limits)

    # The sketch knows no weights, and that of a large sample may miss a small pile on a bound.
    candidates = piles.values
    if sketch.slack:
        candidates = np.union1d(candidates, summary.extremes[on_bounds(summary.extremes, limits)])
    if len(candidates) and (sketch.slack or heaviest):
        piles = _towering(candidates, sums_in_sample(candidates), summary, rounding, limits)

    values_left = len(sketch.values) - np.count_nonzero(piles.kept == 0)
    if len(piles) and values_left < 2:
        return _whole_piles(sketch.values, sums_in_sample(sketch.values), summary, rounding)
    return piles


def on_bounds(values: np.ndarray, limits: Limits) -> Mask:
    """Return which values lie on a bound, compared at the precision of the values."""
    low, high = limits.bounds
    with np.errstate(over="ignore"):
        return (values == low) | (values == high)


def _candidates(sketch: Sketch, rounding: Rounding) -> np.ndarray:
    """Return the much repeated values; on an even lattice, those that tower over the next sites."""
    counts = sketch.counts
    rows = sketch.repeated & (counts >= _FEWEST_COPIES)
    if rows.any() and rounding.bins is None:
        adjacent = np.diff(sketch.values.astype(float)) < _ADJACENT * rounding.step
        rows[1:] &= ~adjacent | (counts[1:] > _TOWER * counts[:-1])
        rows[:-1] &= ~adjacent | (counts[:-1] > _TOWER * counts[1:])
    return sketch.values[rows]


def _edges(values: np.ndarray, rounding: Rounding) -> Floats:
    """Return the edges [edge, value] of the stretches about each value, in the local steps."""
    centres = values.astype(float)
    step, bins = rounding.step_at(centres), rounding.bins
    if bins is None or bins.borders is None:
        return centres + _EDGES[:, None] * step
    # Count in borders from the middle of the value's bin. Past the last, go on by its own step.
    middles = np.searchsorted(bins.borders, centres, "right") - 0.5
    wanted = (middles + _EDGES[:, None]).astype(np.int64)
    known = wanted.clip(0, len(bins.borders) - 1)
    return bins.borders[known] + (wanted - known) * step


def _sum_chunk(
    values: np.ndarray, rounding: Rounding, limits: Limits, heaviest: float, chunk: Chunk
) -> _PileSums:
    """Return one chunk's sums at and around the sorted `values`, with weights over `heaviest`."""
    counts = np.ones(len(chunk.values)) if chunk.counts is None else chunk.counts
    weights = np.ones(len(counts)) if chunk.weights is None else chunk.weights / heaviest
    powers = (counts, counts * weights, counts * weights**2)
    totals = np.array([power.sum() for power in powers])
    edges = _edges(values, rounding)
    if not len(values):
        return _PileSums(np.zeros((3, 0)), np.zeros((3, *edges.shape)), totals)
    own = _sums_at(values, chunk.values, powers)
    if limits.period is None:
        return _PileSums(own, _sums_below(edges, chunk.values, powers), totals)
    # On a circle, each whole turn up to an edge adds all the rows.
    turns, phases = np.divmod(edges, limits.period)
    below = _sums_below(phases, chunk.values, powers) + turns * totals[:, None, None]
    return _PileSums(own, below, totals)


def _sums_at(values: np.ndarray, points: np.ndarray, powers: Sequence[Floats]) -> Floats:
    """Return the sums [power, value] over the points that equal each of the sorted `values`."""
    slots = np.searchsorted(values, points).clip(max=len(values) - 1)
    equal = values[slots] == points
    return np.array([np.bincount(slots[equal], power[equal], len(values)) for power in powers])


def _sums_below(edges: Floats, points: np.ndarray, powers: Sequence[Floats]) -> Floats:
    """Return the sums [power, edge, value] over the points that lie below each of the edges."""
    marks, mark_of_edge = np.unique(edges, return_inverse=True)
    next_mark = np.searchsorted(marks, points, "right")
    below_marks = [np.cumsum(np.bincount(next_mark, power, len(marks))) for power in powers]
    return np.reshape([below[mark_of_edge] for below in below_marks], (3, *edges.shape))


def _merge_sums(parts: Sequence[_PileSums]) -> _PileSums:
    """Add up the sums of several chunks."""
    return _PileSums(
        own=np.sum([part.own for part in parts], axis=0),
        below=np.sum([part.below for part in parts], axis=0),
        totals=np.sum([part.totals for part in parts], axis=0),
    )


def _towering(
    values: np.ndarray, sums: _PileSums, summary: Summary, rounding: Rounding, limits: Limits
) -> Piles:
    """Return as piles those of `values` that tower significantly over their neighbours."""
    edges = _edges(values, rounding)
    around = _surroundings(sums, edges)

    # The rows that the ground explains stay in the sample. They are a whole number.
    ground = _ground(values, around, summary, limits) * _share_within_bounds(edges, limits)
    share_of_ground = (1 - _ratio(around.core - ground, around.at_value)).clip(0, 1)
    counts = sums.own[_COUNT]
    kept = np.rint(counts * share_of_ground) / np.maximum(counts, 1)
    piles = _scored_piles(values, sums, around, kept, summary, rounding)

    implied = implied_count(around.nearest, around.second).max(axis=0)
    towers = around.at_value > _TOWER * implied
    towers &= around.at_value > around.core / 2  # it holds most of its own step
    towers &= kept < 1
    # Where the next sites are empty, as beside an unrounded value, any tie would tower.
    towers &= (implied > 0) | _stands_out(values, counts, summary)
    is_certain = piles.log_fap(piles.score) < np.log(_CERTAIN)
    return piles.take(towers & is_certain)


def _whole_piles(
    values: np.ndarray, sums: _PileSums, summary: Summary, rounding: Rounding
) -> Piles:
    """Return every one of `values` as a pile, of which no row stays in the sample."""
    around = _surroundings(sums, _edges(values, rounding))
    return _scored_piles(values, sums, around, np.zeros(len(values)), summary, rounding)


def _surroundings(sums: _PileSums, edges: Floats) -> _PileSurroundings:
    """Return how much lies in each stretch between the edges, in terms that can be compared."""
    inside = np.diff(sums.below, axis=1).clip(min=0)  # [power, stretch, value]
    # The step of an unrounded value has no width, yet it holds that value.
    inside[:, _OWN] = np.maximum(inside[:, _OWN], sums.own)
    # In the unit Σw²/Σw, a sum of weights varies as a count does.
    unit = _ratio(inside[_SQUARE], inside[_WEIGHT]).max(axis=0).clip(min=np.finfo(float).tiny)
    # Unequal bins are compared as if each were as wide as the value's own.
    steps = np.diff(edges, axis=0) / np.diff(_EDGES)[:, None]
    to_own_width = np.where(steps > 0, _ratio(steps[_OWN], steps), 1)
    amounts = inside[_WEIGHT] / unit * to_own_width
    return _PileSurroundings(
        at_value=sums.own[_WEIGHT] / unit,
        core=amounts[_OWN],
        nearest=amounts[_NEAREST],
        second=amounts[_SECOND],
        far=amounts[_FAR],
        core_weight=inside[_WEIGHT, _OWN],
    )


def _scored_piles(
    values: np.ndarray,
    sums: _PileSums,
    around: _PileSurroundings,
    kept: Floats,
    summary: Summary,
    rounding: Rounding,
) -> Piles:
    """Return all of `values` as piles, each with its score against the flank that it tops most."""
    long_flank = around.nearest + around.second + around.far
    against_short = _score(around.core, around.nearest, steps=1)
    against_long = _score(around.core, long_flank, steps=_LONG_FLANK)
    # A sketch with slack does not list every distinct value, of which there are at most n.
    distinct_values = summary.n if summary.sketch.slack else len(summary.sketch.values)
    return Piles(
        values=values,
        step=rounding.step_at(values.astype(float)),
        sums=sums.own,
        kept=kept,
        in_step=around.core_weight,
        excess=sums.own[_WEIGHT] * (1 - kept) * sums.totals[_COUNT] / sums.totals[_WEIGHT],
        score=np.maximum(against_short, against_long),
        tests=_FLANKS_TESTED * distinct_values / FAP_SHARE,
        totals=sums.totals,
    )


def _score(core: Floats, flanks: Floats, steps: int) -> Floats:
    """Return the normal deviate of one step against flanks of so many, on its weaker side."""
    chance_of_core = np.array(1 / (1 + steps))
    return binomial_score(core, flanks, chance_of_core).min(axis=0)


def _share_within_bounds(edges: Floats, limits: Limits) -> Floats:
    """Return the share of each value's own step that lies within the bounds; 1 if it has none."""
    low, high = edges[_OWN], edges[_OWN + 1]
    within = np.abs(high.clip(*limits.bounds) - low.clip(*limits.bounds))
    return np.where(high > low, _ratio(within, high - low), 1)


def _ground(
    values: np.ndarray, around: _PileSurroundings, summary: Summary, limits: Limits
) -> Floats:
    """Return what each site would hold without its pile.

    That is the cubic through two sites on either side. The smallest and the largest value of a
    line have sites on one side only, from which it is extrapolated.
    """
    nearest, second = around.nearest, around.second
    ground = (4 * nearest.sum(axis=0) - second.sum(axis=0)) / 6
    if limits.period is None:
        smallest, largest = summary.extremes
        from_above = _extrapolated(nearest[_ABOVE], second[_ABOVE])
        from_below = _extrapolated(nearest[_BELOW], second[_BELOW])
        ground = np.where(values == smallest, from_above, ground)
        ground = np.where(values == largest, from_below, ground)
    return ground.clip(min=0)


def _extrapolated(nearest: Floats, second: Floats) -> Floats:
    """Return the count that follows two others: by an exponential if they differ, else level."""
    has_trend = (nearest - second) ** 2 > _TREND_SIGMA**2 * (nearest + second)
    rise = np.minimum(nearest / (second + 1), _STEEPEST_RISE)
    return np.where(has_trend, nearest * rise, (nearest + second) / 2)


def _stands_out(values: np.ndarray, counts: Floats, summary: Summary) -> Mask:
    """Return which values are repeated far more than those around them, or are a large share."""
    distinct = summary.distinct
    if not len(values):
        return np.zeros(0, dtype=bool)
    usual = median_filter(distinct.counts, _NEARBY, mode="mirror")
    row = np.searchsorted(distinct.values, values).clip(max=len(usual) - 1)
    return (counts >= _AMONG_TIES * usual[row]) | (counts >= _LARGE_SHARE * summary.n)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Return `top / bottom`, and 0 where `bottom` is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
