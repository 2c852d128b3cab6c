"""The default solver: start smooth, and add resolution only where the band demands it."""

from collections.abc import Sequence

import numpy as np

from wst_runtime._density.band import Band
from wst_runtime._density.basis import Basis
from wst_runtime._density.curve import Curve, Solution
from wst_runtime._density.likelihood import Likelihood
from wst_runtime._density.logspline import LogSpline
from wst_runtime._density.modes import Runs, cliff_tops, simplest_runs
from wst_runtime._density.points import ATOM_WIDTH, Points, sample_points, unrounded
from wst_runtime._density.spacing import GRADE, Spacing
from wst_runtime._density.stretches import Stretches
from wst_runtime._engine.sample import Sample
from wst_runtime._features.rows import Row
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats, Mask

MOST_ROUNDS = 30

FIRST = 0.5  # the first spacing, in quartile ranges, at N = 1
RADIUS = 0.35  # the spacing that resolves a misfit or a feature, over its radius
REFINE = 0.7  # a misfit shrinks the spacing by at least this factor
PRICE = 0.6  # the deviance that a peak in a shoulder must be worth, over the squared threshold
UNLISTED = 4.0  # the same for a peak with no row, which only a lasting misfit should bring in
SLACK, CLEAR = 4.0, 1.4  # at the threshold RADIUS is so much larger, up to so many thresholds
_SHARPENED = 3  # an edge has been found where the spacing is so many times below the first
_DEEPEST = 8  # no stretch shrinks the spacing to less than RADIUS over this
_UNROUNDINGS, _SETTLED = 12, 0.05  # the most steps, and the chi-square of a step that ends them


def solve_adaptive(
    band: Band, extremes: tuple[float, float], features: Sequence[Row], threshold: str
) -> Solution:
    """`features` are the sample's, with no null."""
    sample = band.sample
    points = sample_points(sample, extremes)
    first = _first_spacing(sample, points)
    known = Stretches.of_features(features)
    turns = np.array([row.atom.sign * row.turned for row in features])
    shoulders = known.take(np.array([row.kind == "shoulder" for row in features], dtype=bool))
    ridges, turns = known.take(turns != 0), turns[turns != 0]
    spacing = _refined(first, known, sample.resolution.at(known.centre), 1.0)
    free = _free_fit(spacing, sample, points, threshold, None)
    limit = band.threshold(Curve(free, sample.periodic))
    price, stubborn = max(limit if limit < np.inf else 0, TYPICAL_THRESHOLD) ** 2, Stretches.none()
    for rounds in range(1, MOST_ROUNDS + 1):
        # Where resolution alone has not helped, a mode is needed: it gets cheaper each round.
        halvings = stubborn.cover(sample, free.likelihood.basis.centres).sum(axis=0)
        wanted, missing = _feature_turns(sample, free, ridges, turns)
        listed = shoulders.cover(sample, free.likelihood.basis.centres).any(axis=0)
        worth = np.where(listed, PRICE, UNLISTED)
        runs = simplest_runs(free.likelihood, free.theta, price * 0.5**halvings, worth, wanted)
        curve = Curve(_shaped(free, runs, first), sample.periodic)
        misfits = band.misfits(curve, limit)
        missing &= ~_is_resolved(spacing, ridges, sample, _DEEPEST / 2)
        if rounds == MOST_ROUNDS or not (len(misfits) or missing.any()):
            break
        worst = Stretches.joined([misfits.strongest(sample), ridges.take(missing)])
        resolved = worst.take(_is_resolved(spacing, worst, sample, 2))
        stubborn = Stretches.joined([stubborn, resolved])
        spacing = _refined(spacing, worst, _finest(sample, worst.centre), REFINE)
        spacing = _with_atoms(spacing, points, resolved, sample)
        free = _free_fit(spacing, sample, points, threshold, free)
    return Solution(curve, not len(misfits), rounds)


