"""A smooth density together with the sample's point masses."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._density.curve import Curve, Solution
from wst_runtime._report.line_records import Outcome
from wst_runtime._types import Floats
from wst_runtime._values.point_masses import PointMasses

_ROUND_OFF = 4 * np.finfo(float).eps  # of a position that was wound on the circle
_BEFORE = 1e-9  # relative: how far before a step a table has a row


@dataclass(frozen=True, eq=False)
class Mixture(Curve):
    """A curve with point masses, which are steps of its `cdf` and are missing from its `pdf`."""

    places: Floats
    """The sorted positions of the point masses; on a circle, in the turn from 0 to 1."""
    shares: Floats
    """The share of the mass at each of `places`."""
    masses: PointMasses

    def pdf(self, x: Floats) -> Floats:
        """Return the density of the smooth part, which falls short of unit mass by the steps."""
        return super().pdf(x) * self.masses.smooth_share

    def deviation(self, x: Floats) -> Floats:
        """Return the standard deviation of `pdf`."""
        return super().deviation(x) * self.masses.smooth_share

    def cdf(self, x: Floats) -> Floats:
        """Return the mass up to each position, with any point mass that lies on it."""
        smooth = super().cdf(x) * self.masses.smooth_share
        through = np.append(0, np.cumsum(self.shares))
        if not self.periodic:
            stepped = through[np.searchsorted(self.places, x, "right")]
            return np.minimum(smooth + stepped, 1.0)
        turns, within = np.divmod(np.where(np.isfinite(x), x, np.nan) + _ROUND_OFF, 1)
        stepped = through[np.searchsorted(self.places, within, "right")]
        return smooth + turns * through[-1] + stepped

    def with_steps(self, x: Floats) -> Floats:
        """Return the positions, sorted, with one more on either side of each step of the cdf."""
        before = self.places - _BEFORE * (np.abs(self.places) + 1)
        if self.periodic:
            before = before[before > 0]
        return np.union1d(x, np.append(before, self.places))


@dataclass(frozen=True, eq=False)
class _Uniform:
    """The shape of a smooth part that has no mass."""

    edges: Floats

    def height(self, x: Floats) -> Floats:
        """Return 1 at every position."""
        return np.ones_like(x)

    def deviation(self, x: Floats) -> Floats:
        """Return 0 at every position."""
        return np.zeros_like(x)


def no_smooth_part(outcome: Outcome) -> Solution:
    """Return a placeholder for the smooth part of a sample that is all point masses."""
    periodic = outcome._sample.periodic
    edges = np.array((0.0, 1.0) if periodic else outcome._extremes)
    return Solution(Curve(_Uniform(edges), periodic), converged=True, iterations=0)


def with_point_masses(curve: Curve, outcome: Outcome) -> Curve:
    """Return the curve mixed with the sample's point masses, or as it is if there are none."""
    masses = outcome._point_masses
    if not len(masses.values):
        return curve
    places = masses.places(outcome._axis, curve.periodic)
    order = np.argsort(places)
    shares = masses.shares[order]
    return Mixture(curve.shape, curve.periodic, places[order], shares, masses)
