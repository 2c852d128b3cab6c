"""A wavelet's panel: its signed significance over position and scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from wst_generated import WAVELETS
from wst_runtime._figure import ticks
from wst_runtime._figure.raster import MapImage, resample
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import KINDS, LEVELS, SIDES, SMALL, add_legend, set_plain_title
from wst_runtime._figure.view import Mark, View
from wst_runtime._report.line_records import Outcome
from wst_runtime._significance.scores import LARGE_SCALE_COUNT
from wst_runtime._types import Floats

_CONTOURS = (1, 2, 3)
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
    """The scales searched, less those that hold nothing to see in this view, plus its features'."""
    smallest, largest = outcome._sample.scales
    largest = min(largest, max(view.width, 4 * smallest))
    finest = largest / 8
    for layer in outcome.maps.values():
        shifted = layer._b + view.turns[:, None]
        near = ((shifted > view.low - layer._a) & (shifted < view.high + layer._a)).any(axis=0)
        telling = near & (layer.trusted | (layer.count >= LARGE_SCALE_COUNT))
        finest = layer._a[telling].min(initial=finest)
    marked = np.array([mark.scale for mark in view.marks])
    low = (marked / 1.5).min(initial=max(smallest, finest / 1.5))
    return float(low), float((marked * 1.3).max(initial=largest))


def draw_map_panel(
    ax: Axes,
    outcome: Outcome,
    name: str,
    ruler: Ruler,
    scales: tuple[float, float],
    single_point: bool = False,
) -> None:
    """With `single_point`, the significance that ignores the search: only to show the contrast."""
    layer = outcome.maps[name]
    sigma = layer.single_point_sigma if single_point else layer.sigma
    raster = resample(layer, sigma, ruler.view, scales, outcome._settings.oversample)
    plane = ruler.x(raster.position), raster.scale * ruler.length
    order = WAVELETS[name].order
    _colour_bar(ax, _draw_sigma(ax, plane, raster, order), order, single_point)
    _draw_limits(ax, plane, raster)
    if not single_point:
        _mark_features(ax, ruler, [m for m in ruler.view.marks if _panel_of(outcome, m) == name])
    ax.set_yscale("log")
    ax.set_ylim(plane[1][0], plane[1][-1])
    ticks.logarithmic(ax.yaxis, *ax.get_ylim())
    set_plain_title(ax.yaxis, ruler.titled(f"{name.upper()} scale"))


def _draw_sigma(ax: Axes, plane: tuple[Any, Any], raster: MapImage, order: int) -> ContourSet:
    negative, positive = SIDES[order]
    colours = [*negative.colours[::-1], "white", *positive.colours]
    # Capped, so that a contour between two very unequal points does not hug the weaker.
    sigma = raster.sigma.clip(-2 * LEVELS[-1], 2 * LEVELS[-1])
    filled = ax.contourf(*plane, sigma, _signed(LEVELS), colors=colours, extend="both")
    reached = [level for level in _signed(_CONTOURS) if sigma.min() < level < sigma.max()]
    if reached:
        widths = [0.1 + 0.1 * abs(level) for level in reached]
        ax.contour(*plane, sigma, reached, colors="#333333", linewidths=widths, linestyles="-")
    return filled


def _signed(levels: tuple[int, ...]) -> list[int]:
    return [*(-level for level in reversed(levels)), *levels]


def _draw_limits(ax: Axes, plane: tuple[Any, Any], raster: MapImage) -> None:
    """Cover what is not trusted, and draw the line on which a wavelet sees ten points."""
    if raster.trust.min() < 0.5:
        outline = ax.contourf(*plane, raster.trust, [-1, 0.5])
        outline.remove()  # a patch, unlike a contour set, is hatched alike by every matplotlib
        ax.add_patch(PathPatch(outline.get_paths()[0], zorder=2.2, **_UNTRUSTED))
    if (raster.count < LARGE_SCALE_COUNT).any() and (raster.count > LARGE_SCALE_COUNT).any():
        line = ax.contour(*plane, raster.count, [LARGE_SCALE_COUNT])
        line.remove()
        ax.plot(*_broken_line(line.get_paths()[0]), zorder=2.4, **_COUNT_LINE)


def _broken_line(path: Path) -> Floats:
    """The x and the y of a path, with NaN between its pieces."""
    starts = np.flatnonzero(np.asarray(path.codes) == Path.MOVETO)
    return np.insert(np.asarray(path.vertices), starts, np.nan, axis=0).T


def _colour_bar(ax: Axes, filled: ContourSet, order: int, single_point: bool) -> None:
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.02, 0.17, 0.022, 0.66)), extendfrac=0.14)
    bar.set_ticks(_signed(LEVELS), labels=[f"${level:+}$" for level in _signed(LEVELS)])
    bar.ax.tick_params(labelsize=SMALL, length=2, pad=1.5)
    bar.outline.set(linewidth=0.5)
    kind = "single-point" if single_point else "global"
    bar.set_label(rf"{kind} $\sigma$", fontsize=SMALL)
    for side, height, align in zip(SIDES[order], (0.15, 0.85), ("top", "bottom"), strict=True):
        style: dict[str, Any] = {"color": side.colours[-1], "fontsize": SMALL, "va": align}
        ax.text(1.018, height, side.meaning, transform=ax.transAxes, **style)


def _panel_of(outcome: Outcome, mark: Mark) -> str:
    """The wavelet that found a feature; for the count test, the first that sees its kind."""
    if mark.feature.source in outcome.maps:
        return mark.feature.source
    order = KINDS[mark.feature.kind].order
    return min(outcome.maps, key=lambda name: WAVELETS[name].order != order)


def _mark_features(ax: Axes, ruler: Ruler, marks: list[Mark]) -> None:
    for mark in marks:
        style = _BY_WAVELET if mark.feature.source in WAVELETS else _BY_COUNTS
        x, y = ruler.x(np.array([mark.position])), [mark.scale * ruler.length]
        ax.plot(ruler.x(np.array([mark.low, mark.high])), y * 2, **_EXTENT)
        ax.plot(x, y, marker=KINDS[mark.feature.kind].marker, clip_on=False, **_MARKER, **style)


def add_map_legend(ax: Axes, view: View) -> None:
    """One row above the panel, which serves all the maps."""
    handles: list[Any] = [Patch(**_UNTRUSTED), Line2D([], [], **_COUNT_LINE)]
    sources = {mark.feature.source in WAVELETS for mark in view.marks}
    for by_wavelet, style, text in ((True, _BY_WAVELET, "wavelet"), (False, _BY_COUNTS, "counts")):
        if by_wavelet in sources:
            handles.append(Line2D([], [], marker="^", label=f"found by {text}", **_MARKER, **style))
    if view.marks:
        handles.append(Line2D([], [], label="extent", **_EXTENT))
    columns = len(handles) if ax.bbox.width / ax.figure.dpi > 4.5 else 2
    both_ends = {handles[-1]: HandlerLine2D(numpoints=2, marker_pad=0)} if view.marks else None
    add_legend(
        ax, handles, handler_map=both_ends, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1)
    )