def _first_spacing(sample: Sample, points: Points) -> Spacing:
    """Even over the bulk of the sample, and growing with the distance beyond it."""
    rate = FIRST * sample.effective_n ** (-1 / 9)  # as for any smoother of the fourth order
    step = sample.resolution.steps.min()
    if sample.periodic:
        return Spacing(np.array([0.0, 1.0]), np.full(2, max(rate / 4, step)), True)
    first, third = unrounded(points, sample, None).quantiles((0.25, 0.75))
    least, most = points.x[[0, -1]]
    spread = max(third - first, sample.cells.width)
    margin = 2 * max(most - least, spread, sample.resolution.steps.max())
    low, high = np.clip((least - margin, most + margin), *sample.bounds)
    bulk = np.clip((first - 1.5 * spread, third + 1.5 * spread), low, high)
    nodes = np.unique([low, *bulk, high])
    beyond = np.abs(nodes - nodes.clip(*bulk))
    return Spacing(nodes, max(rate * spread, step) + GRADE * beyond, False)


def _finest(sample: Sample, x: Floats) -> Floats:
    """The spacing below which the stand-in points would show."""
    return np.maximum(sample.cells.width / 8, sample.resolution.at(x) / 6)


def _is_resolved(spacing: Spacing, stretches: Stretches, sample: Sample, times: float) -> Mask:
    """Whether the spacing is so many times finer than a stretch needs, or as fine as can be."""
    enough = np.maximum(RADIUS * stretches.radius / times, 1.01 * _finest(sample, stretches.centre))
    return spacing.at(stretches.centre) < enough


def _refined(spacing: Spacing, stretches: Stretches, finest: Floats, factor: float) -> Spacing:
    centre, radius = stretches.centre, stretches.radius
    # What barely passes the threshold needs only a nudge.
    slack = np.interp(stretches.excess, (1, CLEAR), (SLACK, 1))
    limits = np.maximum(RADIUS * np.array([radius / _DEEPEST, radius * slack]), finest)
    return spacing.capped(centre - radius, centre + radius, limits, factor)


def _with_atoms(spacing: Spacing, points: Points, misfits: Stretches, sample: Sample) -> Spacing:
    """Give a needle to each much repeated value that lies in a misfit."""
    atoms = points.atoms[misfits.cover(sample, points.atoms).any(axis=0)]
    width = ATOM_WIDTH * sample.cells.width
    return spacing.capped(atoms - width, atoms + width, np.full((2, len(atoms)), width / 3), 1.0)


def _free_fit(
    spacing: Spacing, sample: Sample, points: Points, threshold: str, earlier: LogSpline | None
) -> LogSpline:
    """The fit with any number of modes. Rounded values are unrounded by the latest fit (EM)."""
    basis = Basis(spacing.knots(), sample.periodic)
    log_pdf = None if earlier is None else earlier.log_height
    fit = Likelihood(basis, unrounded(points, sample, log_pdf), threshold)
    start = fit.first_guess()
    if earlier is not None:
        before = earlier.log_height(basis.centres) + earlier.theta.max()
        start = np.where(fit.counts > 1, start, np.minimum(before, start))
    latest = LogSpline(fit, fit.maximise(start))
    for _ in range(_UNROUNDINGS if sample.resolution.is_rounded else 0):
        fit = Likelihood(basis, unrounded(points, sample, latest.log_height), threshold)
        change = fit.counts - latest.likelihood.counts
        if change @ (change / (fit.counts + 1)) < _SETTLED:
            break
        latest = LogSpline(fit, fit.maximise(latest.theta))
    return latest


def _shaped(free: LogSpline, runs: Runs | None, first: Spacing) -> LogSpline:
    fit, theta = free.likelihood, free.theta
    if runs is None:
        return LogSpline(fit, np.full(len(theta), np.log(fit.counts.sum() / fit.lengths.sum())))
    sharpened = _SHARPENED * fit.lengths < first.at(fit.basis.centres)
    bends = -1.0 * cliff_tops(theta, sharpened, fit.basis.periodic)
    return LogSpline(fit, runs.imposed(fit.maximise_within(theta, runs.slopes(), bends)))


def _feature_turns(
    sample: Sample, free: LogSpline, ridges: Stretches, turns: np.ndarray
) -> tuple[Mask, Mask]:
    """The coefficients at which the fit turns for a clump or a gap; the features with none."""
    theta = free.theta
    padded = np.pad(theta, 1, "wrap" if sample.periodic else "reflect")
    turn = (np.sign(theta - padded[:-2]) + np.sign(theta - padded[2:])) / 2
    fitting = ridges.cover(sample, free.likelihood.basis.centres) & (turn == turns[:, None])
    best = np.where(fitting, turns[:, None] * theta, -np.inf).argmax(axis=1)
    found = fitting.any(axis=1)
    return np.isin(np.arange(len(theta)), best[found]), ~found
