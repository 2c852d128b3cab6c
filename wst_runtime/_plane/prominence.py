"""Test whether a place stands out from its surroundings in every direction.

The prominence of a peak is its height above the highest pass that leads to higher ground, here in
standard deviations. A filament, a rim or a ring has none: it can be left along its crest.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import fft, ndimage

from wst_generated import plane
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._plane.scene import Region, Scene
from wst_runtime._plane.transform import Kernel
from wst_runtime._types import Floats, Mask

_RADIUS = 40  # in nodes, 5 to 8 scales: a crest that leads further counts as leading away
_LEAST_VARIANCE = 1e-2  # of one point, so that round-off in an empty stretch proves nothing
_LEAST_PROMINENCE = 1.0  # most peaks on a crest have less, and it is not worth measuring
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
        return self._prominence(*self._density, plane.phi, within, exits)

    def bend(self, compact: bool) -> float:
        """The prominence of the wavelet's map: the density bends more here than all around.

        A `compact` peak must fall off within twice the wavelet's ring. Otherwise the highest point
        of a closed rim would pass for one.
        """
        total, variance = self._sums(plane.psi)
        if (cut := self._flat(plane.psi)) is not None:
            total = total - self._density[0] * cut  # what a bound would do to a flat density
        within = plane.LOBE * self._scale / 2
        beyond = self._region.distances(self._place) > 2 * plane.RING * self._scale
        exits = self._outside | (beyond & compact)
        return self._prominence(-total, variance, plane.psi, within, exits)

    def least_curvature(self) -> float:
        """In sigmas: the centre against the ends of a chord, in the least favourable direction."""
        (value, variance), row = self._density, self._index % ROWS
        scores = []
        for length in np.multiply(_CHORDS, scale_of(row)):
            step = np.rint(length * np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)]))
            ends = [tuple(_RADIUS + side * step.astype(int)) for side in (1, -1)]
            drop = value[_RADIUS, _RADIUS] - (value[ends[0]] + value[ends[1]]) / 2
            spread = variance[_RADIUS, _RADIUS] + (variance[ends[0]] + variance[ends[1]]) / 4
            scores.append(np.min(self._sign * drop / np.sqrt(spread)))
        return float(max(scores))

    @cached_property
    def _density(self) -> tuple[Floats, Floats]:
        """With its variance. Near a bound it is the mean over the part of the bell inside."""
        total, variance = self._sums(plane.phi)
        inside = self._flat(plane.phi)
        inside = 1.0 if inside is None else np.maximum(inside, _LEAST_VARIANCE)
        return total / inside, variance / inside**2

    def _sums(self, kernel: Kernel) -> tuple[Floats, Floats]:
        total, variance = (self._region.net_sums(self._index, kernel, k) for k in (1, 2))
        return total, np.maximum(variance, _LEAST_VARIANCE)

    def _flat(self, kernel: Kernel) -> Floats | None:
        """The integral of the kernel within the bounds; None if they are out of its reach."""
        region = self._region
        if region.to_bounds().min() > plane.REACH * self._scale:
            return None
        sums = region.windows[0].flat_sums(self._index, kernel, region.scene.bounds)
        return sums / scale_of(self._index % ROWS) ** 2

    def _prominence(
        self, value: Floats, variance: Floats, kernel: Kernel, within: float, exits: Mask
    ) -> float:
        height = self._sign * value
        near = (self._region.distances(self._place) <= within) & ~self._outside
        top = np.unravel_index(np.argmax(np.where(near, height, -np.inf)), height.shape)
        lags = np.ix_(*(np.arange(len(height)) - k for k in top))
        shared = _correlation(kernel, self._index % ROWS)[lags] * np.sqrt(variance * variance[top])
        spread = np.maximum(variance + variance[top] - 2 * shared, _LEAST_VARIANCE)
        depth = (height[top] - height) / np.sqrt(spread)
        exits = exits | (depth < 0)
        exits[[0, -1]] = exits[:, [0, -1]] = True
        return _lowest_pass(depth, top, exits)


def _lowest_pass(depth: Floats, start: tuple[np.intp, ...], exits: Mask) -> float:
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
def _correlation(kernel: Kernel, row: int) -> Floats:
    """Of a kernel's sums at two nodes, by their lag, where the density is flat."""
    lags = fft.fftfreq(4 * _RADIUS, 1 / (4 * _RADIUS))
    values = kernel(np.hypot(lags[:, None], lags) / scale_of(row))
    products = fft.irfft2(np.abs(fft.rfft2(values)) ** 2)
    return products / products[0, 0]
