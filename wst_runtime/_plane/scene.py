"""What is searched: the sample, its reference, and the limits on where and at which scales."""

from dataclasses import dataclass

from wst_runtime._engine.resolution import Resolution
from wst_runtime._plane.ground import Ground2D
from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._plane.occupancy import Tile
from wst_runtime._plane.probe import BELL, WAVELET, Probe
from wst_runtime._plane.transform import Sample2D
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Scene:
    """A sample in a plane, its reference if any, and where and at which scales to search them."""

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
    unseen: Mosaic | None = None
    """The area within the bounds that lies outside the footprint, if there is one."""
    ground: Ground2D | None = None

    @property
    def has_reference(self) -> bool:
        """Whether the sample is compared with a control or a smooth ground."""
        return self.control is not None or self.ground is not None

    @property
    def probe(self) -> Probe:
        """What the sample is searched with."""
        return WAVELET if self.ground is None else BELL
