"""Look along the occupied cells of a level: which lie near a place, and what they hold.

A `turn` is the number of cells on the circle, or 0 on a line.
"""

import numpy as np

from wst_runtime._engine.cells import Cells
from wst_runtime._types import Floats, Ints

FEWEST_POINTS = 5
"""No test is made on fewer points than this."""

TEST_REACH = 40
"""No test spans more cells than this."""

_DENSE_SPAN = 16  # cells for each occupied one; a search costs about as much as so many entries


class RunningTotal:
    """The total of some amount in the cells left of any edge, counting whole turns on a circle."""

    def __init__(self, index: Ints, amounts: Floats, turn: int) -> None:
        """Tabulate the totals of the `amounts` in the sorted cells `index`."""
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
        """Return the total to the left of each edge. Edge i is the left edge of cell i."""
        if not self._turn:
            return self._before(edges)
        turns, edges = np.divmod(edges, self._turn)
        return turns * self._total[-1] + self._before(edges)

    def _before(self, edges: Ints) -> Floats:
        """Return the total to the left of each edge, on a line or within the first turn."""
        if self._dense:
            return self._total.take(edges - self._index[0], mode="clip")
        return self._total[np.searchsorted(self._index, edges)]


def points_near(cells: Cells, index: Ints, reach: int, turn: int) -> Floats:
    """Return the number of points within `reach` cells of each cell of `index`."""
    ends = index + np.array([[-reach], [reach + 1]])
    before, through = RunningTotal(cells.index, cells.count, turn)(ends)
    return through - before


def crowded(cells: Cells, turn: int) -> Ints:
    """Return the occupied cells with enough points near them for any test."""
    points = points_near(cells, cells.index, TEST_REACH, turn)
    return cells.index[points >= min(FEWEST_POINTS, cells.count.sum())]


def dilate(index: Ints, reach: int, turn: int) -> Ints:
    """Return the sorted cells that are within `reach` of one of the sorted cells `index`."""
    if len(index) == 0:
        return index
    # Each cell adds those after the reach of the one before, up to its own.
    added = np.full(len(index), 2 * reach + 1)
    np.minimum(index[1:] - index[:-1], 2 * reach + 1, out=added[1:])
    through = added.cumsum()
    # Within the run that one cell adds, a cell's number is its place in the result plus a shift.
    shifts = index + (reach + 1) - through
    near = shifts.repeat(added) + np.arange(through[-1])
    return np.unique(near % turn) if turn else near


def heaviest_near(cells: Cells, index: Ints, reach: int, turn: int) -> Floats:
    """Return the largest weight in the `reach` occupied cells either side of each of `index`.

    Counting occupied cells, not distance, looks across an empty stretch: it may be empty only
    because its points are rarely observed and would weigh a lot.
    """
    from scipy.ndimage import maximum_filter1d

    heaviest = maximum_filter1d(cells.heaviest, 2 * reach + 1, mode="wrap" if turn else "nearest")
    return heaviest[np.searchsorted(cells.index, index).clip(max=len(heaviest) - 1)]
