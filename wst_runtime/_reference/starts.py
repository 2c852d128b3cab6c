"""Choose where the fit of a scipy family starts: many members are tried, and the likeliest kept.

Each trial shape is laid on the sample by matching quantiles. It is then judged by its likelihood on
points that span the whole sample, so that no start leaves out an extreme value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wst_runtime._passes.condense import Condensed
from wst_runtime._reference.ends import LOC, SCALE, FamilyEnds, Placement
from wst_runtime._reference.family import Family
from wst_runtime._reference.placements import CIRCULAR_FAMILIES
from wst_runtime._reference.slow_models import has_quick_quantiles
from wst_runtime._types import Floats

_LEVELS = np.array([0.1, 0.5, 0.9])  # the quantiles that are matched
_JUDGES = 64  # quantiles that, with the two extremes, judge a start
_WIDENINGS = (1.0, 2.0)  # of the matched scale: a bounded member may need more to cover the sample
_TIE = 9  # decimals of a mean log density beyond which starts are equally good, and the first wins

_DISTANCES = np.geomspace(1e-12, 1e6, 200)
"""A member's quantiles are read from its density at these distances from 0 and from its ends."""


def thinned(points: Condensed) -> Condensed:
    """Return a few quantiles of the points and their two extremes, with shares that add up to 1."""
    through = np.cumsum(points.masses) / points.masses.sum()
    rows = np.searchsorted(through, (np.arange(_JUDGES) + 0.5) / _JUDGES)
    at_ends = points.masses[[0, -1]] / points.masses.sum()
    shares = np.concatenate((at_ends[:1], np.full(_JUDGES, 1 / _JUDGES), at_ends[1:]))
    return Condensed(points.values[[0, *rows, -1]], shares / shares.sum())


def trial_members_on_circle(
    family: Family, learnt: FamilyEnds, points: Condensed, period: float
) -> Floats:
    """Return the trial members for points on a circle, which is cut opposite their mean direction.

    A family of angles also gets members with loc at that direction and opposite it.
    """
    radians = 2 * np.pi / period
    mean = np.angle(points.masses @ np.exp(1j * radians * points.values)) / radians
    mean = points.values[0] + (mean - points.values[0]) % period  # in the sample's own turn
    values = mean + (points.values - mean + period / 2) % period - period / 2
    order = np.argsort(values)
    trials = trial_members(family, learnt, Condensed(values[order], points.masses[order]))
    if family.name not in CIRCULAR_FAMILIES:
        return trials
    places = (mean, mean - period / 2)
    return np.vstack(
        ([[*row, loc, 1 / radians] for loc in places for row in learnt.shapes], trials)
    )


def trial_members(family: Family, learnt: FamilyEnds, points: Condensed) -> Floats:
    """Return parameters [trial, parameter] of members that roughly match the points' quantiles.

    Those with the user's starting values come first, and then those at loc 0 and scale 1.
    """
    through = np.cumsum(points.masses) / points.masses.sum()
    # The quantiles lie between two values, since a member may have a pole or a zero at its median.
    above = np.searchsorted(through, _LEVELS).clip(min=1)
    low, median, high = (points.values[above - 1] + points.values[above]) / 2
    width = high - low if high > low else np.ptp(points.values)
    matched = []
    for row in learnt.shapes:
        own_low, own_median, own_high = _standard_quantiles(family.distribution, row)
        if -np.inf < own_low < own_high < np.inf:
            scales = width / (own_high - own_low) * np.array(_WIDENINGS)
            matched += [[*row, median - scale * own_median, scale] for scale in scales]
            matched.append([*row, low - scales[0] * own_low, scales[0]])
        if learnt.has_origin and own_median * median > 0:  # this one keeps its origin at 0
            matched.append([*row, 0.0, median / own_median])
    trials = np.array([[*learnt.shapes[0], 0.0, 1.0], *matched])
    if not family.given:
        return trials
    given = np.array([family.given.get(name, np.nan) for name in family.parameters])
    return np.vstack((np.unique(np.where(np.isnan(given), trials, given), axis=0), trials))


def _standard_quantiles(distribution: Any, shapes: Floats) -> Floats:
    """Return rough quantiles of the member with these shapes, at loc 0 and scale 1.

    Where scipy has no formula its own can take seconds, so they then come from the density.
    """
    with np.errstate(all="ignore"):
        if has_quick_quantiles(distribution):
            return distribution.ppf(_LEVELS, *shapes)
        low, high = distribution.support(*shapes)
        x = np.concatenate((-_DISTANCES, _DISTANCES, low + _DISTANCES, high - _DISTANCES))
        x = np.unique(x[(x > low) & (x < high)])
        if len(x) < 2:  # the support is too short for floating point
            return np.full(len(_LEVELS), np.nan)
        try:
            heights = np.nan_to_num(distribution.pdf(x, *shapes), posinf=0)
        except OverflowError:  # as some of scipy's special functions raise far in a tail
            return np.full(len(_LEVELS), np.nan)
        through = np.append(0, np.cumsum(np.diff(x) * (heights[1:] + heights[:-1])))
        return np.interp(_LEVELS, through / through[-1], x)


def likeliest_starts(
    placement: Placement,
    trials: Floats,
    mean_log_density: Callable[[Floats], float],
    most: int,
) -> list[Floats]:
    """Return up to `most` of the trials, placed and of different shapes, the likeliest first."""
    placed = np.array([placement.complete(trial) for trial in trials])
    placed = placed[np.isfinite(placed).all(axis=1) & (placed[:, SCALE] > 0)]
    _, firsts = np.unique(placed, axis=0, return_index=True)
    placed = placed[np.sort(firsts)]
    values = np.array([mean_log_density(trial) for trial in placed]).round(_TIE)
    starts: dict[bytes, Floats] = {}
    for row in np.argsort(-values, kind="stable"):
        if np.isfinite(values[row]) and len(starts) < most:
            starts.setdefault(placed[row, :LOC].tobytes(), placed[row])
    return list(starts.values())
