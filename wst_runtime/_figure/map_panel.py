"""A wavelet's panel: its signed significance over position and scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from wst_runtime._figure import ticks
from wst_runtime._figure.map_image import MapImage, resample
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import (
    KINDS,
    LEVELS,
    SIDES,
    SIGNED_LEVELS,
    SMALL,
    add_legend,
    map_colours,
    set_plain_title,
)
from wst_runtime._figure.view import Mark, View
from wst_runtime._report.line_records import Outcome
from wst_runtime._settings import MEMBERS
from wst_runtime._significance.scores import LARGE_SCALE_COUNT
from wst_runtime._types import Floats

# The range of scales that is shown, by ratios of scales.
_LEAST_SEARCHED_SPAN = 4  # a narrow view cuts the largest to no fewer times the smallest
_LEAST_SHOWN_SPAN = 8  # it reaches at least so far below the largest, if that was searched
_ROOM_BELOW = 1.5  # below the finest scale that holds anything to see, and the finest feature
_ROOM_ABOVE = 1.3  # above the coarsest feature

_ONE_ROW_WIDTH = 4.5  # inches: the legend of a narrower panel has two columns
_CONTOURS = (-3, -2, -1, 1, 2, 3)
_UNTRUSTED: dict[str, Any] = {
    "label": "not trusted",
    "hatch": "////",
    "facecolor": "white",
    "edgecolor": "#c0c0c0",
    "linewidth": 0.4,
}
_COUNT_LINE: dict[str, Any] = {"label": f"$n$ = {LARGE_SCALE_COUNT}", "c": "black", "lw": 0.6}
_MARKER: dict[str, Any] = {"ls": "", "ms": 5, "mew": 0.6, "zorder": 5}
_EXTENT: dict[str, Any] = {
    "c": "black",
    "lw": 0.5,
    "marker": "|",
    "ms": 2.5,
    "mew": 0.5,
    "zorder": 4,
}
_BY_WAVELET: dict[str, Any] = {"mfc": "white", "mec": "black"}
_BY_COUNTS: dict[str, Any] = {"mfc": "black", "mec": "white"}


def scale_range(outcome: Outcome, view: View) -> tuple[float, float]:
    """Return the smallest and the largest scale that the maps show.

    They are the scales searched, less those that hold nothing to see in this view, plus those of
    its features.
    """
    smallest, largest = outcome._sample.scales
    largest = min(largest, max(view.width, _LEAST_SEARCHED_SPAN * smallest))
    finest = largest / _LEAST_SHOWN_SPAN
    for layer in outcome.maps.values():
        shifted = layer._b + view.turns[:, None]
        near = ((shifted > view.low - layer._a) & (shifted < view.high + layer._a)).any(axis=0)
        telling = near & (layer.trusted | (layer.count >= LARGE_SCALE_COUNT))
        finest = layer._a[telling].min(initial=finest)
    marked = np.array([mark.scale for mark in view.marks])
    low = (marked / _ROOM_BELOW).min(initial=max(smallest, finest / _ROOM_BELOW))
    high = (marked * _ROOM_ABOVE).max(initial=largest)
    return float(low), float(high)


def draw_map_panel(
    ax: Axes,
    outcome: Outcome,
    name: str,
    ruler: Ruler,
    scales: tuple[float, float],
    single_point: bool = False,
) -> None:
    """Draw the map of the wavelet `name` over these scales, with the features that belong on it.

    With `single_point`, draw the significance that ignores the search: only to show the contrast.
    """
    layer = outcome.maps[name]
    sigma = layer.single_point_sigma if single_point else layer.sigma
    image = resample(layer, sigma, ruler.view, scales, outcome._settings.oversample)
    x, y = ruler.x(image.position), image.scale * ruler.length
    order = MEMBERS[name].order
    filled = _draw_sigma(ax, x, y, image, order)
    _add_colour_bar(ax, filled, order, single_point)
    _draw_limits(ax, x, y, image)
    if not single_point:
        marks = [mark for mark in ruler.view.marks if _panel_of(outcome, mark) == name]
        _mark_features(ax, ruler, marks)
    ax.set_yscale("log")
    ax.set_ylim(y[0], y[-1])
    ticks.logarithmic(ax.yaxis, *ax.get_ylim())
    set_plain_title(ax.yaxis, ruler.titled(f"{name.upper()} scale"))


def _draw_sigma(ax: Axes, x: Floats, y: Floats, image: MapImage, order: int) -> ContourSet:
    """Draw the significance as colours with contour lines, and return the filled contours."""
    # Capped, so that a contour between two very unequal points does not hug the weaker.
    sigma = image.sigma.clip(-2 * LEVELS[-1], 2 * LEVELS[-1])
    filled = ax.contourf(x, y, sigma, SIGNED_LEVELS, colors=map_colours(order), extend="both")
    reached = [level for level in _CONTOURS if sigma.min() < level < sigma.max()]
    if reached:
        widths = [0.1 + 0.1 * abs(level) for level in reached]
        ax.contour(x, y, sigma, reached, colors="#333333", linewidths=widths, linestyles="-")
    return filled


def _draw_limits(ax: Axes, x: Floats, y: Floats, image: MapImage) -> None:
    """Cover what is not trusted, and draw the line on which a wavelet sees ten points."""
    if image.trust.min() < 0.5:
        outline = ax.contourf(x, y, image.trust, [-1, 0.5])
        outline.remove()  # a patch, unlike a contour set, is hatched alike by every matplotlib
        ax.add_patch(PathPatch(outline.get_paths()[0], zorder=2.2, **_UNTRUSTED))
    if (image.count < LARGE_SCALE_COUNT).any() and (image.count > LARGE_SCALE_COUNT).any():
        line = ax.contour(x, y, image.count, [LARGE_SCALE_COUNT])
        line.remove()
        ax.plot(*_broken_line(line.get_paths()[0]), zorder=2.4, **_COUNT_LINE)


def _broken_line(path: Path) -> Floats:
    """Return the x and the y of a path, with NaN between its pieces."""
    starts = np.flatnonzero(np.asarray(path.codes) == Path.MOVETO)
    return np.insert(np.asarray(path.vertices), starts, np.nan, axis=0).T


def _add_colour_bar(ax: Axes, filled: ContourSet, order: int, single_point: bool) -> None:
    """Add a colour bar beside the panel, with the meaning of each sign at its end."""
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.02, 0.17, 0.022, 0.66)), extendfrac=0.14)
    bar.set_ticks(SIGNED_LEVELS, labels=[f"${level:+}$" for level in SIGNED_LEVELS])
    bar.ax.tick_params(labelsize=SMALL, length=2, pad=1.5)
    bar.outline.set(linewidth=0.5)
    kind = "single-point" if single_point else "global"
    bar.set_label(rf"{kind} $\sigma$", fontsize=SMALL)
    for side, height, align in zip(SIDES[order], (0.15, 0.85), ("top", "bottom"), strict=True):
        style: dict[str, Any] = {"color": side.colours[-1], "fontsize": SMALL, "va": align}
        ax.text(1.018, height, side.meaning, transform=ax.transAxes, **style)


def _panel_of(outcome: Outcome, mark: Mark) -> str:
    """Return the wavelet on whose map a feature is marked: the one that found it.

    For the count test it is the first that sees this kind of feature, or else the first of all.
    """
    if mark.feature.source in outcome.maps:
        return mark.feature.source
    names = list(outcome.maps)
    order = KINDS[mark.feature.kind].order
    seeing = [name for name in names if MEMBERS[name].order == order]
    return seeing[0] if seeing else names[0]


def _mark_features(ax: Axes, ruler: Ruler, marks: list[Mark]) -> None:
    """Mark each feature at its position and scale, on a bar that shows its extent."""
    for mark in marks:
        style = _BY_WAVELET if mark.feature.source in MEMBERS else _BY_COUNTS
        x, y = ruler.x(np.array([mark.position])), mark.scale * ruler.length
        ax.plot(ruler.x(np.array([mark.low, mark.high])), [y, y], **_EXTENT)
        ax.plot(x, [y], marker=KINDS[mark.feature.kind].marker, clip_on=False, **_MARKER, **style)


def add_map_legend(ax: Axes, view: View) -> None:
    """Add a legend in a row above the panel, which serves all the maps."""
    handles: list[Any] = [Patch(**_UNTRUSTED), Line2D([], [], **_COUNT_LINE)]
    sources = {mark.feature.source for mark in view.marks}
    if any(source in MEMBERS for source in sources):
        handles.append(
            Line2D([], [], marker="^", label="found by wavelet", **_MARKER, **_BY_WAVELET)
        )
    if any(source not in MEMBERS for source in sources):
        handles.append(Line2D([], [], marker="^", label="found by counts", **_MARKER, **_BY_COUNTS))
    both_ends = None
    if view.marks:
        extent = Line2D([], [], label="extent", **_EXTENT)
        handles.append(extent)
        both_ends = {extent: HandlerLine2D(numpoints=2, marker_pad=0)}
    columns = len(handles) if ax.bbox.width / ax.figure.dpi > _ONE_ROW_WIDTH else 2
    add_legend(
        ax, handles, handler_map=both_ends, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1)
    )
