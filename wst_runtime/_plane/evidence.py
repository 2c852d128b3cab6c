"""Test whether a peak of the maps is a feature of its own, given the rows before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from wst_generated import plane
from wst_runtime._features.levels import SETTLED
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.measure import first_guess, share_of
from wst_runtime._plane.prominence import CLEAR, Surroundings, log_chance
from wst_runtime._plane.row import Evidence, Row2D, sign_of
from wst_runtime._plane.search import Search2D

_ABOVE = 2  # scales above a group's own: further up, a peak may owe its score to something broader


@dataclass(frozen=True, eq=False)
class PeakTests:
    """The tests of the peaks that are significant at one level."""

    search: Search2D
    peaks: np.ndarray
    level: float
    """The log of that FAP."""

    def at_its_size(self, row: Row2D, rows: Sequence[Row2D]) -> Row2D:
        """Return a measured row with the evidence of the strongest peak of its place and size.

        This is for a peaked group, whose head has only the points of its very core.
        """
        peaks = self.peaks
        is_near = np.hypot(*(peaks["place"] - row.group.centre).T) < row.radius
        is_its_size = (peaks["index"] > row.head["index"]) & (peaks["index"] <= row.index + _ABOVE)
        own = peaks[is_near & is_its_size & (peaks["score"] * row.head["score"] > 0)]
        if not len(own):
            return row
        strongest = own[np.abs(own["score"]).argmax()]
        return replace(row, evidence=row.evidence.joined(self.of_peak(strongest, row.leads, rows)))

    def log_fap_beyond(self, peak: np.void, rows: Sequence[Row2D]) -> float:
        """Return the log FAP of what these rows leave of a peak: 0 if that is under half of it."""
        left = min(1 - sum(share_of(self.search.scene, row.group, peak) for row in rows), 1)
        return float(self.search.law.log_fap(left * peak["score"])) if left >= 1 / 2 else 0.0

    def of_peak(self, peak: np.void, leads: bool, rows: Sequence[Row2D]) -> Evidence:
        """Return the evidence for one peak, whose branch `leads` if nothing near is stronger."""
        scene, sign = self.search.scene, sign_of(peak)
        log_fap = self.log_fap_beyond(peak, rows)
        if log_fap > self.level:
            return Evidence(log_fap)

        guess = first_guess(scene, peak)
        alike = [row for row in rows if row.sign == sign]
        details = [row.group for row in alike if row.is_detail_of(guess)]
        around = Surroundings(scene, int(peak["index"]), peak["place"], sign, details)
        if self.agrees_with_reference(around):
            return Evidence(0.0)
        if leads and not self.is_a_tail(peak, around):
            return Evidence(log_fap, around.bend(compact=False), stands_alone=True)

        taken = [row.group.centre for row in alike if row.group not in details]
        turn = around.turn(plane.LOBE * scale_of(peak["index"]) / 2, taken)
        as_peak = log_chance(turn, len(self.peaks))
        # The test must pass in every direction, so it is corrected only for the number of peaks.
        as_bump = float(log_ndtr(-around.least_curvature()) + np.log(len(self.peaks)))
        bend = around.bend(compact=True) if as_bump <= self.level else 0.0
        if self.is_on_a_crest(bend):
            as_bump = 0.0
        log_fap = max(log_fap, min(as_peak, as_bump))
        return Evidence(log_fap, max(bend, turn), stands_alone=as_peak <= SETTLED)

    def agrees_with_reference(self, around: Surroundings) -> bool:
        """Return whether a bend against a reference is no clear surplus or deficit.

        This is for the wavelet's ring about a curved surplus, which no profile explains.
        """
        return self.search.scene.has_reference and around.departure() < CLEAR

    def is_a_tail(self, peak: np.void, around: Surroundings) -> bool:
        """Return whether a hollow with no reference is in no direction lower than both its sides.

        This is for the tail of a hump, which bends up too.
        """
        if sign_of(peak) > 0 or self.search.scene.has_reference:
            return False
        return max(around.section(), around.least_curvature()) <= CLEAR

    def is_on_a_crest(self, bend: float) -> bool:
        """Return whether a peak of the wavelet's map is too little above a path that leads away.

        This is for a rim or a curved filament, which is concave in every direction all along.
        """
        return log_chance(bend, looks=1) > SETTLED
