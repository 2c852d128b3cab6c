"""Draw a plane: the sample with its features outlined, and the maps on which they were found."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from wst_runtime._figure.canvas import (
    NotebookFigure,
    add_notes,
    checked_axes,
    root_figure,
    style_new_axes,
)
from wst_runtime._figure.plane_maps import MOST_MAPS, MapPanel, chosen_maps, default_maps
from wst_runtime._figure.plane_marks import (
    GroupMark,
    draw_contours,
    draw_footprint,
    draw_mark,
    draw_raster,
    mark_handles,
    marks_of,
)
from wst_runtime._figure.plane_points import draw_members, draw_points
from wst_runtime._figure.plane_view import PlaneView
from wst_runtime._figure.style import REFERENCE, SIGNED_LEVELS, SMALL, add_legend, map_colours
from wst_runtime._report.numbers import format_length
from wst_runtime._report.plane_records import Outcome2D

_WIDTH = 7.0  # inches: two columns of a journal
_ROOM_ACROSS = 5.8  # inches, for the panels of one row
_TALLEST = 4.2  # inches, of the sample's panel
_ROOM_FOR_TEXT = 0.75  # inches, above and below each row
_WIDE = 0.8  # three maps of a lower aspect would be too small side by side
_ASPECTS = (0.45, 1.3)  # the least and the most height of a panel, over its width
_LEAST_HIDDEN = 0.005  # the share of the sample outside the view that is worth a note
_GROUND_LEVELS = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 0.9])  # of the ground's highest density
_SEARCHED = "#f6f1df"
_MOST_NAMED = 4  # rows in the title of a map


def plot(outcome: Outcome2D, scales: Any, xlim: Any, ylim: Any, axes: Any, members: bool) -> Figure:
    """Draw the figure of a plane, for `Result2D.plot`."""
    view, marks = PlaneView.of_limits(outcome, xlim, ylim), marks_of(outcome)
    if scales is not None:
        maps = chosen_maps(outcome, marks, scales)
    else:
        count = None if axes is None else max(np.size(np.array(axes, dtype=object)) - 1, 0)
        maps = default_maps(outcome, marks, count)
    if axes is None:
        sample_ax, *map_axes = _new_axes(len(maps), view)
    else:
        sample_ax, *map_axes = checked_axes(axes, ["sample"] + ["map"] * len(maps))

    _draw_sample(sample_ax, outcome, view, marks, members)
    view.lay_out(sample_ax, titled=(True, True))
    may_zoom = scales is None and xlim is None and ylim is None
    for ax, panel in zip(map_axes, maps, strict=True):
        own = PlaneView.of_box(outcome, panel.zoomed(view.box)) if may_zoom else view
        _draw_map(ax, outcome, panel, own)
        own.lay_out(ax, titled=(True, axes is not None))
        if not np.array_equal(own.box, view.box):
            _draw_frame(sample_ax, own)
    add_notes(sample_ax, _outside_notes(outcome, view, marks))
    if map_axes:
        _add_colour_bar(outcome, [sample_ax] if axes is None and len(maps) > 1 else map_axes)
    return root_figure(sample_ax)


def _new_axes(maps: int, view: PlaneView) -> list[Axes]:
    """Return the axes of a new figure: the sample's, with one map beside it or more below it.

    Round groups stay round, unless the view is very long or very tall.
    """
    aspect = float(np.clip(view.vertical.width / view.horizontal.width, *_ASPECTS))
    columns = 2 if maps <= 2 or aspect < _WIDE else MOST_MAPS
    in_row = _ROOM_ACROSS / columns * aspect + _ROOM_FOR_TEXT
    on_top = min(_ROOM_ACROSS * aspect, _TALLEST) + _ROOM_FOR_TEXT
    if maps == 1:
        heights, places = [in_row + _ROOM_FOR_TEXT / 2], [np.s_[0, :1], np.s_[0, 1:]]
    else:
        heights = [on_top, *[in_row] * -(-maps // columns)]
        places = [np.s_[0, :]]
        places += [np.s_[1 + k // columns, k % columns : k % columns + 1] for k in range(maps)]
    figure = NotebookFigure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(
        len(heights), columns, height_ratios=np.subtract(heights, _ROOM_FOR_TEXT)
    )
    axes = [figure.add_subplot(grid[place], box_aspect=aspect) for place in places]
    for ax in axes:
        style_new_axes(ax, tick_size=SMALL, title_size=SMALL + 1, offset_size=SMALL)
    return axes


def _draw_sample(
    ax: Axes, outcome: Outcome2D, view: PlaneView, marks: list[GroupMark], members: bool
) -> None:
    """Draw the sample with any smooth ground and footprint, and outline the features."""
    handles: list[Any] = mark_handles(marks)
    if members:
        draw_members(ax, outcome, view)
    else:
        draw_points(ax, outcome, view, darkest="#333333")
    if outcome._points is None:
        handles.append(Patch(color="#999999", label="density"))
    for mark in marks:
        draw_mark(ax, mark, view)
    if outcome._ground is not None:
        expected = outcome._ground.expected
        if outcome._footprint is not None:  # so that its edge has no contours
            seen = outcome._footprint.seen.values
            expected = replace(
                expected, values=expected.values / np.where(seen > 0.5, seen, np.nan)
            )
        levels = _GROUND_LEVELS * np.nanmax(expected.values)
        draw_contours(ax, expected, view, levels, REFERENCE, linewidth=0.5)
        handles.append(Line2D([], [], color=REFERENCE, lw=0.5, label="smooth ground"))
    handles += draw_footprint(ax, outcome, view)
    if handles:
        add_legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)


def _map_colours(insignificant: Any) -> ScalarMappable:
    """Return the colours of significance, with this one for the middle and none for NaN."""
    colours: list[Any] = map_colours(order=2)
    colours[len(colours) // 2] = insignificant
    listed = ListedColormap(colours).with_extremes(bad="none")
    return ScalarMappable(BoundaryNorm(SIGNED_LEVELS, listed.N, extend="both"), listed)


def _draw_map(ax: Axes, outcome: Outcome2D, panel: MapPanel, view: PlaneView) -> None:
    """Draw the significance at one scale over the faint sample, and outline the map's rows."""
    raster = panel.layer._raster
    searched = replace(raster, values=raster.values * 0)
    draw_raster(ax, searched, view, cmap=ListedColormap([_SEARCHED]), zorder=1)
    draw_points(ax, outcome, view, darkest="#aaaaaa")
    colours = _map_colours("none")
    draw_raster(ax, raster, view, cmap=colours.cmap, norm=colours.norm, zorder=1.4)
    draw_footprint(ax, outcome, view)
    for mark in panel.marks:
        draw_mark(ax, mark, view, colour="black")
    ax.set_title(_map_title(panel, view), fontsize=SMALL + 1, pad=3, parse_math=False)


