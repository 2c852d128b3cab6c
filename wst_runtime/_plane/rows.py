"""From the significant peaks of the maps to one named row for each group.

1. From the greatest contrast down, a branch of peaks is listed if the rows before it do not explain
   it, and if the density has a peak there, or bends in every direction and more than all around.
2. From the finest scale up, a row is a clump or a gap if the density itself turns there. Only this
   claim pays for all the places that were looked at; the others are a ridge or a trough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from wst_generated import plane
from wst_runtime._plane.branches import find_branches, find_leaders
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._plane.measure import Group, measure
from wst_runtime._plane.prominence import Surroundings
from wst_runtime._plane.search import Search
from wst_runtime._progress import tracked

_NAMES = {1: ("clump", "ridge"), -1: ("gap", "trough")}
_TURN_STEPS = (-2 * ROWS, -ROWS, -1, 1)  # the scales at which to look for a turn, from the row's


@dataclass(frozen=True, eq=False)
class Row:
    index: int
    sign: int
    """1 where there are too many points, -1 where there are too few."""
    group: Group
    score: float
    """That of the peak that gives it its FAP."""
    log_fap: float
    prominence: float
    """On the wavelet's map, or of the density at its scale."""
    log_turn_fap: float = 0.0
    kind: str = ""


class _Evidence(NamedTuple):
    log_fap: float
    """The least level at which the peak is listed."""
    score: float
    prominence: float
    stands_alone: bool
    """Whether it is shown not to be a part of something broader."""


@dataclass(frozen=True, eq=False)
class _Listing:
    search: Search
    peaks: np.ndarray
    """The significant ones."""
    level: float
    """The log of the FAP that was asked for."""
    rows: list[Row]

    def add(self, branch: np.ndarray, leads: bool) -> None:
        """Nothing stronger could explain a branch that `leads`, so its map alone lists it."""
        for k, peak in enumerate(branch):
            tested = [self._test(peak, leads)]
            if tested[0].log_fap > self.level:
                continue
            if strongest := np.abs(branch["score"][k:]).argmax():
                tested.append(self._test(branch[k + strongest], leads))
            best, alone = min(tested), any(each.stands_alone for each in tested)
            group = measure(self.search.scene, peak, [row.group for row in self.rows], alone)
            prominence = max(each.prominence for each in tested)
            self.rows.append(
                Row(int(peak["index"]), _sign(peak), group, best.score, best.log_fap, prominence)
            )
            return

    def _test(self, peak: np.void, leads: bool) -> _Evidence:
        score, sign, looks = float(peak["score"]), _sign(peak), len(self.peaks)
        left = self._unexplained(peak, sign)
        log_fap = float(self.search.law.log_fap(left * score)) if left >= 1 / 2 else 0.0
        if log_fap > self.level:
            return _Evidence(log_fap, score, 0.0, False)
        around = Surroundings(self.search.scene, peak["index"], peak["place"], sign)
        bend = around.bend(compact=not leads)
        if leads:
            return _Evidence(log_fap, score, bend, True)
        taken = [row.group.centre for row in self.rows if row.sign == sign]
        turn = around.turn(plane.LOBE * scale_of(peak["index"]) / 2, taken)
        # All directions must pass, so their number costs nothing; that of the peaks does.
        curved = float(log_ndtr(-around.least_curvature()) + np.log(looks))
        as_peak, as_bump = _log_chance(turn, looks), max(_log_chance(bend, 1), curved)
        own = min(as_peak, as_bump)
        return _Evidence(max(log_fap, own), score, max(bend, turn), as_peak <= self.level)

    def _unexplained(self, peak: np.void, sign: int) -> float:
        """The share of the wavelet's sum that the Gaussians of the rows so far leave over."""
        scale, explained = scale_of(peak["index"]), 0.0
        for row in self.rows:
            reach = plane.REACH * (scale + np.sqrt(np.trace(row.group.covariance)))
            if np.hypot(*(row.group.centre - peak["place"])) < reach and not (
                row.sign == sign and self._is_side_peak(peak, row)
            ):
                explained += row.group.wavelet_sum(peak["place"], scale)
        return min(1 - explained / float(peak["total"]), 1)

    def _is_side_peak(self, peak: np.void, row: Row) -> bool:
        """A broad row has one peak of its own at each scale: the highest within its ring."""
        if row.index <= peak["index"] + ROWS:
            return False
        others = self.peaks[self.peaks["index"] == peak["index"]]
        inside = np.hypot(*(others["place"] - row.group.centre).T) < plane.RING * scale_of(
            row.index
        )
        return bool(np.any(others["total"][inside] / peak["total"] > 1))


def find_rows(search: Search, fap: float, progress: bool = False) -> list[Row]:
    peaks = search.peaks[np.abs(search.peaks["score"]) > search.law.threshold(fap)]
    if not len(peaks):
        return []
    branches = find_branches(peaks)
    listing = _Listing(search, peaks, float(np.log(fap)), [])
    pairs = zip(branches, find_leaders(branches), strict=True)
    for branch, leads in tracked(pairs, "Features", progress, len(branches)):
        listing.add(branch, bool(leads))
    return _named(search, listing.rows, len(peaks), listing.level)


def _sign(peak: np.void) -> int:
    return -int(np.sign(peak["score"]))


def _log_chance(prominence: float, looks: int) -> float:
    """Along a crest, the peaks above z are exp(−z²/2) of those above zero, by Rice's formula."""
    return min(float(np.log(looks)) - prominence**2 / 2, 0.0)


def _named(search: Search, rows: list[Row], peaks: int, level: float) -> list[Row]:
    """A turn is tested where a bend was found, among so many `peaks`; both must hold."""
    scene, named = search.scene, list[Row]()
    for row in sorted(rows, key=lambda row: row.index):
        indices = np.unique(
            np.add(row.index, _TURN_STEPS).clip(scene.indices[0], scene.indices[-1])
        )
        taken = [o.group.centre for o in named if o.sign == row.sign and o.log_turn_fap <= level]
        core = plane.LOBE * scale_of(row.index)
        turn = max(
            Surroundings(scene, index, row.group.centre, row.sign).turn(core, taken)
            for index in indices.tolist()
        )
        log_turn_fap = max(
            row.log_fap,
            _log_chance(row.prominence, peaks),
            _log_chance(turn, len(rows) * len(indices)),
        )
        kind = _NAMES[row.sign][bool(log_turn_fap > level)]
        named.append(replace(row, log_turn_fap=log_turn_fap, kind=kind))
    return named
