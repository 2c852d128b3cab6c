"""Fit the null model to the sample by maximum likelihood, within the bounds."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from wst_runtime._engine.absorption import FitEquations, parameter_errors
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.model import Model
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed, condense, condense_source
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.attempts import Attempt, Fitter, quiet_trials
from wst_runtime._reference.evaluation import model_numbers, null_rule
from wst_runtime._reference.family import Family, find_family
from wst_runtime._reference.ground import FittedGround, scaled
from wst_runtime._reference.masks import NO_MASKS, Masks
from wst_runtime._reference.maximise import parameter_scores
from wst_runtime._reference.null import find_support, prepare_null
from wst_runtime._types import Floats

_LEAST_NODE_MASS = 1e-15  # less than this is the round-off of a cdf
_LEAST_POINT_SHARE = 1e-12  # of the sample: less than this is the round-off of a running total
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
    ground: FittedGround
    warnings: list[str]
    _attempt: Attempt

    def refit(self, model: Model, x: Floats, masses: Floats) -> Model | None:
        """Return this fit's `model` fitted to other sorted internal points, or None on failure."""
        likelihood, best = self._attempt.likelihood, self._attempt.maximum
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


class FamilyFitter:
    """A family, fitted to a sample: first whole, and then without any set of its lines."""

    def __init__(self, null: Any, fit: Any, prepared: Prepared) -> None:
        """Fit the family `null` to the whole sample. `fit` is True, or holds starting values."""
        family = find_family(null, fit)
        _check_has_finite_mass(family, prepared)
        self._points = _condensed_points(prepared)
        self.first = _finished(_converged_fit(family, prepared, self._points), NO_MASKS)
        self.fits = {self.first.ground: self.first}
        """The fit that gave each ground so far."""

    def whole(self) -> FittedGround:
        """Return the ground of the whole sample."""
        return self.first.ground

    def without(self, lines: Masks) -> FittedGround | None:
        """Return the ground of the values outside these masks, or None if that fit fails."""
        attempt = self.first._attempt
        likelihood = replace(attempt.likelihood, lines=lines)
        points = _points_outside(self._points, lines, likelihood.prepared.sample)
        if len(points.values) <= len(attempt.parameters):
            return None
        with quiet_trials():
            best = likelihood.maximum(
                points, attempt.maximum.parameters, attempt.maximum.determined
            )
        if not best.converged:
            return None
        try:
            fit = _finished(replace(attempt, likelihood=likelihood, maximum=best), lines)
        except InputError:  # the rest of the sample led it to a member that cannot be used
            return None
        self.fits[fit.ground] = fit
        return fit.ground


def _finished(attempt: Attempt, lines: Masks) -> Fit:
    """Return the fit that an attempt ended in, with its ground, its errors and its warnings."""
    family, prepared = attempt.likelihood.family, attempt.likelihood.prepared
    member, sample = attempt.member, prepared.sample
    try:
        model, warnings = prepare_null(member, prepared, attempt.likelihood.support, lines)
    except InputError as error:
        raise InputError(
            f"The fit of {family.name} ended at {family.describe(attempt.parameters)}, where it "
            f"cannot be used. {error} Or try other starting values."
        ) from error
    _check_mass_among_values(family, model, prepared)

    is_fitted = ~lines.hold(model.nodes)
    if len(lines):  # the ground has the sample's mass outside of them
        share = 1 - sample.cells.mass[lines.hold(sample.cells.centroids)].sum() / sample.n
        model = scaled(model, share / model.masses[is_fitted].sum())
    equations = FitEquations(_scores(model, attempt), say=is_fitted * 1.0)
    errors: dict[str, float | None] = dict.fromkeys(family.parameters)
    deviations = parameter_errors(model, sample, equations)[1:].tolist()
    errors |= zip(compress(family.parameters, attempt.maximum.determined), deviations, strict=True)
    parameters = dict(zip(family.parameters, attempt.parameters.tolist(), strict=True))
    warnings += _undetermined_warnings(attempt) + _stopped_warnings(attempt)
    ground = FittedGround(model, equations, lines)
    return Fit(family.name, parameters, errors, member, ground, warnings, attempt)


def _points_outside(points: Condensed, lines: Masks, sample: Sample) -> Condensed:
    """Return the condensed points without the mass that lies in the masks.

    A point near the end of a mask stands for values on both sides, and keeps its share of them.
    """
    cells = sample.cells
    below_cells = np.append(0, np.cumsum(cells.mass)) / cells.mass.sum()
    low, high = (below_cells[np.searchsorted(cells.centroids, x)] for x in (lines.low, lines.high))
    below_points = np.append(0, np.cumsum(points.masses)) / points.masses.sum()
    masked_below = (below_points[:, None].clip(low, high) - low).sum(axis=1)
    shares = np.diff(below_points - masked_below)
    is_kept = shares > _LEAST_POINT_SHARE
    return Condensed(points.values[is_kept], shares[is_kept])


def _check_has_finite_mass(family: Family, prepared: Prepared) -> None:
    """Refuse von Mises' family on an open line, along which its density repeats for ever."""
    is_closed = prepared.sample.periodic or np.isfinite(prepared.sample.bounds).all()
    if family.name == "vonmises" and family.distribution is not None and not is_closed:
        raise InputError(
            "vonmises is a family of angles. Give their period, such as period=360, or use "
            "vonmises_line."
        )


def _converged_fit(family: Family, prepared: Prepared, points: Condensed) -> Attempt:
    """Return the family's best fit to the sample, and refuse one that did not converge."""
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


def _scores(model: Model, attempt: Attempt) -> Floats:
    """Return the score of the overall factor, and of each fitted parameter, at a model's nodes."""
    likelihood, best = attempt.likelihood, attempt.maximum
    at_nodes = partial(likelihood.log_density, model_numbers(likelihood.prepared, model.nodes))
    scores = parameter_scores(at_nodes, best.parameters, best.steps)
    scores[:, model.masses < _LEAST_NODE_MASS] = 0  # far in a tail they may overflow
    return np.vstack((np.ones(len(model.nodes)), scores))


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
