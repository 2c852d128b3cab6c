"""Draw the marks that every panel of a plane may have: ellipses, numbers, and the footprint."""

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
_FAINT = 0.4  # the opacity of a parent's outline
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]
_TURN = np.linspace(0, 2 * np.pi, 121)
_FOOTPRINT = {"color": "#1b7837", "linewidth": 0.7}


class _LineLook(NamedTuple):
    """The look of the outline of one kind of feature."""

    colour: str
    dashes: str


_LOOKS = {
    "clump": _LineLook(KINDS["clump"].colour, "-"),
    "ridge": _LineLook(KINDS["clump"].colour, "--"),
    "gap": _LineLook(KINDS["gap"].colour, "-"),
    "trough": _LineLook(KINDS["gap"].colour, "--"),
}


@dataclass(frozen=True, eq=False)
class GroupMark:
    """A feature in internal coordinates."""

    number: int
    kind: str
    centre: Floats
    radius: float
    is_background: bool
    """Whether it is a parent that is about as large as the sample."""
    outline: Floats
    """Rows of x and y around its core."""

    @property
    def scale(self) -> float:
        """The scale of the wavelet whose first zero is at this radius."""
        return self.radius / LOBE


def marks_of(outcome: Outcome2D) -> list[GroupMark]:
    """Return a mark for each feature, numbered from 1 in the order of the features."""
    parents = {feature.parent for feature in outcome.features}
    broad = np.ptp(outcome._view, axis=1).min() / (2 * _RADII_IN_VIEW)
    marks = []
    for k, feature in enumerate(outcome.features):
        radius = bare(feature.radius_x) / outcome._axes[0].measure
        is_background = k in parents and radius > broad
        centre = outcome._centre_of(feature)
        outline = centre[:, None] + _core_shape(outcome, k, radius) @ [np.cos(_TURN), np.sin(_TURN)]
        marks.append(GroupMark(k + 1, feature.kind, centre, radius, is_background, outline))
    return marks


def _core_shape(outcome: Outcome2D, k: int, radius: float) -> Floats:
    """Return the matrix that turns the unit circle into the fitted ellipse of a feature's core.

    That is at √2 standard deviations. A result of release 0.2 has only a circle of the radius.
    """
    if outcome._groups is None:
        return radius * np.eye(2)
    group = outcome._groups[k].group
    variances, directions = np.linalg.eigh(group.covariance)
    added = max(radius**2 - 2 * group.width**2, 0)  # to a group that the search does not resolve
    return directions * np.sqrt(2 * variances.clip(min=0) + added)


def draw_mark(ax: Axes, mark: GroupMark, view: PlaneView, colour: str | None = None) -> None:
    """Draw a feature's ellipse, solid or dashed as its kind is, and write its number beside it."""
    look = _LOOKS[mark.kind]
    colour = colour or look.colour
    style: dict[str, Any] = {"lw": 1.0, "path_effects": _HALO, "zorder": 3}
    if mark.is_background:
        style = {"lw": 0.7, "alpha": _FAINT, "zorder": 2}
    ax.plot(*view.drawn(*mark.outline), color=colour, ls=look.dashes, **style)

    shown = mark.outline[:, view.shows(*mark.outline)]
    x, y = view.drawn(*mark.centre)
    if shown.size:  # the number stands where the outline is farthest to the upper right
        x, y = view.drawn(*shown[:, np.argmax(view.rightward * shown[0] + shown[1])])
    ax.annotate(
        str(mark.number),
        (float(x), float(y)),
        (1, 1),
        textcoords="offset points",
        color=colour,
        alpha=2 * _FAINT if mark.is_background else 1,
        fontsize=SMALL,
        fontweight="normal" if mark.is_background else "bold",
        path_effects=_HALO,
        zorder=4,
    )


def mark_handles(marks: list[GroupMark]) -> list[Line2D]:
    """Return the entries of a legend for the kinds of these marks, and for any faint ones."""
    kinds = {mark.kind for mark in marks}
    handles = [
        Line2D([], [], color=look.colour, ls=look.dashes, lw=1, label=kind)
        for kind, look in _LOOKS.items()
        if kind in kinds
    ]
    if any(mark.is_background for mark in marks):
        colour = _LOOKS["clump"].colour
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
