"""Put the points of a chunk on the internal axes of a plane."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._passes.chunks import Chunk
from wst_runtime._plane.grid import FARTHEST
from wst_runtime._prepare.frame import Frame
from wst_runtime._prepare.points import OpenedPoints, columns_of
from wst_runtime._types import Floats
from wst_runtime._values.rounding import Rounding


@dataclass(frozen=True, eq=False)
class Placing:
    """A function that puts the points of a chunk on the internal axes."""

    axes: tuple[Axis, Axis]
    roundings: tuple[Rounding, ...]
    fills: tuple[np.ndarray, np.ndarray]
    """The codes for no value along each axis, which are placed infinitely far away."""
    heaviest: float | None
    """The largest weight, or None if the weights are all equal."""
    box: Floats | None = None
    """The part of the plane that is searched, if not all: an array [axis, lower or upper]."""

    @staticmethod
    def of(points: OpenedPoints, frame: Frame, box: Floats | None = None) -> "Placing":
        """Return the placing of these points in this frame."""
        roundings = tuple(examined.rounding for examined in points.examined)
        heaviest = points.examined[0].summary.heaviest_weight
        return Placing(frame.axes, roundings, points.fills, heaviest, box)

    def searched(self, placed: Floats) -> Floats:
        """Return the placed points that are within the box, and near enough to have a cell."""
        is_near = (np.abs(placed[:2]) < FARTHEST).all(axis=0)
        if self.box is not None:
            is_near &= ((placed[:2] >= self.box[:, :1]) & (placed[:2] <= self.box[:, 1:])).all(0)
        return placed if is_near.all() else placed[:, is_near]

    def __call__(self, chunk: Chunk) -> Floats:
        """Return rows of internal x and y, and of the counts and weights that the points need."""
        rows = []
        columns = columns_of(chunk)
        for k, values in enumerate(columns):
            rounding = self.roundings[k]
            placed = self.axes[k].from_plain(
                values if rounding.site is None else rounding.on_sites(values)
            )
            if len(self.fills[k]):
                placed[np.isin(values, self.fills[k])] = np.inf
            rows.append(placed)
        if self.heaviest is not None and chunk.weights is not None:
            counts = np.ones(len(chunk.values)) if chunk.counts is None else chunk.counts
            rows += [counts, chunk.weights / self.heaviest]
        elif chunk.counts is not None:
            rows.append(chunk.counts)
        return np.array(rows)
