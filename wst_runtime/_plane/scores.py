"""The signed root on a region of the plane, and where it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from wst_generated import likelihood, plane, two_sample
from wst_runtime._engine.absorption import LEAST_LEFT_BY_PENALTY
from wst_runtime._engine.statistics import Means, MeansByPower
from wst_runtime._plane.grid import CELL, block_sums, scale_of
from wst_runtime._plane.probe import BELL
from wst_runtime._plane.region import Region
from wst_runtime._plane.transform import Rectangle, ring
from wst_runtime._significance.scores import (
    MOST_LEAK,
    TYPICAL_THRESHOLD,
    clear_of_bound,
    leaks_little,
    signed_root,
)
from wst_runtime._significance.summand_range import (
    SummandRange,
    one_sample_range,
    two_sample_range,
)
from wst_runtime._types import Floats, Mask

_PLANE_THRESHOLD = 4.5  # about where false alarms occur: thresholds in a plane run from 4 to 5
_POWERS = range(1, 5)  # of the summands, whose sums the signed root needs
_LEAST_SQUARE = 1e-3  # of the sum of the bell's squares, which in an empty place is round-off
_ROUNDOFF = 1e-12  # a thousand times the error of an FFT, relative to its largest input


@dataclass(frozen=True, eq=False)
class Layer2D:
    """The scores at one scale on one region, as arrays [node along x, node along y]."""

    total: Floats
    """The sum of the probe over the sample, less its reference: negative at a clump."""
    score: Floats
    """The score: standard normal under the null, signed like `total`, and 0 where not trusted."""
    domains: Mask
    """An array [clump or gap, x, y] of where a score of each sign is trusted."""
    left: Floats | float
    """The share of the variance that the fit of a smooth ground has left."""

    @property
    def trusted(self) -> Mask:
        """Where a score of either sign is trusted."""
        return self.domains[0] | self.domains[1]


@dataclass(frozen=True, eq=False)
class _LayerSums:
    """What the signed root needs at each node, where d is a point's weighted, centred summand."""

    powers: Sequence[Floats]
    """The sums of d, d², d³ and d⁴."""
    variance: Floats
    """The variance of the sum of d."""
    summand_range: SummandRange
    testable: Mask
    """An array [clump or gap, x, y]: clear of any edge, and able to reach the threshold."""
    left: Floats | float = 1.0


def score_layer(region: Region, index: int) -> Layer2D:
    """Return the signed root at each node of a region, at the scale of this index."""
    if region.scene.ground is not None:
        sums = _ground_sums(region, index, region.scene.ground.left_at(index, region.axes))
    elif region.scene.control is not None:
        sums = _two_sample_sums(region, index)
    else:
        sums = _one_sample_sums(region, index)
    domains = region.resolved(index) & sums.testable & ~region.outside
    for rectangle, factor in zip(region.rectangles, region.factors, strict=True):
        if rectangle.points.weighted:  # a huge weight drowns the fourth powers of the others
            roundoff = _ROUNDOFF * factor**4 * rectangle.nodes(4, halo=True).max()
            domains &= sums.variance**2 > roundoff

    trusted = np.where(sums.powers[0] < 0, domains[0], domains[1])
    s1, s2, s3, s4 = (power[trusted] for power in sums.powers)
    # Beside a huge point mass round-off spoils s4. Raising it to its Cauchy–Schwarz bound keeps the
    # log-likelihood concave.
    s4 = np.maximum(s4, s3**2 / s2)
    opposite = sums.summand_range.opposite(s1, np.flatnonzero(trusted))
    score = np.zeros(trusted.shape)
    score[trusted] = signed_root(s1, s2, s3, s4, opposite)
    return Layer2D(sums.powers[0], score, domains, sums.left)


def _one_sample_sums(region: Region, index: int) -> _LayerSums:
    """Return the sums of one sample against a flat density, under which the wavelet's mean is 0."""
    (rectangle,) = region.rectangles
    weight = _unseen_weight(rectangle)
    powers = [rectangle.sums(index, plane.psi, k, k) for k in _POWERS]
    variance = powers[1]
    summand_range = one_sample_range(0.0, plane.LOWEST, plane.HIGHEST, weight)

    on_ring = rectangle.sums(index, ring)
    for_clump = _may_hold_a_clump(on_ring - powers[0], variance, weight)
    testable = np.array([for_clump, _may_hold_a_gap(on_ring, summand_range)])
    if region.is_cut:
        count = np.maximum(variance / weight, on_ring / plane.RING_MASS) / weight
        testable &= _clear_of_edges(region, index, count)
    return _LayerSums(powers, variance, summand_range, testable)


def _ground_sums(region: Region, index: int, left: Floats) -> _LayerSums:
    """Return the sums of the bell over one sample, less what the smooth ground expects.

    The fit has `left` a share of the noise, and the sums shrink by it as they do on a line. The
    ground is cut by the same edges as the sample, so a node need only lie within them.
    """
    (rectangle,) = region.rectangles
    weight, share = _unseen_weight(rectangle), np.maximum(left, LEAST_LEFT_BY_PENALTY)
    observed, square, cube, fourth = (rectangle.sums(index, BELL.kernel, k, k) for k in _POWERS)
    expected, square = region.ground_sums(index, BELL.kernel), np.maximum(square, _LEAST_SQUARE)
    powers = [observed - expected, square * share, cube * share**2, fourth * share**3]
    # With this range an empty place scores about as it would against the count in a sideband.
    lowest = float(BELL.kernel(np.zeros(())))
    summand_range = one_sample_range(0.0, lowest, 0.0, weight * np.sqrt(share))

    for_clump = _may_hold_a_clump(-observed, square, weight)
    testable = np.array([for_clump, _may_hold_a_gap(-expected, summand_range)])
    testable &= left > LEAST_LEFT_BY_PENALTY
    if region.scene.unseen is not None:
        leak = _rounded_over_the_edge(region, index, -expected)
        testable &= leak < MOST_LEAK * np.sqrt(powers[1])
    return _LayerSums(powers, square, summand_range, testable, share)


