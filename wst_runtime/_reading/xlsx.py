"""Excel workbooks. Each sheet is a table, laid out by the same rules as text."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._reading.body import Body
from wst_runtime._reading.dialect import is_comment
from wst_runtime._reading.layout import TextRow, Top, first_rows, has_name
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.names import below_preamble
from wst_runtime._reading.records import Options, RawColumn, Table
from wst_runtime._reading.source import MAX_SLOW_BYTES, Content, check_size

_SEARCHED_ROWS = 2000  # for a header below a preamble, in each sheet that lacks the column
_ZEROS = ("0", "00:00:00", "0:00:00")  # as a number, a time and a duration


def xlsx_tables(
    source: Content, wanted: Sequence[str], options: Options, warnings: list[str]
) -> list[Table]:
    """Return a table for each sheet of a workbook that holds more than comments."""
    data = source.read(MAX_SLOW_BYTES)
    tables = []
    with reading_as(".xlsx", warnings):
        _check_archive(data)
        reader = _SheetReader(data, _is_uncalculated(data), wanted, options, warnings)
        for sheet in _workbook(data, values=True).worksheets:
            if any(row.cells and not row.comment for row in _rows(sheet, options)):
                rows = islice(_rows(sheet, options), _SEARCHED_ROWS)
                named = (row.line for row in rows if has_name(row, wanted))
                tables.append(below_preamble(partial(reader.table_from, sheet), named, wanted))
    return tables


@dataclass(frozen=True)
class _SheetReader:
    """The reader of one workbook's sheets."""

    data: bytes  # the whole file
    uncalculated: bool  # its formulas were left to be calculated when it is opened
    wanted: Sequence[str]
    options: Options
    warnings: list[str]

    def table_from(self, sheet: Any, line: int, notes: list[str]) -> Table:
        """Return the table that starts at this line. Loading it adds `notes` to the warnings."""
        sample = list(first_rows(_rows(sheet, self.options, line)))
        width = max((len(row.cells) for row in sample), default=0)
        layout = Top([_fit(row, width) for row in sample], self.wanted).layout(self.options.header)

        def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
            body = Body(layout, indices)
            with reading_as(".xlsx", self.warnings):
                columns = self._read_body(sheet, body, notes)
            self.warnings.extend(notes)
            return body.finish(columns, dropped, self.warnings)

        return Table(layout.names, layout.numeric, load, sheet.title, layout.remark)

    def _read_body(self, sheet: Any, body: Body, notes: list[str]) -> list[RawColumn]:
        """Return the columns that `body` chooses. Check their formulas if a cell is empty or 0."""
        start, width = body.layout.start, len(body.layout.names)
        rows = list(_rows(sheet, self.options, start + 1))
        texts = body.collect(_fit(row, width) if row.cells else row for row in rows)
        cells = {_fit(row, width).cells[i] for row in rows for i in body.indices}
        if "" in cells or (self.uncalculated and not cells.isdisjoint(_ZEROS)):
            for index in body.indices:
                results = _formula_results(self.data, sheet.title, index, start)
                _check_formulas(results, self.uncalculated, notes)
        return [RawColumn(text=text) for text in texts]


def _check_archive(data: bytes) -> None:
    """Refuse a zip archive that is too large when unpacked, or is no workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), MAX_SLOW_BYTES)
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise InputError(
                "It is a zip archive (as .zip, .npz and .ods files are) but not an .xlsx workbook. "
                "Unpack it, or save the table as .xlsx or CSV."
            )


def _is_uncalculated(data: bytes) -> bool:
    """Return whether the writer left the formulas to be calculated when the file is opened."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in books)


def _workbook(data: bytes, values: bool) -> Any:
    """Open a workbook with its formulas' saved results if `values`, or else with the formulas."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare fewer rows than they write
    return book


def _rows(sheet: Any, options: Options, first: int = 1) -> Iterator[TextRow]:
    """Yield a sheet's rows as text from line `first` on, without the blank cells at their ends."""
    for line, values in enumerate(sheet.iter_rows(min_row=first, values_only=True), first):
        cells = [_text(value, options.decimal or ".") for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        yield TextRow(line, cells, comment=len(cells) == 1 and is_comment(cells[0]))


def _fit(row: TextRow, width: int) -> TextRow:
    """Return a row cut or padded with empty cells to this width."""
    return replace(row, cells=(row.cells + [""] * width)[:width])


def _text(value: object, mark: str) -> str:
    """Write a typed cell so that it can be read in only one way."""
    if isinstance(value, float):
        text = repr(value)
        if re.fullmatch(r"-?\d+\.\d{3}", text):  # the mark of 1.234 could group thousands
            text += "0"
        return text.replace(".", mark)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)


def _formula_results(data: bytes, title: str, index: int, start: int) -> dict[str, Any]:
    """Return the cells with the results of a column's formulas below line `start`, by address."""
    place = {"min_row": start + 1, "min_col": index + 1, "max_col": index + 1}
    formulas = _workbook(data, values=False)[title].iter_rows(**place)
    results = _workbook(data, values=True)[title].iter_rows(**place)
    pairs = zip(formulas, results, strict=True)
    return {cell.coordinate: result for (cell,), (result,) in pairs if cell.data_type == "f"}


def _check_formulas(results: dict[str, Any], uncalculated: bool, warnings: list[str]) -> None:
    """Refuse cells that are empty, or XlsxWriter's 0, only because nothing has calculated them."""
    # The result "" is stored as a string, and an absent result as a number.
    absent = [at for at, cell in results.items() if cell.value is None and cell.data_type == "n"]
    zeros = [at for at, cell in results.items() if uncalculated and str(cell.value) in _ZEROS]
    if len(zeros) == len(results):  # nothing but zeros: none was calculated
        absent += zeros
    remedy = "Recalculate the workbook in a spreadsheet program and save it again."
    if absent:
        raise InputError(f"Cell {absent[0]} holds a formula with no saved result. {remedy}")
    if zeros:
        warnings.append(f"The 0 in cell {zeros[0]} may be a formula never calculated. {remedy}")
