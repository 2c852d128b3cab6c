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
from wst_runtime._values.rounding import Rounding
from wst_runtime._values.steps import implied_count

FAP_SHARE = 0.05
"""A p-value is divided by this, so that point masses add at most a twentieth to any FAP."""

_CERTAIN = 1e-3  # the FAP below which a value is taken out; the count test may list weaker ones
_FEWEST_COPIES = 7  # fewer cannot reach that
_TOWER = 2  # times what its neighbours imply
_AMONG_TIES = 10  # times the usual count nearby, which repeated rows or a chain seldom reach
_NEARBY = 17  # distinct values
_LARGE_SHARE = 0.01  # which makes a point mass of an unrounded value whatever its neighbours
_FLANK = max(FLANK_RATIOS)
# In steps from the value: the long flank, the second site, the nearest and its own, and so back.
_EDGES = np.array([-_FLANK - 0.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, _FLANK + 0.5])


@dataclass(frozen=True, eq=False)
class PointMasses:
    """What a result keeps of them."""

    values: np.ndarray
    """Plain; on a circle, in the turn in which positions are given."""
    counts: Floats
    shares: Floats
    """Of the sample's weight."""
    smooth_share: float
    """What is left for the density. If it is 0, the cells hold the point masses instead."""

    def places(self, axis: Axis, periodic: bool) -> Floats:
        x = axis.from_plain(self.values)
        return x % 1 if periodic else x

    def position(self, k: int, axis: Axis) -> Any:
        """That of one of them in the user's form, to the last digit."""
        value, units = self.values[k], axis.units
        return units.with_units(0, int(value)) if units.time else units.with_units(value)


NO_POINT_MASSES = PointMasses(np.zeros(0), np.zeros(0), np.zeros(0), 1.0)


@dataclass(frozen=True, eq=False)
class Piles:
    """The point masses of a sample, with their evidence. Weights are over the sample's largest."""

    values: np.ndarray
    """Plain, in order."""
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
        names = ("values", "step", "sums", "kept", "in_step", "excess", "score")
        return replace(self, **{name: getattr(self, name)[..., rows] for name in names})

    def log_fap(self, score: Floats) -> Floats:
        """Bonferroni's bound over every distinct value of the sample."""
        return np.minimum(log_ndtr(-np.abs(score)) + np.log(self.tests), 0.0)

    @property
    def shares(self) -> Floats:
        """Of the sample's weight."""
        return self.sums[1] * (1 - self.kept) / self.totals[1]


_NONE = np.zeros(0)
NO_PILES = Piles(_NONE, _NONE, np.zeros((3, 0)), _NONE, _NONE, _NONE, _NONE, 1.0, np.ones(3))


def find_piles(
    source: Source, summary: Summary, rounding: Rounding, limits: Limits, only_on_bounds: bool
) -> Piles:
    """If they leave under two distinct values, every value is returned as a pile."""
    sketch = summary.sketch
    values = _candidates(sketch, rounding)
    values = values[_on_bounds(values, limits) | (not only_on_bounds)]
    listed = Chunk(sketch.values, None, sketch.counts, summary.dropped)
    found = _tested(values, _sums(values, rounding, limits, 1.0, listed), summary, rounding, limits)
    # The sketch knows no weights, and that of a large sample may miss a small pile on a bound.
    on_bounds = summary.extremes[_on_bounds(summary.extremes, limits) & bool(sketch.slack)]
    values = np.union1d(found.values, on_bounds)
    heaviest = float(summary.weight_range.max(initial=0))

    def measured(values: np.ndarray) -> tuple[Floats, Floats, Floats]:
        work = partial(_sums, values, rounding, limits, heaviest)
        return source.reduce(work, _merge_sums, "Counting repeats")

    if len(values) and (sketch.slack or heaviest):
        found = _tested(values, measured(values), summary, rounding, limits)
    if len(found) and len(sketch.values) - np.count_nonzero(found.kept == 0) < 2:
        return _tested(sketch.values, measured(sketch.values), summary, rounding, limits, True)
    return found


def _on_bounds(values: np.ndarray, limits: Limits) -> Mask:
    """Compared at the precision of the values."""
    low, high = limits.bounds
    with np.errstate(over="ignore"):
        return (values == low) | (values == high)


def _candidates(sketch: Sketch, rounding: Rounding) -> np.ndarray:
    """Much repeated values, but only those that tower over the next sites of an even lattice."""
    counts, rows = sketch.counts, sketch.repeated & (sketch.counts >= _FEWEST_COPIES)
    if rows.any() and rounding.bins is None:
        adjacent = np.diff(sketch.values.astype(float)) < 1.5 * rounding.step
        rows[1:] &= ~adjacent | (counts[1:] > _TOWER * counts[:-1])
        rows[:-1] &= ~adjacent | (counts[:-1] > _TOWER * counts[1:])
    return sketch.values[rows]


_Sums = tuple[Floats, Floats, Floats]  # [power]: of the values, below their edges, and of all


def _edges(values: np.ndarray, rounding: Rounding) -> Floats:
    """[edge, value]: the ends of the neighbouring steps, each as wide as the step is there."""
    centres = values.astype(float)
    bins = rounding.bins
    if bins is None or bins.borders is None:
        return centres + _EDGES[:, None] * rounding.step_at(centres)
    own = np.searchsorted(bins.borders, centres, "right") - 0.5
    rows = (own + _EDGES[:, None]).astype(np.int64)
    inside = rows.clip(0, len(bins.borders) - 1)
    return bins.borders[inside] + (rows - inside) * rounding.step_at(centres)


