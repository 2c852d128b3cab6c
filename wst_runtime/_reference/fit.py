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
from wst_runtime._reference.attempts import Attempt, Fitter
from wst_runtime._reference.evaluation import model_numbers, null_rule
from wst_runtime._reference.family import Family, find_family
from wst_runtime._reference.maximise import parameter_scores
from wst_runtime._reference.null import find_support, prepare_null
from wst_runtime._types import Floats

_LEAST_NODE_MASS = 1e-15  # less than this is the round-off of a cdf
_LEAST_AMONG_VALUES = 0.01  # of a fitted model's mass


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
    _attempt: Attempt

    def refit(self, x: Floats, masses: Floats) -> Model | None:
        """Return the model fitted to other sorted internal points, or None if that fit fails."""
        likelihood, best, model = self._attempt.likelihood, self._attempt.maximum, self.model
        prepared = likelihood.prepared
        points = condense(model_numbers(prepared, x), masses)
        other = likelihood.maximum(points, best.parameters, best.determined)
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
    _check_has_finite_mass(family, prepared)
    attempt = _converged_fit(family, prepared)
    member = attempt.member
    try:
        model, warnings = prepare_null(member, prepared, attempt.likelihood.support)
    except InputError as error:
        raise InputError(
            f"The fit of {family.name} ended at {family.describe(attempt.parameters)}, where it "
            f"cannot be used. {error} Or try other starting values."
        ) from error
    _check_mass_among_values(family, model, prepared)
    model, errors = _with_errors(model, attempt)
    parameters = dict(zip(family.parameters, attempt.parameters.tolist(), strict=True))
    warnings += _undetermined_warnings(attempt) + _stopped_warnings(attempt)
    return Fit(family.name, parameters, errors, member, model, warnings, attempt)


def _check_has_finite_mass(family: Family, prepared: Prepared) -> None:
    """Refuse von Mises' family on an open line, along which its density repeats for ever."""
    is_closed = prepared.sample.periodic or np.isfinite(prepared.sample.bounds).all()
    if family.name == "vonmises" and family.distribution is not None and not is_closed:
        raise InputError(
            "vonmises is a family of angles. Give their period, such as period=360, or use "
            "vonmises_line."
        )


def _converged_fit(family: Family, prepared: Prepared) -> Attempt:
    """Return the family's best fit to the sample, and refuse one that did not converge."""
    points = _condensed_points(prepared)
    fitter = Fitter(family, prepared, find_support(prepared), points)
    attempt = fitter.best_attempt()
    if not np.isfinite(attempt.maximum.value):
        raise _failure(attempt, points)

    # Only a fitted model can show that the values were rounded down or up. Then fit again.
    rule = null_rule(attempt.member, prepared, attempt.likelihood.turns)
    directed = find_support(prepared, rule)
    if directed.lattice is not None and directed.lattice.direction is not None:
        attempt = replace(fitter, support=directed).best_attempt()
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


def _failure(attempt: Attempt, points: Condensed) -> InputError:
    """Return the error for a fit that could not start, or that did not converge."""
    family, best = attempt.likelihood.family, attempt.maximum
    where = family.describe(attempt.parameters)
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


def _with_errors(model: Model, attempt: Attempt) -> tuple[Model, dict[str, float | None]]:
    """Return the model marked as fitted, and the standard error of each parameter that has one."""
    likelihood, best = attempt.likelihood, attempt.maximum
    prepared, names = likelihood.prepared, likelihood.family.parameters
    errors: dict[str, float | None] = dict.fromkeys(names)
    if not best.determined.any():
        return model, errors
    at_nodes = partial(likelihood.log_density, model_numbers(prepared, model.nodes))
    scores = parameter_scores(at_nodes, best.parameters, best.steps)
    scores[:, model.masses < _LEAST_NODE_MASS] = 0  # far in a tail they may overflow
    model, covariance = with_scores(model, prepared.sample, scores)
    deviations = np.sqrt(np.diag(covariance)).tolist()
    errors |= dict(zip(compress(names, best.determined), deviations, strict=True))
    return model, errors


def _undetermined_warnings(attempt: Attempt) -> list[str]:
    """Warn of the free parameters that the likelihood does not depend on."""
    family = attempt.likelihood.family
    names = list(compress(family.parameters, attempt.free & ~attempt.maximum.determined))
    advice = "The model is normalised for you, so it needs no overall factor."
    if family.distribution is not None:
        # Many of scipy's families have loc or scale to spare, as loguniform has.
        names = [name for name in names if name not in ("loc", "scale")]
        advice = "If that must be a whole number, give it in fit."
    if not names:
        return []
    return [
        f"The sample does not determine the fitted {' and '.join(names)}, which stayed at the "
        f"starting value. {advice}"
    ]


def _stopped_warnings(attempt: Attempt) -> list[str]:
    """Warn if any parameter was held because the fit did not converge in it."""
    if not attempt.stopped:
        return []
    family = attempt.likelihood.family
    names = " and ".join(family.parameters[which] for which in attempt.stopped)
    return [
        f"The likelihood of {family.name} has no smooth maximum here, so the fit held {names} "
        "where it had stopped. Check it in the figure. A simpler family may do as well."
    ]
