"""Reduce the user's null model to cell moments on the internal axis, as the sample was."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._engine.model import Model, needed_edges, reduce_model
from wst_runtime._engine.quadrature import Panels, Rule, integrate
from wst_runtime._errors import InputError
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evaluation import null_rule, null_turns
from wst_runtime._reference.lattice import (
    Lattice,
    direction_warnings,
    find_lattice,
    with_best_direction,
)
from wst_runtime._reference.masks import NO_MASKS, Masks
from wst_runtime._reference.null_piles import pile_intervals, round_off, tested_piles, without_piles
from wst_runtime._types import Floats
from wst_runtime._values.point_masses import Piles

_FIRST_OCTAVE_OF_TAIL, _OCTAVES_OF_TAIL = -4, 60  # in lengths of the sample's central part
_MOST_DEX = 140  # under log, the tails stop at so many decades, well within floating point
_MASS_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Support:
    """The stretch of the internal axis on which a model's mass counts."""

    low: float
    high: float
    lattice: Lattice | None
    """The values to which the sample was rounded, if any."""
    tails: Floats
    """Edges that reach out to any tail, an octave at a time."""

    def edges(self, *inner: Floats) -> Floats:
        """Return the edges of the first panels for a quadrature, among them the `inner` ones."""
        edges = np.concatenate((*inner, self.tails, [self.low, self.high]))
        return np.unique(edges[np.isfinite(edges)].clip(self.low, self.high))


@dataclass(frozen=True, eq=False)
class _Integrated:
    """A model's masses in panels, of which none straddles the interval of a point mass."""

    rule: Rule
    support: Support
    pile_intervals: Floats
    panels: Panels


def find_support(prepared: Prepared, rule: Rule | None = None) -> Support:
    """Return where a model counts for this sample.

    Given a model's `rule`, the lattice may round down or up, if the model then fits better.
    """
    sample, axis, step = prepared.sample, prepared.axis, prepared.rounding.step
    lattice = find_lattice(sample, axis, prepared.extremes, step)
    if lattice is not None and rule is not None:
        lattice = with_best_direction(lattice, sample, axis, step, rule)
    tails = prepared.spread.central * 2.0 ** np.arange(_FIRST_OCTAVE_OF_TAIL, _OCTAVES_OF_TAIL)
    if axis.log:
        tails = tails[tails * axis.step < _MOST_DEX]
    low, high = _support_ends(prepared, lattice)
    return Support(low, high, lattice, np.concatenate((-tails, tails)))


def _support_ends(prepared: Prepared, lattice: Lattice | None) -> tuple[float, float]:
    """Return the ends of the stretch whose values lie within the bounds once they are rounded."""
    sample, axis = prepared.sample, prepared.axis
    if sample.periodic:
        return 0.0, 1.0
    low, high = sample.bounds
    if lattice is None:
        return low, high
    first, last = lattice.sites_within(sample.bounds)[[0, -1]]
    rounds_to_zero = axis.log and axis.to_plain(lattice.borders[0]) < prepared.rounding.step
    if first > 0 or rounds_to_zero:
        low = lattice.borders[first]
    if last < len(lattice.sites) - 1:
        high = lattice.borders[last + 1]
    return low, high


def prepare_null(
    null: Any, prepared: Prepared, fitted: Support | None = None, lines: Masks = NO_MASKS
) -> tuple[Model, list[str]]:
    """Return a null model as the numerics take it, and any warnings about it.

    A model that was `fitted` on a support keeps to that, and need not have mass 1. The ends of any
    `lines` become edges of its panels.
    """
    integrated = _integrate_null(null, prepared, fitted, lines)
    support = integrated.support
    total = checked_total(integrated.panels, support)
    panels = without_piles(integrated.panels, integrated.pile_intervals, prepared)
    nodes, masses = panels.nodes.ravel(), panels.masses.ravel()
    if support.lattice is not None:
        nodes, masses = support.lattice.rounded(nodes, masses)

    warnings = direction_warnings(support.lattice, prepared.rounding.step, prepared.axis.units)
    is_cut = prepared.sample.periodic or np.isfinite([support.low, support.high]).any()
    if fitted is None and not is_cut and abs(total - 1) > _MASS_TOLERANCE:
        where = " on positive values, in the sample's own units" if prepared.axis.log else ""
        warnings.append(f"The null model has mass {total:.4g}{where}, not 1. It was rescaled.")
    return reduce_model(prepared.sample, panels, nodes, masses), warnings


def piles_against(null: Any, prepared: Prepared) -> Piles:
    """Return the sample's point masses, tested against the null model if there is one."""
    if null is None or not len(prepared.examined.piles):
        return prepared.examined.piles
    integrated = _integrate_null(null, prepared)
    return tested_piles(integrated.panels, integrated.rule, integrated.pile_intervals, prepared)


def _integrate_null(
    null: Any, prepared: Prepared, support: Support | None = None, lines: Masks = NO_MASKS
) -> _Integrated:
    """Integrate a model over a support, by default the one that suits it and the sample."""
    rule = null_rule(null, prepared, null_turns(null, prepared))
    if support is None:
        support = find_support(prepared, rule)
    intervals = pile_intervals(prepared, support.lattice)
    borders = np.zeros(0) if support.lattice is None else support.lattice.borders
    if prepared.sample.periodic:
        pile_ends, widened = intervals.ravel() % 1, support
    else:
        # A model's point mass on the lower bound is inside, though its cdf has already stepped.
        just_below = support.low - float(round_off(prepared.axis, support.low))
        pile_ends, widened = intervals.ravel(), replace(support, low=just_below)
    edges = widened.edges(
        needed_edges(prepared.sample), borders, pile_ends, lines.ends, np.array([support.low])
    )
    return _Integrated(rule, support, intervals, integrate(rule, edges))


def checked_total(panels: Panels, support: Support) -> float:
    """Return a model's total mass, and refuse one that is infinite, negative or zero."""
    masses = panels.masses.sum(axis=1)
    total = float(masses.sum())
    open_ends = masses[[0, -1]][np.isinf([support.low, support.high])]
    if not np.isfinite(total) or (open_ends > _MASS_TOLERANCE * abs(total)).any():
        raise InputError(
            "The null model has no finite mass. Give bounds, or make it zero outside its support."
        )
    if masses.min() < -1e-6 * abs(total) or total < 0:
        raise InputError("The null model's cdf decreases. It must be a cumulative distribution.")
    if total < 1e-300:
        raise InputError(
            "The null model has no mass where the sample can lie. Give it in the sample's own "
            "units, also under log."
        )
    return total
