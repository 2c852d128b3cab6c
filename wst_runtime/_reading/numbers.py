"""Numbers as people write them: either decimal mark, grouped digits, Fortran exponents."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.records import GOOD, LIMIT, MISSING, NOT_FINITE, UNREADABLE, Parsed

EXACT = 2**53  # float64 holds every integer up to this
INT64_END = 2**63  # int64 holds every integer of a smaller size
NO_VALUE = frozenset(
    {"", "-", "--", "---", ".", "..", "...", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan"}
    | {"-nan", "+nan", "nat", "null", "none", "missing", "indef", "\\n"}
)

_DASHES = dict.fromkeys(map(ord, "−‐‑‒–—"), "-") | {ord("’"): "'", 0x200B: "", 0x200E: ""}
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹₀-₉]")
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_LIMIT = re.compile(r"[<>≤≥≲≳⩽⩾]=?\s*[^<>]+")
_SYMBOL = re.compile(
    r"(?P<sign>[+-]?)(?P<prefix>[$€£¥]) ?(?P<after>.+)|(?P<before>.+?) ?(?P<suffix>[$€£¥%])"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 and 1,234
_MARK_IN_EITHER = -4  # the index of the mark in such a cell
_OTHER = {".": ",", ",": "."}
_LONGEST_INT64 = 20  # characters, with the sign


def _grammar(mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, whose digits may be grouped.

    Fortran leaves the E out of an exponent of three digits: the `power` of 6.5-102.
    """
    group = f"[{_OTHER[mark]} ']"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    usual = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{usual}|\d?[{mark}]\d+(?P<power>[+-][1-3]\d\d))")


_NUMBER = {mark: _grammar(mark) for mark in ".,"}
_TO_PYTHON = {mark: str.maketrans(mark + "dD", ".ee", _OTHER[mark] + " '") for mark in ".,"}


def tidy(cell: str) -> str:
    """Trim a cell, and spell its signs, digits and spaces in ASCII."""
    if not cell.isascii() and not _SUPERSCRIPT.search(cell):  # 10² must not become 102
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return cell.strip()


def split_symbol(cell: str) -> tuple[str, str]:
    """Separate a number from a currency or per cent sign."""
    match = _SYMBOL.fullmatch(cell)
    if not match:
        return cell, ""
    if match["prefix"]:
        return match["sign"] + match["after"], match["prefix"]
    return match["before"], match["suffix"]


def is_number(cell: str) -> bool:
    """Tell whether a tidy cell is a number, or a limit on one, under either decimal mark."""
    cell = split_symbol(cell.lstrip("<>≤≥= "))[0]
    return any(form.fullmatch(cell) for form in (*_NUMBER.values(), _INFINITE))


def proofs(cells: Iterable[str]) -> dict[str, str]:
    """Map each decimal mark to a cell that can be read only with that mark."""
    found: dict[str, str] = {}
    for cell in cells:
        marks = [mark for mark, form in _NUMBER.items() if form.fullmatch(cell)]
        if len(marks) == 1 and (marks[0] not in found or _OTHER[marks[0]] in cell):
            found[marks[0]] = cell  # one that also shows the grouping proves more
    return found


def choose_mark(cells: Collection[str], hint: str | None) -> str:
    """Return the decimal mark of these tidy cells, or refuse if they leave it open."""
    proven = proofs(cells)
    unsure = {cell[_MARK_IN_EITHER]: cell for cell in cells if _EITHER.fullmatch(cell)}
    if len(proven) == 2:
        raise _mixed(proven["."], proven[","])
    if proven:
        mark, proof = proven.popitem()
        if _OTHER[mark] in unsure and _OTHER[mark] not in proof:
            raise _mixed(proof, unsure[_OTHER[mark]])
        return mark
    if len(unsure) == 2:
        raise _mixed(unsure["."], unsure[","])
    if "," in unsure:
        if hint is None:
            raise _open(unsure[","])
        return hint
    if "." in unsure and hint != ".":
        hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in cells)  # 950 beside 1.050
        if hint == "," or hundreds:
            raise _open(unsure["."])
        return "."
    return hint or "."


def _mixed(one: str, other: str) -> InputError:
    """Return the error for two cells that seem to have different decimal marks."""
    return InputError(
        f"{one!r} and {other!r} seem to use different decimal marks. "
        "Correct the file, or choose with --decimal . or --decimal ,"
    )


def _open(cell: str) -> InputError:
    """Return the error for a cell like 1,234, whose mark nothing else in the file explains."""
    return InputError(
        f"In {cell!r} the {cell[_MARK_IN_EITHER]!r} may be a decimal mark or may group thousands. "
        "Name the decimal mark with --decimal . or --decimal ,"
    )


def _plain(cell: str, mark: str, fortran: bool) -> str | None:
    """Spell a tidy cell as Python reads numbers, or return None if it is not one.

    `fortran` says that other cells have exponents as Fortran writes them.
    """
    match = _NUMBER[mark].fullmatch(cell)
    if match is None:
        return None
    if power := match["power"]:
        if not fortran and len(cell.lstrip("+-")) < len("1.234-100"):
            return None  # 1.5-200 alone is more likely a range
        cell = f"{cell.removesuffix(power)}e{power}"
    return cell.translate(_TO_PYTHON[mark])


def why_no_value(cell: str) -> int:
    """Return the status of a tidy cell that could not be read as a value."""
    if cell.lower() in NO_VALUE:
        return MISSING
    if _INFINITE.fullmatch(cell):
        return NOT_FINITE
    return LIMIT if _LIMIT.fullmatch(cell) else UNREADABLE


def strip_symbols(cells: Sequence[str]) -> list[str]:
    """Remove a currency or per cent sign, which all the numbers must share."""
    pairs = [split_symbol(cell) for cell in cells]
    examples = {}  # a cell for each sign
    for cell, (number, sign) in zip(cells, pairs, strict=True):
        if is_number(number):
            examples[sign] = cell
    if len(examples) > 1:
        one, other, *_ = examples.values()
        raise InputError(f"{one!r} and {other!r} are in different units. Write them in one.")
    return [number for number, _ in pairs]


def parse_numbers(cells: Sequence[str], mark: str) -> Parsed:
    """Read tidy cells as float64, or as int64 if they are integers that float64 would round."""
    fortran = re.search(r"[ED][+-]\d\d\b", " ".join(cells)) is not None
    spelled = [_plain(cell, mark, fortran) for cell in cells]
    status = [GOOD if s else why_no_value(c) for s, c in zip(spelled, cells, strict=True)]
    values = np.array([float(s) if s else 0.0 for s in spelled])
    large = np.abs(values).max(initial=0) >= EXACT
    if large and all(s is None or _may_be_int64(s) for s in spelled):
        integers = [int(s or 0) for s in spelled]
        if max(map(abs, integers)) < INT64_END:
            values = np.array(integers, dtype=np.int64)
    return Parsed(values, np.where(np.isinf(values), NOT_FINITE, status).astype(np.uint8))


def _may_be_int64(spelled: str) -> bool:
    """Tell whether a number is written as an integer, and no longer than an int64 can be."""
    return len(spelled) <= _LONGEST_INT64 and spelled.lstrip("+-").isdecimal()
