"""Masks: stretches of the axis that a fit or a search leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import Cells, with_mean_weight_one
from wst_runtime._engine.sample import LATTICE_TOLERANCE, Sample
from wst_runtime._reference.lattice import Lattice
from wst_runtime._types import Floats, Mask

_NEAR_EDGES = np.array([0, 1, -1, 2, -2])  # in cells: the edges that may stand in for the nearest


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

    It is the edge of a cell or, for rounded values, the border between the sites on either side of
    that. An edge on a site is avoided, as round-off decides which cell has that site's values.
    """
    width = sample.cells.width
    turns = np.floor(x) if sample.periodic else 0.0
    nearest = np.rint((x - turns) / width) * width
    if lattice is None:
        return nearest + turns
    sites, borders = lattice.sites, lattice.borders
    edges = nearest[:, None] + _NEAR_EDGES * width
    slack = LATTICE_TOLERANCE * np.diff(borders)
    sites_below = np.searchsorted(sites + slack, edges)
    is_clean = sites_below == np.searchsorted(sites - slack, edges)
    chosen = sites_below[np.arange(len(x)), is_clean.argmax(axis=1)]
    is_on_lattice = (nearest > borders[0]) & (nearest < borders[-1])
    return np.where(is_on_lattice, borders[chosen], nearest) + turns
