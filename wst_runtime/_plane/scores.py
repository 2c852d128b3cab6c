"""The signed root on a region of the plane, and where it can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from wst_generated import likelihood, plane, two_sample
from wst_runtime._plane.grid import CELL, scale_of
from wst_runtime._plane.scene import Region
from wst_runtime._plane.transform import Rectangle, ring
from wst_runtime._significance.scores import clear_of_bound, signed_root
from wst_runtime._types import Floats, Mask

_TYPICAL_THRESHOLD = 4.5  # as in one dimension, but thresholds in a plane run from 4 to 5
_POWERS = range(1, 5)
_ROUNDOFF = 1e-12  # a thousand times the error of an FFT, relative to its largest input


@dataclass(frozen=True, eq=False)
class Layer2D:
    """One scale on one region."""

    total: Floats
    """The sum of the wavelet over the sample, less its control: negative at a clump."""
    score: Floats
    """Standard normal if nothing is there; signed like `total`, and zero where not trusted."""
    trusted: Mask


def score_layer(region: Region, index: int) -> Layer2D:
    weights = [
        _unseen_weight(rectangle) * abs(factor)
        for rectangle, factor in zip(region.rectangles, region.factors, strict=True)
    ]
    usable = region.resolved(index)
    if region.scene.control is None:
        (rectangle,), (weight,) = region.rectangles, weights
        sums = [rectangle.sums(index, plane.psi, k, k) for k in _POWERS]
        variance, on_ring = sums[1], rectangle.sums(index, ring)
        below, above = -plane.LOWEST * weight, plane.HIGHEST * weight
        # An empty hole has next to no variance. Its log-likelihood is λ, at its bound, times the
        # sum over the ring.
        holds_a_gap = 2 * on_ring / below >= _TYPICAL_THRESHOLD**2
        if np.isfinite(region.scene.bounds).any():
            distance = region.to_bounds() / scale_of(index)
            count = np.maximum(variance / weight, on_ring / plane.RING_MASS) / weight
            usable &= clear_of_bound(distance, count, plane.psi_tail, plane.REACH)
    else:
        sums, mean, variance = _two_sample_sums(region, index)
        down, up = mean - plane.LOWEST, plane.HIGHEST - mean
        # The control's points count with the opposite sign, and are cut by the same bounds.
        below = np.maximum(down * weights[0], up * weights[1])
        above = np.maximum(up * weights[0], down * weights[1])
        usable &= region.to_bounds() >= 0
        holds_a_gap = np.zeros_like(usable)  # the pooled variance counts the control's points there
    trusted = usable & (
        holds_a_gap | (variance >= (_TYPICAL_THRESHOLD * np.maximum(below, above)) ** 2)
    )
    for rectangle, factor in zip(region.rectangles, region.factors, strict=True):
        if rectangle.points.weighted:  # a huge weight drowns the fourth powers of the others
            trusted &= variance**2 > _ROUNDOFF * factor**4 * rectangle.nodes(4, halo=True).max()
    opposite = np.where(sums[0] > 0, below, above)[trusted]
    s1, s2, s3, s4 = (each[trusted] for each in sums)
    # Beside a huge point mass round-off spoils s4. Raising it to its Cauchy–Schwarz bound keeps the
    # log-likelihood concave.
    s4 = np.maximum(s4, s3**2 / s2)
    score = np.zeros(trusted.shape)
    score[trusted] = signed_root(s1, s2, s3, s4, opposite)
    return Layer2D(sums[0], score, trusted)


def _two_sample_sums(region: Region, index: int) -> tuple[list[Floats], Floats, Floats]:
    """The joint power sums, the common mean of the wavelet, and the pooled second sum."""
    raw = [_raw_sums(rectangle, index) for rectangle in region.rectangles]
    n, m = (float(rectangle.points.n) for rectangle in region.rectangles)
    sizes = (rectangle.points.effective_n for rectangle in region.rectangles)
    mean = two_sample.common_mean(raw[0][0][0,] / n, raw[1][0][0,] / m, *sizes)
    own, other = (likelihood.power_sums(*each, mean) for each in raw)  # type: ignore[call-arg]
    pooled = two_sample.pooled_square(own[1] / n, other[1] / m, n, m)
    return list(two_sample.power_sums(own, other, n, m)), mean, pooled


def _raw_sums(rectangle: Rectangle, index: int) -> list[dict[tuple[int, ...], Floats]]:
    """For each power k of the weights, Σ w^k·ψ^j under the key of j zeros."""
    points = rectangle.points
    plain = [] if points.weighted else [rectangle.sums(index, plane.psi, j) for j in _POWERS]
    return [
        {(): points.weight_sums[k - 1]}
        | {
            (0,) * j: plain[j - 1] if plain else rectangle.sums(index, plane.psi, j, k)
            for j in range(1, k + 1)
        }
        for k in _POWERS
    ]


def _unseen_weight(rectangle: Rectangle) -> Floats | float:
    """Σw²/Σw, as in one dimension: the largest among the blocks of nodes under the wavelet."""
    points = rectangle.points
    if not points.weighted:
        return 1.0
    first, second = (
        nodes.reshape(len(nodes) // CELL, CELL, -1, CELL).sum(axis=(1, 3))
        for nodes in (rectangle.nodes(1, halo=True), rectangle.nodes(2, halo=True))
    )
    # A block may be empty because its points are rarely seen, so it has that of the whole sample.
    overall = np.full_like(first, points.weight_sums[1] / points.n)
    typical = maximum_filter(np.divide(second, first, out=overall, where=first > 0), 3)
    return rectangle.crop(typical.repeat(CELL, axis=0).repeat(CELL, axis=1))
