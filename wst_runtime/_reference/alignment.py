"""Put a sample of one dimension and its control on the same axis, cells and scales."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.resolution import Resolution, finest_scale
from wst_runtime._errors import far_control_error
from wst_runtime._passes.sketch import Sketch
from wst_runtime._prepare.column import OpenedColumn
from wst_runtime._prepare.line import Prepared, reduce_column
from wst_runtime._prepare.scales import WIDEST_RATIO, ScaleRange, measure_spread
from wst_runtime._values.examine import Examined

_SHARED = 0.95  # of the smaller sample; the rest lies in tails that the larger has not filled
_SAME_STEP = 1e-3  # relative: two steps that differ by less are one
_ON_SITE = 1e-3  # of a step: a value that is nearer than this to a site is on it


@dataclass(frozen=True, eq=False)
class Aligned:
    """A sample and a control with the same axis, cell levels and scales."""

    sample: Prepared
    control: Prepared
    rounded_alike: bool


def align(prepared: Prepared, column: OpenedColumn) -> Aligned:
    """Reduce the control's `column` on the sample's axis, and adapt the search to both.

    The sample sets the axis and the smallest scale. The largest scale spans both, and the coarser
    rounding limits the search.
    """
    axis = prepared.axis
    smallest, _ = prepared.sample.scales
    spread = measure_spread(column.examined, axis)
    limit = prepared.scale_limit
    if finest_scale(spread.resolution.finest_step) > smallest:
        limit = "rounding"
    scales = ScaleRange(smallest, _largest_scale(prepared, column), limit)

    control = reduce_column(column, axis, spread, scales)
    if not len(control.sample.cells.index):
        raise far_control_error()
    widened = replace(prepared.sample, scales=control.sample.scales)
    sample = replace(prepared, sample=widened, scale_limit=limit)

    if not _rounded_alike(sample.examined, control.examined):
        return Aligned(sample, control, rounded_alike=False)
    both = (sample.spread.resolution, control.spread.resolution)
    coarser = max(both, key=lambda resolution: resolution.coarsest_step)
    return Aligned(_rounded_as(sample, coarser), _rounded_as(control, coarser), rounded_alike=True)


def _rounded_as(prepared: Prepared, resolution: Resolution) -> Prepared:
    """Return a prepared sample that the search will take to have this rounding."""
    return replace(prepared, sample=replace(prepared.sample, resolution=resolution))


def _largest_scale(prepared: Prepared, control: OpenedColumn) -> float:
    """Return the largest scale, by default long enough to hold the central parts of both."""
    smallest, largest = prepared.sample.scales
    _, asked_largest = prepared.examined.limits.scales
    if prepared.sample.periodic or asked_largest is not None:
        return largest
    quantiles = [
        prepared.axis.from_plain(np.array(examined.summary.quantiles))
        for examined in (prepared.examined, control.examined)
    ]
    span = float(np.ptp(quantiles))
    return max(largest, min(span, smallest * WIDEST_RATIO))


def _rounded_alike(first: Examined, second: Examined) -> bool:
    """Return whether two samples lie on one lattice, or are both unrounded.

    The smaller may have too few ties to show the step that the other shows, so where the detected
    steps differ, the values themselves decide.
    """
    both = (first, second)
    values = np.concatenate([each.summary.sketch.values for each in both]).astype(float)
    steps = [replace(each.rounding, precision=None).step_at(values) for each in both]
    if np.allclose(steps[0], steps[1], rtol=_SAME_STEP, atol=0):
        return True

    if any(each.rounding.bins is not None or each.rounding.site is not None for each in both):
        # An uneven lattice is known only by its sites, which the two must then share.
        return _share_their_values(first.summary.sketch, second.summary.sketch)

    step = max(first.rounding.step, second.rounding.step)
    if not step or np.max(steps) > step:
        return False
    sites = (values - values[0]) / step
    return bool(np.abs(sites - np.rint(sites)).max() < _ON_SITE)


def _share_their_values(first: Sketch, second: Sketch) -> bool:
    """Return whether nearly all of the smaller sample has values that the larger has too."""
    smaller, larger = sorted((first, second), key=lambda sketch: sketch.counts.sum())
    shared = np.isin(smaller.values, larger.values)
    return bool(np.average(shared, weights=smaller.counts) > _SHARED)
