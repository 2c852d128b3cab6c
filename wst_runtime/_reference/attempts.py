"""Fit a family from several starts and in several placements, and choose among the results."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.ends import Placement, learn_ends
from wst_runtime._reference.evaluation import model_numbers
from wst_runtime._reference.family import Family
from wst_runtime._reference.likelihood import (
    FamilyLikelihood,
    likelihood_near,
    needs_quadrature,
    rough_likelihood,
)
from wst_runtime._reference.maximise import Maximum
from wst_runtime._reference.null import Support
from wst_runtime._reference.placements import (
    Placements,
    SampleEnds,
    find_sample_ends,
    placements_on_circle,
    placements_on_line,
)
from wst_runtime._reference.starts import (
    likeliest_starts,
    thinned,
    trial_members,
    trial_members_on_circle,
)
from wst_runtime._threads import PROCESS_SETTINGS
from wst_runtime._types import Floats, Mask

_WORTH_MOVING = 4.5  # the gain in log-likelihood, 3σ, for which a support leaves its usual place
_WORTH_FREEING = 0.1  # the gain for which an end is left free; a smaller one is a tie
_AT_LIMIT = 1.5  # about the gain of free ends that run up against their limits, which is no gain
_TRYING_MODULES = r"scipy\.|wst_runtime\._reference\."
_MOST_QUADRATURES = 4
_MOST_STARTS = 3  # in the placements that hold the most; the freer ones go on from their results


@contextmanager
def quiet_trials() -> Iterator[None]:
    """Silence scipy's complaints of members that are only tried, and no other warning."""
    with PROCESS_SETTINGS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=_TRYING_MODULES)
        yield


@dataclass(frozen=True, eq=False)
class Attempt:
    """The maximum that was reached from one start."""

    likelihood: FamilyLikelihood
    maximum: Maximum
    free: Mask
    """Which parameters were free to change."""
    placement: Placement | None = None
    """How the others were held, in a scipy family."""
    stopped: tuple[int, ...] = ()
    """The numbers of the parameters that were held because the fit did not converge in them."""

    @property
    def member(self) -> Any:
        """The member of the family at the maximum, as a null model."""
        return self.likelihood.family.member(self.maximum.parameters)

    @property
    def parameters(self) -> Floats:
        """The parameters of that member, including those that follow from the free ones."""
        values = self.maximum.parameters
        return values if self.placement is None else self.placement.complete(values)


