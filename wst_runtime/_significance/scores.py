"""A standard normal score at each grid point, and the domain in which it can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wst_generated import likelihood
from wst_generated.edgeworth import normality_measure
from wst_runtime._engine.field import Field, Geometry
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import window_reach
from wst_runtime._significance.weights import missed_weight
from wst_runtime._types import Floats, Mask

LARGE_SCALE_COUNT = 10
"""The paper's rule for scales above the standard deviation: n must reach this."""

TYPICAL_THRESHOLD = 4.0
"""About the score at which a search's false alarms occur, whatever its size."""

_LEAK = 0.1  # the most, in standard deviations, that a bound may add to a trusted score
_NEWTON_STEPS = 3


@dataclass(frozen=True, eq=False)
class Scores:
    score: Floats
    """Signed; zero where it is not trusted."""
    trusted: Mask


def student_scores(
    grid: Grid, field: Field, geometry: Geometry, usable: Mask, z_star: float, epsilon: float
) -> Scores:
    """The paper's: Student's z, where the normality criterion holds."""
    with np.errstate(invalid="ignore", over="ignore"):
        normal = normality_measure(geometry.q, grid.sample.n, z_star) < epsilon**2
    large = grid.scale >= grid.sample.deviation
    trusted = usable & np.where(large, field.count >= LARGE_SCALE_COUNT, normal)
    return Scores(np.where(trusted, field.z, 0.0), trusted)


def likelihood_scores(grid: Grid, field: Field, usable: Mask) -> Scores:
    """The signed root of the empirical likelihood ratio, which has no skewness to guard against.

    The likelihood may put mass on any value that the wavelet can take, seen or not, which bounds
    its multiplier λ. The score is trusted where it can reach a typical threshold within that
    bound; elsewhere it could only inflate the FAP, as would positions well outside the sample.
    """
    wavelet, weight = field.wavelet, unseen_weight(grid, field)
    expected = field.value - field.residual
    # On a circle the wavelet's images overlap, but only to cancel: its range does not grow much.
    below = np.maximum(expected - wavelet.lowest, 0) * weight
    above = np.maximum(wavelet.highest - expected, 0) * weight
    trusted = usable & (field.powers[0] >= (TYPICAL_THRESHOLD * np.maximum(below, above)) ** 2)
    if not grid.sample.periodic:
        cells = grid.sample.cells
        first, last = (cells.index[[0, -1]] + (0, 1)) * cells.width
        trusted &= np.maximum(first - grid.position, grid.position - last) < grid.scale / 4
    rows = np.flatnonzero(trusted)
    total = field.residual.take(rows) * grid.sample.n
    opposite = np.where(total > 0, below.take(rows), above.take(rows))
    score = np.zeros(trusted.shape)
    second, third, fourth = (power.take(rows) for power in field.powers)
    score.put(rows, signed_root(total, second, third, fourth, opposite))
    return Scores(score, trusted)


def signed_root(s1: Floats, s2: Floats, s3: Floats, s4: Floats, opposite: Floats) -> Floats:
    """From power sums of d, and the largest |d| possible with the sign opposite to s1."""
    with np.errstate(divide="ignore"):
        bound = 1 / opposite
    # Any λ within the bound gives a valid score, so a Newton step too few errs on the safe side.
    lam = np.clip(s1 / s2, -bound, bound)
    for _ in range(_NEWTON_STEPS):
        lam -= likelihood.slope(lam, s1, s2, s3, s4) / likelihood.curvature(lam, s1, s2, s3, s4)
    best = likelihood.log_likelihood(np.clip(lam, -bound, bound), s1, s2, s3, s4)
    return np.copysign(np.sqrt(2 * np.maximum(best, 0)), s1)


def unseen_weight(grid: Grid, field: Field) -> Floats | float:
    """For each column, the weight of a point that the wavelet may have missed."""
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
    """Where the part of the wavelet that a bound cuts off would change z by next to nothing.

    `distance` is in scales, and `tail` is the integral of the wavelet beyond a distance.
    """
    t = np.linspace(reach, 0, 512)
    cut = np.interp(-distance, -t, np.maximum.accumulate(np.abs(tail(t))), right=np.inf)
    return cut * np.sqrt(np.maximum(count, 1)) < _LEAK
