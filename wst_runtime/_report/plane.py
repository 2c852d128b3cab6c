"""Put what the search of a plane found into the user's units, and make the rasters to draw."""

from math import ceil, log2

import numpy as np

from wst_generated.plane import LOBE
from wst_runtime._input.axis import Axis
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._plane.rows import Row2D
from wst_runtime._plane.search import Search2D
from wst_runtime._prepare.plane import Prepared2D, span
from wst_runtime._report.plane_records import Feature2D, Raster, WaveletMap2D
from wst_runtime._significance.false_alarm import NEAR_ONE, fap_of, sigma_of
from wst_runtime._types import Floats, Ints

_PIXELS = 512  # the most along one side of a raster: as many as a printed panel shows
_MARGIN = 0.05  # of the view, added on each side


def report_features(rows: list[Row2D], axes: tuple[Axis, Axis]) -> tuple[Feature2D, ...]:
    """The most significant first."""
    return tuple(_feature(row, *axes) for row in sorted(rows, key=lambda row: row.log_fap))


def _feature(row: Row2D, x: Axis, y: Axis) -> Feature2D:
    radius = LOBE * scale_of(row.index)
    return Feature2D(
        kind=row.kind,
        x=x.position(row.group.centre[0]),
        y=y.position(row.group.centre[1]),
        radius_x=x.length(radius),
        radius_y=y.length(radius),
        excess=row.group.excess,
        excess_error=row.group.excess_error,
        fap=fap_of(row.log_fap),
        sigma=float(sigma_of(row.log_fap)),
        turn_fap=fap_of(row.log_turn_fap),
    )


def choose_view(prepared: Prepared2D, rows: list[Row2D]) -> Floats:
    """[axis, end]: the bulk of the sample and every feature, within the bounds."""
    cores = [
        row.group.centre[:, None] + LOBE * scale_of(row.index) * np.array([-1, 1]) for row in rows
    ]
    view = span(np.array([prepared.bulk, *cores]))
    view += np.diff(view) * np.array([-_MARGIN, _MARGIN])
    return view.clip(prepared.scene.bounds[:, :1], prepared.scene.bounds[:, 1:])


def _pixels(view: Floats, level: int) -> tuple[int, Ints, Ints]:
    """The level of the pixels, at least this one, and the first and the number along each axis."""
    level = max(level, ceil(log2(np.diff(view).max() / _PIXELS)))
    first, last = np.floor(view.T / 2.0**level).astype(np.int64)
    return level, first, last + 2 - first


def report_maps(
    search: Search2D, view: Floats, axes: tuple[Axis, Axis]
) -> tuple[WaveletMap2D, ...]:
    maps, notable = [], search.law.threshold(NEAR_ONE)
    for index, pieces in search.pieces.items():
        if not pieces:
            continue
        level, first, shape = _pixels(view, index // ROWS)
        pooled = level - index // ROWS
        highest, lowest = np.full((2, *shape), np.nan, np.float32)
        for corner, score in pieces:
            nodes = np.array(np.nonzero(np.isfinite(score)))
            pixels = ((nodes + corner[:, None]) >> pooled) - first[:, None]
            shown = ((pixels >= 0) & (pixels < shape[:, None])).all(axis=0)
            places, values = tuple(pixels[:, shown]), score[tuple(nodes[:, shown])]
            np.fmax.at(highest, places, values)
            np.fmin.at(lowest, places, values)
        score = np.where(highest > -lowest, highest, lowest)
        sigma, strong = score * 0, np.abs(score) > notable
        sigma[strong] = np.copysign(
            sigma_of(search.law.log_fap(score[strong].astype(float))), score[strong]
        )
        centre = first * 2.0**level + (2.0**level - 2.0 ** (index // ROWS)) / 2
        maps.append(WaveletMap2D(Raster(sigma, centre, 2.0**level), scale_of(index), axes))
    return tuple(maps)


def report_density(prepared: Prepared2D, view: Floats) -> Raster:
    sample = prepared.scene.sample
    level, first, shape = _pixels(view, min(sample.meshes))
    mesh = sample.meshes[min(level, max(sample.meshes))]
    while mesh.level < level:
        mesh = mesh.coarser()
    nodes = mesh.rectangle(first, int(shape.max()))[0, : shape[0], : shape[1]] / sample.weight_unit
    return Raster(nodes.astype(np.float32), first * 2.0**level, 2.0**level)
