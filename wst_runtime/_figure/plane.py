"""Draw a plane: the sample with its features circled, and significance maps at a few scales."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from wst_generated.plane import LOBE
from wst_runtime._errors import InputError
from wst_runtime._figure.canvas import (
    NotebookFigure,
    add_notes,
    checked_axes,
    root_figure,
    style_new_axes,
)
from wst_runtime._figure.limits import chosen_limits
from wst_runtime._figure.ruler import AxisRuler, make_axis_ruler
from wst_runtime._figure.style import KINDS, SIGNED_LEVELS, SMALL, add_legend, map_colours
from wst_runtime._input.limits import as_length
from wst_runtime._report.numbers import bare, format_length
from wst_runtime._report.plane_records import Outcome2D, Raster, WaveletMap2D
from wst_runtime._types import Floats, Mask

_WIDTH = 7.0  # inches: two columns of a journal
_MAPS = 3
_MAP_STEP = 2 / 3  # the least, in octaves, by which the scales of two maps differ
_MAP_QUANTILES = (0.15, 0.5, 0.85)  # of the features' scales: those that get a map
_RADII_IN_VIEW = 5  # a feature of which no more radii fit in the view is the sample as a whole
_MOST_RADII_ON_MAP = 40  # across the view: a smaller circle would hide the colour in it
_ASPECTS = (0.6, 1.3)  # the least and the most height of a panel, over its width
_CONTRAST = 0.7  # the power of the density that is drawn, so that faint groups show
_SMOOTHED_POINTS = 100  # under the smoothing kernel, whose noise is then a tenth
_SPARSEST = 0.1  # points in a pixel: a sparser density is smoothed no more widely
_LEAST_HIDDEN = 0.005  # the share of the sample outside the view that is worth a note
_UNSEARCHED = "#e6e6e6"
_COLOURS = ListedColormap(map_colours(order=2)).with_extremes(bad=_UNSEARCHED)
_NORM = BoundaryNorm(SIGNED_LEVELS, _COLOURS.N, extend="both")
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]
_TURN = np.linspace(0, 2 * np.pi, 121)


class _Outline(NamedTuple):
    """The look of the circle round one kind of feature."""

    colour: str
    dashes: str


_OUTLINES = {
    "clump": _Outline(KINDS["clump"].colour, "-"),
    "ridge": _Outline(KINDS["clump"].colour, "--"),
    "gap": _Outline(KINDS["gap"].colour, "-"),
    "trough": _Outline(KINDS["gap"].colour, "--"),
}


@dataclass(frozen=True, eq=False)
class _Rulers:
    """The rulers of the two axes of a plane."""

    horizontal: AxisRuler
    vertical: AxisRuler

    def drawn(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the numbers at which internal positions are drawn."""
        return self.horizontal.x(x), self.vertical.x(y)

    def show(self, x: Floats, y: Floats) -> Mask:
        """Return whether each internal position is in view."""
        return self.horizontal.shows(x) & self.vertical.shows(y)


@dataclass(frozen=True, eq=False)
class _Circle:
    """A feature in internal coordinates."""

    number: int
    kind: str
    centre: Floats
    radius: float

    @property
    def scale(self) -> float:
        """The scale of the wavelet whose first zero is at this radius."""
        return self.radius / LOBE


def plot(outcome: Outcome2D, scales: Any, xlim: Any, ylim: Any, axes: Any) -> Figure:
    """Draw the figure of a plane, for `Result2D.plot`."""
    rulers = _Rulers(_make_ruler(outcome, 0, xlim, "xlim"), _make_ruler(outcome, 1, ylim, "ylim"))
    circles = _circles(outcome)
    maps = _default_maps(outcome, circles) if scales is None else _chosen_maps(outcome, scales)
    if axes is None:
        sample_ax, *map_axes = _new_axes(len(maps), rulers)
    else:
        sample_ax, *map_axes = checked_axes(axes, ["sample"] + ["map"] * len(maps))

    _draw_sample(sample_ax, outcome, rulers, circles)
    for ax, layer in zip(map_axes, maps, strict=True):
        _draw_map(ax, layer, rulers, circles)
    for ax in (sample_ax, *map_axes):
        # In our own column of maps, only the lowest has a title, and only along x.
        in_column = axes is None and ax is not sample_ax
        rulers.horizontal.lay_out(ax, titled=not in_column or ax is map_axes[-1])
        rulers.vertical.lay_out(ax, titled=not in_column, along="y")
    add_notes(sample_ax, _outside_notes(outcome, rulers, circles))
    if map_axes:
        _add_colour_bar(sample_ax, map_axes)
    return root_figure(sample_ax)


