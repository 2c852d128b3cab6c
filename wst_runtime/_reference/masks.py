"""Masks: stretches of the axis that a fit or a search leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import Cells, with_mean_weight_one
from wst_runtime._engine.sample import LATTICE_TOLERANCE, Sample
from wst_runtime._reference.lattice import Lattice
from wst_runtime._types import Floats, Mask


@dataclass(frozen=True, eq=False)
class Masks:
    """Some stretches, in order and apart. On a circle they lie within the first turn."""

    low: Floats
    high: Floats

    @staticmethod
    def covering(low: Floats, high: Floats, periodic: bool = False) -> "Masks":
        """Return the masks that cover these intervals, which may overlap or cross a turn's end."""
        if periodic:
            turns = np.floor(low)
            low, high = (np.append(x - turns, x - turns - 1).clip(0, 1) for x in (low, high))
        order = np.argsort(low)
        order = order[low[order] < high[order]]
        low, high = low[order], np.maximum.accumulate(high[order])
        is_first = low > np.append(-np.inf, high[:-1])
        is_first[:1] = True
        return Masks(low[is_first], high[np.roll(is_first, -1)])

    def __len__(self) -> int:
        return len(self.low)

    def __or__(self, other: "Masks") -> "Masks":
        """Return the masks that cover all that either of two sets does."""
        return Masks.covering(np.append(self.low, other.low), np.append(self.high, other.high))

    @property
    def ends(self) -> Floats:
        """The lower and the upper end of each mask in turn."""
        return np.column_stack((self.low, self.high)).ravel()

    def hold(self, x: Floats) -> Mask:
        """Return which of these positions lie in a mask."""
        return np.searchsorted(self.ends, x, side="right") % 2 == 1

    def cut_from(self, sample: Sample) -> tuple[Sample, float]:
        """Return a sample without the cells in the masks, and the factor on each of its weights."""
        cells = sample.cells
        kept = ~self.hold(cells.centroids)
        if kept.all():
            return sample, 1.0
        rest = Cells(
            cells.level,
            cells.index[kept],
            cells.count[kept],
            cells.heaviest[kept],
            cells.moments[:, kept],
        )
        n, sums = round(rest.count.sum()), rest.moments[:, :, 0].sum(axis=1)
        rest, weight_means = with_mean_weight_one(rest, sums, n)
        return replace(sample, n=n, cells=rest, weight_means=weight_means), float(n / sums[0])


NO_MASKS = Masks(np.zeros(0), np.zeros(0))


def clean_cuts(x: Floats, sample: Sample, lattice: Lattice | None) -> Floats:
    """Return a place near each position that parts the values of neither a cell nor a bin.

    It is the edge of a cell or, for rounded values, the border between the sites on either side.
    """
    width = sample.cells.width
    turns = np.floor(x) if sample.periodic else 0.0
    edges = np.rint((x - turns) / width) * width
    if lattice is None:
        return edges + turns
    sites, borders = lattice.sites, lattice.borders
    slack = LATTICE_TOLERANCE * np.diff(borders)
    before, through = (np.searchsorted(sites + shift, edges) for shift in (slack, -slack))
    sites_below = np.where(_lower_cell_holds(edges, sample), through, before)
    is_on_lattice = (edges > borders[0]) & (edges < borders[-1])
    return np.where(is_on_lattice, borders[sites_below], edges) + turns


def _lower_cell_holds(edges: Floats, sample: Sample) -> Mask:
    """Return whether any values that lie right on each edge fell into the cell below it.

    Round-off decides that. The two highest moments tell how much lies at either end of a cell.
    """
    cells = sample.cells
    upper = np.rint(edges / cells.width).astype(np.int64)
    at_ends = []
    for index, end in ((upper - 1, 1), (upper, -1)):
        if sample.periodic:
            index = index % sample.turn(cells.level)
        rows = np.searchsorted(cells.index, index).clip(max=len(cells.index) - 1)
        even, odd = cells.moments[0, rows, -2:].T
        at_ends.append(np.where(cells.index[rows] == index, even + end * odd, 0.0))
    return np.asarray(at_ends[0] > at_ends[1])
