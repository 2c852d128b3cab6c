"""Resample a map from its lattice, whose step grows with the scale, to even columns in a view."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.grid import PHASES, ROWS
from wst_runtime._figure.view import View
from wst_runtime._report.line_records import WaveletMap
from wst_runtime._types import Floats

COLUMNS = 1200


@dataclass(frozen=True, eq=False)
class MapImage:
    """Arrays [scale, position], in internal coordinates."""

    position: Floats
    scale: Floats
    sigma: Floats
    trust: Floats
    """From 0 to 1: a point is trusted above one half."""
    count: Floats
    """NaN where the map has no points."""


def resample(
    layer: WaveletMap, sigma: Floats, view: View, scales: tuple[float, float], oversample: int
) -> MapImage:
    """`sigma` has a value for each point of the map. Absent points are untrusted."""
    per_octave = ROWS * oversample
    row_of = np.rint(np.log2(layer._a) * per_octave).astype(np.int64)
    first, last = np.log2(scales) * per_octave
    rows = np.arange(int(np.ceil(first - 1e-6)), max(int(last + 1e-6), int(np.ceil(first)) + 1) + 1)
    order = np.lexsort((layer._b, row_of))
    starts = np.searchsorted(row_of[order], np.append(rows, rows[-1] + 1))
    x = np.linspace(view.low, view.high, COLUMNS)
    values = np.stack((sigma, layer.trusted, layer.count, np.ones(len(sigma))), dtype=float)
    planes = np.zeros((len(values), len(rows), COLUMNS))
    for i, row in enumerate(rows):
        points = order[starts[i] : starts[i + 1]]
        if len(points):
            step = 2.0 ** (row // per_octave - 1) / (PHASES * oversample)
            planes[:, i] = _interpolated(layer._b[points], values[:, points], step, x, view)
            if step < x[1] - x[0]:
                _keep_peaks(planes[:, i], layer._b[points], sigma[points], x, view)
    sigma, trust, count, present = planes
    count[present < 1 - 1e-9] = np.nan
    return MapImage(x, 2.0 ** (rows / per_octave), sigma, trust, count)


def _interpolated(b: Floats, values: Floats, step: float, x: Floats, view: View) -> Floats:
    sites = np.rint(b / step)
    left, share = np.divmod(x / step, 1.0)
    total = np.zeros((len(values), len(x)))
    for wanted, weight in ((left, 1 - share), (left + 1, share)):
        wanted = wanted % round(1 / step) if view.cumulative.sample.periodic else wanted
        found = np.searchsorted(sites, wanted).clip(max=len(sites) - 1)
        total += values[:, found] * weight * (sites[found] == wanted)
    return total


def _keep_peaks(row: Floats, b: Floats, sigma: Floats, x: Floats, view: View) -> None:
    """Where several points share a column, show the most significant, however narrow."""
    b, sigma = b[sigma != 0], sigma[sigma != 0]
    column = np.rint((b + view.turns[:, None] - x[0]) / (x[1] - x[0])).ravel()
    inside = (column >= 0) & (column < len(x))
    column, sigma = column[inside].astype(np.int64), np.tile(sigma, len(view.turns))[inside]
    strongest_first = np.argsort(-np.abs(sigma))
    column, first = np.unique(column[strongest_first], return_index=True)
    row[0, column], row[1, column] = sigma[strongest_first[first]], 1.0
