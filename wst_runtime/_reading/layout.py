"""Find the header, the units and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, pairwise, zip_longest
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._reading import numbers
from wst_runtime._reading.names import fold
from wst_runtime._reading.values import is_value, kind_of

SAMPLE_ROWS = 300
ANY_DELIMITER = re.compile(r"[,;|\s]+")
_MAX_PREAMBLE = 60
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*")
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|summe|gesamt|totale|итого|合计|合計):?"
)
_OWN_NAME = r"[A-Z][a-z]?/[A-Z][a-z]?|[A-Za-z]+-[A-Za-z]+|[\d.]+|err\w*"  # [Fe/H], (B-V), [3.6]
_UNIT = rf"[(\[](?!(?:{_OWN_NAME})[)\]])[^)\]]{{1,40}}[)\]](?![^\0])"
_NAME_AND_UNIT = re.compile(rf"(?!{_UNIT})[^\0]+\0{_UNIT}(?!\0{_UNIT})|[^\0]+")  # in joined cells


@dataclass(frozen=True)
class TextRow:
    line: int  # of the row's last line, counted from 1
    cells: list[str]
    comment: bool = False
    starts_quoted: bool = False


@dataclass(frozen=True)
class Layout:
    names: list[str]
    units: dict[int, Any]
    numeric: list[bool]
    start: int  # the number of lines above the data
    row_width: int  # more than the number of names if each row ends in a delimiter
    decimal_hint: str | None
    labels: set[tuple[int, str]]  # words like "total" that are ordinary cells here
    remark: str
    warnings: list[str]


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def is_rule(cells: Sequence[str]) -> bool:
    """Tell whether a row only draws a line."""
    return bool(_RULE.fullmatch("".join(cells)))


def has_name(row: TextRow, wanted: Sequence[str]) -> bool:
    return not set(map(fold, wanted)).isdisjoint(map(fold, row.cells))


def total_label(cells: Sequence[str]) -> tuple[int, str] | None:
    """Return the place and text of a row's first cell, if it is a word like "Total"."""
    i, word = next(((i, c.strip().casefold()) for i, c in enumerate(cells) if c.strip()), (0, ""))
    return (i, word) if _TOTAL.fullmatch(word) else None


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of cells in the later rows, which hold no title."""
    counts = Counter(len(cells) for cells in rows[len(rows) // 3 :])
    return max(counts, key=lambda width: (counts[width], width))


def words_and_values(cells: Iterable[str]) -> tuple[int, int]:
    kinds = [kind_of(numbers.tidy(cell)) for cell in cells]
    return kinds.count("text"), len(kinds) - kinds.count("text") - kinds.count("missing")


def first_rows(rows: Iterable[TextRow]) -> Iterator[TextRow]:
    """Take the comments and rows from which a layout is found."""
    count = 0
    for row in (row for row in rows if filled(row.cells)):
        yield row
        if (count := count + (not row.comment)) == SAMPLE_ROWS:
            return


def join_units(row: TextRow, last: TextRow) -> TextRow:
    """In a header between spaces, make one name of `radius (km)`. `last` is a row of data.

    If they are as many as its cells, and no cell can hold a space, they are names of their own.
    """
    names = [name.replace("\0", " ") for name in _NAME_AND_UNIT.findall("\0".join(row.cells))]
    apart = len(row.cells) == len(last.cells) and all(map(numbers.is_number, last.cells))
    kept = apart or names == row.cells or "" in row.cells or any(map(is_value, row.cells))
    return row if kept else replace(row, cells=names)


class Top:
    """The first rows of a table. `wanted` holds names that the header should have."""

    def __init__(self, sample: list[TextRow], wanted: Sequence[str], delimiter: str = "") -> None:
        self.wanted, self.delimiter, self.remark = wanted, delimiter, ""
        self.warnings: list[str] = []
        self.comments = [row for row in sample if row.comment]
        self.rows = rows = [row for row in sample if not row.comment]
        if not rows:
            raise InputError("It holds no data, only blank lines or comments. Check the export.")
        self.width = usual_width([row.cells for row in rows])
        later = rows[max(len(rows) // 3, len(rows) > 1) :]
        some = [row.cells for row in later[:: 1 + len(later) * self.width // 4000]]
        counts = map(words_and_values, zip_longest(*some, fillvalue=""))
        self.numeric = [values >= max(words, 1) for words, values in counts]

    def layout(self, header: bool | None) -> Layout:
        at = None if header is False else self._header_index(bool(header))
        if at is None:
            return self._without_header(header)
        above = [row for row in self.comments if row.line < self.rows[at].line][-1:]
        named = above and has_name(above[0], self.wanted) and len(above[0].cells) == self.width > 1
        if named and not has_name(self.rows[at], self.wanted):
            self.rows, at = [*above, *self.rows[at:]], 0
        return self._with_header(at)

    def _count(self, row: TextRow) -> tuple[int, int]:
        """The words and the values that a row has in the numeric columns."""
        return words_and_values(compress(row.cells, self.numeric))

    def _fits(self, row: TextRow) -> bool:
        words, values = self._count(row)
        return values > words

    def _header_index(self, certain: bool) -> int | None:
        top = self.rows[:_MAX_PREAMBLE]
        sizes = [filled(row.cells) for row in top]
        used = max(filled(row.cells) for row in self.rows[len(self.rows) // 3 :])
        full = [i for i, size in enumerate(sizes) if 2 * size > used - (used == 2)]
        data = next((i for i in full if self._fits(top[i])), len(top))
        above = [i for i in full if i < data and not is_rule(top[i].cells)]
        above = [i for i in above if self._count(top[i])[0] or not any(self.numeric)]
        names = [name for name in self.wanted if not (name.isdigit() and int(name) <= self.width)]
        later = [i for i in full if i > data and self._follows_details(i)]
        gaps = [i for i in range(1, len(top)) if top[i].line > top[i - 1].line + 1]
        if named := [i for i in full if has_name(top[i], names) and (i <= data or i in later)]:
            return max(named, key=lambda i: (not self._count(top[i])[1], sizes[i], -i))
        for i in later:
            if sizes[i] > max(2, *sizes[:i]) or (i in gaps and all(sizes[j] < 2 for j in above)):
                return i
        if above:  # prefer a row as wide as the table, below any gap, with the most distinct names
            fitting = [i for i in above if len(top[i].cells) == self.width] or above
            fitting = [i for i in fitting if i >= max(set(gaps) & set(fitting), default=0)]
            return max(fitting, key=lambda i: (filled(list(set(top[i].cells))), -i))
        return full[0] if full and (certain or _is_pandas_header(top[full[0]])) else None

    def _follows_details(self, index: int) -> bool:
        """Recognise a header below export details such as "Rows,120", which look like data."""
        *above, row = self.rows[: index + 1]
        words, values = self._count(row)
        details = all(filled(other.cells) <= 2 and not is_value(other.cells[0]) for other in above)
        return details and index <= 20 and words > 0 == values and filled(row.cells) > 1

    def _with_header(self, at: int) -> Layout:
        head, following, units, last = self.rows[at], self.rows[at + 1 : at + 3], {}, at
        ruled = len(following) == 2 and is_rule(following[1].cells)
        if following and is_rule(following[0].cells) and not ruled:
            last += 1
        elif following and not any(map(is_value, following[0].cells)):
            units = self._units(following[0], ruled)
            last += 2 if ruled else bool(units)
        self.remark = f"Line {head.line} was taken as the header." * bool(at)
        if len(self.rows) > _MAX_PREAMBLE and not any(self.numeric):
            self.remark += " No values follow the header. If it starts a long preamble, cut that."
        if self._count(head)[1] and not (has_name(head, self.wanted) or _is_pandas_header(head)):
            self.warnings.append(
                f"Line {head.line} holds numbers but was taken as the header. "
                "If it is data, give --no-header."
            )
        self._notice_another_table(range(at, last + 1), head.line)
        names = [""] * self._has_row_names(head, self.rows[last + 1 :]) + head.cells
        return self._layout(names, units, self.rows[last].line, self.rows[last + 1 :])

    def _notice_another_table(self, header: Container[int], start: int) -> None:
        """Look for other names above two rows of values, whatever delimiter they have."""
        rows = self.rows
        words = [ANY_DELIMITER.split(" ".join(row.cells).strip()) for row in rows]
        for i, row in enumerate(rows[:-2]):
            names = i not in header and all(kind_of(word) == "text" for word in words[i])
            if names and any(map(is_value, words[i + 1])) and any(map(is_value, words[i + 2])):
                alike = row.line < start and filled(row.cells) == filled(rows[i + 2].cells)
                self.remark += f" Line {row.line} may head another table: save each on its own."
                self.warnings += [self.remark.strip()] * alike
                return

    def _has_row_names(self, head: TextRow, body: list[TextRow]) -> bool:
        """R's write.table gives its first column, the distinct row names, no name."""
        if {len(row.cells) for row in body} != {len(head.cells) + 1}:
            return False
        labels, *columns = zip(*(row.cells for row in body), strict=True)
        if not len(set(labels)) == len(body) > 1 or not any(columns[-1]):
            return False
        if all(row.starts_quoted for row in body):
            return True
        # Otherwise the extra cell must not be half of a name, or of a number with a comma.
        words = self.delimiter == " " and words_and_values(chain(*columns))[0]
        if self.delimiter in (",", "") or words:
            return False
        self.warnings.append("The header is one name short, so column 1 was taken as row names.")
        return True

    def _without_header(self, header: bool | None) -> Layout:
        rows, width, first = self.rows, self.width, 0
        if width > 1 and header is None:
            first = next((i for i, row in enumerate(rows) if any(map(is_value, row.cells))), 0)
        while (
            first < len(rows) - 1
            and width > 1
            and any(self.numeric)
            and not self._fits(rows[first])
        ):
            first += 1
        body = rows[first:]
        names = None if header is False else self._commented_header(body[0].line)
        while (
            first and len(rows[first - 1].cells) == width > 1 and filled(rows[first - 1].cells) > 1
        ):
            first -= 1  # a row of the table's shape is counted, even if it has no values
        if any(is_value(cell) for row in rows[:first] for cell in row.cells):
            self.warnings.append(
                f"The lines above line {rows[first].line} were skipped as a title."
            )
        if names is None:
            names = [f"col{i + 1}" for i in range(width)]
            self.remark = (
                f"No header with {width} names was found in the first {_MAX_PREAMBLE} rows. "
                "Give --header if the first row is one, or remove a longer preamble."
            )
            if header is None and _looks_like_names(body):
                self.warnings.append(
                    f"Line {body[0].line} ({' '.join(body[0].cells)[:40]!r}) was taken as data. "
                    "If it holds the column names, give --header."
                )
        return self._layout(names, {}, rows[first - 1].line if first else 0, body)

    def _commented_header(self, above: int) -> list[str] | None:
        lines = [row for row in self.comments if row.line < above and not is_rule(row.cells)]
        for row in [*(row for row in reversed(lines) if has_name(row, self.wanted)), *lines[-1:]]:
            fits = len(row.cells) == self.width or filled(row.cells) == self.width > 1
            if fits and not all(map(is_value, row.cells)):
                return row.cells
        return None

    def _units(self, row: TextRow, certain: bool) -> dict[int, Any]:
        """Return the units in a row by column, or nothing if it is not a row of units."""
        if not certain and not self._count(row)[0]:
            return {}
        texts = enumerate(cell.strip().strip('"') for cell in row.cells)
        units = {i: _unit(text, certain) for i, text in texts if kind_of(text) != "missing"}
        lacking = [i for i, use in enumerate(self.numeric) if use and units.get(i, "") is None]
        return {} if lacking and not certain else units

    def _layout(
        self, cells: list[str], units: dict[int, Any], start: int, body: list[TextRow]
    ) -> Layout:
        names = [" ".join(cell.split()) for cell in cells]
        numeric = (self.numeric + [False] * len(names))[: len(names)]
        values = (numbers.tidy(cell) for row in body[:50] for cell in compress(row.cells, numeric))
        hint = marks[0] if len(marks := list(numbers.proofs(values))) == 1 else None
        labels = {label for row in body[:-3] if (label := total_label(row.cells))}
        width, remark = usual_width([row.cells for row in body] or [names]), self.remark.strip()
        return Layout(names, units, numeric, start, width, hint, labels, remark, self.warnings)


