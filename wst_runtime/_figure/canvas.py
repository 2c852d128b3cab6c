"""The figure and the axes that panels are drawn on, and the notes below them: line or plane."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wst_runtime._errors import InputError
from wst_runtime._figure.style import SMALL


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook. A plain one does so only once pyplot has drawn."""

    def _repr_png_(self) -> bytes:
        """Return the figure as the PNG image that a notebook shows."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def checked_axes(axes: Any, names: list[str]) -> list[Axes]:
    """Return the user's axes as a list, or refuse them unless there is one for each named panel."""
    given = list(np.ravel(np.array(axes, dtype=object)))
    if not all(isinstance(ax, Axes) and ax.name == "rectilinear" for ax in given):
        raise InputError("axes must be rectangular matplotlib Axes: one, or a sequence of them.")
    if len(set(given)) != len(given) or len(given) != len(names):
        raise InputError(
            f"Give one Axes for each panel ({', '.join(names)}), not {len(set(given))} different "
            "ones; or choose other panels."
        )
    return given


def style_new_axes(ax: Axes, tick_size: float, title_size: float, offset_size: float) -> None:
    """Give axes that we made no grid, and these sizes of text. The user's keep their own look."""
    ax.tick_params(labelsize=tick_size)
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(title_size)
        axis.get_offset_text().set_fontsize(offset_size)


def root_figure(ax: Axes) -> Figure:
    """Return the whole figure that holds these axes, even if they are in a subfigure."""
    figure: Any = ax.figure
    return figure if isinstance(figure, Figure) else figure.figure


def add_notes(ax: Axes, notes: list[str]) -> None:
    """Write each different sentence on a line of its own, below the title of the x axis."""
    if notes:
        ax.annotate(
            "\n".join(dict.fromkeys(notes)),
            (0.5, 0),
            (0, -3),
            xycoords=ax.xaxis.label,
            textcoords="offset points",
            fontsize=SMALL,
            ha="center",
            va="top",
        )
