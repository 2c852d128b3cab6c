"""Put a sample of one dimension and its control on the same axis, cells and scales."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._engine.resolution import Resolution, finest_scale
from wst_runtime._errors import far_control_error
from wst_runtime._prepare.column import OpenedColumn
from wst_runtime._prepare.line import Prepared, reduce_column
from wst_runtime._prepare.scales import WIDEST_RATIO, ScaleRange, measure_spread
from wst_runtime._values.lattices import rounded_alike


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

    if not rounded_alike(sample.examined, control.examined):
        return Aligned(sample, control, rounded_alike=False)
    # To the numerics, two samples are rounded alike if they share one `Resolution`.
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
