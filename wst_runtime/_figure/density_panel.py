"""The top panel: the histogram, the density, the null model and the features."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import median_filter

from wst_runtime._figure import ticks
from wst_runtime._figure.histogram import DrawnHistogram, histogram_of, make_histogram
from wst_runtime._figure.labels import Label, Labels
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import KINDS, REFERENCE, add_legend, set_plain_title
from wst_runtime._figure.view import Mark, View
from wst_runtime._output.wording import reference_name
from wst_runtime._report.line_records import NullTable, Outcome
from wst_runtime._types import Floats

_TALLEST_SPIKE = 4.0  # times the height of the rest of the histogram
_SPIKE_FILTER = 5  # bins: the rest is their running median, which ignores a spike one or two wide
_HEADROOM = 1.08  # the top of the panel, over the highest thing that it shows
_TALLEST_BAND = 1.5  # times the highest peak: the band of uncertainty gets no more room
_STEEP = 30  # the highest bar over the lower quartile, beyond which the axis is logarithmic
_NULL_POINTS = 800  # across the view: about as many as the eye can tell apart
_WHOLE_SIGMAS = 9.95  # from here a significance rounds to two digits, and needs no decimal


class DensityLike(Protocol):
    """What the panel needs of a `Density`."""

    @property
    def converged(self) -> bool:
        """Whether the sample departs from it nowhere significantly."""

    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """Return positions, the density and its uncertainty, in internal coordinates."""


@dataclass(frozen=True, eq=False)
class _Line:
    """A density at some positions, with its uncertainty, in internal coordinates."""

    x: Floats
    y: Floats
    error: Floats | float = 0.0


def draw_density_panel(
    ax: Axes, outcome: Outcome, ruler: Ruler, density: DensityLike | None
) -> list[str]:
    """Draw the histogram, any reference and density, and the features.

    Return notes on what the panel does not show.
    """
    view = ruler.view
    histogram = make_histogram(outcome, view)
    handles = [draw_histogram(ax, ruler, histogram, outcome._sample.weighted)]
    bars = _Line(histogram.centres, histogram.heights)
    if outcome._null is not None:
        handles += _draw_null(ax, ruler, outcome._null, label=str(reference_name(outcome)))
    control = None
    if outcome._control is not None:
        control = histogram_of(outcome._control, histogram.edges)
        handles.append(_draw_control(ax, ruler, control, outcome._control.weighted))
    curve = bars  # on which the features are marked
    if density is not None:
        curve = _Line(*_in_view(view, *density._curve()))
        handles += _draw_density(ax, ruler, curve, density.converged)

    top, peak = _top_and_peak(view, bars, curve)
    if control is not None:
        control_bars = _Line(control.centres, control.heights)
        top, peak = np.maximum((top, peak), _top_and_peak(view, control_bars, control_bars))
    floor = _logarithmic_floor(outcome, view, bars)
    if floor > 0:
        top = peak * (peak / floor) ** (_HEADROOM - 1)
        ax.set_yscale("log")
    ax.set_ylim(floor / ruler.length, top / ruler.length)

    _mark_features(ax, ruler, curve, top)
    handles += _marker_keys(view)
    if floor > 0:
        ticks.logarithmic(ax.yaxis, *ax.get_ylim())
    else:
        ticks.from_zero(ax.yaxis, top / ruler.length)
    set_plain_title(ax.yaxis, ruler.titled("density", per=True))
    # A long legend grows upwards, into the room beside the labels.
    add_legend(
        ax, handles, title=_legend_title(outcome), loc="lower left", bbox_to_anchor=(1.005, 0)
    )

    notes = []
    if peak > top:
        notes.append(f"Narrow peaks are cut off; the highest reaches {peak / ruler.length:.3g}.")
    return notes + _point_mass_notes(outcome)


def _logarithmic_floor(outcome: Outcome, view: View, bars: _Line) -> float:
    """Return the foot of a logarithmic axis if a smooth ground spans decades in view, or else 0."""
    heights = bars.y[(bars.x >= view.low) & (bars.x <= view.high) & (bars.y > 0)]
    if not outcome._is_smooth or not len(heights):
        return 0.0
    is_steep = heights.max() > _STEEP * np.quantile(heights, 1 / 4)
    return float(heights.min()) / 2 if is_steep else 0.0


def _point_mass_notes(outcome: Outcome) -> list[str]:
    """Return a note on the share of the sample that point masses hold, if there are any."""
    masses = outcome._point_masses
    if not len(masses.values):
        return []
    share = f"{100 * masses.shares.sum():.3g}%"
    return [f"Point masses hold {share} of the sample; curves leave them out."]


def draw_histogram(ax: Axes, ruler: Ruler, histogram: DrawnHistogram, weighted: bool) -> Any:
    """Draw the sample's histogram in grey, and return its handle for the legend."""
    return ax.stairs(
        histogram.heights / ruler.length,
        ruler.x(histogram.edges),
        fill=True,
        color="#cfcfcf",
        linewidth=0,
        label="weighted\nsample" if weighted else "sample",
    )


