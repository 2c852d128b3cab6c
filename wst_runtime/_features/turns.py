"""Find the turns of the density, its peaks and valleys: where each lies, and how sure it is."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.boxes import Boxes
from wst_runtime._features.chain import Judge, Stage, cancel_all
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import SETTLED, SURE
from wst_runtime._features.links import Link, lay_links
from wst_runtime._features.scan import Scan

_REACHES = np.append(0, np.geomspace(1e-3, 1, 70))  # of the way to the next turn: ends of an extent
_MARGIN = 0.03  # of an extent, added at each end: a turn may lie on the brink of a sheer edge


@dataclass(frozen=True)
class Turn:
    """A peak (sign 1) or a valley (-1) of the density."""

    sign: int
    position: float
    radius: float
    """With `position`, the box in which the density is most surely highest, or lowest."""
    low: float
    high: float
    """With `low`, its extent: where it is over halfway from the nearer of the turns beside it."""
    log_fap: float
    score: float
    """The score of the comparison that limits its FAP."""


@dataclass(frozen=True)
class Turns:
    """The turns of a density, and the number of its peaks."""

    listed: list[Turn]
    """Those with a FAP below 1."""
    peak_log_faps: list[float]
    """The log FAPs of "at least 1, 2, … peaks", a peak on a bound included."""


def find_turns(counter: BoxCounter, scan: Scan, atoms: list[Atom]) -> Turns:
    """Return the turns that the scan proves, and the weaker ones at and between the atoms.

    An atom inside a scanned box may split that turn in two, or may only spoil its box. Both chains
    are then tried, and the one with more sure peaks is taken.
    """
    judge, scanned = Judge(counter, scan), scan.suspected_turns()
    split, whole = lay_links(counter, atoms, scanned)
    chains = [split] if len(split) == len(whole) else [split, whole]
    outcomes = [cancel_all(judge, chain, unseen=treads(atoms)) for chain in chains]
    best = max(outcomes, key=lambda stages: _sure_peaks(counter, stages))
    stages = [stage for stage in best if stage.log_fap < 0]
    return Turns(_list_turns(judge, stages), _peak_log_faps(counter, stages))


def _sure_peaks(counter: BoxCounter, stages: list[Stage]) -> tuple[int, int]:
    """Return the number of peaks that are sure, and the number that are settled."""
    log_faps = np.array(_peak_log_faps(counter, stages))
    return int(np.sum(log_faps <= SURE)), int(np.sum(log_faps <= SETTLED))


def treads(atoms: list[Atom]) -> int:
    """Return the number of level stretches that the steps suggest: two for each beyond the second.

    This is for a staircase. Noise may pass for a turn on every tread, also on one that got no link.
    """
    steps = sum(not atom.is_bend and atom.log_fap <= SETTLED for atom in atoms)
    return 2 * max(steps - 2, 0)  # any body has two, as its flanks


def _peak_log_faps(counter: BoxCounter, stages: list[Stage]) -> list[float]:
    """Return, for each number of peaks, the log FAP of the surest stage that has so many."""
    log_faps: list[float] = []
    for stage in reversed(stages):
        peaks = sum(_is_peak(counter, link) for link in stage.links)
        log_faps += [stage.log_fap] * (peaks - len(log_faps))
    return log_faps


def _is_peak(counter: BoxCounter, link: Link) -> bool:
    """Return whether a link holds a peak. A difference that only dies away has none."""
    return link.sign > 0 and (counter.reference is None or np.isfinite(link.high - link.low))


def _list_turns(judge: Judge, stages: list[Stage]) -> list[Turn]:
    """Return each turn with the FAP of the last stage that has it.

    The settled turns are placed among each other, so that noise does not cut their extents short.
    A weaker one is placed among the turns of its last stage.
    """
    last_stages = _last_stages(judge.counter, stages)
    turns = []
    for stage in stages:
        is_settled = stage.log_fap <= SETTLED
        for k, link in enumerate(stage.links):
            last = last_stages.get(link)
            if last is not None and (is_settled or last is stage):
                turns.append(_place(judge, stage.links, k, last))
        if is_settled:
            break
    return turns


def _last_stages(counter: BoxCounter, stages: list[Stage]) -> dict[Link, Stage]:
    """Return for each link the last stage in which it, or its heir, is a turn.

    A link at an end of the axis is one only if it is a peak that a valley parts from another.
    """
    last: dict[Link, Stage] = {}
    for stage in reversed(stages):
        if stage.heir in last:
            last[stage.leader] = last[stage.heir]
        for k, link in enumerate(stage.links):
            is_inner = counter.sample.periodic or 0 < k < len(stage.links) - 1
            if is_inner or (_is_peak(counter, link) and len(stage.links) > 2):
                last.setdefault(link, stage)
    return last


def _place(judge: Judge, chain: list[Link], k: int, last: Stage) -> Turn:
    """Return the turn of the k-th link of a chain, with its best box and its extent."""
    counter, sign = judge.counter, chain[k].sign
    box = _best_box(judge, chain[k])
    low, high = float(box.low), float(box.high)
    beside = [_neighbour(judge, chain, k + way) for way in (-1, 1)]
    nearer = max(sign * _level(judge, link) for link in beside if link is not None)
    halfway = (_level(judge, chain[k]) + sign * nearer) / 2

    left, right = (None if link is None else _best_box(judge, link) for link in beside)
    if counter.sample.periodic:
        assert left is not None and right is not None
        start = low - (low - float(left.low)) % 1
        stop = high + (float(right.high) - high) % 1
    else:
        start = counter.ends[0] if left is None else float(left.high)
        stop = counter.ends[1] if right is None else float(right.low)
    first = _end_of_extent(counter, sign, halfway, low, min(start, low))
    final = _end_of_extent(counter, sign, halfway, high, max(stop, high))
    margin = _MARGIN * (final - first)
    first, final = counter.snapped(np.array([first - margin, final + margin]))
    if first >= final:  # the turn lies within one bin
        first, final = low, high
    return Turn(
        sign=sign,
        position=(low + high) / 2,
        radius=(high - low) / 2,
        low=float(first),
        high=float(final),
        log_fap=last.log_fap,
        score=last.score,
    )


def _neighbour(judge: Judge, chain: list[Link], k: int) -> Link | None:
    """Return the k-th link, or None if that is beyond an end of the axis."""
    if judge.counter.sample.periodic or 0 <= k < len(chain):
        return chain[k % len(chain)]
    return None


def _level(judge: Judge, link: Link) -> float:
    """Return the density that a link's turn surely reaches. Its best box is partly noise."""
    limit = judge.limit(link)
    return link.sign * limit if np.isfinite(limit) else float(_best_box(judge, link).density)


def _best_box(judge: Judge, link: Link) -> Boxes:
    """Return the scan's best box in a link or, if it has none there, the link within the data."""
    best, counter = judge.scanned(link), judge.counter
    if len(best):
        return judge.scan.boxes.take(best[0])
    if counter.sample.periodic:
        return counter.boxes(link.low, link.high)
    return counter.boxes(*np.clip((link.low, link.high), *counter.ends))


def _end_of_extent(
    counter: BoxCounter, sign: int, level: float, start: float, limit: float
) -> float:
    """Return the place from `start` towards `limit` that takes in most mass beyond a density."""
    ends = counter.snapped(start + (limit - start) * _REACHES)
    boxes = counter.boxes(np.minimum(start, ends), np.maximum(start, ends))
    return float(ends[(sign * (boxes.density - level) * boxes.length).argmax()])
