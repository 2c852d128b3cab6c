"""Find the header, the units and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, pairwise, zip_longest
from typing import Any, NamedTuple, TypeVar

from wst_runtime._errors import InputError
from wst_runtime._reading import numbers
from wst_runtime._reading.names import fold
from wst_runtime._reading.values import is_value, kind_of

_Item = TypeVar("_Item")

SAMPLE_ROWS = 300  # the first rows, from which the dialect and the layout are found
TOTALS_ROWS = 3  # the last rows, which may hold totals
ANY_DELIMITER = re.compile(r"[,;|\s]+")
_MAX_PREAMBLE = 60  # the first rows, among which the header is sought
_MOST_DETAILS = 20  # rows of export details that may stand above a header
_DETAIL_CELLS = 2  # such a row has a name and a value
_CELLS_FOR_KINDS = 4000  # about so many cells tell which columns are numeric
_ROWS_FOR_MARK = 50  # the first rows of data, which give the hint of a decimal mark
_QUOTED_LENGTH = 40  # characters of a row that a warning shows
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*")
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|summe|gesamt|totale|итого|合计|合計):?"
)
_OWN_NAME = r"[A-Z][a-z]?/[A-Z][a-z]?|[A-Za-z]+-[A-Za-z]+|[\d.]+|err\w*"  # [Fe/H], (B-V), [3.6]
_UNIT = rf"[(\[](?!(?:{_OWN_NAME})[)\]])[^)\]]{{1,40}}[)\]](?![^\0])"
_NAME_AND_UNIT = re.compile(rf"(?!{_UNIT})[^\0]+\0{_UNIT}(?!\0{_UNIT})|[^\0]+")  # in joined cells


@dataclass(frozen=True)
class TextRow:
    """A row of a text or of a sheet, with its cells as text."""

    line: int  # of the row's last line, counted from 1
    cells: list[str]
    comment: bool = False
    starts_quoted: bool = False


@dataclass(frozen=True)
class Layout:
    """What a table's first rows tell of its columns, and of where its data start."""

    names: list[str]
    units: dict[int, Any]  # by the column's index
    numeric: list[bool]  # which columns hold numbers, dates or durations
    start: int  # the number of lines above the data
    row_width: int  # more than the number of names if each row ends in a delimiter
    decimal_hint: str | None  # the decimal mark, if the first rows prove one and only one
    labels: set[tuple[int, str]]  # words like "total" that are ordinary cells here
    remark: str  # what to add to the error when a column is not found
    warnings: list[str]


class _CellCounts(NamedTuple):
    """The numbers of words and of values among some cells. A missing value is neither."""

    words: int
    values: int


def filled(cells: Sequence[str]) -> int:
    """Return the number of cells that are not blank."""
    return sum(bool(cell.strip()) for cell in cells)


def is_rule(cells: Sequence[str]) -> bool:
    """Tell whether a row only draws a line."""
    return bool(_RULE.fullmatch("".join(cells)))


def has_name(row: TextRow, wanted: Sequence[str]) -> bool:
    """Tell whether a row has one of the wanted names, whatever its case, spaces and underscores."""
    return not set(map(fold, wanted)).isdisjoint(map(fold, row.cells))


def total_label(cells: Sequence[str]) -> tuple[int, str] | None:
    """Return the place and text of a row's first filled cell, if it is a word like "Total"."""
    for i, cell in enumerate(cells):
        if word := cell.strip().casefold():
            return (i, word) if _TOTAL.fullmatch(word) else None
    return None


