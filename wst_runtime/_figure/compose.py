"""Put the panels together, on a new figure or on the user's axes."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wst_runtime._errors import InputError
from wst_runtime._figure.density_panel import DensityLike, draw_density_panel
from wst_runtime._figure.map_panel import add_map_legend, draw_map_panel, scale_range
from wst_runtime._figure.ratio_panel import draw_ratio_panel
from wst_runtime._figure.ruler import Ruler, make_ruler
from wst_runtime._figure.style import SMALL
from wst_runtime._figure.view import View, choose_view
from wst_runtime._report.line_records import Outcome

_TOP_PANELS = ("density", "histogram")
_RATIO = "ratio"
_WIDTH = 7.1  # inches: two columns of a journal
_PANEL_HEIGHT = 1.95
_RATIO_HEIGHT = 1.4


class NotebookFigure(Figure):
    """Shows itself in a notebook, where a plain Figure does so only once pyplot has drawn."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def plot(
    outcome: Outcome, density: Callable[[], DensityLike], panels: Any, xlim: Any, axes: Any
) -> Figure:
    """`density` is called only if a panel shows it."""
    names = _panel_names(outcome, panels)
    given = None if axes is None else checked_axes(axes, names)
    ruler = make_ruler(outcome._axis, choose_view(outcome, xlim))
    curve = density() if "density" in names else None
    frames = given or _new_axes(names)
    notes, scales = _notes(outcome, ruler.view), scale_range(outcome, ruler.view)
    for name, ax in zip(names, frames, strict=True):
        if name in _TOP_PANELS:
            notes += draw_density_panel(ax, outcome, ruler, curve if name == "density" else None)
        elif name == _RATIO:
            draw_ratio_panel(ax, outcome, ruler)
        else:
            draw_map_panel(ax, outcome, name, ruler, scales)
        _mark_window(ax, outcome, ruler)
        ruler.lay_out(ax, titled=ax is frames[-1] or not _is_above(ax, frames[-1]))
    maps = [ax for name, ax in zip(names, frames, strict=True) if name in outcome.maps]
    if maps:
        add_map_legend(maps[0], ruler.view)
    add_notes(frames[-1], notes)
    return root_figure(frames[0])


def _panel_names(outcome: Outcome, panels: Any) -> list[str]:
    if panels is None and outcome._control is not None:
        return ["histogram", _RATIO, *outcome.maps]
    if panels is None:
        return ["density", *[_RATIO] * (outcome.fitted is not None), *outcome.maps]
    compared = outcome._control is not None or outcome._null is not None
    known = [*_TOP_PANELS, *[_RATIO] * compared, *outcome.maps]
    names = list(panels) if np.iterable(panels) and not isinstance(panels, str) else [panels]
    if not names or not all(isinstance(name, str) and name.lower() in known for name in names):
        raise InputError(f"panels must be chosen from {', '.join(known)}; not {panels!r}.")
    return [name.lower() for name in names]


def checked_axes(axes: Any, names: list[str]) -> list[Axes]:
    frames = list(np.ravel(np.array(axes, dtype=object)))
    if not all(isinstance(ax, Axes) and ax.name == "rectilinear" for ax in frames):
        raise InputError("axes must be rectangular matplotlib Axes: one, or a sequence of them.")
    if len(set(frames)) != len(frames) or len(frames) != len(names):
        raise InputError(
            f"Give one Axes for each panel ({', '.join(names)}), not {len(set(frames))} different "
            "ones; or choose other panels."
        )
    return frames


def _mark_window(ax: Axes, outcome: Outcome, ruler: Ruler) -> None:
    if outcome._window is None:
        return
    view = ruler.view
    turns = np.append(view.turns[0] - 1, view.turns) if outcome._sample.periodic else view.turns
    for end in np.add.outer(turns, outcome._window).ravel():
        if view.low < end < view.high:
            ax.axvline(float(ruler.x(end)), color="#555555", ls=":", lw=0.8, zorder=2.6)


def _new_axes(names: list[str]) -> list[Axes]:
    heights = [_RATIO_HEIGHT if name == _RATIO else _PANEL_HEIGHT for name in names]
    figure = NotebookFigure(figsize=(_WIDTH, 0.9 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(names), sharex=True, squeeze=False, height_ratios=heights)
    frames = list(grid[:, 0])
    for ax in frames:
        ax.tick_params(labelsize=SMALL + 1)
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(SMALL + 2)
            axis.get_offset_text().set_fontsize(SMALL + 1)
    figure.align_ylabels(frames)
    return frames


def _is_above(ax: Axes, last: Axes) -> bool:
    """Whether the title of the last panel's x axis serves this one too."""
    here, there = ax.get_position(), last.get_position()
    return ax.figure is last.figure and here.y0 > there.y0 and bool(np.isclose(here.x0, there.x0))


def root_figure(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure if isinstance(figure, Figure) else figure.figure


def _notes(outcome: Outcome, view: View) -> list[str]:
    values = round(outcome.n - view.count)
    features = len(outcome.features) - len({id(mark.feature) for mark in view.marks})
    about = "about " * view.cumulative.splits_a_cell(view.ends)
    hidden = [f"{about}{values} of the {outcome.n} values"] * (values > 0)
    hidden += [f"{features} of the {len(outcome.features)} features"] * (features > 0)
    verb = "lies" if values + features == 1 else "lie"
    return [f"{' and '.join(hidden)} {verb} outside the view"] if hidden else []


def add_notes(ax: Axes, notes: list[str]) -> None:
    if notes:
        ax.annotate(
            "\n".join(f"{note[0].upper()}{note[1:]}." for note in dict.fromkeys(notes)),
            (0.5, 0),
            (0, -3),
            xycoords=ax.xaxis.label,
            textcoords="offset points",
            fontsize=SMALL,
            ha="center",
            va="top",
        )
