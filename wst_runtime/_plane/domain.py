"""Measure the trusted domain of the plane in the metric of the noise, scale by scale."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from wst_generated.plane import euler_densities
from wst_generated.rice import lattice_factor
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.probe import WAVELET, Probe
from wst_runtime._types import Floats, Mask

NODE_MEASURES = 4
"""The length of the array that `count_nodes` returns."""

_PEAK = sqrt(3)  # below this level the count is held, as the term in the volume would fall again


def count_nodes(trusted: Mask) -> Floats:
    """Return four measures of the figure that the trusted nodes span, in steps of the grid.

    They are its corners (the Euler characteristic), half its outer edges and its squares, which
    have dimension 0, 1 and 2, and then the number of nodes. `trusted` has one more node on every
    side, which is not counted.
    """
    inner, as_number = trusted[1:-1, 1:-1], trusted.astype(np.int8)
    # The trusted neighbours of each trusted node. An edge is shared by 2 nodes, and a square by 4.
    along_x = (as_number[2:, 1:-1] + as_number[:-2, 1:-1])[inner]
    along_y = (as_number[1:-1, 2:] + as_number[1:-1, :-2])[inner]
    nodes = len(along_x)
    edges = (along_x.sum() + along_y.sum()) / 2
    squares = np.sum(along_x * along_y) / 4
    return np.array([nodes - edges + squares, edges - 2 * squares, squares, nodes])


@dataclass(frozen=True, eq=False)
class Volume:
    """The domain as a slab at each scale. The metric is that of a flat density."""

    indices: range
    """The indices of the scales."""
    counts: Floats
    """An array [scale, measure] of what `count_nodes` gives at each scale."""
    probe: Probe = WAVELET
    roughness: Floats | float = 1.0
    """At each scale, the most by which a fit can have raised the metric.

    A fit lowers a sum's variance, and does not raise that of its derivatives.
    """

    def prefactor(self, z: Floats) -> Floats:
        """Return the expected number of false alarms of one sign, without its factor exp(−z²/2)."""
        held = np.maximum(z, _PEAK)
        level = held[..., None]

        # A step of the grid in the metric, less the share of the peaks that it misses.
        scales_in_nodes = np.array([scale_of(index % OCTAVE_SCALES) for index in self.indices])
        steps = np.sqrt(self.probe.position_metric * self.roughness) / scales_in_nodes
        scale_step = np.sqrt(self.probe.scale_metric * self.roughness) * log(2) / OCTAVE_SCALES
        across = steps * lattice_factor(level, steps)
        bare = self._bare_shares()
        thickness = (1 - bare) * scale_step * lattice_factor(level, scale_step)

        # A measure of dimension d counts as it is on a bare face, and as one of d + 1 in a slab.
        densities = euler_densities(level)
        slabs = sum(
            self.counts[:, d] * across**d * (bare * densities[d] + thickness * densities[d + 1])
            for d in range(3)
        )
        return np.sum(slabs, axis=-1) * np.exp((z - held) * (z + held) / 2)

    def _bare_shares(self) -> Floats:
        """Return the share of each slab's two faces that no slab at the next scale covers."""
        nodes = self.counts[:, -1]
        area = nodes * 4.0 ** (np.array(self.indices) // OCTAVE_SCALES)
        padded = np.pad(area, 1)
        covered = np.minimum(padded[2:], area) + np.minimum(padded[:-2], area)
        return 1 - covered / (2 * np.maximum(area, 1))
