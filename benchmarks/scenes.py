"""Random samples of a known make, each with a check of whether its table is right."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.marron_wand import MIXTURES, Floats

Rng = np.random.Generator
Scene = Callable[[Rng], bool]
"""It draws a sample, analyses it, and returns whether the table is right."""

PEAKS: dict[str, Callable[[int, Rng], Floats]] = {
    "normal": lambda n, rng: rng.normal(size=n),
    "skewed: gamma(4)": lambda n, rng: rng.gamma(4, size=n),
    "cusped: Laplace": lambda n, rng: rng.laplace(size=n),
    "heavy-tailed: Student t(3)": lambda n, rng: rng.standard_t(3, n),
}
"""Draws of n values from densities that have one plain peak."""

_BUMPS = ("clump", "shoulder")


def _size(rng: Rng, fewest: float, most: float) -> int:
    """Return a number between two others whose logarithm is uniform."""
    return int(np.exp(rng.uniform(np.log(fewest), np.log(most))))


def _kinds(sample: Floats, **options: Any) -> list[str]:
    """Return the kinds of a sample's features, in order."""
    return [feature.kind for feature in wst.analyze(sample, **options).features]


def _within(result: Any, kinds: tuple[str, ...], low: float, high: float) -> list[Any]:
    """Return the features of these kinds between two positions."""
    return [f for f in result.features if f.kind in kinds and low < f.position < high]


def one_peak(rng: Rng) -> bool:
    """One plain peak of 30,000 to 300,000 values is one row."""
    draw = list(PEAKS.values())[rng.integers(len(PEAKS))]
    return _kinds(draw(_size(rng, 3e4, 3e5), rng)) == ["clump"]


def cusp(rng: Rng) -> bool:
    """A peak that grows as the inverse root of the distance is one row."""
    n = _size(rng, 500, 3e4)
    return _kinds(rng.chisquare(1, n) * rng.choice([-1, 1], n)) == ["clump"]


def two_bodies(rng: Rng) -> bool:
    """Two separate bodies are two clumps and a gap."""
    n = _size(rng, 2000, 5e4)
    second = rng.normal(rng.uniform(5, 8), rng.uniform(0.5, 1.3), int(n * rng.uniform(0.3, 1)))
    return _kinds(np.append(rng.normal(size=n), second)) == ["clump", "gap", "clump"]


def bodies_in_coarse_bins(rng: Rng) -> bool:
    """Three bodies in bins as wide as their deviation have no row that spans two of them."""
    n = _size(rng, 3000, 3e4)
    x = rng.normal(rng.uniform(4, 6) * rng.integers(3, size=n), 1.0)
    clumps = _within(wst.analyze(np.round(x)), _BUMPS, -np.inf, np.inf)
    return len(clumps) >= 3 and all(clump.high - clump.low < 6 for clump in clumps)


def overlapping_bodies(rng: Rng) -> bool:
    """The bimodal density of Marron and Wand has two peaks at N = 1000."""
    return wst.analyze(MIXTURES[5].rvs(1000, rng)).modes == 2


def second_population(rng: Rng) -> bool:
    """A population a quarter as large as its neighbour is a bump, with a hollow between them."""
    result = wst.analyze(np.append(rng.normal(-0.1, 0.5, 1400), rng.normal(1.5, 0.5, 6000)))
    return bool(_within(result, _BUMPS, -0.7, 0.3) and _within(result, ("foot", "gap"), 0, 1))


def _has_line_and_host(n: int, size: int, place: float, width: float, rng: Rng) -> bool:
    """Return whether a line on a standard normal body has a row, with the body as its parent."""
    result = wst.analyze(np.append(rng.normal(size=n), rng.normal(place, width, size)))
    for line in _within(result, _BUMPS, place - width, place + width):
        host: Any = None if line.parent is None else result.features[line.parent]
        if host is not None and host.kind == "clump" and abs(host.position) < 0.3:
            return True
    return False


def line_on_a_body(rng: Rng) -> bool:
    """A line with 3 to 30% as many values as the body under it has that body as its parent."""
    n = _size(rng, 3000, 3e4)
    size = _size(rng, 0.03 * n, 0.3 * n)
    return _has_line_and_host(n, size, rng.uniform(-1, 1), rng.uniform(0.01, 0.06), rng)


def line_as_large_as_its_body(rng: Rng) -> bool:
    """A line with as many values as the body under it has that body as its parent."""
    n = _size(rng, 5000, 3e4)
    return _has_line_and_host(n, n, rng.uniform(-0.7, 0.7), rng.uniform(0.01, 0.03), rng)


