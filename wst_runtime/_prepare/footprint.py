"""Check the option `footprint`, and tell which positions lie where a survey looked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.sphere import Projection, angles_of, unit_vectors
from wst_runtime._types import Floats, Mask

HULL = "hull"
"""The value of the option that takes the sample's convex hull for its footprint."""

_FEWEST_CORNERS = 3
_FORMS = "a function of x and y that is True inside, a polygon's corners as (x, y) pairs, or 'hull'"


class Cut(Protocol):
    """A part of the plane, outside which points are left out and nothing is expected."""

    @property
    def reason(self) -> str:
        """The reason under which those points are counted."""

    def holds(self, x: np.ndarray, y: np.ndarray) -> Mask:
        """Return which of these positions, in plain values, lie inside."""


@dataclass(frozen=True, eq=False)
class FunctionCut:
    """The footprint that a user's function describes."""

    function: Callable[..., Any]
    units: Sequence[Units]
    reason = "outside footprint"

    def holds(self, x: np.ndarray, y: np.ndarray) -> Mask:
        """Return the function's answer for these positions, which it gets as bare numbers."""
        if not len(x):
            return np.zeros(0, dtype=bool)
        try:
            with np.errstate(all="ignore"):
                answer = np.asarray(self.function(self.units[0].bare(x), self.units[1].bare(y)))
        except Exception as error:
            raise InputError(
                f"The footprint failed on two arrays of numbers, x and y: {error!r}. It must take "
                "arrays, so use & and | in place of 'and' and 'or'."
            ) from error
        if answer.shape != x.shape or answer.dtype != bool:
            raise InputError(
                "The footprint must return True or False for each position, but for "
                f"{len(x)} it gave {answer.dtype} of the shape {answer.shape}."
            )
        return answer


@dataclass(frozen=True, eq=False)
class PolygonCut:
    """A polygon whose sides are straight on the axes of the analysis, or great circles."""

    corners: Floats
    """Rows of x and y, in plain values."""
    flatten: Callable[[Floats, Floats], Floats]
    """The function from plain values to rows of the coordinates in which the sides are straight."""
    reason = "outside footprint"

    def holds(self, x: np.ndarray, y: np.ndarray) -> Mask:
        """Return which of these positions lie inside the polygon."""
        return in_polygon(self.flatten(*self.corners), self.flatten(x, y))


def in_polygon(corners: Floats, points: Floats) -> Mask:
    """Return which points lie in a polygon or on its sides. Both are given as rows of x and y."""
    from matplotlib.path import Path

    low, size = corners.min(axis=1, keepdims=True), np.ptp(corners, axis=1, keepdims=True)
    unit_corners = (corners - low) / size
    path = Path(np.hstack((unit_corners, unit_corners[:, :1])).T, closed=True)
    # The radius widens a polygon whose corners run anticlockwise, and narrows any other.
    return path.contains_points(((points - low) / size).T, radius=1e-9 * np.sign(_area(corners)))


def _area(corners: Floats) -> float:
    """Return the area of a polygon, which is negative if its corners run clockwise."""
    x, y = corners - corners[:, :1]
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@dataclass(frozen=True)
class _OnAxes:
    """The function from plain values to the analysed axes: their logarithms, where asked for."""

    logs: Sequence[bool]

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return rows of x and y on those axes."""
        columns = (np.asarray(each, dtype=float) for each in (x, y))
        pairs = zip(columns, self.logs, strict=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([np.log10(values) if log else values for values, log in pairs])


@dataclass(frozen=True, eq=False)
class _Gnomonic:
    """The projection of the sky about a polygon's middle in which great circles are straight."""

    centre: Projection
    degrees: Floats
    """One plain unit of longitude and of latitude, in degrees."""

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return rows of projected x and y, which are NaN for the far half of the sky."""
        east, north, along = self.centre.local(x * self.degrees[0], y * self.degrees[1])
        return np.array([east, north]) / np.where(along > 0, along, np.nan)


def footprint_kind(given: Any) -> str | None:
    """Return "hull" or "given" for the option, or None if there is no footprint."""
    if given is None:
        return None
    return HULL if isinstance(given, str) and given == HULL else "given"


def check_footprint(
    given: Any, units: Sequence[Units], logs: Sequence[bool], degrees: Floats | None
) -> Cut | None:
    """Return the cut that the option describes: None for no footprint, and for the hull.

    On the sky, `degrees` holds one plain unit of each column in degrees.
    """
    if footprint_kind(given) in (None, HULL):
        return None
    if callable(given):
        return FunctionCut(given, units)

    corners = _plain_corners(given, units)
    flatten: Callable[[Floats, Floats], Floats] = _OnAxes(logs)
    if degrees is not None:
        middle = angles_of(unit_vectors(*(corners * degrees[:, None])).sum(axis=0))
        flatten = _Gnomonic(Projection(*map(float, middle)), degrees)
    flat = flatten(*corners)
    if not np.isfinite(flat).all():
        raise InputError(
            "Each corner of the footprint must be finite, positive under log, and on the sky "
            "within 90 degrees of the polygon's middle."
        )
    if abs(_area(flat)) <= 1e-9 * np.ptp(flat, axis=1).prod():
        raise InputError(
            "The corners of the footprint enclose no area, or its sides cross. Give them in their "
            "order around it."
        )
    return PolygonCut(corners, flatten)


def _plain_corners(given: Any, units: Sequence[Units]) -> Floats:
    """Return the corners of a polygon as rows of plain x and y, from pairs or from a table."""
    pairs = given.to_numpy() if hasattr(given, "to_numpy") else given
    if isinstance(pairs, str) or not np.iterable(pairs):
        raise InputError(f"footprint must be {_FORMS}, not {given!r}.")
    pairs = [list(pair) if np.iterable(pair) else [pair] for pair in pairs]
    if len(pairs) < _FEWEST_CORNERS or any(len(pair) != len(units) for pair in pairs):
        raise InputError(f"footprint must be {_FORMS}. A polygon has at least three pairs.")
    plain = [[units[k].strip(pair[k], "footprint's corner") for pair in pairs] for k in (0, 1)]
    return np.array(plain, dtype=float)