def later_rows(rows: Sequence[_Item]) -> Sequence[_Item]:
    """Return the last two thirds of some rows, which are taken to hold no title."""
    return rows[len(rows) // 3 :]


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the commonest number of cells in the later rows, which hold no title."""
    counts = Counter(len(cells) for cells in later_rows(rows))
    return max(counts, key=lambda width: (counts[width], width))


def _count_cells(cells: Iterable[str]) -> _CellCounts:
    """Count the words and the values among some cells."""
    kinds = [kind_of(numbers.tidy(cell)) for cell in cells]
    words = kinds.count("text")
    return _CellCounts(words, values=len(kinds) - words - kinds.count("missing"))


def first_rows(rows: Iterable[TextRow]) -> Iterator[TextRow]:
    """Take the comments and rows from which a layout is found."""
    count = 0
    for row in rows:
        if not filled(row.cells):
            continue
        yield row
        if not row.comment:
            count += 1
        if count == SAMPLE_ROWS:
            return


def join_units(row: TextRow, last: TextRow) -> TextRow:
    """Make one name of `radius (km)` in a header between spaces. `last` is a row of data.

    If they are as many as its cells, and no cell can hold a space, they are names of their own.
    """
    if len(row.cells) == len(last.cells) and all(map(numbers.is_number, last.cells)):
        return row
    joined = _NAME_AND_UNIT.findall("\0".join(row.cells))
    names = [name.replace("\0", " ") for name in joined]
    if names == row.cells or "" in row.cells or any(map(is_value, row.cells)):
        return row
    return replace(row, cells=names)


class Top:
    """The first rows of a table. `wanted` holds names that the header should have."""

    def __init__(self, sample: list[TextRow], wanted: Sequence[str], delimiter: str = "") -> None:
        """Set the comments apart, and find the table's width and its numeric columns."""
        self.wanted, self.delimiter, self.remark = wanted, delimiter, ""
        self.warnings: list[str] = []
        self.comments = [row for row in sample if row.comment]
        self.rows = [row for row in sample if not row.comment]
        if not self.rows:
            raise InputError("It holds no data, only blank lines or comments. Check the export.")
        self.width = usual_width([row.cells for row in self.rows])
        self.numeric = _numeric_columns(self.rows, self.width)

    def layout(self, header: bool | None) -> Layout:
        """Return the table's layout. `header` says whether it has one; None leaves that open."""
        at = None if header is False else self._header_index(certain=bool(header))
        if at is None:
            return self._without_header(header)
        comments_above = [row for row in self.comments if row.line < self.rows[at].line]
        if comments_above and self._is_better_header(comments_above[-1], self.rows[at]):
            self.rows = [comments_above[-1], *self.rows[at:]]
            at = 0
        return self._with_header(at)

    def _is_better_header(self, comment: TextRow, row: TextRow) -> bool:
        """Tell whether a comment is as wide as the table, and has a wanted name and `row` none."""
        is_as_wide = self.width > 1 and len(comment.cells) == self.width
        return is_as_wide and has_name(comment, self.wanted) and not has_name(row, self.wanted)

    def _count(self, row: TextRow) -> _CellCounts:
        """Count the words and the values that a row has in the numeric columns."""
        return _count_cells(compress(row.cells, self.numeric))

    def _is_data(self, row: TextRow) -> bool:
        """Tell whether a row has more values than words in the numeric columns."""
        counts = self._count(row)
        return counts.values > counts.words

    def _may_be_names(self, row: TextRow) -> bool:
        """Tell whether a row is no rule, and has a word in a numeric column if there is any."""
        if is_rule(row.cells):
            return False
        return self._count(row).words > 0 or not any(self.numeric)

    def _header_index(self, certain: bool) -> int | None:
        """Return the index of the header among the rows, or None if there seems to be none.

        A row with a wanted name comes first, then one below export details, then one above the
        data. `certain` says that the user has declared a header.
        """
        rows, full = self.rows, self._full_rows()
        first_data = next((i for i in full if self._is_data(rows[i])), len(rows))
        above_data = [i for i in full if i < first_data and self._may_be_names(rows[i])]
        below_details = [i for i in full if i > first_data and self._follows_details(i)]

        named = self._best_named([i for i in full if i <= first_data or i in below_details])
        if named is not None:
            return named
        only_titles_above = all(filled(rows[i].cells) < 2 for i in above_data)
        for i in below_details:
            if self._is_fuller_than_above(i) or (self._follows_gap(i) and only_titles_above):
                return i
        if above_data:
            return self._likeliest_header(above_data)
        if full and (certain or _is_pandas_header(rows[full[0]])):
            return full[0]
        return None

    def _full_rows(self) -> list[int]:
        """Return the indices of the first rows that fill more than half of the columns in use.

        Of two columns, one is enough.
        """
        in_use = max(filled(row.cells) for row in later_rows(self.rows))
        fewest = 1 if in_use == 2 else in_use // 2 + 1
        return [i for i, row in enumerate(self.rows[:_MAX_PREAMBLE]) if filled(row.cells) >= fewest]

    def _best_named(self, indices: list[int]) -> int | None:
        """Return the index of the best of these rows that has a wanted name, if any has.

        Prefer a row without values, then the fullest, then the first.
        """

        def merit(index: int) -> tuple[bool, int]:
            row = self.rows[index]
            return self._count(row).values == 0, filled(row.cells)

        names = [name for name in self.wanted if not (name.isdecimal() and int(name) <= self.width)]
        named = [i for i in indices if has_name(self.rows[i], names)]
        return max(named, key=merit, default=None)

    def _likeliest_header(self, indices: list[int]) -> int:
        """Return the index of the one of these rows that is most like a header.

        Prefer a row as wide as the table, below any gap, with the most distinct names.
        """
        as_wide = [i for i in indices if len(self.rows[i].cells) == self.width]
        candidates = as_wide or indices
        last_gap = max(filter(self._follows_gap, candidates), default=0)
        below_gap = [i for i in candidates if i >= last_gap]
        return max(below_gap, key=lambda i: filled(list(set(self.rows[i].cells))))

    def _follows_gap(self, index: int) -> bool:
        """Tell whether a row ends more than one line below the row before, as after a blank one."""
        return index > 0 and self.rows[index].line > self.rows[index - 1].line + 1

    def _is_fuller_than_above(self, index: int) -> bool:
        """Tell whether a row fills more cells than any above it, and than an export detail does."""
        *above, own = (filled(row.cells) for row in self.rows[: index + 1])
        return own > max([_DETAIL_CELLS, *above])

    def _follows_details(self, index: int) -> bool:
        """Recognise a header below export details such as "Rows,120", which look like data."""
        *above, row = self.rows[: index + 1]
        if index > _MOST_DETAILS or not all(map(_is_export_detail, above)):
            return False
        counts = self._count(row)
        return counts.words > 0 and counts.values == 0 and filled(row.cells) > 1

    def _with_header(self, at: int) -> Layout:
        """Return the layout of a table whose names are in the row at this index."""
        head = self.rows[at]
        units, rows_below = self._below_names(at)
        last = at + rows_below
        body = self.rows[last + 1 :]

        if at > 0:
            self.remark = f"Line {head.line} was taken as the header."
        if len(self.rows) > _MAX_PREAMBLE and not any(self.numeric):
            self.remark += " No values follow the header. If it starts a long preamble, cut that."
        is_surely_names = has_name(head, self.wanted) or _is_pandas_header(head)
        if self._count(head).values and not is_surely_names:
            self.warnings.append(
                f"Line {head.line} holds numbers but was taken as the header. "
                "If it is data, give --no-header."
            )
        self._notice_another_table(range(at, last + 1), head.line)
        names = ["", *head.cells] if self._has_row_names(head, body) else head.cells
        return self._layout(names, units, self.rows[last].line, body)

    def _below_names(self, at: int) -> tuple[dict[int, Any], int]:
        """Return the units below the names at this index, and how many more rows the header has.

        The names may be followed by a rule, by units, or by units and a rule, as in VizieR.
        """
        following = self.rows[at + 1 : at + 3]
        if not following:
            return {}, 0
        second_is_rule = len(following) == 2 and is_rule(following[1].cells)
        if is_rule(following[0].cells) and not second_is_rule:
            return {}, 1
        if any(map(is_value, following[0].cells)):
            return {}, 0
        units = self._units(following[0], certain=second_is_rule)
        if second_is_rule:
            return units, 2
        return units, 1 if units else 0

    def _notice_another_table(self, header: Container[int], header_line: int) -> None:
        """Look for other names above two rows of values, whatever delimiter they have.

        `header` holds the indices of the header's rows. The first find is put in the remark. It is
        also a warning if it lies above the header, and its names fill as many cells as its values.
        """
        rows = self.rows
        words = [ANY_DELIMITER.split(" ".join(row.cells).strip()) for row in rows]
        for i, row in enumerate(rows[:-2]):
            is_names = i not in header and all(kind_of(word) == "text" for word in words[i])
            if is_names and any(map(is_value, words[i + 1])) and any(map(is_value, words[i + 2])):
                self.remark += f" Line {row.line} may head another table: save each on its own."
                if row.line < header_line and filled(row.cells) == filled(rows[i + 2].cells):
                    self.warnings.append(self.remark.strip())
                return

    def _has_row_names(self, head: TextRow, body: list[TextRow]) -> bool:
        """Tell whether the rows start with a cell that the header lacks, and warn if in doubt.

        R's write.table gives its first column, the distinct row names, no name.
        """
        if {len(row.cells) for row in body} != {len(head.cells) + 1}:
            return False
        labels, *columns = zip(*(row.cells for row in body), strict=True)
        are_distinct = len(body) > 1 and len(set(labels)) == len(body)
        if not are_distinct or not any(columns[-1]):
            return False
        if all(row.starts_quoted for row in body):
            return True
        # Otherwise the extra cell must not be half of a name, or of a number with a comma.
        if self.delimiter in (",", ""):
            return False
        if self.delimiter == " " and _count_cells(chain(*columns)).words:
            return False
        self.warnings.append("The header is one name short, so column 1 was taken as row names.")
        return True

    def _without_header(self, header: bool | None) -> Layout:
        """Return the layout of a table with no row of names, though a comment may hold them."""
        rows = self.rows
        first_data = self._first_data_index(header)
        body = rows[first_data:]
        title = self._title_above(first_data)
        if any(is_value(cell) for row in title for cell in row.cells):
            self.warnings.append(
                f"The lines above line {rows[len(title)].line} were skipped as a title."
            )
        names = None if header is False else self._commented_header(body[0].line)
        if names is None:
            names = [f"col{i + 1}" for i in range(self.width)]
            self.remark = (
                f"No header with {self.width} names was found in the first {_MAX_PREAMBLE} rows. "
                "Give --header if the first row is one, or remove a longer preamble."
            )
            if header is None and _looks_like_names(body):
                shown = " ".join(body[0].cells)[:_QUOTED_LENGTH]
                self.warnings.append(
                    f"Line {body[0].line} ({shown!r}) was taken as data. "
                    "If it holds the column names, give --header."
                )
        return self._layout(names, {}, title[-1].line if title else 0, body)

    def _first_data_index(self, header: bool | None) -> int:
        """Return the index of the first row of data in a table that has no row of names."""
        rows, first = self.rows, 0
        if self.width <= 1:
            return first
        if header is None:
            first = next((i for i, row in enumerate(rows) if any(map(is_value, row.cells))), 0)
        if any(self.numeric):
            while first < len(rows) - 1 and not self._is_data(rows[first]):
                first += 1
        return first

    def _title_above(self, first_data: int) -> list[TextRow]:
        """Return the rows to skip above the data.

        A row of the table's shape just above the data is counted, even if it has no values.
        """
        title = self.rows[:first_data]
        while title and len(title[-1].cells) == self.width and filled(title[-1].cells) > 1:
            title.pop()
        return title

    def _commented_header(self, data_line: int) -> list[str] | None:
        """Return the names in a comment above the data: one with a wanted name, or the last."""
        above = [row for row in self.comments if row.line < data_line and not is_rule(row.cells)]
        named = [row for row in reversed(above) if has_name(row, self.wanted)]
        for row in [*named, *above[-1:]]:
            fills_width = self.width > 1 and filled(row.cells) == self.width
            is_as_wide = len(row.cells) == self.width or fills_width
            if is_as_wide and not all(map(is_value, row.cells)):
                return row.cells
        return None

    def _units(self, row: TextRow, certain: bool) -> dict[int, Any]:
        """Return the units in a row by column, or nothing if it is not a row of units.

        `certain` says that the row is placed as VizieR places its units, so they are in its format.
        """
        if not certain and not self._count(row).words:
            return {}
        texts = enumerate(cell.strip().strip('"') for cell in row.cells)
        units = {i: _unit(text, certain) for i, text in texts if kind_of(text) != "missing"}
        in_numeric = [units[i] for i, numeric in enumerate(self.numeric) if numeric and i in units]
        if not certain and any(unit is None for unit in in_numeric):
            return {}
        return units

    def _layout(
        self, cells: list[str], units: dict[int, Any], start: int, body: list[TextRow]
    ) -> Layout:
        """Return the layout with the names in `cells`, and data `body` below `start` lines."""
        names = [" ".join(cell.split()) for cell in cells]
        numeric = [i < len(self.numeric) and self.numeric[i] for i in range(len(names))]
        labels = (total_label(row.cells) for row in body[:-TOTALS_ROWS])
        return Layout(
            names=names,
            units=units,
            numeric=numeric,
            start=start,
            row_width=usual_width([row.cells for row in body] or [names]),
            decimal_hint=_decimal_hint(body, numeric),
            labels={label for label in labels if label is not None},
            remark=self.remark.strip(),
            warnings=self.warnings,
        )


def _numeric_columns(rows: list[TextRow], width: int) -> list[bool]:
    """Tell of each column whether its later rows hold values, and no more words than values."""
    later = later_rows(rows)
    if len(rows) == 2:  # the first may be the header
        later = rows[1:]
    stride = 1 + len(later) * width // _CELLS_FOR_KINDS
    columns = zip_longest(*(row.cells for row in later[::stride]), fillvalue="")
    return [counts.values >= max(counts.words, 1) for counts in map(_count_cells, columns)]


def _decimal_hint(body: list[TextRow], numeric: list[bool]) -> str | None:
    """Return the decimal mark that the first rows' numeric cells prove, unless they prove both."""
    cells = (cell for row in body[:_ROWS_FOR_MARK] for cell in compress(row.cells, numeric))
    marks = list(numbers.proofs(map(numbers.tidy, cells)))
    return marks[0] if len(marks) == 1 else None


def _is_export_detail(row: TextRow) -> bool:
    """Tell whether a row is shaped like "Rows,120": two cells at most, and the first no value."""
    return filled(row.cells) <= _DETAIL_CELLS and not is_value(row.cells[0])


def _is_pandas_header(row: TextRow) -> bool:
    """Tell whether a row is `,0,1,2`, which pandas writes above columns that have no names."""
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _looks_like_names(body: list[TextRow]) -> bool:
    """Notice a first row like `0,1,2` or `country,2019,2020`, above values of another form."""
    first = body[0].cells
    integers = [int(cell) for cell in first if re.fullmatch(r"[0-9]{1,4}", cell.strip())]
    if not integers or len(integers) != sum(map(is_value, first)):
        return False
    steps = {b - a for a, b in pairwise(integers)}
    counting = steps <= {1} and integers[0] == 0
    years = all(1800 <= integer <= 2100 for integer in integers) and len(steps) <= 1
    below = [cell for row in body[1:] for cell in row.cells if is_value(cell)]
    digits = len(str(integers[0]))
    alike = sum(len(cell) == digits and cell.isdecimal() for cell in below)
    few_are_alike = 10 * alike < len(below)
    return (counting or years) and few_are_alike


def _unit(text: str, vizier: bool) -> Any:
    """Return the astropy unit that a cell names, or None if it names none.

    In VizieR's format, or in brackets, a text counts as a unit even if astropy does not know it.
    """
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
