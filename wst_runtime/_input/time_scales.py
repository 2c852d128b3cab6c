"""Turn astropy times into numpy dates, and convert dates from one time scale to another.

A sample stays in its own scale, in which its rounding and its periods hold. A scale is named as
in astropy, or like "tai-36" for a clock that runs 36 s behind TAI.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._threads import PROCESS_SETTINGS
from wst_runtime._types import Floats, Mask

_SECOND = np.timedelta64(1, "s")
_SECONDS_PER_DAY = 86400
_EPOCH = np.datetime64("1970", "us")
_NANOSECOND_YEARS = (1824, 2115)
"""These span half the range of datetime64[ns], so any difference of two dates fits it too."""
_CONVERTIBLE = np.array(["1000", "9999"], "datetime64[us]")
"""astropy takes years of four digits. Beyond them, two scales keep their last difference."""
_UTC_DAYS = np.array(["1959-12-31", "2060"], "datetime64[D]")
"""These span UTC to beyond any known leap second. Outside them, only TDB, TCB and TCG drift."""


@contextmanager
def offline() -> Iterator[None]:
    """Let astropy convert times with its installed tables, and with no download."""
    from astropy.utils import iers

    with PROCESS_SETTINGS, iers.conf.set_temp("auto_download", False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*dubious year")  # no leap seconds are known there
        yield


@contextmanager
def _converting() -> Iterator[None]:
    """Convert times offline, and raise an InputError if astropy cannot."""
    try:
        with offline():
            yield
    except (ValueError, IndexError) as error:
        raise InputError(
            f"The times cannot be converted ({error}). Pass numbers, such as their .jd."
        ) from error


def dates_of(time: Any) -> tuple[np.ndarray, str | None]:
    """Return the dates of an unmasked astropy Time, and their scale.

    numpy has no 23:59:60. If a time lies in a leap second, the dates therefore follow a clock
    that shows UTC at the earliest time and is never set back.
    """
    with _converting():
        dates, in_leap_second = _calendar(time)
        if not in_leap_second.any():
            return dates, None if time.scale == "local" else time.scale
        steady, _ = _calendar(time.tai)
    earliest = np.argmin(steady)
    lag = round(np.ravel(steady - dates)[earliest] / _SECOND)
    return steady - lag * _SECOND, f"tai-{lag}"


def leap_second_warnings(scale: str | None) -> list[str]:
    """Return the warning, if any is due, that dates follow a clock without leap seconds."""
    if scale is None or "-" not in scale:
        return []
    return [
        "Some times lie in a leap second. Dates are therefore given as UTC would run without "
        "leap seconds from the earliest time on: 1 s ahead after each."
    ]


def _calendar(time: Any) -> tuple[np.ndarray, Mask]:
    """Return the dates as the time's own scale writes them, and which lie in a leap second."""
    parts = time.ymdhms
    year, second = np.asarray(parts["year"], np.int64), np.asarray(parts["second"])
    fine = np.all((year >= _NANOSECOND_YEARS[0]) & (year <= _NANOSECOND_YEARS[1]))
    tick, per_second = ("ns", 1e9) if fine else ("us", 1e6)
    months = (12 * (year - 1970) + parts["month"] - 1).astype("datetime64[M]")
    minutes = ((parts["day"] - 1) * 24 + parts["hour"]) * 60 + parts["minute"]
    ticks = np.rint(second * per_second).astype(f"timedelta64[{tick}]")
    return np.asarray(months + minutes.astype("timedelta64[m]") + ticks), second >= 60


def _name_and_lag(scale: str) -> tuple[str, np.timedelta64]:
    """Return astropy's name for a scale, and how far the scale runs behind that one."""
    name, _, lag = scale.partition("-")
    return name, int(lag or 0) * _SECOND


def _time(dates: np.ndarray, scale: str) -> Any:
    """Return dates of the given scale as an astropy Time."""
    from astropy.time import Time

    name, lag = _name_and_lag(scale)
    return Time(dates + lag, scale=name)


def _dates(time: Any, scale: str) -> np.ndarray:
    """Return an astropy Time as dates of the given scale."""
    name, lag = _name_and_lag(scale)
    dates, _ = _calendar(getattr(time, name))
    return dates - lag


def convert(dates: np.ndarray, source: str, target: str) -> np.ndarray:
    """Return the same instants as dates of another scale."""
    if source == target or not dates.size:
        return dates
    near = np.where(np.isnat(dates), _EPOCH, dates.astype(_EPOCH.dtype).clip(*_CONVERTIBLE))
    with _converting():
        shift = _dates(_time(near, source), target) - near
    if dates.dtype != "M8[ns]":  # a shift in nanoseconds would narrow the range of the dates
        shift = shift.astype("m8[us]")
    return np.asarray(dates + shift)


@cache
def _daily_leads(scale: str) -> tuple[Floats, Floats]:
    """Return the Unix times of midnights, and the seconds by which a scale is ahead at each.

    In between, the lead is linear.
    """
    from astropy.time import Time

    name, lag = _name_and_lag(scale)
    unix = (np.arange(*_UTC_DAYS) - _EPOCH) / _SECOND
    with _converting():
        utc = Time(unix, format="unix")
        other = utc if name == "ut1" else getattr(utc, name)  # UT1 is within 0.9 s of UTC
    days_ahead = (other.jd1 - utc.jd1) + (other.jd2 - utc.jd2)
    return unix, _SECONDS_PER_DAY * days_ahead - lag / _SECOND


def from_unix(seconds: Floats, scale: str) -> Floats:
    """Return a scale's seconds since 1970, from Unix time as astropy counts it."""
    return seconds + np.interp(seconds, *_daily_leads(scale))


def to_unix(seconds: Floats, scale: str) -> Floats:
    """Return Unix time as astropy counts it, from a scale's seconds since 1970."""
    unix, lead = _daily_leads(scale)
    return seconds - np.interp(seconds, unix + lead, lead)
