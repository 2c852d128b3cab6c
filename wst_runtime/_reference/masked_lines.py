"""Decide which departures are lines, which a ground's fit should leave out, and mask them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._features.atoms import Atom
from wst_runtime._features.levels import CLEAR_SCORE, SURE
from wst_runtime._features.rows import Row
from wst_runtime._reference.ground import FittedGround
from wst_runtime._reference.lattice import Lattice
from wst_runtime._reference.masks import Masks, clean_cuts

LEAST_REACH = 3.0
"""The half length of a line's mask, in its standard deviations, unless the line is very strong."""

NARROW = 1 / 10
"""A mask that holds a larger share of the ground is broad: it might be a fault of the model."""

_MOST_MASKED = 3 / 4  # of the ground, by all masks together
_FEWEST_BESIDE = 10  # values on either side of a broad mask
_GROUND_BESIDE = 0.05  # of the values in a peak. A normal or a t(4) has less on either side
_WELL_BRIDGED = 1 / 2  # the most error in the logarithm of the ground under a weak line


class GroundFitter(Protocol):
    """Something that fits one kind of ground to one sample."""

    def whole(self) -> FittedGround:
        """Return the ground of the whole sample."""

    def without(self, lines: Masks) -> FittedGround | None:
        """Return the ground of the values outside these masks, or None if that fit fails."""


@dataclass(frozen=True, eq=False)
class MaskedLine:
    """A line or a notch, with the stretch that a fit leaves out for it."""

    atom: Atom
    """What was found, with the FAP of the test against a ground that found it, if one did."""
    mask: Masks
    ground_share: float = 0.0
    """The share of the ground that its mask added to those of the lines before it."""

    def is_wing_of(self, other: "MaskedLine") -> bool:
        """Return whether it has the sign of another line, and a mask that meets that one's."""
        do_meet = len(self.mask | other.mask) < len(self.mask) + len(other.mask)
        return do_meet and self.atom.sign == other.atom.sign


class Cleared(NamedTuple):
    """A ground, and the lines that its fit left out."""

    ground: FittedGround
    lines: tuple[MaskedLine, ...] = ()


@dataclass(frozen=True, eq=False)
class Masker:
    """A sample, and the kind of its ground."""

    sample: Sample
    lattice: Lattice | None
    fitter: GroundFitter

    def line(self, atom: Atom, reach: float) -> MaskedLine:
        """Return an atom as a line whose mask covers so many of its standard deviations."""
        step = float(self.sample.resolution.at(np.array(atom.position)))
        half = max(reach * atom.width, self.sample.cells.width, step)
        ends = clean_cuts(atom.position + np.array([-half, half]), self.sample, self.lattice)
        return MaskedLine(atom, Masks.covering(ends[:1], ends[1:], self.sample.periodic))

    def without_peaks(self, peaks: list[Row]) -> Cleared:
        """Return the ground without those sure peaks that stand on ground, the narrowest first.

        This is for a line that holds much of the sample, which a spline would swallow whole.
        """
        cleared = Cleared(self.fitter.whole())
        for row in sorted(peaks, key=lambda row: row.radius):
            width = max(row.atom.width, row.atom.radius / 2)
            atom = replace(row.atom, position=row.position, width=width, log_fap=0.0)
            line = self.line(atom, LEAST_REACH)
            inside, beside = self._counts_around(line.mask)
            if row.turn_log_fap > SURE or beside < _GROUND_BESIDE * inside:
                continue
            refitted = self.without(cleared, line)
            if refitted is not None and self._rises_above(refitted.ground, line.mask):
                cleared = refitted
        return cleared

    def without(self, cleared: Cleared, line: MaskedLine) -> Cleared | None:
        """Return the ground without one more line, or None if that is no line or is needed."""
        before = cleared.ground
        masks = before.lines | line.mask
        if np.array_equal(masks.ends, before.lines.ends):
            return None
        _, beside = self._counts_around(line.mask)
        if before.share_in(line.mask) > NARROW and beside < _FEWEST_BESIDE:
            return None
        ground = self.fitter.without(masks)
        if ground is None or not ground.share_in(masks) <= _MOST_MASKED:
            return None

        is_wing = any(line.is_wing_of(other) for other in cleared.lines)
        if not (is_wing or self._is_peaked(ground, line.atom)):
            return None
        _, log_error = ground.under(line.mask, self.sample)
        if not (log_error < _WELL_BRIDGED or self._rises_above(ground, line.mask)):
            return None
        share = ground.share_in(masks) - ground.share_in(before.lines)
        return Cleared(ground, (*cleared.lines, replace(line, ground_share=share)))

    def _is_peaked(self, ground: FittedGround, atom: Atom) -> bool:
        """Return whether a departure is larger in its core than on either side of that.

        This is for a tail that is heavier than the model's, which is no line.
        """
        sample, model = self.sample, ground.model
        step = float(sample.resolution.at(np.array(atom.position)))
        edges = max(atom.width, sample.cells.width / 2, step / 2) * np.array([-3, -1, 1, 3])
        points = np.append(sample.cells.centroids, model.nodes)
        surplus = np.append(sample.cells.mass, -sample.n * model.masses)
        thirds, _ = np.histogram(sample.offset(points, atom.position), edges, weights=surplus)
        left, core, right = atom.sign * thirds
        return bool(core > max(left, right))

    def _rises_above(self, ground: FittedGround, mask: Masks) -> bool:
        """Return whether a mask holds more than the ground could, however badly that is known."""
        cells = self.sample.cells
        expected, log_error = ground.under(mask, self.sample)
        observed = max(cells.mass[mask.hold(cells.centroids)].sum(), np.finfo(float).tiny)
        return bool(expected > 0 and np.log(observed / expected) > CLEAR_SCORE * log_error)

    def _counts_around(self, mask: Masks) -> tuple[float, float]:
        """Return the number of values in a mask, and the number on its poorer side."""
        cells = self.sample.cells
        x, counts = cells.centroids, cells.count
        inside = float(counts[mask.hold(x)].sum())
        if self.sample.periodic or not len(mask):
            return inside, (self.sample.n - inside) / 2
        return inside, float(min(counts[x < mask.low[0]].sum(), counts[x > mask.high[-1]].sum()))
