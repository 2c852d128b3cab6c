"""Delimited text: CSV, TSV, columns between spaces, and VizieR's files of several tables."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from wst_runtime._errors import InputError
from wst_runtime._reading.body import Body
from wst_runtime._reading.dialect import Dialect, find_delimiter, is_comment, split_rows
from wst_runtime._reading.layout import ANY_DELIMITER, SAMPLE_ROWS, Top, first_rows, join_units
from wst_runtime._reading.names import below_preamble
from wst_runtime._reading.records import Options, RawColumn, Table
from wst_runtime._reading.values import is_value

BULK_LINES, _BULK_BYTES = 100_000, 2**23  # above either, pyarrow repays the time its import takes
MAX_LINE_BYTES = 2**20
_SEARCHED_LINES = 100_000  # for a header below a preamble
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " "}


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")


def _part(data: bytes, start: int, end: int | None = None) -> bytes:
    """Blank lines stand in for those above, so that messages give true line numbers."""
    return b"\n" * data.count(b"\n", 0, start) + data[start:end] if start else data[:end]


def _offset(data: bytes, lines: int) -> int:
    return sum(map(len, islice(io.BytesIO(data), lines)))


def _mentions(data: bytes, wanted: Sequence[str]) -> Iterator[int]:
    """The lines that have a wanted name and no value, whatever their delimiter."""
    for number, line in enumerate(islice(_lines(data), _SEARCHED_LINES), 1):
        named = any(name.casefold() in line.casefold() for name in wanted)
        if named and not any(map(is_value, ANY_DELIMITER.split(line))):
            yield number


def text_tables(
    data: bytes, wanted: Sequence[str], options: Options, warnings: list[str]
) -> list[Table]:
    if not data or data.isspace():
        raise InputError("It is empty. Check the export or the command that made it.")
    windows = range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES)
    if any(data.find(b"\n", at, at + MAX_LINE_BYTES) < 0 for at in windows):
        raise InputError("A line is longer than 1 MiB. Write each row on a line of its own.")
    # No window lies within one line, so none is twice as long. The limit is the process's.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    table = partial(_table, wanted, options, warnings)

    def table_from(line: int, notes: list[str]) -> Table:
        return table(_part(data, _offset(data, line - 1)), notes)

    marker = re.compile(rb"^#Table[\t ;|]+(.*):$", re.MULTILINE)
    if b"#Table" not in data[: 2**20] or not marker.search(data):
        return [below_preamble(table_from, _mentions(data, wanted), wanted)]
    starts = list(marker.finditer(data))
    tables = []
    for match, end in zip(starts, [m.start() for m in starts[1:]] + [len(data)], strict=True):
        piece = _part(data, match.start(), end)
        name = re.search(rb"^#Name: *(.*)$", piece, re.MULTILINE) or match
        if re.search(rb"^[^#\n]", piece, re.MULTILINE):
            tables.append(table(piece, [], name[1].decode().strip(), quoted=False))
    return tables


def _table(
    wanted: Sequence[str],
    options: Options,
    warnings: list[str],
    data: bytes,
    notes: list[str],
    title: str = "",
    quoted: bool = True,
) -> Table:
    delimiter = options.delimiter and _SPELLED.get(options.delimiter, options.delimiter)
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)', data):  # written for Excel
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    head = list(islice((x for x in _lines(data) if x.strip() and not is_comment(x)), SAMPLE_ROWS))
    dialect = Dialect(delimiter or find_delimiter(head, options.decimal, wanted), quoted)
    sample = list(first_rows(split_rows(_lines(data), dialect)))
    if dialect.delimiter == " ":
        sample = [join_units(row, sample[-1]) for row in sample]
    layout = Top(sample, wanted, dialect.delimiter).layout(options.header)
    if len(head) == 1 and len(layout.names) > 2 and all(layout.numeric):
        raise InputError("Its values stand in a single row. Write one value on each line.")
    pairs = all(re.fullmatch(r"[-+]?\d+,\d+|[^,]*", line.strip()) for line in head)
    if pairs and not delimiter and (dialect.delimiter, layout.names) == (",", ["col1", "col2"]):
        raise InputError(
            f"A line like {head[0].strip()!r} may be one number with a decimal comma, or two "
            "columns. Give --decimal , for the first, or --delimiter , for the second."
        )

    def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        body, start = Body(layout, indices, dialect.delimiter == " "), _offset(data, layout.start)
        long = len(data) > _BULK_BYTES or data.count(b"\n", start) > BULK_LINES
        if long and dialect.delimiter.isascii():
            from wst_runtime._reading.bulk import read_bulk

            columns = read_bulk(data, start, dialect, body, options)
        else:
            rows = split_rows(_lines(data[start:]), dialect, layout.start)
            columns = [RawColumn(text=text) for text in body.collect(rows)]
        warnings.extend(notes)
        return body.finish(columns, dropped, warnings)

    return Table(layout.names, layout.numeric, load, title, layout.remark)
