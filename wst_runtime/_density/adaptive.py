"""The default solver: start smooth, and add resolution only where the band demands it.

Constants marked "tuned" were chosen on samples of the normal mixtures of Marron and Wand (1992).
They shape the curve, but only the band decides whether it has converged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wst_runtime._density.band import Band
from wst_runtime._density.curve import Curve, Solution
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._density.logspline import LogSpline
from wst_runtime._density.modes import Runs, cliff_tops, simplest_runs
from wst_runtime._density.points import NODES, TIE_WIDTH, StandIns, spread_over_steps, stand_ins
from wst_runtime._density.spacing import STEEPEST, Spacing
from wst_runtime._density.stretches import Stretches
from wst_runtime._engine.sample import Sample
from wst_runtime._engine.splines import DEGREE, Basis
from wst_runtime._features.rows import Row
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats, Ints, Mask

_MOST_ITERATIONS = 30  # a safeguard: five are usually enough

# The first knots.
_FIRST_SPACING = 0.5  # in interquartile ranges, at N = 1; tuned
_SPACING_RATE = -1 / (2 * (DEGREE + 1) + 1)  # the power of N that minimises a spline's square error
_CIRCLE_SPREAD = 0.25  # stands for the interquartile range on a circle, in turns
_FENCE = 1.5  # the bulk ends so many interquartile ranges beyond the quartiles (Tukey's fences)
_TAIL_RANGES = 2  # the support ends so many ranges of the sample beyond its outermost points
_FAR_NODES = np.logspace(6, 306, 51)  # further nodes, in interquartile ranges beyond the bulk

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


@dataclass(frozen=True, eq=False)
class _ModeHints:
    """What the sample's features say of where the density has modes."""

    shoulders: Stretches
    turns: Stretches
    """The clumps and the gaps, at which the density must turn."""
    turn_signs: Ints
    """The way that it turns at each of them: +1 for a peak, and -1 for a valley."""


def solve_adaptive(
    band: Band, extremes: tuple[float, float], features: Sequence[Row], thresholding: str
) -> Solution:
    """Fit a spline, prune its modes, test it and refine its knots, until the band accepts it.

    `features` are the sample's, found with no null. `thresholding` is "soft" or "hard".
    """
    sample = band.sample
    points = stand_ins(sample, extremes)
    known = Stretches.of_features(features)
    hints = _mode_hints(features, known)
    first_spacing = _first_spacing(sample, points)
    spacing = _refined(first_spacing, known, sample.resolution.at(known.centre), factor=1.0)
    free = _free_fit(spacing, sample, points, thresholding, earlier=None)
    threshold = band.threshold(Curve(free, sample.periodic))
    persistent = Stretches.none()  # the misfits that more knots did not remove

    for iteration in range(1, _MOST_ITERATIONS + 1):
        required, is_missing = _feature_turns(sample, free, hints)
        runs = _pruned_runs(sample, free, threshold, hints.shoulders, persistent, required)
        curve = Curve(_constrained_fit(free, runs, first_spacing), sample.periodic)

        misfits = band.misfits(curve, threshold)
        is_given_up = _is_resolved(spacing, hints.turns, sample, _TURN_RESOLVED)
        missing_turns = hints.turns.take(is_missing & ~is_given_up)
        is_accepted = len(misfits) == 0 and len(missing_turns) == 0
        if is_accepted or iteration == _MOST_ITERATIONS:
            break

        worst = Stretches.joined([misfits.strongest(sample), missing_turns])
        resolved = worst.take(_is_resolved(spacing, worst, sample, _MISFIT_RESOLVED))
        persistent = Stretches.joined([persistent, resolved])
        spacing = _refined(spacing, worst, _finest(sample, worst.centre), _SHRINK)
        spacing = _refined_at_ties(spacing, points, resolved, sample)
        free = _free_fit(spacing, sample, points, thresholding, earlier=free)
    return Solution(curve, converged=len(misfits) == 0, iterations=iteration)