@dataclass(frozen=True, eq=False)
class Fitter:
    """A family, and a sample to fit it to."""

    family: Family
    prepared: Prepared
    support: Support
    points: Condensed
    """The points that stand for the sample, in the model's numbers."""

    def best_attempt(self) -> Attempt:
        """Return the best fit. A support keeps its usual place unless another is clearly better."""
        if self.family.distribution is None:
            start = np.array(list(self.family.given.values()))
            return self._fit_from(None, start, np.ones(len(start), dtype=bool))
        with quiet_trials():
            return self._best_in_scipy_family()

    def _best_in_scipy_family(self) -> Attempt:
        """Return the best fit over all placements and starts."""
        learnt = learn_ends(self.family)
        if not len(learnt.shapes):
            raise InputError(
                f"No ordinary shapes are valid for {self.family.name}. Give starting values."
            )
        if self.prepared.sample.periodic:
            period = self.prepared.axis.measure
            placements = placements_on_circle(self.family, learnt, period)
            trials = trial_members_on_circle(self.family, learnt, self.points, period)
        else:
            placements = placements_on_line(self.family, learnt, self._sample_ends())
            trials = trial_members(self.family, learnt, self.points)
        best = self._best_of(placements, trials)
        if best is None:
            raise InputError(
                f"The fit of {self.family.name} cannot start: no member that was tried has a "
                "finite, positive density at every value. Give starting values, another family, or "
                "bounds that leave out the extremes."
            )
        while best.maximum.stalled and (held := self._with_one_more_held(best)):
            best = held
        return best

    def _best_of(self, placements: Placements, trials: Floats) -> Attempt | None:
        """Return the best attempt in any placement, or None if none can start."""
        best, to_beat = None, -np.inf
        for placement in filter(None, [placements.usual, *placements.others]):
            margin = _WORTH_MOVING if placement is placements.usual else _WORTH_FREEING
            starts = _MOST_STARTS if placement in (placements.usual, placements.others[0]) else 1
            for attempt in self._attempts(placement, trials, starts):
                trials = np.vstack((trials, attempt.parameters))  # a start for the freer ones
                value = self._log_likelihood(attempt)
                is_rival = best is not None and best.placement is placement
                if value > (self._log_likelihood(best) if best and is_rival else to_beat):
                    best, to_beat = attempt, value + margin
        return best

    def _log_likelihood(self, attempt: Attempt) -> float:
        """Return the log-likelihood of the whole sample, less a little if it did not converge."""
        value = attempt.maximum.value * self.prepared.sample.effective_n
        return value if attempt.maximum.converged else value - _AT_LIMIT

    def _attempts(self, placement: Placement, trials: Floats, most: int) -> Iterator[Attempt]:
        """Yield the fits in one placement from its `most` likeliest starts."""
        judges = thinned(self.points)
        rough = rough_likelihood(self.family, self.prepared, self.support)

        def mean_log_density(values: Floats) -> float:
            return float(
                judges.masses
                @ np.nan_to_num(
                    rough.log_density(judges.values, values),
                    nan=-np.inf,
                    posinf=-np.inf,
                    neginf=-np.inf,
                )
            )

        free = np.ones(len(self.family.parameters), dtype=bool)
        free[placement.held] = False
        for start in likeliest_starts(placement, trials, mean_log_density, most):
            try:
                yield self._fit_from(placement, start, free)
            except InputError:  # it strayed to a member that cannot be integrated
                continue

    def _with_one_more_held(self, attempt: Attempt) -> Attempt | None:
        """Return the best refit with one more parameter held where this fit stalled, if any.

        A maximum may lie on a limit of a parameter, at a kink, or at infinity. The FAP then errs on
        the safe side, as it does not allow for what the held parameter absorbed.
        """
        refits = []
        for which in np.flatnonzero(attempt.maximum.determined).tolist():
            free = attempt.maximum.determined & (np.arange(len(attempt.free)) != which)
            with suppress(InputError):
                refit = self._fit_from(attempt.placement, attempt.parameters, free)
                refits.append(replace(refit, stopped=(*attempt.stopped, which)))
        return max(refits, key=self._log_likelihood, default=None)

    def _fit_from(self, placement: Placement | None, start: Floats, free: Mask) -> Attempt:
        """Return the maximum that is reached from one start.

        A quadrature is adapted to the parameters, so the fit is repeated until a new one changes
        nothing.
        """
        family = self.family if placement is None else placement.placed_family()
        is_exact = not needs_quadrature(family, self.prepared, self.support)
        for _ in range(_MOST_QUADRATURES):
            likelihood = likelihood_near(family, self.prepared, self.support, start)
            best = likelihood.maximum(self.points, start, free)
            if is_exact or np.array_equal(best.parameters, start):
                return Attempt(likelihood, best, free, placement)
            start = best.parameters
        return Attempt(likelihood, replace(best, converged=False), free, placement)

    def _sample_ends(self) -> SampleEnds:
        """Return where the sample ends, given its bounds and its rounding."""
        prepared, values = self.prepared, self.points.values
        bounds = np.array(prepared.examined.limits.bounds, dtype=float)
        finite = np.isfinite(bounds)
        bounds[finite] = prepared.axis.units.bare(bounds[finite])
        # Values of low precision may lie just beyond a bound.
        bounds = np.array([min(bounds[0], values[0]), max(bounds[1], values[-1])])
        if self.support.lattice is None:
            return find_sample_ends(values, bounds, None)
        borders = self.support.lattice.borders
        above_first, above_last = np.searchsorted(borders, prepared.extremes)
        rows = np.clip([above_first - 1, above_last], 0, len(borders) - 1)
        return find_sample_ends(values, bounds, model_numbers(prepared, borders[rows]))
