"""The likelihood of a family of models, cut, wound and rounded as the sample is."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from wst_runtime._engine.quadrature import integrate
from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evaluation import call_model, model_numbers, null_rule, null_turns
from wst_runtime._reference.family import Family
from wst_runtime._reference.maximise import Maximum, maximise
from wst_runtime._reference.null import Support, checked_total
from wst_runtime._reference.starts import Start
from wst_runtime._types import Floats, Ints

_FIRST_PANELS = 256  # between quantiles, so that the quadrature of a function misses no peak
_LEAST_MASS = 1e-9  # of a rounding step; less than this is lost in a difference of cdfs


@dataclass(frozen=True, eq=False)
class FamilyLikelihood:
    """A family's density, cut at the bounds, wound on the circle and rounded as the sample is."""

    family: Family
    prepared: Prepared
    support: Support
    turns: Ints
    """The turns of a circle over which the density is summed; just 0 on a line."""
    edges: Floats
    """The edges of the panels over which the density is normalised."""

    def log_density(self, values: Floats, parameters: Floats) -> Floats:
        """Return the log density at the model's numbers, up to a term that no parameter changes.

        For a rounded sample it is the mean density over each value's step. It is NaN for
        parameters that make the density negative, or not a number.
        """
        member, lattice = self.family.member(parameters), self.support.lattice
        rule = null_rule(member, self.prepared, self.turns)
        try:
            with np.errstate(all="ignore"):
                log_total = np.log(rule(self.edges[:-1], self.edges[1:]).sum())
                log_pdf = self._log_pdf(member, values)
                if lattice is None:
                    return log_pdf - log_total
                x = self.prepared.axis.to_internal(values)
                step = np.searchsorted(lattice.borders, x).clip(1, len(lattice.borders) - 1)
                left, right = lattice.borders[step - 1], lattice.borders[step]
                mass = rule(left, right).sum(axis=1)
                width = model_numbers(self.prepared, right) - model_numbers(self.prepared, left)
                usable = (mass > _LEAST_MASS * np.exp(log_total)) & (left <= x) & (x <= right)
                return np.where(usable, np.log(mass / width), log_pdf) - log_total
        except InputError:
            return np.full(len(values), np.nan)

    def _log_pdf(self, member: Any, values: Floats) -> Floats:
        """Return the log of one member's density, summed over the turns and not normalised."""
        axis = self.prepared.axis
        images = (values + self.turns[:, None] * axis.measure).ravel()
        if self.family.distribution is None:
            logs = np.log(call_model(member, images, axis.units))
        else:
            logs = member.logpdf(images)
        if len(self.turns) == 1:
            return logs
        return logsumexp(logs.reshape(len(self.turns), -1), axis=0)

    def maximum(self, points: Condensed, start: Start) -> Maximum:
        """Return the maximum for these points. Its value is −∞ if the start excludes any."""
        log_density = partial(self.log_density, points.values)
        if not np.isfinite(log_density(start.values)).all():
            return Maximum(start.values, np.zeros(len(start.values)), -np.inf, converged=False)
        shares = points.masses / points.masses.sum()
        return maximise(log_density, shares, self.prepared.sample.n, start.values, start.free)


def needs_quadrature(family: Family, prepared: Prepared) -> bool:
    """Return whether a member's mass within the bounds must be integrated, for want of a cdf."""
    return family.distribution is None or prepared.sample.periodic


def likelihood_near(
    family: Family, prepared: Prepared, support: Support, parameters: Floats
) -> FamilyLikelihood:
    """Return the family's likelihood, with any quadrature adapted to these parameters."""
    if not needs_quadrature(family, prepared):
        one_panel = support.edges()[[0, -1]]
        return FamilyLikelihood(family, prepared, support, np.zeros(1, np.int64), one_panel)
    member, x = family.member(parameters), prepared.spread.x
    first_edges = support.edges(x[:: len(x) // _FIRST_PANELS + 1])
    try:
        turns = null_turns(member, prepared)
        panels = integrate(null_rule(member, prepared, turns), first_edges)
        checked_total(panels, support)
    except InputError as error:
        raise InputError(f"The fit failed at {family.describe(parameters)}. {error}") from error
    return FamilyLikelihood(family, prepared, support, turns, panels.edges)
