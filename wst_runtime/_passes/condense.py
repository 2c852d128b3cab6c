"""A few thousand points with masses that stand for a sample of any size in a likelihood.

Neighbouring values are grouped, more finely towards either end, and each group is replaced by its
two-point Gauss rule. That keeps its first three moments, and a group of two values as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from wst_runtime._engine.cells import run_starts
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.sources import Source
from wst_runtime._types import Floats

_GROUPS = 2048  # no group holds more than one part in so many, unless it is one repeated value
_TAIL_GROUPS = 16  # for each factor of e in the share that lies beyond


@dataclass(frozen=True, eq=False)
class Condensed:
    values: Floats
    """In increasing order."""
    masses: Floats


def condense_source(source: Source) -> Condensed:
    """Plain values, with the total weight that each stands for."""
    return source.reduce(_condense_chunk, _merge, "Condensing")


def _condense_chunk(chunk: Chunk) -> Condensed:
    chunk, masses = chunk.sorted(), np.ones(len(chunk.values))
    for factor in (chunk.weights, chunk.counts):
        masses = masses if factor is None else masses * factor
    return condense(chunk.values.astype(float), masses)


def _merge(parts: Sequence[Condensed]) -> Condensed:
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values, kind="stable")
    return condense(values[order], np.concatenate([part.masses for part in parts])[order])


def condense(values: Floats, masses: Floats) -> Condensed:
    """`values` are sorted."""
    starts = run_starts(values)
    values, masses = values[starts], np.add.reduceat(masses, starts)
    if len(values) <= 2 * _GROUPS:
        return Condensed(values, masses)
    share = np.clip((np.cumsum(masses) - masses / 2) / masses.sum(), 1e-15, 1 - 1e-15)
    starts = run_starts(np.floor(_GROUPS * share + _TAIL_GROUPS * logit(share)))
    sizes = np.diff(starts, append=len(values))
    first, last = values[starts], values[starts + sizes - 1]
    width = np.where(last > first, last - first, 1.0)
    place = (values - np.repeat(first, sizes)) / np.repeat(width, sizes)
    total = np.add.reduceat(masses, starts)
    mean = np.add.reduceat(masses * place, starts) / total
    place -= np.repeat(mean, sizes)
    square = masses * place * place
    second, third = (np.add.reduceat(each, starts) / total for each in (square, square * place))
    # The nodes are the roots of the group's second orthogonal polynomial.
    middle = np.divide(third, 2 * second, out=np.zeros_like(third), where=second > 0)
    half = np.sqrt(middle**2 + second)
    tilt = np.divide(middle, half, out=np.ones_like(half), where=half > 0)
    nodes = first + width * np.clip(mean + middle + np.array([-half, half]), 0, 1)
    parts = (total * (1 + np.array([tilt, -tilt])) / 2).T.ravel()
    return Condensed(nodes.T.ravel()[parts > 0], parts[parts > 0])
