"""Lay a column on its internal axis, choose the scales, and reduce it to the cells of a search."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._passes.reduction import reduce_sample
from wst_runtime._passes.sources import Source
from wst_runtime._prepare.column import OpenedColumn
from wst_runtime._prepare.scales import (
    CAP_OF_RANGE,
    ScaleRange,
    Spread,
    choose_scales,
    measure_spread,
)
from wst_runtime._values.examine import Examined
from wst_runtime._values.rounding import Rounding

_FINEST_OF_TURN = 2.0**-55  # the cells of a turn are counted in 64 bits


@dataclass(frozen=True, eq=False)
class Prepared:
    """A sample of one dimension as the numerics take it, and what was learnt in preparing it."""

    column: OpenedColumn
    sample: Sample
    axis: Axis
    """On a circle, its units are those of the differences between the values."""
    spread: Spread
    extremes: tuple[float, float]
    """The smallest and the largest value, in internal coordinates."""
    scale_limit: str
    """What set the smallest scale: "data", "cap", "rounding" or "user"."""
    heaviest_share: float
    """The largest weight over the total."""

    @property
    def examined(self) -> Examined:
        """What the values showed of their rounding, point masses and copies."""
        return self.column.examined

    @property
    def source(self) -> Source:
        """The values that are searched, for a further pass over them."""
        return self.examined.source

    @property
    def rounding(self) -> Rounding:
        """How the values were rounded."""
        return self.examined.rounding


def prepare_line(column: OpenedColumn, oversample: int = 1) -> Prepared:
    """Choose the axis and the scales that suit a column, and reduce it to cells on that axis."""
    examined = column.examined
    axis = _choose_axis(examined)
    spread = measure_spread(examined, axis)
    scales = choose_scales(spread, examined.limits, axis, oversample)
    if examined.limits.period is not None and scales.smallest < _FINEST_OF_TURN:
        raise InputError(
            f"The values fill only {spread.central:.1g} of the period, too little for floating "
            "point. Give the period in the sample's unit, or leave it out."
        )
    return reduce_column(column, axis, spread, scales)


def reduce_column(column: OpenedColumn, axis: Axis, spread: Spread, scales: ScaleRange) -> Prepared:
    """Reduce a column to cells on a given axis, fine enough for the smallest of the scales."""
    examined = column.examined
    summary, limits = examined.summary, examined.limits
    periodic = limits.period is not None
    level = int(np.floor(np.log2(scales.smallest) + 1e-12))
    cells, weight_means, heaviest_share = reduce_sample(
        examined.source, summary, axis, periodic, level
    )
    lower, upper = (float(axis.from_plain(np.array(end))) for end in limits.bounds)
    sample = Sample(
        n=summary.n,
        cells=cells,
        weight_means=weight_means,
        scales=(scales.smallest, scales.largest),
        bounds=(lower, upper),
        periodic=periodic,
        resolution=spread.resolution,
    )
    least, most = axis.from_plain(summary.extremes)
    return Prepared(column, sample, axis, spread, (least, most), scales.limit, heaviest_share)


def _choose_axis(examined: Examined) -> Axis:
    """Return an axis that follows the sample, so that no shift or factor of the values matters.

    A line is centred on the median, and its unit is about the smallest scale. A circle's unit is
    the period.
    """
    units, limits, summary = examined.units, examined.limits, examined.summary
    if limits.period is not None:
        has_negatives = summary.folding is not None and summary.folding.signed
        origin = -limits.period / 2 if has_negatives and not units.time else 0
        return Axis(units.of_lengths, False, origin, float(limits.period))
    central = summary.central_values
    if limits.log:
        central = np.log10(np.array(central, dtype=float)).tolist()
    low, _, median, _, high = central
    step = limits.scales[0]
    if step is None:
        step = float(high - low) * CAP_OF_RANGE
    if not (1e-300 < step < np.inf and high > low):
        raise InputError(
            "The range of the sample is too small or too large for floating point. "
            "Subtract a reference value, or change the unit."
        )
    return Axis(units, limits.log, median, step)
