"""Stand-ins for the sample's points, made from its cell moments."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.cells import FARTHEST_CELL, Cells
from wst_runtime._engine.sample import Sample
from wst_runtime._types import Floats, Mask

NODES = 4
"""The number of nodes in each cell's Gauss rule, which keeps its moments through the seventh."""

TIE_WIDTH = 1 / 128
"""The half-width, in cells, of the peak that stands for a tied value: far below any scale searched.

Ties are the repeated values that were not taken out as point masses: those with few copies, and
those of an analysis with a control or by the paper's method.
"""

_TIE_SHARE = 0.6  # of a cell on one node; an even spread puts at most 0.33 there
_FEWEST_TIED = 5  # points; fewer may lie together by chance
_TIE_INSET = 4 * TIE_WIDTH  # two half-widths from the cell's edge, as offsets run from -1 to 1
_REGULARISER = 1e-9  # of a cell's mass, spread evenly so that its moment matrix can be factorised
_LEAST_SHARE = 100 * _REGULARISER  # a node with less holds only that added mass
_TINY_MASS = 1e-300  # keeps an empty cell from dividing by zero
_SLICES = 8  # of a rounding step: more than it may have knots


@dataclass(frozen=True, eq=False)
class StandIns:
    """Positions in order, with weights that add up to the effective size of the sample."""

    x: Floats
    weight: Floats
    variance: Floats
    """The variance of each `weight` over its mean: 1 if the sample has no weights."""
    ties: Floats
    """The positions of tied values, other than those that rounding makes."""

    def quantiles(self, shares: tuple[float, ...]) -> Floats:
        """Return the positions below which these shares of the weight lie."""
        through = np.cumsum(self.weight) - self.weight / 2
        return np.interp(np.multiply(shares, self.weight.sum()), through, self.x)


def stand_ins(sample: Sample, extremes: tuple[float, float]) -> StandIns:
    """Return a few weighted points for each cell, which have the moments of the values in it."""
    cells = sample.cells
    offsets, shares = _gauss_rules(cells)
    tied = _is_tie(sample, shares)
    # On a cell's edge, half of a tie's peak would fall in the next cell and fail the count test.
    offsets[tied] = offsets[tied].clip(_TIE_INSET - 1, 1 - _TIE_INSET)
    node_x = (cells.index[:, None] + (offsets + 1) / 2) * cells.width
    node_weight = shares * cells.mass[:, None]
    node_variance = np.broadcast_to(_variance_over_mean(cells)[:, None], node_x.shape)
    kept = (shares > _LEAST_SHARE) & (node_weight > 0)

    far_x, far_weight = _far_points(sample, extremes)
    x = np.append(node_x[kept], far_x)
    order = np.argsort(x)
    weight = np.append(node_weight[kept], far_weight)[order]
    variance = np.append(node_variance[kept], np.ones(len(far_x)))[order]
    to_effective = sample.effective_n / weight.sum()
    return StandIns(
        x=x[order].clip(*sample.bounds),
        weight=weight * to_effective,
        variance=variance * to_effective,
        ties=node_x[tied],
    )


def _is_tie(sample: Sample, shares: Floats) -> Mask:
    """Return whether each node [cell, node] stands for a repeated value that is not rounded."""
    cells = sample.cells
    is_crowded = (shares > _TIE_SHARE) & (shares * cells.count[:, None] >= _FEWEST_TIED)
    is_exact = sample.resolution.at(cells.index * cells.width) < TIE_WIDTH * cells.width
    return is_crowded & is_exact[:, None]


def _variance_over_mean(cells: Cells) -> Floats:
    """Return each cell's sum of squared weights over its sum of weights."""
    is_weighted = len(cells.moments) > 1
    squares = cells.moments[1, :, 0] if is_weighted else cells.mass
    return squares / np.maximum(cells.mass, _TINY_MASS)


def _far_points(sample: Sample, extremes: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the extremes that are too far out to have a cell, and a weight for each.

    They share the mass that the cells lack.
    """
    far = [end for end in extremes if abs(end) >= FARTHEST_CELL * sample.cells.width]
    if sample.periodic or not far:
        return np.zeros(0), np.zeros(0)
    lacking = max(sample.n - sample.cells.mass.sum(), 0.0)
    return np.array(far), np.full(len(far), lacking / len(far))


def _gauss_rules(cells: Cells) -> tuple[Floats, Floats]:
    """Return the offsets and the shares [cell, node] that have each cell's moments.

    The method is that of Golub and Welsch (1969).
    """
    powers = np.arange(2 * NODES)
    moments = cells.moments[0, :, : 2 * NODES] / np.maximum(cells.mass, _TINY_MASS)[:, None]
    # A cell with no spread has all its mass on its first node, at its mean.
    offsets = np.repeat(moments[:, 1:2], NODES, axis=1)
    shares = np.zeros_like(offsets)
    shares[:, 0] = 1

    wide = moments[:, 2] - moments[:, 1] ** 2 > _REGULARISER
    evenly_spread = _REGULARISER * (powers % 2 == 0) / (powers + 1)
    filled = moments[wide] + evenly_spread
    hankel = powers[:NODES, None] + powers[:NODES]
    whiten = np.linalg.inv(np.linalg.cholesky(filled[:, hankel]))
    jacobi = whiten @ filled[:, hankel + 1] @ whiten.mT
    offsets[wide], vectors = np.linalg.eigh(jacobi)
    shares[wide] = vectors[:, 0] ** 2
    return offsets.clip(-1, 1), shares


def spread_over_steps(
    points: StandIns, sample: Sample, log_pdf: Callable[[Floats], Floats] | None
) -> StandIns:
    """Share each rounded value out over its step, in proportion to a density, or else evenly."""
    if not sample.resolution.is_rounded:
        return points
    step = sample.resolution.at(points.x)
    low, high = np.clip([points.x - step / 2, points.x + step / 2], *sample.bounds)
    x = low[:, None] + (high - low)[:, None] * (np.arange(_SLICES) + 0.5) / _SLICES
    if sample.periodic:
        x = x % 1
    heights = np.zeros(x.shape) if log_pdf is None else log_pdf(x.ravel()).reshape(x.shape)
    shares = np.exp(heights - heights.max(axis=1, keepdims=True))
    weight = shares * (points.weight / shares.sum(axis=1))[:, None]
    order = np.argsort(x.ravel(), kind="stable")
    variance = points.variance[order // _SLICES]
    return replace(points, x=x.ravel()[order], weight=weight.ravel()[order], variance=variance)
