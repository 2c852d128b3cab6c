"""Fit the null model to the sample by maximum likelihood, within the bounds."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from wst_runtime._engine.absorption import with_scores
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.model import Model
from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed, condense, condense_source
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evaluation import model_numbers, null_rule
from wst_runtime._reference.family import Family, find_family
from wst_runtime._reference.likelihood import FamilyLikelihood, likelihood_near, needs_quadrature
from wst_runtime._reference.maximise import Maximum, parameter_scores
from wst_runtime._reference.null import Support, find_support, prepare_null
from wst_runtime._reference.starts import Start, Starts, find_starts
from wst_runtime._types import Floats, Mask

_WORTH_MOVING = 4.5  # the gain in log-likelihood, 3σ, for which a support leaves its usual place
_MOST_QUADRATURES = 4
_LEAST_AMONG_VALUES = 0.01  # of a fitted model's mass


@dataclass(frozen=True, eq=False)
class _Attempt:
    """The maximum that was reached from one start."""

    likelihood: FamilyLikelihood
    maximum: Maximum
    free: Mask
    """Which parameters were free to change."""

    @property
    def member(self) -> Any:
        """The member of the family at the maximum, as a null model."""
        return self.likelihood.family.member(self.maximum.parameters)


@dataclass(frozen=True, eq=False)
class Fit:
    """A family's best member for a sample, ready to be tested against."""

    name: str
    """The name of the family."""
    parameters: dict[str, float]
    errors: dict[str, float | None]
    """The standard errors, with None for a parameter that the likelihood did not set."""
    null: Any
    """The fitted member of the family, as a null model."""
    model: Model
    warnings: list[str]
    _attempt: _Attempt

    def refit(self, x: Floats, masses: Floats) -> Model | None:
        """Return the model fitted to other sorted internal points, or None if that fit fails."""
        likelihood, best, model = self._attempt.likelihood, self._attempt.maximum, self.model
        prepared = likelihood.prepared
        points = condense(model_numbers(prepared, x), masses)
        other = likelihood.maximum(points, Start(best.parameters, best.determined))
        if not other.converged:
            return None
        # The new model keeps the nodes of this one, with masses in the ratio of their densities.
        at_nodes = partial(likelihood.log_density, model_numbers(prepared, model.nodes))
        with np.errstate(invalid="ignore", over="ignore"):
            masses = model.masses * np.exp(at_nodes(other.parameters) - at_nodes(best.parameters))
        masses = np.nan_to_num(masses, posinf=0, neginf=0)
        masses /= masses.sum()
        cells = cell_moments(model.nodes, model.levels[0].level, counts=masses)
        return replace(model, levels=pyramid(cells, model.levels[-1].level), masses=masses)


def fit_null(null: Any, fit: Any, prepared: Prepared) -> Fit:
    """Fit the family `null` to a sample. `fit` is True, or holds the starting values."""
    family = find_family(null, fit)
    attempt = _converged_fit(family, prepared)
    member = attempt.member
    model, warnings = prepare_null(member, prepared, attempt.likelihood.support)
    _check_mass_among_values(family, model, prepared)
    model, errors = _with_errors(model, attempt)
    parameters = dict(zip(family.parameters, attempt.maximum.parameters.tolist(), strict=True))
    warnings += _undetermined_warnings(attempt)
    return Fit(family.name, parameters, errors, member, model, warnings, attempt)


def _converged_fit(family: Family, prepared: Prepared) -> _Attempt:
    """Return the family's best fit to the sample, and refuse one that did not converge."""
    support, points = find_support(prepared), _condensed_points(prepared)
    period = prepared.axis.measure if prepared.sample.periodic else None
    bounds, borders = _model_bounds(prepared, points), _outer_borders(prepared, support)
    starts = find_starts(family, points, bounds, period, borders)
    attempt = _best_attempt(family, prepared, support, points, starts)
    if not np.isfinite(attempt.maximum.value):
        raise _failure(attempt, points)

    # Only a fitted model can show that the values were rounded down or up. Then fit again.
    rule = null_rule(attempt.member, prepared, attempt.likelihood.turns)
    directed = find_support(prepared, rule)
    if directed.lattice is not None and directed.lattice.direction is not None:
        attempt = _best_attempt(family, prepared, directed, points, starts)
    if not attempt.maximum.converged:
        raise _failure(attempt, points)
    return attempt


def _condensed_points(prepared: Prepared) -> Condensed:
    """Return a few thousand points that stand for the sample, in the model's numbers."""
    points, axis = condense_source(prepared.source), prepared.axis
    values = points.values
    if prepared.sample.periodic:
        values = (values - axis.origin) % axis.step + axis.origin
    order = np.argsort(values, kind="stable")
    return Condensed(axis.units.bare(values[order]), points.masses[order])


def _model_bounds(prepared: Prepared, points: Condensed) -> Floats:
    """Return the lower and the upper bound in the model's numbers, wide enough for the points."""
    bounds = np.array(prepared.examined.limits.bounds, dtype=float)
    finite = np.isfinite(bounds)
    bounds[finite] = prepared.axis.units.bare(bounds[finite])
    # Values of low precision may lie just beyond a bound.
    return np.array([min(bounds[0], points.values[0]), max(bounds[1], points.values[-1])])


