"""Search against a fitted ground, and fit it again without each line that is found.

A line pulls a fit up under itself, and so makes false deficits beside it. docs/spectrum.md
describes the steps.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wst_generated import BELLS
from wst_runtime._engine.sample import Sample
from wst_runtime._features.atoms import Atom
from wst_runtime._features.bells import bell_atom
from wst_runtime._features.levels import SETTLED, SURE
from wst_runtime._features.rows import Row
from wst_runtime._reference.ground import Ground
from wst_runtime._reference.lattice import Lattice
from wst_runtime._reference.masks import Masks, clean_cuts
from wst_runtime._settings import Settings
from wst_runtime._significance.search import Search, search
from wst_runtime._significance.window import Window

_LEAST_REACH = 3.0  # in standard deviations: the half length of a line's mask
_MOST_LINES = 30
_MOST_MASKED = 3 / 4  # of the ground
_NARROW = 1 / 10  # of the ground: a mask that holds no more is a line's, whatever else is amiss
_FEWEST_BESIDE = 10  # values on either side of a mask: a spline can bridge, but not extrapolate
_GROUND_BESIDE = 0.05  # of the values in a peak. A normal or a t(4) has less on either side


class GroundFitter(Protocol):
    """Something that fits one kind of ground to one sample."""

    def whole(self) -> Ground:
        """Return the ground of the whole sample."""

    def without(self, lines: Masks) -> Ground | None:
        """Return the ground of the values outside these masks, or None if that fit fails."""


@dataclass(frozen=True, eq=False)
class MaskedLine:
    """A line or a notch that the ground's fit leaves out."""

    atom: Atom
    """What was found, with the FAP at which it was found."""
    mask: Masks
    ground_share: float = 0.0
    """The share of the ground that its mask added to those of the lines before it."""


@dataclass(frozen=True, eq=False)
class Hunt:
    """The searches against a ground, before and after its lines were left out of its fit."""

    ground: Ground
    lines: list[MaskedLine]
    first: Search
    """The search before any line of its own was masked, whose FAP is that of the whole hunt."""
    rest: Search
    """The search of what lies outside the lines."""
    shown: Search
    """The search of the whole sample against the last ground."""


