"""A density on the internal axis, whichever solver made it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from wst_runtime._engine.cells import ORDER
from wst_runtime._types import Floats, Mask

_NODES, _WEIGHTS = legendre.leggauss(ORDER // 2)


class Shape(Protocol):
    """A non-negative function, zero outside its edges and close to a polynomial between them."""

    @property
    def edges(self) -> Floats:
        """The sorted ends of its panels, from one end of its support to the other."""

    def height(self, x: Floats) -> Floats:
        """Return its value at positions within its support."""

    def deviation(self, x: Floats) -> Floats:
        """Return the standard deviation of `height`."""


def gauss_rule(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and the weights [panel, node] of a Gauss rule on each of these panels."""
    half = (right - left)[:, None] / 2
    return left[:, None] + half * (1 + _NODES), half * _WEIGHTS


def subdivided(edges: Floats, parts: int) -> Floats:
    """Return the edges with each interval between them cut into so many equal parts."""
    inner = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
    return np.append(inner, edges[-1])


@dataclass(frozen=True, eq=False)
class Curve:
    """A shape scaled to unit mass. Its methods take flat arrays of any floats."""

    shape: Shape
    periodic: bool

    def pdf(self, x: Floats) -> Floats:
        """Return the density, which is zero outside the shape's edges."""
        x, inside = self._located(x)
        values = np.where(np.isnan(x), np.nan, 0.0)
        values[inside] = self.shape.height(x[inside]) / self._running_mass[-1]
        return values

    def deviation(self, x: Floats) -> Floats:
        """Return the standard deviation of `pdf`."""
        x, inside = self._located(x)
        values = np.where(np.isnan(x), np.nan, 0.0)
        values[inside] = self.shape.deviation(x[inside]) / self._running_mass[-1]
        return values

    def cdf(self, x: Floats) -> Floats:
        """Return the mass up to each position. On a circle it grows by 1 with each turn."""
        turns = np.floor(x) if self.periodic else 0.0
        x, inside = self._located(x)
        edges, running = self.shape.edges, self._running_mass
        values = np.where(np.isnan(x), np.nan, x > edges[-1])
        panel = np.searchsorted(edges, x[inside], "right").clip(max=len(edges) - 1) - 1
        mass = running[panel] + self._mass(edges[panel], x[inside])
        values[inside] = np.minimum(mass, running[panel + 1]) / running[-1]
        return values + turns

    def _located(self, x: Floats) -> tuple[Floats, Mask]:
        """Return the positions, wrapped if on a circle, and whether each is within the edges."""
        if self.periodic:
            x = np.where(np.isfinite(x), x, np.nan) % 1
        return x, (x >= self.shape.edges[0]) & (x <= self.shape.edges[-1])

    def _mass(self, left: Floats, right: Floats) -> Floats:
        """Return the integral of the shape over intervals that each lie within one panel."""
        nodes, weights = gauss_rule(left, right)
        return (self.shape.height(nodes.ravel()).reshape(nodes.shape) * weights).sum(axis=1)

    @cached_property
    def _running_mass(self) -> Floats:
        """The integral of the shape up to each of its edges. The last is its whole mass."""
        edges = self.shape.edges
        return np.concatenate(([0.0], np.cumsum(self._mass(edges[:-1], edges[1:]))))


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver returns: a density, whether the band accepts it, and the iterations it took."""

    curve: Curve
    converged: bool
    iterations: int
