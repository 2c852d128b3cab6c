"""Lay a grid over the part of a plane that is surveyed, and measure its footprint on that grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from wst_runtime._engine.resolution import Resolution
from wst_runtime._input.axis import Axis
from wst_runtime._passes.chunks import Chunk
from wst_runtime._plane.grid import block_sums
from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._prepare.footprint import Cut, in_polygon
from wst_runtime._prepare.frame import Frame
from wst_runtime._prepare.placing import Placing
from wst_runtime._prepare.points import OpenedPoints
from wst_runtime._types import Floats, Mask
from wst_runtime._values.examine import Examined

Inside = Callable[[Floats, Floats], Mask]
"""A function that says which internal positions lie in a footprint."""

_CELLS = 64  # along each axis
_PIXELS_IN_CELL = (4, 16)  # the least and the most, along each axis
_PIXELS_PER_SPACING = 2  # of evenly spread points: an error in so small a pixel is far below noise
_SAMPLES = 8  # along each axis of a pixel through which the footprint's edge runs
_EVEN_WITHIN = 0.6  # quartile ranges: farther from the median, the cells grow in proportion
_EVEN_LIMITS = (1 / 16, 1 / 6)  # of that distance, in lengths of the central 99%
_PROBES = 257  # along each axis, to find where a footprint ends
_ADJACENT = 1.5  # in rounding steps: two values so near are neighbours on their lattice


@dataclass(frozen=True, eq=False)
class Coverage:
    """Cells that cover a box, each cut into equal pixels, and the share of each that was seen."""

    cells: tuple[Floats, Floats]
    """The edges of the cells along x and along y."""
    parts: int
    """The number of pixels along each side of a cell."""
    seen: Floats
    """An array [pixel along x, pixel along y]."""

    @property
    def pixels(self) -> tuple[Floats, Floats]:
        """The edges of the pixels along x and along y."""
        return _subdivided(self.cells[0], self.parts), _subdivided(self.cells[1], self.parts)

    @property
    def areas(self) -> Floats:
        """The whole area of each pixel."""
        return np.outer(*map(np.diff, self.pixels))

    def unseen(self) -> Mosaic | None:
        """Return the area that was not seen, or None if there is none."""
        return None if self.seen.min() == 1 else Mosaic(self.pixels, self.areas * (1 - self.seen))

    def pooled(self, of_pixels: Floats) -> Floats:
        """Return the sum over each cell of an array on the pixels."""
        return block_sums(of_pixels, self.parts)


def cover(cells: tuple[Floats, Floats], inside: Inside | None, n: int) -> Coverage:
    """Return the coverage of these cells, in pixels that are fine enough for n points."""
    parts = int(np.clip(_PIXELS_PER_SPACING * np.sqrt(n) / _CELLS, *_PIXELS_IN_CELL))
    x, y = (_subdivided(edges, parts) for edges in cells)
    if inside is None:
        return Coverage(cells, parts, np.ones((len(x) - 1, len(y) - 1)))

    at_corners = _on_grid(inside, x, y).astype(float)
    along_x = at_corners[1:] + at_corners[:-1]
    seen = (along_x[:, 1:] + along_x[:, :-1]) / 4
    i, j = np.nonzero(seen % 1)
    steps = (np.arange(_SAMPLES) + 1 / 2) / _SAMPLES
    within_x = (x[i, None] + np.diff(x)[i, None] * steps).repeat(_SAMPLES, axis=1)
    within_y = np.tile(y[j, None] + np.diff(y)[j, None] * steps, _SAMPLES)
    seen[i, j] = inside(within_x.ravel(), within_y.ravel()).reshape(within_x.shape).mean(axis=1)
    return Coverage(cells, parts, seen)


def cell_edges(ends: Floats, examined: Examined, axis: Axis) -> Floats:
    """Return edges from end to end of an axis: even near the median, and wider in long tails.

    They are even over most of the quartile range, unless one narrow group has that.
    """
    first, lower, _, upper, last = axis.from_plain(np.array(examined.summary.central_values))
    unit = np.clip(_EVEN_WITHIN * (upper - lower), *np.multiply(_EVEN_LIMITS, last - first))
    low, high = np.arcsinh(ends / unit)
    edges = unit * np.sinh(np.linspace(low, high, _CELLS + 1))
    edges[[0, -1]] = ends
    return edges


def between_values(edges: Floats, examined: Examined, axis: Axis, resolution: Resolution) -> Floats:
    """Return the edges moved to the nearest borders between the bins of any rounded values."""
    if not resolution.is_rounded:
        return edges
    borders = resolution.borders
    if borders is None:
        values = examined.summary.sketch.values.astype(float)
        is_adjacent = np.diff(values) < _ADJACENT * examined.rounding.step_at(values[1:])
        borders = axis.from_plain((values[1:] + values[:-1])[is_adjacent] / 2)
    if not len(borders):
        return edges
    nearest = borders[np.abs(edges[:, None] - borders).argmin(axis=1)]
    return np.where(np.abs(nearest - edges) <= resolution.at(edges), nearest, edges)


def reach_of(central: Floats, bounds: Floats) -> Floats:
    """Return the box that reaches the central part's own length beyond it, within the bounds."""
    reach = central + np.diff(central) * np.array([-1, 1])
    return reach.clip(bounds[:, :1], bounds[:, 1:])


