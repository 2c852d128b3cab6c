"""Decide which FAP is reported: the formula's own, or its rank among simulated samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._passes.chunks import Chunk, concatenate
from wst_runtime._passes.reduction import internal_points
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.prepare import Comparison
from wst_runtime._reference.window_count import WINDOW_SHARE
from wst_runtime._settings import Settings
from wst_runtime._significance.false_alarm import fap_of, sigma_of
from wst_runtime._significance.search import Search
from wst_runtime._significance.simulate import Draw, permute, simulate
from wst_runtime._types import Floats

_MOST_POINTS = 10**8  # that a simulation may hold in memory


@dataclass(frozen=True, eq=False)
class Calibration:
    """The way from the analytic log FAPs of a search to those that the user is given."""

    threshold: float
    """The analytic log FAP up to which a feature is listed."""
    log_fap: Callable[[Floats | float], Floats]
    """This turns analytic log FAPs into the reported ones."""

    def fap(self, analytic: float) -> float:
        """Return the FAP to report for one analytic log FAP."""
        return fap_of(float(self.log_fap(analytic)))

    def sigma(self, analytic: float) -> float:
        """Return the significance to report, in σ, for one analytic log FAP."""
        return float(sigma_of(self.log_fap(analytic)))


def calibrate(
    comparison: Comparison,
    observed: Search,
    settings: Settings,
    rng: np.random.Generator | None,
    progress: bool,
    tests_window: bool,
) -> Calibration:
    """Return the calibration of a search. Without `rng` it leaves the analytic FAPs as they are.

    With `rng`, the search is repeated on simulated samples for which the hypothesis holds. If a
    window's count is a test too, the search has only the rest of the FAP.
    """
    if tests_window:
        cost = -float(np.log1p(-WINDOW_SHARE))
        return Calibration(float(np.log(settings.fap)) - cost, partial(_raised, cost))
    if rng is None:
        return Calibration(float(np.log(settings.fap)), np.asarray)
    if comparison.control is not None:
        ranking = permute(observed, _pooled_points(comparison.samples), settings, rng, progress)
    else:
        refit = None
        if comparison.family is not None and observed.model is not None:
            refit = partial(comparison.family.first.refit, observed.model)
        points = weighted_points(comparison.prepared)
        ranking = simulate(observed, points, refit, settings, rng, progress)
    return Calibration(ranking.threshold(settings.fap), ranking.log_fap)


def _raised(cost: float, log_fap: Floats | float) -> Floats:
    """Return log FAPs that are larger by `cost`, but at most 0."""
    return np.minimum(np.add(log_fap, cost), 0.0)


def _load(prepared: Prepared) -> Chunk:
    """Return all of a sample as one chunk in memory, in internal coordinates."""
    whole = prepared.source.reduce(lambda chunk: chunk, concatenate, "Loading")
    return internal_points(prepared.axis, prepared.sample.periodic, whole)


def weighted_points(prepared: Prepared) -> tuple[Floats, Floats] | None:
    """Return a weighted sample's sorted internal points and their weights; None if unweighted."""
    if not prepared.sample.weighted:
        return None
    if prepared.sample.n > _MOST_POINTS:
        raise InputError(
            f"To simulate with weights the sample must fit in memory: at most {_MOST_POINTS:.0e} "
            "values. Use the method 'calibrated'."
        )
    chunk = _load(prepared)
    chunk = chunk.take(np.lexsort((np.asarray(chunk.weights), chunk.values)))
    repeats = 1 if chunk.counts is None else chunk.counts.astype(np.int64)
    return np.repeat(chunk.values, repeats), np.repeat(np.asarray(chunk.weights), repeats)


def _pooled_points(samples: list[Prepared]) -> Draw:
    """Return all the values of a sample and its control, in an order that chunks do not decide.

    The weights of each are scaled to a mean of 1.
    """
    if sum(each.sample.n for each in samples) > _MOST_POINTS:
        raise InputError(
            f"To permute their labels both samples must fit in memory: at most {_MOST_POINTS:.0e} "
            "values. Use method='calibrated'."
        )
    parts = []
    for each in samples:
        chunk = _load(each)
        ones = np.ones(len(chunk.values))
        counts = ones if chunk.counts is None else chunk.counts
        weights = ones if chunk.weights is None else chunk.weights / chunk.weights.max()
        parts.append((chunk.values, weights / np.average(weights, weights=counts), counts))
    x, weights, counts = np.hstack(parts)
    order = np.lexsort((counts, weights, x))
    weighted = any(each.sample.weighted for each in samples)
    return Draw(x[order], weights[order] if weighted else None, counts[order])
