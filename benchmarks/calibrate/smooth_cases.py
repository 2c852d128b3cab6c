"""The simulated cases of a line on a continuum: the smooth ground, clean tables, and limits."""

import contextlib
import io
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.marron_wand import Floats

Rng = np.random.Generator
Draw = Callable[[int, Rng], Floats]
Line = tuple[float, float, float]
"""The position and the width of a Gaussian line, and its strength in σ with everything known."""


def _turn_on(n: int, rng: Rng) -> Floats:
    """A falling spectrum seen through a trigger whose efficiency rises as a logistic curve."""
    x = rng.exponential(2, 4 * n)
    return x[rng.random(4 * n) < 1 / (1 + np.exp(-(x - 2) / 0.5))][:n]


def _two_slopes(n: int, rng: Rng) -> Floats:
    return rng.exponential(np.where(rng.random(n) < 0.9, 1, 4))


def _dijets(n: int, rng: Rng) -> Floats:
    """The masses of pairs of jets over the collision's energy: (1 − x)¹⁰/x⁵ above 0.08."""
    x = 0.08 * (1 + rng.pareto(4, 3 * n))
    return x[rng.random(3 * n) < (np.maximum(1 - x, 0) / 0.92) ** 10][:n]


def _knee(n: int, rng: Rng) -> Floats:
    """The slope of the log density changes from 1/2 to 1 at 3."""
    x = rng.exponential(2, 2 * n)
    return x[rng.random(2 * n) < np.exp(-np.maximum(x - 3, 0) / 2)][:n]


BACKGROUNDS: dict[str, tuple[Draw, dict[str, Any]]] = {
    "exponential": (lambda n, rng: rng.exponential(2, n), {}),
    "normal": (lambda n, rng: rng.normal(size=n), {}),
    "gamma of shape 3": (lambda n, rng: rng.gamma(3, 2, n), {}),
    "power law, in log": (lambda n, rng: 1 + rng.pareto(1.5, n), {"log": True}),
    "two exponentials": (_two_slopes, {"bounds": (0, 30)}),
    # These four were not used in developing the method.
    "log-normal (new)": (lambda n, rng: rng.lognormal(0, 0.5, n), {}),
    "Gumbel (new)": (lambda n, rng: rng.gumbel(size=n), {}),
    "a trigger's turn-on (new)": (_turn_on, {}),
    "a dijet spectrum (new)": (_dijets, {}),
}
NOT_SMOOTH: dict[str, Draw] = {"a knee": _knee, "a cusp": lambda n, rng: rng.laplace(size=n)}
SIZES = (2000, 10**5, 10**6)

_GROUND = stats.truncexpon(10, scale=2)
_BOUNDS = (0, 20)
REFERENCES: dict[str, dict[str, Any]] = {
    "smooth ground": {"null": "smooth"},
    "true family": {"null": stats.expon, "fit": True},
}
LINES: dict[str, list[Line]] = {
    "8σ": [(5.5, 0.35, 8)],
    "30σ": [(5.5, 0.35, 30)],
    "100σ": [(5.5, 0.35, 100)],
    "two of 20σ, width 0.1 and 0.5 apart": [(5.2, 0.1, 20), (5.7, 0.1, 20)],
}
LIMIT_REFERENCES = ("smooth ground", "true family", "exact null", "control")
LIMIT_STRENGTHS = (0.5, 1, 2, 3, 5)
RIVALS = ("wst, exact null", "wst, smooth ground", "pyBumpHunter, 60 bins", "600 bins")
RIVAL_WIDTHS = (0.005, 0.03, 0.2, 0.8)
_RIVAL_SIZE = 10**4
_NULL_TRIALS = 199


def background(draw: Draw, n: int, options: dict[str, Any], rng: Rng) -> list[float]:
    return [wst.analyze(draw(n, rng), null="smooth", fap=1e-6, **options).fap]


def _count(line: Line, n: int) -> float:
    """Return the mean number of values in a line of this strength, on n of the ground."""
    position, width, strength = line
    return float(strength * np.sqrt(2 * np.sqrt(np.pi) * width * n * _GROUND.pdf(position)))


def lined_spectrum(n: int, lines: list[Line], rng: Rng) -> Floats:
    """Return n values of an exponential ground, and those of these lines."""
    in_lines = [rng.normal(line[0], line[1], rng.poisson(_count(line, n))) for line in lines]
    return np.concatenate([_GROUND.rvs(n, random_state=rng), *in_lines])


def clean_table(lines: list[Line], rng: Rng) -> list[float]:
    """Return 0 for each of REFERENCES if its table has the lines as clumps and no more; else 1."""
    sample, outcomes = lined_spectrum(10**5, lines, rng), []
    for options in REFERENCES.values():
        rows = wst.analyze(sample, bounds=_BOUNDS, **options).features
        is_clean = len(rows) == len(lines) and all(
            row.kind == "clump" and bool(np.isclose(row.position, position, rtol=0, atol=2 * width))
            for row, (position, width, _) in zip(rows, lines, strict=True)
        )
        outcomes.append(float(not is_clean))
    return outcomes


def covered(strength: float, rng: Rng) -> list[float]:
    """Return 0 for each of LIMIT_REFERENCES if its limit covers a random line; else 1."""
    n = 10**4
    line = (rng.uniform(2, 12), float(np.exp(rng.uniform(np.log(0.05), np.log(0.5)))), strength)
    sample = lined_spectrum(n, [line], rng)
    references = [*REFERENCES.values(), {"null": _GROUND}, {"control": lined_spectrum(n, [], rng)}]
    results = (
        wst.analyze(sample, bounds=_BOUNDS, scales=(0.1, None), **each) for each in references
    )
    return [float(result.upper_limit(line[0], line[1]) < _count(line, n)) for result in results]


def _statistics(sample: Floats) -> list[float]:
    """Return the statistic of wst against the exact null, and of pyBumpHunter in two binnings.

    pyBumpHunter is given the exact expected counts, and scans windows of 1 to 6 bins.
    """
    from pyBumpHunter import BumpHunter1D

    found = [-np.log(wst.analyze(sample, null=_GROUND, bounds=_BOUNDS, fap=1e-6).fap)]
    for bins in (60, 600):
        counts, edges = np.histogram(sample, bins, _BOUNDS)
        expected = len(sample) * np.diff(_GROUND.cdf(edges))
        hunter = BumpHunter1D(list(_BOUNDS), "excess", 1, 6, bins=edges, nworker=1)
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            hunter.bump_scan(counts, expected, is_hist=True, do_pseudo=False)
        found.append(float(hunter.t_ar[0]))
    return found


@cache
def _null_statistics() -> Floats:
    rngs = map(np.random.default_rng, range(_NULL_TRIALS))
    return np.array([_statistics(lined_spectrum(_RIVAL_SIZE, [], rng)) for rng in rngs])


def rivals(width: float, rng: Rng) -> list[float]:
    """Return the p-value of each of RIVALS: a rank among null samples, but a FAP for smooth."""
    sample = lined_spectrum(_RIVAL_SIZE, [(rng.uniform(3, 5), width, 5.5)], rng)
    as_large = (_null_statistics() >= _statistics(sample)).sum(axis=0)
    exact, *hunters = ((1 + as_large) / (1 + _NULL_TRIALS)).tolist()
    return [exact, wst.analyze(sample, null="smooth", bounds=_BOUNDS, fap=1e-6).fap, *hunters]
