"""From the significant peaks of the maps to one named row for each group.

1. From the greatest contrast down, a branch of peaks is listed if the rows before it do not explain
   it, and if the density has a peak there, or bends in every direction and more than all around.
2. A row that the rows after it explain is dropped.
3. From the finest scale up, a row is a clump or a gap if the density itself turns there. That claim
   pays for all the places that were looked at. The other rows are ridges and troughs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from wst_generated import plane
from wst_runtime._plane.branches import find_branches, find_leaders
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.measure import Group, measure
from wst_runtime._plane.prominence import CLEAR, Surroundings
from wst_runtime._plane.search import Search2D
from wst_runtime._progress import tracked

_NAMES = {1: ("clump", "ridge"), -1: ("gap", "trough")}
_TURN_STEPS = (
    -2 * OCTAVE_SCALES,
    -OCTAVE_SCALES,
    -1,
    1,
)  # the scales at which to look for a turn, from the row's


@dataclass(frozen=True, eq=False)
class _Evidence:
    peak: np.void
    log_fap: float
    """The least level at which the peak is listed."""
    prominence: float = 0.0
    """On the wavelet's map, or of the density at the same scale."""
    stands_alone: bool = False
    """Whether it is shown not to be a part of something broader."""


@dataclass(frozen=True, eq=False)
class Row2D:
    peak: np.void
    """At the group's own scale."""
    group: Group
    evidence: _Evidence
    log_turn_fap: float = 0.0
    kind: str = ""

    @property
    def index(self) -> int:
        return int(self.peak["index"])

    @property
    def sign(self) -> int:
        return _sign(self.peak)

    @property
    def log_fap(self) -> float:
        return self.evidence.log_fap


def find_rows(search: Search2D, fap: float, progress: bool = False) -> list[Row2D]:
    peaks = search.peaks[np.abs(search.peaks["score"]) > search.law.threshold(fap)]
    if not len(peaks):
        return []
    tests, branches = _PeakTests(search, peaks, float(np.log(fap))), find_branches(peaks)
    rows: list[Row2D] = []
    pairs = zip(branches, find_leaders(branches).tolist(), strict=True)
    for branch, leads in tracked(pairs, "Features", progress, len(branches)):
        if row := tests.listed(branch, leads, rows):
            rows.append(row)
    return tests.named(tests.pruned(rows))


def _sign(peak: np.void) -> int:
    """1 where there are too many points, -1 where there are too few."""
    return -int(np.sign(peak["score"]))


def _log_chance(prominence: float, looks: int) -> float:
    """Along a crest, the peaks above z are exp(−z²/2) of those above zero, by Rice's formula."""
    return min(float(np.log(looks) - prominence**2 / 2), 0.0)


