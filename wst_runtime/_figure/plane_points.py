"""Draw the sample of a plane, as dots or as a density: in one colour, or by membership."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from scipy.ndimage import gaussian_filter

from wst_runtime._figure.plane_marks import draw_raster
from wst_runtime._figure.plane_view import PlaneView
from wst_runtime._report.membership import chances_in_plane
from wst_runtime._report.plane_records import Outcome2D, Raster
from wst_runtime._types import Floats

_CONTRAST = 0.7  # the power of the density that is drawn, so that faint groups show
_SMOOTHED_POINTS = 100  # under the smoothing kernel, whose noise is then a tenth
_SPARSEST = 0.1  # points in a pixel: a sparser density is smoothed no more widely
_MEMBER_CONTRAST = 0.4  # the same power under colours, which need more opacity to show
_MEMBER_COLOURS = colormaps["tab10"]([0, 1, 2, 3, 4, 5, 6, 8, 9])[:, :3]  # all but its grey
_GROUND_GREY = 0.65


def draw_points(ax: Axes, outcome: Outcome2D, view: PlaneView, darkest: str) -> None:
    """Draw the points in one colour, or their density up to that colour if they were not kept."""
    if outcome._points is not None:
        _draw_dots(ax, outcome._points, view, darkest)
        return
    density = _smoothed(outcome._density)
    shades = LinearSegmentedColormap.from_list("", [(darkest, 0.0), (darkest, 1.0)])
    norm = PowerNorm(_CONTRAST, 0, 1.1 * density.values.max())
    draw_raster(ax, density, view, cmap=shades, norm=norm, zorder=1.2)


def draw_members(ax: Axes, outcome: Outcome2D, view: PlaneView) -> None:
    """Draw the points, or their density, in the colours of their likeliest features."""
    if outcome._points is not None:
        _draw_dots(ax, outcome._points, view, _member_colours(outcome, outcome._points))
        return
    density = _smoothed(outcome._density)
    pixels = np.reshape(np.meshgrid(density.centres(0), density.centres(1)), (2, -1))
    opacity = (density.values.T / density.values.max()).clip(0, 1) ** _MEMBER_CONTRAST
    colours = np.column_stack((_member_colours(outcome, pixels), opacity.ravel()))
    x, y = view.drawn(density.edges(0), density.edges(1))
    ax.pcolormesh(x, y, colours.reshape(*opacity.shape, 4), rasterized=True, zorder=1.2)


def _member_colours(outcome: Outcome2D, points: Floats) -> Floats:
    """Return for each point its likeliest feature's colour, mixed with grey as the chance falls."""
    chances = np.pad(chances_in_plane(outcome, points), ((0, 0), (0, 1)))  # there may be no feature
    chance = chances.max(axis=1, keepdims=True)
    own = _MEMBER_COLOURS[chances.argmax(axis=1) % len(_MEMBER_COLOURS)]
    return (chance * own + (1 - chance) * _GROUND_GREY).clip(0, 1)


def _draw_dots(ax: Axes, points: Floats, view: PlaneView, colour: Any) -> None:
    """Draw points in one colour or one for each. They are the smaller the more are in view."""
    shown = max(int(view.shows(*points).sum()), 1)
    size = float(np.clip(2000 / shown, 0.6, 5))
    ax.scatter(
        *view.drawn(*points), s=size, color=colour, linewidths=0, rasterized=True, zorder=1.2
    )


def _smoothed(density: Raster) -> Raster:
    """Return the density smoothed until its noise is a tenth of it about the typical point."""
    typical = np.sum(density.values**2) / max(density.values.sum(), 1)
    width = np.sqrt(_SMOOTHED_POINTS / (4 * np.pi * max(typical, _SPARSEST)))
    return replace(density, values=gaussian_filter(density.values, width))
