"""Signs that values which were read correctly are not what the user wants to analyse."""

import re

import numpy as np

from wst_runtime._reading.records import Array, RawColumn
from wst_runtime._report.numbers import counted
from wst_runtime._values.codes import is_customary_code

_WEAK_CODES = (-1, -9)  # these are also ordinary values, so they need more evidence
_FEWEST_IN_PILE = 5  # repeats of a code that can count as a pile
_PILE_RATIO = 5  # a pile has more than so many times the repeats of the value next to it
_FEWEST_WITH_TOTAL = 6  # among fewer values, the last may be the sum of the others by chance
_SAME_SUM = 1e-6  # relative
_DATES_CHECKED = 10_000  # the first values, all of which must look like packed dates
_LIMIT_FLAG = re.compile(r"\s*([<>≤≥]|-?1(\.0*)?\s*$)")


def of_sample(name: str, values: Array) -> list[str]:
    """Return all the warnings that the values of the sample's column give cause for."""
    return sentinels(values) + _total(values) + _packed_dates(values) + _sexagesimal(name, values)


def sentinels(values: Array) -> list[str]:
    """Name the customary codes for "no value" that stand apart at either end of the sample."""
    if values.dtype.kind not in "if" or len(values) < 3:
        return []
    found = []
    for end in (values.min(), values.max()):
        coded = is_customary_code(end)
        if not coded and end not in _WEAK_CODES:
            continue
        rest = values[values != end].astype(np.float64)
        count = len(values) - len(rest)
        if len(rest) > 1 and _stands_apart(float(end), count, rest, coded):
            text = str(end).removesuffix(".0")
            found.append(
                f"{text} occurs {counted(count, 'time')}, apart from the other values, and "
                f"may stand for a missing value. If so, give --missing {text}."
            )
    return found


def _stands_apart(end: float, count: int, rest: Array, coded: bool) -> bool:
    """Tell whether an extreme value, which occurs `count` times, is unlike the rest of the sample.

    `coded` says that it is one of the customary codes, and not merely -1 or -9.
    """
    low, high = rest.min(), rest.max()
    is_only_negative = end < 0 <= low
    if not coded:
        # Next to whole numbers from 0 up, it may be an ordinary value.
        return bool(is_only_negative and count > 1 and (low > 0 or np.any(rest % 1)))
    if is_only_negative:
        return True
    if end < low:
        neighbour, gap = low, low - end
    else:
        neighbour, gap = high, end - high
    is_pile = count >= _FEWEST_IN_PILE and count > _PILE_RATIO * np.count_nonzero(rest == neighbour)
    wide_gap = (high - low) / 2 if count == 1 else (high - low) / 10
    return bool(is_pile or gap > wide_gap)


def _total(values: Array) -> list[str]:
    """Notice a last value that is the sum of the others."""
    if values.dtype.kind != "f" or len(values) < _FEWEST_WITH_TOTAL or values[-1] == 0:
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        equal = np.isclose(values[:-1].sum(dtype=np.float64), values[-1], rtol=_SAME_SUM, atol=0)
    if not equal or abs(values[-1]) <= np.abs(values[:-1]).max():
        return []
    return [
        f"The last value, {values[-1]:g}, is the sum of the others. If it is a total, remove it."
    ]


def _packed_dates(values: Array) -> list[str]:
    """Notice dates like 20240131, which as numbers have a gap after every month."""
    if values.dtype.kind != "f" or not 18000101 <= values[0] <= 21001231:
        return []
    head = values[:_DATES_CHECKED]
    year, month, day = head // 10_000, head // 100 % 100, head % 100
    is_year = (year >= 1800) & (year <= 2100)
    fits = is_year & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    if not fits.all():
        return []
    return [
        f"Values like {values[0]:.0f} look like dates but were read as numbers, which puts a false "
        "gap after every month. If they are dates, write them like 2024-01-31."
    ]


def _sexagesimal(name: str, values: Array) -> list[str]:
    """Notice a column of durations that is named like a right ascension or a declination."""
    if values.dtype.kind == "m" and re.match(r"_?(ra|dec?)([\W_\d]|j2|b1|str|$)", name.lower()):
        return [
            f"{name!r} looks like a sexagesimal angle but was read as hours:minutes:seconds. "
            "For an answer in degrees, use a column of decimal degrees."
        ]
    return []


def limit_flags(name: str, names: list[str]) -> list[int]:
    """Find the column in which VizieR or the NASA Exoplanet Archive marks values as limits."""
    return [i for i, other in enumerate(names) if other in (f"l_{name}", f"{name}lim")]


def flagged_limits(name: str, flag: str, cells: RawColumn, kept: Array) -> list[str]:
    """Count the kept values that a flag column marks as limits."""
    marked = np.zeros(len(kept), dtype=bool)
    if cells.stored is not None and cells.stored.shape == kept.shape:
        marked = np.nan_to_num(np.ma.filled(cells.stored, 0)) != 0
    rows = np.arange(len(cells.text)) if cells.text_rows is None else cells.text_rows
    marked[rows] = [bool(_LIMIT_FLAG.match(cell)) for cell in cells.text]
    count = np.count_nonzero(marked & kept)
    if not count:
        return []
    clear = "''" if flag.startswith("l_") else "0"
    return [
        f"{count} of the values of {name!r} are only limits, according to {flag!r}, and were kept. "
        f'To leave them out, give --where "{flag} == {clear}".'
    ]
