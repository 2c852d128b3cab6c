"""Condense a sample of any size to a few thousand points that stand for it in a likelihood.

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
from wst_runtime._types import Floats, Ints

_GROUPS = 2048  # no group holds more than one part in so many, unless it is one repeated value
_TAIL_GROUPS = 16  # for each factor of e in the share that lies beyond
_LEAST_SHARE = 1e-15  # beyond any value, so that the logit of its share is finite


@dataclass(frozen=True, eq=False)
class Condensed:
    """Points with masses that stand for a sample."""

    values: Floats
    """The points, in increasing order."""
    masses: Floats
    """The total weight that each stands for."""


def condense_source(source: Source) -> Condensed:
    """Return the condensed plain values of a sample, in one pass over it."""
    return source.reduce(_condense_chunk, _merge, "Condensing")


def _condense_chunk(chunk: Chunk) -> Condensed:
    """Condense one chunk, in which a row's mass is its weight times its count."""
    chunk = chunk.sorted()
    masses: Floats = np.ones(len(chunk.values))
    if chunk.weights is not None:
        masses = masses * chunk.weights
    if chunk.counts is not None:
        masses = masses * chunk.counts
    return condense(chunk.values.astype(float), masses)


def _merge(parts: Sequence[Condensed]) -> Condensed:
    """Condense the points of several chunks together."""
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values, kind="stable")
    return condense(values[order], np.concatenate([part.masses for part in parts])[order])


def condense(values: Floats, masses: Floats) -> Condensed:
    """Condense sorted values with masses. If few are distinct, equal ones are only added up."""
    starts = run_starts(values)
    values, masses = values[starts], np.add.reduceat(masses, starts)
    if len(values) <= 2 * _GROUPS:
        return Condensed(values, masses)
    share_below = (np.cumsum(masses) - masses / 2) / masses.sum()
    share_below = np.clip(share_below, _LEAST_SHARE, 1 - _LEAST_SHARE)
    group_starts = run_starts(np.floor(_GROUPS * share_below + _TAIL_GROUPS * logit(share_below)))
    return _gauss_rules(values, masses, group_starts)


def _gauss_rules(values: Floats, masses: Floats, starts: Ints) -> Condensed:
    """Return the two-point Gauss rule of each group of values, given where the groups start."""
    sizes = np.diff(starts, append=len(values))
    first, last = values[starts], values[starts + sizes - 1]
    width = np.where(last > first, last - first, 1.0)

    # The moments of each group, on a scale on which it runs from 0 to 1.
    place = (values - np.repeat(first, sizes)) / np.repeat(width, sizes)
    total = np.add.reduceat(masses, starts)
    mean = np.add.reduceat(masses * place, starts) / total
    place -= np.repeat(mean, sizes)
    square = masses * place * place
    second = np.add.reduceat(square, starts) / total
    third = np.add.reduceat(square * place, starts) / total

    # The nodes are the roots of the group's second orthogonal polynomial: middle ± half.
    middle = np.divide(third, 2 * second, out=np.zeros_like(third), where=second > 0)
    half = np.sqrt(middle**2 + second)
    nodes = first + width * np.clip(mean + middle + np.array([-half, half]), 0, 1)
    # The node that is nearer to the mean takes more of the mass.
    tilt = np.divide(middle, half, out=np.ones_like(half), where=half > 0)
    node_masses = total * (1 + np.array([tilt, -tilt])) / 2

    nodes, node_masses = nodes.T.ravel(), node_masses.T.ravel()  # group by group
    has_mass = node_masses > 0
    return Condensed(nodes[has_mass], node_masses[has_mass])
