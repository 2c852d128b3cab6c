"""A scene on one rectangle of nodes: what they hold, and which of them the survey covers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from wst_generated.two_sample import control_factor
from wst_runtime._engine.resolution import finest_scale
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import Group
from wst_runtime._plane.mosaic import Mosaic, share_below
from wst_runtime._plane.probe import RadialKernel
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.transform import Rectangle
from wst_runtime._types import Floats, Ints, Mask

_ROUNDING_REACH = 2  # in scales: the coarsest rounding step so near to a node is taken as its own
_SCALE_ROUNDOFF = 1e-9  # relative: a scale so near to the finest that rounding allows is searched


class Region:
    """The scene on a rectangle of nodes, and on one more node on every side.

    The *net* sample is the sample less its control or its ground, and less some groups.
    """

    def __init__(
        self, scene: Scene, level: int, first: Ints, shape: Ints, without: Sequence[Group] = ()
    ) -> None:
        """Take `shape` nodes of this level along each axis, from the node `first`."""
        self.scene, self.step, self._without = scene, 2.0**level, without
        self.axes = [
            (np.arange(-1, n + 1) + i) * self.step for i, n in zip(first, shape, strict=True)
        ]
        self._own = Rectangle(scene.sample, level, first, shape)
        self.rectangles = [self._own]
        self.factors = [1.0]
        """What a point of each rectangle counts for."""
        if scene.control is not None:
            self.rectangles.append(Rectangle(scene.control, level, first, shape))
            self.factors.append(float(control_factor(float(scene.sample.n), scene.control.n)))
        self._spectra: dict[str, np.ndarray] = {}

    @staticmethod
    def around(
        scene: Scene, index: int, centre: Floats, radius: int, without: Sequence[Group] = ()
    ) -> "Region":
        """Return the square within `radius` nodes of a point, at the level of a scale."""
        level = index // OCTAVE_SCALES
        first = np.rint(centre / 2.0**level).astype(np.int64) - radius + 1
        return Region(scene, level, first, np.full(2, 2 * radius - 1), without)

    def net_sums(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the sum of a kernel over the net sample, at the scale of this index."""
        return self._sums("net", self._net, index, kernel)

    def net_variances(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the Poisson variance of `net_sums`."""
        return self._sums("squares", self._squares, index, kernel, power=2)

    def ground_sums(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the sum of a kernel that the smooth ground expects."""
        return self._sums("ground", self._ground, index, kernel)

    def unseen_integral(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the integral of a kernel over what lies beyond the bounds or the footprint."""
        sums = self._sums("unseen", self._unseen, index, kernel)
        return sums / scale_of(index % OCTAVE_SCALES) ** 2

    def seen_integral(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the integral of a kernel over what lies within the bounds and the footprint."""
        sums = self._sums("seen", 1 - self._unseen, index, kernel)
        return sums / scale_of(index % OCTAVE_SCALES) ** 2

    def edge_integral(self, index: int, kernel: RadialKernel) -> Floats:
        """Return the integral of a kernel along the bounds and the footprint's edge, in scales."""
        lengths = np.hypot(*np.gradient(self._unseen))
        return self._sums("edge", lengths, index, kernel) / scale_of(index % OCTAVE_SCALES)

    @property
    def net_nodes(self) -> Floats:
        """The weight that each node holds of the net sample."""
        return self._own.crop(self._net)

    @property
    def own_nodes(self) -> Floats:
        """The weight that each node holds of the sample itself."""
        return self._own.nodes()

    @property
    def ground_nodes(self) -> Floats:
        """The weight that the smooth ground expects at each node."""
        return self._own.crop(self._ground)

    @property
    def square_nodes(self) -> Floats:
        """The sum of the squares of the weights that each node holds, with the control's added."""
        return self._own.crop(self._squares)

    @property
    def seen(self) -> Floats:
        """The share of the area about each node that lies within the bounds and the footprint."""
        return 1 - self._own.crop(self._unseen)

    @cached_property
    def outside(self) -> Mask:
        """The nodes that lie beyond the bounds or the footprint."""
        beyond_bounds = self.to_bounds() < 0
        if self.scene.unseen is None:
            return beyond_bounds
        return beyond_bounds | (self._own.crop(self._beyond_footprint) > 1 / 2)

    @cached_property
    def is_cut(self) -> bool:
        """Whether a bound or the edge of the footprint may bear on the sums."""
        return bool(self._unseen.any())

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
        return finest_scale(self.rounding_steps(index)) <= scale_of(index) * (1 + _SCALE_ROUNDOFF)

    def rounding_steps(self, index: int) -> Floats:
        """Return the coarsest step to which values are rounded near each node, at this scale."""
        reach, steps = _ROUNDING_REACH * scale_of(index), []
        for x, resolutions in zip(self.axes, self.scene.resolutions, strict=True):
            steps.append(np.max([each.around(x, reach) for each in resolutions], axis=0))
        return np.maximum.outer(*steps)

    # The arrays below cover the whole square that is transformed.

    def _sums(
        self, name: str, nodes: Floats, index: int, kernel: RadialKernel, power: int = 1
    ) -> Floats:
        """Return the sums of kernel^power over what the nodes hold, whose FFT is kept by `name`."""
        if name not in self._spectra:
            self._spectra[name] = fft.rfft2(nodes)
        return self._own.convolved(self._spectra[name], index, kernel, power)

    def _of_samples(self, power: int) -> Floats:
        """Return the sum of a power of the weights, with the control's times its factor."""
        pairs = zip(self.rectangles, self.factors, strict=True)
        return np.sum([factor**power * each.nodes(power, halo=True) for each, factor in pairs], 0)

    @cached_property
    def _net(self) -> Floats:
        """The weight of the net sample."""
        net = self._of_samples(1)
        if self.scene.ground is not None:
            net -= self._ground
        x, y = (self._own.corner[:, None] + np.arange(self._own.size)) * self.step
        for group in self._without:
            net -= group.on_nodes(x[:, None], y, self.step) * (1 - self._unseen)
        return net

    @cached_property
    def _squares(self) -> Floats:
        """The sum of the squares of the weights."""
        return self._of_samples(2)

    @cached_property
    def _ground(self) -> Floats:
        """The weight that the smooth ground expects."""
        assert self.scene.ground is not None
        return self._on_nodes(self.scene.ground.expected)

    @cached_property
    def _beyond_footprint(self) -> Floats:
        """The share of the area that lies within the bounds, but not the footprint."""
        assert self.scene.unseen is not None
        return self._on_nodes(self.scene.unseen) / self.step**2

    @cached_property
    def _unseen(self) -> Floats:
        """The share of the area that lies beyond the bounds or the footprint."""
        ends = self.scene.bounds / self.step - self._own.corner[:, None]
        along_x, along_y = (np.diff(share_below(pair, self._own.size)) for pair in ends)
        unseen = 1 - along_x * along_y.T
        if self.scene.unseen is not None:
            unseen += self._beyond_footprint
        return unseen

    def _on_nodes(self, mosaic: Mosaic) -> Floats:
        """Return what each node holds of a mosaic."""
        return mosaic.on_nodes(self._own.level, self._own.corner, self._own.size)
