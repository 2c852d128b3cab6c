"""Error and spurious modes of `Result.density` and its rivals, on the Marron–Wand mixtures.

Run as `python -m benchmarks.density`. It needs the `bench` extra. Without options it rewrites
docs/results/density.md and the summary in docs/density.md.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy.stats import bayesian_blocks
from KDEpy import FFTKDE
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks
from scipy.stats import gaussian_kde, norm

import wst_runtime as wst
from benchmarks.markdown import table, update_table
from benchmarks.marron_wand import MIXTURES, Floats, Mixture

GRID = np.linspace(-7, 7, 14001)
PROMINENCE = 1e-4
"""Of the highest peak: a smaller ripple, such as a truncated kernel leaves, is not a mode."""

SAMPLES = {1000: 20, 10_000: 10}
FEWER_BLOCKS = {10_000: 3}
"""Bayesian blocks take quadratic time, so they get only the first few large samples."""

SEED = 1992

DOCS = Path(__file__).parents[1] / "docs"
HEADING = """\
# The density on each mixture

Written by `python -m benchmarks.density`. Each entry is the mean integrated squared error × 10⁴,
and the share of samples with a spurious mode. [The density](../density.md#benchmark) gives the
method; with so few samples a single entry is rough."""


def soft(x: Floats, mixture: Mixture) -> Floats:
    return np.asarray(wst.analyze(x).density().pdf(GRID))


def hard(x: Floats, mixture: Mixture) -> Floats:
    return np.asarray(wst.analyze(x).density(threshold="hard").pdf(GRID))


def isj(x: Floats, mixture: Mixture) -> Floats:
    return FFTKDE(bw="ISJ").fit(x).evaluate(GRID)


def scott(x: Floats, mixture: Mixture) -> Floats:
    kde = gaussian_kde(x)
    nodes = np.arange(GRID[0], GRID[-1] + 0.1, kde.factor * x.std() / 4)
    return CubicSpline(nodes, kde(nodes))(GRID)


def blocks(x: Floats, mixture: Mixture) -> Floats:
    heights, edges = np.histogram(x, bayesian_blocks(x, p0=0.05), density=True)
    return np.pad(heights, 1)[np.searchsorted(edges, GRID)]


def oracle(x: Floats, mixture: Mixture) -> Floats:
    """A Gaussian kernel with the bandwidth of least exact MISE, which needs the true density."""
    width = np.geomspace(0.003, 1, 200)
    variances = np.add.outer(mixture.deviations**2, mixture.deviations**2)
    distances = np.subtract.outer(mixture.means, mixture.means)

    def overlap(kernels: int) -> Floats:
        spread = np.sqrt(kernels * width[:, None, None] ** 2 + variances)
        return norm.pdf(distances, scale=spread) @ mixture.weights @ mixture.weights

    mise = (
        1 / (2 * np.sqrt(np.pi) * len(x) * width) + (1 - 1 / len(x)) * overlap(2) - 2 * overlap(1)
    )
    return FFTKDE(bw=float(width[mise.argmin()])).fit(x).evaluate(GRID)


ESTIMATORS: dict[str, Callable[[Floats, Mixture], Floats]] = {
    "wst": soft,
    "KDEpy ISJ": isj,
    "gaussian_kde": scott,
    "Bayesian blocks": blocks,
    "oracle kernel": oracle,
}


def judge(estimate: Floats, mixture: Mixture) -> tuple[float, bool, float]:
    """The integrated squared error, whether a mode is spurious, and the share of modes found.

    A mode is spurious if another lies between the same two true minima.
    """
    peaks = GRID[find_peaks(estimate, prominence=PROMINENCE * estimate.max())[0]]
    found = len(set(np.searchsorted(mixture.antimodes, peaks)))
    error = float(np.trapezoid((estimate - mixture.pdf(GRID)) ** 2, GRID))
    return error, len(peaks) > found, found / len(mixture.modes)


def measure(estimator: Callable[[Floats, Mixture], Floats], n: int, samples: int) -> Floats:
    """[mixture, sample, what `judge` returns]. Every estimator sees the same samples."""
    scores = np.empty((len(MIXTURES), samples, 3))
    for k, i in np.ndindex(scores.shape[:2]):
        x = MIXTURES[k].rvs(n, np.random.default_rng([SEED, n, k, i]))
        scores[k, i] = judge(estimator(x, MIXTURES[k]), MIXTURES[k])
    return scores


def by_mixture(n: int, scores: dict[str, Floats]) -> str:
    rows = [
        [mixture.name]
        + [f"{1e4 * s[k, :, 0].mean():.1f} ({s[k, :, 1].mean():.0%})" for s in scores.values()]
        for k, mixture in enumerate(MIXTURES)
    ]
    return table([f"N = {n:,}", *scores], rows)


def pooled(n: int, scores: dict[str, Floats]) -> list[list[str]]:
    errors = [np.exp(np.log(s[..., 0].mean(axis=1)).mean()) for s in scores.values()]
    spurious = [s[..., 1] for s in scores.values()]
    rows = {
        "Error": [f"{1e4 * error:.1f}" for error in errors],
        "Spurious mode": [f"{s.mean():.1%} ({s.sum():.0f}/{s.size})" for s in spurious],
        "True modes found": [f"{s[..., 2].mean():.0%}" for s in scores.values()],
    }
    return [[f"{label}, N = {n:,}", *cells] for label, cells in rows.items()]


def time_catalogues(folder: Path) -> None:
    where = ["detection_type == Radial Velocity", "discovered <= 2016"]
    periods = wst.read_column(folder / "exoplanet_eu_2017.csv", "orbital_period", where=where)
    axes = wst.read_column(folder / "asteroids_proper_a.csv.gz", "ap")
    wst.analyze(MIXTURES[0].rvs(100, SEED)).density()  # so that no import is timed
    for name, sample, log in (("exoplanets", periods, True), ("asteroids", axes, False)):
        result = wst.analyze(sample, log=log)
        start = time.process_time()
        density = result.density()
        print(f"{name}, N = {result.n}: {time.process_time() - start:.2f} s, {density}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=float, default=1, help="take so many times the samples")
    parser.add_argument("--hard", action="store_true", help="add the hard threshold")
    parser.add_argument("--data", type=Path, help="instead, time the catalogues in this folder")
    options = parser.parse_args()
    # Many mixtures draw advice, such as to give bounds. A density that fails must still be heard.
    warnings.filterwarnings("ignore", "(?!The density has not converged)", wst.WstWarning)
    if options.data:
        time_catalogues(options.data)
        return
    estimators = ESTIMATORS | ({"wst, hard": hard} if options.hard else {})
    tables, summary = [], []
    for n, samples in SAMPLES.items():
        scores = {}
        for name, estimator in estimators.items():
            count = FEWER_BLOCKS.get(n, samples) if estimator is blocks else samples
            scores[name] = measure(estimator, n, max(round(count * options.repeat), 1))
        tables.append(by_mixture(n, scores))
        summary += pooled(n, scores)
        print(tables[-1], end="\n\n", flush=True)
    print(table(["", *estimators], summary))
    if options.repeat == 1 and not options.hard:
        page = "\n\n".join([HEADING, *tables])
        (DOCS / "results/density.md").write_text(page + "\n", encoding="utf-8")
        update_table(DOCS / "density.md", "density", ["Measure", *estimators], summary)


if __name__ == "__main__":
    main()
