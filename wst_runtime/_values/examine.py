"""Look at one column's values before they are summed: their rounding, piles and repeats."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from wst_runtime._input.axis import Units
from wst_runtime._input.folding import Folding
from wst_runtime._input.limits import Limits
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.sources import Edited, Source
from wst_runtime._passes.summary import Summary, check_usable, summarise
from wst_runtime._values.dependence import Dependence, find_dependence
from wst_runtime._values.point_masses import NO_PILES, Piles, find_piles
from wst_runtime._values.rounding import Rounding, find_rounding, suspected_step
from wst_runtime._values.steps import FEWEST_SITES

Taken = Literal["all", "on bounds", "none"]
"""Which point masses are taken out of a sample."""


@dataclass(frozen=True, eq=False)
class Examined:
    source: Source
    summary: Summary
    """With `source`, what is left to search: the sample less its piles, on its lattice."""
    rounding: Rounding
    piles: Piles
    only_piles: bool
    """Whether nothing else was left. The piles then stay in `source`, for the maps alone."""
    dependence: Dependence | None
    recurring: float
    """A step, beyond those of `rounding`, to which a part of the values may be rounded; or 0."""
    units: Units
    limits: Limits


def examine(
    source: Source,
    units: Units,
    limits: Limits,
    declared: Rounding | None = None,
    take_piles: Taken = "all",
) -> Examined:
    """`declared` is from `check_rounding`.

    With "none" no value is taken out or moved, as a comparison of two samples needs.
    """
    summary = summarise(source)
    check_usable(summary, source.role)
    rounding = find_rounding(summary.sketch, declared)
    recurring = suspected_step(summary.sketch, rounding)
    piles, edits = NO_PILES, take_piles != "none"
    if edits:
        piles = find_piles(source, summary, rounding, limits, take_piles == "on bounds")
    only_piles = len(piles) == len(summary.sketch.values) and not piles.kept.any()
    if len(piles) and not only_piles:
        source = _without(source, summary, piles)
        summary = summarise(source)
        if len(summary.sketch.values) >= FEWEST_SITES:  # fewer may no longer show the step
            rounding = find_rounding(summary.sketch, declared)
    dependence = None if only_piles else find_dependence(summary.runs, rounding)
    if edits and rounding.site is not None:
        source = Edited(source, partial(_on_sites, rounding, limits))
        summary = summarise(source)
    return Examined(
        source, summary, rounding, piles, only_piles, dependence, recurring, units, limits
    )


def _without(source: Source, summary: Summary, piles: Piles) -> Source:
    """Rows that stay at a pile's value get the mean weight of those that were there."""
    staying = piles.take(piles.kept > 0)
    extra = None
    if len(staying):
        counts, mass = staying.sums[:2]
        weighted = len(summary.weight_range) > 0
        weights = mass / counts * summary.weight_range[1] if weighted else None
        extra = Chunk(staying.values, weights, np.rint(counts * staying.kept), Counter())
        if summary.folding is not None:
            extra = replace(extra, folding=Folding())
    return Edited(source, partial(_other_than, piles.values, extra is not None), extra)


def _other_than(values: np.ndarray, counted: bool, chunk: Chunk) -> Chunk:
    """With `counted` the chunk has counts, as the one that is added has."""
    chunk = chunk.take(~np.isin(chunk.values, values))
    if counted and chunk.counts is None:
        return replace(chunk, counts=np.ones(len(chunk.values)))
    return chunk


def _on_sites(rounding: Rounding, limits: Limits, chunk: Chunk) -> Chunk:
    sites = rounding.on_sites(chunk.values).clip(*limits.bounds)
    if limits.log:
        sites = np.where(sites > 0, sites, chunk.values)
    return replace(chunk, values=sites if limits.period is None else sites % limits.period)