def _mode_hints(features: Sequence[Row], stretches: Stretches) -> _ModeHints:
    """Pick the shoulders and the turns out of `stretches`, which has one for each feature."""
    is_shoulder = np.array([row.kind == "shoulder" for row in features], dtype=bool)
    signs = np.array([row.atom.sign if row.turned else 0 for row in features])
    is_turn = signs != 0
    return _ModeHints(stretches.take(is_shoulder), stretches.take(is_turn), signs[is_turn])


def _pruned_runs(
    sample: Sample,
    free: LogSpline,
    threshold: float,
    shoulders: Stretches,
    persistent: Stretches,
    required: Mask,
) -> Runs | None:
    """Return the rises and falls of the free fit that are worth their penalty, or None if none is.

    The turns at the `required` coefficients are kept, whatever they are worth.
    """
    # The threshold is infinite if nothing is trusted.
    unit = max(threshold, TYPICAL_THRESHOLD) if threshold < np.inf else TYPICAL_THRESHOLD
    centres = free.likelihood.basis.centres
    # A persistent misfit needs a mode, so each one halves the penalty on a mode there.
    halvings = persistent.cover(sample, centres).sum(axis=0)
    penalty = unit**2 * 0.5**halvings
    in_shoulder = shoulders.cover(sample, centres).any(axis=0)
    at_peak = np.where(in_shoulder, _SHOULDER_PENALTY, _UNLISTED_PENALTY)
    return simplest_runs(free.likelihood, free.theta, penalty, at_peak, required)


def _first_spacing(sample: Sample, points: StandIns) -> Spacing:
    """Return a spacing that is even over the sample's bulk, and grows with the distance from it."""
    share_of_spread = _FIRST_SPACING * sample.effective_n**_SPACING_RATE
    step = sample.resolution.finest_step
    if sample.periodic:
        even = max(share_of_spread * _CIRCLE_SPREAD, step)
        return Spacing(np.array([0.0, 1.0]), np.full(2, even), periodic=True)

    first, third = spread_over_steps(points, sample, None).quantiles((0.25, 0.75))
    spread = max(third - first, sample.cells.width)
    least, most = points.x[0], points.x[-1]
    margin = _TAIL_RANGES * max(most - least, spread, sample.resolution.coarsest_step)
    low, high = np.clip((least - margin, most + margin), *sample.bounds)
    bulk = np.clip((first - _FENCE * spread, third + _FENCE * spread), low, high)

    even = max(share_of_spread * spread, step)
    # Interpolated from a node that is immensely far away, a fine spacing would lose all its digits.
    far = bulk[:, None] + np.outer([-1, 1], _FAR_NODES[(high - low) / spread > _FAR_NODES] * spread)
    nodes = np.unique([low, *bulk, high, *far[(far > low) & (far < high)]])
    beyond_bulk = np.abs(nodes - nodes.clip(*bulk))
    return Spacing(nodes, even + STEEPEST * beyond_bulk, periodic=False)


def _finest(sample: Sample, x: Floats) -> Floats:
    """Return the least spacing at x, below which the fit would show the separate stand-ins."""
    return np.maximum(
        sample.cells.width / _KNOTS_IN_A_CELL, sample.resolution.at(x) / _KNOTS_IN_A_STEP
    )


def _is_resolved(spacing: Spacing, stretches: Stretches, sample: Sample, times: float) -> Mask:
    """Return whether each stretch has knots so many times finer than it needs, or at the finest."""
    floor = _AT_FLOOR * _finest(sample, stretches.centre)
    return spacing.at(stretches.centre) < np.maximum(_RESOLVING * stretches.radius / times, floor)


def _refined(spacing: Spacing, stretches: Stretches, finest: Floats, factor: float) -> Spacing:
    """Return the spacing shrunk by `factor` in each stretch, or further if that needs it.

    In no stretch is it taken below `finest`, or so low that the knots would only fit noise.
    """
    centre, radius = stretches.centre, stretches.radius
    slack = np.interp(stretches.strength, (1, _CLEAR_STRENGTH), (_MARGINAL_SLACK, 1))
    least = np.maximum(_RESOLVING * (radius / _MOST_REFINEMENT), finest)
    most = np.maximum(_RESOLVING * (radius * slack), finest)
    return spacing.capped(centre - radius, centre + radius, least, most, factor)


