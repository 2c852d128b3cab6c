"""Labels above a panel, which move apart whenever it is drawn so that they never overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform
from scipy.optimize import isotonic_regression

from wst_runtime._figure.style import SMALL
from wst_runtime._types import Floats

# In points:
_LEVEL_PITCH = 4.8 * SMALL
_UPRIGHT_PITCH = 1.25 * SMALL
_SHORTEST_LEADER = 5.0
_LONGEST_LEADER = 22.0
_STUB = 1.5  # the upright piece at each end of a leader, and the gap below its text

_POINTS_PER_INCH = 72
_FARTHEST_LEVEL = 1.5  # pitches: if a level label must move farther, all are set upright


@dataclass(frozen=True)
class Label:
    """The text for one feature, and the position on the x axis to which it points."""

    x: float
    name: str
    detail: str
    colour: str
    rank: tuple[float, ...]
    """If not all labels fit, those of the lowest rank are kept."""


class Labels(Artist):
    """A panel's labels: level if there is room, else upright, else only the most important."""

    def __init__(self, ax: Axes, labels: Sequence[Label]) -> None:
        super().__init__()
        self._ax = ax
        self._labels = sorted(labels, key=lambda label: label.x)
        self.set_clip_on(False)

    def get_children(self) -> list[Artist]:
        """Return the texts and their leader lines, in pixels, for the present size of the panel."""
        labels = self._fitting()
        if not labels:
            return []
        box, point = self._ax.bbox, self._point
        anchors = np.array([self._pixel(label) for label in labels])
        places, upright = self._arranged(anchors)
        rise = np.abs(places - anchors).max() / 3 + _SHORTEST_LEADER * point
        top = box.y1 + min(rise, _LONGEST_LEADER * point)
        heights = (box.y1, box.y1 + _STUB * point, top - _STUB * point, top)
        parts: list[Artist] = []
        for label, anchor, place in zip(labels, anchors, places, strict=True):
            parts.append(Line2D((anchor, anchor, place, place), heights, lw=0.5, c=label.colour))
            parts.append(_text(label, place, top + _STUB * point, upright))
        for part in parts:
            part.set(figure=self._ax.figure, transform=IdentityTransform())
        return parts

    @property
    def _point(self) -> float:
        """The size of a typographic point, in pixels."""
        return self._ax.figure.dpi / _POINTS_PER_INCH

    def _fitting(self) -> list[Label]:
        """Return the most important labels in view, as many as fit upright, from left to right."""
        left, right = sorted(self._ax.get_xlim())
        in_view = [label for label in self._labels if left <= label.x <= right]
        room = max(int(self._ax.bbox.width / (_UPRIGHT_PITCH * self._point)), 1)
        by_rank = sorted(in_view, key=lambda label: label.rank)
        return sorted(by_rank[:room], key=self._pixel)

    def _arranged(self, anchors: Floats) -> tuple[Floats, bool]:
        """Return the pixel column of each label, and whether they must all stand upright."""
        box, pitch = self._ax.bbox, _LEVEL_PITCH * self._point
        places = _spread(anchors, pitch, box.x0, box.x1)
        too_many = len(anchors) * pitch > box.width
        too_far = np.abs(places - anchors).max() > _FARTHEST_LEVEL * pitch
        if too_many or too_far:
            return _spread(anchors, _UPRIGHT_PITCH * self._point, box.x0, box.x1), True
        return places, False

    def _pixel(self, label: Label) -> float:
        """Return the pixel column to which a label points."""
        return float(self._ax.get_xaxis_transform().transform((label.x, 1))[0])

    def draw(self, renderer: Any) -> None:
        """Lay the labels out afresh, and draw them."""
        if self.get_visible():
            for part in self.get_children():
                part.draw(renderer)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        """Return the box round the panel and its labels, for which the layout makes room."""
        boxes = [part.get_window_extent(renderer) for part in self.get_children()]
        return Bbox.union([self._ax.bbox, *boxes])


def _text(label: Label, x: float, y: float, upright: bool) -> Text:
    """Return a label's text, standing on this pixel: one line if upright, and two if level."""
    return Text(
        x,
        y,
        (" " if upright else "\n").join((label.name, label.detail)),
        color=label.colour,
        fontsize=SMALL,
        rotation=90 if upright else 0,
        horizontalalignment="center",
        verticalalignment="bottom",
    )


def _spread(anchors: Floats, pitch: float, low: float, high: float) -> Floats:
    """Return the places nearest to sorted `anchors` that are `pitch` apart, from low to high."""
    shifts = pitch * np.arange(len(anchors))
    packed = isotonic_regression(anchors - shifts).x
    return np.clip(packed, low + pitch / 2, high - pitch / 2 - shifts[-1]) + shifts
