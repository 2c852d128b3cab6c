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
from wst_runtime._types import Mask
from wst_runtime._values.dependence import Dependence, find_dependence
from wst_runtime._values.point_masses import NO_PILES, Piles, find_piles, on_bounds
from wst_runtime._values.rounding import Rounding, find_rounding, in_dex
from wst_runtime._values.steps import FEWEST_SITES

Taken = Literal["all", "on bounds", "none"]
"""Which point masses are taken out of a sample."""


@dataclass(frozen=True, eq=False)
class Examined:
    """One column's values, with what was learnt of their rounding, piles and repeats."""

    source: Source
    """What is left to search: the sample less its piles, on its lattice."""
    summary: Summary
    """The summary of `source`."""
    rounding: Rounding
    piles: Piles
    """The point masses that were taken out."""
    narrow_piles: Piles
    """Those that stay in `source`, as they are narrower than the scales that were asked for."""
    only_piles: bool
    """Whether nothing else was left. The piles then stay in `source`, for the maps alone."""
    dependence: Dependence | None
    units: Units
    limits: Limits


def examine(
    source: Source,
    units: Units,
    limits: Limits,
    declared: Rounding | None = None,
    take_piles: Taken = "all",
) -> Examined:
    """Find a column's rounding, piles and copies, and return it ready for the search.

    `declared` is from `check_rounding`. With `take_piles="none"` no value is taken out or moved,
    as a comparison of two samples needs.
    """
    summary = summarise(source)
    check_usable(summary, source.role)
    rounding = find_rounding(summary.sketch, declared)

    may_edit = take_piles != "none"
    piles = NO_PILES
    if may_edit:
        only_on_bounds = take_piles == "on bounds"
        piles = find_piles(source, summary, rounding, limits, only_on_bounds)
    is_narrow = _is_narrow(piles, limits)
    piles, narrow_piles = piles.take(~is_narrow), piles.take(is_narrow)
    only_piles = len(piles) == len(summary.sketch.values) and not piles.kept.any()
    if len(piles) and not only_piles:
        source = _without_piles(source, summary, piles)
        summary = summarise(source)
        if len(summary.sketch.values) >= FEWEST_SITES:  # fewer may no longer show the step
            rounding = find_rounding(summary.sketch, declared)

    dependence = None if only_piles else find_dependence(summary.runs, rounding)
    if may_edit and rounding.site is not None:
        source = Edited(source, partial(_on_sites, rounding, limits))
        summary = summarise(source)
    return Examined(
        source, summary, rounding, piles, narrow_piles, only_piles, dependence, units, limits
    )


def _is_narrow(piles: Piles, limits: Limits) -> Mask:
    """Return which piles are narrower than the smallest scale asked for, and on no bound."""
    smallest, _ = limits.scales
    if smallest is None:
        return np.zeros(len(piles), dtype=bool)
    widths = in_dex(piles.step, piles.values) if limits.log else piles.step
    return (widths < smallest) & ~on_bounds(piles.values, limits)


def _without_piles(source: Source, summary: Summary, piles: Piles) -> Source:
    """Return the source with every row at a pile's value dropped, and those that stay put back."""
    staying = _staying_rows(summary, piles)
    needs_counts = staying is not None
    return Edited(source, partial(other_than, piles.values, needs_counts), staying)


def _staying_rows(summary: Summary, piles: Piles) -> Chunk | None:
    """Return the rows that stay at the piles' values, each with the mean weight there."""
    staying = piles.take(piles.kept > 0)
    if not len(staying):
        return None
    weights = None
    if len(summary.weight_range):
        weights = staying.mean_weights * summary.weight_range.max()
    counts = np.rint(staying.counts * staying.kept)
    folding = None if summary.folding is None else Folding()
    return Chunk(staying.values, weights, counts, Counter(), folding)


def other_than(values: np.ndarray, needs_counts: bool, chunk: Chunk) -> Chunk:
    """Return the rows of a chunk that have none of these values.

    With `needs_counts` the chunk is given counts, as the chunk of the rows that stay has them.
    """
    chunk = chunk.take(~np.isin(chunk.values, values))
    if needs_counts and chunk.counts is None:
        return replace(chunk, counts=np.ones(len(chunk.values)))
    return chunk


def _on_sites(rounding: Rounding, limits: Limits, chunk: Chunk) -> Chunk:
    """Return the chunk with its values moved to their lattice sites, within the limits."""
    sites = rounding.on_sites(chunk.values).clip(*limits.bounds)
    if limits.log:
        sites = np.where(sites > 0, sites, chunk.values)
    return replace(chunk, values=sites if limits.period is None else sites % limits.period)
