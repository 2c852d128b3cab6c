"""Samples that are weighted, piled up, binned or rounded, as arguments of `analyze`."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

Rng = np.random.Generator
Arguments = dict[str, Any]
Draw = Callable[[int, Rng], Arguments]

_PARENT = stats.lognorm(0.5, scale=18)
_DOUBLING = np.r_[np.arange(0, 30), np.arange(30, 301, 2)]
_LOGARITHMIC = np.geomspace(1, 300, 41)


def thinned(selection: Callable[[Any], Any], n: int, rng: Rng) -> Arguments:
    """A normal parent, seen with a known chance, and weighted by its inverse."""
    parent = rng.normal(size=30 * n)
    seen = parent[rng.random(len(parent)) < selection(parent)][:n]
    return {"sample": seen, "weights": 1 / selection(seen), "null": stats.norm()}


def scattered(weights: Any, n: int, rng: Rng) -> Arguments:
    sample = rng.normal(size=n)
    return {"sample": sample, "weights": weights.rvs(n, random_state=rng), "null": stats.norm()}


def _zeros(n: int, rng: Rng) -> Arguments:
    null = SimpleNamespace(cdf=lambda x: 0.3 * (x >= 0) + 0.7 * stats.gamma.cdf(x, 3))
    sample = rng.gamma(3, size=n) * (rng.random(n) > 0.3)
    return {"sample": sample, "bounds": (0, None), "null": null}


def _floored(n: int, rng: Rng) -> Arguments:
    return {"sample": np.floor(rng.normal(40, 10, n)), "null": stats.norm(40, 10)}


def _p_values(n: int, rng: Rng) -> Arguments:
    return {"sample": rng.integers(1, 101, n) / 100, "null": stats.uniform()}


def _histogram(edges: Any, n: int, rng: Rng) -> Arguments:
    counts = np.histogram(_PARENT.rvs(n, random_state=rng), edges)[0]
    return {"sample": (edges[1:] + edges[:-1]) / 2, "counts": counts}


def _declared_bins(n: int, rng: Rng) -> Arguments:
    return _histogram(_DOUBLING, n, rng) | {"rounding": np.diff(_DOUBLING), "null": _PARENT}


def _converted(convert: Callable[[Any], Any], n: int, rng: Rng) -> Arguments:
    return {"sample": convert(rng.gamma(25, 2.5, n).round())}


def _clock(n: int, rng: Rng) -> Arguments:
    sample = 10 ** rng.normal(0.3, 0.6, n)
    sample[::2] = np.ceil(sample[::2] / 0.064) * 0.064
    return {"sample": sample.round(3).clip(min=0.001), "log": True}


TRUE_NULLS: dict[str, tuple[int, Draw]] = {
    "weights: log-normal(0, 1)": (1000, partial(scattered, stats.lognorm(1))),
    "weights: Pareto(2)": (1000, partial(scattered, stats.pareto(2))),
    "weights: selection exp(x − 2)": (1000, partial(thinned, lambda x: np.exp(x - 2).clip(max=1))),
    "weights: selection steps to 0.02": (1000, partial(thinned, lambda x: 0.02 ** (x > 0.5))),
    "30% zeros on a bound": (1000, _zeros),
    "ages rounded down": (20_000, _floored),
    "p-values of k/100": (20_000, _p_values),
    "unequal bins, declared": (20_000, _declared_bins),
}
"""For each label, N and the draw."""

ONE_PEAK: dict[str, Draw] = {
    "log1p of whole numbers": partial(_converted, np.log1p),
    "square root of whole numbers": partial(_converted, np.sqrt),
    "whole °F as tenths of °C": partial(_converted, lambda f: np.round((f - 32) / 1.8, 1)),
    "whole °C as whole °F": partial(_converted, lambda c: np.round(1.8 * c + 32)),
    "bins that double in width": partial(_histogram, _DOUBLING),
    "logarithmic bins": partial(_histogram, _LOGARITHMIC),
    "half on a clock of 0.064": _clock,
}
