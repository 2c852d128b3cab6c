"""Long text files: pyarrow splits every regular block of lines, and parses the plain cells.

A block is regular if each line is a row of the table's width. Other blocks, and the first and
the last, are split by the csv module as a short file is. Cells that are no plain number or ISO
date stay text, so that one set of rules judges them all.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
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
    line, hint = body.layout.start, body.layout.decimal_hint
    columns: list[_Column] = []
    for block, last in _blocks(data, start):
        lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        parts = _split(block, lines, dialect, body) if columns and not last else None
        if parts is None:
            rows = split_rows(io.StringIO(block.decode(), newline="\n"), dialect, line)
            parts = [pa.array(text, pa.string()) for text in body.collect(rows, last)]
        columns = columns or [_Column(part.to_pylist(), hint, options) for part in parts]
        for column, part in zip(columns, parts, strict=True):
            column.add(part)
        line += lines
    return [column.raw() for column in columns]


def _blocks(data: bytes, start: int) -> Iterator[tuple[bytes, bool]]:
    """Cut the text at line ends outside quotes. Say of each block whether it is the last."""
    size = END_BYTES
    while start < len(data):
        goal = min(start + size, len(data) - END_BYTES)
        end = len(data) if goal <= start else data.find(b"\n", goal) + 1 or len(data)
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        while quotes % 2 and end < len(data):
            further = data.find(b"\n", end) + 1 or len(data)
            quotes, end = quotes + data.count(b'"', end, further), further
        yield data[start:end], end == len(data)
        start, size = end, BLOCK_BYTES


def _split(block: bytes, lines: int, dialect: Dialect, body: Body) -> list[Any] | None:
    """The chosen columns of a block as Arrow strings, or None if it is not regular."""
    width, mark = len(body.layout.names), dialect.delimiter.encode()
    comment = rb"[#%`]" if dialect.delimiter in (" ", WHOLE_LINE) else rb"\n\s*[#%`]"
    if any(sign in block for sign in b"#%`") and re.search(comment, b"\n" + block):
        return None
    if mark == b" ":  # leave one space after each word
        codes = np.frombuffer(block.replace(b"\t", b" ").replace("\xa0".encode(), b" "), np.uint8)
        block = codes[(codes != ord(" ")) | (np.roll(codes, 1) > ord(" "))].tobytes()
    elif b'"' in block and re.search(rb' "(?<![^ \n%b] ")' % re.escape(mark), block):
        return None  # a quotation mark after spaces opens a cell, but not for pyarrow
    if mark == b" " or body.layout.row_width == width + 1:
        block = block.replace(mark + b"\n", b"\n")
    names, chosen = list(map(str, range(width))), {str(i): "string" for i in body.indices}
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quoted and '"'),
            csv.ConvertOptions(include_columns=list(chosen), column_types=chosen, **_AS_STRINGS),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines and (width > 1 or pc.any(pc.match_substring(table[0], "\n")).as_py()):
        return None  # a blank line, or a cell of several lines
    some_empty = width > 1 and table[0].null_count
    blank_row = some_empty and re.search(rb'\n[%b "]+\n' % re.escape(mark), b"\n" + block)
    return None if blank_row else table.columns


class _Column:
    """The first block decides which cells are plain. It stays text, to vouch for that choice."""

    def __init__(self, first: list[str], hint: str | None, options: Options) -> None:
        self.text: list[str] = []
        self.rows: list[Array] = []
        self.stored = bytearray()  # grows in place
        self.kind, self.form, self.mark = None, "", None
        cells = [cell for cell in map(numbers.tidy, first) if cell.lower() not in numbers.NO_VALUE]
        for zone, form in ((None, times.ISO), ("UTC", times.ISO + times.ZONE)):
            if 2 * len(dates := list(filter(re.compile(form).fullmatch, cells))) > len(cells):
                tick = np.datetime_data(times.parse_dates(dates, None).values.dtype)[0]
                self.kind = pa.timestamp(tick if tick[-1] == "s" else "s", zone)
                self.kind, self.form = pa.date32() if tick == "D" else self.kind, form
                return
        with suppress(InputError):  # later cells may settle the decimal mark
            mark = options.decimal or numbers.choose_mark(cells, hint)
            parsed = numbers.parse_numbers(cells, mark)
            if 2 * np.count_nonzero(parsed.status == GOOD) > len(cells):
                self.kind, self.mark = pa.from_numpy_dtype(parsed.values.dtype), mark
                decimals = rf"([{mark}]\d*)?([eE][+-]?\d+)?"
                self.form = r"-?\d+" + decimals * (self.kind == pa.float64())

    def add(self, cells: Any) -> None:
        if self.kind is not None:
            typed = self._cast(cells) if self.rows else None
            values = contents(pa.nulls(len(cells), self.kind) if typed is None else typed, "column")
            stored, as_text = values.data, np.array(values.missing)
            if stored.dtype.kind == "f":  # long integers must keep their digits
                as_text |= ((size := abs(stored)) >= numbers.EXACT) & (size <= 2**63)
            self.dtype, rows = stored.dtype, np.flatnonzero(as_text)
            self.rows.append(rows + len(self.stored) // stored.itemsize)
            bits = stored.view(np.int64)
            self.stored += (np.where(as_text, 0, bits) if len(rows) else bits).data
            cells = cells.take(rows)
        self.text += cells.fill_null("").to_pylist()

    def _cast(self, cells: Any) -> Any:
        """Null for the cells that do not have the plain form; None if the others fail too."""
        # Unscreened, pyarrow would take a point for the decimal mark, and 0x10 for an integer.
        if self.mark != "," and self.kind != pa.int64():
            with suppress(pa.ArrowInvalid):
                return cells.cast(self.kind)
        cells = pc.ascii_trim_whitespace(cells)
        cells = pc.if_else(pc.match_substring_regex(cells, f"^{self.form}$"), cells, None)
        with suppress(pa.ArrowInvalid):  # such as 30 February
            return pc.replace_substring(cells, ",", ".").cast(self.kind)

    def raw(self) -> RawColumn:
        if self.kind is None:
            return RawColumn(text=self.text)
        stored = np.frombuffer(self.stored, self.dtype)
        return RawColumn(stored, self.text, np.concatenate(self.rows), stored_decimal=self.mark)
