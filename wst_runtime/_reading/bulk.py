"""Long text files: pyarrow splits every regular block of lines, and parses the plain cells.

A block is regular if each line is a row of the table's width. Other blocks, and the first and
the last, are split by the csv module as a short file is. Cells that are no plain number or ISO
date stay text, so that one set of rules judges them all.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from wst_runtime._errors import InputError
from wst_runtime._input.containers import contents
from wst_runtime._reading import numbers, times
from wst_runtime._reading.body import Body
from wst_runtime._reading.dialect import WHOLE_LINE, Dialect, split_rows
from wst_runtime._reading.records import GOOD, Array, Options, RawColumn

END_BYTES = 2**13  # of the first block and the last
BLOCK_BYTES = 2**21
_AS_STRINGS = {"null_values": [""], "strings_can_be_null": True, "check_utf8": False}


def read_bulk(
    data: bytes, start: int, dialect: Dialect, body: Body, options: Options
) -> list[RawColumn]:
    """Return the columns that `body` chooses, from the rows that begin at the byte `start`."""
    lines_above, hint = body.layout.start, body.layout.decimal_hint
    columns: list[_GrowingColumn] = []
    for block, is_last in _blocks(data, start):
        is_first = not columns
        lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        parts = None if is_first or is_last else _split(block, lines, dialect, body)
        if parts is None:
            rows = split_rows(io.StringIO(block.decode(), newline="\n"), dialect, lines_above)
            parts = [pa.array(text, pa.string()) for text in body.collect(rows, is_last)]
        if is_first:
            columns = [
                _GrowingColumn(_plain_form(part.to_pylist(), hint, options)) for part in parts
            ]
        for column, part in zip(columns, parts, strict=True):
            column.add(part)
        lines_above += lines
    return [column.raw() for column in columns]


def _blocks(data: bytes, start: int) -> Iterator[tuple[bytes, bool]]:
    """Cut the text at line ends outside quotes. Say of each block whether it is the last."""
    size = END_BYTES
    while start < len(data):
        goal = min(start + size, len(data) - END_BYTES)
        end = len(data) if goal <= start else _line_end(data, goal)
        has_quotes = data.find(b'"', start, end) >= 0  # quicker than counting them
        quotes = data.count(b'"', start, end) if has_quotes else 0
        while quotes % 2 and end < len(data):
            further = _line_end(data, end)
            quotes += data.count(b'"', end, further)
            end = further
        yield data[start:end], end == len(data)
        start, size = end, BLOCK_BYTES


def _line_end(data: bytes, offset: int) -> int:
    """Return the offset just past the line that holds the byte at `offset`."""
    newline = data.find(b"\n", offset)
    return len(data) if newline < 0 else newline + 1


def _split(block: bytes, lines: int, dialect: Dialect, body: Body) -> list[Any] | None:
    """Return the chosen columns of a block as Arrow strings, or None if it is not regular."""
    width, delimiter = len(body.layout.names), dialect.delimiter.encode()
    if _may_have_comment(block, dialect):
        return None
    if delimiter == b" ":
        block = _single_spaced(block)
    elif _has_quote_after_spaces(block, delimiter):
        return None
    if delimiter == b" " or body.layout.row_width == width + 1:
        block = block.replace(delimiter + b"\n", b"\n")
    try:
        table = _read_strings(block, dialect, width, body.indices)
    except pa.ArrowInvalid:
        return None
    if len(table) != lines and (width > 1 or pc.any(pc.match_substring(table[0], "\n")).as_py()):
        return None  # a blank line, or a cell of several lines
    if width > 1 and table[0].null_count and _has_row_of_empty_cells(block, delimiter):
        return None
    return table.columns


def _may_have_comment(block: bytes, dialect: Dialect) -> bool:
    """Tell whether a block has a sign of a comment in a place where the dialect allows one."""
    if not any(sign in block for sign in b"#%`"):
        return False
    if dialect.delimiter in (" ", WHOLE_LINE):  # a remark may follow the cells
        return True
    return re.search(rb"\n\s*[#%`]", b"\n" + block) is not None


def _single_spaced(block: bytes) -> bytes:
    """Return a block with one space after each word, in place of any run of spaces and tabs."""
    codes = np.frombuffer(block.replace(b"\t", b" ").replace("\xa0".encode(), b" "), np.uint8)
    follows_word = np.roll(codes, 1) > ord(" ")
    return codes[(codes != ord(" ")) | follows_word].tobytes()


def _has_quote_after_spaces(block: bytes, delimiter: bytes) -> bool:
    """Tell whether a quotation mark after spaces may open a cell. For pyarrow it does not."""
    if b'"' not in block:
        return False
    return re.search(rb' "(?<![^ \n%b] ")' % re.escape(delimiter), block) is not None


def _has_row_of_empty_cells(block: bytes, delimiter: bytes) -> bool:
    """Tell whether a line has only delimiters, spaces and quotation marks."""
    return re.search(rb'\n[%b "]+\n' % re.escape(delimiter), b"\n" + block) is not None


def _read_strings(block: bytes, dialect: Dialect, width: int, indices: list[int]) -> Any:
    """Return an Arrow table of the columns at `indices`, as strings with null for an empty cell."""
    names = [str(index) for index in range(width)]
    chosen = {str(index): "string" for index in indices}
    quote = '"' if dialect.quoted else False
    return csv.read_csv(
        pa.BufferReader(block),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=dialect.delimiter, quote_char=quote),
        csv.ConvertOptions(include_columns=list(chosen), column_types=chosen, **_AS_STRINGS),
    )


@dataclass(frozen=True)
class _PlainForm:
    """The form of those cells of a column that pyarrow may parse."""

    arrow_type: Any
    pattern: str  # the regular expression that such a cell matches
    decimal_mark: str | None = None

    def cast(self, cells: Any) -> Any:
        """Parse Arrow strings, with null for those of another form. If that fails, all are null."""
        # Unscreened, pyarrow would take a point for the decimal mark, and 0x10 for an integer.
        if self.decimal_mark != "," and self.arrow_type != pa.int64():
            with suppress(pa.ArrowInvalid):
                return cells.cast(self.arrow_type)
        cells = pc.ascii_trim_whitespace(cells)
        cells = pc.if_else(pc.match_substring_regex(cells, f"^{self.pattern}$"), cells, None)
        try:
            return pc.replace_substring(cells, ",", ".").cast(self.arrow_type)
        except pa.ArrowInvalid:  # such as 30 February
            return pa.nulls(len(cells), self.arrow_type)


def _plain_form(first_block: list[str], hint: str | None, options: Options) -> _PlainForm | None:
    """Return the plain form that most values in a column's first block have, if there is one."""
    if options.verbatim:
        return None
    tidied = map(numbers.tidy, first_block)
    cells = [cell for cell in tidied if cell.lower() not in numbers.NO_VALUE]
    return _date_form(cells) or _number_form(cells, hint, options)


