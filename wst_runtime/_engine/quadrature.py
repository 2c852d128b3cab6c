"""Adaptive Gauss quadrature: a model density as a finite set of nodes with masses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from wst_runtime._engine.cells import ORDER
from wst_runtime._types import Floats

_NODES, _WEIGHTS = legendre.leggauss(ORDER // 2)  # exact for every moment that a cell keeps
_TOLERANCE = 1e-10  # of the total mass, for each panel
_DEEPEST = 50  # halvings of a panel, about as many as a float64 has bits
_CHECKED_MOMENTS = 3  # a panel's mass and its first two moments must settle
_MOST_PANELS = 100_000  # a noisy model is not refined for ever

Rule = Callable[[Floats, Floats], Floats]
"""A function from the left and right edges of panels to an array [panel, node] of masses."""


@dataclass(frozen=True, eq=False)
class Panels:
    """Adjacent intervals, each with the masses of a density at its Gauss nodes."""

    edges: Floats
    masses: Floats
    """An array [panel, node] of the masses."""

    @property
    def nodes(self) -> Floats:
        """An array [panel, node] of the positions of the masses."""
        return _points(self.edges[:-1], self.edges[1:], _NODES)


def _points(left: Floats, right: Floats, offsets: Floats) -> Floats:
    """Return an array [panel, offset] of the positions at offsets from -1 to 1 in each panel."""
    return left[:, None] * (1 - offsets) / 2 + right[:, None] * (1 + offsets) / 2


def totals_below(x: Floats, edges: Floats, amounts: Floats) -> Floats:
    """Return an array [row, x] of integrals up to each x, from rows of masses at the Gauss nodes.

    Within a panel the density is the polynomial that has those masses.
    """
    by_panel = amounts.reshape(len(amounts), -1, len(_NODES))
    before = np.pad(np.cumsum(by_panel.sum(axis=2), axis=1), ((0, 0), (1, 0)))
    panel = (np.searchsorted(edges, x, side="right") - 1).clip(0, len(edges) - 2)
    offsets = np.clip(2 * (x - edges[panel]) / np.diff(edges)[panel] - 1, -1, 1)
    degrees = np.arange(len(_NODES))
    series = legendre.legvander(_NODES, degrees[-1]).T * (degrees[:, None] + 1 / 2)
    shares = legendre.legval(offsets, legendre.legint(series, lbnd=-1))  # [node, x]
    return before[:, panel] + np.einsum("rxn,nx->rx", by_panel[:, panel], shares)


def rule_from_pdf(pdf: Callable[[Floats], Floats]) -> Rule:
    """Return the Gauss rule for a density, which counts as zero where it is NaN."""

    def rule(left: Floats, right: Floats) -> Floats:
        values = pdf(_points(left, right, _NODES))
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(np.isnan(values), 0, values) * _WEIGHTS * (right - left)[:, None] / 2

    return rule


def rule_from_cdf(cdf: Callable[[Floats], Floats]) -> Rule:
    """Return the rule for a cumulative distribution.

    It differentiates the cdf's interpolant through both edges, which keeps each panel's mass.
    """
    degree = len(_NODES)
    offsets = -np.cos(np.pi * np.arange(degree + 1) / degree)
    slopes = legendre.legval(_NODES, legendre.legder(np.eye(degree + 1)))
    to_masses = np.linalg.solve(legendre.legvander(offsets, degree).T, slopes * _WEIGHTS)

    def rule(left: Floats, right: Floats) -> Floats:
        values = cdf(_points(left, right, offsets))
        return np.nan_to_num(values - values[:, :1]) @ to_masses

    return rule


def integrate(rule: Rule, edges: Floats) -> Panels:
    """Halve the panels between `edges` until halving changes none of their low moments."""
    left, right = edges[:-1], edges[1:]
    masses = rule(left, right)
    if not np.isfinite(masses).all():
        return Panels(edges, masses)
    # These turn masses into a panel's moments: from its own nodes, and from those of its halves.
    powers = np.arange(_CHECKED_MOMENTS)
    whole = _NODES[:, None] ** powers
    halved = (np.concatenate((_NODES - 1, _NODES + 1))[:, None] / 2) ** powers
    settled_lefts, settled_masses = [], []
    tolerance = _TOLERANCE * abs(masses.sum())
    for _ in range(_DEEPEST):
        if not 0 < len(left) <= _MOST_PANELS:
            break
        middle = (left + right) / 2
        both = rule(np.concatenate((left, middle)), np.concatenate((middle, right)))
        # Closing in on an integrable pole, a node may land right on it.
        halves = np.split(np.where(np.isfinite(both), both, 0), 2)
        change = np.abs(np.hstack(halves) @ halved - masses @ whole).max(axis=1)
        rough = (change > tolerance) & (left < middle) & (middle < right)
        settled_lefts.append(left[~rough])
        settled_masses.append(masses[~rough])
        left = np.concatenate((left[rough], middle[rough]))
        right = np.concatenate((middle[rough], right[rough]))
        masses = np.concatenate([half[rough] for half in halves])
    lefts = np.concatenate([*settled_lefts, left])
    all_masses = np.concatenate([*settled_masses, masses])
    order = np.argsort(lefts)
    return Panels(np.append(lefts[order], edges[-1]), all_masses[order])
