"""The panels of the sample's ratio to its reference, and of its residual."""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from wst_runtime._figure import ticks
from wst_runtime._figure.ratio import Ratio, binned_ratio
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import KINDS, REFERENCE, add_legend, set_plain_title
from wst_runtime._report.line_records import Outcome
from wst_runtime._types import Floats

_LOGARITHMIC = 8.0  # a range of the ratio beyond which its axis is logarithmic
_FARTHEST = 1e3  # from 1: a model may be next to nothing where the sample has values
_LARGEST_LINEAR = 30  # standard deviations: with a larger residual the axis is logarithmic
_LINEAR_PART = 10  # standard deviations, within which it stays linear
_ROOM = 0.08  # of the range, above and below
_LEAST_RANGE = 1 + 1e-9  # keeps the ends of the axis apart


def draw_ratio_panel(ax: Axes, outcome: Outcome, ruler: Ruler) -> None:
    """Draw the ratio of the sample to its reference, with error bars, over the shaded features."""
    ratio = binned_ratio(outcome, ruler.view)
    bottom, top = _set_range(ax, ratio)
    edges = ratio.edges.clip(*ruler.view.ends)
    x, sides = ruler.x((edges[1:] + edges[:-1]) / 2), ruler.x(edges)
    ink: dict[str, Any] = {"color": rcParams["text.color"], "zorder": 3}
    ax.axhline(1, color=REFERENCE, ls="--", lw=1.1)
    ax.vlines(x, ratio.low.clip(bottom, top), ratio.high.clip(bottom, top), lw=0.6, **ink)
    shown = np.where((ratio.value >= bottom) & (ratio.value <= top), ratio.value, np.nan)
    ax.hlines(shown, sides[:-1], sides[1:], lw=0.4, **ink)
    handles: list[Any] = ax.plot(x, shown, "o", ms=2.2, label=r"ratio $\pm1\sigma$", **ink)
    handles += _mark_beyond(ax, x[ratio.value < bottom], bottom, "v", label="below the axis", **ink)
    handles += _mark_beyond(ax, x[ratio.value > top], top, "^", label="above the axis", **ink)
    _shade_features(ax, ruler)
    set_plain_title(ax.yaxis, f"sample / {_reference_word(outcome)}")
    add_legend(ax, handles, loc="lower left", bbox_to_anchor=(1.005, 0))


def draw_residual_panel(ax: Axes, outcome: Outcome, ruler: Ruler) -> None:
    """Draw the sample less its reference, in units of each bin's noise, over the features."""
    ratio = binned_ratio(outcome, ruler.view)
    residual = np.where(np.isfinite(ratio.residual), ratio.residual, 0.0)
    edges = ruler.x(ratio.edges.clip(*ruler.view.ends))
    band = ax.axhspan(-2, 2, color=REFERENCE, alpha=0.15, lw=0, label=r"$\pm2\sigma$")
    label = f"sample less\n{_reference_word(outcome)}"
    bars = ax.stairs(residual, edges, fill=True, color="#707070", lw=0, zorder=2, label=label)
    _shade_features(ax, ruler)
    if np.abs(residual).max(initial=0) > _LARGEST_LINEAR:
        ax.set_yscale("symlog", linthresh=_LINEAR_PART)
        ax.yaxis.set_major_formatter("{x:g}")
    ends = np.array([residual.min(initial=-3), residual.max(initial=3)])
    ax.set_ylim(*ends * (1 + 2 * _ROOM))
    ax.set_ylabel(r"residual ($\sigma$)")
    add_legend(ax, [bars, band], loc="lower left", bbox_to_anchor=(1.005, 0))


def _reference_word(outcome: Outcome) -> str:
    """Return one word for what the sample was tested against."""
    if outcome._control is not None:
        return "control"
    return "ground" if outcome._is_smooth else "model"


def _shade_features(ax: Axes, ruler: Ruler) -> None:
    """Shade the extent of each feature in view."""
    for mark in ruler.view.marks:
        low, high = ruler.x(np.array([mark.low, mark.high]))
        ax.axvspan(low, high, color=KINDS[mark.feature.kind].colour, alpha=0.12, lw=0)


def _mark_beyond(ax: Axes, x: Floats, end: float, marker: str, **style: Any) -> list[Line2D]:
    """Mark any ratios that lie beyond one end of the axis, and return their legend handles."""
    if not len(x):
        return []
    y = np.full(len(x), end)
    return ax.plot(x, y, marker, ms=3, mfc="white", mew=0.5, clip_on=False, **style)


def _set_range(ax: Axes, ratio: Ratio) -> tuple[float, float]:
    """Give the y axis room for 1 and for every error bar that ends, and return its limits."""
    ends = np.concatenate((ratio.low, ratio.high, [1.0]))
    ends = ends[np.isfinite(ends) & (ends > 0)].clip(1 / _FARTHEST, _FARTHEST)
    spread = max(ends.max() / ends.min(), _LEAST_RANGE) ** _ROOM
    bottom, top = float(ends.min() / spread), float(ends.max() * spread)
    if top > _LOGARITHMIC * bottom:
        ax.set_yscale("log")
        ticks.logarithmic(ax.yaxis, bottom, top)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylim(bottom, top)
    return bottom, top
