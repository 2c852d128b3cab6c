"""Draw a plane: the sample with its features circled, and significance maps at a few scales."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from wst_generated.plane import LOBE
from wst_runtime._errors import InputError
from wst_runtime._figure.compose import NotebookFigure, add_notes, checked_axes, root_figure
from wst_runtime._figure.ruler import AxisRuler, make_axis_ruler
from wst_runtime._figure.style import LEVELS, SIDES, SMALL, add_legend
from wst_runtime._figure.view import chosen_limits
from wst_runtime._input.limits import as_length
from wst_runtime._report.numbers import bare, format_length
from wst_runtime._report.plane_records import Outcome2D, Raster, WaveletMap2D
from wst_runtime._types import Floats, Mask

_WIDTH = 7.0  # inches: two columns of a journal
_MAPS = 3
_MAP_STEP = 2 / 3  # the least, in octaves, by which the scales of two maps differ
_CONTRAST = 0.7  # the power of the density that is drawn, so that faint groups show
_CONCAVE, _CONVEX = SIDES[2]
_LINES = {
    "clump": (_CONCAVE.colours[-1], "-"),
    "ridge": (_CONCAVE.colours[-1], "--"),
    "gap": (_CONVEX.colours[-1], "-"),
    "trough": (_CONVEX.colours[-1], "--"),
}
_UNSEARCHED = "#e6e6e6"
_COLOURS = ListedColormap([*_CONCAVE.colours[::-1], "white", *_CONVEX.colours]).with_extremes(
    bad=_UNSEARCHED
)
_NORM = BoundaryNorm([*(-np.array(LEVELS[::-1])), *LEVELS], _COLOURS.N, extend="both")
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]
_TURN = np.linspace(0, 2 * np.pi, 121)

_Rulers = tuple[AxisRuler, AxisRuler]


@dataclass(frozen=True, eq=False)
class _Circle:
    """A feature in internal coordinates."""

    number: int
    kind: str
    centre: Floats
    radius: float


def plot(outcome: Outcome2D, scales: Any, xlim: Any, ylim: Any, axes: Any) -> Figure:
    x, y = (
        make_axis_ruler(axis, np.array(chosen_limits(axis, given, tuple(view), name)))
        for axis, given, view, name in zip(
            outcome._axes, (xlim, ylim), outcome._view, ("xlim", "ylim"), strict=True
        )
    )
    marks = _marks(outcome)
    maps = _default_maps(outcome, marks) if scales is None else _nearest_maps(outcome, scales)
    names = ["sample", *["map"] * len(maps)]
    first, *others = _new_axes(len(maps), (x, y)) if axes is None else checked_axes(axes, names)
    _draw_sample(first, outcome, (x, y), marks)
    for ax, layer in zip(others, maps, strict=True):
        _draw_map(ax, layer, (x, y), marks)
    for ax in (first, *others):
        beside = axes is None and ax is not first
        x.lay_out(ax, titled=not beside or ax is others[-1])
        y.lay_out(ax, titled=not beside, along="y")
    add_notes(first, _outside(outcome, (x, y), marks))
    if others:
        bar = first.figure.colorbar(
            ScalarMappable(_NORM, _COLOURS), ax=others, aspect=35, shrink=0.8
        )
        bar.set_ticks(
            list(_NORM.boundaries), labels=[f"{abs(b):g}σ" for b in _NORM.boundaries], size=SMALL
        )
        bar.set_label("concave (clump)  ←  global significance  →  convex (gap)", size=SMALL)
    return root_figure(first)


def _marks(outcome: Outcome2D) -> list[_Circle]:
    x, y = outcome._axes
    return [
        _Circle(
            k,
            f.kind,
            np.array([x.to_internal(f.x), y.to_internal(f.y)]),
            bare(f.radius_x) / x.measure,
        )
        for k, f in enumerate(outcome.features, 1)
    ]


def _nearest(outcome: Outcome2D, scales: Floats) -> list[WaveletMap2D]:
    known = np.log([layer._a for layer in outcome.maps])
    return [outcome.maps[np.abs(known - np.log(scale)).argmin()] for scale in scales]


def _default_maps(outcome: Outcome2D, marks: list[_Circle]) -> list[WaveletMap2D]:
    """From the scale of the smaller features upward, where their scores are highest."""
    if not outcome.maps:
        return []
    least, most = np.log2([outcome.maps[0]._a, outcome.maps[-1]._a])
    # The sample as a whole needs no map, if there is anything else to show.
    marks = [m for m in marks if m.radius < np.ptp(outcome._view, axis=1).min() / 5] or marks
    sizes = np.log2([mark.radius / LOBE for mark in marks]) if marks else np.array([least, most])
    low, middle, high = np.quantile(sizes, (0.15, 0.5, 0.85), method="nearest")
    low = min(low, most - 2 * _MAP_STEP)
    middle = np.clip(middle, low + _MAP_STEP, most - _MAP_STEP)
    wanted = 2 ** np.array([low, middle, max(high, middle + _MAP_STEP)])
    return list(dict.fromkeys(_nearest(outcome, wanted)))


def _nearest_maps(outcome: Outcome2D, scales: Any) -> list[WaveletMap2D]:
    axis = outcome._axes[0]
    if isinstance(scales, str) or not np.iterable(scales):
        raise InputError(f"scales must be a sequence of scales along x, not {scales!r}.")
    wanted = np.array([as_length(axis.length_units, scale, "scale") for scale in scales])
    if len(wanted) and not outcome.maps:
        raise InputError("This result has no maps, as nothing could be searched. Leave scales out.")
    return _nearest(outcome, wanted / axis.step)


def _new_axes(maps: int, rulers: _Rulers) -> list[Axes]:
    """Circles stay round, unless the view is very long or very tall."""
    width, height = (np.ptp(ruler.ends) for ruler in rulers)
    shape = float(np.clip(height / width, 0.6, 1.3))
    rows = max(maps, _MAPS)
    figure = NotebookFigure(figsize=(_WIDTH, 1.0 + 4.2 * shape), layout="constrained")
    grid = figure.add_gridspec(
        max(maps, 1), 1 + bool(maps), width_ratios=[rows + 0.3, 1][: 1 + bool(maps)]
    )
    frames = [
        figure.add_subplot(grid[:, 0]),
        *(figure.add_subplot(grid[k, 1]) for k in range(maps)),
    ]
    for k, ax in enumerate(frames):
        ax.set_box_aspect(shape)
        ax.tick_params(labelsize=SMALL - 1 if k else SMALL + 1, labelbottom=k in (0, maps))
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(SMALL if k else SMALL + 2)
            axis.get_offset_text().set_fontsize(SMALL)
    return frames


def _draw_raster(ax: Axes, raster: Raster, rulers: _Rulers, **style: Any) -> None:
    x, y = (ruler.x(raster.edges(k)) for k, ruler in enumerate(rulers))
    ax.pcolormesh(x, y, raster.values.T, rasterized=True, **style)


def _smoothed(density: Raster) -> Raster:
    """Until the noise is a tenth of the density about the typical point."""
    typical = np.sum(density.values**2) / max(density.values.sum(), 1)
    width = np.sqrt(100 / (4 * np.pi * max(typical, 0.1)))
    return replace(density, values=gaussian_filter(density.values, width))


def _outside(outcome: Outcome2D, rulers: _Rulers, marks: list[_Circle]) -> list[str]:
    def shown(places: Floats, axis: int) -> Mask:
        return (places >= rulers[axis].ends[0]) & (places <= rulers[axis].ends[1])

    if (points := outcome._points) is not None:
        hidden = 1 - np.sum(shown(points[0], 0) & shown(points[1], 1)) / outcome.n
    else:
        inside = np.ix_(*(shown(outcome._density.centres(k), k) for k in (0, 1)))
        hidden = 1 - outcome._density.values[inside].sum() / outcome.n
    lost = sum(not (shown(mark.centre[0], 0) and shown(mark.centre[1], 1)) for mark in marks)
    notes = [f"{hidden:.1%} of the sample is not shown"] * bool(hidden >= 0.005)
    return notes + [f"features outside the view: {lost}"] * bool(lost)


def _draw_sample(ax: Axes, outcome: Outcome2D, rulers: _Rulers, marks: list[_Circle]) -> None:
    handles: list[Any] = []
    if outcome._points is None:
        density = _smoothed(outcome._density)
        norm = PowerNorm(_CONTRAST, 0, 1.1 * density.values.max())
        _draw_raster(ax, density, rulers, cmap="Greys", norm=norm)
        handles.append(Patch(color="#999999", label="density"))
    else:
        x, y = (ruler.x(values) for ruler, values in zip(rulers, outcome._points, strict=True))
        size = float(np.clip(4000 / len(x), 1, 8))
        ax.scatter(x, y, s=size, color="#555555", linewidths=0, rasterized=True)
    for mark in marks:
        _circle(ax, mark, rulers, color=_LINES[mark.kind][0], lw=1.0, path_effects=_HALO)
        corner = mark.centre + mark.radius * np.sqrt(0.5)
        inside = [r.ends[0] <= c <= r.ends[1] for r, c in zip(rulers, corner, strict=True)]
        at = corner if all(inside) else mark.centre
        ax.annotate(
            str(mark.number),
            (float(rulers[0].x(at[0])), float(rulers[1].x(at[1]))),
            (1, 1),
            textcoords="offset points",
            color=_LINES[mark.kind][0],
            fontsize=SMALL + 1,
            fontweight="bold",
            path_effects=_HALO,
        )
    kinds = {mark.kind for mark in marks}
    handles += [
        Line2D([], [], color=c, ls=s, lw=1, label=k) for k, (c, s) in _LINES.items() if k in kinds
    ]
    if handles:
        add_legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(handles))


def _draw_map(ax: Axes, layer: WaveletMap2D, rulers: _Rulers, marks: list[_Circle]) -> None:
    ax.set_facecolor(_UNSEARCHED)
    _draw_raster(ax, layer._raster, rulers, cmap=_COLOURS, norm=_NORM)
    for mark in marks:
        large = mark.radius > np.ptp(rulers[0].ends) / 40  # a smaller circle would hide its colour
        if large and abs(np.log2(mark.radius / LOBE / layer._a)) < 1:
            _circle(ax, mark, rulers, color="black", lw=0.5)
    unit = "" if layer._axes[0].units.time and not layer._axes[0].log else rulers[0].length_unit
    title = f"scale {format_length(layer.scale)} {unit}".strip()
    ax.set_title(title, fontsize=SMALL, pad=2, parse_math=False)


def _circle(ax: Axes, mark: _Circle, rulers: _Rulers, **style: Any) -> None:
    x, y = mark.centre[:, None] + mark.radius * np.array([np.cos(_TURN), np.sin(_TURN)])
    ax.plot(rulers[0].x(x), rulers[1].x(y), ls=_LINES[mark.kind][1], **style)
