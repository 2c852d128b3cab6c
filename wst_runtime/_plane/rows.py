"""From the significant peaks of the maps to one row for each group. docs/plane-method.md has more.

The table is made at fixed levels, and the FAP that was asked for only filters it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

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
    """Return the settled rows and any others of at most this FAP, the most significant first.

    The settled rows come first, and noise among the weaker ones cannot change them.
    """
    rows = _rows_at(search, SETTLED, [], progress)
    if np.log(fap) > SETTLED:
        weaker = _rows_at(search, float(np.log(NEAR_ONE)), rows, progress)
        rows += map(_unsettled, weaker)
    wanted = [row for row in rows if row.log_fap <= max(np.log(fap), SETTLED)]
    return sorted(wanted, key=lambda row: row.log_fap)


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


@dataclass(eq=False)
class _Entry:
    """A row of a growing table, with the branch that it came from."""

    row: Row2D
    branch: Branch
    is_stale: bool = True
    """Whether it was not measured since its neighbours changed."""

    @property
    def is_guessed(self) -> bool:
        """Whether it was never measured."""
        return self.row.group.fitted_at is None


class Pursuit2D:
    """A table that grows from the greatest contrast down. Each row explains later peaks.

    A row is measured as late as possible, so that its neighbours are known by then.
    """

    def __init__(self, tests: PeakTests, known: list[Row2D]) -> None:
        """Start a table beside the rows that are `known`, which it does not change."""
        self._tests, self._scene, self._known = tests, tests.search.scene, known
        self._entries: list[_Entry] = []

    def offer(self, branch: Branch) -> None:
        """List the first peak of a branch that passes the tests, if any does."""
        for peak in branch.peaks:
            if self._is_explained(peak):
                continue
            self._measure(self._causes_of(peak))
            leads = branch.leads if self._scene.ground is None else self._is_first_around(peak)
            evidence = self._tests.of_peak(peak, leads, self._rows())
            if evidence.log_fap <= self._tests.level:
                entry = _Entry(Row2D(peak, leads, first_guess(self._scene, peak), evidence), branch)
                self._entries.append(entry)
                self._disturb_neighbours(entry)
                return

    def finished(self) -> list[Row2D]:
        """Return the rows, each measured beside the others and tested at its measured size."""
        self._measure_guesses()
        for entry in self._early_details():
            self._entries.remove(entry)
            self._disturb_neighbours(entry)
            self.offer(entry.branch)
        self._measure_guesses()
        tested = [self._tests.at_its_size(each.row, self._rows(but=each)) for each in self._entries]
        for entry, row in zip(self._entries, tested, strict=True):
            entry.row = row
        self._measure([entry for entry in self._entries if entry.is_stale])
        return [entry.row for entry in self._entries]

    def _early_details(self) -> list[_Entry]:
        """Return the rows that do not stand alone, and were listed before a row that they sit on.

        This is for noise on top of a hump, which owes a part of its score to the hump.
        """
        return [
            entry
            for k, entry in enumerate(self._entries)
            if not entry.row.evidence.stands_alone
            and any(entry.row.is_detail_of(later.row.group) for later in self._entries[k + 1 :])
        ]

    def _rows(self, but: _Entry | None = None) -> list[Row2D]:
        """Return the known rows and those of the table, but for one."""
        return [*self._known, *(entry.row for entry in self._entries if entry is not but)]

    def _is_explained(self, peak: np.void) -> bool:
        """Return whether the rows so far leave too little of a peak for it to be listed."""
        return self._tests.log_fap_beyond(peak, self._rows()) > self._tests.level

    def _is_first_around(self, peak: np.void) -> bool:
        """Return whether no row of a peak's sign is near it.

        This is for the bell, whose peaks come strongest first, and whose wide ones touch all.
        """
        guess = first_guess(self._scene, peak)
        alike = [row.group for row in self._rows() if row.sign == sign_of(peak)]
        return not any(guess.overlaps(group) for group in alike)

    def _causes_of(self, peak: np.void) -> list[_Entry]:
        """Return the stale rows that give a notable share of a peak."""
        return [
            entry
            for entry in self._entries
            if entry.is_stale and share_of(self._scene, entry.row.group, peak) > _NOTABLE_SHARE
        ]

    def _disturb_neighbours(self, entry: _Entry) -> None:
        """Mark as stale the other rows whose fits reach this one."""
        for other in self._entries:
            if other is not entry and fit_reaches(other.row.group, entry.row.group):
                other.is_stale = True

    def _measure_guesses(self) -> None:
        """Fit the rows that were never measured."""
        self._measure([entry for entry in self._entries if entry.is_guessed])

    def _measure(self, entries: Iterable[_Entry]) -> None:
        """Fit each of these rows beside all the others."""
        for entry in entries:
            row, others = entry.row, [other.group for other in self._rows(but=entry)]
            group = measure(self._scene, row.head, row.group, others, row.evidence.stands_alone)
            was_guessed = entry.is_guessed
            entry.row, entry.is_stale = replace(row, group=group), False
            if was_guessed:
                self._disturb_neighbours(entry)
