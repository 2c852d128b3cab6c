"""Tell whether a sample plainly ends at an edge, as a cone search or a survey's field does."""

import numpy as np
from scipy import ndimage

from wst_runtime._plane.grid import cells_of
from wst_runtime._plane.occupancy import Occupancy
from wst_runtime._types import Floats

_SQUARES_ACROSS = (8, 12, 18, 27, 40, 60)  # the central part, in the grids that are tried
_MARGIN = 1 / 4  # of the central part, beyond which points are taken for strays
_FEWEST_IN_SQUARE = 8  # at this density a square is seldom empty by chance
_LEVEL = 0.7  # the least ratio of the densities in the layers, for the field to count as level
_LAYERS = (2, 3, 4)  # counted in squares from the outside; the first is only partly filled


def ends_at_an_edge(occupancy: Occupancy, central: Floats, bounds: Floats, step: float) -> bool:
    """Return whether the density is level right up to empty space, within the bounds.

    A tail is sparse where it meets the empty space, and a group is denser farther in. `step` is
    the coarsest to which the values were rounded.
    """
    places = (cells_of(occupancy.keys) + 1 / 2) * occupancy.part_width
    wide = central + _MARGIN * np.diff(central) * np.array([-1, 1])
    box = wide.clip(bounds[:, :1], bounds[:, 1:])
    for across in _SQUARES_ACROSS:
        if np.ptp(central, axis=1).min() < across * 3 * max(step, occupancy.part_width):
            break
        bins = np.rint(across * np.ptp(box, axis=1) / np.ptp(central, axis=1)).astype(int)
        counts, _ = np.histogramdd(places.T, bins, box, weights=occupancy.counts)
        if _is_level_to_the_edge(counts):
            return True
    return False


def _is_level_to_the_edge(counts: Floats) -> bool:
    """Return whether the layers of squares near the outer empty ones are equally dense."""
    is_filled = ndimage.binary_fill_holes(counts > 0)
    depth = ndimage.distance_transform_cdt(is_filled, metric="taxicab")
    layers = [counts[depth == layer] for layer in _LAYERS]
    if np.count_nonzero(~is_filled) < len(counts) or not all(map(len, layers)):
        return False
    densities = [np.median(layer) for layer in layers]
    return bool(min(densities) >= max(_FEWEST_IN_SQUARE, _LEVEL * max(densities)))
