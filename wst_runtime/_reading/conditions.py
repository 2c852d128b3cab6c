"""Conditions of the form `column op value`. They are parsed, never evaluated as code."""

import re
import unicodedata
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from typing import Any, NamedTuple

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
_TRUTH = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_FORM_OF_KIND = {"M": "a date like 2024-01-31, near its range", "m": "a duration like 2:30:00"}
_MOST_COMPARED = 2000  # distinct cells that are searched for those nearest to an absent one


@dataclass(frozen=True)
class Condition:
    """A condition as the user typed it, and its three parts without their quotes."""

    text: str
    column: str
    op: str
    value: str


class RowVerdicts(NamedTuple):
    """The outcome of a condition in each row."""

    passed: Array
    undecided: Array  # the row has no value to decide by


def parse_condition(text: str) -> Condition:
    """Return the parts of a condition such as "year <= 2016", or refuse it."""
    match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise _malformed_error(text)
    column, op, value = match.groups()
    has_second_operator = re.search("[<>=]", value) and not _QUOTED.fullmatch(value)
    if not value or has_second_operator:
        raise _malformed_error(text)
    return Condition(text, _unquoted(column), _SYNONYMS.get(op, op), _unquoted(value))


def _malformed_error(text: str) -> InputError:
    """Return the error for a text that is not one condition."""
    return InputError(
        f"The condition {text!r} is not 'column op value', with op one of == != < <= > >=. "
        "Give --where once for each condition, and quote a value that is empty or holds < > =."
    )


def _unquoted(text: str) -> str:
    """Return a text without the quotation marks around it, if it has any."""
    return text[1:-1] if _QUOTED.fullmatch(text) else text


def evaluate(condition: Condition, cells: RawColumn, parse: values.Parser) -> RowVerdicts:
    """Return which rows pass, and which have no value to decide by."""
    equality = condition.op in ("==", "!=")
    if cells.stored is not None and cells.stored.dtype.kind == "b":
        return _by_truth(condition, cells.stored)
    if equality and cells.stored is None and _is_text(condition, cells):
        return _by_equality(condition, _equal_text(condition, cells, parse.warnings))
    parsed = parse(cells)
    if equality and values.kind_of(condition.value) == "missing":
        return _by_equality(condition, parsed.status == MISSING)
    known = parsed.status == GOOD
    if np.count_nonzero(parsed.status == UNREADABLE) > np.count_nonzero(known):
        raise InputError("The column holds text, which can be compared only with == and !=.")
    value = values.literal(condition.value, parsed.values.dtype, parse.options)
    if value is None:
        form = _FORM_OF_KIND.get(parsed.values.dtype.kind, "a number like 1234.5")
        raise InputError(f"{condition.value!r} cannot be compared with this column. Give {form}.")
    return RowVerdicts(_OPERATORS[condition.op](parsed.values, value) & known, ~known)


def _by_equality(condition: Condition, equal: Array) -> RowVerdicts:
    """Decide == or != in every row, given the rows that equal the condition's value."""
    passed = equal if condition.op == "==" else ~equal
    return RowVerdicts(passed, undecided=np.zeros_like(passed))


def _is_text(condition: Condition, cells: RawColumn) -> bool:
    """Tell whether to compare as text: half the cells are words, or one is the word asked for."""
    kinds = [values.kind_of(cell.strip()) for cell in values.telling_cells(cells.text)]
    if 2 * kinds.count("text") >= len(kinds) - kinds.count("missing"):
        return True
    return values.kind_of(condition.value) == "text" and condition.value in cells.text


def _by_truth(condition: Condition, stored: Array) -> RowVerdicts:
    """Decide a condition on a column of truth values, which may be masked."""
    if condition.value.lower() not in _TRUTH:
        raise InputError("The column holds truth values. Compare it with true or false.")
    unknown = np.ma.getmaskarray(stored)
    passed = _OPERATORS[condition.op](np.ma.getdata(stored), _TRUTH[condition.value.lower()])
    return RowVerdicts(passed & ~unknown, unknown)


def _canonical(text: str) -> str:
    """Return a text with its accents composed and single spaces between its words."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _equal_text(condition: Condition, cells: RawColumn, warnings: list[str]) -> Array:
    """Return which cells equal the condition's text, and object if that seems to be mistyped."""
    wanted = _canonical(condition.value)
    distinct = {cell: _canonical(cell) for cell in dict.fromkeys(cells.text)}
    equal = {cell for cell, text in distinct.items() if text == wanted}
    others = [text for text in dict.fromkeys(distinct.values()) if text != wanted]
    if not equal and others:
        near = names.nearest(wanted, others[:_MOST_COMPARED]) or others
        absent = f"No row has {wanted!r} there. The column has {names.listing(near)}."
        if condition.op == "==":
            raise InputError(absent)
        warnings.append(f"{condition.text!r} leaves nothing out. {absent}")
    elif alike := [text for text in others if text.casefold() == wanted.casefold()]:
        warnings.append(
            f"In {condition.text!r} letter case counts: {names.listing(alike)} is another value."
        )
    return np.array([cell in equal for cell in cells.text], dtype=bool)
