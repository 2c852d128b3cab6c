"""The nodes about a group to which its profile is fitted, with the terms of its ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from wst_runtime._features.boxes import TINY
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import SPLINE_VARIANCE, Group
from wst_runtime._plane.region import Region
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats, Mask

FIT_RADIUS = 3.0  # in scales
_LEAST_VARIANCE = 0.1  # of the mean over the nodes, so that empty ones do not decide the fit
_LEAST_SEEN = 1e-3  # of a node, as a divisor
_GROUND_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
QUADRATIC = len(_GROUND_POWERS)


@dataclass(frozen=True, eq=False)
class FitNodes:
    """The nodes to which a group is fitted."""

    place: Floats
    step: float
    offsets: Floats
    """Rows of x and y from `place`, in steps."""
    counts: Floats
    """The net weight at each node, less what the other groups put there."""
    present: Floats
    """The weight of the sample itself at each node."""
    used: Mask
    """Which nodes of the square about the place these are."""
    squares: Floats
    """The sum of the squares of the weights at each node of that square."""
    noise: Floats
    """The standard deviation by which the fit weighs each node."""
    seen: Floats
    """The share of each node's area that lies within the bounds and the footprint."""
    ground: Floats
    """An array [node, term] of the shapes that the ground may add."""
    known: Floats
    """What the other groups put at each node."""
    least_ground: float
    room: Floats
    """The offsets of the bounds from `place`, in steps: an array [lower or upper, axis]."""

    @property
    def points(self) -> Floats:
        """Rows of the internal x and y of the nodes."""
        return self.place[:, None] + self.offsets * self.step

    def covariance(self, factors: Floats) -> Floats:
        """Return the covariance of some weighted sums of the counts, from an array [sum, node].

        Each point is spread over several nodes, and so meets the factors smoothed.
        """
        on_square = np.zeros((len(factors), *self.used.shape))
        on_square[:, self.used] = factors
        met = gaussian_filter(on_square, np.sqrt(SPLINE_VARIANCE), mode="constant", axes=(1, 2))
        return np.einsum("axy,bxy,xy->ab", met, met, self.squares)

    def misfit(self, group: Group) -> float:
        """Return χ² for a group's profile on the ground that suits it best."""
        x, y = self.points
        left = (self.counts - group.on_nodes(x, y, self.step) * self.seen) / self.noise
        terms = self.ground * (self.seen / self.noise)[:, None]
        return float(np.sum((left - terms @ np.linalg.lstsq(terms, left)[0]) ** 2))

    @staticmethod
    def about(
        scene: Scene,
        index: int,
        place: Floats,
        others: Sequence[Group],
        reach: float = FIT_RADIUS,
        terms: int | None = None,
    ) -> "FitNodes":
        """Return the nodes of a scale that lie within so many of that scale from a place.

        The ground has the first `terms` of a quadratic: by default all, or none with a reference.
        With any terms, a smooth ground is one more, as it may have taken in the group's wings.
        """
        if terms is None:
            terms = 0 if scene.has_reference else QUADRATIC
        radius, scale_in_nodes = reach * scale_of(index), scale_of(index % OCTAVE_SCALES)
        region = Region.around(scene, index, place, int(np.ceil(reach * scale_in_nodes)))
        used = region.distances(place) <= radius
        x, y = np.array(np.meshgrid(*region.axes, indexing="ij"))[:, used]
        known, seen = np.zeros(len(x)), region.seen[used]
        for other in others:
            if other.reaches(place, radius):
                known += other.on_nodes(x, y, region.step)
        smoothed = gaussian_filter(region.square_nodes, scale_in_nodes / 2)[used]
        offsets = np.array([x, y]) - place[:, None]
        ground = np.prod((offsets.T[:, None] / radius) ** np.array(_GROUND_POWERS), axis=2)
        ground = ground[:, :terms]
        if scene.ground is not None and terms:
            expected = region.ground_nodes[used] / np.maximum(seen, _LEAST_SEEN)
            ground = np.column_stack((ground, expected / max(expected.max(), TINY)))
        return FitNodes(
            place=place,
            step=region.step,
            offsets=offsets / region.step,
            counts=region.net_nodes[used] - known * seen,
            present=region.own_nodes[used],
            used=used,
            squares=region.square_nodes.clip(min=0),
            noise=np.sqrt(smoothed + _LEAST_VARIANCE * max(smoothed.mean(), 1 / len(x))),
            seen=seen,
            ground=ground,
            known=known * seen,
            least_ground=-np.inf if scene.has_reference else -known.mean(),
            room=(scene.bounds.T - place) / region.step,
        )