@dataclass(frozen=True, eq=False)
class _PeakTests:
    search: Search2D
    peaks: np.ndarray
    """The significant ones."""
    level: float
    """The log of the FAP that was asked for."""

    def listed(self, branch: np.ndarray, leads: bool, rows: Sequence[Row2D]) -> Row2D | None:
        """At the peak of most contrast that passes; a stronger one may lower the row's FAP."""
        for k, peak in enumerate(branch):
            tested = [self._evidence(peak, leads, rows)]
            if tested[0].log_fap > self.level:
                continue
            if strongest := np.abs(branch["score"][k:]).argmax():
                tested.append(self._evidence(branch[k + strongest], leads, rows))
            evidence = replace(
                min(tested, key=lambda each: each.log_fap),
                prominence=max(each.prominence for each in tested),
                stands_alone=any(each.stands_alone for each in tested),
            )
            return Row2D(peak, self._measure(peak, evidence, rows), evidence)
        return None

    def pruned(self, rows: list[Row2D]) -> list[Row2D]:
        """Noise on the top of a hump can have more contrast than the hump, and so come first."""
        kept: list[Row2D] = []
        for k, row in enumerate(rows):
            broader = [later for later in rows[k + 1 :] if later.index > row.index]
            log_fap = max(row.log_fap, self._log_fap_beyond(row.evidence.peak, broader))
            if log_fap <= self.level:
                stale = len(kept) < k  # a row that was dropped was a part of its ground
                group = self._measure(row.peak, row.evidence, kept) if stale else row.group
                kept.append(Row2D(row.peak, group, replace(row.evidence, log_fap=log_fap)))
        return kept

    def named(self, rows: list[Row2D]) -> list[Row2D]:
        """The turn is tested only where a row stood out among all the peaks, so both must hold."""
        scene, named = self.search.scene, list[Row2D]()
        for row in sorted(rows, key=lambda row: row.index):
            indices = np.add(row.index, _TURN_STEPS).clip(scene.indices[0], scene.indices[-1])
            looks = np.unique(indices).tolist()
            taken = [other.group.centre for other in named if other.kind == _NAMES[row.sign][0]]
            # Nor is the rim of a hole a clump.
            taken += [o.group.centre for o in rows if o.sign < row.sign and o.evidence.stands_alone]
            core = plane.LOBE * scale_of(row.index)
            turn = max(
                Surroundings(scene, index, row.group.centre, row.sign).turn(core, taken)
                for index in looks
            )
            log_turn_fap = max(
                row.log_fap,
                _log_chance(row.evidence.prominence, len(self.peaks)),
                _log_chance(turn, len(rows) * len(looks)),
            )
            kind = _NAMES[row.sign][log_turn_fap > self.level]
            named.append(replace(row, log_turn_fap=log_turn_fap, kind=kind))
        return named

    def _measure(self, peak: np.void, evidence: _Evidence, rows: Sequence[Row2D]) -> Group:
        return measure(self.search.scene, peak, [row.group for row in rows], evidence.stands_alone)

    def _evidence(self, peak: np.void, leads: bool, rows: Sequence[Row2D]) -> _Evidence:
        """Nothing stronger could explain a branch that `leads`, so its map alone lists it."""
        scene, sign, looks = self.search.scene, _sign(peak), len(self.peaks)
        beyond = (peak["place"] < scene.central[:, 0]) | (peak["place"] > scene.central[:, 1])
        if sign < 0 and scene.control is None and beyond.any():
            return _Evidence(peak, 0.0)  # outside the sample, nothing is missing
        log_fap = self._log_fap_beyond(peak, [r for r in rows if not self._is_side_peak(peak, r)])
        if log_fap > self.level:
            return _Evidence(peak, log_fap)
        around = Surroundings(scene, int(peak["index"]), peak["place"], sign)
        # The tail of a hump bends up too, but is not lower than both its sides in any direction.
        if leads and (sign > 0 or max(around.section(), around.least_curvature()) > CLEAR):
            return _Evidence(peak, log_fap, around.bend(compact=False), True)
        taken = [row.group.centre for row in rows if row.sign == sign]
        turn = around.turn(plane.LOBE * scale_of(peak["index"]) / 2, taken)
        # The test must pass in every direction, so it is corrected only for the number of peaks.
        curved = float(log_ndtr(-around.least_curvature()) + np.log(looks))
        bend = around.bend(compact=True) if curved <= self.level else 0.0
        as_peak, as_bump = _log_chance(turn, looks), max(_log_chance(bend, 1), curved)
        log_fap = max(log_fap, min(as_peak, as_bump))
        return _Evidence(peak, log_fap, max(bend, turn), as_peak <= self.level)

    def _log_fap_beyond(self, peak: np.void, rows: Sequence[Row2D]) -> float:
        """Of what the Gaussians of these rows leave of the peak; 0 if that is under half of it."""
        scale = scale_of(peak["index"])
        explained = sum(row.group.wavelet_sum(peak["place"], scale) for row in rows)
        left = min(1 - explained / float(peak["total"]), 1)
        return float(self.search.law.log_fap(left * peak["score"])) if left >= 1 / 2 else 0.0

    def _is_side_peak(self, peak: np.void, row: Row2D) -> bool:
        """A broad row has one peak of its own at each scale: the highest within its ring."""
        if row.sign != _sign(peak) or row.index <= peak["index"] + OCTAVE_SCALES:
            return False
        others = self.peaks[self.peaks["index"] == peak["index"]]
        distances = np.hypot(*(others["place"] - row.group.centre).T)
        inside = others["total"][distances < plane.RING * scale_of(row.index)]
        return bool(np.any(inside / peak["total"] > 1))