def _may_hold_a_gap(around: Floats, summand_range: SummandRange) -> Mask:
    """Return where the score would reach the threshold if the core were empty.

    `around` is then the whole sum, and the log-likelihood is that times λ at its bound.
    """
    return 2 * around / summand_range.below >= _PLANE_THRESHOLD**2


def _may_hold_a_clump(in_core: Floats, variance: Floats, weight: Floats | float) -> Mask:
    """Return where the core has enough points to reach the threshold if nothing were around it.

    Their score would be a little over the root of their effective number. The log-likelihood is
    at most their sum over the weight of one point at the very centre.
    """
    is_heavy = 2 * in_core > TYPICAL_THRESHOLD**2 * weight
    return is_heavy & (in_core**2 >= TYPICAL_THRESHOLD**2 * variance)


def _clear_of_edges(region: Region, index: int, count: Floats) -> Mask:
    """Return where what a bound or the footprint cuts off the wavelet would hardly change z."""
    clear = clear_of_bound(region.to_bounds() / scale_of(index), count, plane.psi_tail, plane.REACH)
    if region.scene.unseen is not None:
        clear &= leaks_little(region.unseen_integral(index, _size), count)
    return clear


def _rounded_over_the_edge(region: Region, index: int, expected: Floats) -> Floats:
    """Return the most that rounding may have moved across the footprint's edge, under each bell.

    That is what the bell would gain if the edge moved by a step: a point may be rounded half a step
    outward, and a hull then takes in its whole bin.
    """
    steps = region.rounding_steps(index)
    if not steps.any():
        return steps
    seen = region.seen_integral(index, plane.gauss)
    gained = region.edge_integral(index, plane.gauss) * steps / scale_of(index)
    return np.divide(expected * gained, seen, out=np.zeros_like(seen), where=seen > 0)


def _size(t: Floats) -> Floats:
    """Return the size of the wavelet, at a distance in scales."""
    return np.abs(plane.psi(t))


def _two_sample_sums(region: Region, index: int) -> _LayerSums:
    """Return the joint sums of the sample and its control, about the wavelet's common mean.

    The control is cut by the same edges as the sample, so a node need only lie within them.
    """
    own, other = region.rectangles
    n, m = float(own.points.n), float(other.points.n)
    own_raw, other_raw = _raw_sums(own, index), _raw_sums(other, index)
    mean = two_sample.common_mean(
        own_raw.m1[0,] / n, other_raw.m1[0,] / m, own.points.effective_n, other.points.effective_n
    )
    own_powers = likelihood.power_sums(*own_raw, mean)
    other_powers = likelihood.power_sums(*other_raw, mean)
    powers = two_sample.power_sums(own_powers, other_powers, n, m)
    variance = two_sample.pooled_square(own_powers[1] / n, other_powers[1] / m, n, m)

    _, control_factor = region.factors
    control_weight = _unseen_weight(other) * abs(control_factor)
    summand_range = two_sample_range(
        mean, plane.LOWEST, plane.HIGHEST, _unseen_weight(own), control_weight
    )
    # A hole needs no rule of its own: the pooled variance counts the control's points there.
    testable = summand_range.lets_score_reach(_PLANE_THRESHOLD, variance)
    return _LayerSums(powers, variance, summand_range, np.array([testable, testable]))


def _raw_sums(rectangle: Rectangle, index: int) -> MeansByPower:
    """Return Σ w^k·ψ^j for each power k of the weights and j ≤ k, under the key of j zeros.

    These are sums, not means: the formulas that take them are linear.
    """
    points = rectangle.points
    by_power: list[Means] = [{(): points.weight_sums[k - 1]} for k in _POWERS]
    for j in _POWERS:
        sums = rectangle.sums(index, plane.psi, j, j)
        for k in range(j, _POWERS.stop):
            if points.weighted and k > j:  # without weights, the sums are the same for every k
                sums = rectangle.sums(index, plane.psi, j, k)
            by_power[k - 1][(0,) * j] = sums
    return MeansByPower(*by_power)


def _unseen_weight(rectangle: Rectangle) -> Floats | float:
    """Return the weight of a point that the wavelet may have missed, at each node.

    It is Σw²/Σw, as on a line: the largest among the blocks of nodes under the wavelet.
    """
    points = rectangle.points
    if not points.weighted:
        return 1.0
    weights = block_sums(rectangle.nodes(1, halo=True), CELL)
    squares = block_sums(rectangle.nodes(2, halo=True), CELL)
    # A block may be empty because its points are rarely seen, so it has that of the whole sample.
    overall = np.full_like(weights, points.weight_sums[1] / points.n)
    by_block = np.divide(squares, weights, out=overall, where=weights > 0)
    largest_nearby = maximum_filter(by_block, size=3)
    return rectangle.crop(largest_nearby.repeat(CELL, axis=0).repeat(CELL, axis=1))
