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
from wst_runtime._reading.records import GOOD, Options, RawColumn

END_BYTES = 2**13  # of the first block and the last
BLOCK_BYTES = 2**21


def read_bulk(
    data: bytes, start: int, dialect: Dialect, body: Body, options: Options
) -> list[RawColumn]:
    line, hint, blocks = body.layout.start, body.layout.decimal_hint, []
    for block, last in _blocks(data, start):
        lines = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        columns = _split(block, lines, dialect, body) if blocks and not last else None
        if columns is None:
            rows = split_rows(io.StringIO(block.decode(), newline="\n"), dialect, line)
            columns = [pa.array(text, pa.string()) for text in body.collect(rows, last)]
        blocks.append(columns)
        line += lines
    return [_column(parts, hint, options) for parts in zip(*blocks, strict=True)]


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
            csv.ConvertOptions(include_columns=list(chosen), column_types=chosen),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines and (width > 1 or pc.any(pc.match_substring(table[0], "\n")).as_py()):
        return None  # a blank line, or a cell of several lines
    some_empty = width > 1 and pc.any(pc.equal(table[0], "")).as_py()
    blank_row = some_empty and re.search(rb'\n[%b "]+\n' % re.escape(mark), b"\n" + block)
    return None if blank_row else [column.combine_chunks() for column in table.columns]


def _column(parts: tuple[Any, ...], hint: str | None, options: Options) -> RawColumn:
    """The first block decides which cells are plain. It stays text, to vouch for that choice."""
    cells = pa.chunked_array(parts)
    try:
        kind, form, mark = _plain_type(parts[0].to_pylist(), hint, options)
    except InputError:  # text, or a decimal mark that later cells may settle
        return RawColumn(text=cells.to_pylist())
    typed = [pa.nulls(len(parts[0]), kind), *(_cast(part, kind, form, mark) for part in parts[1:])]
    values = contents(pa.chunked_array(typed), "column")
    stored, as_text = np.require(values.data, requirements="W"), np.array(values.missing)
    if kind == pa.float64():  # long integers must keep their digits
        large = np.flatnonzero((stored >= numbers.EXACT) | (stored <= -numbers.EXACT))
        as_text[large] = abs(stored[large]) <= 2**63
    rows = np.flatnonzero(as_text)
    stored[rows] = 0
    return RawColumn(stored, cells.take(rows).to_pylist(), rows, stored_decimal=mark)


def _plain_type(text: list[str], hint: str | None, options: Options) -> tuple[Any, str, str | None]:
    """The Arrow type, the pattern and the decimal mark of most of these cells."""
    cells = [cell for cell in map(numbers.tidy, text) if cell.lower() not in numbers.NO_VALUE]
    for zone, form in ((None, times.ISO), ("UTC", times.ISO + times.ZONE)):
        if 2 * len(dates := list(filter(re.compile(form).fullmatch, cells))) > len(cells):
            tick = np.datetime_data(times.parse_dates(dates, None).values.dtype)[0]
            kind = pa.date32() if tick == "D" else pa.timestamp("s" if tick == "m" else tick, zone)
            return kind, form, None
    mark = options.decimal or numbers.choose_mark(cells, hint)
    parsed = numbers.parse_numbers(cells, mark)
    if 2 * np.count_nonzero(parsed.status == GOOD) <= len(cells):
        raise InputError("They are not plain numbers.")
    if parsed.values.dtype.kind == "i":
        return pa.int64(), r"-?\d+", mark
    return pa.float64(), rf"[+-]?\d+[{mark}]?\d*([eE][+-]?\d+)?", mark


def _cast(cells: Any, kind: Any, form: str, mark: str | None) -> Any:
    """Null for the cells that do not have the plain `form`."""
    if mark != "," and kind != pa.int64():  # or pyarrow would take 1.234 for 1,234, and 0x10
        with suppress(pa.ArrowInvalid):
            return cells.cast(kind)
    cells = pc.ascii_trim_whitespace(cells)
    cells = pc.if_else(pc.match_substring_regex(cells, f"^{form}$"), cells, None)
    with suppress(pa.ArrowInvalid):  # such as 30 February
        return pc.replace_substring(cells, ",", ".").cast(kind)
    return pa.nulls(len(cells), kind)
