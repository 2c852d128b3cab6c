"""The model of one group: an ellipse, with wings that range from a Gaussian's to a power law's.

The profile is a mixture of Gaussians of one shape, whose widths are log-normally distributed. With
no scatter in the widths it is a Gaussian. A variance of 0.23 in their logarithm is near to an
exponential disc, and one of 0.4 to a Plummer sphere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from wst_generated import plane
from wst_runtime._plane.grid import SPLINE_NODES
from wst_runtime._plane.probe import RadialKernel
from wst_runtime._types import Floats

SPLINE_VARIANCE = SPLINE_NODES / 12
"""What spreading points on nodes adds to a squared width, in nodes."""

DEVIATES, _PART_WEIGHTS = hermegauss(5)
"""The log of the width of each Gaussian of the mixture, in standard deviations of that log."""

SHARES = _PART_WEIGHTS / _PART_WEIGHTS.sum()
"""The share of the mass in each of them."""

APERTURE = 3.0
"""The widths within which a group's points are counted. Beyond them its profile gives its wings."""

_OUTSKIRTS = 4  # in deviations
_NEGLIGIBLE_BEYOND = 6  # in extents

# This rule is exact for the product of a Gaussian and a wavelet of any degree allowed.
_NODES, _WEIGHTS = hermegauss(6)
_GAUSS_NODES = np.reshape(np.meshgrid(_NODES, _NODES), (2, -1))
_GAUSS_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Group:
    """A group in internal coordinates. Its mass is negative for a hole."""

    centre: Floats
    covariance: Floats
    """That of the Gaussian of median width."""
    mass: float
    """That of the whole profile, also beyond any bound."""
    wings: float = 0.0
    """The variance of the logarithm of the widths."""
    fitted_at: int | None = None
    """The index of the scale whose nodes it was fitted to, or None if it is a guess."""

    @cached_property
    def width(self) -> float:
        """The geometric mean of the two standard deviations of `covariance`."""
        return float(np.prod(self._axes[0]) ** (1 / 4))

    @cached_property
    def extent(self) -> float:
        """The length that holds about as much as one deviation does of a Gaussian's long axis."""
        return float(np.sqrt(self._axes[0].max()) * np.exp(np.sqrt(self.wings)))

    def distance(self, place: Floats) -> float:
        """Return how far a place is from the centre, in the deviations of `covariance`."""
        return float(self.distances(*place))

    def distances(self, x: Floats, y: Floats, blur: float = 0.0) -> Floats:
        """Return the same for many places, with a variance added to that along each axis."""
        (first, second), (a, b) = self._squared_offsets(x, y), self._axes[0] + blur
        return np.sqrt(first / a + second / b)

    def reaches(self, place: Floats, radius: float) -> bool:
        """Return whether it may put a notable share of its points within a circle."""
        return bool(np.hypot(*(self.centre - place)) < radius + _NEGLIGIBLE_BEYOND * self.extent)

    def overlaps(self, other: "Group") -> bool:
        """Return whether the middle of either of two groups lies within the other's outskirts."""
        return min(self.distance(other.centre), other.distance(self.centre)) < _OUTSKIRTS

    def on_nodes(self, x: Floats, y: Floats, step: float) -> Floats:
        """Return what the profile puts on the nodes at x and y, which are `step` apart."""
        return self.density(x, y, SPLINE_VARIANCE * step**2) * step**2

    def density(self, x: Floats, y: Floats, blur: float = 0.0) -> Floats:
        """Return the profile's points per unit area, once a Gaussian of this variance blurs it."""
        first, second = self._squared_offsets(x, y)
        total = np.zeros(first.shape)
        for share, (a, b) in zip(SHARES, self._part_variances + blur, strict=True):
            total += share * np.exp(-(first / a + second / b) / 2) / np.sqrt(a * b)
        return self.mass * total / (2 * np.pi)

    def kernel_sum(self, kernel: RadialKernel, place: Floats, scale: float) -> float:
        """Return what the profile adds to the sum of one of the plane's kernels about a place."""
        if np.hypot(*(self.centre - place)) > plane.REACH * (scale + 2 * self.extent):
            return 0.0
        # The kernel is a polynomial times a Gaussian, and two Gaussians multiply to a third.
        variances = self._part_variances
        offset, square = (self.centre - place) @ self._axes[1], (scale / plane.DILATION) ** 2
        joint = variances + square
        means, deviations = square * offset / joint, np.sqrt(square * variances / joint)
        nodes = means[..., None] + deviations[..., None] * _GAUSS_NODES
        t = np.linalg.norm(nodes, axis=1) / scale
        exponent = ((plane.DILATION * t) ** 2 - np.sum(offset**2 / joint, axis=1)[:, None]) / 2
        averages = (kernel(t) * np.exp(np.minimum(exponent, 700))) @ _GAUSS_WEIGHTS
        return float(self.mass * square * SHARES @ (averages / np.sqrt(joint.prod(axis=1))))

    def _squared_offsets(self, x: Floats, y: Floats) -> list[Floats]:
        """Return the squares of the offsets from the centre, along each axis of the ellipse."""
        dx, dy = x - self.centre[0], y - self.centre[1]
        return [(dx * along[0] + dy * along[1]) ** 2 for along in self._axes[1].T]

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        """The variances along the axes of the ellipse, and the directions of those as columns."""
        variances, directions = np.linalg.eigh(self.covariance)
        return np.maximum(variances, np.finfo(float).eps * variances.max()), directions

    @cached_property
    def _part_variances(self) -> Floats:
        """The variances of each Gaussian of the mixture, as an array [part, axis]."""
        return np.outer(np.exp(2 * np.sqrt(self.wings) * DEVIATES), self._axes[0])
