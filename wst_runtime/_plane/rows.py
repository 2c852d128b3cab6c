"""From the significant peaks of the maps to one row for each group. docs/plane-method.md has more.

The table is made at fixed levels, and the FAP that was asked for only filters it.
"""

from dataclasses import replace

import numpy as np

from wst_runtime._features.levels import SETTLED
from wst_runtime._plane.branches import Branch, find_branches
from wst_runtime._plane.evidence import PeakTests
from wst_runtime._plane.measure import first_guess, fit_reaches, measure, share_of
from wst_runtime._plane.names import named
from wst_runtime._plane.row import Row2D, sign_of
from wst_runtime._plane.search import Search2D
from wst_runtime._progress import tracked
from wst_runtime._significance.false_alarm import NEAR_ONE

_NOTABLE_SHARE = 0.05  # of a peak: a row that gives less is not measured again to explain it


def find_rows(search: Search2D, fap: float, progress: bool = False) -> list[Row2D]:
    """Return the rows whose FAP is at most this, the most significant first.

    The settled rows come first, and noise among the weaker ones cannot change them.
    """
    rows = _rows_at(search, SETTLED, [], progress)
    if np.log(fap) > SETTLED:
        weaker = _rows_at(search, float(np.log(NEAR_ONE)), rows, progress)
        rows += map(_unsettled, weaker)
    listed = [row for row in rows if row.log_fap <= np.log(fap)]
    return sorted(listed, key=lambda row: row.log_fap)


def _rows_at(search: Search2D, level: float, known: list[Row2D], progress: bool) -> list[Row2D]:
    """Return the named rows that pass at this level, besides those that are known."""
    peaks = search.peaks[np.abs(search.peaks["score"]) > search.law.threshold(np.exp(level))]
    if not len(peaks):
        return []
    branches = find_branches(peaks, search.scene.probe, by_sign=search.scene.has_reference)
    pursuit = Pursuit2D(PeakTests(search, peaks, level), known)
    for branch in tracked(branches, "Features", progress):
        pursuit.offer(branch)
    return named(search.scene, pursuit.finished(), known, looks=len(peaks))


def _unsettled(row: Row2D) -> Row2D:
    """Return a row that failed at the settled level, with FAPs that are above that level."""
    least = float(np.nextafter(SETTLED, 0))
    evidence = replace(row.evidence, log_fap=max(row.log_fap, least))
    return replace(row, evidence=evidence, log_turn_fap=max(row.log_turn_fap, least))


class Pursuit2D:
    """A table that grows from the greatest contrast down. Each row explains later peaks.

    A row is measured as late as possible, so that its neighbours are known by then.
    """

    def __init__(self, tests: PeakTests, known: list[Row2D]) -> None:
        """Start a table beside the rows that are `known`, which it does not change."""
        self._tests, self._scene, self._known = tests, tests.search.scene, known
        self._rows: list[Row2D] = []
        self._stale: set[int] = set()
        """The numbers of the rows that were not measured since their neighbours changed."""
        self._guessed: set[int] = set()
        """The numbers of those that were never measured."""

    def offer(self, branch: Branch) -> None:
        """List the first peak of a branch that passes the tests, if any does."""
        for peak in branch.peaks:
            if self._is_explained(peak):
                continue
            self._measure(self._causes_of(peak))
            leads = branch.leads if self._scene.ground is None else self._is_first_around(peak)
            evidence = self._tests.of_peak(peak, leads, self._others())
            if evidence.log_fap <= self._tests.level:
                row = Row2D(peak, leads, first_guess(self._scene, peak), evidence)
                self._stale |= {len(self._rows), *self._neighbours_of(row)}
                self._guessed.add(len(self._rows))
                self._rows.append(row)
                return

    def finished(self) -> list[Row2D]:
        """Return the rows, each measured beside the others and tested at its measured size."""
        self._measure(self._guessed)
        self._rows = [
            self._tests.at_its_size(row, self._others(k)) for k, row in enumerate(self._rows)
        ]
        self._measure(self._stale)
        return self._rows

    def _others(self, but: int | None = None) -> list[Row2D]:
        """Return the known rows and those of the table, but for the one with this number."""
        return [*self._known, *(row for k, row in enumerate(self._rows) if k != but)]

    def _is_explained(self, peak: np.void) -> bool:
        """Return whether the rows so far leave too little of a peak for it to be listed."""
        return self._tests.log_fap_beyond(peak, self._others()) > self._tests.level

    def _is_first_around(self, peak: np.void) -> bool:
        """Return whether no row of a peak's sign is near it.

        This is for the bell, whose peaks come strongest first, and whose wide ones touch all.
        """
        guess = first_guess(self._scene, peak)
        alike = [row.group for row in self._others() if row.sign == sign_of(peak)]
        return not any(guess.overlaps(group) for group in alike)

    def _causes_of(self, peak: np.void) -> set[int]:
        """Return the numbers of the stale rows that give a notable share of a peak."""
        groups = {k: self._rows[k].group for k in self._stale}
        return {k for k in groups if share_of(self._scene, groups[k], peak) > _NOTABLE_SHARE}

    def _neighbours_of(self, row: Row2D) -> set[int]:
        """Return the numbers of the other rows whose fits reach a row."""
        return {
            k
            for k, other in enumerate(self._rows)
            if other is not row and fit_reaches(other.group, row.group)
        }

    def _measure(self, numbers: set[int]) -> None:
        """Fit each of these rows beside all the others."""
        for k in sorted(numbers):
            row, others = self._rows[k], [other.group for other in self._others(k)]
            group = measure(self._scene, row.head, row.group, others, row.evidence.stands_alone)
            self._rows[k] = replace(row, group=group)
            self._stale = self._stale - {k}
            if k in self._guessed:
                self._guessed = self._guessed - {k}
                self._stale |= self._neighbours_of(self._rows[k])
