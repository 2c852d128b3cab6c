"""Decide which of a fit's modes to keep, and so where the density must rise and where fall."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from wst_runtime._density.basis import DEGREE
from wst_runtime._density.likelihood import LARGEST_LOG, Likelihood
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
    """The coefficients, taken in `order`, rise and fall in turn between the places `turns`."""

    order: Ints
    """On a circle it starts and ends with the highest coefficient."""
    turns: list[int]
    signs: list[int]

    def slopes(self) -> Floats:
        """The sign of the difference from each coefficient to the next."""
        signs = np.empty(len(self.order) - 1)
        signs[self.order[:-1]] = np.repeat(self.signs, np.diff(self.turns))
        return signs

    def imposed(self, theta: Floats) -> Floats:
        """Remove what is left of slopes of the wrong sign, going down from each maximum."""
        theta = theta.copy()
        for (start, stop), sign in zip(pairwise(self.turns), self.signs, strict=True):
            downhill = self.order[start : stop + 1][::-sign]
            ramp = _LEAST_STEP * np.arange(len(downhill))
            theta[downhill] = np.minimum.accumulate(theta[downhill] + ramp) - ramp
        return theta


def simplest_runs(
    fit: Likelihood, theta: Floats, penalty: Floats, at_peak: Floats, required: Mask
) -> Runs | None:
    """Flatten, cheapest first, each run whose removal adds less deviance than its `penalty`.

    That is the least over the run, times the factor `at_peak` at its peak. A turn at a `required`
    coefficient stays. None means that the density is level throughout.
    """
    periodic = fit.basis.periodic
    order = np.arange(len(theta))
    if periodic:
        order = (np.arange(len(theta) + 1) + theta.argmax()) % len(theta)
    rising = np.diff(theta[order]) > 0
    turns = [0, *(np.flatnonzero(np.diff(rising)) + 1).tolist(), len(rising)]
    signs = [1 if rising[start] else -1 for start in turns[:-1]]
    deviance = _deviance(fit, theta, order)

    @cache
    def cost(ends: tuple[int, ...], sign: int, run: tuple[int, int]) -> float:
        """Of making the runs between `ends` into one of this sign, over the penalty of `run`."""
        if required[order[list(ends[1:-1])]].any():
            return np.inf
        before = sum(deviance(*part, -sign if part == run else sign) for part in pairwise(ends))
        extra = deviance(ends[0], ends[-1], sign) - before
        return extra / penalty[order[run[0] : run[1] + 1]].min() / at_peak[order[run[sign < 0]]]

    while len(signs) > 1:
        inner = range(1, len(signs) - 1) if periodic else range(len(signs))
        options = [
            (cost(tuple(turns[max(k - 1, 0) : k + 3]), -signs[k], (turns[k], turns[k + 1])), k)
            for k in inner
        ]
        cheapest, k = min(options, default=(np.inf, 0))
        if cheapest >= 1:
            break
        at_end = k in (0, len(signs) - 1)
        del turns[max(k, 1) : min(k + 2, len(turns) - 1)]
        del signs[k : k + (1 if at_end else 2)]
    kept = sum(deviance(*run, sign) for run, sign in zip(pairwise(turns), signs, strict=True))
    if not required.any() and deviance(0, len(rising), 0) - kept < penalty.min():
        return None
    return Runs(order, turns, signs)


def cliff_tops(theta: Floats, sharp: Mask, periodic: bool) -> Mask:
    """For each second difference, whether it is on level ground beside a sheer drop.

    There a spline would overshoot, unless it is held concave. The brink must be `sharp`.
    """
    reach = max(_CLIFF_KNOTS, _TOP_KNOTS)
    padded = np.pad(theta, reach, "wrap" if periodic else "edge")
    around = sliding_window_view(padded, 2 * reach + 1) - theta[:, None]
    tops = np.zeros(len(theta), dtype=bool)
    for side in (1, -1):
        outward, inward = around[:, reach::side], around[:, reach::-side]
        level = (np.abs(inward[:, :_TOP_KNOTS]) < _TOP_CHANGE).all(axis=1)
        brink = sharp & level & (outward[:, _CLIFF_KNOTS] < -_CLIFF_DROP)
        places = np.flatnonzero(brink)[:, None] - side * np.arange(_CONCAVE_KNOTS)
        tops[places % len(theta) if periodic else places.clip(0, len(theta) - 1)] = True
    return np.roll(tops, -1) if periodic else tops[1:-1]


def _deviance(fit: Likelihood, theta: Floats, order: Ints) -> Callable[[int, int, int], float]:
    """The deviance added by making a stretch rise (+1), fall (-1) or stay level (0), mass kept.

    For a weighted sample it is divided by the variance of the counts over their mean.
    """
    heights = np.exp(np.maximum(theta - theta.max(), -LARGEST_LOG))[order]
    lengths, counts, variances = fit.lengths[order], fit.counts[order], fit.variances[order]

    @cache
    def deviance(start: int, stop: int, sign: int) -> float:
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
