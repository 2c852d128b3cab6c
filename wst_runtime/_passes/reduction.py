"""Reduce a sample to cell moments on a given axis, in one pass over its chunks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from wst_runtime._engine.cells import Cells, merge_cells, reduce_points, with_mean_weight_one
from wst_runtime._engine.scratch import Scratch
from wst_runtime._engine.subcells import Accumulator, Core, SubcellSums, choose_core, expand
from wst_runtime._input.axis import Axis
from wst_runtime._passes.chunks import Chunk, concatenate
from wst_runtime._passes.repeats import MOST_DISTINCT
from wst_runtime._passes.sources import Source
from wst_runtime._passes.summary import Summary, changed_error
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class _Plan:
    axis: Axis
    periodic: bool
    level: int
    heaviest: float | None
    """The largest weight; None if all are equal, and so can be ignored."""
    core: Core | None = None
    """None if all the values are to be sorted, as suits a few."""


@dataclass(frozen=True, eq=False)
class _Sums:
    n: int
    core: SubcellSums | None
    cells: Cells
    weight_sums: Floats
    """With `cells`, of the values outside the core: the sums of the powers of their weights."""


def reduce_sample(
    source: Source, summary: Summary, axis: Axis, periodic: bool, level: int
) -> tuple[Cells, tuple[float, ...], float]:
    """The cells, the means of the powers of the weights, and the largest weight's share."""
    weighted, sketch = summary.heaviest_weight is not None, summary.sketch
    plan = _Plan(axis, periodic, level, summary.heaviest_weight)
    listed = Chunk(sketch.values, None, sketch.counts, summary.dropped)
    if not weighted and not sketch.slack:
        sums = _reduce_chunk(plan, listed)
    else:
        if summary.n > MOST_DISTINCT:
            points = internal_points(axis, periodic, listed).sorted()
            ends = np.array([0.0, 1.0]) if periodic else axis.from_plain(summary.extremes)
            core = choose_core(points.values, np.asarray(points.counts), ends, level)
            plan = replace(plan, core=core)
        sums = source.reduce(partial(_reduce_chunk, plan), _merge, "Summing")
    if sums.n != summary.n:
        raise changed_error(source.role)
    cells, weight_sums = sums.cells, sums.weight_sums
    if plan.core is not None and sums.core is not None:
        cells = merge_cells([cells, expand(plan.core, sums.core, level)])
        weight_sums = weight_sums + sums.core.weight_sums
    return *with_mean_weight_one(cells, weight_sums, sums.n), 1 / float(weight_sums[0])


def internal_points(axis: Axis, periodic: bool, chunk: Chunk, out: Floats | None = None) -> Chunk:
    """The chunk in internal coordinates."""
    x = axis.from_plain(chunk.values, out)
    if periodic and axis.origin:
        x -= x >= 1  # the origin is half a turn before 0
    return replace(chunk, values=x)


def _reduce_chunk(plan: _Plan, chunk: Chunk) -> _Sums:
    core = None if plan.core is None else Accumulator(plan.core, plan.heaviest is not None)
    scratch, outside = Scratch(), []
    for block in chunk.blocks():
        length, weights = len(block.values), None
        if plan.heaviest is not None and block.weights is not None:
            weights = np.divide(block.weights, plan.heaviest, out=scratch("weights", length))
        block = replace(block, weights=weights)
        block = internal_points(plan.axis, plan.periodic, block, scratch("x", length))
        rows = np.arange(length) if core is None else core.add(block.values, weights, block.counts)
        outside.append(block.take(rows))
    rest = concatenate(outside).sorted()
    cells, weight_sums = reduce_points(rest.values, plan.level, rest.weights, rest.counts)
    return _Sums(chunk.size, None if core is None else core.total, cells, weight_sums)


def _merge(parts: Sequence[_Sums]) -> _Sums:
    cores = [part.core for part in parts if part.core is not None]
    return _Sums(
        sum(part.n for part in parts),
        reduce(add, cores) if cores else None,
        merge_cells([part.cells for part in parts]),
        np.sum([part.weight_sums for part in parts], axis=0),
    )