def _draw_null(ax: Axes, ruler: Ruler, null: NullTable, label: str) -> list[Line2D]:
    """Draw the null model, less the share of the point masses, and return its legend handles."""
    curve = _null_curve(null, ruler.view)
    heights = curve.y * (1 - ruler.view.spikes.shares.sum()) / ruler.length
    style: dict[str, Any] = {"color": REFERENCE, "ls": "--", "lw": 1.1, "zorder": 2.5}
    return ax.plot(ruler.x(curve.x), heights, label=label, **style)


def _draw_control(ax: Axes, ruler: Ruler, histogram: DrawnHistogram, weighted: bool) -> Any:
    """Draw the outline of the control's histogram, and return its handle for the legend."""
    label = "weighted\ncontrol" if weighted else "control"
    style: dict[str, Any] = {"color": REFERENCE, "lw": 0.8, "zorder": 2.5, "label": label}
    return ax.stairs(histogram.heights / ruler.length, ruler.x(histogram.edges), **style)


def _draw_density(ax: Axes, ruler: Ruler, curve: _Line, converged: bool) -> list[Any]:
    """Draw the density in its band of uncertainty, and return their handles for the legend."""
    x, y, error = ruler.x(curve.x), curve.y / ruler.length, curve.error / ruler.length
    label = "density" if converged else "density (not\nconverged)"
    (line,) = ax.plot(x, y, color=rcParams["text.color"], lw=0.9, label=label, zorder=3)
    style: dict[str, Any] = {"color": "#e6ab02", "alpha": 0.45, "lw": 0, "zorder": 2}
    band = ax.fill_between(x, y - error, y + error, label=r"$\pm1\sigma$", **style)
    return [line, band]


def _in_view(view: View, x: Floats, *columns: Floats) -> list[Floats]:
    """Return the part of a curve that spans the view, going round a circle as often as needed."""
    x = (x + view.turns[:, None]).ravel()
    first, last = np.searchsorted(x, view.ends)
    rows = np.s_[max(first - 1, 0) : last + 1]
    return [x[rows], *(np.tile(column, len(view.turns))[rows] for column in columns)]


def _null_curve(null: NullTable, view: View) -> _Line:
    """Return the null's mean density between entries of its table that the eye can tell apart."""
    wanted = np.linspace(view.low, view.high, _NULL_POINTS)
    if view.periodic:
        wanted = np.append(wanted % 1, (0, 1))
    after = np.searchsorted(null.edges, wanted)
    rows = np.unique(np.append(after, after.min() - 1).clip(0, len(null.edges) - 1))
    edges = null.edges[rows]
    heights = np.diff(null.cdf[rows]) / np.diff(edges)
    return _Line(*_in_view(view, (edges[1:] + edges[:-1]) / 2, heights))


