"""Fit the null model to the sample by maximum likelihood, within the bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from wst_runtime._engine.absorption import with_scores
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.model import Model
from wst_runtime._engine.quadrature import integrate
from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed, condense, condense_source
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.family import Family, Start, Starts, find_family, find_starts
from wst_runtime._reference.maximise import Maximum, maximise, scores
from wst_runtime._reference.null import (
    Support,
    call_model,
    checked_total,
    find_support,
    null_rule,
    null_turns,
    prepare_null,
)
from wst_runtime._types import Floats, Ints, Mask

_WORTH_MOVING = 4.5  # the gain in log-likelihood, 3σ, for which a support leaves its usual place
_FIRST_PANELS = 256  # between quantiles, so that the quadrature of a function misses no peak
_MOST_QUADRATURES = 4
_LEAST_AMONG_VALUES = 0.01  # of a fitted model's mass
_LEAST_MASS = 1e-9  # of a rounding step; less than this is lost in a difference of cdfs


@dataclass(frozen=True, eq=False)
class _FamilyLikelihood:
    """The family's density, cut at the bounds, wound on the circle and rounded as the sample is."""

    family: Family
    prepared: Prepared
    support: Support
    turns: Ints
    edges: Floats
    """Of the panels over which the density is normalised."""

    def log_density(self, values: Floats, parameters: Floats) -> Floats:
        """At values in the model's numbers, up to a term that no parameter changes."""
        member, lattice = self.family.member(parameters), self.support.lattice
        rule = null_rule(member, self.prepared, self.turns)
        try:
            with np.errstate(all="ignore"):
                total = np.log(rule(self.edges[:-1], self.edges[1:]).sum())
                log_pdf = self._log_pdf(member, values)
                if lattice is None:
                    return log_pdf - total
                x = self.prepared.axis.to_internal(values)
                step = np.searchsorted(lattice.borders, x).clip(1, len(lattice.borders) - 1)
                left, right = lattice.borders[step - 1], lattice.borders[step]
                mass = rule(left, right).sum(axis=1)
                width = _numbers(self.prepared, right) - _numbers(self.prepared, left)
                exact = (mass > _LEAST_MASS * np.exp(total)) & (left <= x) & (x <= right)
                return np.where(exact, np.log(mass / width), log_pdf) - total
        except InputError:  # these parameters make it negative, or not a number
            return np.full(len(values), np.nan)

    def _log_pdf(self, member: Any, values: Floats) -> Floats:
        axis = self.prepared.axis
        images = (values + self.turns[:, None] * axis.measure).ravel()
        if self.family.distribution is None:
            logs = np.log(call_model(member, images, axis.units))
        else:
            logs = member.logpdf(images)
        return (
            logs if len(self.turns) == 1 else logsumexp(logs.reshape(len(self.turns), -1), axis=0)
        )

    def maximum(self, points: Condensed, start: Start) -> Maximum:
        log_density, shares = (
            partial(self.log_density, points.values),
            points.masses / points.masses.sum(),
        )
        if not np.isfinite(log_density(start.values)).all():
            return Maximum(start.values, np.zeros(len(start.values)), -np.inf, False)
        return maximise(log_density, shares, self.prepared.sample.n, start.values, start.free)


@dataclass(frozen=True, eq=False)
class Fit:
    name: str
    """The family's."""
    parameters: dict[str, float]
    errors: dict[str, float | None]
    """Standard errors; None for a parameter that the likelihood did not set."""
    null: Any
    """The fitted member of the family, as a null model."""
    model: Model
    warnings: list[str]
    _likelihood: _FamilyLikelihood
    _maximum: Maximum

    def refit(self, x: Floats, masses: Floats) -> Model | None:
        """The model fitted to other sorted points, in internal coordinates; None if that fails."""
        likelihood, best, model = self._likelihood, self._maximum, self.model
        prepared = likelihood.prepared
        start = Start(best.parameters, best.steps > 0)
        other = likelihood.maximum(condense(_numbers(prepared, x), masses), start)
        if not other.converged:
            return None
        at_nodes = partial(likelihood.log_density, _numbers(prepared, model.nodes))
        with np.errstate(invalid="ignore", over="ignore"):
            masses = model.masses * np.exp(at_nodes(other.parameters) - at_nodes(best.parameters))
        masses = np.nan_to_num(masses, posinf=0, neginf=0)
        masses /= masses.sum()
        cells = cell_moments(model.nodes, model.levels[0].level, counts=masses)
        return replace(model, levels=pyramid(cells, model.levels[-1].level), masses=masses)


