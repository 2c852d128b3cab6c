"""Turn a column's cells into values, and say why a row has none."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.unwrap import fits_in
from wst_runtime._reading import numbers, records, times
from wst_runtime._reading.records import GOOD, MISSING, Array, Options, Parsed, RawColumn

_TELLING_CELLS = 2000  # at most so many cells decide what kind of value a column holds


def kind_of(cell: str) -> str:
    """Name what a tidy cell holds: number, date, duration, missing or text."""
    if cell.lower() in numbers.NO_VALUE:
        return "missing"
    if numbers.is_number(cell):
        return "number"
    if times.match_date(cell):
        return "date"
    return "duration" if times.match_duration(cell) else "text"


def is_value(cell: str) -> bool:
    """Tell whether a cell, tidy or not, holds a number, a date or a duration."""
    return kind_of(numbers.tidy(cell)) not in ("missing", "text")


def telling_cells(cells: Sequence[str]) -> Sequence[str]:
    """Return evenly spaced cells of a column, enough to tell what it holds."""
    stride = 1 + len(cells) // _TELLING_CELLS
    return cells[::stride]


class Parser:
    """The parser of a file's columns. The values listed in `missing` count as missing."""

    def __init__(self, options: Options, missing: Sequence[object], warnings: list[str]) -> None:
        self.options, self.warnings = options, warnings
        self._markers = [numbers.tidy(str(marker)) for marker in missing]

    def __call__(self, cells: RawColumn) -> Parsed:
        """Return a column's value and status in every row, from its typed and its text cells."""
        stored = cells.stored
        parsed = self._from_text(cells) if stored is None else _from_stored(stored, self.warnings)
        if cells.text_rows is not None:
            parsed = _merged(parsed, self._from_text(cells), cells.text_rows)
        for marker in self._markers:
            if (value := literal(marker, parsed.values.dtype, self.options)) is not None:
                parsed.status[(parsed.values == value) & (parsed.status == GOOD)] = MISSING
        return parsed

    def _from_text(self, cells: RawColumn) -> Parsed:
        """Parse the cells that a column holds as text, all as one kind of value."""
        places: dict[str, int] = {}  # each distinct cell is parsed once
        rows = np.array([places.setdefault(cell, len(places)) for cell in cells.text], np.intp)
        distinct = ["" if cell in self._markers else cell for cell in map(numbers.tidy, places)]
        kind = _column_kind(distinct, cells.stored)
        if kind == "number":
            parsed = _numbers(distinct, cells, self.options)
        elif kind == "date":
            parsed = times.parse_dates(distinct, self.options.day_first)
        else:
            parsed = times.parse_durations(distinct, self.warnings)
        return Parsed(parsed.values[rows], parsed.status[rows])


def _column_kind(distinct: list[str], stored: Array | None) -> str:
    """Name the kind of a column's typed values, or else the commonest in its distinct cells."""
    if stored is not None:
        return "date" if stored.dtype.kind == "M" else "number"
    counts = Counter(map(kind_of, telling_cells(distinct)))
    return max(("number", "date", "duration"), key=lambda kind: counts[kind])


def literal(text: str, dtype: np.dtype, options: Options) -> np.generic | None:
    """Read what the user typed as a value to compare with a column, or return None."""
    text = numbers.tidy(text)
    if dtype.kind == "M":
        parsed = times.parse_dates([text], options.day_first)
    elif dtype.kind == "m":
        if text.count(":") != 2:
            return None
        parsed = times.parse_durations([text], [])
    else:
        mark = _typed_mark(text, options)
        if mark is None:
            return None
        parsed = numbers.parse_numbers([text], mark)
    if parsed.status[0] != GOOD or (dtype.kind in "mM" and not fits_in(parsed.values, dtype).all()):
        return None
    value = parsed.values[0]
    if dtype == np.float32 and abs(value) <= np.finfo(np.float32).max:
        return np.float32(value)  # so that 0.1 equals the 0.1 that the file stores
    return value


def _typed_mark(text: str, options: Options) -> str | None:
    """Return the decimal mark of a number that the user typed, or None if open, as in 1,234."""
    if "," not in text:
        return "."
    if options.decimal == ",":
        return ","
    return next(iter(numbers.proofs([text])), None)


def _numbers(distinct: list[str], cells: RawColumn, options: Options) -> Parsed:
    """Parse a column's distinct tidy cells as numbers, with one decimal mark for them all."""
    if any(symbol in "".join(distinct) for symbol in "$€£¥%"):
        distinct = numbers.strip_symbols(distinct)
    mark = options.decimal or numbers.choose_mark(distinct, cells.decimal_hint)
    if cells.stored_decimal not in (None, mark):
        raise InputError(
            "The decimal mark changes within the file. Name it with --decimal . or --decimal ,"
        )
    return numbers.parse_numbers(distinct, mark)


def _from_stored(stored: Array, warnings: list[str]) -> Parsed:
    """Return typed values with their status, or refuse them unless they are numbers or times."""
    data = np.asarray(np.ma.getdata(stored))
    if data.ndim == 2 and data.shape[1] == 1:
        return _from_stored(stored[:, 0], warnings)
    if data.ndim != 1:
        raise InputError(f"Each row holds an array of shape {data.shape[1:]}. Save one element.")
    if data.dtype.kind not in records.VALUE_KINDS:
        raise InputError(f"It holds {data.dtype.name} values, not real numbers. Choose another.")
    absent = np.ma.getmask(stored) | np.isnan(data)
    status = np.full(len(data), GOOD, dtype=np.uint8)
    status[np.isinf(data)] = records.NOT_FINITE
    status[absent] = MISSING
    return Parsed(data.astype(_working_type(data, absent, warnings), copy=False), status)


def _working_type(data: Array, absent: Array, warnings: list[str]) -> np.dtype:
    """Return the native dtype in which to hold typed values.

    Integers become float64, unless that would round them and int64 would not.
    """
    if data.dtype.kind in "mM":
        return data.dtype.newbyteorder("=")
    if data.dtype.kind == "f":
        return np.dtype(np.float32 if data.dtype.itemsize <= 4 else np.float64)
    present = data[~absent]
    largest = max(int(present.max(initial=0)), -int(present.min(initial=0)))
    if largest >= numbers.INT64_END and data.dtype.kind == "u":
        warnings.append("Integers above 2^63 were rounded to 16 digits. Subtract an offset first.")
        return np.dtype(np.float64)
    return np.dtype(np.int64 if largest >= numbers.EXACT else np.float64)


def _merged(typed: Parsed, text: Parsed, rows: Array) -> Parsed:
    """Put the rows that were read as text among those that pyarrow parsed."""
    values = typed.values  # the reader's own buffer, so it may be changed
    dtype = np.result_type(values, text.values)
    if dtype.kind == "M" and not all(fits_in(v, dtype).all() for v in (values, text.values)):
        dtype = np.dtype("datetime64[us]")
    if "i" in (values.dtype.kind, text.values.dtype.kind) and _whole(typed) and _whole(text):
        dtype = np.dtype(np.int64)
    with np.errstate(invalid="ignore"):  # rows without a value may hold anything
        values = values.astype(dtype, copy=False)
        values[rows] = text.values
    typed.status[rows] = text.status
    return Parsed(values, typed.status)


def _whole(parsed: Parsed) -> bool:
    """Tell whether all the usable values are integers, and are held exactly."""
    good = parsed.values[parsed.status == GOOD]
    return good.dtype.kind == "i" or bool(np.all((good % 1 == 0) & (abs(good) < numbers.EXACT)))