def _top_and_peak(view: View, bars: _Line, curve: _Line) -> tuple[float, float]:
    """Return the top of the panel and the highest peak, which a narrow spike may put above it."""
    peak = max(_highest(view, bars.x, bars.y), _highest(view, curve.x, curve.y))
    rest = float(median_filter(bars.y, _SPIKE_FILTER, mode="constant").max())
    if rest > 0 and peak > _TALLEST_SPIKE * rest:
        return _TALLEST_SPIKE * rest / 2, peak
    band = _highest(view, curve.x, curve.y + curve.error)
    top = _HEADROOM * float(np.clip(band, peak, _TALLEST_BAND * peak))
    if top == 0:  # nothing is in view
        top = 1 / view.width
    return top, peak


def _highest(view: View, x: Floats, y: Floats) -> float:
    """Return the largest y whose x is in view, and at least 0."""
    return float(y[(x >= view.low) & (x <= view.high)].max(initial=0))


def _mark_features(ax: Axes, ruler: Ruler, curve: _Line, top: float) -> None:
    """Put a marker on the curve at each feature's position, with a line from it to a label."""
    labels = []
    for mark in ruler.view.marks:
        if mark.position in ruler.view.spikes.places:
            height = top
        else:
            height = float(np.interp(mark.position, curve.x, curve.y)) if len(curve.x) else 0.0
        x, y = float(ruler.x(mark.position)), min(height, top) / ruler.length
        kind = mark.feature.kind
        colour = KINDS[kind].colour
        ax.plot([x, x], [y, top / ruler.length], color=colour, lw=0.4, alpha=0.6, zorder=1.5)
        ax.plot(x, y, clip_on=False, zorder=4, **_marker(kind, _is_open(mark)))
        labels.append(_label(mark, x))
    ax.add_artist(Labels(ax, labels))


def _label(mark: Mark, x: float) -> Label:
    """Return a feature's label. Clumps and gaps rank first, and then the most significant."""
    kind, sigma = mark.feature.kind, mark.feature.sigma
    decimals = 1 if sigma < _WHOLE_SIGMAS else 0
    detail = rf"{sigma:.{decimals}f}$\sigma$"
    return Label(x, kind, detail, KINDS[kind].colour, rank=(not mark.two_sided, -sigma))


def _is_open(mark: Mark) -> bool:
    """Return whether a feature's marker is hollow, as for a clump or a gap not confirmed."""
    return mark.two_sided and not mark.feature.confirmed


def _marker(kind: str, is_open: bool) -> dict[str, Any]:
    """Return the style of the marker for a kind of feature, hollow or filled."""
    look = KINDS[kind]
    face, edge = ("white", look.colour) if is_open else (look.colour, "white")
    return {"ls": "", "marker": look.marker, "ms": 5.5, "mfc": face, "mec": edge, "mew": 0.6}


def _marker_keys(view: View) -> list[Line2D]:
    """Return a handle for the legend for each sort of marker that is in view."""
    shown = {(mark.feature.kind, _is_open(mark)) for mark in view.marks}
    keys = []
    for kind in KINDS:
        for is_open, label in ((False, kind), (True, f"{kind}, not\nconfirmed")):
            if (kind, is_open) in shown:
                keys.append(Line2D([], [], label=label, **_marker(kind, is_open)))
    return keys


def _legend_title(outcome: Outcome) -> str:
    """Return the lines above the legend: the size of the sample, and what was tested."""
    lines = [f"$N$ = {outcome.n}"]
    if outcome._sample.weighted:
        lines.append(rf"$N_\mathrm{{eff}}$ = {outcome.effective_n:.0f}")
    if outcome._control is not None:
        lines.append(rf"$N_\mathrm{{control}}$ = {outcome.control_n}")
    found = "features at" if outcome.features else "no feature at"
    lines += [found, rf"FAP $\leq$ {outcome._settings.fap:g}"]
    if outcome._control is not None:
        lines.append("against the control")
    elif outcome._is_smooth:
        lines.append("against the ground")
    elif outcome._null is not None:
        lines.append("against the null" if outcome.fitted is None else "against the fit")
    if outcome._window is not None:
        lines.append("in the window")
    return "\n".join(lines)
