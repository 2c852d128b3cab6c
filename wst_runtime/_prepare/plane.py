"""Lay a plane's points on its internal axes: one pass counts them, and one puts them on nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._engine.cells import WEIGHT_POWERS
from wst_runtime._engine.resolution import Resolution
from wst_runtime._errors import InputError, far_control_error
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.summary import changed_error
from wst_runtime._plane.edges import count_in_pixels
from wst_runtime._plane.grid import FARTHEST
from wst_runtime._plane.mesh import COUNTS, WEIGHTS, Mesh, merge_meshes, mesh_of
from wst_runtime._plane.occupancy import Occupancy, count_points, merge_occupancies
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.transform import Sample2D
from wst_runtime._prepare.frame import Frame, choose_frame
from wst_runtime._prepare.placing import Placing
from wst_runtime._prepare.points import OpenedPoints
from wst_runtime._prepare.projected import SkyField
from wst_runtime._prepare.scales import asked_scales
from wst_runtime._prepare.survey import Survey, find_survey
from wst_runtime._prepare.tiles import choose_tiling
from wst_runtime._types import Floats
from wst_runtime._values.rounding import resolution_of

_FENCE = 1.5  # Tukey's fences lie so many quartile ranges beyond the quartiles
_ROUNDOFF = 1e-5  # width over length below which the points always count as a line
_THIN = 1e-2  # width over length above which they never do


@dataclass(frozen=True, eq=False)
class Prepared2D:
    """A plane as the numerics take it, and what was learnt in preparing it."""

    points: OpenedPoints
    control_points: OpenedPoints | None
    scene: Scene
    frame: Frame
    bulk: Floats
    """The scene's central part within Tukey's fences, so that long tails do not shrink a figure."""
    scale_limit: str
    """What set the smallest scale: "data", "cap", "rounding" or "user"."""
    survey: Survey
    image: Floats
    """The counts of the sample's points in small pixels, which show whether it ends at an edge."""


@dataclass(frozen=True, eq=False)
class _Census:
    """What the first pass learns of where some points lie."""

    occupancy: Occupancy
    image: Floats
    products: Floats
    """The sums of the products of 1, x and y with each other, over the central points."""


@dataclass(frozen=True, eq=False)
class _NodeSums:
    """What the second pass keeps of some points."""

    mesh: Mesh
    weight_sums: Floats
    """The sums of the powers of the weights, from the zeroth, which is the number of points."""
    searched: int
    """The number of points in the mesh."""


def prepare_plane(
    points: OpenedPoints,
    control: OpenedPoints | None = None,
    aspect: Any = None,
    *,
    sky: SkyField | None = None,
    footprint: str | None = None,
    smooth: bool = False,
) -> Prepared2D:
    """Choose the axes and the scales that suit a sample, and put it and its control on nodes.

    `footprint` is as in `Survey`. A `smooth` ground is not fitted yet, but its box is chosen.
    """
    frame = choose_frame(points, aspect, sky)
    samples = [points] if control is None else [points, control]
    centres, bulks = zip(*(_central_boxes(each, frame) for each in samples), strict=True)
    central = enclosing_box(centres)

    censuses = [_take_census(each, frame, box) for each, box in zip(samples, centres, strict=True)]
    if control is not None and not len(censuses[1].occupancy.keys):
        raise far_control_error()
    resolutions = tuple(_resolutions_along(axis, samples, frame) for axis in (0, 1))
    _check_not_a_line(censuses[0].products, [along[0].coarsest_step for along in resolutions])
    survey = find_survey(samples, frame, central, resolutions, footprint, smooth)

    tiling = choose_tiling(
        merge_occupancies([census.occupancy for census in censuses]),
        asked=asked_scales(points.examined[0].limits, frame.axes[0]),
        step=max(resolution.finest_step for along in resolutions for resolution in along),
        widest=float(np.ptp(central, axis=1).max()),
    )
    box = survey.bounds if smooth else None
    reduced = [
        _reduce(each, Placing.of(each, frame, box), sorted(tiling.tiles)) for each in samples
    ]
    scene = Scene(
        sample=reduced[0],
        control=None if control is None else reduced[1],
        bounds=survey.bounds,
        central=central,
        resolutions=resolutions,
        indices=tiling.indices,
        tiles=tiling.tiles,
        unseen=None if survey.coverage is None else survey.coverage.unseen(),
    )
    bulk, image = enclosing_box(bulks), censuses[0].image
    return Prepared2D(points, control, scene, frame, bulk, tiling.scale_limit, survey, image)


def enclosing_box(boxes: Sequence[Floats]) -> Floats:
    """Return the smallest box that holds all these. A box is an array [axis, lower or upper]."""
    ends = np.array(boxes)
    lower, upper = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
    return np.array([lower, upper]).T.clip(-FARTHEST, FARTHEST)


def load_points(prepared: Prepared2D) -> Floats:
    """Return rows of internal x and y, for a sample small enough to draw point by point."""
    placing = Placing.of(prepared.points, prepared.frame)
    placed = prepared.points.source.reduce(placing, np.hstack, "Loading")
    return placing.searched(placed[:2])


