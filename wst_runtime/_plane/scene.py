"""What is searched: the sample, its control, and the limits on where and at which scales."""

from dataclasses import dataclass

import numpy as np

from wst_generated.two_sample import control_factor
from wst_runtime._engine.resolution import Resolution, finest_scale
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._plane.occupancy import Tile
from wst_runtime._plane.transform import Kernel, Rectangle, Sample2D
from wst_runtime._types import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Scene:
    sample: Sample2D
    control: Sample2D | None
    bounds: Floats
    """[axis, lower or upper], infinite where there is none."""
    central: Floats
    """Likewise, the central 99% of the sample and of its control."""
    resolutions: tuple[tuple[Resolution, ...], ...]
    """For each axis, the rounding of the sample and of its control."""
    indices: range
    """Of the scales to search."""
    tiles: dict[int, list[Tile]]
    """What to search at each level."""


class Region:
    """The scene on a rectangle of nodes, and on one more node on every side."""

    def __init__(self, scene: Scene, level: int, first: Ints, shape: Ints):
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
        """The square within `radius` nodes of a point, at the level of a scale."""
        level = index // ROWS
        first = np.rint(centre / 2.0**level).astype(np.int64) - radius + 1
        return Region(scene, level, first, np.full(2, 2 * radius - 1))

    def net_sums(self, index: int, kernel: Kernel, power: int = 1) -> Floats:
        """Over the sample less its control. With power 2, the Poisson variance of the first."""
        parts = zip(self.rectangles, self.factors, strict=True)
        return np.sum([f**power * w.sums(index, kernel, power, power) for w, f in parts], axis=0)

    def net_nodes(self, power: int = 1) -> Floats:
        parts = zip(self.rectangles, self.factors, strict=True)
        return np.sum([f**power * w.nodes(power) for w, f in parts], axis=0)

    def distances(self, point: Floats) -> Floats:
        return np.hypot((self.axes[0] - point[0])[:, None], self.axes[1] - point[1])

    def to_bounds(self) -> Floats:
        """The distance to the nearest bound; negative outside."""
        pairs = zip(self.axes, self.scene.bounds, strict=True)
        return np.minimum.outer(*(np.minimum(x - low, high - x) for x, (low, high) in pairs))

    def resolved(self, index: int) -> Mask:
        """Where the rounding of the values cannot pass for a feature at this scale."""
        scale = scale_of(index)
        steps = [
            np.max([resolution.around(x, 2 * scale) for resolution in along], axis=0)
            for x, along in zip(self.axes, self.scene.resolutions, strict=True)
        ]
        return finest_scale(np.maximum.outer(*steps)) <= scale * (1 + 1e-9)
