"""The records that the stages of reading pass to one another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wst_runtime._errors import InputError
from wst_runtime._input.containers import contents

Array = NDArray[Any]

VALUE_KINDS = "iufmM"
"""These are numpy's kinds of dtype that can be analysed: numbers, durations and dates."""

NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
"""These delimiters are hard to type, so the user may give them by name."""

# A row's status: it has a value, or this is why it has none.
GOOD, MISSING, NOT_FINITE, UNREADABLE, LIMIT = range(5)
REASONS = {MISSING: "missing", NOT_FINITE: "not finite", UNREADABLE: "unreadable", LIMIT: "limit"}


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file leaves open. None means: find out from the file."""

    table: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    day_first: bool | None = None
    verbatim: bool = False
    """Whether the cells of a long text stay text too, as an ID such as 007 needs. It is slower."""

    def __post_init__(self) -> None:
        """Refuse a decimal mark or a delimiter that no file could have."""
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.delimiter in (None, *NAMED_DELIMITERS):
            return
        if len(str(self.delimiter)) != 1 or self.delimiter in ('"', "\n", "\r"):
            raise InputError(
                f"--delimiter is one character, 'tab' or 'space', not {self.delimiter!r}."
            )


@dataclass(frozen=True)
class RawColumn:
    """One column as the file holds it: typed values, text, or both.

    With both, `text` holds the rows listed in `text_rows`, and `stored` holds the others.
    """

    stored: Array | None = None  # may be a masked array
    text: Sequence[str] = ()
    text_rows: Array | None = None
    unit: Any = None
    time_scale: str | None = None
    decimal_hint: str | None = None  # the decimal mark seen elsewhere in the table
    stored_decimal: str | None = None  # the mark with which `stored` was read from text

    def as_written(self) -> Array:
        """Return the cells unparsed: as they are stored, or as text without its outer spaces."""
        if self.stored is not None:
            return self.stored
        return np.array([cell.strip() for cell in self.text], dtype=str)

    @staticmethod
    def of(container: Any) -> "RawColumn":
        """Return the column that a library's reader gave. Strings and objects become text."""
        values = contents(container, "column")
        array = np.ma.array(values.data, mask=False if values.missing is None else values.missing)
        if array.dtype.kind not in "SUOT" or array.ndim != 1:
            return RawColumn(array, unit=values.unit, time_scale=values.time_scale)
        cells = array.tolist()
        if any(isinstance(cell, list | np.ndarray) for cell in cells):
            raise InputError(
                "The column holds a list in each row. Flatten it, or save one element of each list."
            )
        items = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in cells)
        return RawColumn(text=["" if x is None else str(x) for x in items], unit=values.unit)


@dataclass(frozen=True)
class Table:
    """A table whose names are known and whose columns are read on demand."""

    names: list[str]
    numeric: list[bool]  # which columns hold numbers, dates or durations
    load: Callable[[list[int], dict[str, int]], list[RawColumn]]
    """This function returns the columns at some indices.

    Its second argument is the counts by reason, to which it adds the rows that are no data.
    """
    title: str = ""
    remark: str = ""  # what to add to the error when a column is not found
    lazy: Callable[[int], Any] = lambda index: None
    """This function returns the column at an index unloaded if it is large, or else None."""

    def name(self, index: int) -> str:
        """Return a column's name, or one like "col3" if the file gives it none."""
        return self.names[index] or f"col{index + 1}"


@dataclass(frozen=True)
class Parsed:
    """A column's values, and for each row GOOD or the reason why it has no value."""

    values: Array
    status: NDArray[np.uint8]