def three_lines(rng: Rng) -> bool:
    """Three lines on level ground are three rows."""
    n = _size(rng, 2000, 3e4)
    places = (np.arange(3) + rng.uniform(0.3, 0.7, 3)) / 3
    lines = rng.normal(np.repeat(places, int(1.3 * np.sqrt(n) + 20)), 0.003)
    return _kinds(np.append(rng.random(n), lines), bounds=(0, 1)) == ["clump"] * 3


def narrow_lines(rng: Rng) -> bool:
    """Two lines of 80 values, at the finest scales of 2000 on level ground, are two rows."""
    lines = rng.normal(np.repeat(rng.uniform([0.1, 0.6], [0.4, 0.9]), 80), 0.002)
    return _kinds(np.append(rng.random(2000), lines), bounds=(0, 1)) == ["clump"] * 2


def plateau(rng: Rng) -> bool:
    """A plateau is one clump, whatever rows its edges have."""
    return _kinds(rng.random(_size(rng, 500, 2000))).count("clump") == 1


def notch(rng: Rng) -> bool:
    """A notch with sheer sides in level ground is one row."""
    x = rng.random(_size(rng, 1e4, 1e5))
    is_outside = np.abs(x - rng.uniform(0.2, 0.8)) > rng.uniform(0.02, 0.07)
    return _kinds(x[is_outside | (rng.random(len(x)) < 0.2)], bounds=(0, 1)) == ["gap"]


def sheer_line(rng: Rng) -> bool:
    """A line with sheer sides on level ground is one row."""
    n, place, half_width = _size(rng, 2000, 1e5), rng.uniform(0.2, 0.8), rng.uniform(0.005, 0.04)
    size = int(rng.uniform(10, 40) * np.sqrt(2 * half_width * n))
    line = place + half_width * rng.uniform(-1, 1, size)
    return _kinds(np.append(rng.random(n), line), bounds=(0, 1)) == ["clump"]


def step_under_a_line(rng: Rng) -> bool:
    """A drop of 30% under a line has a row, and so has the line."""
    ground = np.append(rng.uniform(-20, 0, 10_000), rng.uniform(0, 20, 7000))
    line = rng.normal(0, rng.uniform(0.05, 0.3), rng.integers(300, 1500))
    result = wst.analyze(np.append(ground, line), bounds=(-20, 20))
    return bool(_within(result, ("clump",), -0.5, 0.5) and _within(result, ("fall",), -3, 3))


def year_classes(rng: Rng) -> Floats:
    """Return a staircase with three peaks: three bodies, rounded and spread over their bins."""
    lengths = rng.normal(20 + 4 * np.repeat([0, 1, 2], [4000, 3000, 2000]), 1.1)
    return np.round(lengths) + rng.uniform(-0.5, 0.5, len(lengths))


def staircase(rng: Rng) -> bool:
    """A staircase with three peaks has two gaps, and no fourth peak."""
    result = wst.analyze(year_classes(rng))
    return result.modes == 3 and len(_within(result, ("gap",), -np.inf, np.inf)) == 2


def line_over_a_null(rng: Rng) -> bool:
    """A line that a null model lacks is one row."""
    n = _size(rng, 5000, 5e4)
    line = rng.normal(rng.uniform(1, 3), rng.uniform(0.02, 0.1), n // 25)
    return _kinds(np.append(rng.exponential(size=n), line), null=stats.expon()) == ["clump"]


def wider_than_the_null(rng: Rng) -> bool:
    """A sample that is wider than its null model is a gap between two clumps."""
    x = rng.normal(0, 1.25, _size(rng, 3000, 5e4))
    return _kinds(x, null=stats.norm()) == ["clump", "gap", "clump"]


def groups_in_the_control(rng: Rng) -> bool:
    """Two far groups that only the control has leave no clump where neither sample has values."""
    control = rng.normal(np.repeat([0, 20, 50], [2000, 200, 200]), 1)
    return not _within(wst.analyze(rng.normal(size=2000), control=control), ("clump",), 5, 45)


def marginal_shift(rng: Rng) -> bool:
    """A slight shift from a null model has a row at the FAP of the search."""
    x = rng.normal(0.2, 1, 300)
    result = wst.analyze(x, null=stats.norm(), fap=0.99)
    return min((feature.fap for feature in result.features), default=1.0) <= max(result.fap, 1e-9)
