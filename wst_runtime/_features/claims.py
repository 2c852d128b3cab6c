"""Claims: the single pieces of evidence, from any test, that the density slopes or bends."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from wst_generated import Wavelet
from wst_runtime._significance.counts import FLANK_RATIOS, WORTH_EXACT
from wst_runtime._significance.search import Layer, Search
from wst_runtime._types import Floats, Ints, Mask

COUNTS = "counts"
"""The `source` of evidence from the count test."""

SLOPE, CURVATURE = 1, 2

SURE_FAP = 1e-5
"""A FAP beyond which more significance decides nothing, and is traded for sharpness."""

NARROWER = 4
"""A feature is a detail of another if it is so many times narrower: two octaves, over which a
wavelet's noise is all but uncorrelated."""

CLEAR_SCORE = 3.0
"""Standard deviations that noise seldom reaches at one place that was chosen beforehand."""

LOBES = np.array([[-1.5], [1.5]])  # the middles of the side lobes, in radii


@dataclass(frozen=True, eq=False)
class Claims:
    """Parallel arrays, in internal coordinates."""

    source: np.ndarray
    order: Ints
    """SLOPE or CURVATURE."""
    sign: Ints
    """+1 for a rise or a concave place, -1 for a fall or a convex one."""
    position: Floats
    scale: Floats
    radius: Floats
    """Half the length of the core, or of the slope."""
    amplitude: Floats
    """The height of the step or the box that would give this signal, as a density."""
    score: Floats
    """Its size in standard deviations."""
    z: Floats
    trend: Floats
    """The share of the amplitude that belongs to a broader, smooth slope or bend."""
    finer: Floats
    """The amplitude at half the scale, over this one. It tells how sharp the feature is."""
    tails: Mask
    """[claim, side]: whether too few points lie beside it for its wavelet to be trusted."""
    log_fap: Floats
    floor: Floats
    sure: Floats
    """The least score that its test had to have; and the score at the FAP `SURE_FAP`."""

    def take(self, rows: Any) -> "Claims":
        return Claims(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Claims"]) -> "Claims":
        return Claims(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Claims))
        )

    @property
    def counted(self) -> Mask:
        return np.asarray(self.source == COUNTS)

    def priority(self, share: Floats | float) -> Floats:
        """If only this share of each signal were there. See `_priority`."""
        rank = _priority(self.amplitude * share, self.score * share, self.sure, self.radius)
        # A wavelet places a feature better than the count test, so wins unless clearly outdone.
        return np.where(self.counted & (rank > 0), rank * (self.order - 1) / 2, rank)


def radius_of(wavelet: Wavelet) -> float:
    """In units of the scale: both lobes of an odd wavelet, the central lobe of an even one."""
    return wavelet.lobe * (2 if wavelet.order % 2 else 1)


def gain_of(wavelet: Wavelet) -> float:
    """The transform, over the scale, of a unit step or of a unit box that fills the core."""
    if wavelet.order == SLOPE:
        return float(wavelet.psi_tail(np.zeros(1))[0])
    return -2 * float(wavelet.psi_tail(np.array([wavelet.lobe]))[0])


def count_threshold(search: Search, fap: float) -> float:
    """The count test's FAP is in proportion to the normal tail, and 1 at its floor."""
    return float(-ndtri_exp(np.log(fap) + log_ndtr(-search.count_floor)))


