"""The model of one bump or hollow of a line, whose skew and wings are free.

Its core is an exponential power distribution, which runs from a box through the Gaussian to a cusp,
and is skewed by the warp of Jones and Pewsey (2009, Biometrika 96, 761). Around it may lie a halo,
a Student t(2) twice as wide, for wings that the core's shape does not betray.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gamma, gammainc

from wst_runtime._types import Floats

_HALO_WIDTH = 2.0  # in widths of the core
_FARTHEST = 1e3  # in widths: nothing of a core lies beyond, and a power of more could overflow


class Profile(NamedTuple):
    """A bump or a hollow in internal coordinates. Its fields are floats, or arrays of them."""

    mass: Any
    """The points in its core, also beyond any bound. They are negative for a hollow."""
    centre: Any
    """The core's median."""
    width: Any
    """The core's standard deviation, if it is not skewed."""
    skew: Any = 0.0
    sharpness: Any = 0.0
    """The inverse of the core's power, less 1/2. It is -1/2 for a box, and 1/2 for a cusp."""
    halo: Any = 0.0
    """The points in the halo, over those in the core."""

    @property
    def half_width(self) -> float:
        """The core's half width at half maximum, if it is not skewed."""
        return float(self.width * np.log(2) ** self._root / self._deviation)

    def deviate(self, x: Floats) -> Floats:
        """Return how many widths each position lies from the centre, once the skew is undone."""
        t = (x - self.centre) / self.width * np.cosh(self.skew) + np.sinh(self.skew)
        return np.sinh(np.arcsinh(t) - self.skew)

    def in_bins(self, edges: Floats) -> Floats:
        """Return the points that it puts between these edges."""
        deviate, root = self.deviate(edges), self._root
        distance = np.minimum(np.abs(deviate), _FARTHEST) * self._deviation
        core = np.sign(deviate) * gammainc(root, distance ** (1 / root))
        t = (edges - self.centre) / (_HALO_WIDTH * self.width)
        from_centre = (core + self.halo * t / np.sqrt(2 + t * t)) / 2
        return self.mass * (from_centre[..., 1:] - from_centre[..., :-1])

    @property
    def _root(self) -> Any:
        """The inverse of the power p in the core's standard form, exp(-|t|^p)."""
        return 1 / 2 + self.sharpness

    @property
    def _deviation(self) -> Any:
        """The standard deviation of that form."""
        return np.sqrt(gamma(3 * self._root) / gamma(self._root))
