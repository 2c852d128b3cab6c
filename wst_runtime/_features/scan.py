"""The scan: compare the plain counts in boxes of every size, anywhere on the axis.

It needs no wavelet, so it proves every peak and valley that a histogram plainly shows. Each size of
box gets an equal part of the scan's FAP, and each box an equal part of its size's. A pair of boxes
gets the product of their two parts. By Bonferroni's bound, all the comparisons then hold at once,
whichever of them are looked at.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from wst_runtime._engine.difference import pooled
from wst_runtime._engine.nearby import dilate
from wst_runtime._features.counter import BoxCounter
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Ints, Mask

SCAN_SHARE = 0.1
"""The part of a turn's FAP that the scan may use. The anchored test has the rest."""

_BOX_CELLS = (2, 3)  # the lengths of the boxes at each level, so that sizes are about √2 apart
_CAUTIONS = np.array([[1], [2], [8]])  # a stronger contrast is best shown by a larger box


@dataclass(frozen=True)
class ScannedTurn:
    """A box in which the scan suspects a peak (sign 1) or a valley (-1)."""

    sign: int
    low: float
    high: float


class Scan:
    """All the boxes of the scan, in the order of their upper ends."""

    def __init__(self, search: Search, counter: BoxCounter) -> None:
        """Lay and count the boxes of every size."""
        self._periodic = counter.sample.periodic
        self._may_prove = search.count_test is not None  # the paper's method has only wavelets
        low, high, cost = _lay_boxes(search, counter)
        order = np.argsort(high, kind="stable")
        self.boxes = counter.cautious_boxes(low[order], high[order])
        self._cost = cost[order]
        """Minus the logarithm of each box's part of the FAP."""
        # If one box's lower limit at this score is below another's upper one, no test parts them.
        score = np.sqrt(2 * self._cost)
        self._limits = {sign: self.boxes.limit(sign, score * _CAUTIONS) for sign in (1, -1)}

    def log_fap(self, higher: Ints, lower: Ints) -> tuple[float, float]:
        """Return the log FAP and the score of the surest pair of a higher and a lower box."""
        if not (self._may_prove and len(higher) and len(lower)):
            return np.inf, 0.0
        scores = self.boxes.take(higher[:, None]).score_above(self.boxes.take(lower))
        log_faps = log_ndtr(-scores) + self._cost[higher, None] + self._cost[lower]
        best = log_faps.argmin()
        return float(log_faps.flat[best] - np.log(SCAN_SHARE)), float(scores.flat[best])

    def best_within(self, sign: int, low: float, high: float) -> Ints:
        """Return the boxes in a stretch that are most surely high (sign 1) or low (-1).

        The first is the best by the usual confidence limit, and the others by more cautious ones.
        """
        rows = np.flatnonzero(self.within(low, high))
        if not len(rows):
            return rows
        return rows[self._limits[sign][:, rows].argmax(axis=1)]

    def limit(self, sign: int, box: int) -> float:
        """Return the confidence limit of `sign` times the density in one box."""
        return float(self._limits[sign][0, box])

    def within(self, low: float, high: float) -> Mask:
        """Return which boxes lie wholly in a stretch. On a circle it may be in any turn."""
        starts, stops = self.ends_from(low)
        return (starts >= low) & (stops <= high)

    def ends_from(self, origin: float) -> tuple[Floats, Floats]:
        """Return the ends of the boxes; on a circle, in the turn that begins at `origin`."""
        if not self._periodic:
            return self.boxes.low, self.boxes.high
        turns = np.ceil(origin - self.boxes.low)
        return self.boxes.low + turns, self.boxes.high + turns

    def suspected_turns(self) -> list[ScannedTurn]:
        """Return alternating peaks and valleys, each beyond the confidence limit of the last.

        Going from left to right, take the fall that ends soonest, then the rise, and so on. No
        other choice gives more turns. A circle is cut open at its surest high box.
        """
        if not (self._may_prove and len(self.boxes)):
            return []
        limits = {sign: self._limits[sign][0] for sign in (1, -1)}
        low, high = self.boxes.low, self.boxes.high
        if self._periodic:
            origin = low[limits[1].argmax()]
            low, high = self.ends_from(origin)
            rows = np.flatnonzero(high <= origin + 1)
            rows = rows[np.argsort(high[rows], kind="stable")]
            low, high, limits = low[rows], high[rows], {s: each[rows] for s, each in limits.items()}
        chains = (_sweep(low, high, limits, first_sign) for first_sign in (1, -1))
        turns = max(chains, key=len)
        return turns if len(turns) > 1 else []


def _lay_boxes(search: Search, counter: BoxCounter) -> tuple[Floats, Floats, Floats]:
    """Return the two ends of every box, and minus the logarithm of its part of the FAP.

    At each level a box starts at every cell from which it holds a value or just misses one. Among
    rounded values it is moved to hold whole bins.
    """
    sample = counter.sample
    both = sample if search.control is None else pooled(sample, search.control)
    families = []
    for cells in both.levels:
        turn = sample.turn(cells.level)
        starts = dilate(cells.index, max(_BOX_CELLS), turn)
        for size in _BOX_CELLS:
            ends = counter.snapped(np.array([starts, starts + size]) * cells.width)
            low, high = ends.clip(*sample.bounds)
            is_new = (np.diff(low, prepend=-np.inf) != 0) | (np.diff(high, prepend=-np.inf) != 0)
            kept = is_new & (low < high)
            if kept.any() and not 0 < turn <= size:
                families.append((low[kept], high[kept]))
    if not families:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    costs = [np.full(len(low), np.log(len(families) * len(low))) for low, _ in families]
    lows, highs = zip(*families, strict=True)
    return np.concatenate(lows), np.concatenate(highs), np.concatenate(costs)


def _sweep(low: Floats, high: Floats, limits: dict[int, Floats], sign: int) -> list[ScannedTurn]:
    """Return the alternating turns that begin with one of this sign, for boxes sorted by `high`.

    A turn is the best box so far at the moment when a later box surely goes the other way.
    """
    last_before = np.searchsorted(high, low, side="right") - 1  # the last box that ends before each
    turns: list[ScannedTurn] = []
    start = -np.inf
    while True:
        candidates = np.where(low >= start, limits[sign], -np.inf)
        best_before = np.where(
            last_before >= 0, np.maximum.accumulate(candidates)[last_before], -np.inf
        )
        reversals = np.flatnonzero(best_before + limits[-sign] > 0)
        end = last_before[reversals[0]] + 1 if len(reversals) else len(candidates)
        best = candidates[:end].argmax()
        turns.append(ScannedTurn(sign, float(low[best]), float(high[best])))
        if not len(reversals):
            return turns
        sign, start = -sign, high[best]
