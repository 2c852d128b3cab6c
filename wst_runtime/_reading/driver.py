"""The stages of reading: file → table → cells → values → the rows that are kept."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np

from wst_runtime._errors import DESELECTED, InputError, WstWarning
from wst_runtime._reading import checks, names, values
from wst_runtime._reading.conditions import Condition, evaluate, parse_condition
from wst_runtime._reading.formats import open_tables
from wst_runtime._reading.names import Key
from wst_runtime._reading.records import GOOD, REASONS, UNREADABLE, Array, Options, RawColumn, Table
from wst_runtime._reading.source import EncodingDoubt
from wst_runtime._report.numbers import describe_counts

if TYPE_CHECKING:
    from astropy.table import Column

_UNLOADED_CHECKED = 10**6  # the first values of an unloaded column, which are searched for codes
_UNREADABLE_CHECKED = 100  # the first unreadable cells, from which examples are taken
_UNREADABLE_SHOWN = 3  # examples in a message


@dataclass(frozen=True)
class Selection:
    """The usable values of a column, with its companions: other columns of the same rows."""

    name: str
    values: Any  # an array; or, unloaded and so unchecked, a memory map or a Dask collection
    unit: Any
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    companions: Mapping[str, "Selection"] = field(default_factory=dict)
    loaded: bool = True
    time_scale: str | None = None
    kept: Array | None = None
    """For each data row of the file, whether it is among the values. None if they are unloaded."""
    ids: "Selection | None" = None
    """A column that names the rows, as the file has it."""

    @property
    def weights(self) -> Array | None:
        """The values of the column of weights, if one was read."""
        return self.companions["weight"].values if "weight" in self.companions else None

    @property
    def counts(self) -> Array | None:
        """The values of the column of counts, if one was read."""
        return self.companions["count"].values if "count" in self.companions else None

    @property
    def meta(self) -> dict[str, Any]:
        """The reader's notes on the column: rows left out, warnings, and a time scale not UTC."""
        meta: dict[str, Any] = {"dropped": self.dropped, "warnings": self.warnings}
        if self.time_scale not in (None, "utc"):
            meta["time_scale"] = self.time_scale
        return meta

    def column(self) -> "Column":
        """Return the values as an astropy Column, with their name, unit and notes."""
        from astropy.table import Column

        return Column(self.values, name=self.name, unit=self.unit, meta=self.meta, copy=False)