@dataclass(frozen=True, eq=False)
class Hunter:
    """A sample, the kind of its ground, and how it is to be searched."""

    sample: Sample
    lattice: Lattice | None
    fitter: GroundFitter
    settings: Settings
    window: Window | None
    progress: bool

    def hunt(self, peaks: list[Row]) -> Hunt:
        """Mask those of the plain search's `peaks` that are lines, and then one line at a time."""
        ground, lines = self._with_lines(self._lines_among(peaks))
        first = rest = self._search(ground, with_lines=False)
        while (found := self._next_line(ground, rest)) and len(lines) < _MOST_LINES:
            refitted = self._with_line(ground, lines, found)
            if refitted is None:
                break
            ground, lines = refitted
            rest = self._search(ground, with_lines=False)

        # If the rest still departs, the broad masks were no lines: the model has the wrong shape.
        narrow = [line for line in lines if line.ground_share <= _NARROW]
        if found is not None and found.atom.log_fap <= SURE and len(narrow) < len(lines):
            ground, lines = self._with_lines(narrow)
            rest = self._search(ground, with_lines=False)
        shown = self._search(ground, with_lines=True) if lines else rest
        return Hunt(ground, lines, first, rest, shown)

    def _search(self, ground: Ground, with_lines: bool) -> Search:
        """Search the sample against a ground, with the lines or with them cut out."""
        sample, model = ground.against(self.sample, with_lines=with_lines)
        return search(sample, model, self.settings, self.progress, window=self.window)

    def _lines_among(self, peaks: list[Row]) -> Iterator[MaskedLine]:
        """Yield the sure peaks that have ground on both sides, the narrowest first.

        This is for a line that holds much of the sample, which a spline would swallow whole.
        """
        for row in sorted(peaks, key=lambda row: row.radius):
            width = max(row.atom.width, row.atom.radius / 2)
            atom = replace(row.atom, position=row.position, width=width, log_fap=0.0)
            mask = self._mask(atom, _LEAST_REACH)
            inside, beside = self._counts_around(mask)
            if row.turn_log_fap <= SURE and beside >= _GROUND_BESIDE * inside:
                yield MaskedLine(atom, mask)

    def _next_line(self, ground: Ground, rest: Search) -> MaskedLine | None:
        """Return the line that best explains a search's departures, or None if none is settled.

        In units of the model's own noise, no deficit that a line makes in the fit outranks that
        line. Outside a window only a sure signal counts.
        """
        if rest.bell is None:  # the user left it out, but it is needed to place a line
            sample, settings = rest.grid.sample, replace(self.settings, wavelets=tuple(BELLS))
            rest = search(sample, rest.model, settings, self.progress, window=self.window)
        layer = rest.bell
        if layer is None or layer.field.model_variance is None:
            return None
        settled, sure = (rest.bell_law.threshold(np.exp(level)) for level in (SETTLED, SURE))
        rows, columns = np.nonzero(
            np.abs(layer.whole.score) > np.where(layer.trusted, settled, sure)
        )
        if not len(rows):
            return None
        noise = np.sqrt(np.maximum(layer.field.model_variance[rows, columns], np.finfo(float).tiny))
        heights = np.abs(layer.field.residual[rows, columns]) / noise
        best = heights.argmax()
        atom = bell_atom(rest, layer, rows[best], columns[best])

        # The wings of a strong line matter farther out: to where they are about its noise.
        score = abs(layer.whole.score[rows[best], columns[best]])
        reach = max(np.sqrt(2 * np.log(max(score, 1))), _LEAST_REACH)
        return MaskedLine(atom, self._mask(atom, reach))

    def _mask(self, atom: Atom, reach: float) -> Masks:
        """Return the mask that covers an atom out to so many of its standard deviations."""
        step = float(self.sample.resolution.at(np.array(atom.position)))
        half = max(reach * atom.width, self.sample.cells.width, step)
        ends = clean_cuts(atom.position + np.array([-half, half]), self.sample, self.lattice)
        return Masks.covering(ends[:1], ends[1:], self.sample.periodic)

    def _counts_around(self, mask: Masks) -> tuple[float, float]:
        """Return the number of values in a mask, and the number on its poorer side."""
        cells = self.sample.cells
        x, counts = cells.centroids, cells.count
        inside = float(counts[mask.hold(x)].sum())
        if self.sample.periodic or not len(mask):
            return inside, (self.sample.n - inside) / 2
        return inside, float(min(counts[x < mask.low[0]].sum(), counts[x > mask.high[-1]].sum()))

    def _with_lines(self, wanted: Iterable[MaskedLine]) -> tuple[Ground, list[MaskedLine]]:
        """Return the ground without as many of these lines as it can spare, and those lines."""
        lines: list[MaskedLine] = []
        ground = self.fitter.whole()
        for line in wanted:
            ground, lines = self._with_line(ground, lines, line) or (ground, lines)
        return ground, lines

    def _with_line(
        self, ground: Ground, lines: list[MaskedLine], line: MaskedLine
    ) -> tuple[Ground, list[MaskedLine]] | None:
        """Return the ground and the lines with one more, or None if the ground cannot spare it."""
        masks = ground.lines | line.mask
        _, beside = self._counts_around(line.mask)
        is_spline = ground.equations.penalty is not None
        is_new = not np.array_equal(masks.ends, ground.lines.ends)
        if not is_new or (is_spline and beside < _FEWEST_BESIDE):
            return None
        refitted = self.fitter.without(masks)
        if refitted is None or not refitted.masked_share <= _MOST_MASKED:
            return None
        share = refitted.masked_share - ground.masked_share
        return refitted, [*lines, replace(line, ground_share=share)]
