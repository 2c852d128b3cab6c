"""From screened columns to a `Scene`: one pass counts the points, and one puts them on nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, floor, log2

import numpy as np

from wst_runtime._engine.cells import WEIGHT_POWERS
from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.summary import changed_error
from wst_runtime._plane.grid import FARTHEST, FIRST_SCALE, ROWS
from wst_runtime._plane.mesh import CROWDED, Mesh, merge_meshes, mesh_of
from wst_runtime._plane.occupancy import Occupancy, Tile, count_points, merge_occupancies
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.transform import Sample2D
from wst_runtime._prepare.columns import Columns, columns_of
from wst_runtime._prepare.frame import Frame, central_values
from wst_runtime._types import Floats
from wst_runtime._values.rounding import Rounding, resolution_of

DEFAULT_LIMITS = (200, 20_000)
MOST = (2000, 80_000)
"""Tiles in the finest octave, and crowded cells or their worth in loose points. The default search
stops within a few seconds and 100 MB; what `scales` asks for beyond the second pair is refused."""

_FENCE = 1.5  # interquartile ranges beyond the quartiles
# Widths over the length of the sample: below the first it is a line, and above the second never.
_ROUNDOFF, _THIN = 1e-5, 1e-2


@dataclass(frozen=True, eq=False)
class Prepared2D:
    scene: Scene
    frame: Frame
    bulk: Floats
    """The scene's central part within Tukey's fences, so that long tails do not shrink a figure."""
    scale_limit: str


@dataclass(frozen=True, eq=False)
class _Placing:
    """Turns a chunk into rows of internal x and y, and of weights if they differ."""

    axes: tuple[Axis, Axis]
    roundings: tuple[Rounding, ...]
    heaviest: float | None

    @staticmethod
    def of(columns: Columns, frame: Frame) -> "_Placing":
        weights = columns.examined[0].summary.weight_range
        heaviest = float(weights[1]) if len(set(weights)) > 1 else None
        return _Placing(frame.axes, tuple(each.rounding for each in columns.examined), heaviest)

    def __call__(self, chunk: Chunk) -> Floats:
        rows = [
            axis.from_plain(values if rounding.site is None else rounding.on_sites(values))
            for axis, rounding, values in zip(
                self.axes, self.roundings, columns_of(chunk), strict=True
            )
        ]
        if self.heaviest is not None and chunk.weights is not None:
            rows.append(chunk.weights / self.heaviest)
        return np.array(rows)


def prepare(sample: Columns, control: Columns | None, frame: Frame) -> Prepared2D:
    samples = [sample] if control is None else [sample, control]
    ranked = np.array([_ranked(columns, frame) for columns in samples])
    ends, quartiles = ranked[..., [0, 4]], ranked[..., [1, 3]]
    fences = quartiles + _FENCE * np.diff(quartiles) * np.array([-1, 1])
    fenced = np.where(np.diff(quartiles) > 0, ends.clip(fences[..., :1], fences[..., 1:]), ends)
    central = span(ends)
    counted = [
        each.source.reduce(
            partial(_count, _Placing.of(each, frame), box), _merge_counts, "Counting"
        )
        for each, box in zip(samples, ends, strict=True)
    ]
    if not len(counted[-1][0].keys):
        raise InputError("The control lies immensely far from the sample. Give both in one unit.")
    resolutions = tuple(
        tuple(
            resolution_of(each.examined[k].rounding, axis, each.examined[k].summary.sketch.values)
            for each in samples
        )
        for k, axis in enumerate(frame.axes)
    )
    _check_not_a_line(counted[0][1], [float(along[0].steps.max()) for along in resolutions])
    rounded = ROUNDING_MARGIN * max(float(r.steps.min()) for along in resolutions for r in along)
    smallest, largest = (
        end and end / frame.axes[0].step for end in sample.screens[0].limits.scales
    )
    indices = _indices(smallest, largest, rounded, float(np.ptp(central, axis=1).max()))
    tiles, limit = _plan(merge_occupancies([part for part, _ in counted]), indices, smallest)
    first = max(min(tiles) * ROWS, indices.start)
    if first == indices.start and rounded > FIRST_SCALE:
        limit = "rounding"
    points, *other = (
        _reduce(each, frame, sorted(tiles), occupancy)
        for each, (occupancy, _) in zip(samples, counted, strict=True)
    )
    bounds = [
        axis.from_plain(np.array(screen.limits.bounds, dtype=float))
        for axis, screen in zip(frame.axes, sample.screens, strict=True)
    ]
    indices = range(first, indices.stop)
    scene = Scene(
        points, other[0] if other else None, np.array(bounds), central, resolutions, indices, tiles
    )
    return Prepared2D(scene, frame, span(fenced), limit)


def _ranked(columns: Columns, frame: Frame) -> Floats:
    pairs = zip(frame.axes, columns.examined, strict=True)
    return np.array([axis.from_plain(np.array(central_values(e.summary))) for axis, e in pairs])


def span(ends: Floats) -> Floats:
    """The rectangle [axis, end] that holds all of these."""
    return np.array([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)]).T.clip(
        -FARTHEST, FARTHEST
    )


def _near(points: Floats) -> Floats:
    near = (np.abs(points[:2]) < FARTHEST).all(axis=0)
    return points if near.all() else points[:, near]


def _count(placing: _Placing, box: Floats, chunk: Chunk) -> tuple[Occupancy, Floats]:
    """With the sums of the products of 1, x and y over the points in the box."""
    points = _near(placing(chunk)[:2])
    inside = points[:, ((points >= box[:, :1]) & (points <= box[:, 1:])).all(axis=0)]
    terms = np.vstack((np.ones(inside.shape[1]), inside))
    return count_points(points), terms @ terms.T


def _merge_counts(parts: Sequence[tuple[Occupancy, Floats]]) -> tuple[Occupancy, Floats]:
    return merge_occupancies([part for part, _ in parts]), np.sum([s for _, s in parts], axis=0)


def _check_not_a_line(sums: Floats, steps: list[float]) -> None:
    """Two round groups that are far apart are thin too, but wider than round-off or rounding."""
    (xx, xy), (_, yy) = sums[1:, 1:] * sums[0, 0] - np.outer(sums[0, 1:], sums[0, 1:])
    rounding = sums[0, 0] ** 2 * (steps[0] ** 2 * yy + steps[1] ** 2 * xx)
    if xx * yy - xy**2 < np.clip(rounding, _ROUNDOFF**2 * xx * yy, _THIN**2 * xx * yy):
        raise InputError(
            "The points lie on a straight line, so they do not fill a plane. Check that x and y "
            "are different quantities. To search along the line, use wst.analyze on one of them."
        )


def _indices(smallest: float | None, largest: float | None, rounded: float, widest: float) -> range:
    """Of the scales that the options and the rounding allow."""

    def index(scale: float) -> float:
        return ROWS * log2(min(scale, 2 * FARTHEST) / FIRST_SCALE)

    first = ceil(index(max(rounded, FIRST_SCALE)) - 1e-9)
    last = floor(index(largest or max(widest, 2 * rounded, FIRST_SCALE)) + 1e-9)
    if smallest is not None and largest is None and smallest >= widest:
        raise InputError(
            f"The smallest scale is {smallest / widest:.3g} times the largest that this sample "
            "has. Lower it, or give both scales."
        )
    if last < first:
        raise InputError(
            f"The values are rounded, and nothing below {ROUNDING_MARGIN} rounding steps can be "
            "searched. Raise the largest scale."
        )
    return range(first, last + 1)


def _plan(
    occupancy: Occupancy, indices: range, smallest: float | None
) -> tuple[dict[int, list[Tile]], str]:
    """The tiles of each level to search, and what set the finest level."""
    first, last = indices[0] // ROWS, indices[-1] // ROWS
    most_tiles, most_cells = DEFAULT_LIMITS if smallest is None else MOST
    limit = "data" if smallest is None else "user"
    tiles: dict[int, list[Tile]] = {}
    for level in range(first, last + 1):
        if level >= occupancy.level:
            occupancy = occupancy.at_level(level)
            needed = occupancy.tiles()
            if not (tiles or needed or level == last):
                limit = "data"
                continue
            if tiles or (
                len(needed) <= most_tiles
                and np.minimum(occupancy.cell_counts / CROWDED, 1).sum() <= most_cells
            ):
                tiles[level] = needed
                continue
        if smallest is not None or level == last:
            raise InputError(
                f"These scales need too large a grid: the limit is {most_tiles} tiles of 176 × 176 "
                f"points at one scale, and {most_cells} crowded cells. Raise the scales, or "
                "analyse a part of the plane with bounds."
            )
        limit = "cap"
    return tiles, limit


def _reduce(columns: Columns, frame: Frame, levels: list[int], occupancy: Occupancy) -> Sample2D:
    """The sample on the nodes of each level."""
    placing = _Placing.of(columns, frame)
    mesh, sums = columns.source.reduce(partial(_spread, placing, levels[0]), _merge, "Summing")
    n = columns.examined[0].summary.n
    if sums[0] != n:
        raise changed_error()
    meshes = {levels[0]: mesh}
    for level in levels[1:]:
        meshes[level] = meshes[level - 1].coarser()
    mean = float(sums[1] / n)
    weight_sums = sums[1:] / mean ** np.arange(1, len(sums))
    weighted, far = placing.heaviest is not None, n - round(occupancy.counts.sum())
    return Sample2D(n, weight_sums, mean, meshes, weighted, float(1 / sums[1]), far)


def _spread(placing: _Placing, level: int, chunk: Chunk) -> tuple[Mesh, Floats]:
    """With the sums of the powers of the weights, from the zeroth."""
    points = placing(chunk)
    sums = np.full(WEIGHT_POWERS + 1, float(points.shape[1]))
    if len(points) > 2:
        sums[1:] = [np.sum(points[2] ** k) for k in range(1, WEIGHT_POWERS + 1)]
    return mesh_of(_near(points), level), sums


def _merge(parts: Sequence[tuple[Mesh, Floats]]) -> tuple[Mesh, Floats]:
    return merge_meshes([mesh for mesh, _ in parts]), np.sum([s for _, s in parts], axis=0)


def all_points(columns: Columns, frame: Frame) -> Floats:
    """Rows of internal x and y, for a sample small enough to draw point by point."""
    return _near(columns.source.reduce(_Placing.of(columns, frame), np.hstack, "Loading")[:2])
