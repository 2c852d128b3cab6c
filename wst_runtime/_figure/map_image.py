"""Resample a map from its lattice, whose step grows with the scale, to even columns in a view."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import cell_width
from wst_runtime._engine.grid import PHASES, ROWS
from wst_runtime._figure.view import View
from wst_runtime._report.line_records import WaveletMap
from wst_runtime._types import Floats, Ints

_COLUMNS = 1200
_ROW_ROUND_OFF = 1e-6  # of a row: a scale that misses one by less still takes it in
_FULLY_PRESENT = 1 - 1e-9  # the weights of two neighbours that both exist add up to more


@dataclass(frozen=True, eq=False)
class MapImage:
    """A map on an even grid, as arrays [scale, position] in internal coordinates."""

    position: Floats
    scale: Floats
    sigma: Floats
    trust: Floats
    """The interpolated trust, from 0 to 1: a point is trusted above one half."""
    count: Floats
    """The number of values that the wavelet sees, or NaN where the map has no points."""


def resample(
    layer: WaveletMap, sigma: Floats, view: View, scales: tuple[float, float], oversample: int
) -> MapImage:
    """Return the image of a map across the view and between these scales.

    `sigma` has a value for each point of the map. Absent points are untrusted.
    """
    per_octave = ROWS * oversample
    rows = _rows_between(scales, per_octave)
    row_of = np.rint(np.log2(layer._a) * per_octave).astype(np.int64)
    order = np.lexsort((layer._b, row_of))
    starts = np.searchsorted(row_of[order], np.append(rows, rows[-1] + 1))

    x = np.linspace(view.low, view.high, _COLUMNS)
    values = np.stack((sigma, layer.trusted, layer.count, np.ones(len(sigma))), dtype=float)
    images = np.zeros((len(values), len(rows), _COLUMNS))
    shown_sigma, trust, count, present = images  # views, which the loop fills
    for i, row in enumerate(rows):
        points = order[starts[i] : starts[i + 1]]
        if not len(points):
            continue
        step = cell_width(row // per_octave) / (PHASES * oversample)
        images[:, i] = _interpolated(layer._b[points], values[:, points], step, x, view)
        if step < x[1] - x[0]:
            columns, peaks = _column_peaks(layer._b[points], sigma[points], x, view)
            shown_sigma[i, columns] = peaks
            trust[i, columns] = 1.0
    count[present < _FULLY_PRESENT] = np.nan
    return MapImage(x, 2.0 ** (rows / per_octave), shown_sigma, trust, count)


def _rows_between(scales: tuple[float, float], per_octave: int) -> Ints:
    """Return the rows between two scales, and at least two. Row k has log₂ a = k / per_octave."""
    low, high = np.log2(scales) * per_octave
    first = int(np.ceil(low - _ROW_ROUND_OFF))
    last = max(int(high + _ROW_ROUND_OFF), int(np.ceil(low)) + 1)
    return np.arange(first, last + 1)


def _interpolated(b: Floats, values: Floats, step: float, x: Floats, view: View) -> Floats:
    """Interpolate values [quantity, point] linearly to x, from sorted points `b` of one row.

    The points lie on a lattice of this step. A site that has no point counts as 0.
    """
    sites = np.rint(b / step)
    left, share = np.divmod(x / step, 1.0)
    total = np.zeros((len(values), len(x)))
    for wanted, weight in ((left, 1 - share), (left + 1, share)):
        if view.periodic:
            wanted = wanted % round(1 / step)
        found = np.searchsorted(sites, wanted).clip(max=len(sites) - 1)
        total += values[:, found] * weight * (sites[found] == wanted)
    return total


def _column_peaks(b: Floats, sigma: Floats, x: Floats, view: View) -> tuple[Ints, Floats]:
    """Return the columns that hold a point of any significance, and the strongest sigma in each.

    Where several points share a column, this shows a peak however narrow it is.
    """
    b, sigma = b[sigma != 0], sigma[sigma != 0]
    column = np.rint((b + view.turns[:, None] - x[0]) / (x[1] - x[0])).ravel()
    inside = (column >= 0) & (column < len(x))
    column, sigma = column[inside].astype(np.int64), np.tile(sigma, len(view.turns))[inside]
    strongest_first = np.argsort(-np.abs(sigma))
    columns, first = np.unique(column[strongest_first], return_index=True)
    return columns, sigma[strongest_first[first]]
