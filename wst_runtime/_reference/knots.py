"""Choose how far a smooth ground reaches, and where its knots lie."""

import numpy as np
from scipy.special import ndtr, ndtri

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.lattice import Lattice
from wst_runtime._reference.masks import NO_MASKS, Masks, clean_cuts
from wst_runtime._types import Floats

_MOST_KNOTS = 30
_IN_A_TAIL = 5  # values beyond each outer knot, and at least so many for each knot
_TAIL_REACH = 4  # in the last interval between knots: a spline cannot be trusted farther out
_STEPS_BETWEEN_KNOTS = 2  # at least, where the values are rounded
_FEWEST_ON_CIRCLE = 8  # intervals: a B-spline spans six
_FEWEST_VALUES = 30
_FEWEST_PLACES = 8  # a quartic, which is never penalised, goes through any five


def find_beyond(prepared: Prepared, lattice: Lattice | None) -> Masks:
    """Return the stretches that a smooth ground does not reach: none on a circle.

    It ends at the outermost values, so that a sheer end is no feature, but stops short of a few far
    outliers. Of rounded values it leaves out the two outer bins, which may be partly filled.
    """
    sample = prepared.sample
    beyond = NO_MASKS
    if not sample.periodic:
        low, high = prepared.extremes
        if lattice is not None:
            low, high = _inside_end_bins(prepared, lattice)
        else:  # a value on the very end belongs inside
            low, high = np.array([low, high]) + np.array([-1e-5, 1e-5]) * sample.cells.width
        knots = _at_quantiles(sample, NO_MASKS)
        if len(knots) > 1:
            far = knots[[0, -1]] + _TAIL_REACH * (knots[[0, -1]] - knots[[1, -2]])
            first, last = clean_cuts(far, sample, lattice)
            low, high = max(low, first), min(high, last)
        beyond = Masks.covering(np.array([-np.inf, high]), np.array([low, np.inf]))
    if not has_enough(sample, beyond):
        raise InputError(
            f"A smooth ground needs at least {_FEWEST_VALUES} values, which fill {_FEWEST_PLACES} "
            "bins between the first and the last. Give finer bins or a smaller least scale, or a "
            "model as the null."
        )
    return beyond


def has_enough(sample: Sample, left_out: Masks) -> bool:
    """Return whether the values outside some masks are enough to fit a smooth ground to."""
    counts = sample.cells.count[~left_out.hold(sample.cells.centroids)]
    return bool(len(counts) >= _FEWEST_PLACES and counts.sum() >= _FEWEST_VALUES)


def choose_knots(sample: Sample, lines: Masks, beyond: Masks) -> Floats:
    """Return the knots for the values outside the masks, on edges of cells and with both ends."""
    width = sample.cells.width
    if sample.periodic:
        return _on_circle(sample, lines)
    first = np.floor(beyond.high[0] / width) * width
    last = np.ceil(beyond.low[-1] / width) * width
    return _spaced(sample, first, _at_quantiles(sample, lines | beyond), last)


def _inside_end_bins(prepared: Prepared, lattice: Lattice) -> tuple[float, float]:
    """Return the nearest clean cuts inside the first and the last bin that hold any value."""
    sample, borders = prepared.sample, lattice.borders
    above_first, above_last = np.searchsorted(borders, prepared.extremes)
    inner = borders[np.clip([above_first, above_last - 1], 0, len(borders) - 1)]
    if (sample.resolution.at(inner) > sample.cells.width).all():
        return inner[0], inner[1]
    width = sample.cells.width
    edges = np.array([np.ceil(inner[0] / width), np.floor(inner[1] / width)]) * width
    low, high = clean_cuts(edges, sample, lattice)
    return max(low, inner[0]), min(high, inner[1])


def _at_quantiles(sample: Sample, left_out: Masks) -> Floats:
    """Return edges of cells that are evenly spaced in the normal deviate of the values below."""
    cells = sample.cells
    kept = ~left_out.hold(cells.centroids)
    through = np.cumsum(cells.count[kept])
    n = through[-1]
    deviate = -ndtri(min(_IN_A_TAIL / n, 1 / 2))
    count = int(np.clip(n // _IN_A_TAIL, 2, _MOST_KNOTS))
    rows = np.searchsorted(through, n * ndtr(np.linspace(-deviate, deviate, count)))
    return np.unique(np.rint(cells.centroids[kept][rows] / cells.width)) * cells.width


def _on_circle(sample: Sample, lines: Masks) -> Floats:
    """Return knots from 0 to 1 that are evenly spaced in the mean of position and quantile."""
    cells = sample.cells
    counts = np.where(lines.hold(cells.centroids), 0, cells.count)
    x = np.concatenate(([0], cells.centroids, [1]))
    below = np.concatenate(([0], (np.cumsum(counts) - counts / 2) / counts.sum(), [1]))
    count = int(np.clip(counts.sum() // _IN_A_TAIL, _FEWEST_ON_CIRCLE, _MOST_KNOTS))
    places = np.interp(np.arange(1, count) / count, (x + below) / 2, x)
    knots = _spaced(sample, 0.0, np.rint(places / cells.width) * cells.width, 1.0)
    if len(knots) <= _FEWEST_ON_CIRCLE:
        return np.linspace(0, 1, _FEWEST_ON_CIRCLE + 1)
    return knots


def _spaced(sample: Sample, first: float, inner: Floats, last: float) -> Floats:
    """Return both ends, and those inner knots that are clear of the one before and of the last."""
    rooms = np.maximum(_STEPS_BETWEEN_KNOTS * sample.resolution.at(inner), sample.cells.width)
    knots = [first]
    for knot, room in zip(inner, rooms, strict=True):
        if min(knot - knots[-1], last - knot) >= room:
            knots.append(knot)
    return np.array([*knots, last])