def footprint_box(inside: Inside, reach: Floats, central: Floats) -> Floats:
    """Return a box around the footprint, which is infinite on each side that it leaves `reach`."""
    probes = [np.linspace(low, high, _PROBES) for low, high in reach]
    is_inside = _on_grid(inside, *probes)
    box = []
    for axis, places in enumerate(probes):
        is_used = is_inside.any(axis=1 - axis)
        is_used |= (places >= central[axis, 0]) & (places <= central[axis, 1])
        first, last = np.flatnonzero(is_used)[[0, -1]]
        box.append(np.concatenate(([-np.inf], places, [np.inf]))[[first, last + 2]])
    return np.array(box)


def inside_cuts(
    cuts: Sequence[Cut], frame: Frame, hull: Floats | None, x: Floats, y: Floats
) -> Mask:
    """Return which internal positions lie within all the cuts, and within any hull's corners."""
    plain = frame.axes[0].to_plain(x), frame.axes[1].to_plain(y)
    if frame.sky is not None:
        plain = frame.sky.to_plain(*plain)
    masks = [cut.holds(*plain) for cut in cuts]
    if hull is not None:
        masks.append(in_polygon(hull, np.array([x, y])))
    return np.all(masks, axis=0)


def find_hull(samples: Sequence[OpenedPoints], frame: Frame, steps: Sequence[float]) -> Floats:
    """Return the corners of the convex hull of all the points, and of their rounding `steps`."""
    corners = np.hstack(
        [
            each.source.reduce(partial(_chunk_hull, Placing.of(each, frame)), _joint_hull, "Hull")
            for each in samples
        ]
    )
    moves = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * steps / 2
    return _joint_hull([corners + move[:, None] for move in moves])


def _chunk_hull(placing: Placing, chunk: Chunk) -> Floats:
    """Return the corners of the convex hull of one chunk."""
    return _joint_hull([placing.searched(placing(chunk))[:2]])


def _joint_hull(parts: Sequence[Floats]) -> Floats:
    """Return the corners, in order, of the convex hull of some points in rows of x and y."""
    from scipy.spatial import ConvexHull

    points = np.hstack(parts)
    if points.shape[1] < 4:
        return points
    return points[:, ConvexHull(points.T, qhull_options="QJ").vertices]  # QJ allows for a line


def _on_grid(inside: Inside, x: Floats, y: Floats) -> Mask:
    """Return where the grid of these positions lies inside, as an array [along x, along y]."""
    return inside(x.repeat(len(y)), np.tile(y, len(x))).reshape(len(x), len(y))


def _subdivided(edges: Floats, parts: int) -> Floats:
    """Return the edges with each interval between them cut into equal parts."""
    return np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, range(len(edges)), edges)
