"""The likelihood of a family of models, cut, wound and rounded as the sample is."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from wst_runtime._engine.quadrature import Rule, integrate
from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evaluation import call_model, model_numbers, null_rule, null_turns
from wst_runtime._reference.family import Family
from wst_runtime._reference.masks import NO_MASKS, Masks
from wst_runtime._reference.maximise import Maximum, maximise
from wst_runtime._reference.null import Support, checked_total
from wst_runtime._reference.slow_models import has_quick_cdf
from wst_runtime._types import Floats, Ints, Mask

_FIRST_PANELS = 256  # between quantiles, so that the quadrature of a function misses no peak
_ROUGH_PANELS = 16  # of each of two kinds, which are enough to choose a start
_LEAST_MASS = 1e-9  # of a rounding step; less than this is lost in a difference of cdfs


@dataclass(frozen=True, eq=False)
class FamilyLikelihood:
    """A family's density, cut at the bounds, wound on the circle and rounded as the sample is."""

    family: Family
    prepared: Prepared
    support: Support
    turns: Ints
    """The turns of a circle over which the density is summed; just 0 on a line."""
    edges: Floats | None
    """The edges of the panels over which the density is normalised; None if its cdf does that."""
    lines: Masks = NO_MASKS
    """The stretches that are left out of the fit, and so of the density's mass."""

    def log_density(self, values: Floats, parameters: Floats) -> Floats:
        """Return the log density at the model's numbers, up to a term that no parameter changes.

        For a rounded sample it is the mean density over each value's step. It is NaN for
        parameters that make the density negative, or not a number.
        """
        member, lattice = self.family.member(parameters), self.support.lattice
        rule = null_rule(member, self.prepared, self.turns)
        try:
            with np.errstate(all="ignore"):
                log_total = np.log(self._total(member, rule) - self._under_lines(rule))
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
        except (InputError, OverflowError):  # scipy's special functions may raise the second
            return np.full(len(values), np.nan)

    def _total(self, member: Any, rule: Rule) -> float:
        """Return one member's mass on the support."""
        if self.edges is not None:
            return float(rule(self.edges[:-1], self.edges[1:]).sum())
        if not _is_cut(self.prepared, self.support):
            return 1.0
        ends = model_numbers(self.prepared, self.support.edges()[[0, -1]])
        below, above = member.cdf(ends), member.sf(ends)
        return float(below[1] - below[0] if below[0] < 0.5 else above[0] - above[1])

    def _under_lines(self, rule: Rule) -> float:
        """Return one member's mass on the part of the support that is left out."""
        if not len(self.lines):
            return 0.0
        low, high, lattice = self.lines.low, self.lines.high, self.support.lattice
        if lattice is not None:  # its borders may have moved, but the same sites are left out
            low, high = (lattice.borders[np.searchsorted(lattice.sites, x)] for x in (low, high))
        ends = self.support.edges()[[0, -1]]
        edges = np.linspace(low.clip(*ends), high.clip(*ends), _ROUGH_PANELS + 1)
        return float(rule(edges[:-1].ravel(), edges[1:].ravel()).sum())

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

    def maximum(self, points: Condensed, start: Floats, free: Mask) -> Maximum:
        """Return the maximum for these points. Its value is −∞ if the start excludes any."""
        log_density = partial(self.log_density, points.values)
        if not np.isfinite(log_density(start)).all():
            return Maximum(start, np.zeros(len(start)), -np.inf, converged=False)
        shares = points.masses / points.masses.sum()
        return maximise(log_density, shares, self.prepared.sample.n, start, free)


def _is_cut(prepared: Prepared, support: Support) -> bool:
    """Return whether a model may have mass where the sample cannot lie."""
    return prepared.axis.log or bool(np.isfinite([support.low, support.high]).any())


def needs_quadrature(family: Family, prepared: Prepared, support: Support) -> bool:
    """Return whether a member's mass on the support must be integrated, for want of a cdf."""
    if family.distribution is None or prepared.sample.periodic:
        return True
    return _is_cut(prepared, support) and not has_quick_cdf(family.distribution)


def rough_likelihood(family: Family, prepared: Prepared, support: Support) -> FamilyLikelihood:
    """Return the family's likelihood with a quadrature that suits no member in particular."""
    turns = np.arange(-1, 2) if prepared.sample.periodic else np.zeros(1, np.int64)
    edges = None
    if needs_quadrature(family, prepared, support):
        x = prepared.spread.x
        edges = support.edges(
            x[:: len(x) // _ROUGH_PANELS + 1], np.linspace(x[0], x[-1], _ROUGH_PANELS)
        )
    return FamilyLikelihood(family, prepared, support, turns, edges)


def likelihood_near(
    family: Family, prepared: Prepared, support: Support, parameters: Floats
) -> FamilyLikelihood:
    """Return the family's likelihood, with any quadrature adapted to these parameters."""
    if not needs_quadrature(family, prepared, support):
        return rough_likelihood(family, prepared, support)
    member, x = family.member(parameters), prepared.spread.x
    first_edges = support.edges(x[:: len(x) // _FIRST_PANELS + 1])
    try:
        turns = null_turns(member, prepared)
        if prepared.sample.periodic and family.distribution is not None:
            turns = np.arange(turns[0] - 1, turns[-1] + 2)  # so that loc can move
        panels = integrate(null_rule(member, prepared, turns), first_edges)
        checked_total(panels, support)
    except InputError as error:
        raise InputError(f"The fit failed at {family.describe(parameters)}. {error}") from error
    return FamilyLikelihood(family, prepared, support, turns, panels.edges)
