"""Put the panels of a line's figure together, on a new figure or on the user's axes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wst_generated import BELLS
from wst_runtime._errors import InputError
from wst_runtime._figure.canvas import (
    NotebookFigure,
    add_notes,
    checked_axes,
    root_figure,
    style_new_axes,
)
from wst_runtime._figure.density_panel import DensityLike, draw_density_panel
from wst_runtime._figure.limit_panel import draw_limit_panel
from wst_runtime._figure.map_panel import add_map_legend, draw_map_panel, scale_range
from wst_runtime._figure.ratio_panel import draw_ratio_panel, draw_residual_panel
from wst_runtime._figure.ruler import Ruler, make_ruler
from wst_runtime._figure.style import SMALL
from wst_runtime._figure.view import View, choose_view
from wst_runtime._report.line_records import Outcome

_TOP_PANELS = ("density", "histogram")
_RATIO, _RESIDUAL, _LIMIT = _REFERENCE_PANELS = ("ratio", "residual", "limit")
_WIDTH = 7.1  # inches: two columns of a journal
_PANEL_HEIGHT = 1.95
_RATIO_HEIGHT = 1.4


def plot(
    outcome: Outcome,
    density: Callable[[], DensityLike],
    panels: Any,
    xlim: Any,
    axes: Any,
    limit_widths: Any = None,
) -> Figure:
    """Draw the figure of a line, for `Result.plot`.

    `density` is called only if a panel shows it.
    """
    names = _default_panels(outcome) if panels is None else _checked_panels(outcome, panels)
    if limit_widths is not None and _LIMIT not in names:
        names = _checked_panels(outcome, [*names, _LIMIT])
    if panels is None and axes is not None:
        names = _for_fewer_axes(names, np.size(np.array(axes, dtype=object)))
    given = None if axes is None else checked_axes(axes, names)
    ruler = make_ruler(outcome._axis, choose_view(outcome, xlim))
    curve = density() if "density" in names else None
    panel_axes = _new_axes(names) if given is None else given
    last = panel_axes[-1]
    notes = _outside_notes(outcome, ruler.view)
    scales = scale_range(outcome, ruler.view)
    for name, ax in zip(names, panel_axes, strict=True):
        if name in _TOP_PANELS:
            notes += draw_density_panel(ax, outcome, ruler, curve if name == "density" else None)
        elif name == _RATIO:
            draw_ratio_panel(ax, outcome, ruler)
        elif name == _RESIDUAL:
            draw_residual_panel(ax, outcome, ruler)
        elif name == _LIMIT:
            draw_limit_panel(ax, outcome, ruler, limit_widths)
        else:
            draw_map_panel(ax, outcome, name, ruler, scales)
        _mark_window(ax, outcome, ruler)
        ruler.lay_out(ax, titled=ax is last or not _is_above(ax, last))
    maps = [ax for name, ax in zip(names, panel_axes, strict=True) if name in outcome.maps]
    if maps:
        add_map_legend(maps[0], ruler.view)
    add_notes(last, notes)
    return root_figure(panel_axes[0])


def _default_panels(outcome: Outcome) -> list[str]:
    """Return the names of the panels that are drawn if the user chooses none."""
    if outcome._control is not None:
        return ["histogram", _RATIO, *outcome.maps]
    if outcome._is_smooth:
        return ["histogram", _RESIDUAL, *outcome.maps]
    if outcome.fitted is not None:
        return ["density", _RATIO, *outcome.maps]
    return ["density", *outcome.maps]


def _for_fewer_axes(names: list[str], count: int) -> list[str]:
    """Return the default panels without the bell's map, if the user's axes have no room for it."""
    without_bell = [name for name in names if name not in BELLS]
    return without_bell if count == len(without_bell) else names


def _checked_panels(outcome: Outcome, panels: Any) -> list[str]:
    """Return the names of the panels that the user chose, or refuse any that this outcome lacks."""
    known = list(_TOP_PANELS)
    if outcome._control is not None or outcome._null is not None:
        known.extend(_REFERENCE_PANELS)
    known.extend(outcome.maps)
    names = list(panels) if np.iterable(panels) and not isinstance(panels, str) else [panels]
    if not names or not all(isinstance(name, str) and name.lower() in known for name in names):
        raise InputError(f"panels must be chosen from {', '.join(known)}; not {panels!r}.")
    return [name.lower() for name in names]


def _mark_window(ax: Axes, outcome: Outcome, ruler: Ruler) -> None:
    """Draw a dotted line at each end of the search's window that is in view."""
    if outcome._window is None:
        return
    view = ruler.view
    turns = view.turns
    if view.periodic:  # a window may end in the turn after the one in which it starts
        turns = np.append(turns[0] - 1, turns)
    for end in np.add.outer(turns, outcome._window).ravel():
        if view.low < end < view.high:
            ax.axvline(float(ruler.x(end)), color="#555555", ls=":", lw=0.8, zorder=2.6)


def _new_axes(names: list[str]) -> list[Axes]:
    """Return the axes of a new figure, in which these panels are stacked on one x axis."""
    heights = [_RATIO_HEIGHT if name in _REFERENCE_PANELS else _PANEL_HEIGHT for name in names]
    figure = NotebookFigure(figsize=(_WIDTH, 0.9 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(names), sharex=True, squeeze=False, height_ratios=heights)
    panel_axes = list(grid[:, 0])
    for ax in panel_axes:
        style_new_axes(ax, tick_size=SMALL + 1, title_size=SMALL + 2, offset_size=SMALL + 1)
    figure.align_ylabels(panel_axes)
    return panel_axes


def _is_above(ax: Axes, last: Axes) -> bool:
    """Return whether a panel is straight above the last, whose x title then serves both."""
    here, there = ax.get_position(), last.get_position()
    return ax.figure is last.figure and here.y0 > there.y0 and bool(np.isclose(here.x0, there.x0))


def _outside_notes(outcome: Outcome, view: View) -> list[str]:
    """Return a note on the values and the features that lie outside the view, if any do."""
    values = round(outcome.n - view.count)
    features_shown = {id(mark.feature) for mark in view.marks}
    features = len(outcome.features) - len(features_shown)
    hidden = []
    if values > 0:
        about = "About " if view.cumulative.splits_a_cell(view.ends) else ""
        hidden.append(f"{about}{values} of the {outcome.n} values")
    if features > 0:
        hidden.append(f"{features} of the {len(outcome.features)} features")
    if not hidden:
        return []
    verb = "lies" if values + features == 1 else "lie"
    return [f"{' and '.join(hidden)} {verb} outside the view."]