def _central_boxes(points: OpenedPoints, frame: Frame) -> tuple[Floats, Floats]:
    """Return the box of the central 99% along each axis, and its part within Tukey's fences."""
    places = np.array(
        [
            axis.from_plain(np.array(examined.summary.central_values))
            for axis, examined in zip(frame.axes, points.examined, strict=True)
        ]
    )
    central, quartiles = places[:, [0, 4]], places[:, [1, 3]]
    quartile_range = np.diff(quartiles)
    fences = quartiles + _FENCE * quartile_range * np.array([-1, 1])
    fenced = central.clip(fences[:, :1], fences[:, 1:])
    return central, np.where(quartile_range > 0, fenced, central)


def _resolutions_along(
    axis: int, samples: list[OpenedPoints], frame: Frame
) -> tuple[Resolution, ...]:
    """Return the rounding of each of the samples along one internal axis."""
    columns = (points.examined[axis] for points in samples)
    return tuple(
        resolution_of(column.rounding, frame.axes[axis], column.summary.sketch.values)
        for column in columns
    )


def _take_census(points: OpenedPoints, frame: Frame, central: Floats) -> _Census:
    """Count the points in each cell, and sum the products of those in the `central` box."""
    count = partial(_count_chunk, Placing.of(points, frame), central)
    return points.source.reduce(count, _merge_censuses, "Counting")


def _count_chunk(placing: Placing, central: Floats, chunk: Chunk) -> _Census:
    """Return the census of one chunk."""
    placed = placing.searched(placing(chunk))
    xy, counts = placed[:2], None if chunk.counts is None else placed[COUNTS]
    is_central = ((xy >= central[:, :1]) & (xy <= central[:, 1:])).all(axis=0)
    inside = xy[:, is_central]
    terms = np.vstack((np.ones(inside.shape[1]), inside))
    repeated = terms if counts is None else terms * counts[is_central]
    image = count_in_pixels(xy, counts, central)
    return _Census(count_points(xy, counts), image, repeated @ terms.T)


def _merge_censuses(parts: Sequence[_Census]) -> _Census:
    """Return the census of several chunks together."""
    occupancy = merge_occupancies([part.occupancy for part in parts])
    image = np.sum([part.image for part in parts], axis=0)
    return _Census(occupancy, image, np.sum([part.products for part in parts], axis=0))


def _check_not_a_line(products: Floats, steps: list[float]) -> None:
    """Refuse points that lie on a straight line, to within round-off or their rounding `steps`.

    Two round groups that are far apart are thin too, but wider than that.
    """
    n, totals = products[0, 0], products[0, 1:]
    # These are n² times the covariances. Their determinant vanishes on a line.
    (xx, xy), (_, yy) = products[1:, 1:] * n - np.outer(totals, totals)
    determinant = xx * yy - xy**2
    from_rounding = n**2 * (steps[0] ** 2 * yy + steps[1] ** 2 * xx)
    if determinant < np.clip(from_rounding, _ROUNDOFF**2 * xx * yy, _THIN**2 * xx * yy):
        raise InputError(
            "The points lie on a straight line, so they do not fill a plane. Check that x and y "
            "are different quantities. To search along the line, use wst.analyze on one of them."
        )


def _reduce(points: OpenedPoints, placing: Placing, levels: list[int]) -> Sample2D:
    """Put the points on the nodes of the finest of these levels, and from there on the others."""
    spread = partial(_spread_chunk, placing, levels[0])
    sums = points.source.reduce(spread, _merge_node_sums, "Summing")
    n = points.examined[0].summary.n
    if sums.weight_sums[0] != n:
        raise changed_error(points.source.role)

    meshes = {levels[0]: sums.mesh}
    for level in levels[1:]:
        meshes[level] = meshes[level - 1].coarser()

    total_weight = sums.weight_sums[1]  # in units of the largest weight
    mean_weight = float(total_weight / n)
    return Sample2D(
        n=n,
        weight_sums=sums.weight_sums[1:] / mean_weight ** np.arange(1, WEIGHT_POWERS + 1),
        weight_unit=mean_weight,
        meshes=meshes,
        weighted=placing.heaviest is not None,
        heaviest_share=float(1 / total_weight),
        far=n - sums.searched,
    )


def _spread_chunk(placing: Placing, level: int, chunk: Chunk) -> _NodeSums:
    """Spread the points of one chunk on the nodes of a level, and sum their weights' powers."""
    placed = placing(chunk)
    weight_sums = np.full(WEIGHT_POWERS + 1, float(chunk.size))
    if placing.heaviest is not None:
        weight_sums[1:] = [
            placed[COUNTS] @ placed[WEIGHTS] ** k for k in range(1, WEIGHT_POWERS + 1)
        ]
    near = placing.searched(placed)
    searched = near.shape[1] if len(near) <= COUNTS else round(near[COUNTS].sum())
    return _NodeSums(mesh_of(near, level), weight_sums, searched)


def _merge_node_sums(parts: Sequence[_NodeSums]) -> _NodeSums:
    """Return the node sums of several chunks together."""
    mesh = merge_meshes([part.mesh for part in parts])
    weight_sums = np.sum([part.weight_sums for part in parts], axis=0)
    return _NodeSums(mesh, weight_sums, sum(part.searched for part in parts))
