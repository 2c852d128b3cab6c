"""Fit the profiles of a row and of its neighbours, with their ground, to the bins of a stretch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wst_runtime._features.boxes import TINY
from wst_runtime._features.excess import PROFILE_ERROR
from wst_runtime._features.profile import Profile
from wst_runtime._features.stretch import Stretch
from wst_runtime._types import Floats

_PRIOR = Profile(mass=2.0, centre=1.0, width=0.7, skew=0.45, sharpness=0.2, halo=0.6)
"""The prior deviations. Those of mass and width are of their logs; the centre's is in widths."""
_PRIORS = np.array(_PRIOR)

_USUAL_HALO = 0.1  # the mean of that prior. The skew's and the sharpness's are 0
_FLATTEST = -0.46  # the least sharpness, which is a power of 25
_FARTHEST = 4.0  # in prior deviations: how far a profile's parameter may go
_DETAIL_ERROR = 0.3  # the same for a detail, which is not fitted again
_LEAST_COUNT = 0.5  # added to what a bin expects, so that a stray point does not decide the fit

_NUDGE = 1e-6  # in prior deviations, for the derivatives
_NUDGES = np.vstack((np.zeros(len(_PRIORS)), _NUDGE * np.eye(len(_PRIORS))))
_MOST_STEPS = 30
_CONVERGED = 0.05  # of χ², by which one more step would improve the fit
_FIRST_DAMPING = 1e-4
_HELD = 1e12  # the damping of a parameter that is pressed against its limit
_LARGEST_EXPONENT = 100.0
_ROUND_OFF = 1e-12  # of the information on a parameter, so that a prior is never lost beside it


@dataclass(frozen=True, eq=False)
class ProfileFit:
    """Some profiles on the ground of a stretch, at one set of parameters."""

    stretch: Stretch
    guesses: Floats
    """An array [profile, field of `Profile`] of where the fit began. The row's own is the first."""
    level: float
    """The prior mean of the log of the ground over the stretch's base."""
    parameters: Floats
    """In prior deviations from the prior means: those of each profile, and then the ground's."""

    @property
    def own(self) -> Profile:
        """The row's own profile."""
        return Profile(*(float(field[0, 0]) for field in self._profiles(self._shapes)))

    @property
    def parts(self) -> Floats:
        """An array [profile, bin] of the points in each profile."""
        return self._nudged_parts[0]

    @cached_property
    def ground(self) -> Floats:
        """The points of the ground in each bin."""
        exponent = self.level + self.stretch.terms @ self.parameters[self.guesses.size :]
        return self.stretch.base * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))

    @cached_property
    def residuals(self) -> Floats:
        """The points in each bin that the model misses."""
        return self.stretch.counts - self.ground - self.parts.sum(axis=0)

    @cached_property
    def slopes(self) -> Floats:
        """An array [bin, parameter] of the derivatives of the model."""
        by_shape = (self._nudged_parts[1:] - self.parts).T.reshape(-1, self.guesses.size) / _NUDGE
        return np.hstack((by_shape, self.ground[:, None] * self.stretch.terms))

    @cached_property
    def noise(self) -> Floats:
        """The variance that counting gives each bin."""
        stretch = self.stretch
        points = stretch.counts - self.residuals + stretch.bump_details + stretch.hollow_details
        return stretch.unit * np.maximum(points, 0) + stretch.other_variance

    @cached_property
    def weights(self) -> Floats:
        """The weight of each bin in the fit, which also doubts the shapes of the profiles."""
        stretch = self.stretch
        doubt = PROFILE_ERROR**2 * (self.parts**2).sum(axis=0)
        doubt += (_DETAIL_ERROR * (stretch.bump_details - stretch.hollow_details)) ** 2
        return stretch.is_used / (self.noise + _LEAST_COUNT * stretch.unit**2 + doubt)

    @cached_property
    def information(self) -> Floats:
        """The inverse of the covariance of the parameters."""
        of_counts = (self.slopes.T * self.weights) @ self.slopes
        return of_counts + np.diag(1 + _ROUND_OFF * of_counts.diagonal())

    def chi_square(self, weights: Floats) -> float:
        """Return χ² with these weights, and with that of the priors."""
        return float(weights @ self.residuals**2 + self.parameters @ self.parameters)

    def moved_to(self, parameters: Floats) -> "ProfileFit":
        """Return the same model at other parameters."""
        return ProfileFit(self.stretch, self.guesses, self.level, parameters)

    @property
    def _shapes(self) -> Floats:
        """The parameters of the profiles, as an array [profile, field]."""
        return self.parameters[: self.guesses.size].reshape(self.guesses.shape)

    @cached_property
    def _nudged_parts(self) -> Floats:
        """`parts`, and after it the same with each field of every profile nudged in turn."""
        return self._profiles(self._shapes + _NUDGES[:, None]).in_bins(self.stretch.edges)

    def _profiles(self, shapes: Floats) -> Profile:
        """Turn parameters [..., profile, field] into a profile whose fields are arrays."""
        change = Profile(*np.moveaxis(shapes * _PRIORS, -1, 0)[..., None])
        guess = Profile(*self.guesses.T[..., None])
        return change._replace(
            mass=guess.mass * np.exp(change.mass),
            centre=guess.centre + guess.width * change.centre,
            width=guess.width * np.exp(change.width),
            halo=_USUAL_HALO + change.halo,
        )


