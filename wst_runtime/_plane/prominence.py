"""Test whether a place stands out from its surroundings in every direction.

The prominence of a peak is its height above the highest pass that leads to higher ground, here in
standard deviations. A filament, a rim or a ring has none: it can be left along its crest.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import fft, ndimage

from wst_generated import plane
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import Group
from wst_runtime._plane.probe import RadialKernel
from wst_runtime._plane.region import Region
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats, Mask

Node = tuple[np.intp | int, ...]

CLEAR = 2.0
"""Sigmas, for a test that only withholds a row or a name, and so adds no false alarm."""

_RADIUS = 40  # in nodes, 5 to 8 scales: a crest that leads further counts as leading away
_CENTRE = (_RADIUS, _RADIUS)
_FINER = OCTAVE_SCALES * np.array([2, 3, 4])  # the steps to the scales at which a hollow shows
_LEAST_VARIANCE = 1e-2  # of one point, so that round-off in an empty stretch proves nothing
_LEAST_PROMINENCE = 1.0  # most peaks on a crest have less, and it is not worth measuring
_CREST = 4.0  # the depth, in sigmas, to which noise makes a level crest dip below its highest point
_LEAST_INSIDE = 1e-2  # of the bell; at a node within the bounds it is far more
_PRECISION = 0.01  # relative, of a prominence
_CHORDS = (1.5, 2.5)  # half-lengths, in scales: to the wavelet's ring, and to its outskirts
_DIRECTIONS = np.linspace(0, np.pi, 12, endpoint=False)
_NEIGHBOURS = np.ones((3, 3))


def log_chance(prominence: float, looks: int) -> float:
    """Return the log of the chance that noise gives this prominence in any of so many looks.

    Along a crest, the peaks above z are exp(−z²/2) of those above zero, by Rice's formula.
    """
    return min(float(np.log(looks) - prominence**2 / 2), 0.0)


class Surroundings:
    """The sample about a place, smoothed at one scale. `sign` is 1 for a clump, -1 for a gap."""

    def __init__(
        self, scene: Scene, index: int, place: Floats, sign: int, without: Sequence[Group] = ()
    ) -> None:
        """Smooth the sample at the scale of this index, less the groups that it is `without`."""
        self._region = Region.around(scene, index, place, _RADIUS, without)
        self._index, self._place, self._sign = index, place, sign
        self._scale = scale_of(index)
        self._outside = self._region.outside

    def turn(self, within: float, taken: Sequence[Floats] = ()) -> float:
        """Return the prominence of the density, whose peak must be `within` this of the place.

        Places that are `taken` count as higher ground, so that no peak is claimed twice.
        """
        exits = self._outside | ~self._region.resolved(self._index)
        for place in taken:
            exits |= self._region.distances(place) < plane.LOBE * self._scale
        top = self._top(self._density[0], within)
        return self._prominence(*self._density, plane.phi, top, exits)

    def has_a_hollow_top(self, within: float) -> bool:
        """Return whether the density is hollow at the place, or at its peak `within` this of it."""
        return self.is_hollow() or self.is_hollow(self._top(self._density[0], within))

    def bend(self, compact: bool) -> float:
        """Return the prominence of the wavelet's map: how much more the density bends here.

        A `compact` peak must fall off within twice the wavelet's ring.
        """
        total, variance = self._sums(plane.psi)
        if self._region.is_cut:  # put back what an edge would cut off a flat density
            total = total + self._density[0] * self._region.unseen_integral(self._index, plane.psi)
        top = self._top(-total, plane.LOBE * self._scale / 2)
        beyond = self._region.distances(self._place) > 2 * plane.RING * self._scale
        exits = self._outside | (beyond & compact)
        return self._prominence(-total, variance, plane.psi, top, exits)

    def departure(self) -> float:
        """Return by how many sigmas the centre departs from the reference, in its own direction."""
        value, variance = (each[_CENTRE] for each in self._density)
        return float(self._sign * value / np.sqrt(variance))

    def least_curvature(self) -> float:
        """Return the sigmas by which the centre tops the mean of any chord's two ends."""
        drops, at_centre, at_ends = self._chords()
        scores = drops.mean(axis=0) / np.sqrt(at_centre + at_ends.sum(axis=0) / 4)
        return float(scores.min(axis=1).max())

    def section(self) -> float:
        """Return the sigmas by which the centre tops both ends of the best chord."""
        drops, at_centre, at_ends = self._chords()
        return float((drops / np.sqrt(at_centre + at_ends)).min(axis=0).max())

    def is_hollow(self, node: Node = _CENTRE) -> bool:
        """Return whether the density at a node is lower at a much finer scale.

        This is for a ring or an arc, which only smoothing makes into one peak.
        """
        scene = self._region.scene
        place = np.array([x[k] for x, k in zip(self._region.axes, node, strict=True)])
        for index in np.unique(np.maximum(self._index - _FINER, scene.indices[0])).tolist():
            finer = Surroundings(scene, index, place, self._sign)
            area = (finer._scale / self._scale) ** 2
            value, variance = (each[node] * area for each in self._density)
            other, noise = (each[_CENTRE] for each in finer._density)
            if self._sign * (value - other) > CLEAR * np.sqrt(max(variance, noise)):
                return True
        return False

    def _top(self, value: Floats, within: float) -> Node:
        """Return the node at which a map is most extreme, `within` this of the place."""
        near = (self._region.distances(self._place) <= within) & ~self._outside
        return np.unravel_index(np.argmax(np.where(near, self._sign * value, -np.inf)), value.shape)

    def _chords(self) -> tuple[Floats, float, Floats]:
        """Return the drops [end, length, direction] from the centre, and the variances at both."""
        value, variance = self._density
        lengths = np.outer((1, -1), _CHORDS)[..., None] * scale_of(self._index % OCTAVE_SCALES)
        ends = tuple(
            _RADIUS + np.rint(lengths * f(_DIRECTIONS)).astype(int) for f in (np.cos, np.sin)
        )
        return self._sign * (value[_CENTRE] - value[ends]), variance[_CENTRE], variance[ends]

    @cached_property
    def _density(self) -> tuple[Floats, Floats]:
        """The smoothed density and its variance. Near an edge it is the mean over what is seen."""
        total, variance = self._sums(plane.phi)
        if not self._region.is_cut:
            return total, variance
        seen = np.maximum(self._region.seen_integral(self._index, plane.phi), _LEAST_INSIDE)
        return total / seen, variance / seen**2

    def _sums(self, kernel: RadialKernel) -> tuple[Floats, Floats]:
        """Return the sums of a kernel about each node, and their variances."""
        variance = self._region.net_variances(self._index, kernel)
        return self._region.net_sums(self._index, kernel), np.maximum(variance, _LEAST_VARIANCE)

    def _prominence(
        self, value: Floats, variance: Floats, kernel: RadialKernel, top: Node, exits: Mask
    ) -> float:
        """Return the sigmas that a path must descend from the top to higher ground or an exit."""
        height = self._sign * value
        lags = np.ix_(*(np.arange(len(height)) - k for k in top))
        shared = _correlation(kernel, self._index % OCTAVE_SCALES)[lags] * np.sqrt(
            variance * variance[top]
        )
        spread = np.maximum(variance + variance[top] - 2 * shared, _LEAST_VARIANCE)
        depth = (height[top] - height) / np.sqrt(spread)
        exits = exits | (depth < 0)
        exits[[0, -1]] = exits[:, [0, -1]] = True
        prominence = _lowest_pass(depth, top, exits)
        return 0.0 if prominence and _is_rim(depth, top, min(prominence, _CREST)) else prominence


