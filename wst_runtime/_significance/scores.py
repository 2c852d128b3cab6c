"""A standard normal score at each grid point, and the domain in which it can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wst_generated import likelihood
from wst_generated.edgeworth import normality_measure
from wst_runtime._engine.field import Field, Geometry
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import window_reach
from wst_runtime._engine.sample import Sample
from wst_runtime._significance.summand_range import SummandRange, one_sample_range
from wst_runtime._significance.weights import missed_weight
from wst_runtime._types import Floats, Mask

LARGE_SCALE_COUNT = 10
"""The paper's rule for scales above the standard deviation: n must reach this."""

TYPICAL_THRESHOLD = 4.0
"""The score at about which the false alarms of a search on a line occur, whatever its size."""

MOST_LEAK = 0.1
"""The most, in standard deviations, that a bound may add to a trusted score."""

_NEWTON_STEPS = 3
_FARTHEST_OUTSIDE = 1 / 4  # in scales: a position farther from the sample only inflates the FAP
_TAIL_POINTS = 512  # in the table of the integral of a wavelet's tail


@dataclass(frozen=True, eq=False)
class Scores:
    """One wavelet's scores and where they are trusted, as arrays [row, column] on the grid."""

    score: Floats
    """The signed score, which is zero where it is not trusted."""
    trusted: Mask


def student_scores(
    grid: Grid, field: Field, geometry: Geometry, usable: Mask, z_star: float, epsilon: float
) -> Scores:
    """Return the paper's scores: Student's z, trusted where the normality criterion holds."""
    with np.errstate(invalid="ignore", over="ignore"):
        normal = normality_measure(geometry.q, grid.sample.n, z_star) < epsilon**2
    large = grid.scale >= grid.sample.deviation
    trusted = usable & np.where(large, field.count >= LARGE_SCALE_COUNT, normal)
    return Scores(np.where(trusted, field.z, 0.0), trusted)


def likelihood_scores(grid: Grid, field: Field, usable: Mask) -> Scores:
    """Return the signed root of the empirical likelihood ratio of one sample, where trusted.

    Unlike Student's z, it has no skewness to guard against.
    """
    wavelet, weight = field.wavelet, unseen_weight(grid, field)
    expected = field.value - field.residual
    # On a circle the wavelet's images overlap, but only to cancel: its range does not grow much.
    summand_range = one_sample_range(expected, wavelet.lowest, wavelet.highest, weight)
    trusted = usable & summand_range.lets_score_reach(TYPICAL_THRESHOLD, field.powers[0])
    if not grid.sample.periodic:
        trusted &= near_samples(grid, [grid.sample])
    return root_scores(grid, field, summand_range, trusted)


def near_samples(grid: Grid, samples: Sequence[Sample]) -> Mask:
    """Return the grid points that are not well outside the stretch of a line that the samples span.

    The samples have cells of the same level as the grid's own.
    """
    width = grid.sample.cells.width
    low = min(sample.cells.index[0] for sample in samples) * width
    high = (max(sample.cells.index[-1] for sample in samples) + 1) * width
    outside = np.maximum(low - grid.position, grid.position - high)
    return outside < grid.scale * _FARTHEST_OUTSIDE


def root_scores(grid: Grid, field: Field, summand_range: SummandRange, trusted: Mask) -> Scores:
    """Return the field's signed root at the trusted grid points, and zero at the others."""
    points = np.flatnonzero(trusted)
    total = field.residual.take(points) * grid.sample.n
    opposite = summand_range.opposite(total, points)
    second, third, fourth = (power.take(points) for power in field.powers)
    score = np.zeros(trusted.shape)
    score.put(points, signed_root(total, second, third, fourth, opposite))
    return Scores(score, trusted)


def signed_root(s1: Floats, s2: Floats, s3: Floats, s4: Floats, opposite: Floats) -> Floats:
    """Return the signed root of the empirical likelihood ratio for a mean of d of zero.

    s1 to s4 are the sums of d to d⁴. `opposite` is the largest |d| possible with the sign opposite
    to s1, which bounds the multiplier λ.
    """
    with np.errstate(divide="ignore"):
        bound = 1 / opposite
    # Any λ within the bound gives a valid score, so a Newton step too few errs on the safe side.
    lam = np.clip(s1 / s2, -bound, bound)
    for _ in range(_NEWTON_STEPS):
        lam -= likelihood.slope(lam, s1, s2, s3, s4) / likelihood.curvature(lam, s1, s2, s3, s4)
    best = likelihood.log_likelihood(np.clip(lam, -bound, bound), s1, s2, s3, s4)
    return np.copysign(np.sqrt(2 * np.maximum(best, 0)), s1)


def unseen_weight(grid: Grid, field: Field) -> Floats | float:
    """Return the weight of a point that the wavelet may have missed, for each column."""
    sample = grid.sample
    if not sample.weighted:
        return 1.0
    reach = window_reach(field.wavelet) // 2
    by_cell = [
        missed_weight(sample, cells, live, reach)
        for cells, live in zip(sample.levels, grid.live, strict=True)
    ]
    return np.repeat(np.concatenate(by_cell), grid.phases)


def clear_of_bounds(grid: Grid, field: Field) -> Mask:
    """Return the field's valid points at which neither bound of the sample disturbs z."""
    clear, wavelet = field.valid.copy(), field.wavelet
    lower, upper = grid.sample.bounds
    for distance in (grid.position - lower, upper - grid.position):
        if np.isfinite(distance).any():
            clear &= clear_of_bound(
                distance / grid.scale, field.count, wavelet.psi_tail, wavelet.reach
            )
    return clear


def clear_of_bound(
    distance: Floats, count: Floats, tail: Callable[[Floats], Floats], reach: float
) -> Mask:
    """Return where the part of the wavelet that a bound cuts off would hardly change z.

    `distance` is in scales, and `tail` is the integral of the wavelet beyond a distance.
    """
    t = np.linspace(reach, 0, _TAIL_POINTS)
    largest_beyond = np.maximum.accumulate(np.abs(tail(t)))
    # The signs make the table ascend. Outside the bound, the cut counts as infinite.
    cut = np.interp(-distance, -t, largest_beyond, right=np.inf)
    return leaks_little(cut, count)


def leaks_little(cut: Floats, count: Floats) -> Mask:
    """Return where cutting so much off a wavelet that sees `count` points hardly changes z."""
    return cut * np.sqrt(np.maximum(count, 1)) < MOST_LEAK
