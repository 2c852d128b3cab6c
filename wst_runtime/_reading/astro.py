"""The text formats that astropy reads: VOTable, ECSV, IPAC, CDS/MRT and SExtractor."""

import io
import re
from contextlib import suppress
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import VALUE_KINDS, RawColumn, Table
from wst_runtime._reading.source import MAX_SLOW_BYTES, Content, check_size

_TEXT_FORMATS = {
    "ecsv": rb"\A\s*# %ECSV",
    "cds": rb"(?m)^\s*Byte-by-byte Description of file",
    "ipac": rb"(?i)\A(?:\\.*\n|[ \t]*\n)*\|.*\|\s*\n\|[ -]*"
    rb"(?:c|char|d|double|date|f|float|i|int|integer|l|long|r|real)[ -]*\|",
    "sextractor": rb"\A#\s+1 [A-Z_]+\b.*\n#\s+\d+ [A-Z_]+",
}
_BARE_IPAC = rb"\A(?:\\.*\n|[ \t]*\n)*\|.*\|[ \t]*\n[^|\n]+\n"  # names, but no row of types
_TITLES = {"ecsv": "ECSV", "cds": "CDS/MRT", "ipac": "IPAC", "sextractor": "SExtractor"}
_FORMAT_BYTES = 2**18  # at the start of a text, which are searched for the mark of a format


def text_format(data: bytes) -> str | None:
    """Return astropy's name for the format of a text, or None if it is none of these formats."""
    head = data[:_FORMAT_BYTES]
    for name, mark in _TEXT_FORMATS.items():
        if re.search(mark, head):
            return name
    return "ipac" if re.match(_BARE_IPAC, head) else None


def ascii_tables(data: bytes, form: str, warnings: list[str]) -> list[Table]:
    """Return the one table of a text in the format that astropy calls `form`."""
    from astropy.io import ascii

    check_size(len(data), MAX_SLOW_BYTES)
    if form == "cds" and re.search(rb"(?m)^File Summary:", data):
        raise InputError(
            "It is a CDS ReadMe, which describes tables and holds none. "
            "Download the table from VizieR as FITS, VOTable or TSV."
        )
    with reading_as(_TITLES[form], warnings):
        reader = ascii.get_reader(ascii.core.FORMAT_CLASSES[form], fill_values=[("", "0")])
        table = reader.read(data.decode().rstrip("\n").split("\n"))
    _mask_nulls(table, reader.data.fill_values)
    return [_table(table)]


def _mask_nulls(table: Any, fill_values: list[tuple[Any, ...]]) -> None:
    """Mask the numbers in an astropy table that equal the null declared for their column.

    astropy compares a column's null with the text of its cells, so -1 would miss -1.00.
    """
    of_one_column = [fill for fill in fill_values if len(fill) == 3]
    for null, _, name in of_one_column:
        with suppress(ValueError, TypeError):
            if (column := table[name]).dtype.kind in "iuf":
                mask = np.ma.filled(column.data == float(null), True)
                table[name] = table.MaskedColumn(column, mask=mask)


def votable_tables(source: Content, warnings: list[str]) -> list[Table]:
    """Return the tables of a VOTable, which must hold its data itself."""
    from astropy.io import votable

    data = source.read(MAX_SLOW_BYTES)
    if re.search(rb"<(\w+:)?STREAM[^>]*\shref\s*=", data):
        raise InputError(
            "This VOTable only points to data kept elsewhere, which wst does not fetch. "
            "Save it with the data inside."
        )
    if re.search(rb"<INFO[^>]*value=.OVERFLOW", data):
        warnings.append("The server cut this table short (OVERFLOW). Raise the query's row limit.")
    data = _without_lossy_declarations(data)
    with reading_as("VOTable", warnings):
        tables = votable.parse(io.BytesIO(data), verify="warn").iter_tables()
        return [_table(t.to_table(use_names_over_ids=True), t.name or t.ID or "") for t in tables]


def _without_lossy_declarations(data: bytes) -> bytes:
    """Return a VOTable of version 1.3 or later, with text of any length unless it is binary.

    Before version 1.3, astropy reads an empty integer as 0. It cuts text to its declared length.
    """
    data = re.sub(rb"(<(?:\w+:)?VOTABLE[^>]*\sversion\s*=\s*.)v?1\.[0-2]", rb"\g<1>1.3", data)
    data = re.sub(rb"<(?:\w+:)?VOTABLE(?![^>]*\sversion\s*=)", rb'\g<0> version="1.3"', data)
    if not re.search(rb"<(\w+:)?STREAM", data):
        data = re.sub(rb"<(\w+:)?FIELD\s[^>]*[\"'](char|unicodeChar)[\"'][^>]*", _any_length, data)
    return data


def _any_length(field: re.Match[bytes]) -> bytes:
    """Return a FIELD tag of text with arraysize="*", unless it has several dimensions."""
    tag = re.sub(rb"\sarraysize\s*=\s*[\"'][\d*]*[\"']", b"", field[0])
    return tag if b"arraysize" in tag else tag.replace(b"FIELD", b'FIELD arraysize="*"', 1)


def _table(table: Any, title: str = "") -> Table:
    """Return an astropy table as one of ours."""
    columns = list(table.itercols())
    dtypes = [getattr(column, "dtype", np.dtype(float)) for column in columns]  # a Time has none
    numeric = [dtype.kind in VALUE_KINDS for dtype in dtypes]

    def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
        return [RawColumn.of(columns[index]) for index in indices]

    return Table(table.colnames, numeric, load, title)
