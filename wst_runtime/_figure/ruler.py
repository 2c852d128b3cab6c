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
class AxisRuler:
    axis: Axis
    ends: Floats
    """Of what is shown, in internal coordinates."""
    periodic: bool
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

    def lay_out(self, ax: Axes, titled: bool, along: str = "x") -> None:
        """Give the x or y axis its scale, limits, ticks and, if `titled`, its title."""
        units, line = self.axis.units, getattr(ax, f"{along}axis")
        low, high = self.x(self.ends)
        if self.axis.log:
            ax.set(**{f"{along}scale": "log"})
            ticks.logarithmic(line, low, high)
        elif units.are_dates and not self.relative:
            ticks.calendar(line)
        elif self.periodic and self._width > 0.5:
            ticks.circular(line, self.axis.measure, self._width, bool(units.time))
        elif self._on_clock:
            ticks.clock(line, high - low)
        else:
            ticks.linear(line, low, high)
        ax.set(**{f"{along}lim": (low, high)})
        if titled:
            set_plain_title(line, self._title)

    @property
    def _width(self) -> float:
        return float(self.ends[1] - self.ends[0])

    @property
    def _on_clock(self) -> bool:
        units, seconds = self.axis.units, self._width * self.axis.measure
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


@dataclass(frozen=True, eq=False)
class Ruler(AxisRuler):
    """With the part of a one-dimensional result that is shown."""

    view: View


def make_ruler(axis: Axis, view: View) -> Ruler:
    plain = make_axis_ruler(axis, np.asarray(view.ends), view.cumulative.sample.periodic)
    return Ruler(**vars(plain), view=view)


def make_axis_ruler(axis: Axis, ends: Floats, periodic: bool = False) -> AxisRuler:
    width = ends[1] - ends[0]
    relative = not axis.log and width * axis.step < _NARROWEST * abs(axis.origin)
    if axis.log:
        return AxisRuler(axis, ends, periodic, relative, axis.step, "dex")
    if axis.units.time:
        seconds = width * axis.measure
        size, name = next((u for u in _TIME_UNITS if seconds >= 10 * u[0]), _TIME_UNITS[-1])
        return AxisRuler(axis, ends, periodic, relative, axis.measure / size, name)
    unit = axis.length_units.unit
    return AxisRuler(axis, ends, periodic, relative, axis.step, "" if unit is None else str(unit))
