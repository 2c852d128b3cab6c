"""Dates and durations written as text."""

import contextlib
import math
import re
from collections.abc import Sequence

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.numbers import INT64_END, why_no_value
from wst_runtime._reading.records import GOOD, Array, Parsed

_MONTHS = "january february march april may june july august september october november december"
_ISO_WITH_FRACTION = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.%s)?)?)?"
ISO = _ISO_WITH_FRACTION % r"\d{1,9}"
ZONE = r"(?:Z|[+-]\d\d:\d\d)"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d|\d(?=:))(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_DATES = [
    re.compile(day + _CLOCK, re.IGNORECASE | re.ASCII)
    for day in (
        r"(?P<year>\d{4})(?P<sep>[-/.])(?P<month>\d\d?|[a-z]{3,9})(?P=sep)(?P<day>\d\d?)",
        r"(?P<one>\d\d?)(?P<sep>[-/.])(?P<two>\d\d?)(?P=sep)(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])",
    )
]
_DURATION = re.compile(
    r"(?:(?P<days>-?\d{1,5}) days?,? )?(?P<sign>[+-])?"
    r"(?P<first>\d{1,6}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?"
    r"(?: ?(?P<half>[AP]M))?",
    re.IGNORECASE | re.ASCII,
)
_ISO_TO_MICROSECONDS = _ISO_WITH_FRACTION % r"\d{1,6}"  # with more digits, numpy's dates may wrap
_NUMPY_READS = re.compile(f"({_ISO_TO_MICROSECONDS})?", re.ASCII)
_TICK_OF_DIGITS = {0: "s", 3: "ms", 6: "us", 9: "ns"}  # by the decimals of a second
_SECONDS_IN_DAY = 86400

match_duration = _DURATION.fullmatch


def match_date(cell: str) -> re.Match[str] | None:
    """Return the match of the first form of date that a tidy cell has, or None."""
    return next(filter(None, (form.fullmatch(cell) for form in _DATES)), None)


def parse_dates(cells: Sequence[str], day_first: bool | None) -> Parsed:
    """Read tidy cells as datetime64, in UTC if they carry a time zone."""
    in_utc = all(cell.endswith("Z") for cell in cells if cell)
    bare = cells
    if in_utc:
        bare = [cell[:-1] or cell for cell in cells]  # a lone Z must not become an empty cell
    if any(bare) and all(map(_NUMPY_READS.fullmatch, bare)):
        with contextlib.suppress(ValueError):  # an impossible date is found below
            return _with_status(np.array(bare, dtype="datetime64"), cells)
    matches = list(map(match_date, cells))
    dates = list(filter(None, matches))
    _check_dates(dates)
    if day_first is None:
        day_first = _is_day_first(dates)
    fit_in_nanoseconds = all("1678" <= date["year"] <= "2261" for date in dates)
    digits = 9 if fit_in_nanoseconds else 6
    stamps = [
        _stamp(match.groupdict(""), day_first, digits) if match else None for match in matches
    ]
    known = any(stamp is not None for stamp in stamps)
    return _with_status(np.array(stamps, dtype="datetime64" if known else "datetime64[D]"), cells)


def _with_status(values: Array, cells: Sequence[str]) -> Parsed:
    """Return dates or durations with their status. A NaT gets the reason that its cell gives."""
    status = np.full(len(cells), GOOD, dtype=np.uint8)
    for row in np.flatnonzero(np.isnat(values)).tolist():
        status[row] = why_no_value(cells[row])
    return Parsed(values, status)


def _check_dates(dates: list[re.Match[str]]) -> None:
    """Refuse dates with a year of two digits, or of which only some have a time zone."""
    if short := next((date[0] for date in dates if len(date["year"]) == 2), None):
        raise InputError(
            f"The date {short!r} has a two-digit year, which leaves the century and the order "
            "of its parts open. Save the dates as year-month-day, like 2024-01-31."
        )
    zoned = {bool(date["zone"]): date[0] for date in dates}
    if len(zoned) == 2:
        raise InputError(
            f"{zoned[True]!r} has a time zone and {zoned[False]!r} has none. "
            "Give all the times a zone, or none."
        )


def _is_day_first(dates: list[re.Match[str]]) -> bool:
    """Tell whether dates like 01/02/2024 start with the day, or refuse if they leave it open."""
    unordered = [date for date in dates if "one" in date.re.groupindex]
    day_first = [date[0] for date in unordered if int(date["one"]) > 12]
    month_first = [date[0] for date in unordered if int(date["two"]) > 12]
    if day_first and month_first:
        raise InputError(
            f"{day_first[0]!r} has the day first and {month_first[0]!r} the month. "
            "Correct the file, or choose with --day-first or --month-first."
        )
    if unordered and not day_first and not month_first:
        raise InputError(
            f"In dates like {unordered[0][0]!r} either the day or the month may come first. "
            "Say which with --day-first or --month-first."
        )
    return bool(day_first)


def _stamp(parts: dict[str, str], day_first: bool, digits: int) -> np.datetime64 | None:
    """Return the date with these parts, in UTC if it has a zone, or None if there is no such date.

    It is spelled as ISO 8601, which numpy reads for any year, with at most `digits` decimals.
    """
    if "month" in parts:
        day, month = parts.get("day", "1"), parts["month"]
    elif day_first:
        day, month = parts["one"], parts["two"]
    else:
        month, day = parts["one"], parts["two"]
    if not month.isdecimal():
        month = str(_month_number(month))
    text = f"{parts['year']}-{month:0>2}-{day:0>2}"
    if parts["hour"]:
        second = parts["second"].replace(",", ".")[: len("00.") + digits] or "00"
        text += f"T{_hour(parts['hour'], parts['half']):02}:{parts['minute'] or '00'}:{second}"
    try:
        stamp = np.datetime64(text)
    except ValueError:  # such as 30 February
        return None
    if parts["zone"].startswith(("+", "-")):
        stamp -= _zone_offset(parts["zone"])
    return stamp


def _month_number(start: str) -> int:
    """Return the number of the month whose English name starts so, or 0 if there is none."""
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(start.lower()):
            return number
    return 0


def _zone_offset(zone: str) -> np.timedelta64:
    """Return how far a time zone like +01, -0330 or +05:45 is ahead of UTC."""
    sign, digits = zone[0], zone[1:].replace(":", "")
    minutes = 60 * int(digits[:2]) + int(digits[2:] or 0)
    return np.timedelta64(-minutes if sign == "-" else minutes, "m")


def _hour(hour: str, half: str) -> int:
    """Return an hour on the clock of 24 hours. `half` is AM, PM or empty."""
    if not half:
        return int(hour)
    start = 12 if half.upper() == "PM" else 0
    return start + int(hour) % 12


def parse_durations(cells: Sequence[str], warnings: list[str]) -> Parsed:
    """Read tidy cells as timedelta64. A time of day is the time since midnight."""
    matches = [_DURATION.fullmatch(cell) for cell in cells]
    found = [match for match in matches if match]
    minutes = _pairs_are_minutes(found, warnings)
    decimals = max((len(match["fraction"] or "") for match in found), default=0)
    digits = min(3 * math.ceil(decimals / 3), max(_TICK_OF_DIGITS))
    ticks = [_ticks(match.groupdict(""), minutes, digits) if match else None for match in matches]
    ticks = [None if tick is None or abs(tick) >= INT64_END else tick for tick in ticks]
    return _with_status(np.array(ticks, dtype=f"timedelta64[{_TICK_OF_DIGITS[digits]}]"), cells)


def _pairs_are_minutes(found: list[re.Match[str]], warnings: list[str]) -> bool:
    """Decide whether 12:34 means minutes and seconds, and say so unless the text proves it."""
    pairs = [match for match in found if not match["third"]]
    if not pairs or any(match["half"] for match in pairs):
        return False
    if any(match["fraction"] for match in pairs):
        return True
    minutes = any(int(match["first"]) > 24 for match in pairs)
    warnings.append(
        f"Times like {pairs[0][0]!r} were read as "
        f"{'minutes:seconds' if minutes else 'hours:minutes'}. "
        "If that is wrong, write them as hours:minutes:seconds."
    )
    return minutes


def _ticks(found: dict[str, str], minutes: bool, digits: int) -> int:
    """Return the duration with these parts, in units of the last of `digits` decimals of a second.

    `minutes` says that a pair like 12:34 is minutes and seconds, not hours and minutes.
    """
    seconds = 60 * _hour(found["first"], found["half"]) + int(found["second"])
    if found["third"] or not minutes:
        seconds = 60 * seconds + int(found["third"] or 0)
    decimals = found["fraction"][:digits].ljust(digits, "0")
    ticks = int(f"{seconds}{decimals}")
    days = int(found["days"] or 0) * _SECONDS_IN_DAY * 10**digits
    return days - ticks if found["sign"] == "-" else days + ticks
