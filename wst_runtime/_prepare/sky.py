"""Check the options of a field on the sky, and cut it at bounds of longitude and latitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.limits import as_pair, check_limits
from wst_runtime._types import Floats, Mask

ANGLES = ("longitude", "latitude")


def check_sky(sky: Any, log: Any, aspect: Any) -> bool:
    """Return the option `sky`, and refuse the options that have no meaning beside it."""
    if not isinstance(sky, bool | np.bool_):
        raise InputError(f"sky must be True or False, not {sky!r}.")
    if sky and (np.any(log) or aspect is not None):
        raise InputError(
            "On the sky a group is sought that is round in true angles. Leave out log and aspect."
        )
    return bool(sky)


def degrees_per_unit(units: Sequence[Units]) -> Floats:
    """Return one plain unit of the longitudes and of the latitudes, in degrees."""
    factors = []
    for own, angle in zip(units, ANGLES, strict=True):
        if own.time or (own.unit is not None and not own.unit.is_equivalent("deg")):
            what = "are times" if own.time else f"are in {own.unit}"
            raise InputError(f"With sky, the {angle}s must be angles, but they {what}.")
        factors.append(1.0 if own.unit is None else float(own.unit.to("deg")))
    return np.array(factors)


@dataclass(frozen=True, eq=False)
class SkyBox:
    """Bounds on the sky, in plain values. The longitudes may run through zero."""

    west: float
    span: float
    """The length of the arc to the east of `west`."""
    turn: float
    """The length of a whole turn of longitude."""
    latitudes: tuple[float, float]
    reason = "outside bounds"

    def holds(self, x: np.ndarray, y: np.ndarray) -> Mask:
        """Return which of these positions lie within the bounds."""
        south, north = self.latitudes
        return ((x - self.west) % self.turn <= self.span) & (y >= south) & (y <= north)


def check_sky_bounds(ends: Sequence[Any], units: Sequence[Units], degrees: Floats) -> SkyBox | None:
    """Return the box that the bounds of the longitude and the latitude describe, if any."""
    south, north = check_limits(
        units[1], log=False, bounds=ends[1], period=None, scales=None
    ).bounds
    turn = 360 / float(degrees[0])
    given = [end for end in as_pair(ends[0], "bounds") if end is not None]
    if not given:
        if np.isinf([south, north]).all():
            return None
        return SkyBox(0.0, turn, turn, (south, north))

    plain = [float(units[0].strip(end, "bound")) for end in given]
    if len(plain) < 2 or not np.isfinite(plain).all() or plain[0] == plain[1]:
        raise InputError(
            "A longitude has no first or last value, so give both of its bounds, the western one "
            "first, such as (350, 10)."
        )
    west, east = plain
    return SkyBox(west, (east - west) % turn or turn, turn, (south, north))
