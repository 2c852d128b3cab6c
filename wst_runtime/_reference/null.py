"""Reduce the user's null model to cell moments on the internal axis, as the sample was."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._engine.model import Model, needed_edges, reduce_model
from wst_runtime._engine.quadrature import Panels, Rule, integrate, rule_from_cdf, rule_from_pdf
from wst_runtime._errors import InputError
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.lattice import Lattice, directed, direction_warnings, find_lattice
from wst_runtime._reference.null_piles import pile_intervals, round_off, tested_piles, without_piles
from wst_runtime._types import Floats, Ints
from wst_runtime._values.point_masses import Piles

_TURNS = 4  # a model on a line is wound on the circle from so many turns on either side
_OCTAVES_OF_TAIL = 60
_MASS_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Support:
    """Where a model's mass counts, in internal coordinates."""

    low: float
    high: float
    lattice: Lattice | None
    """The values to which the sample was rounded, if any."""
    tails: Floats
    """Edges that reach out to any tail, an octave at a time."""

    def edges(self, *inner: Floats) -> Floats:
        """The first panels for a quadrature, split at least at these places."""
        edges = np.concatenate((*inner, self.tails, [self.low, self.high]))
        return np.unique(edges[np.isfinite(edges)].clip(self.low, self.high))


def find_support(prepared: Prepared, rule: Rule | None = None) -> Support:
    """Given a model's `rule`, the lattice may round down or up."""
    lattice = find_lattice(
        prepared.sample, prepared.axis, prepared.extremes, prepared.rounding.step
    )
    if lattice is not None and rule is not None:
        lattice = directed(lattice, prepared.sample, prepared.axis, prepared.rounding.step, rule)
    tails = prepared.spread.central * 2.0 ** np.arange(-4, _OCTAVES_OF_TAIL)
    if prepared.axis.log:
        tails = tails[tails * prepared.axis.step < 140]
    return Support(*_ends(prepared, lattice), lattice, np.concatenate((-tails, tails)))


def prepare_null(
    null: Any, prepared: Prepared, fitted: Support | None = None
) -> tuple[Model, list[str]]:
    """The model, and any warnings about it.

    A model that was `fitted` on a support keeps to that, and need not have mass 1.
    """
    sample = prepared.sample
    _, support, intervals, panels = _integrated(null, prepared, fitted)
    lattice, total = support.lattice, checked_total(panels, support)
    panels = without_piles(panels, intervals, prepared)
    nodes, masses = panels.nodes.ravel(), panels.masses.ravel()
    if lattice is not None:
        nodes, masses = lattice.rounded(nodes, masses)
    warnings = direction_warnings(lattice, prepared.rounding.step, prepared.axis.units)
    cut = sample.periodic or np.isfinite([support.low, support.high]).any()
    if fitted is None and not cut and abs(total - 1) > _MASS_TOLERANCE:
        where = " on positive values, in the sample's own units" if prepared.axis.log else ""
        warnings.append(f"The null model has mass {total:.4g}{where}, not 1. It was rescaled.")
    return reduce_model(sample, panels, nodes, masses), warnings


def piles_against(null: Any, prepared: Prepared) -> Piles:
    """The sample's point masses, tested against those of the model if there is one."""
    if null is None or not len(prepared.examined.piles):
        return prepared.examined.piles
    rule, _, intervals, panels = _integrated(null, prepared)
    return tested_piles(panels, rule, intervals, prepared)


def _integrated(
    null: Any, prepared: Prepared, support: Support | None = None
) -> tuple[Rule, Support, Floats, Panels]:
    """The model's masses, in panels that the intervals of the sample's point masses do not cut."""
    rule = null_rule(null, prepared, null_turns(null, prepared))
    support = support or find_support(prepared, rule)
    intervals = pile_intervals(prepared, support.lattice)
    ends = (intervals % 1 if prepared.sample.periodic else intervals).ravel()
    borders = np.zeros(0) if support.lattice is None else support.lattice.borders
    # A model's point mass on the lower bound is inside, though its cdf has already stepped there.
    below = replace(support, low=support.low - float(round_off(prepared.axis, support.low)))
    first = (support if prepared.sample.periodic else below).edges(
        needed_edges(prepared.sample), borders, ends, np.array([support.low])
    )
    return rule, support, intervals, integrate(rule, first)