def _make_ruler(outcome: Outcome2D, dimension: int, given: Any, name: str) -> AxisRuler:
    """Return the ruler of x (0) or y (1), between the limits given in the option of this name."""
    axis = outcome._axes[dimension]
    ends = chosen_limits(axis, given, tuple(outcome._view[dimension]), name)
    return make_axis_ruler(axis, np.array(ends))


def _add_colour_bar(sample_ax: Axes, map_axes: list[Axes]) -> None:
    """Add one colour bar beside all the maps, on the figure that holds the sample's panel."""
    colours = ScalarMappable(_NORM, _COLOURS)
    bar = sample_ax.figure.colorbar(colours, ax=map_axes, aspect=35, shrink=0.8)
    bar.set_ticks(SIGNED_LEVELS, labels=[f"{abs(level)}σ" for level in SIGNED_LEVELS], size=SMALL)
    bar.set_label("concave (clump)  ←  global significance  →  convex (gap)", size=SMALL)


def _circles(outcome: Outcome2D) -> list[_Circle]:
    """Return a circle for each feature, numbered from 1 in the order of the features."""
    x, y = outcome._axes
    circles = []
    for number, feature in enumerate(outcome.features, 1):
        centre = np.array([x.to_internal(feature.x), y.to_internal(feature.y)])
        circles.append(_Circle(number, feature.kind, centre, bare(feature.radius_x) / x.measure))
    return circles


def _nearest_maps(outcome: Outcome2D, scales: Floats) -> list[WaveletMap2D]:
    """Return the map that is nearest, in ratio, to each of these internal scales."""
    known = np.log([layer._a for layer in outcome.maps])
    return [outcome.maps[np.abs(known - np.log(scale)).argmin()] for scale in scales]


def _default_maps(outcome: Outcome2D, circles: list[_Circle]) -> list[WaveletMap2D]:
    """Return up to three maps, from the scale of the smaller features upward.

    A feature's score is highest at its own scale.
    """
    if not outcome.maps:
        return []
    least, most = np.log2([outcome.maps[0]._a, outcome.maps[-1]._a])
    # The sample as a whole needs no map, if there is anything else to show.
    shorter_side = np.ptp(outcome._view, axis=1).min()
    details = [circle for circle in circles if circle.radius < shorter_side / _RADII_IN_VIEW]
    if details:
        circles = details
    octaves = np.log2([circle.scale for circle in circles]) if circles else np.array([least, most])
    low, middle, high = np.quantile(octaves, _MAP_QUANTILES, method="nearest")
    low = min(low, most - 2 * _MAP_STEP)
    middle = np.clip(middle, low + _MAP_STEP, most - _MAP_STEP)
    high = max(high, middle + _MAP_STEP)
    wanted = 2 ** np.array([low, middle, high])
    return list(dict.fromkeys(_nearest_maps(outcome, wanted)))


def _chosen_maps(outcome: Outcome2D, scales: Any) -> list[WaveletMap2D]:
    """Return the map nearest to each of the scales along x that the user asked for."""
    axis = outcome._axes[0]
    if isinstance(scales, str) or not np.iterable(scales):
        raise InputError(f"scales must be a sequence of scales along x, not {scales!r}.")
    wanted = np.array([as_length(axis.length_units, scale, "scale") for scale in scales])
    if len(wanted) and not outcome.maps:
        raise InputError("This result has no maps, as nothing could be searched. Leave scales out.")
    return _nearest_maps(outcome, wanted / axis.step)


def _new_axes(maps: int, rulers: _Rulers) -> list[Axes]:
    """Return the axes of a new figure: the sample's, and a column of so many maps beside it.

    Circles stay round, unless the view is very long or very tall.
    """
    aspect = float(np.clip(rulers.vertical.width / rulers.horizontal.width, *_ASPECTS))
    figure = NotebookFigure(figsize=(_WIDTH, 1.0 + 4.2 * aspect), layout="constrained")
    sample_width = max(maps, _MAPS) + 0.3  # in widths of a map
    widths = [sample_width, 1] if maps else [sample_width]
    grid = figure.add_gridspec(max(maps, 1), len(widths), width_ratios=widths)

    sample_ax = figure.add_subplot(grid[:, 0], box_aspect=aspect)
    sample_ax.tick_params(labelbottom=True)
    style_new_axes(sample_ax, tick_size=SMALL + 1, title_size=SMALL + 2, offset_size=SMALL)
    map_axes = [figure.add_subplot(grid[row, 1], box_aspect=aspect) for row in range(maps)]
    for ax in map_axes:
        ax.tick_params(labelbottom=ax is map_axes[-1])
        style_new_axes(ax, tick_size=SMALL - 1, title_size=SMALL, offset_size=SMALL)
    return [sample_ax, *map_axes]


