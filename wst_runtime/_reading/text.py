"""Delimited text: CSV, TSV, columns between spaces, and VizieR's files of several tables."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from wst_runtime._errors import InputError
from wst_runtime._reading.body import Body
from wst_runtime._reading.dialect import Dialect, find_delimiter, is_comment, split_rows
from wst_runtime._reading.layout import (
    ANY_DELIMITER,
    SAMPLE_ROWS,
    Layout,
    Top,
    first_rows,
    join_units,
)
from wst_runtime._reading.names import below_preamble
from wst_runtime._reading.records import NAMED_DELIMITERS, Options, RawColumn, Table
from wst_runtime._reading.values import is_value

BULK_LINES, _BULK_BYTES = 100_000, 2**23  # above either, pyarrow repays the time its import takes
MAX_LINE_BYTES = 2**20
_SEARCHED_LINES = 100_000  # for a header below a preamble
_VIZIER_BYTES = 2**20  # at the start of a text, which are searched for VizieR's mark of a table
_VIZIER_TABLE = re.compile(rb"^#Table[\t ;|]+(.*):$", re.MULTILINE)
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)')  # written for Excel


def _lines(data: bytes) -> Iterator[str]:
    """Return an iterator that decodes the lines of a UTF-8 text as they are needed."""
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")


def _part(data: bytes, start: int, end: int | None = None) -> bytes:
    """Return the text between two offsets.

    Blank lines stand in for those above, so that messages give true line numbers.
    """
    if start == 0:
        return data[:end]
    return b"\n" * data.count(b"\n", 0, start) + data[start:end]


def _offset(data: bytes, lines: int) -> int:
    """Return the number of bytes in the first so many lines."""
    return sum(map(len, islice(io.BytesIO(data), lines)))


def _mentions(data: bytes, wanted: Sequence[str]) -> Iterator[int]:
    """Yield the numbers of the lines with a wanted name and no value, whatever their delimiter."""
    for number, line in enumerate(islice(_lines(data), _SEARCHED_LINES), 1):
        named = any(name.casefold() in line.casefold() for name in wanted)
        if named and not any(map(is_value, ANY_DELIMITER.split(line))):
            yield number


def text_tables(
    data: bytes, wanted: Sequence[str], options: Options, warnings: list[str]
) -> list[Table]:
    """Return the tables of a UTF-8 text: one, unless it is a file of VizieR's."""
    if not data or data.isspace():
        raise InputError("It is empty. Check the export or the command that made it.")
    _limit_line_length(data)
    if b"#Table" in data[:_VIZIER_BYTES] and _VIZIER_TABLE.search(data):
        return [
            _table(part, wanted, options, warnings, notes=[], title=title, quoted=False)
            for title, part in _vizier_parts(data)
        ]

    def table_from(line: int, notes: list[str]) -> Table:
        return _table(_part(data, _offset(data, line - 1)), wanted, options, warnings, notes)

    return [below_preamble(table_from, _mentions(data, wanted), wanted)]


def _limit_line_length(data: bytes) -> None:
    """Refuse a text with an immense line, and let the csv module take any line of the others."""
    windows = range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES)
    if any(data.find(b"\n", at, at + MAX_LINE_BYTES) < 0 for at in windows):
        raise InputError("A line is longer than 1 MiB. Write each row on a line of its own.")
    # No window lies within one line, so none is twice as long. The limit is the process's.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))


def _vizier_parts(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the title and the text of each table in a VizieR file that is not only comments."""
    marks = list(_VIZIER_TABLE.finditer(data))
    ends = [mark.start() for mark in marks[1:]] + [len(data)]
    for mark, end in zip(marks, ends, strict=True):
        part = _part(data, mark.start(), end)
        name = re.search(rb"^#Name: *(.*)$", part, re.MULTILINE) or mark
        if re.search(rb"^[^#\n]", part, re.MULTILINE):
            yield name[1].decode().strip(), part


def _table(
    data: bytes,
    wanted: Sequence[str],
    options: Options,
    warnings: list[str],
    notes: list[str],
    title: str = "",
    quoted: bool = True,
) -> Table:
    """Find the dialect and the layout of a text, and return it as a table.

    `notes` are added to the warnings only if the table is loaded.
    """
    delimiter = options.delimiter
    if delimiter in NAMED_DELIMITERS:
        delimiter = NAMED_DELIMITERS[delimiter]
    if declared := _DECLARED_DELIMITER.match(data):
        delimiter = delimiter or declared[1].decode()
        data = data[declared.end() :]
    lines = (line for line in _lines(data) if line.strip() and not is_comment(line))
    head = list(islice(lines, SAMPLE_ROWS))
    dialect = Dialect(delimiter or find_delimiter(head, options.decimal, wanted), quoted)

    sample = list(first_rows(split_rows(_lines(data), dialect)))
    if dialect.delimiter == " ":
        sample = [join_units(row, sample[-1]) for row in sample]
    layout = Top(sample, wanted, dialect.delimiter).layout(options.header)
    if len(head) == 1 and len(layout.names) > 2 and all(layout.numeric):
        raise InputError("Its values stand in a single row. Write one value on each line.")
    if not delimiter and dialect.delimiter == ",":
        _refuse_unclear_commas(head, layout)

    def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        body = Body(layout, indices, spaced=dialect.delimiter == " ")
        columns = _read_body(data, dialect, body, options)
        warnings.extend(notes)
        return body.finish(columns, dropped, warnings)

    return Table(layout.names, layout.numeric, load, title, layout.remark)


def _refuse_unclear_commas(head: list[str], layout: Layout) -> None:
    """Refuse two columns without names if every first line that has a comma is like 12,5."""
    only_pairs = all(re.fullmatch(r"[-+]?\d+,\d+|[^,]*", line.strip()) for line in head)
    if only_pairs and layout.names == ["col1", "col2"]:
        raise InputError(
            f"A line like {head[0].strip()!r} may be one number with a decimal comma, or two "
            "columns. Give --decimal , for the first, or --delimiter , for the second."
        )


def _read_body(data: bytes, dialect: Dialect, body: Body, options: Options) -> list[RawColumn]:
    """Return the columns that `body` chooses: through pyarrow if the text is long."""
    start = _offset(data, body.layout.start)
    is_long = len(data) > _BULK_BYTES or data.count(b"\n", start) > BULK_LINES
    if is_long and dialect.delimiter.isascii():
        from wst_runtime._reading.bulk import read_bulk

        return read_bulk(data, start, dialect, body, options)
    rows = split_rows(_lines(data[start:]), dialect, body.layout.start)
    return [RawColumn(text=text) for text in body.collect(rows)]
