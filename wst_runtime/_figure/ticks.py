"""Ticks for numbers, logarithms, dates, durations and circles."""

import math
from fractions import Fraction
from functools import partial

from matplotlib import dates, ticker
from matplotlib.axis import Axis

SHORTEST_CLOCK = 60.0
"""Durations that span fewer seconds are written as plain numbers."""

DAY = 86400
"""The number of seconds in a day."""

_CLOCK_STEPS = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY)
_MOST_TICKS = 8
_NEEDS_OFFSET = 1e-5  # a range below this share of its values makes their numbers too long
_FEW_DECADES = 2.5  # a shorter logarithmic axis has ticks at 2 and 5 too
_MANY_DECADES = 50  # on a longer one, matplotlib's own ticks may lie beyond the largest float
_MANY_TURNS = 1.5  # a view of so many turns has fewer ticks in each
_FEWEST_DAYS = 4  # in a period whose ticks are written in days


def linear(axis: Axis, low: float, high: float) -> None:
    """Write the ticks in full, unless they are so long that an offset reads better."""
    long = high - low < _NEEDS_OFFSET * abs(high)
    axis.set_major_formatter(ticker.ScalarFormatter(useOffset=bool(long), useMathText=True))
    axis.minorticks_on()


def from_zero(axis: Axis, high: float) -> None:
    """Write the ticks of an axis from 0 to `high` with powers of ten, if they would be long.

    Each tick has its own power: a common one would stand among the features' labels.
    """
    if not 1e-3 < high < 1e4:
        axis.set_major_formatter(_scientific)


def _scientific(value: float, _position: float) -> str:
    """Return a tick's label as up to four digits times a power of ten."""
    digits, _, power = f"{value:.3e}".partition("e")
    return rf"${float(digits):g}{{\times}}10^{{{int(power)}}}$" if value else "0"


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Tick a logarithmic axis: in plain numbers if they are short, and between decades if few."""
    decades = math.log10(high) - math.log10(low)
    plain = low >= 1e-4 and high < 1e6
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.ScalarFormatter())
        axis.set_minor_locator(ticker.NullLocator())
        return
    if decades < _FEW_DECADES:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(math.inf,) * 2))
    if decades > _MANY_DECADES:
        powers = ticker.MaxNLocator(_MOST_TICKS, integer=True).tick_values(
            math.log10(low), math.log10(high)
        )
        inside = [power for power in powers if math.log10(low) <= power <= math.log10(high)]
        axis.set_major_locator(ticker.FixedLocator([10.0**power for power in inside]))
        axis.set_minor_locator(ticker.NullLocator())
    if plain:
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def calendar(axis: Axis) -> None:
    """Tick an axis of dates, in UTC."""
    axis.axis_date("UTC")
    locator = dates.AutoDateLocator(tz="UTC", minticks=4, maxticks=9)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))


def clock(axis: Axis, seconds: float) -> None:
    """Tick an axis that is so many seconds long in hours, minutes and seconds, or in days."""
    step = next((step for step in _CLOCK_STEPS if seconds <= _MOST_TICKS * step), None)
    if step is None:
        days = ticker.MaxNLocator(_MOST_TICKS, integer=True).tick_values(0, seconds / DAY)
        step = int(days[1] - days[0]) * DAY
    axis.set_major_locator(ticker.MultipleLocator(step))
    axis.set_major_formatter(partial(_days if step >= DAY else _time, period=math.inf))


def _days(seconds: float, _position: float, period: float) -> str:
    """Return a tick's label in days."""
    return f"{_wrapped(seconds, period) / DAY:g} d".replace("-", "−")


def _time(seconds: float, _position: float, period: float) -> str:
    """Return a tick's label as hours:minutes:seconds."""
    seconds = _wrapped(seconds, period)
    sign = "−" if seconds < 0 else ""
    minutes, rest = divmod(round(abs(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{sign}{hours}:{minutes:02}:{rest:02}"


def _wrapped(seconds: float, period: float) -> float:
    """Return a negative time on a circle as that of the first turn, and any other as it is."""
    return seconds % period if seconds < 0 and math.isfinite(period) else seconds


def circular(axis: Axis, period: float, turns: float, is_time: bool) -> None:
    """Tick a circle at even parts of a turn: those of the fewest digits, or multiples of π."""
    choices = (8, 6, 4, 5, 7) if turns < _MANY_TURNS else (4, 2)
    on_clock = is_time and period * turns > SHORTEST_CLOCK
    in_days = on_clock and period >= _FEWEST_DAYS * DAY
    size = period / DAY if in_days else period
    parts = min(choices, key=lambda k: _digits(size / k))
    if on_clock:
        axis.set_major_formatter(partial(_days if in_days else _time, period=period))
    elif any(math.isclose(period, k * math.pi, rel_tol=1e-4) for k in (1, 2)):
        parts = min(choices)
        axis.set_major_formatter(_of_pi)
    axis.set_major_locator(ticker.MultipleLocator(period / parts))


def _digits(value: float) -> int:
    """Return the length of a number written to six figures, less its point and leading zeros."""
    return len(f"{value:.6g}".replace(".", "").lstrip("0"))


def _of_pi(angle: float, _position: float) -> str:
    """Return a tick's label as a simple fraction of π."""
    share = Fraction(angle / math.pi).limit_denominator(8)
    top = {0: "0", 1: r"\pi", -1: r"-\pi"}.get(share.numerator, rf"{share.numerator}\pi")
    return f"${top}$" if share.denominator == 1 else f"${top}/{share.denominator}$"
