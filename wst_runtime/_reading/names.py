"""Find the table and the columns that the user means."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice

from wst_runtime._errors import InputError
from wst_runtime._reading.records import Table
from wst_runtime._reading.values import is_value

Key = str | int
_MAX_CANDIDATES = 20  # lines that mention a column, and are tried as its header
_MOST_LISTED = 12  # names in a message
_LISTED_LENGTH = 60  # characters of each
_MOST_SUGGESTED = 5  # names that are offered in place of a mistyped one
_COMPARED_LENGTH = 200  # characters of a name that are compared with the mistyped one
_LEAST_LIKENESS = 0.5  # a suggested name has more; that of equal names is 1, before the bonus
_CONTAINED_BONUS = 0.5  # of likeness, for a name that holds the whole of the mistyped one
_UNIT_AFTER_NAME = re.compile(r"(?<=.) [(\[].*[)\]]$")


def fold(name: str) -> str:
    """Reduce a name to what remains when case, spaces and underscores are ignored."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def listing(names: Sequence[str]) -> str:
    """Return the first names in quotes for a message, and the number of the others."""
    shown = ", ".join(repr(name[:_LISTED_LENGTH]) for name in names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        return f"{shown} and {len(names) - _MOST_LISTED} more"
    return shown


def nearest(word: str, names: Sequence[str]) -> list[str]:
    """Return the few names that a mistyped word may have meant, the likeliest first."""
    word = fold(word)

    def likeness(name: str) -> float:
        ratio = difflib.SequenceMatcher(None, word, fold(name)[:_COMPARED_LENGTH]).ratio()
        is_contained = len(word) > 1 and word in fold(name)
        return ratio + _CONTAINED_BONUS if is_contained else ratio

    likeliest = sorted(names, key=likeness, reverse=True)[:_MOST_SUGGESTED]
    return [name for name in likeliest if likeness(name) > _LEAST_LIKENESS]


def _named(key: Key, names: Sequence[str]) -> list[int]:
    """Return the indices of the names that match a key: exactly, or folded, or less a unit."""
    if not isinstance(key, str):
        return []
    exact = [i for i, name in enumerate(names) if name == key.strip()]
    alike = [i for i, name in enumerate(names) if fold(name) == fold(key)]
    without_unit = (_UNIT_AFTER_NAME.sub("", name) for name in names)
    return exact or alike or [i for i, name in enumerate(without_unit) if fold(name) == fold(key)]


def _numbered(key: Key, count: int) -> list[int]:
    """Return the index that a key gives as a number from 1 to `count`, in a list of one or none."""
    text = str(key).strip()
    return [int(text) - 1] if re.fullmatch("[0-9]{1,9}", text) and 0 < int(text) <= count else []


def find_column(key: Key | None, table: Table, warnings: list[str]) -> int:
    """Return the index of the column with this name, or else with this number, counted from 1."""
    if key is None:
        return _only_column(table)
    named, numbered = _named(key, table.names), _numbered(key, len(table.names))
    if len(named) > 1:
        choices = " and ".join(f"{i + 1} ({table.names[i]!r})" for i in named)
        raise InputError(f"{key!r} could mean columns {choices}. Give the column's number.")
    if named and numbered and named != numbered:
        warnings.append(f"{key!r} was taken as the name of column {named[0] + 1}, not as a number.")
    if named or numbered:
        return (named or numbered)[0]
    raise _no_column(key, [table])


def _no_column(key: Key, tables: Sequence[Table]) -> InputError:
    """Return the error for a column that none of the tables has, with the names they do have."""
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    if str(key).lstrip("-").isdecimal():
        advice = f"Columns are numbered from 1 to {len(tables[0].names)}: {listing(names)}."
    elif near := nearest(str(key), names):
        advice = f"The nearest names are {listing(near)}."
    else:
        advice = f"The columns are {listing(names)}."
    return InputError(f"There is no column {key!r}. {advice} {tables[0].remark}".strip())


def _only_column(table: Table) -> int:
    """Return the one column that can be meant when none is named."""
    if len(table.names) == 1:
        return 0
    usable = [i for i, numeric in enumerate(table.numeric) if numeric]
    if len(usable) == 2 and usable[0] == 0 and not table.names[0]:  # row labels of R and pandas
        return usable[1]
    if len(usable) == 1:
        return usable[0]
    names = [table.names[i] for i in usable] or table.names
    raise InputError(
        f"It has {len(table.names)} columns. Choose one with --column: {listing(names)}. "
        f"{table.remark}".strip()
    )


def below_preamble(
    table_from: Callable[[int, list[str]], Table], lines: Iterable[int], wanted: Sequence[str]
) -> Table:
    """Return the first table with the wanted column that starts at line 1 or at one of `lines`.

    Failing that, return the table from line 1. `table_from` takes a line and the warnings that
    reading from there deserves.
    """
    names = [name for name in wanted if not name.isdecimal()]
    if not names:
        return table_from(1, [])
    for line in chain([1], islice(lines, _MAX_CANDIDATES)):
        notes = []
        if line > 1:
            notes.append(
                f"The lines above line {line} were skipped as a preamble or another table."
            )
        with suppress(InputError):
            table = table_from(line, notes)
            found = any(table.numeric[i] for name in names for i in _named(name, table.names))
            if found and (line == 1 or not any(map(is_value, table.names))):
                return table
    return table_from(1, [])


def find_table(tables: Sequence[Table], key: Key | None, column: Key | None) -> Table:
    """Return the table that was asked for, or else the only one that has the column."""
    if not tables:
        raise InputError("It holds no table with data. Check that it was saved whole.")
    titles = [table.title for table in tables]
    if key is not None:
        found = _named(key, titles) or _numbered(key, len(tables))
    elif len(tables) > 1 and isinstance(column, str):
        found = [i for i, table in enumerate(tables) if _named(column, table.names)]
        if not found and not column.isdecimal():
            raise _no_column(column, tables)
    else:
        found = list(range(len(tables)))
    if len(found) == 1:
        return tables[found[0]]
    choices = ", ".join(f"{i + 1} ({titles[i]!r})" for i in found or range(len(tables)))
    cause = "Several tables fit" if key is None or found else f"There is no table {key!r}"
    raise InputError(f"{cause}. Choose one with --table: {choices}.")
