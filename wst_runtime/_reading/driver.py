"""The stages of reading: file → table → cells → values → the rows that are kept."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from wst_runtime._errors import DESELECTED, InputError, WstWarning
from wst_runtime._reading import doubts as signs
from wst_runtime._reading import names, values
from wst_runtime._reading.conditions import Condition, evaluate, parse_condition
from wst_runtime._reading.formats import open_tables
from wst_runtime._reading.names import Key
from wst_runtime._reading.records import GOOD, REASONS, UNREADABLE, Array, Cells, Options, Table

if TYPE_CHECKING:
    from astropy.table import Column


@dataclass(frozen=True)
class Selection:
    """The usable values of a column, with its companions: other columns of the same rows."""

    name: str
    values: Any  # an array; or, unloaded and so unchecked, a memory map or a Dask series
    unit: Any
    dropped: dict[str, int]
    warnings: list[str]
    companions: Mapping[str, "Selection"] = field(default_factory=dict)
    loaded: bool = True

    @property
    def weights(self) -> Array | None:
        return self.companions["weight"].values if "weight" in self.companions else None

    @property
    def counts(self) -> Array | None:
        return self.companions["count"].values if "count" in self.companions else None

    @property
    def meta(self) -> dict[str, Any]:
        return {"dropped": self.dropped, "warnings": self.warnings}

    def column(self) -> "Column":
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
    path
        A file of text, FITS, VOTable, Parquet, .npy or .xlsx, a folder of Parquet files, or "-"
        for standard input. The format is recognised from the content.
    column
        The column's name, or its number counted from 1. Not needed if only one holds values.
    where
        Conditions such as ``"year <= 2016"``, all of which a row must meet.
    missing
        Further values that stand for "no value", such as -999.
    table
        The name or number, from 1, of the table or sheet, if several have the column.
    delimiter, decimal, header, encoding, day_first
        Needed only where the file leaves them open; the error or warning then says so.

    Returns
    -------
    astropy.table.Column
        With the file's name and unit for it. ``meta["dropped"]`` counts the rows left out, by
        reason, and ``meta["warnings"]`` keeps the warnings that were issued.
    """
    options = Options(table, delimiter, decimal, header, encoding, day_first)
    sample = read_sample(
        path, column, where=_listed(where), missing=_listed(missing), options=options
    )
    for message in sample.warnings:
        warnings.warn(message, WstWarning, stacklevel=2)
    return sample.column()


