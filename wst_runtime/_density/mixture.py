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
    """`pdf` is that of the smooth part, and falls short of unit mass by the steps of `cdf`."""

    places: Floats
    shares: Floats
    """With the sorted `places`, the point masses; on a circle, those of the turn from 0 to 1."""
    masses: PointMasses

    def pdf(self, x: Floats) -> Floats:
        return super().pdf(x) * self.masses.smooth_share

    def deviation(self, x: Floats) -> Floats:
        return super().deviation(x) * self.masses.smooth_share

    def cdf(self, x: Floats) -> Floats:
        smooth, turns = super().cdf(x) * self.masses.smooth_share, np.zeros(len(x))
        if self.periodic:
            turns, x = np.divmod(np.where(np.isfinite(x), x, np.nan) + _ROUND_OFF, 1)
        through = np.append(0, np.cumsum(self.shares))
        total = smooth + turns * through[-1] + through[np.searchsorted(self.places, x, "right")]
        return total if self.periodic else np.minimum(total, 1.0)

    def with_steps(self, x: Floats) -> Floats:
        """The sorted positions, and one on either side of each step of the cdf."""
        before = self.places - _BEFORE * (np.abs(self.places) + 1)
        return np.union1d(
            x, np.append(before[before > 0] if self.periodic else before, self.places)
        )


@dataclass(frozen=True, eq=False)
class _Uniform:
    """The shape of a smooth part that has no mass."""

    edges: Floats

    def height(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def deviation(self, x: Floats) -> Floats:
        return np.zeros_like(x)


def no_smooth_part(outcome: Outcome) -> Solution:
    periodic = outcome._sample.periodic
    edges = np.array((0.0, 1.0) if periodic else outcome._extremes)
    return Solution(Curve(_Uniform(edges), periodic), True, 0)


def with_point_masses(curve: Curve, outcome: Outcome) -> Curve:
    masses = outcome._point_masses
    if not len(masses.values):
        return curve
    places = masses.places(outcome._axis, curve.periodic)
    order = np.argsort(places)
    shares = masses.shares[order]
    return Mixture(curve.shape, curve.periodic, places[order], shares, masses)
