"""A known density, such as a ground or what a footprint leaves out, as masses in rectangles."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from wst_runtime._plane.grid import SPLINE_NODES
from wst_runtime._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Masses, each spread evenly over one rectangle of a grid whose steps may differ."""

    edges: tuple[Floats, Floats]
    """The edges of the rectangles along x and along y, in internal coordinates."""
    masses: Floats
    """An array [rectangle along x, rectangle along y]."""

    def on_nodes(self, level: int, first: Ints, size: int) -> Floats:
        """Return what a square of nodes holds of the masses, as a `Mesh` would of points."""
        spans, shares = [], []
        for edges, start in zip(self.edges, first, strict=True):
            in_nodes = edges / 2.0**level - start
            low, high = np.searchsorted(in_nodes, [-SPLINE_NODES, size + SPLINE_NODES])
            near = in_nodes[max(low - 1, 0) : high + 1]
            spans.append(slice(max(low - 1, 0), max(low - 1, 0) + len(near) - 1))
            shares.append(np.diff(share_below(near, size), axis=1) / np.diff(near))
        along_x, along_y = shares
        return along_x @ self.masses[*spans] @ along_y.T


def share_below(places: Floats, size: int) -> Floats:
    """Return the share of each node's B-spline below each place, for the nodes 0 to `size` − 1.

    The result is an array [node, place]. The places are in nodes, and may be infinite.
    """
    offsets = places - np.arange(size)[:, None]
    shares = (offsets > 0).astype(float)
    is_within = np.abs(offsets) < SPLINE_NODES / 2
    shares[is_within] = _spline_integral()(offsets[is_within])
    return shares


@cache
def _spline_integral() -> Any:
    """Return the integral of the B-spline of a node, as a function of the offset from that node."""
    from scipy.interpolate import BSpline

    return BSpline.basis_element(np.arange(SPLINE_NODES + 1) - SPLINE_NODES / 2).antiderivative()
