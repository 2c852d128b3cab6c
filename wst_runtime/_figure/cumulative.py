"""How much of the sample lies below a position, read from the cell moments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Mask

_NO_SPREAD = 1e-10  # a variance of the offsets in a cell that is only round-off


@dataclass(frozen=True, eq=False)
class Cumulative:
    """The running total of a sample: exact, except within a cell of several different values."""

    sample: Sample

    @cached_property
    def _means(self) -> Floats:
        """The mean of the m-th power of the offsets in each cell: [cell, m]."""
        sums = self.sample.cells.moments[0]
        return np.divide(sums, sums[:, :1], out=np.zeros_like(sums), where=sums[:, :1] > 0)

    @cached_property
    def centres(self) -> Floats:
        """The mean position in each cell."""
        cells = self.sample.cells
        return (cells.index + (1 + self._means[:, 1]) / 2) * cells.width

    @cached_property
    def single(self) -> Mask:
        """Whether all the values of each cell are equal."""
        return self._means[:, 2] - self._means[:, 1] ** 2 < _NO_SPREAD

    def quantiles(self, shares: list[float]) -> Floats:
        """Return the positions below which these shares of the weight lie, to within a cell."""
        through = np.cumsum(self.sample.cells.mass)
        return self.centres[np.searchsorted(through, np.multiply(shares, through[-1]))]

    def below(self, x: Floats, amounts: Floats) -> Floats:
        """Return the total of the cells' `amounts` left of x, counting whole turns on a circle."""
        cells = self.sample.cells
        turns, x = np.divmod(x, 1.0) if self.sample.periodic else (0.0, x)
        # The last occupied cell that starts at or before x, or else the first.
        row = (np.searchsorted(cells.index, x / cells.width, side="right") - 1).clip(min=0)
        offset = np.clip(2 * (x / cells.width - cells.index[row]) - 1, -1, 1)
        if_within = np.where(
            self.single[row], x > self.centres[row], self._share_below(row, offset)
        )
        share = np.where(np.abs(offset) < 1, if_within, offset > 0)
        through = np.cumsum(amounts)
        return turns * through[-1] + through[row] - (1 - share) * amounts[row]

    def splits_a_cell(self, x: Floats) -> bool:
        """Return whether `below` is only an estimate at any of these positions."""
        cells = self.sample.cells
        place = (x % 1 if self.sample.periodic else x) / cells.width
        split_cells = np.floor(place[place % 1 > 0])
        return bool(np.isin(split_cells, cells.index[~self.single]).any())

    def _share_below(self, row: np.ndarray, offset: Floats) -> Floats:
        """Return the share of each of these cells that lies below an offset in it.

        It is the integral of the Legendre series that has the cell's moments.
        """
        order = self._means.shape[1]
        series = np.zeros((order, len(row)))
        for degree, unit in enumerate(np.eye(order)):
            powers = legendre.leg2poly(unit)
            series[degree] = (degree + 0.5) * (self._means[row, : len(powers)] @ powers)
        return legendre.legval(offset, legendre.legint(series, lbnd=-1), tensor=False).clip(0, 1)
