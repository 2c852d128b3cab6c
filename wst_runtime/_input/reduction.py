"""Reduce a sample to cell moments on a given axis, in one pass over its chunks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wst_runtime._engine.cells import (
    WEIGHT_POWERS,
    Cells,
    merge_cells,
    reduce_points,
    with_mean_weight_one,
)
from wst_runtime._engine.subcells import NO_CORE, Core, SubcellSums, choose_core, expand
from wst_runtime._input.axis import Axis
from wst_runtime._input.chunks import Chunk, concatenate
from wst_runtime._input.repeats import MOST_DISTINCT
from wst_runtime._input.sources import Source
from wst_runtime._input.summary import Summary, changed_error
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class _Plan:
    axis: Axis
    periodic: bool
    level: int
    heaviest: float | None
    """The largest weight; None if all are equal, and so can be ignored."""
    core: Core


@dataclass(frozen=True, eq=False)
class _Sums:
    n: int
    subcells: Cells
    """Of the values in the core."""
    cells: Cells
    """Of the others."""
    weight_sums: Floats
    """The sums of the powers of all the weights."""


def reduce_sample(
    source: Source, summary: Summary, axis: Axis, periodic: bool, level: int
) -> tuple[Cells, tuple[float, ...], float]:
    """The cells, the means of the powers of the weights, and the largest weight's share."""
    weighted = len(set(summary.weight_range)) > 1
    plan = _Plan(axis, periodic, level, summary.weight_range[1] if weighted else None, NO_CORE)
    if not weighted and not summary.sketch.slack:
        sketch = summary.sketch
        sums = _reduce_chunk(plan, Chunk(sketch.values, None, sketch.counts, summary.dropped))
    else:
        if summary.n > MOST_DISTINCT:
            plan = replace(plan, core=_core(summary, axis, periodic, level))
        sums = source.reduce(partial(_reduce_chunk, plan), _merge, "Summing")
    if sums.n != summary.n:
        raise changed_error()
    cells = sums.cells
    if len(sums.subcells.index):
        cells = merge_cells([cells, expand(sums.subcells, level)])
    return *with_mean_weight_one(cells, sums.weight_sums, sums.n), 1 / float(sums.weight_sums[0])


def internal_points(axis: Axis, periodic: bool, chunk: Chunk) -> Chunk:
    """The chunk in internal coordinates."""
    x = axis.from_plain(chunk.values)
    if periodic and axis.origin:
        x -= np.floor(x)
    return replace(chunk, values=x)


def _core(summary: Summary, axis: Axis, periodic: bool, level: int) -> Core:
    if periodic:
        return choose_core(0.0, 0.5, 1.0, level)
    least, most = axis.from_plain(summary.extremes)
    return choose_core(least, float(axis.from_plain(np.array(summary.quantiles[2]))), most, level)


def _reduce_chunk(plan: _Plan, chunk: Chunk) -> _Sums:
    table = SubcellSums(plan.core, 1 if plan.heaviest is None else WEIGHT_POWERS)
    outside = []
    for block in chunk.blocks():
        block = internal_points(plan.axis, plan.periodic, block)
        weights = None
        if plan.heaviest is not None and block.weights is not None:
            weights = block.weights / plan.heaviest
        rows = table.add(block.values, weights, block.counts)
        outside.append(replace(block, weights=weights).take(rows))
    rest, subcells = concatenate(outside).sorted(), table.occupied()
    cells, weight_sums = reduce_points(rest.values, plan.level, rest.weights, rest.counts)
    return _Sums(chunk.size, subcells, cells, weight_sums + subcells.moments[..., 0].sum(axis=1))


def _merge(parts: Sequence[_Sums]) -> _Sums:
    return _Sums(
        sum(part.n for part in parts),
        merge_cells([part.subcells for part in parts]),
        merge_cells([part.cells for part in parts]),
        np.sum([part.weight_sums for part in parts], axis=0),
    )
