"""Conditions of the form `column op value`. They are parsed, never evaluated as code."""

import re
import unicodedata
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading import names, values
from wst_runtime._reading.records import GOOD, MISSING, UNREADABLE, Array, RawColumn

_OPERATORS: dict[str, Any] = {"==": eq, "!=": ne, "<=": le, ">=": ge, "<": lt, ">": gt}
_SYNONYMS = {"=": "==", "≠": "!=", "≤": "<=", "≥": ">="}
_CONDITION = re.compile(
    r"""\s*("[^"]+"|'[^']+'|`[^`]+`|[^<>=≠≤≥]+?)\s*(==|!=|<=|>=|[<>=≠≤≥])\s*(.*?)\s*""", re.DOTALL
)
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`""")


@dataclass(frozen=True)
class Condition:
    text: str
    column: str
    op: str
    value: str


def parse_condition(text: str) -> Condition:
    match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
    if not match or not match[3] or (re.search("[<>=]", match[3]) and match[3] == _bare(match[3])):
        raise InputError(
            f"The condition {text!r} is not 'column op value', with op one of == != < <= > >=. "
            "Give --where once for each condition, and quote a value that is empty or holds < > =."
        )
    return Condition(text, _bare(match[1]), _SYNONYMS.get(match[2], match[2]), _bare(match[3]))


def _bare(text: str) -> str:
    return text[1:-1] if _QUOTED.fullmatch(text) else text


def evaluate(condition: Condition, cells: RawColumn, parse: values.Parser) -> tuple[Array, Array]:
    """Return which rows pass, and which have no value to decide by."""
    equality = condition.op in ("==", "!=")
    if cells.stored is not None and cells.stored.dtype.kind == "b":
        return _by_truth(condition, cells.stored)
    if equality and cells.stored is None and _is_text(condition, cells):
        passed = _by_text(condition, cells, parse.warnings)
        return passed, np.zeros_like(passed)
    parsed = parse(cells)
    known = parsed.status == GOOD
    if equality and values.kind_of(condition.value) == "missing":
        return (parsed.status == MISSING) == (condition.op == "=="), np.zeros_like(known)
    if np.count_nonzero(parsed.status == UNREADABLE) > np.count_nonzero(known):
        raise InputError("The column holds text, which can be compared only with == and !=.")
    value = values.literal(condition.value, parsed.values.dtype, parse.options)
    if value is None:
        form = {"M": "a date like 2024-01-31, near its range", "m": "a duration like 2:30:00"}
        raise InputError(
            f"{condition.value!r} cannot be compared with this column. "
            f"Give {form.get(parsed.values.dtype.kind, 'a number like 1234.5')}."
        )
    return _OPERATORS[condition.op](parsed.values, value) & known, ~known


def _is_text(condition: Condition, cells: RawColumn) -> bool:
    kinds = [values.kind_of(cell.strip()) for cell in cells.text[:: 1 + len(cells.text) // 2000]]
    if 2 * kinds.count("text") >= len(kinds) - kinds.count("missing"):
        return True
    return values.kind_of(condition.value) == "text" and condition.value in cells.text


def _by_truth(condition: Condition, stored: Array) -> tuple[Array, Array]:
    truth = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
    if condition.value.lower() not in truth:
        raise InputError("The column holds truth values. Compare it with true or false.")
    unknown = np.ma.getmaskarray(stored)
    passed = _OPERATORS[condition.op](np.ma.getdata(stored), truth[condition.value.lower()])
    return passed & ~unknown, unknown


def _canonical(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _by_text(condition: Condition, cells: RawColumn, warnings: list[str]) -> Array:
    wanted = _canonical(condition.value)
    distinct = {cell: _canonical(cell) for cell in dict.fromkeys(cells.text)}
    equal = {cell for cell, text in distinct.items() if text == wanted}
    others = [text for text in dict.fromkeys(distinct.values()) if text != wanted]
    if not equal and others:
        near = names.nearest(wanted, others[:2000]) or others
        absent = f"No row has {wanted!r} there. The column has {names.listing(near)}."
        if condition.op == "==":
            raise InputError(absent)
        warnings.append(f"{condition.text!r} leaves nothing out. {absent}")
    elif alike := [text for text in others if text.casefold() == wanted.casefold()]:
        warnings.append(
            f"In {condition.text!r} letter case counts: {names.listing(alike)} is another value."
        )
    return np.array([cell in equal for cell in cells.text], dtype=bool) == (condition.op == "==")