def read_column(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    where: str | Iterable[str] = (),
    missing: float | str | Iterable[float | str] = (),
    table: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> "Column":
    """Read the usable values of one column of a file, ready for `analyze`.

    Parameters
    ----------
    path : str or os.PathLike
        A file of text, FITS, VOTable, Parquet, .npy, .xlsx, HDF5 or ROOT, a folder of Parquet
        files, or "-" for standard input. The format is recognised from the content.
    column : str or int, optional
        The column's name, or its number counted from 1. Not needed if only one holds values.
    where : str or iterable of str, optional
        Conditions such as ``"year <= 2016"``, all of which a row must meet.
    missing : float, str or iterable of them, optional
        Further values that stand for "no value", such as -999.
    table : str or int, optional
        The name or number, from 1, of the table or sheet, if several have the column.
    delimiter, decimal, encoding : str, optional
        Needed only where the file leaves them open; the error or warning then says so.
    header, day_first : bool, optional
        Likewise: whether there is a row of names, and whether 01/02/2024 is in February.

    Returns
    -------
    astropy.table.Column
        With the file's name and unit for it. ``meta["dropped"]`` counts the rows left out, by
        reason, and ``meta["warnings"]`` keeps the warnings that were issued. Dates in another
        time scale than UTC have its name in ``meta["time_scale"]``.

    Raises
    ------
    InputError
        If the file or the column cannot be read, or a choice is left open.

    Examples
    --------
    >>> import pathlib, tempfile, wst_runtime as wst
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stars.csv")
    ...     _ = path.write_text("name;mass\\na;1,5\\nb;NA\\nc;2,25\\n")
    ...     mass = wst.read_column(path, "mass")
    >>> mass.tolist(), mass.meta["dropped"]
    ([1.5, 2.25], {'missing': 1})
    """
    options = Options(table, delimiter, decimal, header, encoding, day_first)
    sample = read_sample(
        path, column, where=_listed(where), missing=_listed(missing), options=options
    )
    for message in sample.warnings:
        warn(message, WstWarning, stacklevel=2)
    return sample.column()


def _listed(items: Any) -> list[Any]:
    """Return an option that may be None, one item or several as a list."""
    if items is None:
        return []
    return [items] if isinstance(items, str) or not isinstance(items, Iterable) else list(items)


def read_sample(
    path: str | os.PathLike[str],
    column: Key | None,
    *,
    options: Options,
    where: Sequence[str] = (),
    missing: Sequence[object] = (),
    weights: Key | None = None,
    counts: Key | None = None,
    companions: Mapping[str, Key | None] | None = None,
    ids: Key | None = None,
    lazy: bool = False,
) -> Selection:
    """Read a column and its companions. With `lazy`, a large one may come back unloaded.

    `companions` maps a role, such as "y" or "bin width", to a column; None is skipped. `weights`
    and `counts` have the roles "weight" and "count". A row that lacks a companion's value is
    left out of all the columns, as "no usable ROLE". The column `ids` drops no row.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the file's path, not a {type(path).__name__}.")
    conditions = [parse_condition(text) for text in where]
    roles = {"weight": weights, "count": counts, **(companions or {})}
    keys = {role: key for role, key in roles.items() if key is not None}
    warnings: list[str] = []
    with about_file(path, warnings):
        wanted = [column] if isinstance(column, str) else []
        tables = open_tables(path, wanted, replace(options, verbatim=ids is not None), warnings)
        table = names.find_table(tables, options.table, column)
        index = names.find_column(column, table, warnings)
        if lazy and not (conditions or missing or keys or ids):
            unloaded = table.lazy(index)
            if unloaded is not None:
                warnings += checks.sentinels(_first_finite_values(unloaded))
                return Selection(table.name(index), unloaded, None, {}, warnings, loaded=False)
        others = {role: names.find_column(key, table, warnings) for role, key in keys.items()}
        rows = _KeptRows(table, values.Parser(options, missing, warnings))
        id_index = None if ids is None else names.find_column(ids, table, warnings)
        return rows.select(index, others, conditions, id_index)


def _first_finite_values(unloaded: Any) -> Array:
    """Load the start of a memory map or a Dask collection, and return its finite values."""
    start = unloaded if isinstance(unloaded, np.ndarray) else unloaded.partitions[0].astype(float)
    first = np.asarray(start)[:_UNLOADED_CHECKED]
    return first[np.isfinite(first)]


@contextmanager
def about_file(path: str | os.PathLike[str], warnings: list[str]) -> Iterator[None]:
    """Name the file in an error raised inside, and add any doubt about its encoding.

    An error of the operating system becomes an InputError.
    """
    label = "Standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        yield
    except InputError as error:
        doubts = [warning for warning in warnings if isinstance(warning, EncodingDoubt)]
        raise InputError(" ".join([f"{label}: {error}", *doubts])) from error.__cause__
    except OSError as error:
        advice = "Download it first." if "://" in label else "Check the path and its permissions."
        raise InputError(f"Cannot read {label!r}: {error.strerror or error}. {advice}") from error


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Put a subject, such as "Column 'mass'", before an InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


class _KeptRows:
    """The rows of a table that are still kept, and the counts of the others by reason.

    A row is counted once, under the first reason that drops it.
    """

    def __init__(self, table: Table, parse: values.Parser) -> None:
        self.table, self.parse, self.warnings = table, parse, parse.warnings
        self.kept: Array = np.ones((), dtype=bool)
        self.dropped: dict[str, int] = {}

    def select(
        self,
        index: int,
        others: dict[str, int],
        conditions: list[Condition],
        ids: int | None = None,
    ) -> Selection:
        """Return the column at `index` and its companions, in the rows that are usable in all.

        `others` maps each companion's role to its index. A row must also meet the conditions.
        `ids` is the index of a column that names the rows.
        """
        table, name, warnings = self.table, self.table.name(index), self.warnings
        tested = [names.find_column(condition.column, table, warnings) for condition in conditions]
        flags = [i for i in checks.limit_flags(name, table.names) if i not in tested]
        indices = list(dict.fromkeys([index, *others.values(), *tested, *flags]))
        if ids is not None and ids not in indices:
            indices.append(ids)
        cells = dict(zip(indices, table.load(indices, self.dropped), strict=True))

        self._apply(conditions, [cells[i] for i in tested])
        main = self._read(cells[index], name, role=None)
        companions = {role: self._read(cells[i], table.name(i), role) for role, i in others.items()}
        if not self.kept.any():
            raise self._no_value_error(name)
        main = self._in_kept_rows(main)
        companions = {role: self._in_kept_rows(column) for role, column in companions.items()}

        warnings += checks.of_sample(name, main.values)
        for role, column in companions.items():
            warnings += [f"In the {role} column, {m}" for m in checks.sentinels(column.values)]
        for i in flags:
            warnings += checks.flagged_limits(name, table.names[i], cells[i], self.kept)
        # As plain strings, they can be saved with the column.
        messages = [str(warning) for warning in dict.fromkeys(warnings)]
        if ids is not None:
            main = replace(
                main, ids=Selection(table.name(ids), cells[ids].as_written()[self.kept], None)
            )
        return replace(
            main, dropped=self.dropped, warnings=messages, companions=companions, kept=self.kept
        )

    def _no_value_error(self, name: str) -> InputError:
        """Return the error for a column of which no row is kept."""
        if self.dropped:
            cause = f"Rows left out: {describe_counts(self.dropped)}."
        else:
            cause = "There are no rows below the header."
        message = f"Column {name!r} has no usable value. {cause} {self.table.remark}"
        return InputError(message.strip())

    def _in_kept_rows(self, column: Selection) -> Selection:
        """Return a column with only the kept rows, in an array that may be written to."""
        if column.values.flags.writeable and self.kept.all():
            return column
        return replace(column, values=column.values[self.kept])

    def _drop(self, rows: Array, reason: str) -> None:
        """Drop the rows in a mask, and count those that were still kept under this reason."""
        if count := int(np.count_nonzero(rows & self.kept)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
        self.kept = self.kept & ~rows

    def _apply(self, conditions: list[Condition], columns: list[RawColumn]) -> None:
        """Drop the rows that fail a condition, and then those that one cannot decide."""
        undecided = []
        for condition, cells in zip(conditions, columns, strict=True):
            with _about(f"Condition {condition.text!r}"):
                passed, unknown = evaluate(condition, cells, self.parse)
            self._drop(~passed & ~unknown, DESELECTED)
            undecided.append(unknown)
        for unknown in undecided:
            self._drop(unknown, "missing in a where column")

    def _read(self, cells: RawColumn, name: str, role: str | None) -> Selection:
        """Return a column's values in all rows, and drop the rows that have none.

        `role` is a companion's role, or None for the sample's own column.
        """
        with _about(f"Column {name!r}"):
            parsed = self.parse(cells)
            self._report_unreadable(cells, name, parsed.status)
            if role in ("weight", "count", "error") and parsed.values.dtype.kind in "mM":
                raise InputError(f"It holds times, and each {role} must be a number.")
        # Until the first column is read, a single True stands for all the rows.
        self.kept = self.kept & np.ones(len(parsed.status), dtype=bool)
        if parsed.status.any():  # some row is not GOOD
            for code, reason in REASONS.items():
                self._drop(parsed.status == code, f"no usable {role}" if role else reason)
        return Selection(name, parsed.values, cells.unit, time_scale=cells.time_scale)

    def _report_unreadable(self, cells: RawColumn, name: str, status: Array) -> None:
        """Warn of unreadable cells in the kept rows, or refuse if they outnumber the values."""
        rows = np.flatnonzero((status == UNREADABLE) & self.kept)
        if not len(rows):
            return
        places = rows if cells.text_rows is None else np.searchsorted(cells.text_rows, rows)
        examples = list(dict.fromkeys(cells.text[i].strip() for i in places[:_UNREADABLE_CHECKED]))
        shown = f"{names.listing(examples[:_UNREADABLE_SHOWN])} (first in data row {rows[0] + 1})"
        if len(rows) > np.count_nonzero((status == GOOD) & self.kept):
            raise InputError(
                f"It holds mostly text that is no number, date or duration, such as {shown}. "
                "Choose another --column, give marks for no value as --missing, or cut a preamble."
            )
        warning = f"Cells of {name!r} that could not be read were left out: {shown}."
        has_word = any(cell[:1].isalpha() for cell in examples)
        has_rows_below = rows[-1] < len(status) - 1
        if has_word and has_rows_below:
            warning += " If one is a header, a preamble or a second table was read too."
        self.warnings.append(warning)
