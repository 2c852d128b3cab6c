"""Decide which of a fit's modes to keep, and so where the density must rise and where fall."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from wst_runtime._density.likelihood import LARGEST_LOG, Likelihood
from wst_runtime._engine.splines import DEGREE
from wst_runtime._types import Floats, Ints, Mask

_LEAST_STEP = 1e-7  # between coefficients of a run, so that round-off cannot ripple it

# A cliff is a sheer drop from level ground, in the logarithm of the density.
_CLIFF_DROP = 2.0  # a factor of 7
_CLIFF_KNOTS = DEGREE  # within which it drops: about as fast as a spline can
_TOP_CHANGE = 0.7  # the ground is level if it changes by less than this, a factor of 2
_TOP_KNOTS = 2 * DEGREE + 1  # over so many knots: all the B-splines that overlap one
_CONCAVE_KNOTS = _TOP_KNOTS + DEGREE  # held concave behind the brink: all that overlap the top


@dataclass(frozen=True, eq=False)
class Runs:
    """A pattern of modes: the runs of coefficients that rise and fall in turn."""

    order: Ints
    """The coefficients from left to right; on a circle, from the highest round to it again."""
    turns: list[int]
    """The places in `order` at which the runs start, and that at which the last one ends."""
    signs: list[int]
    """The direction of each run: +1 if it rises, and -1 if it falls."""

    def each(self) -> Iterator[tuple[int, int, int]]:
        """Yield each run's first and last place in `order`, and its sign."""
        for (start, stop), sign in zip(pairwise(self.turns), self.signs, strict=True):
            yield start, stop, sign

    def without(self, k: int) -> "Runs":
        """Return the pattern in which run k and its neighbours have become one run."""
        turns, signs = self.turns.copy(), self.signs.copy()
        if k == 0:
            del turns[1], signs[0]
        elif k == len(signs) - 1:
            del turns[-2], signs[-1]
        else:
            del turns[k : k + 2], signs[k : k + 2]
        return Runs(self.order, turns, signs)

    def slopes(self) -> Floats:
        """Return the sign of the difference from each coefficient to the next."""
        signs = np.empty(len(self.order) - 1)
        signs[self.order[:-1]] = np.repeat(self.signs, np.diff(self.turns))
        return signs

    def imposed(self, theta: Floats) -> Floats:
        """Remove what is left of slopes of the wrong sign, going down from each maximum."""
        theta = theta.copy()
        for start, stop, sign in self.each():
            run = self.order[start : stop + 1]
            downhill = run[::-1] if sign > 0 else run
            ramp = _LEAST_STEP * np.arange(len(downhill))
            theta[downhill] = np.minimum.accumulate(theta[downhill] + ramp) - ramp
        return theta


def simplest_runs(
    likelihood: Likelihood, theta: Floats, penalty: Floats, at_peak: Floats, required: Mask
) -> Runs | None:
    """Flatten, cheapest first, each run whose removal adds less deviance than its `penalty`.

    That is the least over the run, times the factor `at_peak` at its peak. A turn at a `required`
    coefficient stays. None means that the density is level throughout.
    """
    periodic = likelihood.basis.periodic
    runs = _all_runs(theta, periodic)
    order = runs.order
    deviance = _deviance(likelihood, theta, order)

    @cache
    def cost(start: int, stop: int, sign: int, around: tuple[int, ...]) -> float:
        """Return the deviance added by merging a run into its neighbours, over its penalty.

        `around` holds the turns from the start of the run before to the end of the run after.
        """
        lost_turns = order[list(around[1:-1])]
        if required[lost_turns].any():
            return np.inf
        apart = sum(
            deviance(*part, sign if part == (start, stop) else -sign) for part in pairwise(around)
        )
        merged = deviance(around[0], around[-1], -sign)
        least_penalty = penalty[order[start : stop + 1]].min()
        peak = order[stop if sign > 0 else start]
        return (merged - apart) / least_penalty / at_peak[peak]

    while len(runs.signs) > 1:
        turns, signs = runs.turns, runs.signs
        # On a circle the first and the last run meet at the highest peak, which stays.
        removable = range(1, len(signs) - 1) if periodic else range(len(signs))
        options = []
        for k in removable:
            around = tuple(turns[max(k - 1, 0) : k + 3])
            options.append((cost(turns[k], turns[k + 1], signs[k], around), k))
        least_cost, cheapest = min(options, default=(np.inf, 0))
        if least_cost >= 1:
            break
        runs = runs.without(cheapest)

    if required.any():
        return runs
    as_kept = sum(deviance(start, stop, sign) for start, stop, sign in runs.each())
    as_level = deviance(0, len(order) - 1, 0)
    return None if as_level - as_kept < penalty.min() else runs