def _priority(amplitude: Floats, score: Floats, sure: Floats | float, radius: Floats) -> Floats:
    """Larger for a claim nearer to its feature's own scale. `sure` is the score at FAP `SURE_FAP`.

    Below that score it is negative and follows the significance. Above, it is the sure part of the
    amplitude over the root of the radius, which for a Gaussian peaks where the core is about the
    full width at half maximum, and for a sharp step at twice the sure score.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            score > sure,
            amplitude * (1 - sure / score) / np.sqrt(radius),
            np.clip(score, 0, sure) ** 2 - sure**2,
        )


def gather(search: Search, fap: float) -> Claims:
    """All that have this FAP or less. Wavelets of higher order claim nothing."""
    floor, sure = search.law.threshold(fap), search.law.threshold(SURE_FAP)
    parts = [
        _of_wavelet(search, layer, floor, sure)
        for layer in search.layers.values()
        if layer.field.wavelet.order <= CURVATURE
    ]
    return Claims.joined([*parts, *_of_counts(search, fap)])


def _of_wavelet(search: Search, layer: Layer, floor: float, sure: float) -> Claims:
    """The peaks in each row of a map, and its strongest point."""
    grid, field, wavelet = search.grid, layer.field, layer.field.wavelet
    whole = layer.whole  # outside a window, only what is sure
    rows, columns = np.nonzero(np.abs(whole.score) > np.where(layer.trusted, floor, sure))
    signal, score = field.residual[rows, columns], np.abs(whole.score[rows, columns])
    # The transform of a step grows as the scale, and a smooth trend's as its power order + 1.
    trend, coarse = np.zeros(len(rows)), columns
    for factor in (2, NARROWER):
        coarse = np.append(grid.parent, -1)[coarse]
        smooth = (coarse >= 0) & (whole.score[rows, coarse] * np.sign(signal) > floor)
        growth = field.residual[rows, coarse] / (factor * signal)
        trend = np.maximum(trend, smooth * (growth - 1) / (factor**wavelet.order - 1))
    own = np.maximum(1 - trend, 0)
    height = np.full(whole.score.shape, -np.inf)
    height[rows, columns] = _priority(np.abs(signal) * own, score * own, sure, np.ones(1))
    peak = score * own > floor
    for neighbour, exists in grid.neighbours:
        peak &= ~exists[columns] | (height[rows, neighbour[columns]] <= height[rows, columns])
    peak |= score == score.max(initial=0)
    rows, columns = rows[peak], columns[peak]
    signal, score, trend = signal[peak], score[peak], trend[peak]
    scale, position = grid.scale[rows, columns], grid.position[columns]
    radius = scale * radius_of(wavelet)
    *half, exists = grid.nearest(scale / 2, position)
    finer = 2 * field.residual[*half] / signal
    *beside, there = grid.nearest(np.tile(scale, 2), (position + LOBES * radius).ravel())
    there = (there & whole.trusted[*beside]).reshape(2, -1)
    side_scores = whole.score[*beside].reshape(2, -1) * np.sign(signal)
    sides = np.where(there, field.residual[*beside].reshape(2, -1) / signal, -1)
    # What goes on beside a claim with the same sign is a trend too. A bend's own lobes hide some.
    lobe = (wavelet.order - 1) / 2
    ground = there & (side_scores > WORTH_EXACT / wavelet.order)
    trend = np.maximum(trend, np.where(ground, (sides + lobe) / (1 + lobe), 0).max(axis=0))
    lower, upper = grid.sample.bounds
    tails = ~there & (np.abs([position - lower, upper - position]) > NARROWER * radius)
    signed = signal / (scale * gain_of(wavelet))
    return Claims(
        source=np.full(len(rows), wavelet.name, dtype=object),
        order=np.full(len(rows), wavelet.order),
        sign=np.sign(signed).astype(np.int64),
        position=position,
        scale=scale,
        radius=radius,
        amplitude=np.abs(signed),
        score=score,
        z=field.z[rows, columns],
        trend=np.minimum(trend, 1),
        finer=np.where(exists & field.valid[*half], finer, np.inf),
        tails=tails.T,
        log_fap=search.law.log_fap(score),
        floor=np.full(len(rows), floor),
        sure=np.full(len(rows), sure),
    )


def _of_counts(search: Search, fap: float) -> list[Claims]:
    """Cores that differ from both flanks, and steps between a core and one flank."""
    if search.count_test is None:
        return [_counted(search, fap, SLOPE, 1, *np.zeros((4, 0)))]
    cores, floor = search.count_test.cores, count_threshold(search, fap)
    rows = np.flatnonzero(np.abs(cores.score).max(axis=(0, 1), initial=0) > floor)
    centre, width = cores.centre[rows], cores.width[rows]
    (near, far), excess = cores.score[..., rows].swapaxes(0, 1), cores.excess[..., rows]
    # A long flank may owe its contrast to something far away: count what the near one bears out.
    borne = np.divide(excess[:, 0], excess[:, 1], out=np.ones_like(far), where=excess[:, 1] != 0)
    most = (
        np.sqrt(np.log1p(max(FLANK_RATIOS)) / np.log(2)) * np.abs(near) + 1
    )  # as for a lone spike
    far = np.clip(far * borne.clip(0, 1), -most, most) * (near * far > 0)
    sides, heights = np.where(np.abs(near) > np.abs(far), near, far), excess[:, 0] / width
    # The strongest comparison stands as it is, for it may be the verdict of the whole search.
    raw = cores.score[..., rows]
    top = np.where(np.abs(raw) == np.abs(raw).max(initial=0), raw, 0).sum(axis=1)
    sides, parts = np.where(top != 0, np.clip(top, raw.min(axis=1), raw.max(axis=1)), sides), []
    for order, sign in product((CURVATURE, SLOPE), (1, -1)):
        if order == CURVATURE:
            # The stronger side speaks for both, unless the other could be noise beside a step.
            weaker, stronger = np.sort(sign * sides, axis=0)
            both = np.where(weaker > np.maximum(CLEAR_SCORE, stronger / 2), stronger, weaker)
            tests: list[tuple[Any, ...]] = [(centre, width / 2, both, heights.mean(axis=0))]
        else:
            tests = [
                (centre + way * width / 2, width, -sign * way * sides[side], heights[side])
                for side, way in enumerate((-1, 1))
            ]
        for columns in tests:
            best = _best_in_each_run(centre, width, columns[2], floor)
            parts.append(_counted(search, fap, order, sign, *(column[best] for column in columns)))
    return parts


def _best_in_each_run(centre: Floats, width: Floats, score: Floats, floor: float) -> Ints:
    """Of overlapping cores of one width with a score above `floor`, the strongest."""
    rows = np.flatnonzero(score > floor)
    apart = (np.diff(width[rows]) != 0) | (np.diff(centre[rows]) > width[rows][1:] / 2)
    run = np.concatenate(([0], np.cumsum(apart)))[: len(rows)]
    order = np.lexsort((-score[rows], run))
    return rows[order[np.flatnonzero(np.diff(run, prepend=-1))]]


def _counted(search: Search, fap: float, order: int, sign: int, *columns: Floats) -> Claims:
    at, radius, score, height = columns
    size = len(at)
    return Claims(
        source=np.full(size, COUNTS, dtype=object),
        order=np.full(size, order),
        sign=np.full(size, sign),
        position=at,
        scale=np.maximum(radius, search.grid.sample.resolution.at(at)),
        radius=radius,
        amplitude=np.maximum(np.abs(height), np.finfo(float).eps / radius),
        score=score,
        z=score * (sign if order == SLOPE else -sign),  # signed as a wavelet's would be
        trend=np.zeros(size),
        finer=np.full(size, np.inf),
        tails=np.zeros((size, 2), dtype=bool),
        log_fap=search.count_log_fap(score),
        floor=np.full(size, count_threshold(search, fap)),
        sure=np.full(size, count_threshold(search, SURE_FAP)),
    )
