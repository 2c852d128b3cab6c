"""Split text into rows and cells with the csv module, and find out what separates the cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wst_runtime._errors import InputError
from wst_runtime._reading.layout import TextRow, later_rows, usual_width
from wst_runtime._reading.names import fold
from wst_runtime._reading.numbers import NO_VALUE, is_number
from wst_runtime._reading.values import is_value

WHOLE_LINE = "\x1f"  # the delimiter of a single column: no text holds it
_CANDIDATES = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##+(?:[,;\t]))|```|%\s)")
_REMARK = re.compile(r"\s#\s.*")
_SPACED_NUMBER = re.compile(r"[-+\d.]+( [\d.]+)+")  # 100 200 may be one number or two
_VALUE_WITH_COMMA = re.compile(r"[-+\d.,eE]*,[-+\d.,eE]*|.*:\d\d,\d+")  # and so may 1,5
_COMMA_IN_SECONDS = re.compile(r":\d\d,(\d{3})+$")  # as in 12:30:05,250
_LINES_WITH_NAMES = 20  # the first lines, which are searched for a wanted name
_LINES_WITH_VALUES = 8  # the last lines, in which the share of values is measured
_RAGGED = 0.5  # the score of lines that are split but not alike: above none, and below one line


@dataclass(frozen=True)
class Dialect:
    """The way in which a text's lines are divided into cells."""

    delimiter: str  # " " stands for any run of spaces and tabs
    quoted: bool = True

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        """Return the csv module's reader of these lines, which must have been trimmed."""
        form: dict[str, Any] = {"delimiter": self.delimiter}
        if not self.quoted:
            form["quotechar"] = None
        return csv.reader(lines, skipinitialspace=True, strict=strict, **form)

    def trimmed(self, line: str) -> str:
        """Return a line without a closing remark, tabs or padding, unless a mark parts cells."""
        if self.delimiter not in (" ", WHOLE_LINE):
            return line
        if "#" in line and '"' not in line:
            line = _REMARK.sub("", line)
        if self.delimiter == " ":
            line = line.replace("\xa0", " ")
        return line.replace("\t", " ").strip()

    def split(self, line: str) -> list[str]:
        """Return the cells of a single line."""
        return next(self.reader([self.trimmed(line)]), [])


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment. A spreadsheet's error, such as #N/A, is none."""
    return _COMMENT.match(line) is not None


def split_rows(lines: Iterable[str], dialect: Dialect, above: int = 0) -> Iterator[TextRow]:
    """Yield the rows in `lines`, which start after line number `above`."""
    numbered = enumerate(lines, above + 1)
    record: list[str] = []
    number = above

    def continued(line: str) -> Iterator[str]:
        """Yield a line, and then as many more as the reader asks for, keeping them in `record`."""
        while True:  # the reader asks again only inside a quoted cell
            record.append(dialect.trimmed(line.removesuffix("\n")) + "\n")
            yield record[-1]
            _, line = next(numbered, (0, ""))
            if not line:
                raise csv.Error("it is never closed")

    try:
        for number, line in numbered:
            if is_comment(line):
                uncommented = line.strip().removeprefix("#").lstrip(" ")
                yield TextRow(number, dialect.split(uncommented), comment=True)
                continue
            record.clear()
            cells = next(dialect.reader(continued(line)))
            if len(record) > 1:
                _check_quotes(record, cells, dialect)
            yield TextRow(number + len(record) - 1, cells, starts_quoted=line.startswith('"'))
    except csv.Error as error:
        raise InputError(
            f"A cell on line {number} is too long or has a stray quotation mark ({error}). "
            "Correct the line."
        ) from error


def _check_quotes(record: list[str], cells: list[str], dialect: Dialect) -> None:
    """Refuse a cell of several lines if it seems to have swallowed rows of the table."""
    next(dialect.reader(record, strict=True))
    bare = Dialect(dialect.delimiter, quoted=False)
    rows = [bare.split(line.rstrip("\n")) for line in record]
    if all(len(row) == len(cells) and any(map(is_value, row)) for row in rows):
        raise csv.Error("it would join several rows into one")


class _DelimiterScore(NamedTuple):
    """A measure of how well a delimiter splits some lines. The larger score is the better."""

    alike: float  # the number of lines that have the usual number of cells
    in_values: float  # the share of the last lines' characters that is in values


