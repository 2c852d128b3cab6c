"""Read a group's excess, and the error of its centre, off the fit of its profile.

As on a line, the fit tells the group from its ground and its partners, and its core is counted.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._features.boxes import TINY
from wst_runtime._features.excess import CHANCE_MISFIT, PROFILE_ERROR, Excess
from wst_runtime._plane.group import APERTURE, SPLINE_VARIANCE
from wst_runtime._plane.group_fit import GroupFit
from wst_runtime._plane.profile_slopes import CENTRE, MASS, PARAMETERS, WINGS, profile_slopes
from wst_runtime._types import Floats, Mask

_SPREAD = 4 * np.pi * SPLINE_VARIANCE  # the number of nodes that share one point's noise


@dataclass(frozen=True, eq=False)
class GroupCount:
    """A group's own points, as a fit tells them from the rest."""

    fit: GroupFit

    @cached_property
    def excess(self) -> Excess:
        """The profile's mass within the survey, and its share of what is missed in its core."""
        fit, nodes = self.fit, self.fit.nodes
        size = len(nodes.counts)
        claimed = self._in_core * self._sizes[0] / np.maximum(self._sizes.sum(axis=0), TINY)
        unseen = (1 - nodes.seen) @ profile_slopes(fit.profiles[0], nodes.offsets)
        points = fit.group.mass * (1 - unseen[MASS]) + claimed @ fit.residuals

        # The excess is linear in the counts, to first order: directly, and through the parameters.
        gradient = -(nodes.noise * claimed) @ fit.jacobian[:size]
        gradient[MASS] += 1
        gradient[:PARAMETERS] -= unseen
        by_nodes, by_priors = np.split(gradient @ self._responses, [size])
        influence = claimed + by_nodes / nodes.noise
        variance = float(nodes.covariance(influence[None])[0, 0] + by_priors @ by_priors)

        # The core has its share of any misfit. That biases the excess through the points which are
        # neither wholly the group's nor wholly not.
        misplaced = np.abs(fit.residuals) @ np.abs(influence * (1 - influence))
        variance += min(self._in_core.mean() * self.misfit * variance, misplaced**2)
        return Excess(float(points), float(np.sqrt(max(variance, 1.0))))

    @property
    def centre_covariance(self) -> Floats:
        """The covariance of the centre. One that was held may be anywhere within its leeway."""
        fit, nodes = self.fit, self.fit.nodes
        by_nodes, by_priors = np.hsplit(self._responses[CENTRE] * nodes.step, [len(nodes.noise)])
        of_limits = np.diag(~fit.is_free[CENTRE]) * fit.freedom.leeway**2
        of_fit = nodes.covariance(by_nodes / nodes.noise) + by_priors @ by_priors.T
        return of_fit * (1 + self._in_core.mean() * self.misfit) + of_limits

    @cached_property
    def misfit(self) -> float:
        """By how much χ² exceeds what noise and a slightly wrong shape would seldom give."""
        nodes = self.fit.nodes
        profiles = self._sizes.sum(axis=0) * nodes.seen + np.abs(nodes.known)
        weights = 1 / (nodes.noise**2 + _SPREAD * (PROFILE_ERROR * profiles) ** 2)
        # Spreading a point over several nodes lowers their noise, and correlates it.
        means = weights * nodes.squares[nodes.used] / _SPREAD
        usual = means.sum() + CHANCE_MISFIT * np.sqrt(_SPREAD * means @ means)
        return max(float(weights @ self.fit.residuals**2 - usual), 0.0)

    @property
    def share_on_nodes(self) -> float:
        """The share of the group's profile that lies within the reach of the fit."""
        return float(self._sizes[0].sum() / max(abs(self.fit.group.mass), TINY))

    @property
    def is_present(self) -> bool:
        """Whether the sample has the points that the profile puts in its core.

        A bump that lies in a hollow, or on a ground below zero, may claim more.
        """
        nodes = self.fit.nodes
        claimed = np.sign(self.fit.group.mass) * (self._sizes[0] * nodes.seen) @ self._in_core
        leeway = np.sqrt(abs(claimed)) + PROFILE_ERROR * abs(claimed)
        return bool(claimed < nodes.present @ self._in_core + leeway)

    @cached_property
    def _in_core(self) -> Mask:
        """The nodes whose points are counted."""
        (x, y), step = self.fit.nodes.points, self.fit.nodes.step
        return self.fit.group.distances(x, y, SPLINE_VARIANCE * step**2) <= APERTURE

    @cached_property
    def _sizes(self) -> Floats:
        """An array [profile, node] of the points that each profile adds or takes away."""
        (x, y), step = self.fit.nodes.points, self.fit.nodes.step
        return np.abs([group.on_nodes(x, y, step) for group in self.fit.groups])

    @cached_property
    def _responses(self) -> Floats:
        """An array [parameter, node or prior] of how the fit moves with each, per unit of noise."""
        jacobian, is_free = self.fit.jacobian, self.fit.is_free.copy()
        is_free[WINGS] = True  # they stay in doubt even where the fit finds none
        columns, responses = jacobian[:, is_free], np.zeros(jacobian.T.shape)
        sizes = np.maximum(np.linalg.norm(columns, axis=0), TINY)
        responses[is_free] = np.linalg.pinv(columns / sizes) / sizes[:, None]
        return responses
