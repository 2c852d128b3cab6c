"""The checked sample as the numerics see it: cell moments on a plain axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._engine.cells import Cells, cell_width, pyramid
from wst_runtime._engine.resolution import UNROUNDED, Resolution
from wst_runtime._types import Floats, Ints

FEWEST_POINTS = 5
TEST_REACH = 40
"""No test is made on fewer points than the one, or spans more cells than the other."""

_DENSE_SPAN = 16  # cells for each occupied one; a search costs about as much as so many entries

LATTICE_TOLERANCE = 0.01
"""In steps: how far a point may be from its site."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample in internal coordinates. Weights, if any, have mean 1."""

    n: int
    cells: Cells
    """Moments at the finest level searched."""
    weight_means: tuple[float, ...]
    """The means of w, w**2, w**3 and w**4; just (1.0,) without weights."""
    scales: tuple[float, float]
    """The smallest and the largest scale to search."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    periodic: bool = False
    """Whether the axis is a circle, which then runs from 0 to 1."""
    resolution: Resolution = UNROUNDED

    @property
    def weighted(self) -> bool:
        return len(self.weight_means) > 1

    @property
    def effective_n(self) -> float:
        """Kish's effective sample size."""
        return self.n / self.weight_means[1] if self.weighted else float(self.n)

    @cached_property
    def levels(self) -> list[Cells]:
        """The cells of every level searched, finest first."""
        return pyramid(self.cells, int(np.floor(np.log2(self.scales[1]))))

    @cached_property
    def deviation(self) -> float:
        """The standard deviation; on a circle, that of a uniform turn, wherever it is cut."""
        if self.periodic:
            return float(np.sqrt(1 / 12))
        mass, first, second = self.cells.moments[0, :, :3].T
        centre = 2.0 * self.cells.index + 1  # in half cells, as the offsets are
        centre -= (mass @ centre + first.sum()) / mass.sum()
        variance = (mass @ centre**2 + 2 * first @ centre + second.sum()) / mass.sum()
        return float(np.sqrt(max(variance, 0.0))) * self.cells.width / 2

    @cached_property
    def exact_lattice(self) -> tuple[float, float] | None:
        """A site and the step, if the cells show that all points sit on one even lattice."""
        cells, site, step = self.cells, self.resolution.knots[0], self.resolution.steps[0]
        if step < 2 * cells.width or (self.resolution.steps != step).any():
            return None
        offsets = cells.moments[0, :, 1] / cells.mass
        sites = ((cells.index + (offsets + 1) / 2) * cells.width - site) / step
        on_it = np.abs(sites - np.rint(sites)).max() < LATTICE_TOLERANCE
        return (float(site), float(step)) if on_it else None

    def turn(self, level: int) -> int:
        """Cells of this level in one turn of the circle; 0 on a line."""
        return round(1 / cell_width(level)) if self.periodic else 0

    def offset(self, x: Floats | float, origin: Floats | float) -> Floats:
        """x - origin; on a circle, the short way round."""
        difference = np.subtract(x, origin)
        return difference - np.round(difference) if self.periodic else difference


class RunningTotal:
    """The total of some amount in the cells left of any edge, counting whole turns on a circle."""

    def __init__(self, index: Ints, amounts: Floats, turn: int) -> None:
        self._index, self._turn = index, turn
        # Where the cells are not sparse, a table of every edge is quicker than a search.
        self._dense = len(index) > 0 and index[-1] - index[0] < _DENSE_SPAN * len(index)
        if self._dense:
            spread = np.zeros(index[-1] - index[0] + 2)
            spread[index - (index[0] - 1)] = amounts
        else:
            spread = np.concatenate(([0.0], amounts))
        self._total = spread.cumsum()

    def __call__(self, edges: Ints) -> Floats:
        if not self._turn:
            return self._before(edges)
        turns, edges = np.divmod(edges, self._turn)
        return turns * self._total[-1] + self._before(edges)

    def _before(self, edges: Ints) -> Floats:
        if self._dense:
            return self._total.take(edges - self._index[0], mode="clip")
        return self._total[np.searchsorted(self._index, edges)]


def crowded(cells: Cells, turn: int) -> Ints:
    """The occupied cells with enough points near them for any test."""
    ends = cells.index + np.array([[-TEST_REACH], [TEST_REACH + 1]])
    before, through = RunningTotal(cells.index, cells.count, turn)(ends)
    return cells.index[through - before >= min(FEWEST_POINTS, cells.count.sum())]


def dilate(index: Ints, reach: int, turn: int) -> Ints:
    """The sorted cells that are within `reach` of one of the sorted cells `index`."""
    if len(index) == 0:
        return index
    # Each cell adds those after the reach of the one before, up to its own.
    added = np.full(len(index), 2 * reach + 1)
    np.minimum(index[1:] - index[:-1], 2 * reach + 1, out=added[1:])
    through = added.cumsum()
    near = (index + (reach + 1) - through).repeat(added) + np.arange(through[-1])
    return np.unique(near % turn) if turn else near


def heaviest_near(cells: Cells, index: Ints, reach: int, turn: int) -> Floats:
    """The largest weight in the `reach` occupied cells on either side of each cell of `index`.

    Counting occupied cells, not distance, looks across an empty stretch: it may be empty only
    because its points are rarely observed and would weigh a lot.
    """
    from scipy.ndimage import maximum_filter1d

    heaviest = maximum_filter1d(cells.heaviest, 2 * reach + 1, mode="wrap" if turn else "nearest")
    return heaviest[np.searchsorted(cells.index, index).clip(max=len(heaviest) - 1)]
