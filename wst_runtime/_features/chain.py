"""Compare the links of the chain, and cancel them from the weakest to the surest.

1. Each link is compared with the next, by the scan and by the anchored test. The surer one counts.
2. The weakest comparison is cancelled, and its two links join their neighbours.
3. This is repeated until one link is left. At each stage, the whole chain is at least as sure as
   the comparison that is about to be cancelled.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr

from wst_runtime._features.boxes import Boxes
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.links import Link, merged
from wst_runtime._features.scan import SCAN_SHARE, Scan
from wst_runtime._types import Ints


@dataclass(frozen=True, eq=False)
class Stage:
    """The chain at one stage, and the cancellation that ends that stage."""

    links: list[Link]
    log_fap: float
    """The log FAP of the claim that the density goes up and down as these links do."""
    score: float
    """The score of the weakest comparison."""
    leader: Link
    """Of the links that are then joined, the one whose peak or valley lives on."""
    heir: Link
    """The link that they become."""


@dataclass(frozen=True)
class _LinkComparison:
    """The evidence that the density goes from one link to the next as their signs say."""

    by_scan: float
    """The scan's log FAP."""
    chance: float
    """The log p-value of the best pair of anchored boxes, times the number of pairs."""
    cause: float
    """The log FAP of the weaker of the atoms that placed those two boxes."""
    score: float

    def log_fap(self, rank: int) -> float:
        """Return its log FAP if it is the rank-th comparison to be cancelled. It may exceed 0.

        The anchored test pays `rank` times (Hochberg 1988). Noise that makes an atom would also
        pass for a turn, so the atom's FAP is added, and each way to err gets half of the level.
        """
        either = np.logaddexp(self.chance + np.log(rank), self.cause)
        return float(min(self.by_scan, either + np.log(2 / (1 - SCAN_SHARE))))


@dataclass(frozen=True, eq=False)
class _Cancellation:
    """One way to cancel a comparison: some successive links become one."""

    members: list[Link]
    heir: Link
    chain: list[Link]
    """The chain afterwards."""


class Judge:
    """A comparer of links, which counts the boxes of each link only once."""

    def __init__(self, counter: BoxCounter, scan: Scan) -> None:
        """Start with no link counted."""
        self.counter, self.scan = counter, scan
        self.scanned = cache(self._find_scanned)
        self._anchored = cache(self._count_anchored)
        self._compare = cache(self._compare_pair)

    def compare_all(self, chain: list[Link]) -> list[_LinkComparison]:
        """Compare each link with the next, and on a circle the last with the first."""
        closed = [*chain, chain[0]] if self.counter.sample.periodic else chain
        return [self._compare(*pair) for pair in pairwise(closed)]

    def limit(self, link: Link) -> float:
        """Return the confidence limit of a link's best box, which is larger for a better turn."""
        best = self.scanned(link)
        return self.scan.limit(link.sign, best[0]) if len(best) else -np.inf

    def _find_scanned(self, link: Link) -> Ints:
        """Return the scan's best boxes within a link."""
        return self.scan.best_within(link.sign, link.low, link.high)

    def _count_anchored(self, link: Link) -> Boxes:
        """Count a link's anchored boxes."""
        return self.counter.boxes(link.anchored[0], link.anchored[1])

    def _compare_pair(self, one: Link, other: Link) -> _LinkComparison:
        """Return the evidence that the peak among two neighbouring links is above the valley."""
        peak, valley = (one, other) if one.sign > 0 else (other, one)
        by_scan, score = self.scan.log_fap(self.scanned(peak), self.scanned(valley))
        scores = self._anchored(peak).take(np.s_[:, None]).score_above(self._anchored(valley))
        if not scores.size:
            return _LinkComparison(by_scan, chance=np.inf, cause=np.inf, score=score)
        chances = log_ndtr(-scores) + np.log(scores.size)
        causes = np.maximum.outer(peak.anchored[2], valley.anchored[2])
        best = np.logaddexp(chances, causes).argmin()
        score = max(score, scores.flat[best])
        return _LinkComparison(by_scan, chances.flat[best], causes.flat[best], score)


def cancel_all(judge: Judge, chain: list[Link], unseen: int) -> list[Stage]:
    """Return every stage of the chain, from the longest and least sure to the surest.

    The anchored test also pays for so many `unseen` comparisons, as if they had been cancelled.
    """
    stages = []
    log_fap, rank = 0.0, 1 + unseen
    while len(chain) > 1:
        comparisons = judge.compare_all(chain)
        place = int(np.argmax([each.log_fap(rank) for each in comparisons]))
        weakest = comparisons[place]
        log_fap = min(log_fap, weakest.log_fap(rank))
        if np.isfinite(weakest.chance):  # the anchored test has looked
            rank += 1
        step = _best_cancellation(judge, chain, place, rank)
        leader = max((m for m in step.members if m.sign == step.heir.sign), key=judge.limit)
        stages.append(Stage(chain, log_fap, weakest.score, leader, step.heir))
        chain = step.chain
    return stages


def _best_cancellation(judge: Judge, chain: list[Link], place: int, rank: int) -> _Cancellation:
    """Cancel the comparison of the link at `place` with the next.

    The two may join the link before them or the one after. Take whichever leaves the surer chain.
    """
    is_closed = judge.counter.sample.periodic
    if len(chain) == 2 or (place == 0 and not is_closed):
        return _joined(chain, 0, 2, chain[1].sign)
    if place == len(chain) - 2 and not is_closed:
        return _joined(chain, place, 2, chain[place].sign)

    def weakest_first(option: _Cancellation) -> list[float]:
        return sorted((c.log_fap(rank) for c in judge.compare_all(option.chain)), reverse=True)

    if is_closed:
        chain, place = [*chain[place - 1 :], *chain[: place - 1]], 1
    options = [_joined(chain, first, 3, chain[first].sign) for first in (place - 1, place)]
    return min(options, key=weakest_first)


def _joined(chain: list[Link], first: int, count: int, sign: int) -> _Cancellation:
    """Return the cancellation in which so many links from `first` become one of this sign."""
    members = chain[first : first + count]
    heir = merged(sign, members)
    return _Cancellation(members, heir, [*chain[:first], heir, *chain[first + count :]])
