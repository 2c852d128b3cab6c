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


def fold(name: str) -> str:
    """Reduce a name to what remains when case, spaces and underscores are ignored."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def nearest(word: str, names: Sequence[str]) -> list[str]:
    word = fold(word)

    def likeness(name: str) -> float:
        ratio = difflib.SequenceMatcher(None, word, fold(name)[:200]).ratio()
        return ratio + 0.5 * (len(word) > 1 and word in fold(name))

    return [name for name in sorted(names, key=likeness, reverse=True)[:5] if likeness(name) > 0.5]


def _named(key: Key, names: Sequence[str]) -> list[int]:
    if not isinstance(key, str):
        return []
    exact = [i for i, name in enumerate(names) if name == key.strip()]
    alike = [i for i, name in enumerate(names) if fold(name) == fold(key)]
    without_unit = (re.sub(r"(?<=.) [(\[].*[)\]]$", "", name) for name in names)
    return exact or alike or [i for i, name in enumerate(without_unit) if fold(name) == fold(key)]


def _numbered(key: Key, count: int) -> list[int]:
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
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    if str(key).lstrip("-").isdigit():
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
    """The table from line 1, or else the first from one of `lines` that has the wanted column.

    `table_from` takes a line and the warnings that reading from there deserves.
    """
    names = [name for name in wanted if not name.isdigit()]
    for line in chain([1], islice(lines, _MAX_CANDIDATES)) if names else ():
        with suppress(InputError):
            skipped = f"The lines above line {line} were skipped as a preamble or another table."
            table = table_from(line, [skipped] * (line > 1))
            found = [i for name in names for i in _named(name, table.names) if table.numeric[i]]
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
        if not found and not column.isdigit():
            raise _no_column(column, tables)
    else:
        found = list(range(len(tables)))
    if len(found) == 1:
        return tables[found[0]]
    choices = ", ".join(f"{i + 1} ({titles[i]!r})" for i in found or range(len(tables)))
    cause = "Several tables fit" if key is None or found else f"There is no table {key!r}"
    raise InputError(f"{cause}. Choose one with --table: {choices}.")
