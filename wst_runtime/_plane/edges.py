"""Tell whether a sample plainly ends at an edge, as a cone search or a survey's field does."""

import numpy as np
from scipy import ndimage

from wst_runtime._plane.grid import block_sums
from wst_runtime._types import Floats

_PIXELS = 240  # along each axis of the image
_SIDES = (20, 13, 9, 6, 4, 3)  # in pixels, of the squares that are tried
_STEPS_IN_SQUARE = 3  # at least, so that rounding leaves no square empty
_MARGIN = 1 / 4  # of the central part, beyond which points are taken for strays
_FEWEST_IN_SQUARE = 8  # at this density a square is seldom empty by chance
_LEVEL = 0.7  # the least ratio of the densities in the layers, for the field to count as level
_LAYERS = (2, 3, 4)  # counted in squares from the outside; the first is only partly filled


def count_in_pixels(points: Floats, counts: Floats | None, central: Floats) -> Floats:
    """Return an image of the central part and its margin. Each point has its `counts`, if given."""
    box = _with_margin(central)
    shares = (points - box[:, :1]) / np.diff(box)
    is_inside = ((shares >= 0) & (shares < 1)).all(axis=0)
    i, j = (shares[:, is_inside] * _PIXELS).astype(int)
    repeats = None if counts is None else counts[is_inside]
    return np.bincount(i * _PIXELS + j, repeats, _PIXELS**2).reshape(_PIXELS, _PIXELS).astype(float)


def ends_at_an_edge(image: Floats, central: Floats, bounds: Floats, step: float) -> bool:
    """Return whether the density is level right up to empty space, within the bounds.

    A tail is sparse where it meets the empty space, and a group is denser farther in. `image` is
    from `count_in_pixels`, and `step` is the coarsest to which the values were rounded.
    """
    box = _with_margin(central)
    ends = (bounds.clip(box[:, :1], box[:, 1:]) - box[:, :1]) / np.diff(box) * _PIXELS
    along_x, along_y = (slice(*each) for each in np.rint(ends).astype(int))
    pixel = np.diff(box).min() / _PIXELS
    sides = [side for side in _SIDES if side * pixel >= _STEPS_IN_SQUARE * step]
    return any(_is_level_to_the_edge(block_sums(image[along_x, along_y], side)) for side in sides)


def _with_margin(central: Floats) -> Floats:
    """Return the box of the central part with a margin on every side."""
    return central + _MARGIN * np.diff(central) * np.array([-1, 1])


def _is_level_to_the_edge(counts: Floats) -> bool:
    """Return whether the layers of squares near the outer empty ones are equally dense."""
    is_filled = ndimage.binary_fill_holes(counts > 0)
    depth = ndimage.distance_transform_cdt(is_filled, metric="taxicab")
    layers = [counts[depth == layer] for layer in _LAYERS]
    if np.count_nonzero(~is_filled) < len(counts) or not all(map(len, layers)):
        return False
    densities = [np.median(layer) for layer in layers]
    return bool(min(densities) >= max(_FEWEST_IN_SQUARE, _LEVEL * max(densities)))
