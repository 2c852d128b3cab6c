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
from wst_runtime._plane.scene import Region, Scene
from wst_runtime._plane.transform import RadialKernel
from wst_runtime._types import Floats, Mask

Node = tuple[np.intp, ...]

CLEAR = 2.0
"""Sigmas, for a test that only withholds a row or a name, and so adds no false alarm."""

_RADIUS = 40  # in nodes, 5 to 8 scales: a crest that leads further counts as leading away
_LEAST_VARIANCE = 1e-2  # of one point, so that round-off in an empty stretch proves nothing
_LEAST_PROMINENCE = 1.0  # most peaks on a crest have less, and it is not worth measuring
_CREST = 4.0  # the depth, in sigmas, to which noise makes a level crest dip below its highest point
_LEAST_INSIDE = 1e-2  # of the bell; at a node within the bounds it is far more
_PRECISION = 0.01  # relative, of a prominence
_CHORDS = (1.5, 2.5)  # half-lengths, in scales: to the wavelet's ring, and to its outskirts
_DIRECTIONS = np.linspace(0, np.pi, 12, endpoint=False)
_NEIGHBOURS = np.ones((3, 3))


class Surroundings:
    """The sample about a place, smoothed at one scale. `sign` is 1 for a clump, -1 for a gap."""

    def __init__(self, scene: Scene, index: int, place: Floats, sign: int):
        self._region = Region.around(scene, index, place, _RADIUS)
        self._index, self._place, self._sign = index, place, sign
        self._scale = scale_of(index)
        self._outside = self._region.to_bounds() < 0

    def turn(self, within: float, taken: Sequence[Floats] = ()) -> float:
        """The prominence of the density, whose peak must be `within` this of the place.

        Places that are `taken` count as higher ground, so that no peak is claimed twice.
        """
        exits = self._outside | ~self._region.resolved(self._index)
        for place in taken:
            exits |= self._region.distances(place) < plane.LOBE * self._scale
        top = self._top(self._density[0], within)
        prominence = self._prominence(*self._density, plane.phi, top, exits)
        return 0.0 if prominence and self._is_hollow(top) else prominence

    def bend(self, compact: bool) -> float:
        """The prominence of the wavelet's map: the density bends more here than all around.

        A `compact` peak must fall off within twice the wavelet's ring.
        """
        total, variance = self._sums(plane.psi)
        if (cut := self._flat(plane.psi)) is not None:
            total = total - self._density[0] * cut  # what a bound would do to a flat density
        top = self._top(-total, plane.LOBE * self._scale / 2)
        beyond = self._region.distances(self._place) > 2 * plane.RING * self._scale
        exits = self._outside | (beyond & compact)
        return self._prominence(-total, variance, plane.psi, top, exits)

    def least_curvature(self) -> float:
        """In sigmas: the centre against the ends of a chord, in the least favourable direction."""
        drops, at_centre, at_ends = self._chords()
        scores = drops.mean(axis=0) / np.sqrt(at_centre + at_ends.sum(axis=0) / 4)
        return float(scores.min(axis=1).max())

    def section(self) -> float:
        """In sigmas: the centre against each end of a chord, in the most favourable direction."""
        drops, at_centre, at_ends = self._chords()
        return float((drops / np.sqrt(at_centre + at_ends)).min(axis=0).max())

    def _is_hollow(self, top: Node) -> bool:
        """Whether the density is lower there at a finer scale, as in the middle of a ring."""
        scene = self._region.scene
        place = np.array([x[k] for x, k in zip(self._region.axes, top, strict=True)])
        finer = Surroundings(
            scene, max(self._index - 2 * OCTAVE_SCALES, scene.indices[0]), place, self._sign
        )
        centre, area = (_RADIUS, _RADIUS), (finer._scale / self._scale) ** 2
        (value, variance), (other, noise) = self._density, finer._density
        spread = np.sqrt(max(variance[top] * area, noise[centre]))
        return bool(self._sign * (value[top] * area - other[centre]) > CLEAR * spread)

    def _top(self, value: Floats, within: float) -> Node:
        near = (self._region.distances(self._place) <= within) & ~self._outside
        return np.unravel_index(np.argmax(np.where(near, self._sign * value, -np.inf)), value.shape)

    def _chords(self) -> tuple[Floats, float, Floats]:
        """The drops [end, length, direction] from the centre, and the variances at both."""
        value, variance = self._density
        lengths = np.outer((1, -1), _CHORDS)[..., None] * scale_of(self._index % OCTAVE_SCALES)
        ends = tuple(
            _RADIUS + np.rint(lengths * f(_DIRECTIONS)).astype(int) for f in (np.cos, np.sin)
        )
        centre = _RADIUS, _RADIUS
        return self._sign * (value[centre] - value[ends]), variance[centre], variance[ends]

    @cached_property
    def _density(self) -> tuple[Floats, Floats]:
        """With its variance. Near a bound it is the mean over the part of the bell inside."""
        total, variance = self._sums(plane.phi)
        if (inside := self._flat(plane.phi)) is None:
            return total, variance
        inside = np.maximum(inside, _LEAST_INSIDE)
        return total / inside, variance / inside**2

    def _sums(self, kernel: RadialKernel) -> tuple[Floats, Floats]:
        total, variance = (self._region.net_sums(self._index, kernel, k) for k in (1, 2))
        return total, np.maximum(variance, _LEAST_VARIANCE)

    def _flat(self, kernel: RadialKernel) -> Floats | None:
        """The integral of the kernel within the bounds; None if they are out of its reach."""
        region = self._region
        if region.to_bounds().min() > plane.REACH * self._scale:
            return None
        sums = region.rectangles[0].flat_sums(self._index, kernel, region.scene.bounds)
        return sums / scale_of(self._index % OCTAVE_SCALES) ** 2

    def _prominence(
        self, value: Floats, variance: Floats, kernel: RadialKernel, top: Node, exits: Mask
    ) -> float:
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
    """Whether the ground above this depth about the start encloses some that is twice as deep."""
    labels, _ = ndimage.label(depth <= level, _NEIGHBOURS)
    return bool(depth[ndimage.binary_fill_holes(labels == labels[start])].max() > 2 * level)


def _lowest_pass(depth: Floats, start: Node, exits: Mask) -> float:
    """The least depth to which a path from the start must descend to reach an exit."""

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
    """Of a kernel's sums at two nodes, by their lag, where the density is flat."""
    lags = fft.fftfreq(4 * _RADIUS, 1 / (4 * _RADIUS))
    values = kernel(np.hypot(lags[:, None], lags) / scale_of(row))
    products = fft.irfft2(np.abs(fft.rfft2(values)) ** 2)
    return products / products[0, 0]
