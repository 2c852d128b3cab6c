"""The part of a plane that one panel shows, with its axes: plain ones, or those of the sky."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wst_runtime._figure.limits import chosen_limits
from wst_runtime._figure.ruler import AxisRuler, make_axis_ruler
from wst_runtime._figure.sky_axes import lay_out_sky, sky_limits
from wst_runtime._input.sphere import Projection
from wst_runtime._report.plane_records import Outcome2D
from wst_runtime._types import Floats, Mask


@dataclass(frozen=True, eq=False)
class PlaneView:
    """The rulers of the two axes of a panel."""

    horizontal: AxisRuler
    vertical: AxisRuler
    sky: Projection | None

    @staticmethod
    def of_box(outcome: Outcome2D, box: Floats) -> "PlaneView":
        """Return the view of an internal box, which is an array [axis, lower or upper]."""
        horizontal, vertical = map(make_axis_ruler, outcome._axes, box)
        return PlaneView(
            replace(horizontal, unnamed="x"), replace(vertical, unnamed="y"), outcome._sky
        )

    @staticmethod
    def of_limits(outcome: Outcome2D, xlim: Any, ylim: Any) -> "PlaneView":
        """Return the view between the limits that the user gave, or else the usual one."""
        if outcome._sky is not None:
            box = sky_limits(outcome._sky, outcome._axes, outcome._view, xlim, ylim)
        else:
            options = zip(outcome._axes, (xlim, ylim), outcome._view, ("xlim", "ylim"), strict=True)
            box = np.array([chosen_limits(*each) for each in options])
        return PlaneView.of_box(outcome, box)

    @property
    def box(self) -> Floats:
        """What is shown, in internal coordinates."""
        return np.array([self.horizontal.ends, self.vertical.ends])

    @property
    def rightward(self) -> int:
        """The direction of x that is drawn to the right. On the sky, east is to the left."""
        return 1 if self.sky is None else -1

    def drawn(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the numbers at which internal positions are drawn."""
        return self.horizontal.x(x), self.vertical.x(y)

    def shows(self, x: Floats, y: Floats) -> Mask:
        """Return whether each internal position is in view."""
        return self.horizontal.shows(x) & self.vertical.shows(y)

    def lay_out(self, ax: Axes, titled: tuple[bool, bool]) -> None:
        """Give a panel its limits and ticks, and the titles of x and of y where it is `titled`."""
        if self.sky is not None:
            lay_out_sky(ax, self.sky, (self.horizontal, self.vertical), titled)
            return
        self.horizontal.lay_out(ax, titled[0])
        self.vertical.lay_out(ax, titled[1], along="y")
