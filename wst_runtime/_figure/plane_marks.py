"""Draw the marks that every panel of a plane may have: circles, numbers, and the footprint."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from wst_generated.plane import LOBE
from wst_runtime._figure.plane_view import PlaneView
from wst_runtime._figure.style import KINDS, SMALL
from wst_runtime._report.numbers import bare
from wst_runtime._report.plane_records import Outcome2D, Raster
from wst_runtime._types import Floats

_RADII_IN_VIEW = 5  # a feature of which no more radii fit in the view is the sample as a whole
_FAINT = 0.4  # the opacity of a parent's circle
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]
_TURN = np.linspace(0, 2 * np.pi, 121)
_FOOTPRINT = {"color": "#1b7837", "linewidth": 0.7}


class _Outline(NamedTuple):
    """The look of the circle round one kind of feature."""

    colour: str
    dashes: str


_OUTLINES = {
    "clump": _Outline(KINDS["clump"].colour, "-"),
    "ridge": _Outline(KINDS["clump"].colour, "--"),
    "gap": _Outline(KINDS["gap"].colour, "-"),
    "trough": _Outline(KINDS["gap"].colour, "--"),
}


@dataclass(frozen=True, eq=False)
class Circle:
    """A feature in internal coordinates."""

    number: int
    kind: str
    centre: Floats
    radius: float
    is_background: bool
    """Whether it is a parent that is about as large as the sample."""

    @property
    def scale(self) -> float:
        """The scale of the wavelet whose first zero is at this radius."""
        return self.radius / LOBE


def circles_of(outcome: Outcome2D) -> list[Circle]:
    """Return a circle for each feature, numbered from 1 in the order of the features."""
    parents = {feature.parent for feature in outcome.features}
    broad = np.ptp(outcome._view, axis=1).min() / (2 * _RADII_IN_VIEW)
    circles = []
    for k, feature in enumerate(outcome.features):
        radius = bare(feature.radius_x) / outcome._axes[0].measure
        is_background = k in parents and radius > broad
        circles.append(
            Circle(k + 1, feature.kind, outcome._centre_of(feature), radius, is_background)
        )
    return circles


def draw_circle(ax: Axes, circle: Circle, view: PlaneView, colour: str | None = None) -> None:
    """Draw a feature's circle, solid or dashed as its kind is, and write its number beside it."""
    outline = _OUTLINES[circle.kind]
    colour = colour or outline.colour
    style: dict[str, Any] = {"lw": 1.0, "path_effects": _HALO, "zorder": 3}
    if circle.is_background:
        style = {"lw": 0.7, "alpha": _FAINT, "zorder": 2}
    x, y = circle.centre[:, None] + circle.radius * np.array([np.cos(_TURN), np.sin(_TURN)])
    ax.plot(*view.drawn(x, y), color=colour, ls=outline.dashes, **style)

    upper_right = circle.centre + circle.radius * np.sqrt(0.5) * np.array([view.rightward, 1])
    x, y = view.drawn(*(upper_right if view.shows(*upper_right) else circle.centre))
    ax.annotate(
        str(circle.number),
        (float(x), float(y)),
        (1, 1),
        textcoords="offset points",
        color=colour,
        alpha=2 * _FAINT if circle.is_background else 1,
        fontsize=SMALL,
        fontweight="normal" if circle.is_background else "bold",
        path_effects=_HALO,
        zorder=4,
    )


def circle_handles(circles: list[Circle]) -> list[Line2D]:
    """Return the entries of a legend for the kinds of these circles, and for any faint ones."""
    kinds = {circle.kind for circle in circles}
    handles = [
        Line2D([], [], color=outline.colour, ls=outline.dashes, lw=1, label=kind)
        for kind, outline in _OUTLINES.items()
        if kind in kinds
    ]
    if any(circle.is_background for circle in circles):
        colour = _OUTLINES["clump"].colour
        handles.append(Line2D([], [], color=colour, lw=0.7, alpha=_FAINT, label="parent"))
    return handles


def draw_raster(ax: Axes, raster: Raster, view: PlaneView, **style: Any) -> None:
    """Draw a raster's pixels in colour."""
    x, y = view.drawn(raster.edges(0), raster.edges(1))
    ax.pcolormesh(x, y, raster.values.T, rasterized=True, **style)


def draw_contours(
    ax: Axes, raster: Raster, view: PlaneView, levels: Floats, color: str, linewidth: float
) -> None:
    """Draw those contours of a raster that it has."""
    levels = levels[(levels > np.nanmin(raster.values)) & (levels < np.nanmax(raster.values))]
    if len(levels):
        x, y = view.drawn(raster.centres(0), raster.centres(1))
        ax.contour(x, y, raster.values.T, levels, colors=color, linewidths=linewidth)


def draw_footprint(ax: Axes, outcome: Outcome2D, view: PlaneView) -> list[Line2D]:
    """Draw the edge of the footprint, and return its entry for a legend, if there is one."""
    if outcome._footprint is None:
        return []
    style: dict[str, Any] = _FOOTPRINT
    draw_contours(ax, outcome._footprint.seen, view, np.array([1 / 2]), **style)
    return [Line2D([], [], label="footprint", **style)]
