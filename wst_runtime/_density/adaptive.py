"""The default solver: start smooth, and add resolution only where the band demands it.

Constants marked "tuned" were chosen on samples of the normal mixtures of Marron and Wand (1992).
They shape the curve, but only the band decides whether it has converged.
"""

from collections.abc import Sequence

import numpy as np

from wst_runtime._density.band import Band
from wst_runtime._density.basis import DEGREE, Basis
from wst_runtime._density.curve import Curve, Solution
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._density.logspline import LogSpline
from wst_runtime._density.modes import Runs, cliff_tops, simplest_runs
from wst_runtime._density.points import NODES, TIE_WIDTH, StandIns, spread_over_steps, stand_ins
from wst_runtime._density.spacing import STEEPEST, Spacing
from wst_runtime._density.stretches import Stretches
from wst_runtime._engine.sample import Sample
from wst_runtime._features.rows import Row
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats, Mask

_MOST_ITERATIONS = 30  # a safeguard: five are usually enough

# The first knots.
_FIRST_SPACING = 0.5  # in interquartile ranges, at N = 1; tuned
_SPACING_RATE = -1 / (2 * (DEGREE + 1) + 1)  # the power of N that minimises a spline's square error
_CIRCLE_SPREAD = 0.25  # stands for the interquartile range on a circle, in turns
_FENCE = 1.5  # the bulk ends so many interquartile ranges beyond the quartiles (Tukey's fences)
_TAIL_RANGES = 2  # the support ends so many ranges of the sample beyond its outermost points

# Their refinement.
_RESOLVING = 0.35  # the spacing that resolves a misfit or a feature, over its radius; tuned
_SHRINK = 0.7  # a misfit shrinks the spacing by at least this factor, so that each iteration helps
_MARGINAL_SLACK = 4.0  # a misfit just at the threshold gets so many times that spacing; tuned
_CLEAR_STRENGTH = 1.4  # one of so many thresholds gets no slack; tuned
_MOST_REFINEMENT = 8  # times finer than resolves a stretch; more knots would only fit noise
_MISFIT_RESOLVED = 2  # times finer: a misfit that outlasts this lacks a mode, not knots
_TURN_RESOLVED = _MOST_REFINEMENT / 2  # times finer: a turn that is still absent is given up
_KNOTS_IN_A_CELL = 2 * NODES  # at most, or the fit would show the cell's separate nodes
_KNOTS_IN_A_STEP = 6  # at most, or it would show the separate slices of a rounding step
_KNOTS_IN_A_TIE = 2 * DEGREE  # across its width: room for a whole B-spline, which spans DEGREE + 1
_AT_FLOOR = 1.01  # a spacing within this factor of the finest has reached it, but for round-off
_SHARP = 3  # times below the first spacing: only there can a drop be a cliff

# The deviance that a mode must gain to be kept, in squared thresholds.
_SHOULDER_PENALTY = 0.6  # within a shoulder of the analysis, which already hints at it; tuned
_UNLISTED_PENALTY = 4.0  # elsewhere: a misfit must persist twice to bring it down to 1

# The EM iteration for rounded values.
_MOST_EM_STEPS = 12  # a safeguard: each iteration of the solver resumes from the last
_EM_TOLERANCE = 0.05  # the χ² of a step's change in the counts, far below their noise


def solve_adaptive(
    band: Band, extremes: tuple[float, float], features: Sequence[Row], threshold: str
) -> Solution:
    """`features` are the sample's, with no null."""
    sample = band.sample
    points = stand_ins(sample, extremes)
    first = _first_spacing(sample, points)
    known = Stretches.of_features(features)
    signs = np.array([row.atom.sign * row.turned for row in features])
    shoulders = known.take(np.array([row.kind == "shoulder" for row in features], dtype=bool))
    turns, signs = known.take(signs != 0), signs[signs != 0]
    spacing = _refined(first, known, sample.resolution.at(known.centre), 1.0)
    free = _free_fit(spacing, sample, points, threshold, None)
    limit = band.threshold(Curve(free, sample.periodic))
    squared_limit = max(limit if limit < np.inf else 0, TYPICAL_THRESHOLD) ** 2
    persistent = Stretches.none()  # the misfits that more knots did not remove
    for iteration in range(1, _MOST_ITERATIONS + 1):
        centres = free.likelihood.basis.centres
        # A persistent misfit needs a mode, so each one halves the penalty on a mode there.
        penalty = squared_limit * 0.5 ** persistent.cover(sample, centres).sum(axis=0)
        listed = shoulders.cover(sample, centres).any(axis=0)
        at_peak = np.where(listed, _SHOULDER_PENALTY, _UNLISTED_PENALTY)
        required, missing = _feature_turns(sample, free, turns, signs)
        runs = simplest_runs(free.likelihood, free.theta, penalty, at_peak, required)
        curve = Curve(_constrained_fit(free, runs, first), sample.periodic)
        misfits = band.misfits(curve, limit)
        missing &= ~_is_resolved(spacing, turns, sample, _TURN_RESOLVED)
        if iteration == _MOST_ITERATIONS or not (len(misfits) or missing.any()):
            break
        worst = Stretches.joined([misfits.strongest(sample), turns.take(missing)])
        resolved = worst.take(_is_resolved(spacing, worst, sample, _MISFIT_RESOLVED))
        persistent = Stretches.joined([persistent, resolved])
        spacing = _refined(spacing, worst, _finest(sample, worst.centre), _SHRINK)
        spacing = _refined_at_ties(spacing, points, resolved, sample)
        free = _free_fit(spacing, sample, points, threshold, free)
    return Solution(curve, not len(misfits), iteration)


