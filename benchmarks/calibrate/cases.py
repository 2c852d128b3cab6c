"""The simulated cases. A trial draws one sample, analyses it, and returns a few numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.calibrate.errors import ERROR_TRIALS
from benchmarks.calibrate.modes import FINDERS, mode_trial
from benchmarks.calibrate.rows import (
    extrema_trial,
    fourth_peak_trial,
    one_row_trial,
    plateau_and_spike,
    second_mode,
    shape_trial,
)
from benchmarks.calibrate.values import ONE_PEAK, TRUE_NULLS, scattered, thinned
from benchmarks.marron_wand import MIXTURES
from benchmarks.random_densities import SHAPES, innermost
from benchmarks.scenes import PEAKS

LEVELS = (0.1, 0.05, 0.01)

Rng = np.random.Generator
Draw = Callable[[int, Rng], dict[str, Any]]
"""Returns arguments of `analyze`."""


@dataclass(frozen=True)
class Case:
    table: str
    label: str
    n: int
    method: str
    trials: int
    trial: Callable[[Rng], list[float]]


def _from(model: Any, n: int, rng: Rng, **options: Any) -> dict[str, Any]:
    sample = model.rvs(n, rng) if model in MIXTURES else model.rvs(n, random_state=rng)
    return {"sample": sample} | options


def _true_null(model: Any) -> Draw:
    return partial(_from, model, null=model)


NULLS: dict[str, Draw] = {
    "normal": _true_null(stats.norm()),
    "uniform": _true_null(stats.uniform()),
    "exponential": _true_null(stats.expon()),
    "log-normal": _true_null(stats.lognorm(1)),
    "Student t(3)": _true_null(stats.t(3)),
    "two normals": _true_null(MIXTURES[7]),
}


def _rounded(step: float, n: int, rng: Rng) -> dict[str, Any]:
    return {"sample": np.round(rng.normal(size=n) / step) * step}


def _tallied(n: int, rng: Rng) -> dict[str, Any]:
    values, counts = np.unique(_rounded(0.01, n, rng)["sample"], return_counts=True)
    return {"sample": values, "counts": counts, "null": stats.norm()}


SAMPLES: dict[str, Draw] = {
    "bounds: uniform, no null": partial(_from, stats.uniform(), bounds=(0, 1)),
    "bounds: normal cut at −1 and 2": partial(
        _from, stats.truncnorm(-1, 2), bounds=(-1, 2), null=stats.norm()
    ),
    "period: uniform, no null": partial(_from, stats.uniform(0, 360), period=360),
    "period: von Mises": partial(
        _from, stats.vonmises(2), period=2 * np.pi, null=stats.vonmises(2)
    ),
    "weights: selection from 0.1 to 1": partial(thinned, lambda x: 0.55 + 0.45 * np.tanh(x)),
    "weights: selection steps to 0.2": partial(thinned, lambda x: np.where(x > 0.5, 0.2, 1.0)),
    "weights: log-normal scatter": partial(scattered, stats.lognorm(0.7)),
    "counts: normal rounded to 0.01": _tallied,
}

SINGLE_PEAKS: dict[str, Draw] = {
    "normal": partial(_from, stats.norm()),
    "exponential": partial(_from, stats.expon()),
    "uniform": partial(_from, stats.uniform()),
    "Student t(3)": partial(_from, stats.t(3)),
    "normal rounded to 0.1": partial(_rounded, 0.1),
    "normal rounded to 0.5": partial(_rounded, 0.5),
    "Poisson(30)": lambda n, rng: {"sample": rng.poisson(30, n)},
    "a plateau, then one twice as high": lambda n, rng: {
        "sample": rng.random(n) / 2 + (rng.random(n) < 2 / 3) / 2
    },
    "four rising stairs": lambda n, rng: {
        "sample": rng.random(n) + rng.choice(4, n, p=[0.1, 0.2, 0.3, 0.4])
    },
    "a plateau, then a spike": lambda n, rng: {"sample": plateau_and_spike(n, rng)},
}


def false_alarm(draw: Draw, n: int, method: str, rng: Rng) -> list[float]:
    fap = wst.analyze(**draw(n, rng), method=method, fap=max(LEVELS)).fap
    return [fap <= level for level in LEVELS]


def false_name(draw: Draw, n: int, method: str, rng: Rng) -> list[float]:
    """Whether a gap or a second clump is listed, and if `modes_fap(2)` is within each level."""
    result = wst.analyze(**draw(n, rng), method=method)
    kinds, second = [f.kind for f in innermost(result.features)], result.modes_fap(2) or 1.0
    return ["gap" in kinds or kinds.count("clump") > 1, *(second <= level for level in LEVELS)]


def narrow_clump(method: str, rng: Rng) -> list[float]:
    place = rng.uniform(0.1, 0.9)
    sample = np.concatenate((rng.random(975), rng.normal(place, 0.001, 25)))
    return [_has(wst.analyze(sample, method=method), "clump", place, 0.005)]


def empty_stretch(method: str, rng: Rng) -> list[float]:
    start, sample = rng.uniform(0.1, 0.86), 0.96 * rng.random(1000)
    sample += 0.04 * (sample > start)
    return [_has(wst.analyze(sample, method=method), "gap", start + 0.02, 0.02)]


def _has(result: Any, kind: str, place: float, within: float) -> bool:
    near = (f for f in result.features if abs(f.position - place) < within and f.scale < 5 * within)
    return any(feature.kind == kind for feature in near)


def _method_cases(method: str, fewer: int) -> Iterator[Case]:
    def case(table: str, label: str, n: int, trials: int, trial: Any, *given: Any) -> Case:
        return Case(table, label, n, method, trials // fewer, partial(trial, *given, method))

    for label, draw in NULLS.items():
        for n in (30, 100, 300, 1000, 10**4):
            yield case("nulls", label, n, 2000 if n >= 300 else 1000, false_alarm, draw, n)
    yield case("nulls", "normal", 10**6, 400, false_alarm, NULLS["normal"], 10**6)
    for label, draw in SAMPLES.items():
        yield case("samples", label, 1000, 1000, false_alarm, draw, 1000)
    yield case("power", "25 points of width 0.001: a clump", 1000, 200, narrow_clump)
    yield case("power", "an empty stretch of 0.04: a gap", 1000, 200, empty_stretch)


def _value_cases(method: str) -> Iterator[Case]:
    for label, (n, draw) in TRUE_NULLS.items():
        yield Case("values", label, n, method, 600, partial(false_alarm, draw, n, method))
    for label, draw in ONE_PEAK.items():
        yield Case("lattices", label, 5000, method, 200, partial(false_name, draw, 5000, method))


def _row_cases() -> Iterator[Case]:
    for label, draw in SINGLE_PEAKS.items():
        for n, trials in ((1000, 400), (10**5, 100)):
            yield Case(
                "names", label, n, "calibrated", trials, partial(false_name, draw, n, "calibrated")
            )
    for method, sizes in (("calibrated", (300, 2000, 50_000)), ("Bayesian blocks", (300, 2000))):
        for n in sizes:
            yield Case("extrema", "random", n, method, 500, partial(extrema_trial, n, method))
    for shape in SHAPES:
        yield Case("shapes", shape, 0, "", 100, partial(shape_trial, shape))
    yield Case("stairs", "three year classes", 9000, "", 600, fourth_peak_trial)
    for peak in PEAKS:
        for n in (300, 10**4, 10**6):
            yield Case("one-row", peak, n, "", 100, partial(one_row_trial, peak, n))
    draws = {mixture.name: mixture.rvs for mixture in MIXTURES}
    for label, sample in (draws | {"a plateau, then a spike": plateau_and_spike}).items():
        yield Case("bimodality", label, 1000, "", 100, partial(second_mode, sample, 1000))


def all_cases() -> Iterator[Case]:
    yield from _method_cases("calibrated", 1)
    yield from _method_cases("baluev", 4)  # slower, and only the comparison
    yield from _value_cases("calibrated")
    yield from _row_cases()
    for label, (n, trial) in ERROR_TRIALS.items():
        yield Case("errors", label, n, "", 200, partial(trial, n))
    for mixture in MIXTURES:
        for n in (1000, 10**4):
            for finder in FINDERS:
                trial = partial(mode_trial, mixture, n, finder)
                yield Case("modes", mixture.name, n, finder, 30 if n == 1000 else 10, trial)
