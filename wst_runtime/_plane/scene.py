"""What is searched: the sample, its control, and the limits on where and at which scales."""

from dataclasses import dataclass

import numpy as np

from wst_generated.two_sample import control_factor
from wst_runtime._engine.resolution import Resolution, finest_scale
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.occupancy import Tile
from wst_runtime._plane.transform import RadialKernel, Rectangle, Sample2D
from wst_runtime._types import Floats, Ints, Mask

_ROUNDING_REACH = 2  # in scales: the coarsest rounding step so near to a node is taken as its own
_SCALE_ROUNDOFF = 1e-9  # relative: a scale so near to the finest that rounding allows is searched


@dataclass(frozen=True, eq=False)
class Scene:
    """A sample in a plane, its control if any, and where and at which scales to search them."""

    sample: Sample2D
    control: Sample2D | None
    bounds: Floats
    """An array [axis, lower or upper] of the bounds, infinite where there is none."""
    central: Floats
    """An array [axis, lower or upper]: the central 99% of the sample and of its control."""
    resolutions: tuple[tuple[Resolution, ...], ...]
    """The rounding of the sample and of its control, for each axis."""
    indices: range
    """The indices of the scales to search."""
    tiles: dict[int, list[Tile]]
    """The tiles to search at each level."""


class Region:
    """The scene on a rectangle of nodes, and on one more node on every side."""

    def __init__(self, scene: Scene, level: int, first: Ints, shape: Ints) -> None:
        """Take `shape` nodes of this level along each axis, from the node `first`."""
        self.scene, self.step = scene, 2.0**level
        self.axes = [
            (np.arange(-1, n + 1) + i) * self.step for i, n in zip(first, shape, strict=True)
        ]
        self.rectangles = [Rectangle(scene.sample, level, first, shape)]
        self.factors = [1.0]
        """What a point of each rectangle counts for."""
        if scene.control is not None:
            self.rectangles.append(Rectangle(scene.control, level, first, shape))
            self.factors.append(float(control_factor(float(scene.sample.n), scene.control.n)))

    @staticmethod
    def around(scene: Scene, index: int, centre: Floats, radius: int) -> "Region":
        """Return the square within `radius` nodes of a point, at the level of a scale."""
        level = index // OCTAVE_SCALES
        first = np.rint(centre / 2.0**level).astype(np.int64) - radius + 1
        return Region(scene, level, first, np.full(2, 2 * radius - 1))

    def net_sums(self, index: int, kernel: RadialKernel, power: int = 1) -> Floats:
        """Return the sum of a kernel over the sample less its control, at the scale of this index.

        With power 2, return the Poisson variance of that sum.
        """
        terms = [
            factor**power * rectangle.sums(index, kernel, power, power)
            for rectangle, factor in zip(self.rectangles, self.factors, strict=True)
        ]
        return np.sum(terms, axis=0)

    def net_nodes(self, power: int = 1) -> Floats:
        """Return the weight that each node holds of the sample less its control.

        With power 2, return the sum of the squares of those weights, with the control's added.
        """
        terms = [
            factor**power * rectangle.nodes(power)
            for rectangle, factor in zip(self.rectangles, self.factors, strict=True)
        ]
        return np.sum(terms, axis=0)

    def distances(self, point: Floats) -> Floats:
        """Return the distance of each node from a point."""
        return np.hypot((self.axes[0] - point[0])[:, None], self.axes[1] - point[1])

    def to_bounds(self) -> Floats:
        """Return the distance of each node from the nearest bound; negative outside."""
        along_x, along_y = (
            np.minimum(x - low, high - x)
            for x, (low, high) in zip(self.axes, self.scene.bounds, strict=True)
        )
        return np.minimum.outer(along_x, along_y)

    def resolved(self, index: int) -> Mask:
        """Return where the rounding of the values cannot pass for a feature at this scale."""
        scale = scale_of(index)
        steps = []
        for x, resolutions in zip(self.axes, self.scene.resolutions, strict=True):
            of_samples = [each.around(x, _ROUNDING_REACH * scale) for each in resolutions]
            steps.append(np.max(of_samples, axis=0))
        return finest_scale(np.maximum.outer(*steps)) <= scale * (1 + _SCALE_ROUNDOFF)
