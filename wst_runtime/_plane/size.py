"""Say how many points each group has, and on what ground. docs/measurements.md has the method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from wst_runtime._features.excess import Excess, reportable
from wst_runtime._features.levels import SETTLED
from wst_runtime._plane.fit_nodes import FIT_RADIUS, FitNodes
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import SPLINE_VARIANCE, Group
from wst_runtime._plane.region import Region
from wst_runtime._plane.row import Row2D
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

_LEAST_SEEN = 0.85  # the share of a profile that the nodes of its fit must hold
_APERTURES = (1.0, 1.5, 2.0, 3.0)  # in the ellipse's deviations
_RING = 1.6  # the outer radius of the ring that gives an aperture's ground, over the inner
_FEWEST_NODES = 2.0  # that were seen, in such a ring
_LEAST_GROUND = 1.0  # points within the reach of a fit, so that a stray one is no sure member


class LocalGround(NamedTuple):
    """The points per unit area that belong to no group, on the nodes about one."""

    density: Floats
    corner: Floats
    step: float


class Size2D(NamedTuple):
    """What is reported of a row's points."""

    excess: Excess | None
    ground: LocalGround | None
    """It is None for a row that has no members."""


def size_of(scene: Scene, row: Row2D, rows: Sequence[Row2D]) -> Size2D:
    """Return the size of one of the rows, which only the settled ones may change."""
    group, index = row.group, row.group.fitted_at
    assert index is not None
    others = [each.group for each in rows if each is not row and each.log_fap <= SETTLED]
    nodes = FitNodes.about(scene, index, row.head["place"], others)
    whole = Excess(group.excess, group.excess_error) if _is_whole(nodes, group) else None
    excess = reportable(row.sign, whole, _above_ring(nodes, group, row.sign), scene.sample.n)
    if excess is None or row.sign < 0:
        return Size2D(excess, None)
    return Size2D(excess, _local_ground(scene, index, group, others))


def _is_whole(nodes: FitNodes, group: Group) -> bool:
    """Return whether a fit was free to take a group's size, and its nodes hold nearly all of it."""
    x, y = nodes.points
    return not group.is_held and group.on_nodes(x, y, nodes.step).sum() / group.mass > _LEAST_SEEN


def _above_ring(nodes: FitNodes, group: Group, sign: int) -> Excess | None:
    """Return the count in the best aperture, less the level of the ring around it.

    The group's own wings raise that level, so the count is of a part of it.
    """
    x, y = nodes.points
    distances, counts = group.distances(x, y, SPLINE_VARIANCE * nodes.step**2), []
    for radius in _APERTURES:
        inside = distances < radius
        ring = ~inside & (distances < _RING * radius)
        if nodes.seen @ ring > _FEWEST_NODES:
            weights = inside - ring * (nodes.seen @ inside) / (nodes.seen @ ring)
            error = np.sqrt(max(weights**2 @ nodes.variances, 1.0))
            counts.append(Excess(float(weights @ nodes.counts), float(error)))
    return max(counts, key=lambda count: sign * count.points - count.error, default=None)


def _local_ground(scene: Scene, index: int, group: Group, others: list[Group]) -> LocalGround:
    """Return the sample less its groups about one of them, smoothed over about that one's size."""
    radius = int(np.ceil(FIT_RADIUS * scale_of(index % OCTAVE_SCALES)))
    region = Region.around(scene, index, group.centre, radius)
    (x, y), step, left = region.axes, region.step, region.own_nodes
    for each in (group, *others):
        if each.mass > 0 and each.reaches(group.centre, np.sqrt(2) * radius * step):
            left = left - each.on_nodes(x[:, None], y, step) * region.seen
    width = max(2 * group.width / step, 1.0)
    seen, smoothed = (gaussian_filter(each, width, mode="constant") for each in (region.seen, left))
    per_node = np.maximum(smoothed / np.maximum(seen, 1e-3), _LEAST_GROUND / left.size)
    return LocalGround(per_node / step**2, np.array([x[0], y[0]]), step)