def _listed(items: Any) -> list[Any]:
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
    lazy: bool = False,
) -> Selection:
    """Read a column and its companions. With `lazy`, a large one may come back unloaded.

    `companions` maps a role, such as "y" or "bin width", to a column; None is skipped. `weights`
    and `counts` have the roles "weight" and "count". A row that lacks a companion's value is
    left out of all the columns, as "no usable ROLE".
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the file's path, not a {type(path).__name__}.")
    conditions = [parse_condition(text) for text in where]
    roles = {"weight": weights, "count": counts, **(companions or {})}
    keys = {role: key for role, key in roles.items() if key is not None}
    doubts: list[str] = []
    with _about_file(path, doubts):
        tables = open_tables(path, [column] if isinstance(column, str) else [], options, doubts)
        table = names.find_table(tables, options.table, column)
        index = (
            names.only_column(table) if column is None else names.find_column(column, table, doubts)
        )
        if lazy and not (conditions or missing or keys):
            unloaded = table.lazy(index)
            if unloaded is not None:
                doubts += signs.sentinels(_first_values(unloaded))
                return Selection(_name(table, index), unloaded, None, {}, doubts, loaded=False)
        others = {role: names.find_column(key, table, doubts) for role, key in keys.items()}
        return _select(table, index, others, conditions, _Rows(options, list(missing), doubts))


@contextmanager
def _about_file(path: str | os.PathLike[str], doubts: list[str]) -> Iterator[None]:
    label = "Standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        yield
    except InputError as error:
        encoding = [doubt for doubt in doubts if "--encoding" in doubt]
        raise InputError(" ".join([f"{label}: {error}", *encoding])) from error.__cause__
    except OSError as error:
        advice = "Download it first." if "://" in label else "Check the path and its permissions."
        raise InputError(f"Cannot read {label!r}: {error.strerror or error}. {advice}") from error


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def _name(table: Table, index: int) -> str:
    return table.names[index] or f"col{index + 1}"


def _first_values(unloaded: Any) -> Array:
    if not isinstance(unloaded, np.ndarray):
        unloaded = unloaded.partitions[0].compute().dropna().to_numpy(dtype=np.float64)
    first = np.asarray(unloaded[: 10**6])
    return first[np.isfinite(first)]


class _Rows:
    """Which rows are still kept. A row is counted once, under the first reason that drops it."""

    def __init__(self, options: Options, missing: list[object], doubts: list[str]) -> None:
        self.options, self.missing, self.doubts = options, missing, doubts
        self.kept: Array = np.ones((), dtype=bool)
        self.dropped: dict[str, int] = {}

    def drop(self, rows: Array, reason: str) -> None:
        if count := int(np.count_nonzero(rows & self.kept)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
        self.kept = self.kept & ~rows

    def apply(self, conditions: list[Condition], columns: list[Cells]) -> None:
        undecided = []
        for condition, cells in zip(conditions, columns, strict=True):
            with _about(f"Condition {condition.text!r}"):
                passed, unknown = evaluate(
                    condition, cells, self.options, self.missing, self.doubts
                )
            self.drop(~passed & ~unknown, DESELECTED)
            undecided.append(unknown)
        for unknown in undecided:
            self.drop(unknown, "missing in a where column")

    def read(self, cells: Cells, name: str, role: str = "") -> Array:
        """Return a column's values in all rows, and drop the rows that have none."""
        with _about(f"Column {name!r}"):
            parsed = values.parse(cells, self.options, self.missing, self.doubts)
            self._report_unreadable(cells, name, parsed.status)
            if role in ("weight", "count") and parsed.values.dtype.kind in "mM":
                raise InputError(f"It holds times, and a {role} must be a number.")
        self.kept = self.kept & np.ones(len(parsed.status), dtype=bool)
        if parsed.status.any():
            for code, reason in REASONS.items():
                self.drop(parsed.status == code, f"no usable {role}" if role else reason)
        return parsed.values

    def _report_unreadable(self, cells: Cells, name: str, status: Array) -> None:
        rows = np.flatnonzero((status == UNREADABLE) & self.kept)
        if not len(rows):
            return
        places = rows if cells.text_rows is None else np.searchsorted(cells.text_rows, rows)
        examples = list(dict.fromkeys(cells.text[i].strip() for i in places[:100]))
        shown = f"{names.listing(examples[:3])} (first in data row {rows[0] + 1})"
        if len(rows) > np.count_nonzero((status == GOOD) & self.kept):
            raise InputError(
                f"It holds mostly text that is no number, date or duration, such as {shown}. "
                "Choose another --column, or name the marks for no value with --missing."
            )
        self.doubts.append(f"Cells of {name!r} that could not be read were left out: {shown}.")


def _select(
    table: Table, index: int, others: dict[str, int], conditions: list[Condition], rows: _Rows
) -> Selection:
    name, doubts = _name(table, index), rows.doubts
    tested = [names.find_column(condition.column, table, doubts) for condition in conditions]
    flag = signs.limit_flag(name, table.names)
    indices = list(
        dict.fromkeys([index, *others.values(), *tested, *([flag] if flag is not None else [])])
    )
    loaded = table.load(indices, doubts)
    cells = dict(zip(indices, loaded.columns, strict=True))
    rows.dropped.update(loaded.dropped)
    rows.apply(conditions, [cells[i] for i in tested])
    data = rows.read(cells[index], name)
    extra = {role: rows.read(cells[i], _name(table, i), role) for role, i in others.items()}
    if not rows.kept.any():
        counts = ", ".join(f"{count} {reason}" for reason, count in rows.dropped.items())
        cause = f"Rows left out: {counts}." if counts else "There are no rows below the header."
        raise InputError(f"Column {name!r} has no usable value. {cause} {table.remark}".strip())
    data = data if data.flags.writeable and rows.kept.all() else data[rows.kept]
    extra = {role: column[rows.kept] for role, column in extra.items()}
    doubts += signs.sentinels(data) + signs.total(data)
    doubts += signs.packed_dates(data) + signs.sexagesimal(name, data)
    doubts += [
        f"In the {role} column, {d}" for role, v in extra.items() for d in signs.sentinels(v)
    ]
    if flag is not None and flag not in tested:
        doubts += signs.flagged_limits(name, table.names[flag], cells[flag], rows.kept)
    messages = list(dict.fromkeys(doubts))
    companions = {
        role: Selection(_name(table, i), extra[role], cells[i].unit, {}, [])
        for role, i in others.items()
    }
    return Selection(name, data, cells[index].unit, rows.dropped, messages, companions)
