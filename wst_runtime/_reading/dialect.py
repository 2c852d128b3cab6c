"""Split text into rows and cells with the csv module, and find out what separates the cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._reading.layout import TextRow, usual_width
from wst_runtime._reading.names import fold
from wst_runtime._reading.numbers import NO_VALUE, is_number
from wst_runtime._reading.values import is_value

WHOLE_LINE = "\x1f"  # the delimiter of a single column: no text holds it
_CANDIDATES = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##+(?:[,;\t]))|```|%\s)")
_REMARK = re.compile(r"\s#\s.*")


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # " " stands for any run of spaces and tabs
    quoted: bool = True

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        form: Any = {"delimiter": self.delimiter} | ({} if self.quoted else {"quotechar": None})
        return csv.reader(lines, skipinitialspace=True, strict=strict, **form)

    def trimmed(self, line: str) -> str:
        if self.delimiter not in (" ", WHOLE_LINE):
            return line
        if "#" in line and '"' not in line:
            line = _REMARK.sub("", line)
        line = line.replace("\xa0", " ") if self.delimiter == " " else line
        return line.replace("\t", " ").strip()

    def split(self, line: str) -> list[str]:
        return next(self.reader([self.trimmed(line)]), [])


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_rows(lines: Iterable[str], dialect: Dialect, above: int = 0) -> Iterator[TextRow]:
    """Yield the rows in `lines`, which start after line number `above`."""
    numbered = enumerate(lines, above + 1)
    record: list[str] = []
    number = above

    def continued(line: str) -> Iterator[str]:
        while True:  # the reader asks again only inside a quoted cell
            record.append(dialect.trimmed(line.removesuffix("\n")) + "\n")
            yield record[-1]
            line = next(numbered, (0, ""))[1]
            if not line:
                raise csv.Error("it is never closed")

    try:
        for number, line in numbered:
            if is_comment(line):
                yield TextRow(
                    number, dialect.split(line.strip().removeprefix("#").lstrip(" ")), True
                )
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


def find_delimiter(lines: list[str], decimal: str | None, wanted: Sequence[str]) -> str:
    """Return the delimiter that splits the most lines alike, and into the most values."""
    lines = [line.rstrip("\n") for line in lines]
    if not lines or _is_one_column(lines, decimal):
        return WHOLE_LINE
    scores = {delimiter: _score(lines, delimiter) for delimiter in _CANDIDATES}
    plausible = [d for d in _CANDIDATES if scores[d][0] > 0]
    if not plausible:
        return WHOLE_LINE
    marks = [d for d in plausible if d != " "]
    best = max(marks or plausible, key=lambda d: (scores[d][1] > 0, scores[d]))
    # Spaces also occur inside cells, so they can win only if they bring out more values.
    if " " in plausible and scores[" "][1] > scores[best][1]:
        if best == "," and _commas_are_decimal(lines, scores[","], decimal):
            return " "
        if best == "\t" and _tabs_are_spaces(lines, wanted):
            return " "
    return best


def _commas_are_decimal(lines: list[str], score: tuple[float, float], decimal: str | None) -> bool:
    rows = _split_all(lines, " ")
    width = usual_width(rows)
    alike = sum(len(row) == width and all("," not in c or is_value(c) for c in row) for row in rows)
    if alike != score[0]:
        return alike > score[0]
    if decimal is None and score[1] > 0 and not all(map(is_value, rows[-1])):
        raise InputError(
            f"In a line like {lines[-1]!r} the comma may be a decimal mark or may separate "
            "columns. Give --decimal , for the first, or --delimiter , for the second."
        )
    return decimal != "."


def _tabs_are_spaces(lines: list[str], wanted: Sequence[str]) -> bool:
    """Recognise columns that were lined up with both tabs and spaces."""

    def cells(delimiter: str) -> set[str]:
        return {fold(cell) for row in _split_all(lines[:20], delimiter) for cell in row}

    names = {fold(name) for name in wanted if not name.isdigit()}
    if names & cells("\t"):
        return False
    numbers_only = all(is_number(cell) for cell in lines[-1].split())
    return numbers_only or bool(names & cells(" "))


def _split_all(lines: list[str], delimiter: str) -> list[list[str]]:
    return list(map(Dialect(delimiter).split, lines))


def _score(lines: list[str], delimiter: str) -> tuple[float, float]:
    """The rows of the usual width, and the share of the last rows' characters that is in values."""
    rows = _split_all(lines, delimiter)
    later = rows[len(rows) // 3 :]
    if 2 * sum(len(row) > 1 for row in later) <= len(later):
        return 0, 0
    width = usual_width(rows)
    cells = [(cell, len(cell.replace(",", "").strip())) for row in rows[-8:] for cell in row]
    share = sum(size for cell, size in cells if is_value(cell)) / max(1, sum(n for _, n in cells))
    return sum(len(row) == width > 1 for row in rows) or 0.5, share


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Tell whether whole lines are values, though they may hold commas or spaces."""
    lines = [line for line in lines if line.strip(' "').lower() not in NO_VALUE]
    whole = [
        is_value(line.strip().strip('"')) and "," not in (line[0], line.strip()[-1])
        for line in lines
    ]
    later = whole[len(whole) // 3 :]
    if 2 * sum(later) <= len(later) or "\t" in lines[-1].strip():
        return False
    first = whole.index(True)
    body = [line.strip() for line, value in zip(lines, whole, strict=True) if value]
    if any(re.fullmatch(r"[-+\d.]+( [\d.]+)+", line) for line in body):  # 100 200
        return bool(first) and " " not in lines[first - 1].strip()
    split = [line for line in body if re.fullmatch(r"[-+\d.,eE]*,[-+\d.,eE]*|.*:\d\d,\d+", line)]
    if not split or decimal == ",":
        return True
    if first:  # the header decides
        return len(Dialect(",").split(lines[first - 1])) == 1
    return len(split) < len(body) or all(re.search(r":\d\d,(\d{3})+$", line) for line in body)
