"""Measure the trusted domain of the plane in the metric of the noise, scale by scale."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from wst_generated.plane import POSITION_METRIC, SCALE_METRIC, euler_densities
from wst_generated.rice import lattice_factor
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._types import Floats, Mask

_SCALE_STEP = sqrt(SCALE_METRIC) * log(2) / ROWS
_PEAK = sqrt(3)  # below this level the count is held, as the term in the volume would fall again


def count_nodes(trusted: Mask) -> Floats:
    """The corners, half the edges and the squares that the trusted nodes span, then their number.

    `trusted` has one more node on every side, which is not counted.
    """
    inner, level = trusted[1:-1, 1:-1], trusted.astype(np.int8)
    along_x = (level[2:, 1:-1] + level[:-2, 1:-1])[inner]
    along_y = (level[1:-1, 2:] + level[1:-1, :-2])[inner]
    squares, edges = np.sum(along_x * along_y) / 4, (along_x.sum() + along_y.sum()) / 2
    nodes = len(along_x)
    return np.array([nodes - edges + squares, edges - 2 * squares, squares, nodes])


@dataclass(frozen=True, eq=False)
class Volume:
    """The domain as a slab at each scale. The metric is that of a flat density."""

    indices: range
    counts: Floats
    """[scale, entry of `count_nodes`]."""

    def prefactor(self, z: Floats) -> Floats:
        """The expected number of false alarms of one sign, without its factor exp(−z²/2)."""
        scales = np.array([scale_of(index % ROWS) for index in self.indices])
        steps = sqrt(POSITION_METRIC) / scales
        area = self.counts[:, 3] * 4.0 ** (np.array(self.indices) // ROWS)
        # The share of a slab's two faces that no slab at the next scale covers.
        padded = np.pad(area, 1)
        covered = np.minimum(padded[2:], area) + np.minimum(padded[:-2], area)
        bare = 1 - covered / (2 * np.maximum(area, 1))
        held = np.maximum(z, _PEAK)
        level = held[..., None]
        across = steps * lattice_factor(level, steps)
        thickness = (1 - bare) * _SCALE_STEP * lattice_factor(level, _SCALE_STEP)
        densities = euler_densities(level)
        slabs = sum(
            self.counts[:, d] * across**d * (bare * densities[d] + thickness * densities[d + 1])
            for d in range(3)
        )
        return np.sum(slabs, axis=-1) * np.exp((z - held) * (z + held) / 2)