def _date_form(cells: list[str]) -> _PlainForm | None:
    """Return the form of ISO dates, with a time zone or without, if most of the cells have it."""
    for zone, pattern in ((None, times.ISO), ("UTC", times.ISO + times.ZONE)):
        dates = list(filter(re.compile(pattern).fullmatch, cells))
        if 2 * len(dates) > len(cells):
            tick, _ = np.datetime_data(times.parse_dates(dates, None).values.dtype)
            if tick == "D":
                return _PlainForm(pa.date32(), pattern)
            arrow_tick = tick if tick.endswith("s") else "s"  # none is longer than a second
            return _PlainForm(pa.timestamp(arrow_tick, zone), pattern)
    return None


def _number_form(cells: list[str], hint: str | None, options: Options) -> _PlainForm | None:
    """Return the form of plain numbers, if most of the cells are numbers with a clear mark."""
    try:
        mark = options.decimal or numbers.choose_mark(cells, hint)
    except InputError:  # later cells may settle the decimal mark
        return None
    parsed = numbers.parse_numbers(cells, mark)
    if 2 * np.count_nonzero(parsed.status == GOOD) <= len(cells):
        return None
    arrow_type = pa.from_numpy_dtype(parsed.values.dtype)
    pattern = r"-?\d+"
    if arrow_type == pa.float64():
        pattern += rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    return _PlainForm(arrow_type, pattern, mark)


class _GrowingColumn:
    """A column that is read block by block: its plain cells as values, and the others as text.

    The first block decides which cells are plain. It stays text, to vouch for that choice.
    """

    def __init__(self, form: _PlainForm | None) -> None:
        self.form = form
        self.text: list[str] = []
        self.text_rows: list[Array] = []  # for each block, the rows that are in `text`
        self.stored = bytearray()  # grows in place

    def add(self, cells: Any) -> None:
        """Append the cells of a block, which are Arrow strings."""
        if self.form is not None:
            if self.text_rows:
                typed = self.form.cast(cells)
            else:  # the first block
                typed = pa.nulls(len(cells), self.form.arrow_type)
            kept_as_text = self._store(typed)
            cells = cells.take(kept_as_text)
        self.text += cells.fill_null("").to_pylist()

    def _store(self, typed: Any) -> Array:
        """Append the parsed cells of a block, and return its rows that must be kept as text."""
        values = contents(typed, "column")
        stored, as_text = values.data, np.array(values.missing)
        if stored.dtype.kind == "f":  # long integers must keep their digits
            size = abs(stored)
            as_text |= (size >= numbers.EXACT) & (size <= numbers.INT64_END)
        self.dtype = stored.dtype
        rows = np.flatnonzero(as_text)
        rows_above = len(self.stored) // stored.itemsize
        self.text_rows.append(rows + rows_above)
        bits = stored.view(np.int64)
        if len(rows):
            bits = np.where(as_text, 0, bits)
        self.stored += bits.data
        return rows

    def raw(self) -> RawColumn:
        """Return the column of all the blocks that were added."""
        if self.form is None:
            return RawColumn(text=self.text)
        stored = np.frombuffer(self.stored, self.dtype)
        text_rows = np.concatenate(self.text_rows)
        return RawColumn(stored, self.text, text_rows, stored_decimal=self.form.decimal_mark)
