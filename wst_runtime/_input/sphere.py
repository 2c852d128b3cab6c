"""Lambert's azimuthal equal-area projection of the sky. All angles and lengths are in degrees."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._types import Floats

WIDEST_FIELD = 60.0
"""The farthest that a point may lie from the centre. A circle there is drawn as 4 by 3."""

_SMALL_STEP = 1e-5  # for a derivative


def unit_vectors(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Return the directions of these positions, as an array whose last axis has x, y and z."""
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return np.stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)), axis=-1)


def angles_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes, from −180 to 180, and the latitudes of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@dataclass(frozen=True)
class Projection:
    """The projection about one centre, which keeps every area and so every density."""

    longitude: float
    latitude: float
    least_longitude: float = 0.0
    """Longitudes come back in the turn that starts here: 0, or −180."""

    def local(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the components of directions: to the centre's east, to its north, and along it."""
        east, north, along = np.moveaxis(unit_vectors(longitude, latitude) @ self._axes.T, -1, 0)
        return east, north, along

    def to_plane(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Return the offsets of positions from the centre, to the east and to the north."""
        east, north, along = self.local(longitude, latitude)
        factor = np.degrees(np.sqrt(2 / np.maximum(1 + along, np.finfo(float).eps)))
        return factor * east, factor * north

    def to_sky(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the longitudes and the latitudes of these offsets."""
        x, y = np.broadcast_arrays(np.radians(x), np.radians(y))
        square = np.minimum(x**2 + y**2, 4)
        factor = np.sqrt(1 - square / 4)
        local = np.stack((factor * x, factor * y, 1 - square / 2), axis=-1)
        longitude, latitude = angles_of(local @ self._axes)
        return (longitude - self.least_longitude) % 360 + self.least_longitude, latitude

    def to_local(self, x: Floats, y: Floats) -> Floats:
        """Return the matrix that turns small steps at an offset into true angles east and north."""
        longitude, latitude = self.to_sky(x, y)
        beside = self.to_sky(x + _SMALL_STEP * np.array([1, 0]), y + _SMALL_STEP * np.array([0, 1]))
        return (
            np.array(Projection(float(longitude), float(latitude)).to_plane(*beside)) / _SMALL_STEP
        )

    @property
    def _axes(self) -> Floats:
        """The directions east, north and outward at the centre, as rows."""
        longitudes = self.longitude + np.array([90.0, 0.0, 0.0])
        return unit_vectors(longitudes, np.array([0.0, self.latitude + 90, self.latitude]))
