"""The top panel: the histogram, the density, the null model and the features."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.ndimage import median_filter

from wst_runtime._engine.sample import Sample
from wst_runtime._figure import ticks
from wst_runtime._figure.cumulative import Cumulative
from wst_runtime._figure.histogram import Histogram, make_histogram
from wst_runtime._figure.labels import Label, Labels
from wst_runtime._figure.ruler import Ruler
from wst_runtime._figure.style import KINDS, REFERENCE, add_legend, set_plain_title
from wst_runtime._figure.view import Mark, View
from wst_runtime._report.line_records import NullTable, Outcome
from wst_runtime._types import Floats

_TALLEST_SPIKE = 4.0  # times the height of the rest of the histogram
_NULL_POINTS = 800


class DensityLike(Protocol):
    """What the panel needs of a `Density`."""

    @property
    def converged(self) -> bool: ...

    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """Positions, the density and its uncertainty, in internal coordinates."""


@dataclass(frozen=True, eq=False)
class _Line:
    x: Floats
    y: Floats
    error: Floats | float = 0.0


def draw_density_panel(
    ax: Axes, outcome: Outcome, ruler: Ruler, density: DensityLike | None
) -> list[str]:
    """Returns notes on what the panel does not show."""
    histogram = make_histogram(outcome, ruler.view)
    handles = [draw_histogram(ax, ruler, histogram, outcome._sample.weighted)]
    centres = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    curves = [_Line(centres, histogram.heights)]
    if outcome._null is not None:
        null = _null_curve(outcome._null, ruler.view)
        style: dict[str, Any] = {"color": REFERENCE, "ls": "--", "lw": 1.1, "zorder": 2.5}
        heights = null.y * (1 - ruler.view.spikes.shares.sum()) / ruler.length
        handles += ax.plot(ruler.x(null.x), heights, label=f"{_reference(outcome)} model", **style)
    control = (
        None
        if outcome._control is None
        else _draw_control(ax, ruler, outcome._control, histogram, handles)
    )
    if density is not None:
        curves.append(_draw_density(ax, ruler, density, handles))
    top, peak = _height(ruler.view, curves)
    if control is not None:
        top, peak = np.maximum((top, peak), _height(ruler.view, [_Line(centres, control)]))
    ax.set_ylim(0, top / ruler.length)
    on_summits = density is not None and outcome._null is None and outcome._control is None
    _mark_features(ax, ruler, curves[-1], top, on_summits)
    handles += _marker_keys(ruler.view)
    ticks.from_zero(ax.yaxis, top / ruler.length)
    set_plain_title(ax.yaxis, ruler.titled("density", per=True))
    # A long legend grows upwards, into the room beside the labels.
    add_legend(ax, handles, title=_title(outcome), loc="lower left", bbox_to_anchor=(1.005, 0))
    notes = [f"narrow peaks are cut off; the highest reaches {peak / ruler.length:.3g}"]
    return notes * bool(peak > top) + _point_mass_notes(outcome)


def _point_mass_notes(outcome: Outcome) -> list[str]:
    masses = outcome._point_masses
    if not len(masses.values):
        return []
    return [f"point masses hold {masses.shares.sum():.1%} of the sample; curves leave them out"]


def draw_histogram(ax: Axes, ruler: Ruler, histogram: Histogram, weighted: bool) -> Any:
    return ax.stairs(
        histogram.heights / ruler.length,
        ruler.x(histogram.edges),
        fill=True,
        color="#cfcfcf",
        linewidth=0,
        label="weighted\nsample" if weighted else "sample",
    )


def _draw_control(
    ax: Axes, ruler: Ruler, control: Sample, histogram: Histogram, handles: list[Any]
) -> Floats:
    """In the bins of the sample. Returns the heights."""
    mass = np.diff(Cumulative(control).below(histogram.edges, control.cells.mass)).clip(min=0)
    heights = mass / control.n / np.diff(histogram.edges)
    label = "weighted\ncontrol" if control.weighted else "control"
    style: dict[str, Any] = {"color": REFERENCE, "lw": 0.8, "zorder": 2.5, "label": label}
    handles.append(ax.stairs(heights / ruler.length, ruler.x(histogram.edges), **style))
    return heights


def _draw_density(ax: Axes, ruler: Ruler, density: DensityLike, handles: list[Any]) -> _Line:
    x, pdf, sigma = _in_view(ruler.view, *density._curve())
    at, y, error = ruler.x(x), pdf / ruler.length, sigma / ruler.length
    ink = rcParams["text.color"]
    label = "density" if density.converged else "density (not\nconverged)"
    handles += ax.plot(at, y, color=ink, lw=0.9, label=label, zorder=3)
    style: dict[str, Any] = {"color": "#e6ab02", "alpha": 0.45, "lw": 0, "zorder": 2}
    handles.append(ax.fill_between(at, y - error, y + error, label=r"$\pm1\sigma$", **style))
    return _Line(x, pdf, sigma)


def _in_view(view: View, x: Floats, *columns: Floats) -> list[Floats]:
    """The part of a curve that spans the view, going round a circle as often as that takes."""
    x = (x + view.turns[:, None]).ravel()
    first, last = np.searchsorted(x, view.ends)
    rows = np.s_[max(first - 1, 0) : last + 1]
    return [x[rows], *(np.tile(column, len(view.turns))[rows] for column in columns)]


def _null_curve(null: NullTable, view: View) -> _Line:
    """The mean density between entries of the table that are not closer than the eye can see."""
    wanted = np.linspace(view.low, view.high, _NULL_POINTS)
    wanted = np.append(wanted % 1, (0, 1)) if view.cumulative.sample.periodic else wanted
    after = np.searchsorted(null.edges, wanted)
    rows = np.unique(np.append(after, after.min() - 1).clip(0, len(null.edges) - 1))
    edges = null.edges[rows]
    heights = np.diff(null.cdf[rows]) / np.diff(edges)
    return _Line(*_in_view(view, (edges[1:] + edges[:-1]) / 2, heights))


def _height(view: View, curves: list[_Line]) -> tuple[float, float]:
    """The top of the panel and the highest peak, which a narrow spike may put far above it."""
    inside = [(curve.x >= view.low) & (curve.x <= view.high) for curve in curves]
    seen = [curve.y[rows] for curve, rows in zip(curves, inside, strict=True)]
    peak = max(float(heights.max(initial=0)) for heights in seen)
    rest = float(median_filter(curves[0].y, 5, mode="constant").max())
    if rest > 0 and peak > _TALLEST_SPIKE * rest:
        return _TALLEST_SPIKE * rest / 2, peak
    band = (curves[-1].y + curves[-1].error)[inside[-1]].max(initial=0)
    return 1.08 * float(np.clip(band, peak, 1.5 * peak)) or 1 / view.width, peak


def _mark_features(ax: Axes, ruler: Ruler, curve: _Line, top: float, on_summits: bool) -> None:
    """A marker on the curve, and a line from it to a label."""
    labels = []
    for mark in ruler.view.marks:
        kind, sigma = mark.feature.kind, mark.feature.sigma
        spike = mark.position in ruler.view.spikes.places
        place = _summit(curve, mark) if on_summits and not spike else mark.position
        height = top if spike else np.interp(place, curve.x, curve.y) if len(curve.x) else 0.0
        x, y = float(ruler.x(place)), min(float(height), top) / ruler.length
        colour = KINDS[kind].colour
        ax.plot([x, x], [y, top / ruler.length], color=colour, lw=0.4, alpha=0.6, zorder=1.5)
        ax.plot(x, y, clip_on=False, zorder=4, **_marker(kind, _is_open(mark)))
        detail = rf"{sigma:.{int(sigma < 9.95)}f}$\sigma$"
        labels.append(Label(x, kind, detail, colour, (not mark.two_sided, -sigma)))
    ax.add_artist(Labels(ax, labels))


def _summit(curve: _Line, mark: Mark) -> float:
    """The curve's own peak in a clump, or its valley in a gap, nearest to the row's position."""
    if not mark.two_sided:
        return mark.position
    y = np.pad(curve.y * (1 if mark.feature.kind == "clump" else -1), 1, constant_values=-np.inf)
    turns = curve.x[(y[1:-1] >= y[:-2]) & (y[1:-1] >= y[2:])]
    turns = turns[(turns >= mark.low) & (turns <= mark.high)]
    return float(turns[np.abs(turns - mark.position).argmin()]) if len(turns) else mark.position


def _is_open(mark: Mark) -> bool:
    return mark.two_sided and not mark.feature.confirmed


def _marker(kind: str, is_open: bool) -> dict[str, Any]:
    look = KINDS[kind]
    face, edge = ("white", look.colour) if is_open else (look.colour, "white")
    return {"ls": "", "marker": look.marker, "ms": 5.5, "mfc": face, "mec": edge, "mew": 0.6}


def _marker_keys(view: View) -> list[Line2D]:
    shown = {(mark.feature.kind, _is_open(mark)) for mark in view.marks}
    return [
        Line2D([], [], label=kind + ", not\nconfirmed" * is_open, **_marker(kind, is_open))
        for kind, is_open in product(KINDS, (False, True))
        if (kind, is_open) in shown
    ]


def _title(outcome: Outcome) -> str:
    lines = [f"$N$ = {outcome.n}"]
    if outcome._sample.weighted:
        lines.append(rf"$N_\mathrm{{eff}}$ = {outcome.effective_n:.0f}")
    if outcome._control is not None:
        lines.append(rf"$N_\mathrm{{control}}$ = {outcome.control_n}")
    found = "features at" if outcome.features else "no feature at"
    lines += [found, rf"FAP $\leq$ {outcome._settings.fap:g}"]
    if outcome._null is not None or outcome._control is not None:
        lines.append(f"against the {_reference(outcome)}".replace("fitted", "fit"))
    return "\n".join(lines + ["in the window"] * (outcome._window is not None))


def _reference(outcome: Outcome) -> str:
    if outcome._control is not None:
        return "control"
    return "null" if outcome.fitted is None else "fitted"