def _refined_at_ties(
    spacing: Spacing, points: StandIns, misfits: Stretches, sample: Sample
) -> Spacing:
    """Make room for a narrow peak at each tied value that lies in a misfit."""
    ties = points.ties[misfits.cover(sample, points.ties).any(axis=0)]
    half_width = TIE_WIDTH * sample.cells.width
    wanted = np.full(len(ties), 2 * half_width / _KNOTS_IN_A_TIE)
    return spacing.capped(
        ties - half_width, ties + half_width, least=wanted, most=wanted, factor=1.0
    )


def _free_fit(
    spacing: Spacing, sample: Sample, points: StandIns, thresholding: str, earlier: LogSpline | None
) -> LogSpline:
    """Return the fit with any number of modes, helped by an `earlier` one on other knots."""
    basis = Basis(spacing.knots(), sample.periodic)
    log_pdf = None if earlier is None else earlier.log_height
    likelihood = Likelihood(basis, spread_over_steps(points, sample, log_pdf), thresholding)
    start = likelihood.first_guess()
    if earlier is not None:
        before = earlier.log_height(basis.centres) + earlier.theta.max()
        # Where there is less than a point, the earlier fit is the better guess.
        start = np.where(likelihood.counts > 1, start, np.minimum(before, start))
    fit = LogSpline(likelihood, likelihood.maximise(start))
    if sample.resolution.is_rounded:
        return _refit_rounded(fit, sample, points, thresholding)
    return fit


def _refit_rounded(
    fit: LogSpline, sample: Sample, points: StandIns, thresholding: str
) -> LogSpline:
    """Spread the rounded values by the latest fit and fit again, until the counts settle (EM)."""
    basis = fit.likelihood.basis
    for _ in range(_MOST_EM_STEPS):
        spread_points = spread_over_steps(points, sample, fit.log_height)
        likelihood = Likelihood(basis, spread_points, thresholding)
        change = likelihood.counts - fit.likelihood.counts
        chi_squared = change @ (change / (likelihood.counts + 1))
        if chi_squared < _EM_TOLERANCE:
            break
        fit = LogSpline(likelihood, likelihood.maximise(fit.theta))
    return fit


def _constrained_fit(free: LogSpline, runs: Runs | None, first_spacing: Spacing) -> LogSpline:
    """Return the fit that rises and falls only as `runs` say, or a uniform density for None."""
    likelihood, theta = free.likelihood, free.theta
    if runs is None:
        level = np.log(likelihood.counts.sum() / likelihood.lengths.sum())
        return LogSpline(likelihood, np.full(len(theta), level), free_theta=theta)
    sharp = _SHARP * likelihood.lengths < first_spacing.at(likelihood.basis.centres)
    held_concave = cliff_tops(theta, sharp, likelihood.basis.periodic)
    bends = np.where(held_concave, -1.0, 0.0)
    constrained = likelihood.maximise_within(theta, runs.slopes(), bends)
    return LogSpline(likelihood, runs.imposed(constrained), free_theta=theta)


def _feature_turns(sample: Sample, free: LogSpline, hints: _ModeHints) -> tuple[Mask, Mask]:
    """Return the coefficients at which the fit turns for a clump or a gap, and the turns it lacks.

    A clump takes the highest peak within it, and a gap the lowest valley.
    """
    theta = free.theta
    padded = np.pad(theta, 1, "wrap" if sample.periodic else "reflect")
    previous, following = padded[:-2], padded[2:]
    turn = (np.sign(theta - previous) + np.sign(theta - following)) / 2  # +1 peak, -1 valley

    wanted = hints.turn_signs[:, None]
    within = hints.turns.cover(sample, free.likelihood.basis.centres)
    matches = within & (turn == wanted)  # [feature, coefficient]
    best = np.where(matches, wanted * theta, -np.inf).argmax(axis=1)
    found = matches.any(axis=1)
    required = np.zeros(len(theta), dtype=bool)
    required[best[found]] = True
    return required, ~found