def find_delimiter(lines: list[str], decimal: str | None, wanted: Sequence[str]) -> str:
    """Return the delimiter that splits the most lines alike, and into the most values."""
    lines = [line.rstrip("\n") for line in lines]
    if not lines or _is_one_column(lines, decimal):
        return WHOLE_LINE
    scores = {delimiter: _score(lines, delimiter) for delimiter in _CANDIDATES}
    plausible = [d for d in _CANDIDATES if scores[d].alike > 0]
    if not plausible:
        return WHOLE_LINE
    marks = [d for d in plausible if d != " "]
    best = max(marks or plausible, key=lambda d: (scores[d].in_values > 0, scores[d]))
    # Spaces also occur inside cells, so they can win only if they bring out more values.
    if " " in plausible and scores[" "].in_values > scores[best].in_values:
        if best == "," and _commas_are_decimal(lines, scores[","], decimal):
            return " "
        if best == "\t" and _tabs_are_spaces(lines, wanted):
            return " "
    return best


def _commas_are_decimal(lines: list[str], by_comma: _DelimiterScore, decimal: str | None) -> bool:
    """Tell whether spaces part the cells and the commas are in numbers, or refuse to guess."""
    rows = _split_all(lines, " ")
    width = usual_width(rows)
    alike = sum(len(row) == width and _has_commas_only_in_values(row) for row in rows)
    if alike != by_comma.alike:
        return alike > by_comma.alike
    if decimal is None and by_comma.in_values > 0 and not all(map(is_value, rows[-1])):
        raise InputError(
            f"In a line like {lines[-1]!r} the comma may be a decimal mark or may separate "
            "columns. Give --decimal , for the first, or --delimiter , for the second."
        )
    return decimal != "."


def _has_commas_only_in_values(cells: list[str]) -> bool:
    """Tell whether every cell that has a comma is a value."""
    return all(is_value(cell) for cell in cells if "," in cell)


def _tabs_are_spaces(lines: list[str], wanted: Sequence[str]) -> bool:
    """Recognise columns that were lined up with both tabs and spaces."""

    def cells(delimiter: str) -> set[str]:
        rows = _split_all(lines[:_LINES_WITH_NAMES], delimiter)
        return {fold(cell) for row in rows for cell in row}

    names = {fold(name) for name in wanted if not name.isdecimal()}
    if names & cells("\t"):
        return False
    numbers_only = all(is_number(cell) for cell in lines[-1].split())
    return numbers_only or bool(names & cells(" "))


def _split_all(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return the cells of each line under a delimiter that is being tried."""
    return list(map(Dialect(delimiter).split, lines))


def _score(lines: list[str], delimiter: str) -> _DelimiterScore:
    """Return a delimiter's score, which is zero unless it splits most of the later lines."""
    rows = _split_all(lines, delimiter)
    later = later_rows(rows)
    if 2 * sum(len(row) > 1 for row in later) <= len(later):
        return _DelimiterScore(0, 0)
    width = usual_width(rows)
    alike = sum(len(row) == width for row in rows) if width > 1 else _RAGGED
    return _DelimiterScore(alike, _share_in_values(rows[-_LINES_WITH_VALUES:]))


def _share_in_values(rows: list[list[str]]) -> float:
    """Return the share of the rows' characters that is in values, commas and padding aside."""
    in_values = in_all = 0
    for row in rows:
        for cell in row:
            size = len(cell.replace(",", "").strip())
            in_all += size
            if is_value(cell):
                in_values += size
    return in_values / max(1, in_all)


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Tell whether whole lines are values, though they may hold commas or spaces."""
    lines = [line for line in lines if line.strip(' "').lower() not in NO_VALUE]
    is_whole = [_is_one_value(line) for line in lines]
    later = later_rows(is_whole)
    if 2 * sum(later) <= len(later) or "\t" in lines[-1].strip():
        return False
    first = is_whole.index(True)
    header = lines[first - 1] if first > 0 else None
    body = [line.strip() for line, whole in zip(lines, is_whole, strict=True) if whole]
    if any(map(_SPACED_NUMBER.fullmatch, body)):
        return header is not None and " " not in header.strip()
    with_comma = [line for line in body if _VALUE_WITH_COMMA.fullmatch(line)]
    if not with_comma or decimal == ",":
        return True
    if header is not None:
        return len(Dialect(",").split(header)) == 1
    return len(with_comma) < len(body) or all(map(_COMMA_IN_SECONDS.search, body))


def _is_one_value(line: str) -> bool:
    """Tell whether a whole line is a value, with no comma at either end to mark an empty cell."""
    stripped = line.strip()
    return is_value(stripped.strip('"')) and not line.startswith(",") and not stripped.endswith(",")