def _all_runs(theta: Floats, periodic: bool) -> Runs:
    """Return every rise and fall of the coefficients, however slight."""
    order = np.arange(len(theta))
    if periodic:
        order = (np.arange(len(theta) + 1) + theta.argmax()) % len(theta)
    rising = np.diff(theta[order]) > 0
    reversals = np.flatnonzero(np.diff(rising)) + 1
    turns = [0, *reversals.tolist(), len(rising)]
    signs = [1 if rising[start] else -1 for start in turns[:-1]]
    return Runs(order, turns, signs)


def cliff_tops(theta: Floats, sharp: Mask, periodic: bool) -> Mask:
    """Return, for each second difference, whether it is on level ground beside a sheer drop.

    There a spline would overshoot, unless it is held concave. The brink must be `sharp`.
    """
    reach = max(_CLIFF_KNOTS, _TOP_KNOTS)
    padded = np.pad(theta, reach, "wrap" if periodic else "edge")
    # Each row holds the heights about one coefficient, which is in column `reach`, less its own.
    around = sliding_window_view(padded, 2 * reach + 1) - theta[:, None]
    tops = np.zeros(len(theta), dtype=bool)
    for side in (1, -1):
        outward, inward = around[:, reach::side], around[:, reach::-side]
        level = (np.abs(inward[:, :_TOP_KNOTS]) < _TOP_CHANGE).all(axis=1)
        brink = sharp & level & (outward[:, _CLIFF_KNOTS] < -_CLIFF_DROP)
        places = np.flatnonzero(brink)[:, None] - side * np.arange(_CONCAVE_KNOTS)
        places = places % len(theta) if periodic else places.clip(0, len(theta) - 1)
        tops[places] = True
    # The second difference k is centred on the coefficient k + 1.
    return np.roll(tops, -1) if periodic else tops[1:-1]


def _deviance(
    likelihood: Likelihood, theta: Floats, order: Ints
) -> Callable[[int, int, int], float]:
    """Return a cached function that prices a shape imposed on a stretch of `order`.

    For a weighted sample the deviance is divided by the variance of the counts over their mean.
    """
    heights = np.exp(np.maximum(theta - theta.max(), -LARGEST_LOG))[order]
    lengths = likelihood.lengths[order]
    counts = likelihood.counts[order]
    variances = likelihood.variances[order]

    @cache
    def deviance(start: int, stop: int, sign: int) -> float:
        """Return the deviance added by making a stretch rise (+1), fall (-1) or stay level (0).

        The stretch includes both its ends, and keeps its mass.
        """
        here = slice(start, stop + 1)
        if sign:
            flat = isotonic_regression(heights[here], weights=lengths[here], increasing=sign > 0).x
        else:
            flat = np.average(heights[here], weights=lengths[here])
        change = np.log(heights[here] / flat)
        spread = variances[here] @ change**2
        if spread <= 0:
            return 0.0
        return float(2 * (counts[here] @ change) * (counts[here] @ change**2) / spread)

    return deviance
