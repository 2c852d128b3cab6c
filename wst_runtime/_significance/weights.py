"""The weight that a point not yet seen may have, which bounds the likelihood's multiplier.

The bound guards against mass that the sample happens to have missed. Mass is carried by points in
proportion to their weights, so a unit of it sits on a point of mean weight Σw²/Σw. In that unit a
sum of weights has the mean and the variance of a Poisson count, and a stretch with M such units is
empty with a chance of at most exp(−M), as it is for M unweighted points.

That mean fails where the weight depends on position and the heavy points are the ones that were
missed: the light ones then dilute it. So the weight is also read from the nearest point.
"""

import numpy as np
from scipy.ndimage import convolve1d

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Ints

_FEWEST_HEAVY = 10  # points that must share the variance of the total weight, to measure it


def knows_total_noise(sample: Sample) -> bool:
    """Return whether the noise of the sample's total weight is known, as the bell needs.

    The bell's mean is far from zero, so heavy points that were missed anywhere make it an excess.
    """
    if not sample.weighted:
        return True
    _, second, _, fourth = sample.weight_means
    return sample.n * second**2 / fourth >= _FEWEST_HEAVY


def missed_weight(sample: Sample, cells: Cells, index: Ints, reach: int) -> Floats:
    """Return the weight that a point not yet seen may have, near each cell of `index`.

    The cells are on the level of `cells`, and "near" is `reach` cells to either side.
    """
    typical = typical_weight(cells, index, reach, sample.turn(cells.level))
    edges = np.add.outer(index, np.arange(-reach, reach + 2)) * cells.width
    nearest = np.diff(_nearest_weight_integral(sample, edges), axis=1) / cells.width
    return np.maximum(typical, nearest.max(axis=1))


def _nearest_weight_integral(sample: Sample, x: Floats) -> Floats:
    """Return the integral up to x of the mean weight in the nearest occupied finest cell."""
    cells = sample.cells
    centres, weights = (cells.index + 0.5) * cells.width, cells.mass / cells.count
    if sample.periodic:
        turns = np.arange(np.floor(x.min(initial=0)) - 1, x.max(initial=1) + 1)
        centres, weights = np.add.outer(turns, centres).ravel(), np.tile(weights, len(turns))
    steps = np.diff(centres) * (weights[1:] + weights[:-1]) / 2
    # Summed outwards from the median, so that a far outlier costs the others no digits.
    middle = len(steps) // 2
    leftwards = np.cumsum(steps[:middle][::-1])
    rightwards = np.cumsum(steps[middle:])
    at_centres = np.concatenate((-leftwards[::-1], [0], rightwards))
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, x)
    return at_centres[nearest] + (x - centres[nearest]) * weights[nearest]


def typical_weight(cells: Cells, index: Ints, reach: int, turn: int) -> Floats:
    """Return Σw²/Σw in the `reach` occupied cells on the heavier side of each cell of `index`.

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
