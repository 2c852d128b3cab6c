"""Signs that values which were read correctly are not what the user wants to analyse."""

import re

import numpy as np

from wst_runtime._reading.records import Array, RawColumn

_NINES = [10.0**n - d for n in range(2, 10) for d in (1, 0.1, 0.01, 0.001)] + [9.9, 9.99, 9.999]
_CODES = [*_NINES, 888, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 1e10, 1e20, 1e30, 1e31, 1e38]
_SENTINELS = np.array([*_CODES, 9.969209968386869e36, 3.4028234663852886e38, 1e99, 2.0**63])


def of_sample(name: str, values: Array) -> list[str]:
    return sentinels(values) + _total(values) + _packed_dates(values) + _sexagesimal(name, values)


def sentinels(values: Array) -> list[str]:
    """Name the customary codes for "no value" that stand apart at either end of the sample."""
    if values.dtype.kind not in "if" or len(values) < 3:
        return []
    found = []
    for end in (values.min(), values.max()):
        coded = np.isclose(abs(float(end)), _SENTINELS, rtol=2e-7, atol=0).any()
        if not coded and end not in (-1, -9):
            continue
        rest = values[values != end].astype(np.float64)
        count = len(values) - len(rest)
        if len(rest) > 1 and _stands_apart(float(end), count, rest, bool(coded)):
            text = str(end).removesuffix(".0")
            found.append(
                f"{text} occurs {count} time{'s' * (count > 1)}, apart from the other values, and "
                f"may stand for a missing value. If so, give --missing {text}."
            )
    return found


def _stands_apart(end: float, count: int, rest: Array, coded: bool) -> bool:
    low, high = rest.min(), rest.max()
    gap = low - end if end < low else end - high
    if end < 0 <= low and (coded or (count > 1 and (low > 0 or np.any(rest % 1)))):
        return True  # the only negative value
    if not coded:
        return False
    piled = count >= 5 and count > 5 * np.count_nonzero(rest == (low if end < low else high))
    return bool(piled or gap > (high - low) / (2 if count == 1 else 10))


def _total(values: Array) -> list[str]:
    """Notice a last value that is the sum of the others."""
    if values.dtype.kind != "f" or len(values) < 6 or values[-1] == 0:
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        equal = np.isclose(values[:-1].sum(dtype=np.float64), values[-1], rtol=1e-6, atol=0)
    if not equal or abs(values[-1]) <= np.abs(values[:-1]).max():
        return []
    return [
        f"The last value, {values[-1]:g}, is the sum of the others. If it is a total, remove it."
    ]


def _packed_dates(values: Array) -> list[str]:
    """Notice dates like 20240131, which as numbers have a gap after every month."""
    if values.dtype.kind != "f" or not 18000101 <= values[0] <= 21001231:
        return []
    head = values[:10_000]
    year, month, day = head // 10_000, head // 100 % 100, head % 100
    fits = (abs(year - 1950) <= 150) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    if not fits.all():
        return []
    return [
        f"Values like {values[0]:.0f} look like dates but were read as numbers, which puts a false "
        "gap after every month. If they are dates, write them like 2024-01-31."
    ]


def _sexagesimal(name: str, values: Array) -> list[str]:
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
    marked[rows] = [bool(re.match(r"\s*([<>≤≥]|-?1(\.0*)?\s*$)", cell)) for cell in cells.text]
    count = np.count_nonzero(marked & kept)
    if not count:
        return []
    clear = "''" if flag.startswith("l_") else "0"
    return [
        f"{count} of the values of {name!r} are only limits, according to {flag!r}, and were kept. "
        f'To leave them out, give --where "{flag} == {clear}".'
    ]
