"""Put what the search of a plane found into records, in the user's units, with rasters to draw."""

from dataclasses import dataclass
from functools import partial
from math import ceil, log2
from typing import Any, TypeVar

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._plane.names import find_parents
from wst_runtime._plane.row import Row2D
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.search import Search2D, TileScores
from wst_runtime._plane.size import Size2D
from wst_runtime._plane.transform import Sample2D
from wst_runtime._prepare.frame import Frame
from wst_runtime._prepare.plane import Prepared2D, enclosing_box, load_points
from wst_runtime._report.plane_records import (
    Feature2D,
    FootprintRecord,
    GroundRecord2D,
    GroupRecord,
    Outcome2D,
    Raster,
    WaveletMap2D,
)
from wst_runtime._report.records import FrozenDict, excess_fields, report_step
from wst_runtime._significance.false_alarm import NEAR_ONE, fap_of, sigma_of
from wst_runtime._types import Floats, Ints, Position

_PIXELS = 512  # the most along one side of a raster: as many as a printed panel shows
_CONTOUR_PIXELS = 256  # the same, for a raster of which only contours are drawn
_MARGIN = 0.05  # of the view, added on each side
_MOST_ROOM = 0.1  # of the bulk: the most that a broad feature's outline adds to the view
_MOST_DRAWN = 5000  # points; more would print as one blot

_Kind = TypeVar("_Kind", bound=Outcome2D)


def report_plane(
    kind: type[_Kind],
    asked_fap: float,
    prepared: Prepared2D,
    search: Search2D,
    sizes: list[Size2D],
    warnings: tuple[str, ...],
) -> _Kind:
    """Return the outcome of an analysis of a plane as the class `kind`."""
    scene, frame, points = prepared.scene, prepared.frame, prepared.points
    control = scene.control
    x, y = frame.axes
    along_x, along_y = points.examined
    rows = [size.row for size in sizes]
    view = _choose_view(prepared, rows)
    features = map(partial(_report_feature, frame, asked_fap), sizes, find_parents(rows))
    # A dot would not show how often a tallied point occurs.
    has_few_points = scene.sample.n <= _MOST_DRAWN and points.rows.counts is None
    return kind(
        n=scene.sample.n,
        effective_n=scene.sample.effective_n,
        control_n=None if control is None else control.n,
        fap=fap_of(search.log_fap),
        features=tuple(features),
        maps=_report_maps(search, view, frame.axes),
        aspect=frame.aspect,
        aspect_from=frame.aspect_from,
        scales=(x.length(scale_of(scene.indices[0])), x.length(scale_of(scene.indices[-1]))),
        scale_limit=prepared.scale_limit,
        rounding=(report_step(along_x.rounding, x), report_step(along_y.rounding, y)),
        dropped=FrozenDict(points.dropped),
        warnings=warnings,
        _asked_fap=asked_fap,
        _weighted=scene.sample.weighted,
        _control_effective_n=control.effective_n if control and control.weighted else None,
        _axes=frame.axes,
        _bounds=prepared.survey.given_bounds,
        _view=view,
        _density=_report_density(scene.sample, view),
        _points=load_points(prepared) if has_few_points else None,
        _sky=None if frame.sky is None else frame.sky.projection,
        _footprint=_report_footprint(prepared, view),
        _ground=_report_ground(scene, view),
        _groups=tuple(map(_report_group, sizes)),
    )


def _report_feature(frame: Frame, asked_fap: float, size: Size2D, parent: int | None) -> Feature2D:
    """Return one row as a feature in the user's units."""
    (x, y), row = frame.axes, size.row
    along_x, along_y = _report_position(frame, row.group.centre)
    return Feature2D(
        kind=row.kind(np.log(asked_fap)),
        x=along_x,
        y=along_y,
        radius_x=x.length(row.radius),
        radius_y=y.length(row.radius),
        fap=fap_of(row.log_fap),
        sigma=float(sigma_of(row.log_fap)),
        turn_fap=fap_of(row.log_turn_fap),
        parent=parent,
        **excess_fields(size.excess),
        **_ellipse_fields(frame, size),
    )


def _ellipse_fields(frame: Frame, size: Size2D) -> dict[str, Any]:
    """Return the attributes of a feature that give its ellipse and the errors of its centre."""
    (x, y), group = frame.axes, size.row.group
    turn: Floats = np.eye(2)
    if frame.sky is not None:
        turn = frame.sky.projection.to_local(
            x.to_plain(group.centre[0]), y.to_plain(group.centre[1])
        )
    covariance = turn @ group.covariance @ turn.T
    widths = np.sqrt(covariance.diagonal())
    errors = np.sqrt((turn @ size.centre_covariance @ turn.T).diagonal())
    return {
        "width_x": x.length(widths[0]),
        "width_y": y.length(widths[1]),
        "correlation": float(covariance[0, 1] / widths.prod()),
        "x_error": x.length(errors[0]),
        "y_error": y.length(errors[1]),
    }


def _report_group(size: Size2D) -> GroupRecord:
    """Return what a result keeps of a row, to draw it and to find its members."""
    if size.ground is None:
        return GroupRecord(size.row.group, None)
    density, corner, step = size.ground
    return GroupRecord(size.row.group, Raster(density.astype(np.float32), corner, step))


