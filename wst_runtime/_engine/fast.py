"""The fast transform: sums on the grid as products of cell moments and kernel matrices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from wst_generated import Wavelet
from wst_runtime._engine.cells import ORDER, Cells
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Kernel, Stencil, kernel, window_reach
from wst_runtime._engine.sample import dilate
from wst_runtime._engine.summands import Product
from wst_runtime._types import Floats, Ints

_SLAB = 512  # live cells handled at once, so that the algebra on them stays in cache


@dataclass(frozen=True, eq=False)
class Slab:
    """A stretch of the grid's live cells, with the moments that their windows need."""

    cells: slice
    """Which of the grid's live cells, all levels in a row."""
    table: Floats
    """[power, slot, moment], with empty cells filled in so that a window is a run of slots."""
    slot: Ints
    """The slot of each live cell."""
    turn: int
    """Cells on the circle, if it is too short for a window; else 0."""
    negligible: float
    halvings: int
    """How many levels finer than the live cells those of the table are."""

    def columns(self, phases: int) -> slice:
        return slice(self.cells.start * phases, self.cells.stop * phases)

    def sums(
        self,
        wavelet: Wavelet,
        products: tuple[Product, ...],
        stencil: Stencil,
        wanted: Callable[[int, int], bool] | None = None,
    ) -> Floats:
        """[power, product, row, column]: the sum of w**(power + 1) times each product.

        With weights, `wanted` may say, from the exponent of w and the number of factors in a
        product, which sums to take. The others are left at zero.
        """
        operator = kernel(wavelet, products, stencil, self.turn, self.negligible, self.halvings)
        slots, powers = self._windows(operator), len(self.table)
        precision = operator.blocks[0].matrix.dtype
        flat = np.zeros((powers, operator.blocks[-1].rows.stop, len(slots)), precision)
        first, last = (0, self.turn - 1) if self.turn else (slots[0, 0], slots[-1, -1])
        slots -= first
        for power, table in enumerate(self.table[:, first : last + 1, : operator.order]):
            windows = np.asarray(table, precision).take(slots, axis=0).reshape(len(slots), -1).T
            for block in operator.blocks:
                if wanted is None or powers == 1 or wanted(power + 1, block.degree):
                    np.matmul(block.matrix, windows[block.columns], out=flat[power, block.rows])
        return _by_column(flat.reshape(powers, len(products), -1, len(slots)), stencil)

    def error(self, wavelet: Wavelet, products: tuple[Product, ...], stencil: Stencil) -> Floats:
        """[row, column]: a bound on the error of the last product's sum with w**2."""
        operator = kernel(wavelet, products, stencil, self.turn, self.negligible, self.halvings)
        return _by_column(operator.error @ self._squares[self._windows(operator)].T, stencil)

    @cached_property
    def _squares(self) -> Floats:
        return self.table[min(1, len(self.table) - 1), :, 0]

    def _windows(self, operator: Kernel) -> Ints:
        slots = self.slot[:, None] + operator.taps
        return slots % self.turn if self.turn else slots


def _by_column(values: Floats, stencil: Stencil) -> Floats:
    """From [..., (row, phase), cell] to [..., row, (cell, phase)]."""
    *outer, _, cells = values.shape
    rows, phases = len(stencil.rows), len(stencil.phases)
    by_phase = values.reshape(*outer, rows, phases, cells)
    arranged = np.empty((*outer, rows, cells, phases))
    for phase in range(phases):
        arranged[..., phase] = by_phase[..., phase, :]
    return arranged.reshape(*outer, rows, cells * phases)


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
) -> Iterator[tuple[Floats, Ints, int, int]]:
    """One table for each run of levels that share a kernel, with its turn and its halvings.

    A sharp wavelet takes its moments from a finer level, as far as there is one.
    """

    def kind(i: int) -> tuple[int, int]:
        turn, halvings = grid.sample.turn(levels[i].level), min(i, most_halvings)
        return (turn << halvings if turn <= 2 * reach else 0), halvings

    for (short_turn, halvings), run in groupby(range(len(levels)), kind):
        tables, slots, size = [], [], 0
        for i in run:
            cells, live = levels[i - halvings], grid.live[i] << halvings
            turn = grid.sample.turn(cells.level)
            needed = np.arange(turn) if short_turn else dilate(live, reach << halvings, 0)
            tables.append(_fill(cells, needed % turn if turn else needed))
            slots.append(size + np.searchsorted(needed, live))
            size += len(needed)
        yield np.hstack(tables), np.concatenate(slots), short_turn, halvings


def _fill(cells: Cells, wanted: Ints) -> Floats:
    """The moments of the wanted cells, zero where they are empty."""
    if len(cells.index) == 0:
        return np.zeros((len(cells.moments), len(wanted), ORDER))
    slot = np.searchsorted(cells.index, wanted).clip(max=len(cells.index) - 1)
    return cells.moments.take(slot, axis=1) * (cells.index[slot] == wanted)[:, None]


def expected_values(grid: Grid, wavelet: Wavelet, model: Sequence[Slab]) -> Floats:
    """The transform Y on the grid, from the slabs of a model of unit mass."""
    stencil = Stencil.full(grid.rows, grid.phases)
    values = np.empty(grid.scale.shape)
    for slab in model:
        values[:, slab.columns(grid.phases)] = slab.sums(wavelet, ((0,),), stencil)[0, 0]
    return values
