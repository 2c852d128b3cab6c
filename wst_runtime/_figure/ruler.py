"""From internal coordinates to the numbers on the axes, with their titles and ticks."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from wst_runtime._figure import ticks
from wst_runtime._figure.style import set_plain_title
from wst_runtime._figure.view import View
from wst_runtime._input.axis import Axis
from wst_runtime._types import Floats

_NARROWEST = 1e-10  # a view narrower than this share of its values is drawn from the origin
_TIME_UNITS = (
    (365.25 * 86400, "yr"),
    (86400.0, "d"),
    (3600.0, "h"),
    (60.0, "min"),
    (1.0, "s"),
    (1e-3, "ms"),
    (1e-6, "µs"),
    (1e-9, "ns"),
)


@dataclass(frozen=True, eq=False)
class Ruler:
    axis: Axis
    view: View
    relative: bool
    """Whether positions are drawn from the axis's origin, as floats could not tell them apart."""
    length: float
    """One internal unit, in `length_unit`."""
    length_unit: str

    def x(self, internal: Floats | float) -> Floats:
        """The sample's own numbers; seconds for durations, and matplotlib's days for dates."""
        x, units = np.asarray(internal), self.axis.units
        if self.relative:
            return x * self.length
        plain = self.axis.to_plain(x) / units.ticks_per_second
        return plain / 86400 + dates.date2num(np.datetime64(0, "s")) if units.are_dates else plain

    def titled(self, quantity: str, per: bool = False) -> str:
        """The title of an axis of lengths or, with `per`, of densities."""
        unit = self.length_unit
        if per and unit:
            unit = f"per {unit}" if unit.isalpha() else f"per ({unit})"
        return f"{quantity} [{unit}]" if unit else quantity

    def lay_out(self, ax: Axes, titled: bool) -> None:
        """Give the x axis its scale, limits, ticks and, if `titled`, its title."""
        units = self.axis.units
        low, high = self.x(self.view.ends)
        if self.axis.log:
            ax.set_xscale("log")
            ticks.logarithmic(ax.xaxis, low, high)
        elif units.are_dates and not self.relative:
            ticks.calendar(ax.xaxis)
        elif self.view.cumulative.sample.periodic and self.view.width > 0.5:
            ticks.circular(ax.xaxis, self.axis.measure, self.view.width, bool(units.time))
        elif self._on_clock:
            ticks.clock(ax.xaxis, high - low)
        else:
            ticks.linear(ax.xaxis, low, high)
        ax.set_xlim(low, high)
        if titled:
            set_plain_title(ax.xaxis, self._title)

    @property
    def _on_clock(self) -> bool:
        units, seconds = self.axis.units, self.view.width * self.axis.measure
        if not units.time or units.are_dates or self.relative or self.axis.log:
            return False
        return seconds > ticks.SHORTEST_CLOCK

    @property
    def _title(self) -> str:
        units = self.axis.units
        name = "".join(c if c.isprintable() else " " for c in units.name or "")
        name = name.strip() or ("date" if units.are_dates else "value")
        name = textwrap.fill(name, 80, max_lines=2, placeholder="…")
        if self.relative:
            origin = self.axis.position(0.0) if units.time else self.axis.origin
            return self.titled(f"{name} − {origin}".replace("− -", "+ "))
        if units.time:
            return name if units.are_dates or self._on_clock else f"{name} [s]"
        unit = "" if units.unit is None else str(units.unit)
        return f"{name} [{unit}]" if unit else name


def make_ruler(axis: Axis, view: View) -> Ruler:
    relative = not axis.log and view.width * axis.step < _NARROWEST * abs(axis.origin)
    if axis.log:
        return Ruler(axis, view, relative, axis.step, "dex")
    if axis.units.time:
        seconds = view.width * axis.measure
        size, name = next((u for u in _TIME_UNITS if seconds >= 10 * u[0]), _TIME_UNITS[-1])
        return Ruler(axis, view, relative, axis.measure / size, name)
    unit = axis.length_units.unit
    return Ruler(axis, view, relative, axis.step, "" if unit is None else str(unit))