def _is_rim(depth: Floats, start: Node, level: float) -> bool:
    """Return whether the ground above this depth about the start encloses some twice as deep.

    This is for a ring, whose highest point noise makes a peak.
    """
    labels, _ = ndimage.label(depth <= level, _NEIGHBOURS)
    return bool(depth[ndimage.binary_fill_holes(labels == labels[start])].max() > 2 * level)


def _lowest_pass(depth: Floats, start: Node, exits: Mask) -> float:
    """Return the least depth to which a path from the start must descend to reach an exit."""

    def escapes(level: float) -> bool:
        labels, _ = ndimage.label(depth <= level, _NEIGHBOURS)
        return bool((labels[exits] == labels[start]).any())

    low, high = _LEAST_PROMINENCE, float(depth.max())
    if escapes(low):
        return 0.0
    while high - low > _PRECISION * low:
        level = np.sqrt(low * high)
        low, high = (low, level) if escapes(level) else (level, high)
    return low


@cache
def _correlation(kernel: RadialKernel, row: int) -> Floats:
    """Return the correlation of a kernel's sums at two nodes on flat ground, by their lag."""
    lags = fft.fftfreq(4 * _RADIUS, 1 / (4 * _RADIUS))
    values = kernel(np.hypot(lags[:, None], lags) / scale_of(row))
    products = fft.irfft2(np.abs(fft.rfft2(values)) ** 2)
    return products / products[0, 0]
