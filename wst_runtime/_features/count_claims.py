"""Make claims of what the count test found: cores that differ from their flanks."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from wst_runtime._features.claims import COUNTS, CURVATURE, SLOPE, Claims
from wst_runtime._features.levels import CLEAR_SCORE, LOOSEST, SURE
from wst_runtime._significance.counts import FLANK_RATIOS
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Ints

_LONG_GAIN = np.sqrt(np.log1p(max(FLANK_RATIOS)) / np.log(2))
"""The factor by which the long flank raises the score of a lone spike."""


class _Tests(NamedTuple):
    """One test at each of some cores."""

    position: Floats
    radius: Floats
    score: Floats
    height: Floats


def count_threshold(search: Search, log_fap: float) -> float:
    """Return the score of the count test that has this log FAP."""
    return float(-ndtri_exp(log_fap + log_ndtr(-search.count_floor)))


def count_claims(search: Search) -> list[Claims]:
    """Return bends for cores that differ from both flanks, and steps between a core and one."""
    if search.count_test is None:
        return [_claims(search, SLOPE, 1, _Tests(*np.zeros((4, 0))))]
    cores, floor = search.count_test.cores, search.count_floor
    kept = np.flatnonzero(np.abs(cores.score).max(axis=(0, 1), initial=0) > floor)
    centre, width = cores.centre[kept], cores.width[kept]
    scores = _side_scores(cores.score[..., kept], cores.excess[..., kept])
    heights = cores.excess[:, 0, kept] / width

    bends, steps = [], []
    for sign in (1, -1):
        tests = _Tests(centre, width / 2, _bend_score(sign * scores), heights.mean(axis=0))
        bends.append((CURVATURE, sign, tests))
        for side, way in enumerate((-1, 1)):
            edge = centre + way * width / 2
            tests = _Tests(edge, width, -sign * way * scores[side], heights[side])
            steps.append((SLOPE, sign, tests))
    parts = []
    for order, sign, tests in (*bends, *steps):
        best = _best_in_each_run(centre, width, tests.score, floor)
        parts.append(_claims(search, order, sign, _Tests(*(column[best] for column in tests))))
    return parts


def borne_out(near: Floats, far: Floats, excess: Floats) -> Floats:
    """Return the part of each long flank's score that the short flank bears out.

    This is for a long flank that owes its contrast to something far away, as a peak or an edge.
    """
    share = np.divide(excess[:, 0], excess[:, 1], out=np.ones_like(far), where=excess[:, 1] != 0)
    most = _LONG_GAIN * np.abs(near) + 1
    return np.where(near * far > 0, np.clip(far * share.clip(0, 1), -most, most), 0.0)


def _side_scores(scores: Floats, excess: Floats) -> Floats:
    """Return one score [side, core] from the two that are in `scores` [side, flank, core].

    The strongest comparison of all stands as it is, as it may be the verdict of the whole search.
    """
    near, far = scores[:, 0], scores[:, 1]
    is_strongest = np.abs(far) == np.abs(scores).max(initial=0)
    far = np.where(is_strongest, far, borne_out(near, far, excess))
    return np.where(np.abs(near) > np.abs(far), near, far)


def _bend_score(sides: Floats) -> Floats:
    """Return the stronger side's score, unless the weaker could be noise beside a step."""
    weaker, stronger = np.sort(sides, axis=0)
    return np.where(weaker > np.maximum(CLEAR_SCORE, stronger / 2), stronger, weaker)


def _best_in_each_run(centre: Floats, width: Floats, score: Floats, floor: float) -> Ints:
    """Return the strongest of each run of overlapping cores of one width that pass `floor`."""
    rows = np.flatnonzero(score > floor)
    apart = (np.diff(width[rows]) != 0) | (np.diff(centre[rows]) > width[rows][1:] / 2)
    run = np.concatenate(([0], np.cumsum(apart)))[: len(rows)]
    order = np.lexsort((-score[rows], run))
    return rows[order[np.flatnonzero(np.diff(run, prepend=-1))]]


def _claims(search: Search, order: int, sign: int, tests: _Tests) -> Claims:
    """Return some tests as claims of this order and sign."""
    size = len(tests.position)
    return Claims(
        source=np.full(size, COUNTS, dtype=object),
        order=np.full(size, order),
        sign=np.full(size, sign),
        position=tests.position,
        scale=np.maximum(tests.radius, search.grid.sample.resolution.at(tests.position)),
        radius=tests.radius,
        amplitude=np.maximum(np.abs(tests.height), np.finfo(float).eps / tests.radius),
        score=tests.score,
        z=tests.score * (sign if order == SLOPE else -sign),  # signed as a wavelet's would be
        trend=np.zeros(size),
        finer=np.full(size, np.inf),
        tails=np.zeros((size, 2), dtype=bool),
        log_fap=search.count_log_fap(tests.score),
        floor=np.full(size, count_threshold(search, LOOSEST)),
        sure=np.full(size, count_threshold(search, SURE)),
    )
