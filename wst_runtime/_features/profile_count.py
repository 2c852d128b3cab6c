"""Read a row's excess, position and members off the fit of its profile.

The fit serves to tell the row from its ground and its neighbours. The points in its core are then
counted, so that a shape which the profile cannot take loses none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._features.boxes import TINY
from wst_runtime._features.company import WINGS
from wst_runtime._features.excess import CHANCE_MISFIT, PROFILE_ERROR, Excess, widened
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.profile import Profile
from wst_runtime._features.profile_fit import ProfileFit
from wst_runtime._features.rows import Chances
from wst_runtime._types import Floats

_BIASING = 1 / 4  # the share of a misfit that biases the excess: that of the core in a stretch
_FAR = 4  # in widths: as much as a profile has beyond this may have passed for ground too
_NEWTON_STEPS = 4
_THINNEST_GROUND = 1 / 4  # of that at a hollow's centre: thinner ground would magnify the noise


@dataclass(frozen=True, eq=False)
class ProfileCount:
    """A row's own points, as a fit tells them from the rest."""

    fit: ProfileFit
    narrower: Excess | None = None
    """The excess that a fit on a narrower stretch gave, if there was one."""

    @cached_property
    def profile(self) -> Profile:
        """The row's profile."""
        return self.fit.own

    @cached_property
    def misfit(self) -> float:
        """By how much χ² exceeds what noise would seldom give."""
        freedom = np.count_nonzero(self.fit.weights)
        usual = freedom + CHANCE_MISFIT * np.sqrt(2 * freedom)
        return max(self.fit.chi_square(self.fit.weights) - float(usual), 0.0)

    @property
    def cancelled(self) -> float:
        """The share of the profile that neighbours of like size and of the other sign undo."""
        own, parts = self.profile, self.fit.parts
        opposite = np.zeros(parts.shape[1])
        for neighbour, part in zip(self.fit.stretch.neighbours, parts[1:], strict=True):
            if neighbour.mass * own.mass < 0 and neighbour.width < NARROWER * own.width:
                opposite += np.abs(part)
        return float(np.minimum(np.abs(parts[0]), opposite).sum() / (np.abs(parts[0]).sum() + TINY))

    @cached_property
    def excess(self) -> Excess:
        """The row's points in the stretch, less those that hollows have taken from it."""
        fit = self.fit
        taken = np.minimum(self._hollowed_ground, 0) + fit.stretch.hollow_details
        points = self._own_points.sum() + self._shares @ taken
        is_far = np.abs(self.profile.deviate(fit.stretch.middles)) > _FAR
        unseen = fit.parts[0] @ (is_far & (self._claimed == 0))
        variance = self._variance(np.ones(len(taken))) + unseen**2
        least = max(fit.parts[0] @ fit.stretch.unit, 1.0)  # the noise of a bump's own points
        excess = Excess(float(points), float(np.sqrt(max(variance, least))))
        return excess if self.narrower is None else widened(excess, self.narrower)

    @property
    def is_present(self) -> bool:
        """Whether the sample has the points of a bump's excess, given their chances."""
        stretch, excess = self.fit.stretch, self.excess
        members = self._shares @ (stretch.counts + stretch.bump_details + stretch.hollow_details)
        return bool((1 - PROFILE_ERROR) * excess.points < members + excess.error)

    @property
    def chances(self) -> Chances:
        """The chance that a point is one of the row's own."""
        return Chances.in_bins(self.fit.stretch.edges, self._shares)

    def summit(self, smoothing: float) -> tuple[float, float]:
        """Return where the row's points peak once a Gaussian has smoothed them, and the error.

        A hollow takes a share of its ground, and lies where that share peaks. The error is infinite
        if there is no peak near the profile's centre.
        """
        fit, place = self.fit, self.profile.centre
        per_ground = np.ones(len(fit.ground))
        if self.profile.mass < 0:
            density = (fit.ground + fit.parts.clip(min=0).sum(axis=0)) / np.diff(fit.stretch.edges)
            at_centre = np.interp(place, fit.stretch.middles, density) + TINY
            per_ground = 1 / np.maximum(density / at_centre, _THINNEST_GROUND)
        points = self._own_points * per_ground
        for _ in range(_NEWTON_STEPS):
            t = (fit.stretch.middles - place) / smoothing
            bell = np.exp(-t * t / 2)
            bend = points @ ((1 - t * t) * bell) / smoothing
            if not bend * self.profile.mass > 0:
                return place, np.inf
            place += points @ (t * bell) / bend
        return place, float(np.sqrt(self._variance(per_ground * t * bell)) / abs(bend))

    @cached_property
    def _shares(self) -> Floats:
        """The share of each bin's points that are the row's own, which is none for a hollow.

        A much narrower hollow takes points from all that lies under it alike, and changes no share.
        """
        fit, bumps = self.fit, self.fit.parts.clip(min=0)
        total = self._hollowed_ground.clip(min=0) + bumps.sum(axis=0) + fit.stretch.bump_details
        return bumps[0] / np.maximum(total, TINY)

    @cached_property
    def _hollowed_ground(self) -> Floats:
        """The ground less the fitted hollows. It is negative where they take from bumps too."""
        return self.fit.ground + self.fit.parts.clip(max=0).sum(axis=0)

    @cached_property
    def _claimed(self) -> Floats:
        """The share of each bin's residual that is the row's own. It is none beyond the core."""
        sizes = np.abs(self.fit.parts)
        deviates = self.profile.deviate(self.fit.stretch.edges)
        in_core = (deviates[1:] > -WINGS) & (deviates[:-1] < WINGS)
        return in_core * sizes[0] / np.maximum(sizes.sum(axis=0), TINY)

    @cached_property
    def _own_points(self) -> Floats:
        """The row's points in each bin."""
        return self.fit.parts[0] + self._claimed * self.fit.residuals

    def _variance(self, factors: Floats) -> float:
        """Return the variance of a weighted sum of the row's points.

        To first order the sum is linear in the counts: directly, and through the parameters. Their
        priors, the doubt about the profiles' shapes and any misfit add to the noise of counting.
        A misfit adds no more than the points that it misplaces could.
        """
        fit, direct, own = self.fit, factors * self._claimed, slice(len(self.profile))
        gradient = -direct @ fit.slopes
        gradient[own] += factors @ fit.slopes[:, own]
        response = np.linalg.solve(fit.information, gradient)
        through_fit = fit.weights * (fit.slopes @ response)
        of_fit = abs(response @ gradient)
        of_counting = direct * (direct + 2 * through_fit) @ fit.noise
        misplaced = np.abs(fit.residuals) @ np.abs(through_fit)
        of_misfit = min(_BIASING * self.misfit * of_fit, misplaced**2)
        return float(max(of_fit + of_counting, 0.0) + of_misfit)