def _map_title(panel: MapPanel, view: PlaneView) -> str:
    """Return a map's scale, and the numbers of its rows."""
    axis = view.horizontal.axis
    if view.sky is not None:
        title = f"scale {format_length(panel.layer._a * axis.step)}°"
    else:
        is_duration = axis.units.time and not axis.log  # which is written with its own unit
        unit = "" if is_duration else view.horizontal.length_unit
        title = f"scale {format_length(panel.layer.scale)} {unit}".strip()
    numbers = sorted(mark.number for mark in panel.marks)
    if not numbers:
        return title
    if len(numbers) > _MOST_NAMED:
        return f"{title}: {len(numbers)} rows"
    return f"{title}: {'rows' if len(numbers) > 1 else 'row'} {', '.join(map(str, numbers))}"


def _draw_frame(ax: Axes, part: PlaneView) -> None:
    """Mark on the sample's panel the part that a map shows."""
    (left, right), (bottom, top) = part.drawn(*part.box)
    frame = Rectangle((left, bottom), right - left, top - bottom, fill=False, lw=0.5, ls=":")
    ax.add_artist(frame)


def _add_colour_bar(outcome: Outcome2D, axes: list[Axes]) -> None:
    """Add one colour bar beside these axes."""
    bar = axes[0].figure.colorbar(_map_colours(_SEARCHED), ax=axes, aspect=30, shrink=0.9)
    bar.set_ticks(SIGNED_LEVELS, labels=[f"{abs(level)}σ" for level in SIGNED_LEVELS], size=SMALL)
    low, high = ("concave", "convex") if outcome._ground is None else ("surplus", "deficit")
    bar.set_label(f"{low}  ←  significance  →  {high}\n(white: not searched)", size=SMALL)


def _outside_notes(outcome: Outcome2D, view: PlaneView, marks: list[GroupMark]) -> list[str]:
    """Return notes on the share of the sample and the features that lie outside the view."""
    notes = []
    hidden = 1 - _count_in_view(outcome, view) / outcome.n
    if hidden >= _LEAST_HIDDEN:
        notes.append(f"{hidden:.1%} of the sample is not shown.")
    lost = sum(not view.shows(*mark.centre) for mark in marks)
    if lost:
        notes.append(f"Features outside the view: {lost}.")
    return notes


def _count_in_view(outcome: Outcome2D, view: PlaneView) -> float:
    """Return the number of points in view, or its estimate from the density if none was kept."""
    if outcome._points is not None:
        return int(np.count_nonzero(view.shows(*outcome._points)))
    density = outcome._density
    along_x = view.horizontal.shows(density.centres(0))
    along_y = view.vertical.shows(density.centres(1))
    return density.values[np.ix_(along_x, along_y)].sum()
