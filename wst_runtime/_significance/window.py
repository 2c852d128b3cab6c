"""The stretch of positions to which a search may be confined."""

import numpy as np

from wst_runtime._types import Floats, Mask

Window = tuple[float, float]
"""The low and the high end, in internal coordinates. On a circle the high end may exceed 1."""


def in_window(
    window: Window | None, position: Floats, step: Floats | float, periodic: bool
) -> Mask:
    """Return which positions of a lattice with this step are nearest to a point of the window.

    So a window that is narrower than the step still has a position.
    """
    if window is None:
        return np.ones(np.shape(position), dtype=bool)
    low, high = window[0] - step / 2, window[1] + step / 2
    if periodic:
        return (position - low) % 1 < high - low
    return (position >= low) & (position < high)
