"""What a plane is searched with: the wavelet or, against a smooth ground, a Gaussian bell."""

from collections.abc import Callable
from dataclasses import dataclass

from wst_generated import plane
from wst_runtime._types import Floats

RadialKernel = Callable[[Floats], Floats]
"""A function of the distance in units of the scale."""


@dataclass(frozen=True)
class Probe:
    """A kernel that is negative in its core, with the metric of its noise on flat ground."""

    kernel: RadialKernel
    position_metric: float
    scale_metric: float
    contrast_power: int
    """The kernel's sum over this power of the scale is greatest at a group's own size."""


def _dip(t: Floats) -> Floats:
    """Return the Gaussian bell upside down, so that a clump has the sign that the wavelet gives."""
    return -plane.gauss(t)


WAVELET = Probe(plane.psi, plane.POSITION_METRIC, plane.SCALE_METRIC, contrast_power=2)
BELL = Probe(_dip, plane.GAUSS_POSITION_METRIC, plane.GAUSS_SCALE_METRIC, contrast_power=1)