def _outer_borders(prepared: Prepared, support: Support) -> Floats | None:
    """Return the outer borders of the rounding steps that hold the extremes, if there are steps."""
    if support.lattice is None:
        return None
    borders = support.lattice.borders
    above_first, above_last = np.searchsorted(borders, prepared.extremes)
    rows = np.clip([above_first - 1, above_last], 0, len(borders) - 1)
    return model_numbers(prepared, borders[rows])


def _best_attempt(
    family: Family, prepared: Prepared, support: Support, points: Condensed, starts: Starts
) -> _Attempt:
    """Return the fit with the support in its usual place, unless moving it is clearly better."""
    fit_from = partial(_fit_from, family, prepared, support, points)
    attempts = [fit_from(start) for start in (starts.usual, starts.shifted) if start is not None]
    first = attempts[0]
    if starts.shifted is None:
        if first.maximum.converged or starts.fallback is None:
            return first
        return fit_from(starts.fallback)

    # From the better of those two, let the ends of the support move as well.
    better = max(attempts, key=lambda each: each.maximum.value)
    free = better.free | np.isin(family.parameters, starts.movable)
    attempts.append(fit_from(Start(better.maximum.parameters, free)))
    best = max(reversed(attempts), key=lambda each: (each.maximum.converged, each.maximum.value))

    gain = (best.maximum.value - first.maximum.value) * prepared.sample.effective_n
    if starts.usual is not None and first.maximum.converged and gain < _WORTH_MOVING:
        return first
    return best


def _fit_from(
    family: Family, prepared: Prepared, support: Support, points: Condensed, start: Start
) -> _Attempt:
    """Return the maximum that is reached from one start.

    A quadrature is adapted to the parameters, so the fit is repeated until a new one changes
    nothing.
    """
    values = start.values
    for _ in range(_MOST_QUADRATURES):
        likelihood = likelihood_near(family, prepared, support, values)
        best = likelihood.maximum(points, Start(values, start.free))
        if not needs_quadrature(family, prepared) or np.array_equal(best.parameters, values):
            return _Attempt(likelihood, best, start.free)
        values = best.parameters
    return _Attempt(likelihood, replace(best, converged=False), start.free)


def _failure(attempt: _Attempt, points: Condensed) -> InputError:
    """Return the error for a fit that could not start, or that did not converge."""
    family, best = attempt.likelihood.family, attempt.maximum
    where = family.describe(best.parameters)
    if np.isfinite(best.value):
        return InputError(
            f"The fit of {family.name} did not converge; it stopped at {where}. The likelihood may "
            "have no maximum, or a parameter may set where the density ends. Try other starting "
            "values or another family, and give any cut as bounds."
        )
    wrong = ~np.isfinite(attempt.likelihood.log_density(points.values, best.parameters))
    return InputError(
        f"The fit of {family.name} cannot start: with {where} it has no finite, positive density "
        f"at the value {points.values[wrong][0]:.6g}. Give other starting values, or bounds that "
        "leave that value out."
    )


def _check_mass_among_values(family: Family, model: Model, prepared: Prepared) -> None:
    """Refuse a fitted model that has next to no mass between the smallest and largest value."""
    among_values = np.ptp(np.interp(prepared.extremes, model.edges, model.cdf))
    if among_values < _LEAST_AMONG_VALUES and not prepared.sample.periodic:
        raise InputError(
            f"The fit of {family.name} failed: nearly all its mass lies outside the values, as at "
            "a pole. Give bounds, or make it zero outside its support."
        )


def _with_errors(model: Model, attempt: _Attempt) -> tuple[Model, dict[str, float | None]]:
    """Return the model marked as fitted, and the standard error of each parameter that has one."""
    likelihood, best = attempt.likelihood, attempt.maximum
    prepared, names = likelihood.prepared, likelihood.family.parameters
    errors: dict[str, float | None] = dict.fromkeys(names)
    if not best.determined.any():
        return model, errors
    at_nodes = partial(likelihood.log_density, model_numbers(prepared, model.nodes))
    scores = parameter_scores(at_nodes, best.parameters, best.steps)
    model, covariance = with_scores(model, prepared.sample, scores)
    deviations = np.sqrt(np.diag(covariance)).tolist()
    errors |= dict(zip(compress(names, best.determined), deviations, strict=True))
    return model, errors


def _undetermined_warnings(attempt: _Attempt) -> list[str]:
    """Warn of the free parameters that the likelihood does not depend on."""
    family = attempt.likelihood.family
    names = list(compress(family.parameters, attempt.free & ~attempt.maximum.determined))
    # In a rounded fit of a scipy family, that is an end of the support that lies beyond a bound.
    is_an_end = attempt.likelihood.support.lattice is not None and family.distribution is not None
    if not names or is_an_end:
        return []
    return [
        f"The sample does not determine the fitted {' and '.join(names)}: other values fit as "
        "well. The model is normalised for you, so it needs no overall factor."
    ]