def _draw_raster(ax: Axes, raster: Raster, rulers: _Rulers, **style: Any) -> None:
    """Draw a raster's pixels in colour."""
    x, y = rulers.drawn(raster.edges(0), raster.edges(1))
    ax.pcolormesh(x, y, raster.values.T, rasterized=True, **style)


def _smoothed(density: Raster) -> Raster:
    """Return the density smoothed until its noise is a tenth of it about the typical point."""
    typical = np.sum(density.values**2) / max(density.values.sum(), 1)
    width = np.sqrt(_SMOOTHED_POINTS / (4 * np.pi * max(typical, _SPARSEST)))
    return replace(density, values=gaussian_filter(density.values, width))


def _outside_notes(outcome: Outcome2D, rulers: _Rulers, circles: list[_Circle]) -> list[str]:
    """Return notes on the share of the sample and the features that lie outside the view."""
    notes = []
    hidden = 1 - _count_in_view(outcome, rulers) / outcome.n
    if hidden >= _LEAST_HIDDEN:
        notes.append(f"{hidden:.1%} of the sample is not shown.")
    lost = sum(not rulers.show(*circle.centre) for circle in circles)
    if lost:
        notes.append(f"Features outside the view: {lost}.")
    return notes


def _count_in_view(outcome: Outcome2D, rulers: _Rulers) -> float:
    """Return the number of points in view, or its estimate from the density if none was kept."""
    if outcome._points is not None:
        return int(np.count_nonzero(rulers.show(*outcome._points)))
    density = outcome._density
    along_x = rulers.horizontal.shows(density.centres(0))
    along_y = rulers.vertical.shows(density.centres(1))
    return density.values[np.ix_(along_x, along_y)].sum()


def _draw_sample(ax: Axes, outcome: Outcome2D, rulers: _Rulers, circles: list[_Circle]) -> None:
    """Draw the points, or their density if they were not kept, with the features circled."""
    handles: list[Any] = []
    if outcome._points is None:
        density = _smoothed(outcome._density)
        norm = PowerNorm(_CONTRAST, 0, 1.1 * density.values.max())
        _draw_raster(ax, density, rulers, cmap="Greys", norm=norm)
        handles.append(Patch(color="#999999", label="density"))
    else:
        x, y = rulers.drawn(*outcome._points)
        size = float(np.clip(4000 / len(x), 1, 8))
        ax.scatter(x, y, s=size, color="#555555", linewidths=0, rasterized=True)
    for circle in circles:
        colour = _OUTLINES[circle.kind].colour
        _draw_circle(ax, circle, rulers, color=colour, lw=1.0, path_effects=_HALO)
        _draw_number(ax, circle, rulers, colour)
    kinds = {circle.kind for circle in circles}
    for kind, outline in _OUTLINES.items():
        if kind in kinds:
            handles.append(
                Line2D([], [], color=outline.colour, ls=outline.dashes, lw=1, label=kind)
            )
    if handles:
        add_legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(handles))


def _draw_number(ax: Axes, circle: _Circle, rulers: _Rulers, colour: str) -> None:
    """Write a feature's number at its circle's upper right if that is in view, else its centre."""
    upper_right = circle.centre + circle.radius * np.sqrt(0.5)
    place = upper_right if rulers.show(*upper_right) else circle.centre
    x, y = rulers.drawn(*place)
    ax.annotate(
        str(circle.number),
        (float(x), float(y)),
        (1, 1),
        textcoords="offset points",
        color=colour,
        fontsize=SMALL + 1,
        fontweight="bold",
        path_effects=_HALO,
    )


def _draw_map(ax: Axes, layer: WaveletMap2D, rulers: _Rulers, circles: list[_Circle]) -> None:
    """Draw the significance at one scale, and circle the features within an octave of it."""
    ax.set_facecolor(_UNSEARCHED)
    _draw_raster(ax, layer._raster, rulers, cmap=_COLOURS, norm=_NORM)
    for circle in circles:
        is_large = circle.radius > rulers.horizontal.width / _MOST_RADII_ON_MAP
        if is_large and abs(np.log2(circle.scale / layer._a)) < 1:
            _draw_circle(ax, circle, rulers, color="black", lw=0.5)
    axis = layer._axes[0]
    is_duration = axis.units.time and not axis.log  # which is written with its own unit
    unit = "" if is_duration else rulers.horizontal.length_unit
    title = f"scale {format_length(layer.scale)} {unit}".strip()
    ax.set_title(title, fontsize=SMALL, pad=2, parse_math=False)


def _draw_circle(ax: Axes, circle: _Circle, rulers: _Rulers, **style: Any) -> None:
    """Draw a feature's circle, solid or dashed as its kind is."""
    x, y = circle.centre[:, None] + circle.radius * np.array([np.cos(_TURN), np.sin(_TURN)])
    ax.plot(*rulers.drawn(x, y), ls=_OUTLINES[circle.kind].dashes, **style)
