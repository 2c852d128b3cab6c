"""Sum Gaussian bells over the cells of a plane, to mask its groups and to allow for its fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, xlogy

from wst_generated import fitted
from wst_runtime._reference.plane_spline import SurfaceFit, middles
from wst_runtime._types import Floats, Mask

_SURE_SCORE = 5.5  # a whole search seldom gives it, so the masks leave its false alarms as they are
_LEAST_REACH = 3.0  # of a mask, in the deviations of its group
_WIDEST_GROUP = 1 / 24  # in central lengths: a wider departure is a fault of the ground
_WIDTH_STEP = np.sqrt(2)
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class CellBell:
    """A bell of height 1 at the middle of each cell, as its mean over each cell along each axis."""

    along_x: Floats
    along_y: Floats

    @staticmethod
    def of_width(edges: tuple[Floats, Floats], width: float) -> "CellBell":
        """Return the bells of this standard deviation."""
        means = [
            np.diff(ndtr((each - middles(each)[:, None]) / width), axis=1) / np.diff(each)
            for each in edges
        ]
        return CellBell(*(mean * width * np.sqrt(2 * np.pi) for mean in means))

    def sums(self, masses: Floats) -> Floats:
        """Return the sum of each bell over masses that are spread evenly in their cells."""
        return self.along_x @ masses @ self.along_y.T


def left_by_fit(surface: SurfaceFit, scores: Floats, width: float) -> Floats:
    """Return the variance of each bell's residual, over what it would be had nothing been fitted.

    `scores` are the surface's `free_scores`. Within a mask the share is above 1.
    """
    counts, expected, is_fitted = surface.counts, surface.expected, surface.design.used
    bell, square = (CellBell.of_width(counts.edges, each) for each in (width, width / np.sqrt(2)))
    before = square.sums(expected * counts.units)
    b = g = bell.sums(scores * expected)
    if expected[~is_fitted].any():
        g = bell.sums(scores * (expected * is_fitted))
    absorbed = fitted.absorbed(b, b, g, g, 1.0).sum(axis=0)
    return 1 - absorbed / np.maximum(before, _TINY)


def next_masks(surface: SurfaceFit, masked: Mask, finest: float, central: float) -> Mask:
    """Return the cells about the surest departures from a ground, outside the masks so far.

    They are ranked in units of the ground's own noise, in which no deficit that a group makes in
    the fit is half as large as that group. `finest` is the least width, and `central` the length
    of the sample's central part.
    """
    edges = surface.counts.edges
    narrowest = max(min(np.diff(each).min() for each in edges) / 2, finest)
    count = max(int(np.log(_WIDEST_GROUP * central / narrowest) / np.log(_WIDTH_STEP)), 0) + 1
    widths = narrowest * _WIDTH_STEP ** np.arange(count)
    heights, scores = np.stack([_departures(surface, masked, width) for width in widths], axis=1)
    heights[(scores < _SURE_SCORE) | masked] = 0

    new, least = np.zeros_like(masked), heights.max() / 2
    while heights.max() > least:
        best = k, i, j = np.unravel_index(heights.argmax(), heights.shape)
        # The wings of a strong group matter farther out: to where they are about its noise.
        radius = widths[k] * max(np.sqrt(2 * np.log(scores[best])), _LEAST_REACH)
        gaps_x, gaps_y = _gaps(edges[0], int(i)), _gaps(edges[1], int(j))
        disc = np.hypot(gaps_x[:, None], gaps_y) <= radius
        new |= disc
        heights[:, disc] = 0
    return new


def _departures(surface: SurfaceFit, masked: Mask, width: float) -> Floats:
    """Return the size of each bell's residual over the ground's noise, and that of its score.

    The score is the signed root for a Poisson count with the same variance, whose every point has
    the bell's full height. That errs on the safe side for an excess.
    """
    counts, expected = surface.counts, np.where(masked, 0, surface.expected)
    bell = CellBell.of_width(counts.edges, width)
    square = CellBell(bell.along_x**2, bell.along_y**2)
    height = np.outer(bell.along_x.max(axis=1), bell.along_y.max(axis=1)) * counts.units
    residual = bell.sums(np.where(masked, 0, counts.weights) - expected) / height
    variance = square.sums(expected * counts.units) / height**2 + _TINY
    count = np.maximum(variance + residual, 0)
    deviance = 2 * (xlogy(count, count / variance) - count + variance)
    return np.array([np.abs(residual) / np.sqrt(variance + 1), np.sqrt(np.maximum(deviance, 0))])


def _gaps(edges: Floats, cell: int) -> Floats:
    """Return the distance from the middle of one cell to the nearest point of each."""
    middle = middles(edges)[cell]
    return np.maximum(np.maximum(edges[:-1] - middle, middle - edges[1:]), 0)