def _report_position(frame: Frame, place: Floats) -> tuple[Position, Position]:
    """Return an internal place as the user's x and y, which on the sky are in degrees."""
    x, y = frame.axes
    if frame.sky is None:
        return x.position(place[0]), y.position(place[1])
    longitude, latitude = frame.sky.projection.to_sky(x.to_plain(place[0]), y.to_plain(place[1]))
    return x.units.with_units(longitude), y.units.with_units(latitude)


def _choose_view(prepared: Prepared2D, rows: list[Row2D]) -> Floats:
    """Return the box that shows the bulk of the sample and every feature, within the bounds."""
    outward = np.array([-1, 1])
    reach = np.diff(prepared.bulk) * _MOST_ROOM
    cores = [row.group.centre[:, None] + np.minimum(row.radius, reach) * outward for row in rows]
    view = enclosing_box([prepared.bulk, *cores])
    view += np.diff(view) * _MARGIN * outward
    bounds = prepared.survey.given_bounds
    return view.clip(bounds[:, :1], bounds[:, 1:])


@dataclass(frozen=True, eq=False)
class _Pixels:
    """The pixels that cover a view. They are the nodes of one level."""

    level: int
    first: Ints
    """The node of the first pixel along each axis."""
    shape: Ints

    @staticmethod
    def covering(view: Floats, finest_level: int, most: int = _PIXELS) -> "_Pixels":
        """Return the finest pixels, from this level up, of which few enough cover the view."""
        level = max(finest_level, ceil(log2(np.diff(view).max() / most)))
        first, last = np.floor(view.T / 2.0**level).astype(np.int64)
        return _Pixels(level, first, last + 2 - first)

    @property
    def step(self) -> float:
        """The side of a pixel, in internal units."""
        return 2.0**self.level


def _report_maps(
    search: Search2D, view: Floats, axes: tuple[Axis, Axis]
) -> tuple[WaveletMap2D, ...]:
    """Return a map of the global significance for each scale at which anything was searched."""
    least_notable = search.law.threshold(NEAR_ONE)
    maps = []
    for index, pieces in search.pieces.items():
        if not pieces:
            continue
        node_level = index // OCTAVE_SCALES
        pixels = _Pixels.covering(view, node_level)
        score = _strongest_scores(pieces, node_level, pixels)

        sigma = score * 0  # which keeps NaN where nothing was searched
        notable = np.abs(score) > least_notable
        log_fap = search.law.log_fap(score[notable].astype(float))
        sigma[notable] = np.copysign(sigma_of(log_fap), score[notable])

        # A pixel is centred on the middle of the nodes that it pools.
        corner = pixels.first * pixels.step + (pixels.step - 2.0**node_level) / 2
        maps.append(WaveletMap2D(Raster(sigma, corner, pixels.step), scale_of(index), axes))
    return tuple(maps)


def _strongest_scores(pieces: list[TileScores], node_level: int, pixels: _Pixels) -> Floats:
    """Return the score of largest size among the nodes in each pixel, or NaN if none is trusted."""
    highest, lowest = np.full((2, *pixels.shape), np.nan, np.float32)
    for first_node, score in pieces:
        nodes = np.array(np.nonzero(np.isfinite(score)))
        pooled = (nodes + first_node[:, None]) >> (pixels.level - node_level)
        places = pooled - pixels.first[:, None]
        shown = ((places >= 0) & (places < pixels.shape[:, None])).all(axis=0)
        values = score[tuple(nodes[:, shown])]
        np.fmax.at(highest, tuple(places[:, shown]), values)
        np.fmin.at(lowest, tuple(places[:, shown]), values)
    return np.where(highest > -lowest, highest, lowest)


def _report_density(sample: Sample2D, view: Floats) -> Raster:
    """Return the number of points in each pixel of the view, with weights scaled to a mean of 1."""
    pixels = _Pixels.covering(view, min(sample.meshes))
    mesh = sample.meshes[min(pixels.level, max(sample.meshes))]
    while mesh.level < pixels.level:
        mesh = mesh.coarser()
    width, height = pixels.shape
    square = mesh.rectangle(pixels.first, int(max(width, height)))
    counts = square[0, :width, :height] / sample.weight_unit
    return Raster(counts.astype(np.float32), pixels.first * pixels.step, pixels.step)


def _report_footprint(prepared: Prepared2D, view: Floats) -> FootprintRecord | None:
    """Return the footprint within the view, or None if the survey has only plain bounds."""
    survey = prepared.survey
    if survey.coverage is None or not (survey.footprint or prepared.points.cuts):
        return None
    coverage = survey.coverage
    area = _on_view(Mosaic(coverage.pixels, coverage.areas * coverage.seen), view)
    seen = Raster(area.values / area.step**2, area.corner, area.step)
    return FootprintRecord(survey.footprint or "bounds", seen)


def _report_ground(scene: Scene, view: Floats) -> GroundRecord2D | None:
    """Return the smooth ground within the view, or None if there is none."""
    if scene.ground is None:
        return None
    return GroundRecord2D(_on_view(scene.ground.expected, view), scene.sample.far)


def _on_view(mosaic: Mosaic, view: Floats) -> Raster:
    """Return the mass of a mosaic in each pixel of the view."""
    pixels = _Pixels.covering(view, 0, _CONTOUR_PIXELS)
    square = mosaic.on_nodes(pixels.level, pixels.first, int(pixels.shape.max()))
    masses = square[: pixels.shape[0], : pixels.shape[1]]
    return Raster(masses.astype(np.float32), pixels.first * pixels.step, pixels.step)
