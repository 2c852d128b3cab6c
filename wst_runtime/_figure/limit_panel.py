"""The panel of upper limits on a line, against its position."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wst_runtime._figure import ticks
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import add_legend, set_plain_title
from wst_runtime._figure.view import View
from wst_runtime._report.line_records import Outcome
from wst_runtime._report.numbers import format_length
from wst_runtime._report.upper_limits import internal_limits, internal_widths
from wst_runtime._types import Floats

_LEVEL = 0.95
_WIDTHS_IN_VIEW = (300, 100, 30)  # by default, the view holds about so many of each width
_POINTS_IN_A_WIDTH = 2
_FEWEST_POINTS, _MOST_POINTS = 100, 600
_COLOURS = ("#1b9e77", "#7570b3", "#d95f02")
_ROOM = 1.3  # the factor by which the axis reaches beyond the curves


def draw_limit_panel(ax: Axes, outcome: Outcome, ruler: Ruler, widths: Any) -> None:
    """Draw the upper limit for lines of each width: the user's, or three that suit the view."""
    view, sample = ruler.view, outcome._sample
    chosen = _default_widths(outcome, view) if widths is None else internal_widths(outcome, widths)
    low, high = view.ends.clip(*sample.bounds)
    handles, limits = [], []
    for number, width in enumerate(np.ravel(chosen).tolist()):
        points = np.clip(_POINTS_IN_A_WIDTH * view.width / width, _FEWEST_POINTS, _MOST_POINTS)
        x = np.linspace(low, high, int(points))
        limits.append(internal_limits(outcome, x, np.full(len(x), width), _LEVEL))
        label = format_length(outcome._axis.length(width))
        colour = _COLOURS[number % len(_COLOURS)]
        handles += ax.plot(ruler.x(x), limits[-1], color=colour, lw=0.8, label=label)
    heights = np.concatenate(limits)
    bottom, top = float(heights.min()) / _ROOM, float(heights.max()) * _ROOM
    ax.set_yscale("log")
    ax.set_ylim(bottom, top)
    ticks.logarithmic(ax.yaxis, bottom, top)
    set_plain_title(ax.yaxis, f"{_LEVEL:.0%} limit (points)")
    title = "line width (dex)" if outcome._axis.log else "line width"
    add_legend(ax, handles, title=title, loc="lower left", bbox_to_anchor=(1.005, 0))


def _default_widths(outcome: Outcome, view: View) -> Floats:
    """Return a few internal widths that are round numbers in the sample's own measure."""
    measure = outcome._axis.measure
    rough = view.width * measure / np.array(_WIDTHS_IN_VIEW)
    powers = 10 ** np.floor(np.log10(rough))
    return np.rint(rough / powers) * powers / measure
