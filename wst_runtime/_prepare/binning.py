"""Find the bins that the histograms among a sample and its control have in common.

Those bins set the rounding of a histogram's rows, and the bounds or the period of the search.
"""

from dataclasses import replace
from math import inf, isclose

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.histogram import HistogramAxis
from wst_runtime._input.limits import Limits
from wst_runtime._prepare.given import ColumnRules
from wst_runtime._types import Floats
from wst_runtime._values.bins import Bins
from wst_runtime._values.rounding import Rounding

_SAME_EDGE = 1e-3  # of the narrower bin beside it: two edges that are nearer are one
_SAME_PERIOD = 1e-4  # relative, so that a period typed short is still that of the axis
_FEWEST_BINS = 3  # with fewer, no bin has a neighbour on both sides


def with_histograms(
    rules: ColumnRules, own: HistogramAxis | None, other: HistogramAxis | None
) -> ColumnRules:
    """Return a sample's rules along one axis, given its `own` histogram's axis and the control's.

    Either is None if that sample is no histogram. The search keeps to the bins that lie within the
    bounds and that both have, and a histogram's rows are gathered into those.
    """
    if own is not None and rules.declared is not None:
        raise InputError("The sample is a histogram, whose bins are its rounding. Leave that out.")
    axes = [axis for axis in (own, other) if axis is not None]
    if not axes:
        return rules
    units = rules.screen.units
    limits = _with_period(rules.screen.limits, axes[0], units)
    edges = _common_edges(axes, units, limits)
    if limits.period is None:
        limits = replace(limits, bounds=(edges[0].item(), edges[-1].item()))
    rules = replace(rules, screen=replace(rules.screen, limits=limits))
    return rules if own is None else rules.rounding_to(_lattice(edges, limits))


def control_lattice(
    sample: ColumnRules, own: HistogramAxis | None, other: HistogramAxis
) -> Rounding:
    """Return the bins into which the rows of a control that is a histogram are gathered.

    `sample` is from `with_histograms`, and the two axes are those that it was given.
    """
    if own is not None and sample.declared is not None:
        return sample.declared
    limits = sample.screen.limits
    return _lattice(_common_edges([other], sample.screen.units, limits), limits)


def _with_period(limits: Limits, axis: HistogramAxis, units: Units) -> Limits:
    """Return the limits with the period of a circular axis, unless the user set its ends."""
    is_unset = limits.period is None and limits.bounds == (-inf, inf) and not limits.log
    if not (axis.circular and is_unset):
        return limits
    return replace(limits, period=np.ptp(_plain_edges(axis, units)).item())


def _plain_edges(axis: HistogramAxis, units: Units) -> np.ndarray:
    """Return the edges of a histogram's axis as plain values of the sample."""
    return units.plain_of(axis.edges, "histogram's edges")


def _common_edges(axes: list[HistogramAxis], units: Units, limits: Limits) -> np.ndarray:
    """Return the edges that all the axes have, of the bins whose centres are within the limits."""
    edges, *others = (_plain_edges(axis, units) for axis in axes)
    if limits.period is not None:
        for each in (edges, *others):
            _check_one_turn(each, limits.period)
    edges = _within(edges, limits)
    if len(edges) <= _FEWEST_BINS:
        raise InputError(
            f"A histogram needs at least {_FEWEST_BINS} bins in the range that is searched. Give "
            "finer bins, or wider bounds in the unit of its axis."
        )
    for other in others:
        edges = _shared(edges, other, limits.period)
    if len(edges) <= _FEWEST_BINS:
        raise InputError(
            "The sample and the control are histograms with too few edges in common to be "
            "compared. Fill both with the same bins, or pass the values of one of them."
        )
    return edges


def _check_one_turn(edges: np.ndarray, period: float) -> None:
    """Refuse the edges of a histogram on a circle unless they span one period."""
    if not isclose(np.ptp(edges), period, rel_tol=_SAME_PERIOD):
        raise InputError(
            f"The histogram spans {np.ptp(edges) / period:.5g} periods, but on a circle it must "
            "span exactly one. Correct the period, or leave it out."
        )


def _within(edges: np.ndarray, limits: Limits) -> np.ndarray:
    """Return the edges of the bins with centres within the bounds, and under log not negative."""
    low, high = limits.bounds
    centres = edges[:-1] + np.diff(edges) / 2
    kept = (centres >= low) & (centres <= high)
    if limits.log:
        kept &= edges[:-1] >= 0
    return edges[np.append(kept, False) | np.append(False, kept)]


def _shared(edges: np.ndarray, others: np.ndarray, period: float | None) -> np.ndarray:
    """Return those of the edges that are also among the others; on a circle, for one turn."""
    places, widths = edges, np.diff(edges)
    if period is not None:
        places = others[0] + (edges - others[0]) % period
    nearest = np.searchsorted(others[:-1] + np.diff(others) / 2, places)
    narrower = np.minimum(np.append(widths, widths[-1]), np.append(widths[0], widths))
    narrower = np.minimum(narrower, np.diff(others)[nearest.clip(max=len(others) - 2)])
    is_shared = np.abs(places - others[nearest]) <= _SAME_EDGE * narrower
    if period is None or is_shared[0] or not is_shared.any():
        return edges[is_shared]
    return np.append(edges[is_shared], edges[is_shared][0] + period)


def _lattice(edges: np.ndarray, limits: Limits) -> Rounding:
    """Return the declared rounding whose bins have these edges."""
    borders: Floats = edges.astype(float)
    if limits.period is not None:
        borders = _in_first_turn(borders, limits.period)
    widths = np.diff(borders)
    return Rounding(bins=Bins(borders[:-1] + widths / 2, widths, borders), declared=True)


def _in_first_turn(borders: Floats, period: float) -> Floats:
    """Return the borders of a circle's bins, moved by whole turns until the centres are in one."""
    turns = np.floor((borders[:-1] + np.diff(borders) / 2) / period)
    lower = np.sort(borders[:-1] - turns * period)
    return np.append(lower, lower[0] + period)
