"""The fast transform: sums on the grid as products of cell moments and kernel matrices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wst_generated import Wavelet
from wst_runtime._engine.cells import ORDER, Cells
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Kernel, Stencil, kernel, window_reach
from wst_runtime._engine.nearby import dilate
from wst_runtime._engine.summands import Product
from wst_runtime._types import Floats, Ints

_SLAB = 512  # live cells handled at once, so that the algebra on them stays in cache


@dataclass(frozen=True, eq=False)
class Slab:
    """A stretch of the grid's live cells, with the moments that their windows need."""

    cells: slice
    """The stretch's place among the grid's live cells, with all levels in a row."""
    table: Floats
    """An array [power, slot, moment]. Empty cells are filled in, so a window is a run of slots."""
    slot: Ints
    """The slot of each live cell."""
    turn: int
    """The number of cells on the circle, if it is too short for a window; else 0."""
    negligible: float
    """The share of a summand's peak that a point may add to a sum and yet be left out of it."""
    halvings: int
    """The number of levels by which the cells of the table are finer than the live cells."""

    def columns(self, phases: int) -> slice:
        """Return the columns that this slab fills, if each cell has so many positions."""
        return slice(self.cells.start * phases, self.cells.stop * phases)

    def sums(
        self,
        wavelet: Wavelet,
        products: tuple[Product, ...],
        stencil: Stencil,
        wanted: Callable[[int, int], bool] | None = None,
    ) -> Floats:
        """Return the sums of w**(power + 1) times each product, as [power, product, row, column].

        With weights, `wanted` may say, from the exponent of w and the number of factors in a
        product, which sums to take. The others are left at zero.
        """
        operator = kernel(wavelet, products, stencil, self.turn, self.negligible, self.halvings)
        slots, powers = self._windows(operator), len(self.table)
        precision = operator.blocks[0].matrix.dtype
        flat = np.zeros((powers, operator.blocks[-1].rows.stop, len(slots)), precision)
        if self.turn:
            first, last = 0, self.turn - 1
        else:
            first, last = slots[0, 0], slots[-1, -1]
        slots -= first
        for power, table in enumerate(self.table[:, first : last + 1, : operator.order]):
            by_cell = np.asarray(table, precision).take(slots, axis=0)
            windows = by_cell.reshape(len(slots), -1).T  # [(tap, moment), cell]
            for block in operator.blocks:
                if wanted is None or powers == 1 or wanted(power + 1, block.degree):
                    np.matmul(block.matrix, windows[block.columns], out=flat[power, block.rows])
        return _by_column(flat.reshape(powers, len(products), -1, len(slots)), stencil)

    def error(self, wavelet: Wavelet, products: tuple[Product, ...], stencil: Stencil) -> Floats:
        """Return an array [row, column] that bounds the error of the last product times w**2."""
        operator = kernel(wavelet, products, stencil, self.turn, self.negligible, self.halvings)
        return _by_column(operator.error @ self._squares[self._windows(operator)].T, stencil)

    @cached_property
    def _squares(self) -> Floats:
        """The sum of w**2 in each slot, which without weights is its count."""
        power = 1 if len(self.table) > 1 else 0
        return self.table[power, :, 0]

    def _windows(self, operator: Kernel) -> Ints:
        """Return an array [live cell, tap] of the slots in each live cell's window."""
        slots = self.slot[:, None] + operator.taps
        return slots % self.turn if self.turn else slots


def _by_column(values: Floats, stencil: Stencil) -> Floats:
    """Rearrange an array [..., (row, phase), cell] as [..., row, (cell, phase)]."""
    *outer, _, cells = values.shape
    rows, phases = len(stencil.rows), len(stencil.phases)
    by_phase = values.reshape(*outer, rows, phases, cells)
    arranged = np.empty((*outer, rows, cells, phases))
    for phase in range(phases):
        arranged[..., phase] = by_phase[..., phase, :]
    return arranged.reshape(*outer, rows, cells * phases)


class _MomentTable(NamedTuple):
    """The moments of a run of levels that share a kernel. The fields are those of a `Slab`."""

    table: Floats
    slot: Ints
    turn: int
    halvings: int


def slabs(grid: Grid, levels: Sequence[Cells], wavelets: Sequence[Wavelet]) -> list[Slab]:
    """Cut the grid into slabs that hold the moments `levels`: the sample's, or a model's."""
    reach = max(window_reach(wavelet) for wavelet in wavelets)
    result: list[Slab] = []
    most_halvings = max(wavelet.halvings for wavelet in wavelets)
    for table, slot, turn, halvings in _tables(grid, levels, reach, most_halvings):
        for first in range(0, len(slot), _SLAB):
            part = slot[first : first + _SLAB]
            start = result[-1].cells.stop if result else 0
            cells = slice(start, start + len(part))
            result.append(Slab(cells, table, part, turn, grid.negligible, halvings))
    return result


def _tables(
    grid: Grid, levels: Sequence[Cells], reach: int, most_halvings: int
) -> Iterator[_MomentTable]:
    """Yield one table of moments for each run of levels that share a kernel.

    A sharp wavelet takes its moments from a finer level, as far as there is one.
    """

    def kernel_kind(octave: int) -> tuple[int, int]:
        """Return an octave's `Slab.turn` and `Slab.halvings`, on which its kernel depends."""
        turn = grid.sample.turn(levels[octave].level)
        halvings = min(octave, most_halvings)
        short_turn = turn << halvings if turn <= 2 * reach else 0
        return short_turn, halvings

    for (short_turn, halvings), octaves in groupby(range(len(levels)), kernel_kind):
        tables, slots, size = [], [], 0
        for octave in octaves:
            cells = levels[octave - halvings]
            live = grid.live[octave] << halvings
            turn = grid.sample.turn(cells.level)
            needed = np.arange(turn) if short_turn else dilate(live, reach << halvings, 0)
            tables.append(_fill(cells, needed % turn if turn else needed))
            slots.append(size + np.searchsorted(needed, live))
            size += len(needed)
        yield _MomentTable(np.hstack(tables), np.concatenate(slots), short_turn, halvings)


def _fill(cells: Cells, wanted: Ints) -> Floats:
    """Return the moments of the wanted cells, which are zero where a cell is empty."""
    if len(cells.index) == 0:
        return np.zeros((len(cells.moments), len(wanted), ORDER))
    slot = np.searchsorted(cells.index, wanted).clip(max=len(cells.index) - 1)
    occupied = cells.index[slot] == wanted
    return cells.moments.take(slot, axis=1) * occupied[:, None]


def expected_values(grid: Grid, wavelet: Wavelet, model: Sequence[Slab]) -> Floats:
    """Return a model's transform Y on the grid, from the slabs of its moments of unit mass."""
    stencil = Stencil.full(grid.rows, grid.phases)
    values = np.empty(grid.scale.shape)
    for slab in model:
        values[:, slab.columns(grid.phases)] = slab.sums(wavelet, ((0,),), stencil)[0, 0]
    return values
