"""Project the longitudes and latitudes of a sample, and of its control, on one plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.limits import check_limits
from wst_runtime._input.sphere import WIDEST_FIELD, Projection, angles_of, unit_vectors
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Edited
from wst_runtime._prepare.given import ColumnRules
from wst_runtime._prepare.points import OpenedPoints, columns_of, examine_axis
from wst_runtime._prepare.sky import ANGLES, degrees_per_unit
from wst_runtime._types import Floats
from wst_runtime._values.rounding import Rounding

_LARGEST_ANGLES = (360, 90)


@dataclass(frozen=True, eq=False)
class SkyField:
    """The way between a sample's plain longitudes and latitudes, and its projected plane."""

    projection: Projection
    degrees: Floats
    """One plain unit of each column, in degrees."""

    def to_plain(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the plain longitudes and latitudes of projected positions."""
        longitude, latitude = self.projection.to_sky(x, y)
        return longitude / self.degrees[0], latitude / self.degrees[1]

    def projected(self, chunk: Chunk) -> Chunk:
        """Return a chunk with projected positions in place of its angles."""
        x, y = self.projection.to_plane(*_in_degrees(self.degrees, chunk))
        return replace(chunk, values=x, partner=y)


def find_field(points: OpenedPoints) -> SkyField:
    """Return the projection about the mean direction of a sample."""
    degrees = degrees_per_unit([examined.units for examined in points.examined])
    total = points.source.reduce(partial(_summed_directions, degrees), _added, "Centring")
    longitude, latitude = map(float, angles_of(total))
    least = -180.0 if points.examined[0].summary.extremes[0] < 0 else 0.0
    return SkyField(Projection((longitude - least) % 360 + least, latitude, least), degrees)


def project_points(points: OpenedPoints, field: SkyField, scales: Any) -> OpenedPoints:
    """Return the points with their projected positions, in degrees, examined anew."""
    _check_angles(points, field.degrees)
    source = Edited(points.source, field.projected)
    farthest: float = source.reduce(_farthest, lambda angles: max(angles), "Projecting")
    _check_width(farthest, points)

    rounding = Rounding(_coarsest_step(points, field.degrees), declared=True)
    has_unit = any(examined.units.unit is not None for examined in points.examined)
    examined = []
    for axis, angle in enumerate(ANGLES):
        units = Units(points.examined[axis].units.name or angle, _degree() if has_unit else None)
        along = scales if axis == 0 else None
        limits = check_limits(units, log=False, bounds=None, period=None, scales=along)
        rules = ColumnRules(Screen(units, limits, source.role), rounding)
        examined.append(examine_axis(source, axis, rules))
    no_fills = (np.zeros(0), np.zeros(0))
    return replace(points, source=source, examined=(examined[0], examined[1]), fills=no_fills)


def _degree() -> Any:
    """Return astropy's unit."""
    from astropy.units import deg

    return deg


def _in_degrees(degrees: Floats, chunk: Chunk) -> tuple[Floats, Floats]:
    """Return the longitudes and the latitudes of a chunk, in degrees."""
    x, y = columns_of(chunk)
    return x.astype(float) * degrees[0], y.astype(float) * degrees[1]


def _summed_directions(degrees: Floats, chunk: Chunk) -> Floats:
    """Return the sum of the unit vectors of a chunk's points."""
    vectors = unit_vectors(*_in_degrees(degrees, chunk))
    return vectors.sum(axis=0) if chunk.counts is None else chunk.counts @ vectors


def _added(parts: Sequence[Floats]) -> Floats:
    """Return the sum of the vectors of several chunks."""
    return np.sum(parts, axis=0)


def _farthest(chunk: Chunk) -> float:
    """Return the largest angle from the centre among the projected points of a chunk."""
    radius = np.radians(np.hypot(*columns_of(chunk)).max(initial=0))
    return float(np.degrees(2 * np.arcsin(min(radius / 2, 1))))


def _check_angles(points: OpenedPoints, degrees: Floats) -> None:
    """Refuse a value that is no longitude or latitude, as a code for a missing one is not."""
    for axis, (angle, largest) in enumerate(zip(ANGLES, _LARGEST_ANGLES, strict=True)):
        values = np.append(points.examined[axis].summary.extremes, points.fills[axis])
        worst = float(max(values * degrees[axis], key=abs))
        if abs(worst) > largest * (1 + np.finfo(np.float32).eps):
            raise InputError(
                f"The {points.source.role} has a {angle} of {worst:g} degrees, which is beyond "
                f"{largest}. Give the longitude as x and the latitude as y, and leave out any "
                "rows with a code for no value."
            )


def _check_width(farthest: float, points: OpenedPoints) -> None:
    """Refuse a field that is too wide to project."""
    if farthest > WIDEST_FIELD:
        raise InputError(
            f"The field is too wide to project: a point of the {points.source.role} lies "
            f"{farthest:.0f} degrees from the middle, and the limit is {WIDEST_FIELD:.0f}. Search "
            "it in parts, with bounds or a footprint."
        )


def _coarsest_step(points: OpenedPoints, degrees: Floats) -> float:
    """Return the largest step on the sky, in degrees, to which either angle was rounded."""
    steps = [
        examined.rounding.step_at(examined.summary.sketch.values.astype(float)).max() * factor
        for examined, factor in zip(points.examined, degrees, strict=True)
    ]
    nearest_to_equator = np.clip(0, *points.examined[1].summary.extremes) * degrees[1]
    return float(max(steps[0] * np.cos(np.radians(nearest_to_equator)), steps[1]))
