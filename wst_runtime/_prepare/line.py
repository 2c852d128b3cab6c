"""From the user's sample to a `Sample` in internal coordinates, in up to three passes."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.containers import library_of
from wst_runtime._input.limits import Limits, Number, check_limits
from wst_runtime._input.unwrap import unwrap
from wst_runtime._passes.chunks import concatenate
from wst_runtime._passes.reduction import internal_points, reduce_sample
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Arrays, Source
from wst_runtime._prepare.scales import CAP_OF_RANGE, Spread, choose_scales
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined, Taken, examine
from wst_runtime._values.rounding import Rounding, resolution_of

MOST_POINTS = 10**8  # that a simulation may hold in memory

_FINEST_OF_TURN = 2.0**-55  # the cells of a turn are counted in 64 bits


@dataclass(frozen=True, eq=False)
class Prepared:
    """The sample for the numerics, and what was learnt in preparing it."""

    sample: Sample
    axis: Axis
    source: Source
    spread: Spread
    extremes: tuple[float, float]
    """The smallest and the largest value, in internal coordinates."""
    rounding: Rounding
    scale_limit: str
    dropped: Counter[str]
    heaviest_share: float
    """The largest weight over the total."""
    examined: Examined
    units: Units
    """Those of the values; on a circle the axis has those of their differences."""


def open_source(
    sample: Any, weights: Any, counts: Any, progress: bool, **limits: Any
) -> tuple[Source, Screen]:
    """`limits` are the arguments of `check_limits`."""
    return open_screened(
        lambda units: Screen(units, check_limits(units, **limits)),
        sample,
        weights,
        counts,
        progress,
    )


def open_screened(
    screen_for: Callable[[Units], Screen],
    sample: Any,
    weights: Any,
    counts: Any,
    progress: bool,
    partner: Any = None,
) -> tuple[Source, Screen]:
    if library_of(sample) & {"dask", "dask_expr"}:
        from wst_runtime._passes.dask_source import Distributed, empty_like

        screen = screen_for(Units.of(empty_like(sample)))
        return Distributed(screen, sample, weights, counts, progress, partner), screen
    values = unwrap(sample, "sample")
    screen = screen_for(Units.of(values))
    return Arrays(screen, values, weights, counts, progress, partner), screen


def prepare(
    source: Source,
    units: Units,
    limits: Limits,
    oversample: int,
    declared: Rounding | None = None,
    take_piles: Taken = "none",
) -> Prepared:
    """`declared` and `take_piles` are the arguments of `examine`."""
    examined = examine(source, limits, declared, take_piles)
    source, summary, rounding = examined.source, examined.summary, examined.rounding
    ranked = list(summary.quantiles)
    if ranked[0] == ranked[-1]:
        ranked[0], ranked[-1] = summary.extremes.tolist()
    signed = summary.folding is not None and summary.folding.signed
    axis = _choose_axis(units, limits, ranked, signed)
    low, first, _, third, high = axis.from_plain(np.array(ranked))
    x = axis.from_plain(summary.sketch.values)
    resolution = resolution_of(rounding, axis, summary.sketch.values)
    step = float(resolution.steps.min())
    spread = Spread(x, summary.sketch.counts, high - low, third - first, step)
    smallest, largest = (None if end is None else end / axis.step for end in limits.scales)
    periodic = limits.period is not None
    scales = choose_scales(spread, (smallest, largest), periodic, oversample)
    if periodic and scales.smallest < _FINEST_OF_TURN:
        raise InputError(
            f"The values fill only {spread.central:.1g} of the period, too little for floating "
            "point. Give the period in the sample's unit, or leave it out."
        )
    level = int(np.floor(np.log2(scales.smallest) + 1e-12))
    cells, weight_means, heaviest_share = reduce_sample(source, summary, axis, periodic, level)
    lower, upper = (float(axis.from_plain(np.array(end))) for end in limits.bounds)
    sample = Sample(
        summary.n,
        cells,
        weight_means,
        (scales.smallest, scales.largest),
        (lower, upper),
        periodic,
        resolution,
    )
    least, most = axis.from_plain(summary.extremes)
    return Prepared(
        sample,
        axis,
        source,
        spread,
        (least, most),
        rounding,
        scales.limit,
        summary.dropped,
        heaviest_share,
        examined,
        units,
    )


def _choose_axis(units: Units, limits: Limits, ranked: list[Number], signed: bool) -> Axis:
    """Centre on the median, in a unit that follows the sample, so no shift or factor matters."""
    if limits.period is not None:
        origin = -limits.period / 2 if signed and not units.time else 0
        return Axis(units.of_lengths, False, origin, float(limits.period))
    low, _, median, _, high = np.log10(np.array(ranked, dtype=float)) if limits.log else ranked
    step = limits.scales[0] or float(high - low) * CAP_OF_RANGE
    if not (1e-300 < step < np.inf and high > low):
        raise InputError(
            "The range of the sample is too small or too large for floating point. "
            "Subtract a reference value, or change the unit."
        )
    return Axis(units, limits.log, float(median) if limits.log else median, step)


def weighted_points(prepared: Prepared) -> tuple[Floats, Floats] | None:
    """The sorted points in internal coordinates with their weights; None without weights."""
    if not prepared.sample.weighted:
        return None
    if prepared.sample.n > MOST_POINTS:
        raise InputError(
            f"To simulate with weights the sample must fit in memory: at most {MOST_POINTS:.0e} "
            "values. Use the method 'calibrated'."
        )
    whole = prepared.source.reduce(lambda chunk: chunk, concatenate, "Loading")
    chunk = internal_points(prepared.axis, prepared.sample.periodic, whole)
    chunk = chunk.take(np.lexsort((np.asarray(chunk.weights), chunk.values)))
    repeats = 1 if chunk.counts is None else chunk.counts.astype(np.int64)
    return np.repeat(chunk.values, repeats), np.repeat(np.asarray(chunk.weights), repeats)
