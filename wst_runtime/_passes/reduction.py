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
    """How every chunk of one sample is to be reduced."""

    axis: Axis
    periodic: bool
    level: int
    heaviest: float | None
    """The largest weight; None if all are equal, and so can be ignored."""
    core: Core | None = None
    """The stretch that is summed in sub-cells; None if all values are sorted, as suits a few."""


@dataclass(frozen=True, eq=False)
class _Sums:
    """The sums over some chunks of a sample."""

    n: int
    core: SubcellSums | None
    """The sums over the values in the core, if the plan has one."""
    cells: Cells
    """The cells of the values outside the core."""
    weight_sums: Floats
    """The sums of the powers of the weights of the values outside the core."""


def reduce_sample(
    source: Source, summary: Summary, axis: Axis, periodic: bool, level: int
) -> tuple[Cells, tuple[float, ...], float]:
    """Return the cells, the means of the powers of the weights, and the largest weight's share."""
    weighted, sketch = summary.heaviest_weight is not None, summary.sketch
    plan = _Plan(axis, periodic, level, summary.heaviest_weight)
    listed = Chunk(sketch.values, None, sketch.counts, summary.dropped)
    if not weighted and not sketch.slack:  # the sketch is the whole sample, so no pass is needed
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
    heaviest_share = 1 / float(weight_sums[0])  # the weights were divided by the largest
    cells, weight_means = with_mean_weight_one(cells, weight_sums, sums.n)
    return cells, weight_means, heaviest_share


def internal_points(axis: Axis, periodic: bool, chunk: Chunk, out: Floats | None = None) -> Chunk:
    """Return the chunk in internal coordinates, which are put in `out` if that is given."""
    x = axis.from_plain(chunk.values, out)
    if periodic and axis.origin:
        x -= x >= 1  # the origin is half a turn before 0
    return replace(chunk, values=x)


def _reduce_chunk(plan: _Plan, chunk: Chunk) -> _Sums:
    """Return the sums of one chunk: in sub-cells within the core, and exactly outside it."""
    core = None if plan.core is None else Accumulator(plan.core, plan.heaviest is not None)
    scratch, outside = Scratch(), []
    for block in chunk.blocks():
        length, weights = len(block.values), None
        if plan.heaviest is not None and block.weights is not None:
            weights = np.divide(block.weights, plan.heaviest, out=scratch("weights", length))
        block = replace(block, weights=weights)
        block = internal_points(plan.axis, plan.periodic, block, scratch("x", length))
        if core is None:
            rows_outside = np.arange(length)
        else:
            rows_outside = core.add(block.values, weights, block.counts)
        outside.append(block.take(rows_outside))  # a copy, as the next block reuses the scratch
    rest = concatenate(outside).sorted()
    cells, weight_sums = reduce_points(rest.values, plan.level, rest.weights, rest.counts)
    return _Sums(chunk.size, None if core is None else core.total, cells, weight_sums)


def _merge(parts: Sequence[_Sums]) -> _Sums:
    """Add up the sums of several chunks."""
    cores = [part.core for part in parts if part.core is not None]
    return _Sums(
        sum(part.n for part in parts),
        reduce(add, cores) if cores else None,
        merge_cells([part.cells for part in parts]),
        np.sum([part.weight_sums for part in parts], axis=0),
    )
