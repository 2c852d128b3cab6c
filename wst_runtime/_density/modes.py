"""Decide which of a fit's modes to keep, and so where the density must rise and where fall."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from wst_runtime._density.likelihood import Likelihood
from wst_runtime._types import Floats, Ints, Mask

_LEAST_STEP = 1e-7  # between coefficients: round-off cannot ripple a stretch that slopes so much
_SHEER, _CLIFF = 2.0, 3  # a cliff: the logarithm drops by so much within so many knots
_LEVEL, _TOP = 0.7, 7  # its top: the logarithm changes by less than this over so many
_HELD = 10  # the knots behind the brink that are held concave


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
    fit: Likelihood, theta: Floats, price: Floats, worth: Floats, wanted: Mask
) -> Runs | None:
    """Flatten, cheapest first, each run whose loss adds less to the deviance than its `price`.

    That price is multiplied by the `worth` at the run's peak. A turn at a `wanted` coefficient
    stays. None means that the density is level throughout.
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
        """Of making the runs between `ends` into one of this sign, over the price of `run`."""
        if wanted[order[list(ends[1:-1])]].any():
            return np.inf
        before = sum(deviance(*part, -sign if part == run else sign) for part in pairwise(ends))
        extra = deviance(ends[0], ends[-1], sign) - before
        return extra / price[order[run[0] : run[1] + 1]].min() / worth[order[run[sign < 0]]]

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
    if not wanted.any() and deviance(0, len(rising), 0) - kept < price.min():
        return None
    return Runs(order, turns, signs)


def cliff_tops(theta: Floats, sharpened: Mask, periodic: bool) -> Mask:
    """For each second difference, whether it is on level ground beside a sheer drop.

    There a spline would overshoot, unless it is held concave. The brink must be `sharpened`.
    """
    reach = max(_CLIFF, _TOP)
    padded = np.pad(theta, reach, "wrap" if periodic else "edge")
    around = sliding_window_view(padded, 2 * reach + 1) - theta[:, None]
    tops = np.zeros(len(theta), dtype=bool)
    for side in (1, -1):
        outward, inward = around[:, reach::side], around[:, reach::-side]
        level = (np.abs(inward[:, :_TOP]) < _LEVEL).all(axis=1)
        brink = sharpened & level & (outward[:, _CLIFF] < -_SHEER)
        places = np.flatnonzero(brink)[:, None] - side * np.arange(_HELD)
        tops[places % len(theta) if periodic else places.clip(0, len(theta) - 1)] = True
    return np.roll(tops, -1) if periodic else tops[1:-1]


def _deviance(fit: Likelihood, theta: Floats, order: Ints) -> Callable[[int, int, int], float]:
    """What a stretch loses by being made to rise (+1), fall (-1) or stay level (0), mass kept."""
    heights = np.exp(np.maximum(theta - theta.max(), -300))[order]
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
