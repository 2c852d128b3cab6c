"""The weight that a point not yet seen may have, which bounds the likelihood's multiplier.

The bound guards against mass that the sample happens to have missed. Mass is carried by points in
proportion to their weights, so a unit of it sits on a point of mean weight Σw²/Σw. In that unit a
sum of weights has the mean and the variance of a Poisson count, and a stretch with M such units is
empty with a chance of at most exp(−M), as it is for M unweighted points.
"""

import numpy as np
from scipy.ndimage import convolve1d

from wst_runtime._engine.cells import Cells
from wst_runtime._types import Floats, Ints


def typical_weight(cells: Cells, index: Ints, reach: int, turn: int) -> Floats:
    """For each cell of `index`: Σw²/Σw in the `reach` occupied cells on its heavier side.

    Counting occupied cells, not distance, looks across an empty stretch: it may be empty only
    because its points are rarely observed and would weigh a lot.
    """
    # Direct sums, as running totals would lose the light cells after one very heavy point.
    left = np.arange(-reach, reach + 1) >= 0
    sides = []
    for window in (left, left[::-1]):
        first, second = convolve1d(
            cells.moments[:2, :, 0], window * 1.0, mode="wrap" if turn else "constant"
        )
        sides.append(np.divide(second, first, out=np.zeros_like(first), where=first > 0))
    rows = np.searchsorted(cells.index, index).clip(max=len(cells.index) - 1)
    return np.maximum(*sides)[rows]
