"""Collect chosen cells from the rows below a header, checking each row's shape."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

from wst_runtime._errors import InputError
from wst_runtime._reading.layout import TOTALS_ROWS, Layout, TextRow, filled, is_rule, total_label
from wst_runtime._reading.records import RawColumn
from wst_runtime._reading.values import is_value, kind_of


class Body:
    """The collector of a table's rows, in one piece or several. It notes the irregular ones."""

    def __init__(self, layout: Layout, indices: list[int], spaced: bool = False) -> None:
        """Prepare to collect the columns at `indices`. `spaced` says that spaces part the cells."""
        self.layout, self.indices = layout, indices
        self.spaced = spaced  # an empty cell then leaves no trace, and shifts the later ones
        self._note = TextRow(0, [])  # the last row of another width that holds no value
        self._short_lines: list[int] = []
        self._commented_lines: list[int] = []
        self._totals_lines: list[int] = []

    def collect(self, rows: Iterable[TextRow], last: bool = True) -> list[list[str]]:
        """Return the chosen columns of these rows. `last` says that the table ends with them."""
        width = len(self.layout.names)
        columns: list[list[str]] = [[] for _ in self.indices]
        tail: deque[TextRow] = deque(maxlen=TOTALS_ROWS)
        # The rows since a blank one, while they hold no value.
        below_gap: list[TextRow] | None = None
        for row in rows:
            cells = row.cells
            if row.comment:
                if len(cells) == width and is_value(cells[self.indices[0]]):
                    self._commented_lines.append(row.line)
                continue
            # A blank row is skipped, except for a lone empty cell in a table of one column.
            if not "".join(cells).strip() and (width > 1 or cells != [""]):
                below_gap = [] if tail else None
                continue
            if below_gap is not None:
                below_gap = self._watch_for_header(below_gap, row)
            if len(cells) != width:
                if is_rule(cells):
                    continue
                cells = self._reshaped(row, width)
            tail.append(row)
            for column, index in zip(columns, self.indices, strict=True):
                column.append(cells[index])
        if last:
            self._drop_totals(tail, columns)
        return columns

    def _watch_for_header(self, below_gap: list[TextRow], row: TextRow) -> list[TextRow] | None:
        """Refuse a second table: a blank row, a row of other names, and values again.

        Return the rows since the blank one, with `row`, or None once a row holds a value.
        """
        numeric = self.layout.numeric
        if not any(map(is_value, row.cells)):
            below_gap.append(row)
            return below_gap
        for above in below_gap:
            names = [" ".join(cell.split()) for cell in above.cells]
            kinds = {kind_of(name) for name in compress(names, numeric)}
            if filled(names) > 1 and kinds == {"text"} and names != self.layout.names:
                raise _second_table(above)
        return None

    def _reshaped(self, row: TextRow, width: int) -> list[str]:
        """Return a cell for each column from a row of another width, or refuse the row."""
        cells = row.cells
        if width < len(cells) <= self.layout.row_width and not filled(cells[width:]):
            return cells
        if not any(map(is_value, cells)):  # a note, which is counted as unreadable
            self._note = row
            return [" ".join(cells).strip()] * width
        if row.line == self._note.line + 1 and len(cells) == len(self._note.cells) > 1:
            raise _second_table(self._note)
        if len(cells) > width or self.spaced:
            cause = (
                "With spaces between cells, a cell cannot be empty or hold an unquoted space"
                if self.spaced
                else "A cell may hold the delimiter, such as a decimal comma, without quotes"
            )
            raise InputError(
                f"Line {row.line} has {len(cells)} cells where the table has {width} columns, so "
                f"its values cannot be assigned. {cause}. Correct the line, give --delimiter, "
                "or cut a long preamble or a second table."
            )
        if any(self.layout.names[len(cells) :]):
            self._short_lines.append(row.line)
        return cells + [""] * (width - len(cells))

    def _drop_totals(self, tail: deque[TextRow], columns: list[list[str]]) -> None:
        """Remove from the columns those of the last rows, `tail`, that are labelled as totals."""
        for i, row in enumerate(tail):
            label = total_label(row.cells)
            if label is not None and label not in self.layout.labels:
                self._totals_lines.append(row.line)
                from_end = len(tail) - i
                for column in columns:
                    del column[-from_end]

    def finish(
        self, columns: list[RawColumn], dropped: dict[str, int], warnings: list[str]
    ) -> list[RawColumn]:
        """Report the irregular rows, and add to the columns what the layout says of them."""
        if self._totals_lines:
            dropped["totals row"] = len(self._totals_lines)
        warnings += self.layout.warnings
        for lines, what in (
            (self._totals_lines, "left out as totals below the table"),
            (self._commented_lines, "skipped for starting with '#', though shaped like data"),
            (self._short_lines, "shorter than the header; the last cells were taken as empty"),
        ):
            if lines:
                more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
                warnings.append(f"Line {lines[0]}{more}: {what}.")
        return [
            replace(column, unit=self.layout.units.get(i), decimal_hint=self.layout.decimal_hint)
            for i, column in zip(self.indices, columns, strict=True)
        ]


def _second_table(header: TextRow) -> InputError:
    """Return the error for a row that seems to be the header of a second table."""
    return InputError(
        f"Line {header.line} seems to start a second table, or to end a long preamble. "
        "Name one of its columns, or save each table in a file or sheet of its own."
    )
