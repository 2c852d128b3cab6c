"""The grid of positions and scales, and the keys that name its cells.

At level k the nodes are 2**k internal units apart. A scale is named by its index: OCTAVE_SCALES of
them make an octave, and each octave is searched on the nodes of its own level.
"""

from math import ceil, log2, sqrt

import numpy as np

from wst_generated.plane import POSITION_METRIC, REACH
from wst_runtime._types import Floats, Ints

OCTAVE_SCALES = 3
"""The number of scales in an octave. In the noise's metric they are about as far apart as nodes."""

FIRST_SCALE = 3 * sqrt(POSITION_METRIC)
"""An octave's smallest scale, in nodes. A step of 1/3 in the metric loses about 2% of a score."""

SPLINE_NODES = 10
"""The nodes that a point is spread on, along each axis. They give z to 3e-5 of itself."""

CELL = 16
"""The side of a cell, in nodes."""

HALO = ceil(REACH * FIRST_SCALE * 2 ** (1 - 1 / OCTAVE_SCALES)) + 4
"""The nodes beyond a rectangle that bear on its sums: the wavelet's reach, and a margin."""

FARTHEST = 2.0**31
"""The distance, in internal units, beyond which a point counts in N but has no cell."""

_SHIFT = 32  # a key holds j in so many low bits, and i above them
_BIAS = 1 << 30  # added to i and j, so that neither is negative in a key


def scale_of(index: int) -> float:
    """Return the scale of this index, in internal units."""
    return float(FIRST_SCALE * 2 ** (index / OCTAVE_SCALES))


def index_of(scale: float) -> float:
    """Return the index, not rounded to a whole one, that an internal scale has on the grid."""
    return OCTAVE_SCALES * log2(min(scale, 2 * FARTHEST) / FIRST_SCALE)


def keys_of(cells: Ints) -> Ints:
    """Return one integer for each cell, ordered by i and then by j. `cells` has rows of i and j."""
    return ((cells[0] + _BIAS) << _SHIFT) + (cells[1] + _BIAS)


def cells_of(keys: Ints) -> Ints:
    """Return the cells that these keys name, as rows of i and j."""
    return np.array([keys >> _SHIFT, keys & ((1 << _SHIFT) - 1)]) - _BIAS


def moved(keys: Ints, di: int, dj: int) -> Ints:
    """Return the keys of the cells that lie di further along x, and dj further along y."""
    return keys + ((di << _SHIFT) + dj)


def keys_at(points: Floats, width: float) -> Ints:
    """Return the key of the cell of this width that holds each point, from rows of x and y."""
    return keys_of(np.floor(points / width).astype(np.int64))


def look_up(keys: Ints, values: np.ndarray, wanted: Ints) -> np.ndarray:
    """Return the values at the wanted keys, and zero where the sorted `keys` lack one."""
    if not len(keys):
        return np.zeros(len(wanted), values.dtype)
    rows = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[rows] == wanted, values[rows], 0)


def block_sums(values: Floats, side: int) -> Floats:
    """Return the sum over each whole square block of so many entries a side."""
    across, up = (length // side for length in values.shape)
    return values[: across * side, : up * side].reshape(across, side, up, side).sum(axis=(1, 3))
