"""Search against a fitted ground, and fit it again without each line that is found.

A line pulls a fit up under itself, and so makes false deficits beside it. docs/spectrum.md
describes the steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from wst_generated import BELLS
from wst_runtime._features.bells import bell_atom
from wst_runtime._features.levels import SETTLED, SURE
from wst_runtime._features.rows import Row
from wst_runtime._reference.ground import FittedGround
from wst_runtime._reference.masked_lines import LEAST_REACH, NARROW, Cleared, MaskedLine, Masker
from wst_runtime._settings import Settings
from wst_runtime._significance.search import Search, search
from wst_runtime._significance.window import Window

_MOST_ROUNDS = 30
_MOST_TRIES = 3  # departures in one round, of which the first that is a line is masked


@dataclass(frozen=True, eq=False)
class Hunt:
    """The searches against a ground, before and after its lines were left out of its fit."""

    ground: FittedGround
    lines: tuple[MaskedLine, ...]
    first: Search
    """The search before any line of its own was masked, whose FAP is that of the whole hunt."""
    rest: Search
    """The search of what lies outside the lines."""
    shown: Search
    """The search of the whole sample against the last ground."""
    does_fit: bool
    """Whether the bell finds no sure departure in the rest."""


@dataclass(frozen=True, eq=False)
class Hunter:
    """A sample with the kind of its ground, and how it is to be searched."""

    masker: Masker
    settings: Settings
    window: Window | None
    progress: bool

    def hunt(self, peaks: list[Row]) -> Hunt:
        """Mask those of the plain search's `peaks` that are lines, and then one line at a time."""
        start = cleared = self.masker.without_peaks(peaks)
        first = rest = self._search(cleared.ground, with_lines=False)
        for _ in range(_MOST_ROUNDS):
            departures = list(islice(self._departures(rest), _MOST_TRIES))
            refits = (self.masker.without(cleared, line) for line in departures)
            refitted = next(filter(None, refits), None)
            if refitted is None:
                break
            cleared, rest = refitted, self._search(refitted.ground, with_lines=False)

        # If the rest still departs, the broad masks were no lines: the model has the wrong shape.
        does_fit = all(line.atom.log_fap > SURE for line in departures)
        found = cleared.lines[len(start.lines) :]
        if not does_fit and any(line.ground_share > NARROW for line in found):
            cleared = self._without_narrow(start, found)
            rest = self._search(cleared.ground, with_lines=False)
        shown = self._search(cleared.ground, with_lines=True) if cleared.lines else rest
        return Hunt(cleared.ground, cleared.lines, first, rest, shown, does_fit)

    def _search(self, ground: FittedGround, with_lines: bool) -> Search:
        """Search the sample against a ground, with the lines or with them cut out."""
        sample, model = ground.against(self.masker.sample, with_lines=with_lines)
        return search(sample, model, self.settings, self.progress, window=self.window)

    def _without_narrow(self, cleared: Cleared, lines: tuple[MaskedLine, ...]) -> Cleared:
        """Return the ground without those of these further lines that are narrow."""
        for line in lines:
            if line.ground_share <= NARROW:
                cleared = self.masker.without(cleared, line) or cleared
        return cleared

    def _departures(self, rest: Search) -> Iterator[MaskedLine]:
        """Yield the bell's settled departures as lines, each outside the masks of those before.

        They are ranked in units of the model's own noise, in which no deficit that a line makes in
        the fit outranks that line. Outside a window only a sure signal counts.
        """
        if rest.bell is None and BELLS:  # the user left it out, but it is needed to place a line
            sample, settings = rest.grid.sample, replace(self.settings, wavelets=tuple(BELLS))
            rest = search(sample, rest.model, settings, self.progress, window=self.window)
        layer = rest.bell
        if layer is None or layer.field.model_variance is None:
            return
        name, offset = layer.field.wavelet.name, rest.grid.sample.offset
        settled, sure = (rest.map_threshold(name, np.exp(level)) for level in (SETTLED, SURE))
        is_notable = np.abs(layer.whole.score) > np.where(layer.trusted, settled, sure)
        rows, columns = np.nonzero(is_notable)
        scores, positions = layer.whole.score[rows, columns], rest.grid.position[columns]
        log_faps = rest.map_log_fap(name, layer.score[rows, columns], columns)
        noise = np.sqrt(np.maximum(layer.field.model_variance[rows, columns], np.finfo(float).tiny))
        heights = np.abs(layer.field.residual[rows, columns]) / noise

        while heights.any():
            best = heights.argmax()
            atom = bell_atom(rest, layer, rows[best], columns[best])
            distance = np.abs(offset(positions, atom.position))
            is_alike = scores * atom.sign > 0
            # It has the FAP of the surest test in its core that was part of the search.
            log_fap = float(log_faps[is_alike & (distance < atom.radius)].min())
            atom = replace(atom, log_fap=log_fap, map_log_fap=log_fap, departure_log_fap=log_fap)
            # The wings of a strong line matter farther out: to where they are about its noise.
            reach = max(np.sqrt(2 * np.log(max(abs(scores[best]), 1))), LEAST_REACH)
            yield self.masker.line(atom, reach)
            heights[is_alike & (distance < reach * atom.width)] = 0
