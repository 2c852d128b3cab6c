"""The range that a summand may take about its mean, and what it implies for the signed root.

The empirical likelihood may put mass on any value that d = w·(y − Y0) can take, seen or not. That
bounds its multiplier λ, and with it the score. A line and a plane share this rule, with one sample
or with two.
"""

from dataclasses import dataclass

import numpy as np

from wst_runtime._types import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class SummandRange:
    """The distances by which d may lie below zero and above it: arrays on the grid, or numbers."""

    below: Floats | float
    above: Floats | float

    def lets_score_reach(self, threshold: float, square: Floats) -> Mask:
        """Return where a score could reach the threshold with λ within its bound.

        `square` is the sum of d². Elsewhere a score could only inflate the FAP.
        """
        return square >= (threshold * np.maximum(self.below, self.above)) ** 2

    def opposite(self, total: Floats, points: Ints) -> Floats:
        """Return the largest |d| possible with the sign opposite to that of each total.

        `total` is the sum of d at the grid points whose flat indices are `points`.
        """
        return np.where(total > 0, _at(self.below, points), _at(self.above, points))


def one_sample_range(
    mean: Floats | float, lowest: float, highest: float, weight: Floats | float
) -> SummandRange:
    """Return the range of d for a wavelet with this mean and these least and greatest values.

    `weight` is that of a point which the sample may have missed.
    """
    down, up = _room(mean, lowest, highest)
    return SummandRange(below=down * weight, above=up * weight)


def two_sample_range(
    mean: Floats,
    lowest: float,
    highest: float,
    weight: Floats | float,
    control_weight: Floats | float,
) -> SummandRange:
    """Return the range of d where either the sample or its control may have missed a point.

    `mean` is the wavelet's common mean. `weight` is that of the sample's missed point, and
    `control_weight` that of the control's, times the size of the factor by which its points count.
    """
    down, up = _room(mean, lowest, highest)
    # The control's values count with the opposite sign.
    return SummandRange(
        below=np.maximum(down * weight, up * control_weight),
        above=np.maximum(up * weight, down * control_weight),
    )


def _room(mean: Floats | float, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """Return how far the wavelet can fall below its mean, and how far it can rise above it."""
    return np.maximum(mean - lowest, 0), np.maximum(highest - mean, 0)


def _at(values: Floats | float, points: Ints) -> Floats | float:
    """Return an array's values at these flat indices, or the one number that holds everywhere."""
    return values.take(points) if isinstance(values, np.ndarray) else values
