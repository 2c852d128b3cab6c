"""Tell whether two columns lie on one lattice, and whether one can be rounded to the other's.

A lattice here is a `Rounding` that says where any value would be rounded to: an even step with one
of its sites, or declared bins.
"""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._input.limits import Number
from wst_runtime._passes.sketch import Sketch
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined
from wst_runtime._values.rounding import Rounding, detect_rounding
from wst_runtime._values.steps import COARSER

_SHARED = 0.95  # of a sample; the rest may be misprints, or lie in tails that the other lacks
_SAME_STEP = 1e-3  # relative: two steps that differ by less are one
_ON_SITE = 0.02  # of a step: a value printed with few digits is still so near to its site
_AS_GOOD_AS_EXACT = 0.01  # of a bin: a finer step moves at most that share of it to the next


@dataclass(frozen=True, eq=False)
class Rounder:
    """A function that moves plain values to the sites of a lattice."""

    lattice: Rounding
    period: Number | None

    def __call__(self, values: np.ndarray) -> Floats:
        """Return the sites of these values. On a circle, both lie in the turn from 0."""
        bins, period = self.lattice.bins, self.period
        if bins is None:
            sites = self.lattice.on_sites(values)
        elif period is None:
            sites = bins.on_sites(values)
        else:  # the first or the last bin may straddle the start of the turn
            assert bins.borders is not None
            turns = np.floor((values - bins.borders[0]) / period)
            sites = bins.on_sites((values - turns * period).clip(*bins.borders[[0, -1]]))
        return sites if period is None else sites % period


def own_rounding(column: Examined) -> Rounding:
    """Return how a column's values are really rounded.

    A step that was declared for a sample and its control may be true of only one of them.
    """
    rounding = column.rounding
    if not (rounding.declared and rounding.step) or lattice_of(column) is not None:
        return rounding
    return detect_rounding(column.summary.sketch)


def lattice_of(column: Examined) -> Rounding | None:
    """Return the one lattice that holds a column's values, or None if there is none.

    Bins that were only detected are none, since their borders are a guess.
    """
    rounding, sketch = column.rounding, column.summary.sketch
    if rounding.bins is not None:
        return rounding if rounding.declared and rounding.bins.tile_the_axis else None
    if not rounding.step or rounding.coarser or rounding.heaps or rounding.site is not None:
        return None
    lattice = replace(rounding, site=float(sketch.values[sketch.counts.argmax()]))
    return lattice if lies_on(column, lattice) else None


def lies_on(column: Examined, lattice: Rounding) -> bool:
    """Return whether nearly all of a column's values lie on the sites of a lattice."""
    sketch = column.summary.sketch
    values = sketch.values.astype(float)
    distance = np.abs(Rounder(lattice, column.limits.period)(values) - values)
    on_site = distance <= _ON_SITE * lattice.step_at(values)
    return bool(np.average(on_site, weights=sketch.counts) > _SHARED)


def is_finer_than(column: Examined, lattice: Rounding) -> bool:
    """Return whether a column's own rounding is too fine to matter in the bins of a lattice."""
    steps, widths = _steps_and_widths(column, lattice)
    return bool((steps <= _AS_GOOD_AS_EXACT * (1 + _SAME_STEP) * widths).all())


def fits_bins(column: Examined, lattice: Rounding) -> bool:
    """Return whether a rounded column fills the declared bins of a lattice evenly.

    It does if it was tallied in those bins, or if its step divides their widths.
    """
    if lattice.bins is None:
        return False
    steps, widths = _steps_and_widths(column, lattice)
    if lies_on(column, lattice):
        return bool(np.median(steps / widths) < COARSER)
    if not steps.all():
        return False
    in_steps = widths / steps
    return bool(np.allclose(in_steps, np.rint(in_steps), rtol=_SAME_STEP, atol=0))


def _steps_and_widths(column: Examined, lattice: Rounding) -> tuple[Floats, Floats]:
    """Return a column's own step at each of its values, and the width of a lattice's bin there."""
    values = column.summary.sketch.values.astype(float)
    sites = Rounder(lattice, column.limits.period)(values)
    return own_rounding(column).step_at(values), lattice.step_at(sites)


def rounded_alike(first: Examined, second: Examined) -> bool:
    """Return whether two columns lie on one lattice, or are both unrounded."""
    both = (first, second)
    if first.rounding.bins is not None and first.rounding.bins is second.rounding.bins:
        return True
    roundings = [replace(own_rounding(each), precision=None) for each in both]
    if _are_heaped_alike(*roundings):
        roundings = [replace(each, heaps=None) for each in roundings]
    values = np.concatenate([each.summary.sketch.values for each in both]).astype(float)
    steps = np.array([rounding.step_at(values) for rounding in roundings])

    # The smaller may have too few ties to show the step that the other shows.
    for lattice in map(lattice_of, both):
        if lattice is not None and (steps <= (1 + _SAME_STEP) * lattice.step_at(values)).all():
            return lies_on(first, lattice) and lies_on(second, lattice)
    if np.allclose(steps[0], steps[1], rtol=_SAME_STEP, atol=0):
        return True
    # An uneven lattice is known only by its sites, which the two must then share.
    is_uneven = any(each.bins is not None or each.site is not None for each in roundings)
    return is_uneven and _share_their_values(first.summary.sketch, second.summary.sketch)


def _are_heaped_alike(first: Rounding, second: Rounding) -> bool:
    """Return whether both have heaps, and most of the shorter list of them is in the longer."""
    if first.heaps is None or second.heaps is None:
        return False
    fewer, more = sorted((first.heaps.values, second.heaps.values), key=len)
    return bool(np.isin(fewer, more).mean() > 0.5)


def _share_their_values(first: Sketch, second: Sketch) -> bool:
    """Return whether nearly all of the smaller sample has values that the larger has too."""
    smaller, larger = sorted((first, second), key=lambda sketch: sketch.counts.sum())
    shared = np.isin(smaller.values, larger.values)
    return bool(np.average(shared, weights=smaller.counts) > _SHARED)
