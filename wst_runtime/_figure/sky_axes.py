"""Give a panel of the projected sky its meridians and parallels, with east to the left."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wst_runtime._errors import InputError
from wst_runtime._figure.ruler import AxisRuler
from wst_runtime._figure.style import set_plain_title
from wst_runtime._input.axis import Axis
from wst_runtime._input.limits import as_number, as_pair
from wst_runtime._input.sphere import Projection
from wst_runtime._types import Floats

_POINTS = 101  # along each side of the view, and along each line of the grid
_LINES = MaxNLocator(5, steps=[1, 1.5, 2, 3, 5, 6, 10])
_GRID = {"color": "#999999", "lw": 0.3, "zorder": 1.5, "scalex": False, "scaley": False}


def lay_out_sky(
    ax: Axes, sky: Projection, rulers: Sequence[AxisRuler], titled: Sequence[bool]
) -> None:
    """Draw the grid, and label it where it meets the lower and the left side of the panel."""
    x, y = (_along(ruler.x(ruler.ends)) for ruler in rulers)
    longitudes, latitudes = _angles(sky, x[:, None], y)
    meridians, parallels = (_round_values(each) for each in (longitudes, latitudes))
    along_meridian = _along(_padded(latitudes).clip(-90, 90))
    along_parallel = _along(_padded(longitudes))
    grid: dict[str, Any] = _GRID
    for meridian in meridians:
        ax.plot(*sky.to_plane(meridian, along_meridian), **grid)
    for parallel in parallels[np.abs(parallels) < 90]:
        ax.plot(*sky.to_plane(along_parallel, parallel), **grid)

    places, values = _crossings(x, np.unwrap(longitudes[:, 0], period=360), meridians)
    wrapped = (values - sky.least_longitude) % 360 + sky.least_longitude
    ax.set_xticks(places, map(_label, wrapped))
    places, values = _crossings(y, latitudes[-1], parallels)
    ax.set_yticks(places, map(_label, values))
    ax.set(xlim=(x[-1], x[0]), ylim=(y[0], y[-1]))
    for line, ruler, has_title in zip((ax.xaxis, ax.yaxis), rulers, titled, strict=True):
        if has_title:
            set_plain_title(line, ruler.name)


def sky_limits(sky: Projection, axes: Sequence[Axis], view: Floats, xlim: Any, ylim: Any) -> Floats:
    """Return the internal box that holds these longitudes and latitudes, in degrees.

    An end that is not given is that of the usual `view`.
    """
    if xlim is None and ylim is None:
        return view
    (west, east), (south, north) = (
        [None if end is None else as_number(axis.units, end, "limit") for end in as_pair(*option)]
        for axis, option in zip(axes, ((xlim, "xlim"), (ylim, "ylim")), strict=True)
    )
    x, y = (_along(axis.to_plain(ends)) for axis, ends in zip(axes, view, strict=True))
    usual_longitudes, usual_latitudes = _angles(sky, x[:, None], y)
    west = usual_longitudes.min() if west is None else west
    east = usual_longitudes.max() if east is None else east
    south = usual_latitudes.min() if south is None else south
    north = usual_latitudes.max() if north is None else north
    if west == east or not -90 <= south < north <= 90:
        raise InputError(
            "On the sky, xlim must be two longitudes from west to east, and ylim two latitudes "
            "from south to north, in degrees."
        )
    longitudes = west + np.linspace(0, (east - west) % 360 or 360, _POINTS)
    offsets = sky.to_plane(longitudes[:, None], np.linspace(south, north, _POINTS))
    ends = [np.array([each.min(), each.max()]) for each in offsets]
    box = np.array([axis.from_plain(each) for axis, each in zip(axes, ends, strict=True)])
    within = box.clip(view[:, :1], view[:, 1:])
    return within if np.all(np.diff(within) > 0) else box


def _along(ends: Floats) -> Floats:
    """Return enough points from one end to the other to draw a curve through."""
    return np.linspace(ends[0], ends[1], _POINTS)


def _angles(sky: Projection, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes, within half a turn of the centre's, and the latitudes of offsets."""
    longitudes, latitudes = sky.to_sky(x, y)
    return (longitudes - sky.longitude + 180) % 360 - 180 + sky.longitude, latitudes


def _round_values(angles: Floats) -> Floats:
    """Return a few round values that span these angles."""
    return np.asarray(_LINES.tick_values(angles.min(), angles.max()))


def _padded(angles: Floats) -> Floats:
    """Return the least and the greatest of these angles, moved a little apart."""
    return np.array([angles.min(), angles.max()]) + np.ptp(angles) * np.array([-0.02, 0.02])


def _crossings(places: Floats, angles: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Return where the angles along one side pass each wanted value, and the value at each."""
    offsets = angles - wanted[:, None]
    which, k = np.nonzero((offsets[:, :-1] < 0) != (offsets[:, 1:] < 0))
    share = offsets[which, k] / (offsets[which, k] - offsets[which, k + 1])
    return places[k] + share * (places[k + 1] - places[k]), wanted[which]


def _label(angle: float) -> str:
    """Return an angle as the label of a tick."""
    return f"{round(angle, 9) + 0:.10g}°".replace("-", "−")
