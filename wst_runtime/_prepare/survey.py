"""Find where a plane was surveyed: its bounds, its footprint, and the box of a smooth ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from wst_runtime._engine.resolution import Resolution
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._prepare.coverage import (
    Coverage,
    Inside,
    between_values,
    cell_edges,
    cover,
    find_hull,
    footprint_box,
    inside_cuts,
    reach_of,
)
from wst_runtime._prepare.footprint import HULL
from wst_runtime._prepare.frame import Frame
from wst_runtime._prepare.points import OpenedPoints
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined

FEWEST_CELLS = 8
"""The fewest cells along an axis to which a smooth ground can be fitted."""

_WHOLE_BIN = (1 / 4, 3 / 4)  # in steps: a bound so far beyond the last value is its bin's border
_HAIR = 1e-9  # of the ground's reach, so that a point on the very end lies inside


@dataclass(frozen=True, eq=False)
class Survey:
    """Where a plane is searched. A box is an array [axis, lower or upper]."""

    given_bounds: Floats
    """The box of the user's bounds, which is infinite where there is none."""
    bounds: Floats
    """That box, closed in on the footprint or on a smooth ground."""
    coverage: Coverage | None
    """The footprint within `bounds`. It is None if there is neither one nor a smooth ground."""
    footprint: str | None
    """The kind of footprint: "hull", "given", or None if the user gave none."""


def find_survey(
    samples: Sequence[OpenedPoints],
    frame: Frame,
    central: Floats,
    resolutions: Sequence[Sequence[Resolution]],
    footprint: str | None,
    smooth: bool,
) -> Survey:
    """Return where a sample, and its control if it has one, was surveyed."""
    points = samples[0]
    given = np.array(
        [
            axis.from_plain(np.array(examined.limits.bounds, dtype=float))
            for axis, examined in zip(frame.axes, points.examined, strict=True)
        ]
    )
    hull = None
    if footprint == HULL:
        hull = find_hull(samples, frame, [along[0].finest_step for along in resolutions])
    inside: Inside | None = None
    if points.cuts or hull is not None:
        inside = partial(inside_cuts, points.cuts, frame, hull)

    n, reach = points.examined[0].summary.n, reach_of(central, given)
    if smooth:
        own = [along[0] for along in resolutions]
        x, y = map(_ground_cells, points.examined, frame.axes, own, given, reach)
        bounds = np.array([x[[0, -1]], y[[0, -1]]])
        return Survey(given, bounds, cover((x, y), inside, n), footprint)
    if inside is None:
        return Survey(given, given, None, footprint)

    bounds = footprint_box(inside, reach, central).clip(given[:, :1], given[:, 1:])
    x, y = map(cell_edges, bounds.clip(reach[:, :1], reach[:, 1:]), points.examined, frame.axes)
    return Survey(given, bounds, cover((x, y), inside, n), footprint)


def _ground_cells(
    examined: Examined,
    axis: Axis,
    resolution: Resolution,
    given: Floats,
    reach: Floats,
) -> Floats:
    """Return the edges, along one axis, of the cells to which a smooth ground is fitted.

    The ground ends at the outermost values, so that a sheer end is no feature, but stops short of
    far outliers. It leaves out an outer bin of rounded values, which may be partly filled, unless
    a bound is that bin's border.
    """
    extremes, outward = axis.from_plain(examined.summary.extremes), np.array([-1, 1])
    steps = resolution.at(extremes)
    room = (given - extremes) * outward
    is_whole = (room > _WHOLE_BIN[0] * steps) & (room < _WHOLE_BIN[1] * steps)
    ends = extremes + outward * (_HAIR * np.ptp(reach) - steps / 2)
    ends = np.where(is_whole, given, ends).clip(*reach)

    edges = between_values(cell_edges(ends, examined, axis), examined, axis, resolution)
    edges[[0, -1]] = np.where(is_whole & (ends == given), given, edges[[0, -1]])
    edges = np.unique(edges.clip(edges[0], edges[-1]))
    if len(edges) <= FEWEST_CELLS:
        raise InputError(
            f"A smooth ground needs at least {FEWEST_CELLS} bins between the first and the last, "
            "along each axis. Give finer bins, or search with no null."
        )
    return edges
