"""The rounding of a sample along its axis, and the limit that it puts on the scale.

Rounded values lie on a lattice, which a narrow wavelet would see as a comb of clumps and gaps.
Every part that keeps clear of that asks this module how fine a scale may be.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from wst_generated import Wavelet
from wst_runtime._types import Floats, Mask

ROUNDING_MARGIN = 2.5
"""The smallest scale, in rounding steps. A wavelet with finer detail needs a wider margin."""

_LEAK = 2e-8  # the most of a lattice that may reach a wavelet; at ROUNDING_MARGIN, WAVE2's share
_MARGIN_STEP = 1 / 8  # in rounding steps, by which a margin is widened

_Step = TypeVar("_Step", float, Floats)


def finest_scale(step: _Step, wavelet: Wavelet | None = None) -> _Step:
    """Return the finest scale at which rounding to this step cannot pass for a feature.

    A given `wavelet` may need a larger scale than the usual ones do.
    """
    margin = ROUNDING_MARGIN if wavelet is None else rounding_margin(wavelet)
    return margin * step


@cache
def rounding_margin(wavelet: Wavelet) -> float:
    """Return the smallest scale, in rounding steps, from which a wavelet is blind to a lattice."""
    lattice_frequency = 2 * np.pi
    margins = np.arange(ROUNDING_MARGIN, wavelet.bandwidth / lattice_frequency + 1, _MARGIN_STEP)
    leaking = margins[np.abs(wavelet.psi_hat(lattice_frequency * margins)) > _LEAK]
    if not len(leaking):
        return ROUNDING_MARGIN
    return float(leaking[-1]) + _MARGIN_STEP


@dataclass(frozen=True, eq=False)
class Resolution:
    """The rounding step along the axis. It is linear between the knots, and zero if not rounded."""

    knots: Floats
    steps: Floats
    borders: Floats | None = None
    """The borders between the bins, if these are unequal and hold the whole sample."""

    @cached_property
    def is_rounded(self) -> bool:
        """Whether the values are rounded anywhere."""
        return bool(self.steps.any())

    @property
    def finest_step(self) -> float:
        """The smallest rounding step anywhere on the axis."""
        return float(self.steps.min())

    @property
    def coarsest_step(self) -> float:
        """The largest rounding step anywhere on the axis."""
        return float(self.steps.max())

    def at(self, x: Floats) -> Floats:
        """Return the rounding step at each position."""
        return np.interp(x, self.knots, self.steps)

    def around(self, x: Floats, reach: Floats | float) -> Floats:
        """Return the coarsest step within `reach` of each position.

        The step need not be monotonic: under `log` it falls, and jumps at each decade.
        """
        if self.finest_step == self.coarsest_step:
            return np.full(np.shape(x), self.steps[0])
        return np.max([self.at(x + part * reach) for part in np.linspace(-1, 1, 9)], axis=0)

    def hides(self, scale: float, x: Floats) -> Mask:
        """Return at which positions the rounding is too coarse for a search at this scale."""
        return finest_scale(self.at(x)) > scale

    def hides_anywhere(self, scale: float) -> bool:
        """Return whether the rounding is too coarse for this scale on some part of the axis."""
        return finest_scale(self.coarsest_step) > scale


UNROUNDED = Resolution(np.zeros(1), np.zeros(1))
