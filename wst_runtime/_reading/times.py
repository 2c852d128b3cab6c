"""Dates and durations written as text."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.numbers import why_no_value
from wst_runtime._reading.records import GOOD, Array, Parsed

_MONTHS = "january february march april may june july august september october november december"
ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?"
ZONE = r"(?:Z|[+-]\d\d:\d\d)"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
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
_NUMPY_READS = re.compile(f"({ISO.replace('{1,9}', '{1,6}')})?", re.ASCII)  # more digits may wrap

match_duration = _DURATION.fullmatch


def match_date(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell) for form in _DATES)), None)


def parse_dates(cells: Sequence[str], day_first: bool | None) -> Parsed:
    """Read tidy cells as datetime64, in UTC if they carry a time zone."""
    in_utc = all(cell.endswith("Z") for cell in cells if cell)
    bare = [cell[:-1] or cell for cell in cells] if in_utc else cells
    if any(bare) and all(map(_NUMPY_READS.fullmatch, bare)):
        with contextlib.suppress(ValueError):  # an impossible date is found below
            return _with_status(np.array(bare, dtype="datetime64"), cells)
    matches = list(map(match_date, cells))
    dates = list(filter(None, matches))
    _check_dates(dates)
    day_first = _is_day_first(dates) if day_first is None else day_first
    digits = 9 if all("1678" <= date["year"] <= "2261" for date in dates) else 6
    stamps = [match and _stamp(match.groupdict(""), day_first, digits) for match in matches]
    known = any(stamp is not None for stamp in stamps)
    return _with_status(np.array(stamps, dtype="datetime64" if known else "datetime64[D]"), cells)


def _with_status(values: Array, cells: Sequence[str]) -> Parsed:
    status = np.full(len(cells), GOOD, dtype=np.uint8)
    for row in np.flatnonzero(np.isnat(values)).tolist():
        status[row] = why_no_value(cells[row])
    return Parsed(values, status)


def _check_dates(dates: list[re.Match[str]]) -> None:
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
    unordered = [date for date in dates if "one" in date.re.groupindex]
    days, months = ([d[0] for d in unordered if int(d[part]) > 12] for part in ("one", "two"))
    if days and months:
        raise InputError(
            f"{days[0]!r} has the day first and {months[0]!r} the month. "
            "Correct the file, or choose with --day-first or --month-first."
        )
    if unordered and not days and not months:
        raise InputError(
            f"In dates like {unordered[0][0]!r} either the day or the month may come first. "
            "Say which with --day-first or --month-first."
        )
    return bool(days)


def _stamp(parts: dict[str, str], day_first: bool, digits: int) -> np.datetime64 | None:
    """Spell a date as ISO 8601, which numpy reads for any year."""
    day, month = parts.get("day", "1"), parts.get("month", "")
    if not month:
        day, month = (parts["one"], parts["two"])[:: 1 if day_first else -1]
    if not month.isdigit():
        names = enumerate(_MONTHS.split(), 1)
        month = next((str(i) for i, name in names if name.startswith(month.lower())), "0")
    text = f"{parts['year']}-{month:0>2}-{day:0>2}"
    if parts["hour"]:
        second = parts["second"].replace(",", ".")[: 3 + digits] or "00"
        text += f"T{_hour(parts['hour'], parts['half']):02}:{parts['minute']}:{second}"
    try:
        stamp = np.datetime64(text)
    except ValueError:  # such as 30 February
        return None
    if (zone := parts["zone"].replace(":", "")).startswith(("+", "-")):
        stamp -= np.timedelta64(60 * int(zone[:3]) + int(zone[0] + (zone[3:] or "0")), "m")
    return stamp


def _hour(hour: str, half: str) -> int:
    return int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)


def parse_durations(cells: Sequence[str], warnings: list[str]) -> Parsed:
    """Read tidy cells as timedelta64. A time of day is the time since midnight."""
    matches = [_DURATION.fullmatch(cell) for cell in cells]
    found = [match for match in matches if match]
    minutes = _pairs_are_minutes(found, warnings)
    digits = min(9, max((-(-len(m["fraction"] or "") // 3) * 3 for m in found), default=0))
    ticks = [_ticks(match.groupdict(""), minutes, digits) if match else None for match in matches]
    ticks = [None if tick is None or abs(tick) >= 2**63 else tick for tick in ticks]
    unit = ("s", "ms", "us", "ns")[digits // 3]
    return _with_status(np.array(ticks, dtype=f"timedelta64[{unit}]"), cells)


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
    seconds = 60 * _hour(found["first"], found["half"]) + int(found["second"])
    if found["third"] or not minutes:
        seconds = 60 * seconds + int(found["third"] or 0)
    ticks = int(f"{seconds}{found['fraction'][:digits].ljust(digits, '0')}")
    days = int(found["days"] or 0) * 86400 * 10**digits
    return days - ticks if found["sign"] == "-" else days + ticks