def null_turns(null: Any, prepared: Prepared) -> Ints:
    """The turns of a circle that hold a model's mass; just one if the model is periodic itself."""
    if not prepared.sample.periodic:
        return np.zeros(1, dtype=np.int64)
    turns, edges = np.arange(-_TURNS, _TURNS + 1), np.linspace(0, 1, 65)
    masses = np.array(
        [null_rule(null, prepared, np.array([turn]))(edges[:-1], edges[1:]) for turn in turns]
    )
    if np.allclose(masses, masses[_TURNS], rtol=1e-6, atol=1e-12):
        return turns[_TURNS : _TURNS + 1]
    return turns[(masses.sum(axis=(1, 2)) != 0) | (turns == 0)]


def null_rule(null: Any, prepared: Prepared, turns: Ints) -> Rule:
    if getattr(null, "__name__", "") in ("pdf", "pmf", "cdf") and hasattr(null, "__self__"):
        null = null.__self__  # `model.pdf` was passed for `model`
    axis = prepared.axis
    if callable(getattr(null, "cdf", None)):
        # The cdf of a model on a circle counts whole turns, and is negative before its first.
        signed = prepared.sample.periodic
        return rule_from_cdf(_on_axis(cdf_of(null), prepared, turns, signed))
    function = getattr(null, "pdf", null)
    if not callable(function):
        raise InputError(
            "The null must have a pdf or a cdf method, be a density function, or be an earlier "
            f"density; a {type(null).__name__} is none of these."
        )
    pdf = _on_axis(function, prepared, turns)
    per_second = axis.units.ticks_per_second

    def density(x: Floats) -> Floats:
        stretch = np.log(10) * axis.to_plain(x) if axis.log else 1.0
        return pdf(x) * stretch * axis.step / per_second

    return rule_from_pdf(density)


def _on_axis(
    function: Any, prepared: Prepared, turns: Ints, signed: bool = False
) -> Callable[[Floats], Floats]:
    """The user's function of internal coordinates, summed over the turns of a circle."""
    axis, (least, most) = prepared.axis, prepared.extremes

    def evaluate(x: Floats) -> Floats:
        points = (x.ravel() + turns[:, None]).ravel()
        values = call_model(function, axis.units.bare(axis.to_plain(points)), axis.units)
        wrong = np.isnan(values) if signed else ~(values >= -1e-12)
        among_data = wrong & (points > least) & (points < most)
        if among_data.any():
            raise InputError(
                f"The null model gives {values[among_data][0]:g} at "
                f"{axis.position(points[among_data][0])}. It must be a density or a cdf."
            )
        values = np.where(wrong, np.nan, values).reshape(len(turns), *x.shape)
        return values[0] if len(turns) == 1 else np.nansum(values, axis=0)

    return evaluate


def call_model(function: Any, plain: Floats, units: Any) -> Floats:
    """The user's function at each of these bare numbers."""
    takes_units = getattr(getattr(function, "__self__", None), "_takes_units", False)
    points = units.with_units(plain) if takes_units and units.unit is not None else plain
    # The model is probed far beyond the data, where a formula may well overflow.
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):  # perhaps it takes one number at a time
            values = np.array([_call_one(function, point) for point in plain])
    if values.size not in (1, plain.size):
        raise InputError("The null model must return one value for each position it is given.")
    return np.broadcast_to(values.ravel(), plain.shape)


def _call_one(function: Any, point: float) -> float:
    try:
        return float(function(point))
    except (ArithmeticError, ValueError):
        return np.nan
    except TypeError as error:
        raise InputError(
            f"The null model cannot be called with a number: {error}. If it has parameters, give "
            "their values, or fit=True."
        ) from error


def checked_total(panels: Panels, support: Support) -> float:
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


def _ends(prepared: Prepared, lattice: Lattice | None) -> tuple[float, float]:
    """Bounds cut the values after they were rounded."""
    sample, axis = prepared.sample, prepared.axis
    if sample.periodic:
        return 0.0, 1.0
    low, high = sample.bounds
    if lattice is None:
        return low, high
    borders = lattice.borders
    sites, slack = lattice.sites, np.diff(borders) / 4
    first, last = np.flatnonzero((sites > low - slack) & (sites < high + slack))[[0, -1]]
    rounds_to_zero = axis.log and axis.to_plain(borders[0]) < prepared.rounding.step
    if first > 0 or rounds_to_zero:
        low = borders[first]
    return low, borders[last + 1] if last < len(sites) - 1 else high


def cdf_of(model: Any) -> Callable[[Any], Any]:
    """scipy's newer discrete distributions interpolate their cdf between the integers.

    That would move their mass down by half a step. Their base class is not public.
    """
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("scipy", "DiscreteDistribution") in bases:
        return lambda x: model.cdf(np.floor(x))
    return model.cdf
