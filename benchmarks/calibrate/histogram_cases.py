"""The simulated cases in which the sample or its control is a histogram, or only one is rounded."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.marron_wand import Floats

Rng = np.random.Generator

_EVEN = np.linspace(0, 10, 101)
_LOGARITHMIC = np.geomspace(0.05, 20, 61)
_SQUARE = np.linspace(-3, 3, 61)
_PARENT = stats.expon(0, 2)


def _counted(n: int, rng: Rng, edges: Floats = _EVEN) -> tuple[Any, ...]:
    """Return the plain histogram of n draws from the parent."""
    return np.histogram(rng.exponential(2, n), edges)


def _filled(columns: list[Floats], weights: Floats, edges: Floats = _EVEN) -> Any:
    """Return a histogram that keeps the variances of its weighted entries."""
    import hist

    axes = [hist.axis.Variable(edges) for _ in columns]
    return hist.Hist(*axes, storage=hist.storage.Weight()).fill(*columns, weight=weights)


def _scattered(n: int, rng: Rng) -> Any:
    """Return a histogram of the parent with log-normal weights."""
    return _filled([rng.exponential(2, n)], rng.lognormal(0, 1, n))


def _reweighted(n: int, rng: Rng) -> Any:
    """Return a histogram of uniform draws, weighted to the parent's density."""
    x = rng.uniform(0, 10, n)
    return _filled([x], _PARENT.pdf(x))


def _signed(n: int, negative: float, rng: Rng) -> Any:
    """Return a histogram of the parent in which a share of the weights is negative."""
    return _filled([rng.exponential(2, n)], np.where(rng.random(n) < negative, -0.1, 0.1))


def _fap(sample: Any, **options: Any) -> list[float]:
    return [wst.analyze(sample, fap=1e-6, **options).fap]


def _plane(weighted: bool, rng: Rng) -> list[float]:
    """Compare a normal's histogram in a plane with unbinned points, or with a weighted one."""
    sample = np.histogramdd(rng.normal(size=(20_000, 2)), bins=(_SQUARE, _SQUARE))
    x, y = rng.normal(size=(2, 40_000))
    control = _filled([x, y], rng.lognormal(0, 0.5, len(x)), _SQUARE) if weighted else (x, y)
    return [wst.analyze2d(sample, control=control, fap=1e-6).fap]


COUNTS: dict[str, Callable[[Rng], list[float]]] = {
    "300, against the true null": lambda rng: _fap(_counted(300, rng), null=_PARENT),
    "10⁶, against the true null": lambda rng: _fap(_counted(10**6, rng), null=_PARENT),
    "50,000 in logarithmic bins, against the true null": lambda rng: _fap(
        _counted(50_000, rng, _LOGARITHMIC), null=_PARENT, log=True
    ),
    "50,000, against the fitted family": lambda rng: _fap(
        _counted(50_000, rng), null=stats.expon, fit=True
    ),
    "50,000, against bins half as wide": lambda rng: _fap(
        _counted(50_000, rng, _EVEN[::2]), control=_counted(50_000, rng)
    ),
    "50,000 in logarithmic bins, against unbinned values": lambda rng: _fap(
        _counted(50_000, rng, _LOGARITHMIC), control=rng.exponential(2, 50_000)
    ),
    "50,000 normal values rounded to 0.5σ, against unrounded": lambda rng: _fap(
        rng.normal(0, 2, 50_000).round(), control=rng.normal(0, 2, 50_000), rounding=1
    ),
    "20,000 in a plane, against unbinned points": lambda rng: _plane(False, rng),
}

WEIGHTED: dict[str, Callable[[Rng], list[float]]] = {
    "2,000 with log-normal weights, against the true null": lambda rng: _fap(
        _scattered(2000, rng), null=_PARENT
    ),
    "10⁵ with log-normal weights, against the true null": lambda rng: _fap(
        _scattered(10**5, rng), null=_PARENT
    ),
    "50,000 counts, against 20,000 reweighted": lambda rng: _fap(
        _counted(50_000, rng), control=_reweighted(20_000, rng)
    ),
    "50,000 counts, against 10⁵ with 10% of the weights negative": lambda rng: _fap(
        _counted(50_000, rng), control=_signed(10**5, 0.1, rng)
    ),
    "50,000 counts, against 5,000 with 30% negative": lambda rng: _fap(
        _counted(50_000, rng), control=_signed(5000, 0.3, rng)
    ),
    "300 unbinned values, against 20,000 with 30% negative": lambda rng: _fap(
        rng.exponential(2, 300), control=_signed(20_000, 0.3, rng)
    ),
    "20,000 counts in a plane, against log-normal weights": lambda rng: _plane(True, rng),
}
