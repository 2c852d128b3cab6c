"""Make a claim of each peak along a row of a wavelet's map."""

from typing import NamedTuple

import numpy as np

from wst_runtime._engine.grid import Grid
from wst_runtime._features.claims import (
    CURVATURE,
    LOBES,
    SLOPE,
    Claims,
    gain_of,
    priority,
    radius_of,
)
from wst_runtime._features.levels import LOOSEST, NARROWER, SURE
from wst_runtime._significance.counts import WORTH_EXACT
from wst_runtime._significance.search import Layer, Search
from wst_runtime._types import Floats, Ints, Mask


class _Points(NamedTuple):
    """Some points of a map, as indices into its arrays."""

    rows: Ints
    columns: Ints


def wavelet_claims(search: Search) -> list[Claims]:
    """Return the claims of each wavelet. One of another order than theirs makes none."""
    floor, sure = (search.law.threshold(np.exp(level)) for level in (LOOSEST, SURE))
    layers = [
        each for each in search.layers.values() if each.field.wavelet.order in (SLOPE, CURVATURE)
    ]
    return [_layer_claims(search, layer, floor, sure) for layer in layers]


def _layer_claims(search: Search, layer: Layer, floor: float, sure: float) -> Claims:
    """Return the claims of one wavelet. Outside a window, only a sure signal makes one.

    The strongest point of the map is always a claim, as it may be the verdict of the whole search.
    """
    grid, field, wavelet = search.grid, layer.field, layer.field.wavelet
    notable = np.abs(layer.whole.score) > np.where(layer.trusted, floor, sure)
    searched = np.abs(layer.score)
    is_strongest = searched == searched.max(initial=np.finfo(float).tiny)
    points = _Points(*np.nonzero(notable | is_strongest))
    trend = trend_from_coarser_scales(grid, layer, points, floor)
    is_peak = _is_peak(grid, layer, points, np.maximum(1 - trend, 0), floor, sure)
    is_peak |= is_strongest[points]
    points, trend = _Points(points.rows[is_peak], points.columns[is_peak]), trend[is_peak]

    signal, score = field.residual[points], np.abs(layer.whole.score[points])
    scale, position = grid.scale[points], grid.position[points.columns]
    radius = scale * radius_of(wavelet)
    lobes, has_lobe = _side_lobes(grid, layer, scale, position, radius)
    trend = np.maximum(trend, trend_from_sides(layer, signal, lobes, has_lobe))
    lower, upper = grid.sample.bounds
    is_far_from_bound = np.abs([position - lower, upper - position]) > NARROWER * radius
    *half, has_half = grid.nearest(scale / 2, position)
    finer = 2 * field.residual[*half] / signal
    height = signal / (scale * gain_of(wavelet))
    size = len(signal)
    return Claims(
        source=np.full(size, wavelet.name, dtype=object),
        order=np.full(size, wavelet.order),
        sign=np.sign(height).astype(np.int64),
        position=position,
        scale=scale,
        radius=radius,
        amplitude=np.abs(height),
        score=score,
        z=field.z[points],
        trend=np.minimum(trend, 1),
        finer=np.where(has_half & field.valid[*half], finer, np.inf),
        tails=(~has_lobe & is_far_from_bound).T,
        log_fap=search.law.log_fap(score),
        floor=np.full(size, floor),
        sure=np.full(size, sure),
    )


def trend_from_coarser_scales(grid: Grid, layer: Layer, points: _Points, floor: float) -> Floats:
    """Return the share of each signal that goes on growing at twice and four times the scale.

    This is for a large sample, in which the smooth flank of a peak is significant at every scale.
    The transform of a step grows as the scale, and a smooth trend's as its power order + 1.
    """
    field = layer.field
    signal = field.residual[points]
    trend, columns = np.zeros(len(signal)), points.columns
    for factor in (2, NARROWER):
        columns = np.append(grid.parent, -1)[columns]
        goes_on = layer.whole.score[points.rows, columns] * np.sign(signal) > floor
        growth = field.residual[points.rows, columns] / (factor * signal)
        share = (growth - 1) / (factor**field.wavelet.order - 1)
        trend = np.maximum(trend, np.where(goes_on & (columns >= 0), share, 0))
    return trend


def trend_from_sides(layer: Layer, signal: Floats, lobes: _Points, has_lobe: Mask) -> Floats:
    """Return the share of each signal that goes on beside it, with the same sign.

    This is for a long slope or bend, of which a claim sees only a stretch.
    """
    order = layer.field.wavelet.order
    goes_on = layer.whole.score[lobes] * np.sign(signal) > WORTH_EXACT / order
    own_lobe = (order - 1) / 2  # a bend's own side lobes hide this much of what goes on
    share = (layer.field.residual[lobes] / signal + own_lobe) / (1 + own_lobe)
    return np.where(goes_on & has_lobe, share, 0).max(axis=0)


def _is_peak(
    grid: Grid, layer: Layer, points: _Points, own: Floats, floor: float, sure: float
) -> Mask:
    """Return whether each point's own signal is the highest nearby in its row."""
    rows, columns = points
    score = np.abs(layer.whole.score[points])
    height = np.full(layer.whole.score.shape, -np.inf)
    height[points] = priority(np.abs(layer.field.residual[points]) * own, score * own, sure, 1.0)
    is_peak = score * own > floor
    for neighbour, exists in grid.neighbours:
        is_peak &= ~exists[columns] | (height[rows, neighbour[columns]] <= height[points])
    return np.asarray(is_peak)


def _side_lobes(
    grid: Grid, layer: Layer, scale: Floats, position: Floats, radius: Floats
) -> tuple[_Points, Mask]:
    """Return the points [side, claim] beside each claim, and whether the map is trusted there."""
    rows, columns, exists = grid.nearest(np.tile(scale, 2), (position + LOBES * radius).ravel())
    lobes = _Points(rows.reshape(2, -1), columns.reshape(2, -1))
    return lobes, exists.reshape(2, -1) & layer.whole.trusted[lobes]