def _is_pandas_header(row: TextRow) -> bool:
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _looks_like_names(body: list[TextRow]) -> bool:
    """Notice a first row like `0,1,2` or `country,2019,2020`."""
    digits = [int(c) for c in body[0].cells if re.fullmatch(r"[0-9]{1,4}", c.strip())]
    if not digits or len(digits) != sum(map(is_value, body[0].cells)):
        return False
    steps = {b - a for a, b in pairwise(digits)}
    counting = steps <= {1} and digits[0] == 0
    years = all(1800 <= digit <= 2100 for digit in digits) and len(steps) <= 1
    others = [cell for row in body[1:] for cell in row.cells if is_value(cell)]
    alike = sum(len(c) == len(str(digits[0])) and c.isdigit() for c in others)
    return (counting or years) and 10 * alike < len(others)


def _unit(text: str, vizier: bool) -> Any:
    from astropy.units import Unit, UnrecognizedUnit

    if vizier:
        return Unit(text, format="cds", parse_strict="silent")
    bare = text[1:-1] if text[0] + text[-1] in ("()", "[]") else text
    if is_value(bare):  # accountants write -1.5 as (1.5)
        return None
    for spelling in (bare, bare.removesuffix("s")):
        unit = Unit(spelling, parse_strict="silent")
        if not isinstance(unit, UnrecognizedUnit):
            return unit
    return Unit(bare, parse_strict="silent") if bare != text else None
