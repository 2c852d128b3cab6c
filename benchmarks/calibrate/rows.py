"""Trials of the feature table: true names, and the test of a second mode."""

from functools import cache
from typing import Any

import numpy as np

import wst_runtime as wst
from benchmarks import plain_counts
from benchmarks.calibrate.modes import LEVEL, block_turns
from benchmarks.marron_wand import Floats
from benchmarks.random_densities import SHAPES, SIGNS, random_density
from benchmarks.scenes import PEAKS, year_classes

Rng = np.random.Generator


def plateau_and_spike(n: int, rng: Rng) -> Floats:
    """It has one peak, and is the dip test's worst case that we know of."""
    return np.where(rng.random(n) < 0.9, rng.random(n), 1 + rng.random(n) / 100)


def extrema_trial(n: int, method: str, rng: Rng) -> list[float]:
    """The true extrema, those named, whether a name is false, and whether an extent misses."""
    truth = random_density(rng)
    x = truth.rvs(n, rng)
    if method == "Bayesian blocks":
        sign, low, high = block_turns(x)
        named, false = truth.match(list(zip(sign, (low + high) / 2, strict=True)))
    else:
        features: Any = wst.analyze(x, fap=LEVEL).features
        table = [(SIGNS[f.kind], f.low, f.high) for f in features if f.kind in SIGNS]
        sign, low, high = np.reshape(table, (-1, 3)).T
        named, false = truth.judge(features)
    starts, stops, signs = truth.extrema.T[..., None]
    held = ((signs == sign) & (stops >= low) & (starts <= high)).any(axis=0)
    return [len(truth.extrema), named, false > 0, not held.all()]


def shape_trial(shape: str, rng: Rng) -> list[float]:
    """Return the true extrema, those named, and whether a sample of this shape has each fault."""
    truth = SHAPES[shape](rng)
    x = truth.rvs(int(10 ** rng.uniform(3, 5)), rng)
    result: Any = wst.analyze(x, fap=LEVEL)
    named, is_false = truth.judge(result.features)
    return [
        len(truth.extrema),
        named,
        is_false or result.modes > np.count_nonzero(truth.extrema[:, 2] > 0),
        plain_counts.misses_a_peak(x, result),
        plain_counts.hangs_on_the_level(x, result),
        plain_counts.hangs_on_a_few_values(x, result, rng),
        plain_counts.curve_misses_a_bin(x, result),
    ]


def one_row_trial(peak: str, n: int, rng: Rng) -> list[float]:
    """Return whether one plain peak is one row."""
    return [len(wst.analyze(PEAKS[peak](n, rng), fap=LEVEL).features) == 1]


def fourth_peak_trial(rng: Rng) -> list[float]:
    """Return whether a staircase with three peaks is given a fourth."""
    return [(wst.analyze(year_classes(rng)).modes_fap(4) or 1) <= LEVEL]


def second_mode(draw: Any, n: int, rng: Rng) -> list[float]:
    """Whether it is claimed by wst, by the dip test at its stated level, and at its true one."""
    from diptest import diptest

    x = draw(n, rng)
    dip = diptest(x)[1]
    return [
        (wst.analyze(x, fap=LEVEL).modes_fap(2) or 1) <= LEVEL,
        dip <= LEVEL,
        dip <= _true_dip_level(n),
    ]


@cache
def _true_dip_level(n: int) -> float:
    """The p-value at which the dip test errs on a plateau with a spike as often as it states."""
    from diptest import diptest

    rng = np.random.default_rng(0)
    return float(np.quantile([diptest(plateau_and_spike(n, rng))[1] for _ in range(4000)], LEVEL))