def _first_spacing(sample: Sample, points: StandIns) -> Spacing:
    """Even over the bulk of the sample, and growing with the distance beyond it."""
    rate = _FIRST_SPACING * sample.effective_n**_SPACING_RATE
    step = sample.resolution.steps.min()
    if sample.periodic:
        return Spacing(np.array([0.0, 1.0]), np.full(2, max(rate * _CIRCLE_SPREAD, step)), True)
    first, third = spread_over_steps(points, sample, None).quantiles((0.25, 0.75))
    least, most = points.x[[0, -1]]
    spread = max(third - first, sample.cells.width)
    margin = _TAIL_RANGES * max(most - least, spread, sample.resolution.steps.max())
    low, high = np.clip((least - margin, most + margin), *sample.bounds)
    bulk = np.clip((first - _FENCE * spread, third + _FENCE * spread), low, high)
    nodes = np.unique([low, *bulk, high])
    beyond = np.abs(nodes - nodes.clip(*bulk))
    return Spacing(nodes, max(rate * spread, step) + STEEPEST * beyond, False)


def _finest(sample: Sample, x: Floats) -> Floats:
    """The least spacing: below it the fit would show the separate stand-in points."""
    return np.maximum(
        sample.cells.width / _KNOTS_IN_A_CELL, sample.resolution.at(x) / _KNOTS_IN_A_STEP
    )


def _is_resolved(spacing: Spacing, stretches: Stretches, sample: Sample, times: float) -> Mask:
    """Whether the spacing is so many times finer than a stretch needs, or as fine as can be."""
    floor = _AT_FLOOR * _finest(sample, stretches.centre)
    return spacing.at(stretches.centre) < np.maximum(_RESOLVING * stretches.radius / times, floor)


def _refined(spacing: Spacing, stretches: Stretches, finest: Floats, factor: float) -> Spacing:
    centre, radius = stretches.centre, stretches.radius
    slack = np.interp(stretches.strength, (1, _CLEAR_STRENGTH), (_MARGINAL_SLACK, 1))
    limits = np.maximum(_RESOLVING * np.array([radius / _MOST_REFINEMENT, radius * slack]), finest)
    return spacing.capped(centre - radius, centre + radius, limits, factor)


def _refined_at_ties(
    spacing: Spacing, points: StandIns, misfits: Stretches, sample: Sample
) -> Spacing:
    """Make room for a narrow peak at each tied value that lies in a misfit."""
    ties = points.ties[misfits.cover(sample, points.ties).any(axis=0)]
    width = TIE_WIDTH * sample.cells.width
    limits = np.full((2, len(ties)), 2 * width / _KNOTS_IN_A_TIE)
    return spacing.capped(ties - width, ties + width, limits, 1.0)


def _free_fit(
    spacing: Spacing, sample: Sample, points: StandIns, threshold: str, earlier: LogSpline | None
) -> LogSpline:
    """The fit with any number of modes. Rounded values are spread by the latest fit (EM)."""
    basis = Basis(spacing.knots(), sample.periodic)
    log_pdf = None if earlier is None else earlier.log_height
    fit = Likelihood(basis, spread_over_steps(points, sample, log_pdf), threshold)
    start = fit.first_guess()
    if earlier is not None:
        before = earlier.log_height(basis.centres) + earlier.theta.max()
        # Where there is less than a point, the earlier fit is the better guess.
        start = np.where(fit.counts > 1, start, np.minimum(before, start))
    latest = LogSpline(fit, fit.maximise(start))
    for _ in range(_MOST_EM_STEPS if sample.resolution.is_rounded else 0):
        fit = Likelihood(basis, spread_over_steps(points, sample, latest.log_height), threshold)
        change = fit.counts - latest.likelihood.counts
        if change @ (change / (fit.counts + 1)) < _EM_TOLERANCE:
            break
        latest = LogSpline(fit, fit.maximise(latest.theta))
    return latest


def _constrained_fit(free: LogSpline, runs: Runs | None, first: Spacing) -> LogSpline:
    """The fit that rises and falls only as `runs` say; a uniform density for None."""
    fit, theta = free.likelihood, free.theta
    if runs is None:
        return LogSpline(fit, np.full(len(theta), np.log(fit.counts.sum() / fit.lengths.sum())))
    sharp = _SHARP * fit.lengths < first.at(fit.basis.centres)
    bends = -1.0 * cliff_tops(theta, sharp, fit.basis.periodic)
    return LogSpline(fit, runs.imposed(fit.maximise_within(theta, runs.slopes(), bends)))


def _feature_turns(
    sample: Sample, free: LogSpline, turns: Stretches, signs: np.ndarray
) -> tuple[Mask, Mask]:
    """The coefficients at which the fit turns for a clump or a gap; the features with none."""
    theta = free.theta
    padded = np.pad(theta, 1, "wrap" if sample.periodic else "reflect")
    turn = (np.sign(theta - padded[:-2]) + np.sign(theta - padded[2:])) / 2
    fitting = turns.cover(sample, free.likelihood.basis.centres) & (turn == signs[:, None])
    best = np.where(fitting, signs[:, None] * theta, -np.inf).argmax(axis=1)
    found = fitting.any(axis=1)
    return np.isin(np.arange(len(theta)), best[found]), ~found
