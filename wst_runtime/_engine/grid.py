"""The grid in the (scale, position) plane.

Scales are logarithmic and positions are spaced in proportion to the scale, octave by octave. Only
cells with points nearby carry grid points, so the size follows the data and not their range. A
quantity on the grid is an array [row, column]: rows are the scales within an octave, and columns
are the positions of all octaves, finest octave first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wst_generated import Wavelet
from wst_runtime._engine.cells import Cells
from wst_runtime._engine.resolution import finest_scale
from wst_runtime._engine.sample import RunningTotal, Sample, dilate
from wst_runtime._types import Floats, Ints, Mask

ROWS = 8
"""Scales in an octave."""

PHASES = 4
"""Positions in a cell: the step is between 1/16 and 1/8 of the scale."""

LIVE_POINTS = 20
LIVE_REACH = 7
"""A cell carries grid points if at least LIVE_POINTS points lie within LIVE_REACH cells."""


FULL_PRECISION = 1e-13
"""Of a summand's peak: what a point may add to a sum and yet be left out of it."""

_ROUGH_ERROR = 1e-3  # of a summand's peak, in a whole sum, whose noise is several peaks if trusted


@dataclass(frozen=True, eq=False)
class Grid:
    sample: Sample
    live: tuple[Ints, ...]
    """For each of `sample.levels`, the cells that carry grid points."""
    rows: int
    phases: int
    rough: bool = False
    """Whether only the search's FAP is wanted, to a few digits, as in a simulation."""

    @property
    def negligible(self) -> float:
        """As FULL_PRECISION, for this grid. It is a power of ten, so that kernels are reused."""
        if not self.rough:
            return FULL_PRECISION
        each = _ROUGH_ERROR / (self.sample.n * self.sample.weight_means[-1])
        return max(10.0 ** np.floor(np.log10(each)), FULL_PRECISION)

    @cached_property
    def level(self) -> Ints:
        """The level of each column."""
        sizes = [len(cells) * self.phases for cells in self.live]
        return np.repeat([cells.level for cells in self.sample.levels], sizes)

    @cached_property
    def site(self) -> Ints:
        """The position of each column, in steps of its level."""
        return (np.concatenate(self.live)[:, None] * self.phases + np.arange(self.phases)).ravel()

    @cached_property
    def step(self) -> Floats:
        return 2.0 ** (self.level - 1) / self.phases

    @cached_property
    def position(self) -> Floats:
        return self.site * self.step

    @cached_property
    def scale(self) -> Floats:
        return row_factors(self.rows)[:, None] * 2.0**self.level

    @property
    def log_step(self) -> float:
        """The step between rows in the natural logarithm of the scale."""
        return float(np.log(2) / self.rows)

    def in_range(self, wavelet: Wavelet) -> Mask:
        """Where the scale is one that was asked for, and is clear of the rounding step."""
        smallest, largest = self.sample.scales
        step = self.sample.resolution.around(self.position, 2.0 ** (self.level + 2))
        floor = np.maximum(smallest * (1 - 1e-12), finest_scale(step, wavelet))
        return (self.scale >= floor) & (self.scale <= largest * (1 + 1e-12))

    def beside(self, column: Ints, steps: Ints | int) -> tuple[Ints, Mask]:
        """The columns so many steps to the right in the same octave, and whether they exist."""
        starts, sizes, turns = self._octaves
        start, size, turn = starts[column], sizes[column], turns[column]
        other: Any = start + (column - start + steps) % size
        return other, (self.site[other] - self.site[column] - steps) % turn == 0

    def nearest(self, scale: Floats, position: Floats) -> tuple[Ints, Ints, Mask]:
        """The row and the column at about this scale and position, and whether they exist."""
        level, row = np.divmod(np.rint(np.log2(scale) * self.rows).astype(np.int64), self.rows)
        column, exists = np.zeros_like(row), np.zeros(len(row), dtype=bool)
        for one in np.intersect1d(level, self.level):
            first, last = np.searchsorted(self.level, (one, one + 1))
            here = level == one
            place = position[here] % 1 if self.sample.periodic else position[here]
            site = np.floor(place / self.step[first])
            column[here] = np.minimum(
                first + np.searchsorted(self.site[first:last], site), last - 1
            )
            exists[here] = self.site[column[here]] == site
        return row, column, exists

    @cached_property
    def neighbours(self) -> list[tuple[Ints, Mask]]:
        """`beside` for every column: one step to the left, and one to the right."""
        return [self.beside(np.arange(len(self.site)), steps) for steps in (-1, 1)]

    @cached_property
    def _octaves(self) -> tuple[Ints, Ints, Ints]:
        """For each column: where its octave starts, its size, and the steps in a full turn."""
        sizes = np.array([len(cells) * self.phases for cells in self.live])
        never = np.iinfo(np.int64).max
        turns = [
            self.sample.turn(cells.level) * self.phases or never for cells in self.sample.levels
        ]
        starts = np.cumsum(sizes) - sizes
        return np.repeat(starts, sizes), np.repeat(sizes, sizes), np.repeat(turns, sizes)

    @cached_property
    def parent(self) -> Ints:
        """The nearest column of the next coarser octave; -1 if there is none."""
        parents, start = [], 0
        for cells, coarser in zip(self.live, (*self.live[1:], self.live[0][:0]), strict=True):
            sites = self.site[start : start + len(cells) * self.phases] >> 1
            start += len(sites)
            slot = np.searchsorted(coarser, sites // self.phases)
            column = start + slot * self.phases + sites % self.phases
            parents.append(column if len(coarser) else np.full(len(sites), -1))
        return np.concatenate(parents)


def row_factors(rows: int) -> Floats:
    """The scales of an octave over its smallest."""
    return 2.0 ** (np.arange(rows) / rows)


def lay_grid(sample: Sample, oversample: int = 1) -> Grid:
    live = [_live_cells(sample, cells) for cells in sample.levels]
    if not any(map(len, live)):  # nothing can be found, but a grid is never empty
        top = sample.levels[-1]
        live[-1] = top.index[[top.count.argmax()]]
    return Grid(sample, tuple(live), ROWS * oversample, PHASES * oversample)


def _live_cells(sample: Sample, cells: Cells) -> Ints:
    turn = sample.turn(cells.level)
    near = dilate(cells.index, LIVE_REACH, turn)
    edges = near + np.array([[-LIVE_REACH], [LIVE_REACH + 1]])
    before, through = RunningTotal(cells.index, cells.count, turn)(edges)
    resolved = 4 * cells.width > finest_scale(sample.resolution.at(near * cells.width))
    return near[resolved & (through - before >= min(LIVE_POINTS, sample.n))]
