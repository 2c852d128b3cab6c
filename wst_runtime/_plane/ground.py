"""A smooth ground that was fitted to the sample, as the search of a plane needs it."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Ground2D:
    """The weight that a fitted ground expects, and how much of the noise its fit has left."""

    expected: Mosaic
    """In weights whose mean is 1."""
    places: tuple[Floats, Floats]
    """The positions along x and along y at which `left` is known."""
    left: dict[int, Floats]
    """By the index of the scale, the variance of the bell's residual over that with no fit."""
    covered_share: float
    """The share of the ground that lies under sure groups and holes."""
    peaks: int
    """The number of separate peaks that the ground itself has."""

    def left_at(self, index: int, axes: list[Floats]) -> Floats:
        """Return `left` at one scale, interpolated to the grid of these positions."""
        along_x, along_y = map(_interpolation, self.places, axes)
        return along_x @ self.left[index] @ along_y.T


def _interpolation(known: Floats, wanted: Floats) -> Floats:
    """Return the matrix [wanted, known] of linear interpolation, which is level beyond the ends."""
    numbers = np.arange(len(known))
    return np.maximum(1 - np.abs(np.interp(wanted, known, numbers)[:, None] - numbers), 0)
