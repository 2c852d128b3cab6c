"""Find the density of the points about a group that belong to no group, to tell its members by."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from wst_runtime._plane.fit_nodes import FIT_RADIUS
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import Group
from wst_runtime._plane.region import Region
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

_LEAST_GROUND = 1.0  # points within the reach of a fit, so that a stray one is no sure member
_SMOOTHING = 2  # in the group's widths
_LEAST_SHARE = 1e-3  # of the smoothing kernel that was surveyed, as a divisor


class LocalGround(NamedTuple):
    """The points per unit area that belong to no group, on the nodes about one."""

    density: Floats
    corner: Floats
    step: float


def local_ground(scene: Scene, index: int, group: Group, others: list[Group]) -> LocalGround:
    """Return the sample less its groups about one of them, smoothed over about that one's size."""
    radius = int(np.ceil(FIT_RADIUS * scale_of(index % OCTAVE_SCALES)))
    region = Region.around(scene, index, group.centre, radius)
    (x, y), step, left = region.axes, region.step, region.own_nodes
    for each in (group, *others):
        if each.mass > 0 and each.reaches(group.centre, np.sqrt(2) * radius * step):
            left = left - each.on_nodes(x[:, None], y, step) * region.seen
    width = float(np.maximum(_SMOOTHING * group.width / step, 1))
    seen, smoothed = (gaussian_filter(part, width, mode="constant") for part in (region.seen, left))
    per_node = np.maximum(smoothed / np.maximum(seen, _LEAST_SHARE), _LEAST_GROUND / left.size)
    return LocalGround(per_node / step**2, np.array([x[0], y[0]]), step)
