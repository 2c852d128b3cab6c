"""From internal coordinates to the numbers on the axes, with their titles and ticks."""

import textwrap
from dataclasses import dataclass, field

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from wst_runtime._figure import ticks
from wst_runtime._figure.style import set_plain_title
from wst_runtime._figure.view import View
from wst_runtime._input.axis import Axis
from wst_runtime._types import Floats, Mask

_NARROWEST = 1e-10  # a view narrower than this share of its values is drawn from the origin
_WIDE_ARC = 0.5  # turns: a wider view of a circle has its ticks at even parts of a turn
_FEWEST_UNITS = 10  # of time, that the view must span for lengths to be given in that unit
_TIME_UNITS = (
    (365.25 * ticks.DAY, "yr"),
    (float(ticks.DAY), "d"),
    (3600.0, "h"),
    (60.0, "min"),
    (1.0, "s"),
    (1e-3, "ms"),
    (1e-6, "µs"),
    (1e-9, "ns"),
)


@dataclass(frozen=True, eq=False)
class AxisRuler:
    """The conversion of one internal axis to what a figure shows along it."""

    axis: Axis
    ends: Floats
    """The ends of what is shown, in internal coordinates."""
    periodic: bool
    relative: bool
    """Whether positions are drawn from the axis's origin, as floats could not tell them apart."""
    length: float
    """One internal unit, in `length_unit`."""
    length_unit: str
    unnamed: str = field(default="value", kw_only=True)
    """What the axis is called if the sample has no name."""

    def x(self, internal: Floats | float) -> Floats:
        """Return the numbers at which internal positions are drawn.

        They are the sample's own; seconds for durations, and matplotlib's days for dates.
        """
        x, units = np.asarray(internal), self.axis.units
        if self.relative:
            return x * self.length
        plain = self.axis.to_plain(x) / units.ticks_per_second
        if units.are_dates:
            return plain / ticks.DAY + dates.date2num(np.datetime64(0, "s"))
        return plain

    def shows(self, internal: Floats) -> Mask:
        """Return whether each internal position lies between the ends."""
        return (internal >= self.ends[0]) & (internal <= self.ends[1])

    def titled(self, quantity: str, per: bool = False) -> str:
        """Return the title of an axis of lengths or, with `per`, of densities."""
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
        elif self.periodic and self.width > _WIDE_ARC:
            ticks.circular(line, self.axis.measure, self.width, bool(units.time))
        elif self._on_clock:
            ticks.clock(line, high - low)
        else:
            ticks.linear(line, low, high)
        ax.set(**{f"{along}lim": (low, high)})
        if titled:
            set_plain_title(line, self._title)

    @property
    def width(self) -> float:
        """The internal length of what is shown."""
        return float(self.ends[1] - self.ends[0])

    @property
    def _on_clock(self) -> bool:
        """Whether the positions are durations that span enough to be written as on a clock."""
        units, seconds = self.axis.units, self.width * self.axis.measure
        if not units.time or units.are_dates or self.relative or self.axis.log:
            return False
        return seconds > ticks.SHORTEST_CLOCK

    @property
    def name(self) -> str:
        """The sample's name, as printable text of at most two lines."""
        units = self.axis.units
        name = "".join(c if c.isprintable() else " " for c in units.name or "")
        name = name.strip() or ("date" if units.are_dates else self.unnamed)
        return textwrap.fill(name, 80, max_lines=2, placeholder="…")

    @property
    def _title(self) -> str:
        """The title of the axis of positions: the sample's name, with any origin and unit."""
        units, name = self.axis.units, self.name
        if self.relative:
            origin = self.axis.position(0.0) if units.time else self.axis.origin
            return self.titled(_difference(name, f"{origin}"))
        if units.time:
            return name if units.are_dates or self._on_clock else f"{name} [s]"
        unit = "" if units.unit is None else str(units.unit)
        return f"{name} [{unit}]" if unit else name


def _difference(name: str, number: str) -> str:
    """Return the text for a quantity less a number: "x − 3", or "x + 3" if the number is "-3"."""
    if number.startswith("-"):
        return f"{name} + {number.removeprefix('-')}"
    return f"{name} − {number}"


@dataclass(frozen=True, eq=False)
class Ruler(AxisRuler):
    """The ruler of a line's figure, together with the part of the result that is shown."""

    view: View


def make_ruler(axis: Axis, view: View) -> Ruler:
    """Return the ruler for a view of a line."""
    plain = make_axis_ruler(axis, np.asarray(view.ends), view.periodic)
    return Ruler(**vars(plain), view=view)


def make_axis_ruler(axis: Axis, ends: Floats, periodic: bool = False) -> AxisRuler:
    """Return the ruler that shows an axis between these internal ends."""
    width = ends[1] - ends[0]
    relative = not axis.log and width * axis.step < _NARROWEST * abs(axis.origin)
    if axis.log:
        length, length_unit = axis.step, "dex"
    elif axis.units.time:
        seconds, length_unit = _time_unit(width * axis.measure)
        length = axis.measure / seconds
    else:
        unit = axis.length_units.unit
        length, length_unit = axis.step, "" if unit is None else str(unit)
    return AxisRuler(axis, ends, periodic, relative, length, length_unit)


def _time_unit(span: float) -> tuple[float, str]:
    """Return the seconds in, and the name of, the unit that suits a view of so many seconds."""
    for seconds, name in _TIME_UNITS:
        if span >= _FEWEST_UNITS * seconds:
            return seconds, name
    return _TIME_UNITS[-1]
