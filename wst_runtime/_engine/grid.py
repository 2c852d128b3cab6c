"""The grid in the (scale, position) plane.

Scales are logarithmic and positions are spaced in proportion to the scale, octave by octave. Only
cells with points nearby carry grid points, so the size follows the data and not their range. A
quantity on the grid is an array [row, column]: rows are the scales within an octave, and columns
are the positions of all octaves, finest octave first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wst_generated import Wavelet
from wst_runtime._engine.cells import Cells
from wst_runtime._engine.nearby import dilate, points_near
from wst_runtime._engine.resolution import finest_scale
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Ints, Mask

ROWS = 8
"""The number of scales in an octave."""

PHASES = 4
"""The number of positions in a cell: the step is between 1/16 and 1/8 of the scale."""

LIVE_POINTS = 20
"""A cell carries grid points if at least so many points lie within LIVE_REACH cells."""

LIVE_REACH = 7
"""The number of cells on either side whose points count towards LIVE_POINTS."""

CELLS_IN_LARGEST_SCALE = 4
"""The upper end of an octave's scales, in cells of its level."""

FULL_PRECISION = 1e-13
"""The share of a summand's peak that a point may add to a sum and yet be left out of it."""

_ROUGH_ERROR = 1e-3  # of a summand's peak, in a whole sum, whose noise is several peaks if trusted
_SCALE_ROUNDOFF = 1e-12  # relative: a scale so near to an end of the range is still within it
_NO_TURN = np.iinfo(np.int64).max  # stands for the steps in a turn on a line, which never closes


class _ColumnOctaves(NamedTuple):
    """The octave of each column of a grid: three arrays [column]."""

    start: Ints
    """The octave's first column."""
    size: Ints
    """The number of its columns."""
    turn: Ints
    """The number of its steps in a full turn."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The scales and positions at which a sample is transformed."""

    sample: Sample
    live: tuple[Ints, ...]
    """The cells that carry grid points, for each of `sample.levels`."""
    rows: int
    """The number of scales in an octave."""
    phases: int
    """The number of positions in a cell."""
    rough: bool = False
    """Whether only the search's FAP is wanted, to a few digits, as in a simulation."""

    @property
    def negligible(self) -> float:
        """The share of a summand's peak that a point may add to a sum and yet be left out of it.

        It is a power of ten, so that kernels are reused.
        """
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
        """The distance between neighbouring positions, at each column."""
        return 2.0 ** (self.level - 1) / self.phases

    @cached_property
    def position(self) -> Floats:
        """The position of each column, in internal coordinates."""
        return self.site * self.step

    @cached_property
    def scale(self) -> Floats:
        """The scale of each grid point, as an array [row, column]."""
        return row_factors(self.rows)[:, None] * 2.0**self.level

    @property
    def log_step(self) -> float:
        """The step between rows in the natural logarithm of the scale."""
        return float(np.log(2) / self.rows)

    def in_range(self, wavelet: Wavelet) -> Mask:
        """Return where the scale is one that was asked for, and is clear of the rounding step."""
        smallest, largest = self.sample.scales
        step = self.sample.resolution.around(self.position, 2.0 ** (self.level + 2))
        floor = np.maximum(smallest * (1 - _SCALE_ROUNDOFF), finest_scale(step, wavelet))
        return (self.scale >= floor) & (self.scale <= largest * (1 + _SCALE_ROUNDOFF))

    def beside(self, column: Ints, steps: Ints | int) -> tuple[Ints, Mask]:
        """Return the columns so many steps to the right in one octave, and whether they exist."""
        starts, sizes, turns = self._octaves
        start, size, turn = starts[column], sizes[column], turns[column]
        other: Any = start + (column - start + steps) % size
        exists = (self.site[other] - self.site[column] - steps) % turn == 0
        return other, exists

    def nearest(self, scale: Floats, position: Floats) -> tuple[Ints, Ints, Mask]:
        """Return the row and column at about each scale and position, and whether they exist."""
        level, row = np.divmod(np.rint(np.log2(scale) * self.rows).astype(np.int64), self.rows)
        column, exists = np.zeros_like(row), np.zeros(len(row), dtype=bool)
        for one in np.intersect1d(level, self.level):
            first, last = np.searchsorted(self.level, (one, one + 1))
            here = level == one
            place = position[here] % 1 if self.sample.periodic else position[here]
            site = np.floor(place / self.step[first])
            found = first + np.searchsorted(self.site[first:last], site)
            column[here] = np.minimum(found, last - 1)
            exists[here] = self.site[column[here]] == site
        return row, column, exists

    @cached_property
    def neighbours(self) -> list[tuple[Ints, Mask]]:
        """The column beside each, and whether it exists: first to the left, then to the right."""
        return [self.beside(np.arange(len(self.site)), steps) for steps in (-1, 1)]

    @cached_property
    def _octaves(self) -> _ColumnOctaves:
        """The start, the size and the turn of each column's octave."""
        sizes = np.array([len(cells) * self.phases for cells in self.live])
        starts = np.cumsum(sizes) - sizes
        steps = [self.sample.turn(cells.level) * self.phases for cells in self.sample.levels]
        turns = [turn if turn > 0 else _NO_TURN for turn in steps]
        return _ColumnOctaves(
            np.repeat(starts, sizes), np.repeat(sizes, sizes), np.repeat(turns, sizes)
        )

    @cached_property
    def parent(self) -> Ints:
        """The nearest column of the next coarser octave, for each column; -1 if there is none."""
        above_the_top = np.zeros(0, dtype=np.int64)
        parents, start = [], 0
        for cells, coarser in zip(self.live, (*self.live[1:], above_the_top), strict=True):
            end = start + len(cells) * self.phases  # where the coarser octave starts
            if len(coarser):
                sites = self.site[start:end] >> 1
                slot = np.searchsorted(coarser, sites // self.phases)
                parents.append(end + slot * self.phases + sites % self.phases)
            else:
                parents.append(np.full(end - start, -1))
            start = end
        return np.concatenate(parents)


def row_factors(rows: int) -> Floats:
    """Return the scales of an octave, in units of its smallest."""
    return 2.0 ** (np.arange(rows) / rows)


def lay_grid(sample: Sample, oversample: int = 1) -> Grid:
    """Return the grid for a sample, `oversample` times finer than usual along both axes."""
    live = [_live_cells(sample, cells) for cells in sample.levels]
    if not any(map(len, live)):  # nothing can be found, but a grid is never empty
        top = sample.levels[-1]
        live[-1] = top.index[[top.count.argmax()]]
    return Grid(sample, tuple(live), ROWS * oversample, PHASES * oversample)


def _live_cells(sample: Sample, cells: Cells) -> Ints:
    """Return the cells of a level that have enough points nearby, and scales clear of rounding."""
    turn = sample.turn(cells.level)
    near = dilate(cells.index, LIVE_REACH, turn)
    populated = points_near(cells, near, LIVE_REACH, turn) >= min(LIVE_POINTS, sample.n)
    largest_scale = CELLS_IN_LARGEST_SCALE * cells.width
    resolved = largest_scale > finest_scale(sample.resolution.at(near * cells.width))
    return near[resolved & populated]