def fit_profiles(stretch: Stretch, guess: Profile) -> ProfileFit:
    """Return the best fit from a guess of the row's profile, by Fisher's scoring with damping.

    The weights follow the model, as a Poisson likelihood's do. scipy's least squares does not allow
    that, and its import would outlast a small analysis.
    """
    fit, damping = _start(stretch, np.array([guess, *stretch.neighbours])), _FIRST_DAMPING
    low, high = _limits(fit)
    for _ in range(_MOST_STEPS):
        pull = (fit.weights * fit.residuals) @ fit.slopes - fit.parameters
        is_held = np.where(pull > 0, fit.parameters >= high, fit.parameters <= low)
        stiffness = fit.information.diagonal() * np.where(is_held, _HELD, damping)
        step = np.linalg.solve(fit.information + np.diag(stiffness), pull)
        if step @ pull < _CONVERGED and damping <= _FIRST_DAMPING:
            break
        tried = fit.moved_to((fit.parameters + step).clip(low, high))
        if tried.chi_square(fit.weights) < fit.chi_square(fit.weights):
            fit, damping = tried, damping / 5
        else:
            damping *= 10
    return fit


def _start(stretch: Stretch, guesses: Floats) -> ProfileFit:
    """Return the guessed profiles, on the ground that fits what they leave of the counts."""
    guessed = Profile(*guesses.T[..., None]).in_bins(stretch.edges).sum(axis=0)
    left = np.maximum(stretch.counts - guessed, _LEAST_COUNT * stretch.unit)
    base = np.maximum(stretch.base, TINY)
    level = float(np.log(left.sum() / base.sum()))

    variance = stretch.unit * left + guessed**2
    weights = np.where(stretch.is_used & (stretch.base > 0), left**2 / variance, 0.0)
    normal = (stretch.terms.T * weights) @ stretch.terms + np.eye(stretch.terms.shape[1])
    ground = np.linalg.solve(normal, (weights * (np.log(left / base) - level)) @ stretch.terms)

    shapes = [
        Profile(0, 0, 0, skew, sharpness, halo - _USUAL_HALO)
        for *_, skew, sharpness, halo in guesses
    ]
    return ProfileFit(stretch, guesses, level, np.append(np.array(shapes) / _PRIORS, ground))


def _limits(fit: ProfileFit) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each parameter. A halo is not negative."""
    most = np.full(fit.guesses.shape, _FARTHEST)
    least = -most
    least[:, -2:] = _FLATTEST / _PRIOR.sharpness, -_USUAL_HALO / _PRIOR.halo
    ground = np.full(fit.stretch.terms.shape[1], np.inf)
    return np.append(least, -ground), np.append(most, ground)
