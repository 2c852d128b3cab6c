"""From the user's sample to a `Sample` in internal coordinates, in three passes over its chunks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._engine.cells import Cells, merge_cells, reduce_points, with_mean_weight_one
from wst_runtime._engine.sample import UNROUNDED, Resolution, Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.chunks import Chunk, Screen
from wst_runtime._input.limits import Limits, Number, check_limits
from wst_runtime._input.rounding import Rounding, detect_rounding
from wst_runtime._input.scales import CAP_OF_RANGE, Spread, choose_scales
from wst_runtime._input.sources import InMemory, Mapped, Source
from wst_runtime._input.summary import check_usable, order_statistics, summarise
from wst_runtime._input.values import library_of, unwrap
from wst_runtime._types import Floats

_BLOCK = 1 << 18  # values converted to internal coordinates at once

_Reduction = tuple[Cells, Floats, int]  # with the sums of powers of the weights, and N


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


def open_source(
    sample: Any, weights: Any, counts: Any, progress: bool, **limits: Any
) -> tuple[Source, Screen]:
    """`limits` are the arguments of `check_limits`."""
    if library_of(sample) & {"dask", "dask_expr"}:
        from wst_runtime._input.dask_source import Distributed, empty_like

        units = Units.of(empty_like(sample))
        screen = Screen(units, check_limits(units, **limits))
        return Distributed(screen, sample, weights, counts, progress), screen
    values = unwrap(sample, "sample")
    units = Units.of(values)
    screen = Screen(units, check_limits(units, **limits))
    if isinstance(values.data, np.memmap):
        return Mapped(screen, values, weights, counts, progress), screen
    return InMemory(screen(values, weights, counts)), screen


def prepare(source: Source, units: Units, limits: Limits, oversample: int) -> Prepared:
    summary = summarise(source)
    check_usable(summary)
    n = summary.n
    tail = max(n // 200, 1 if n >= 20 else 0)
    ranked = order_statistics(source, summary, (tail, n // 4, n // 2, n - 1 - n // 4, n - 1 - tail))
    if ranked[0] == ranked[-1]:
        ranked[0], ranked[-1] = summary.extremes.tolist()
    axis = _choose_axis(units, limits, ranked, summary.signed)
    low, first, _, third, high = axis.from_plain(np.array(ranked))
    x = axis.from_plain(summary.sketch.values)
    rounding = detect_rounding(summary.sketch)
    resolution = _resolution(rounding, axis, x, summary.sketch.values.astype(float))
    step = float(resolution.steps.min())
    spread = Spread(x, summary.sketch.counts, high - low, third - first, step)
    smallest, largest = (None if end is None else end / axis.step for end in limits.scales)
    periodic = limits.period is not None
    scales = choose_scales(spread, (smallest, largest), periodic, oversample)
    equal_weights = len(set(summary.weight_range)) < 2
    heaviest = None if equal_weights else float(summary.weight_range[1])
    level = int(np.floor(np.log2(scales.smallest) + 1e-12))
    work = partial(_reduce_chunk, axis, periodic, level, heaviest)
    cells, weight_sums, summed = source.reduce(work, _merge_reductions, "Summing")
    if summed != n:
        raise InputError(
            f"The sample changed while it was read, from {n} usable values to {summed}. "
            "Seed whatever is random in it, or write it to a file first."
        )
    cells, weight_means = with_mean_weight_one(cells, weight_sums, n)
    lower, upper = (float(axis.from_plain(np.array(end))) for end in limits.bounds)
    sample = Sample(
        n,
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
        1 / float(weight_sums[0]),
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


def _resolution(rounding: Rounding, axis: Axis, x: Floats, values: Floats) -> Resolution:
    steps = rounding.step_at(values)
    if not steps.any():
        return UNROUNDED
    steps = (np.log10(1 + steps / values) if axis.log else steps) / axis.step
    changes = np.abs(np.diff(np.floor(8 * np.log2(steps + 1e-300)))) > 0
    knots = np.concatenate(([True], changes)) | np.concatenate((changes, [True]))
    return Resolution(x[knots], steps[knots])


def _internal_points(axis: Axis, periodic: bool, chunk: Chunk) -> Chunk:
    """The chunk in internal coordinates, still sorted."""
    x = axis.from_plain(chunk.values)
    if periodic and axis.origin:
        return replace(chunk, values=x % 1).sorted()
    return replace(chunk, values=x)


def _reduce_chunk(
    axis: Axis, periodic: bool, level: int, heaviest: float | None, chunk: Chunk
) -> _Reduction:
    parts = []
    for start in range(0, len(chunk.values) or 1, _BLOCK):
        block = _internal_points(axis, periodic, chunk.take(slice(start, start + _BLOCK)))
        weights = None if heaviest is None or block.weights is None else block.weights / heaviest
        parts.append((*reduce_points(block.values, level, weights, block.counts), block.size))
    return _merge_reductions(parts)


def _merge_reductions(parts: Sequence[_Reduction]) -> _Reduction:
    cells, weight_sums, sizes = zip(*parts, strict=True)
    return merge_cells(cells), np.sum(weight_sums, axis=0), sum(sizes)


def weighted_points(prepared: Prepared) -> tuple[Floats, Floats] | None:
    """The sorted points in internal coordinates with their weights; None without weights."""
    if not prepared.sample.weighted:
        return None
    if not isinstance(prepared.source, InMemory):
        raise InputError(
            "To simulate with weights the sample must be in memory. Load it, or use the method "
            "'calibrated'."
        )
    chunk = _internal_points(prepared.axis, prepared.sample.periodic, prepared.source.chunk)
    repeats = 1 if chunk.counts is None else chunk.counts.astype(np.int64)
    return np.repeat(chunk.values, repeats), np.repeat(np.asarray(chunk.weights), repeats)