def _sums(
    values: np.ndarray, rounding: Rounding, limits: Limits, heaviest: float, chunk: Chunk
) -> _Sums:
    amounts = np.ones(len(chunk.values)) if chunk.counts is None else chunk.counts
    weights = np.ones(len(amounts)) if chunk.weights is None else chunk.weights / heaviest
    powers = (amounts, amounts * weights, amounts * weights**2)
    totals = np.array([power.sum() for power in powers])
    turns, edges = np.zeros(1), _edges(values, rounding)
    if not len(values):
        return np.zeros((3, 0)), np.zeros((3, *edges.shape)), totals
    if limits.period is not None:
        turns, edges = np.divmod(edges, limits.period)
    row = np.searchsorted(values, chunk.values).clip(max=len(values) - 1)
    equal = values[row] == chunk.values
    own = [np.bincount(row[equal], power[equal], len(values)) for power in powers]
    marks, places = np.unique(edges, return_inverse=True)
    row = np.searchsorted(marks, chunk.values, "right")
    below = [np.cumsum(np.bincount(row, power, len(marks)))[places] for power in powers]
    return (
        np.array(own),
        np.reshape(below, (3, *edges.shape)) + turns * totals[:, None, None],
        totals,
    )


def _merge_sums(parts: Sequence[_Sums]) -> _Sums:
    own, below, totals = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    return own, below, totals


def _tested(
    values: np.ndarray,
    sums: _Sums,
    summary: Summary,
    rounding: Rounding,
    limits: Limits,
    all_of_them: bool = False,
) -> Piles:
    """Those of `values` that tower over their neighbours."""
    own, below, totals = sums
    step = rounding.step_at(values.astype(float))
    inside = np.diff(below, axis=1).clip(min=0)  # [power, stretch, value]
    inside[:, 3] = np.maximum(inside[:, 3], own)
    # In the unit Σw²/Σw, a sum of weights varies as a count does.
    unit = _ratio(inside[2], inside[1]).max(axis=0).clip(min=np.finfo(float).tiny)
    # Unequal bins are compared as if each were as wide as the value's own.
    edges = _edges(values, rounding)
    steps = np.diff(edges, axis=0) / np.diff(_EDGES)[:, None]
    amounts = inside[1] / unit * np.where(steps > 0, _ratio(steps[3:4], steps), 1)
    core, nearest, second = amounts[3], amounts[[2, 4]], amounts[[1, 5]]
    flanks = (nearest, nearest + second + amounts[[0, 6]])
    scores = [
        binomial_score(core, flank, np.array(1 / (1 + length))).min(axis=0)
        for flank, length in zip(flanks, (1, _FLANK), strict=True)
    ]
    sites = summary.n if summary.sketch.slack else len(summary.sketch.values)
    rows = own[1] / unit
    low, high = edges[3:5]
    within = np.where(high > low, _ratio(np.ptp(edges[3:5].clip(*limits.bounds), 0), high - low), 1)
    excess = core - _ground(values, nearest, second, summary, limits) * within
    kept = np.rint(own[0] * (1 - _ratio(excess, rows)).clip(0, 1)) / np.maximum(own[0], 1)
    kept *= not all_of_them
    points = own[1] * (1 - kept) * totals[0] / totals[1]
    score, tests = np.maximum(*scores), len(scores) * sites / FAP_SHARE
    piles = Piles(values, step, own, kept, inside[1, 3], points, score, tests, totals)
    if all_of_them:
        return piles
    implied = implied_count(nearest, second).max(axis=0)
    towers = (rows > _TOWER * implied) & (rows > core / 2) & (kept < 1)
    towers &= (implied > 0) | _stands_out(values, own[0], summary)
    return piles.take(towers & (piles.log_fap(piles.score) < np.log(_CERTAIN)))


def _ground(
    values: np.ndarray, nearest: Floats, second: Floats, summary: Summary, limits: Limits
) -> Floats:
    """What the site would hold without its pile: by a cubic, or at an end by an exponential."""
    ground = (4 * nearest.sum(axis=0) - second.sum(axis=0)) / 6
    for end, inner in zip(summary.extremes, (1, 0), strict=True):
        near, far = nearest[inner], second[inner]
        trend = (near - far) ** 2 > 4 * (near + far)  # of two standard deviations
        onward = np.where(trend, near * np.minimum(near / (far + 1), _TOWER), (near + far) / 2)
        ground = np.where((values == end) & (limits.period is None), onward, ground)
    return ground.clip(min=0)


def _stands_out(values: np.ndarray, counts: Floats, summary: Summary) -> Mask:
    """Whether the values are far more often repeated than the distinct values around them."""
    distinct = summary.distinct
    if not len(values):
        return np.zeros(0, dtype=bool)
    usual = median_filter(distinct.counts, _NEARBY, mode="mirror")
    row = np.searchsorted(distinct.values, values).clip(max=len(usual) - 1)
    return (counts >= _AMONG_TIES * usual[row]) | (counts >= _LARGE_SHARE * summary.n)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