def fit_null(null: Any, fit: Any, prepared: Prepared) -> Fit:
    """`fit` is True, or the starting values."""
    family, support = find_family(null, fit), find_support(prepared)
    sample, points = prepared.sample, _points(prepared)
    bounds = np.array(prepared.examined.limits.bounds, dtype=float)
    bounds[np.isfinite(bounds)] = prepared.axis.units.bare(bounds[np.isfinite(bounds)])
    # Values of low precision may lie just beyond a bound.
    bounds = np.array([min(bounds[0], points.values[0]), max(bounds[1], points.values[-1])])
    period = prepared.axis.measure if sample.periodic else None
    starts = find_starts(family, points, bounds, period, _outer_borders(prepared, support))
    likelihood, best, free = _best_fit(family, prepared, support, points, starts)
    if not np.isfinite(best.value):
        raise _failure(family, likelihood, points, best)
    member = family.member(best.parameters)
    rounded = find_support(prepared, null_rule(member, prepared, likelihood.turns))
    if rounded.lattice is not None and rounded.lattice.direction is not None:
        likelihood, best, free = _best_fit(family, prepared, rounded, points, starts)
        member = family.member(best.parameters)
    if not best.converged:
        raise _failure(family, likelihood, points, best)
    model, warnings = prepare_null(member, prepared, likelihood.support)
    among_values = np.ptp(np.interp(prepared.extremes, model.edges, model.cdf))
    if among_values < _LEAST_AMONG_VALUES and not sample.periodic:
        raise InputError(
            f"The fit of {family.name} failed: nearly all its mass lies outside the values, as at "
            "a pole. Give bounds, or make it zero outside its support."
        )
    errors: dict[str, float | None] = dict.fromkeys(family.parameters)
    told = best.steps > 0
    if told.any():
        at_nodes = partial(likelihood.log_density, _numbers(prepared, model.nodes))
        model, covariance = with_scores(
            model, sample, scores(at_nodes, best.parameters, best.steps)
        )
        names = np.array(family.parameters)[told].tolist()
        errors |= dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    parameters = dict(zip(family.parameters, best.parameters.tolist(), strict=True))
    idle = [name for name, lost in zip(family.parameters, free & ~told, strict=True) if lost]
    if support.lattice is not None and family.distribution is not None:
        idle = []  # an end of the support that lies beyond a bound
    warnings += _undetermined(idle)
    return Fit(family.name, parameters, errors, member, model, warnings, likelihood, best)


def _numbers(prepared: Prepared, x: Floats) -> Floats:
    """From internal coordinates to the numbers that a model takes."""
    return prepared.axis.units.bare(prepared.axis.to_plain(x))


def _outer_borders(prepared: Prepared, support: Support) -> Floats | None:
    """Those of the rounding steps that hold the smallest and the largest value."""
    if support.lattice is None:
        return None
    borders = support.lattice.borders
    rows = np.searchsorted(borders, prepared.extremes) - (1, 0)
    return _numbers(prepared, borders[rows.clip(0, len(borders) - 1)])


def _points(prepared: Prepared) -> Condensed:
    points, axis = condense_source(prepared.source), prepared.axis
    values = points.values
    if prepared.sample.periodic:
        values = (values - axis.origin) % axis.step + axis.origin
    order = np.argsort(values, kind="stable")
    return Condensed(axis.units.bare(values[order]), points.masses[order])


def _best_fit(
    family: Family, prepared: Prepared, support: Support, points: Condensed, starts: Starts
) -> tuple[_FamilyLikelihood, Maximum, Mask]:
    """The fit with the support in its usual place, unless moving it is significantly better."""

    def fitted(start: Start) -> tuple[_FamilyLikelihood, Maximum, Mask]:
        values = start.values
        # The quadrature is adapted to the parameters, so refit until a new one changes nothing.
        for _ in range(_MOST_QUADRATURES):
            likelihood = _likelihood(family, prepared, support, values)
            best = likelihood.maximum(points, Start(values, start.free))
            if _has_cdf(family, prepared) or np.array_equal(best.parameters, values):
                return likelihood, best, start.free
            values = best.parameters
        return likelihood, replace(best, converged=False), start.free

    fits = [fitted(start) for start in (starts.usual, starts.shifted) if start is not None]
    if starts.shifted is None:
        return fits[0] if fits[0][1].converged or not starts.fallback else fitted(starts.fallback)
    _, nearest, free = max(fits, key=lambda fit: fit[1].value)
    fits.append(
        fitted(Start(nearest.parameters, free | np.isin(family.parameters, starts.movable)))
    )
    best = max(fits[::-1], key=lambda fit: (fit[1].converged, fit[1].value))
    gain = (best[1].value - fits[0][1].value) * prepared.sample.effective_n
    stays = starts.usual is not None and fits[0][1].converged and gain < _WORTH_MOVING
    return fits[0] if stays else best


def _has_cdf(family: Family, prepared: Prepared) -> bool:
    """Whether the mass between the bounds needs no quadrature."""
    return family.distribution is not None and not prepared.sample.periodic


def _likelihood(
    family: Family, prepared: Prepared, support: Support, values: Floats
) -> _FamilyLikelihood:
    member = family.member(values)
    if _has_cdf(family, prepared):
        return _FamilyLikelihood(
            family, prepared, support, np.zeros(1, np.int64), support.edges()[[0, -1]]
        )
    x = prepared.spread.x
    try:
        turns = null_turns(member, prepared)
        panels = integrate(
            null_rule(member, prepared, turns), support.edges(x[:: len(x) // _FIRST_PANELS + 1])
        )
        checked_total(panels, support)
    except InputError as error:
        raise InputError(f"The fit failed at {_listed(family, values)}. {error}") from error
    return _FamilyLikelihood(family, prepared, support, turns, panels.edges)


def _listed(family: Family, values: Floats) -> str:
    pairs = zip(family.parameters, values, strict=True)
    return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)


def _failure(
    family: Family, likelihood: _FamilyLikelihood, points: Condensed, best: Maximum
) -> InputError:
    where = _listed(family, best.parameters)
    if np.isfinite(best.value):
        return InputError(
            f"The fit of {family.name} did not converge; it stopped at {where}. The likelihood may "
            "have no maximum, or a parameter may set where the density ends. Try other starting "
            "values or another family, and give any cut as bounds."
        )
    wrong = ~np.isfinite(likelihood.log_density(points.values, best.parameters))
    return InputError(
        f"The fit of {family.name} cannot start: with {where} it has no finite, positive density "
        f"at the value {points.values[wrong][0]:.6g}. Give other starting values, or bounds that "
        "leave that value out."
    )


def _undetermined(names: list[str]) -> Iterator[str]:
    if names:
        yield (
            f"The sample does not determine the fitted {' and '.join(names)}: other values fit as "
            "well. The model is normalised for you, so it needs no overall factor."
        )
