"""The text formats that astropy reads: VOTable, ECSV, IPAC, CDS/MRT and SExtractor."""

import io
import re
from contextlib import suppress
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.records import RawColumn, Table
from wst_runtime._reading.source import MAX_SLOW_BYTES, Content, check_size

_TEXT_FORMATS = {
    "ecsv": rb"\A\s*# %ECSV",
    "cds": rb"(?m)^\s*Byte-by-byte Description of file",
    "ipac": rb"(?i)\A(?:\\.*\n|[ \t]*\n)*\|.*\|\s*\n\|[ -]*"
    rb"(?:c|char|d|double|date|f|float|i|int|integer|l|long|r|real)[ -]*\|",
    "sextractor": rb"\A#\s+1 [A-Z_]+\b.*\n#\s+\d+ [A-Z_]+",
}
_TITLES = {"ecsv": "ECSV", "cds": "CDS/MRT", "ipac": "IPAC", "sextractor": "SExtractor"}


def text_format(data: bytes) -> str | None:
    head = data[: 2**18]
    found = next((name for name, mark in _TEXT_FORMATS.items() if re.search(mark, head)), None)
    bare_ipac = rb"\A(?:\\.*\n|[ \t]*\n)*\|.*\|[ \t]*\n[^|\n]+\n"  # names, but no row of types
    return found or ("ipac" if re.match(bare_ipac, head) else None)


def ascii_tables(data: bytes, form: str, warnings: list[str]) -> list[Table]:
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
    # astropy compares a column's null with the text of its cells, so -1 would miss -1.00.
    for null, _, name in (fill for fill in reader.data.fill_values if len(fill) == 3):
        with suppress(ValueError, TypeError):
            if (column := table[name]).dtype.kind in "iuf":
                mask = np.ma.filled(column.data == float(null), True)
                table[name] = table.MaskedColumn(column, mask=mask)
    return [_table(table)]


def votable_tables(source: Content, warnings: list[str]) -> list[Table]:
    from astropy.io import votable

    data = source.read(MAX_SLOW_BYTES)
    if re.search(rb"<(\w+:)?STREAM[^>]*\shref\s*=", data):
        raise InputError(
            "This VOTable only points to data kept elsewhere, which wst does not fetch. "
            "Save it with the data inside."
        )
    if re.search(rb"<INFO[^>]*value=.OVERFLOW", data):
        warnings.append("The server cut this table short (OVERFLOW). Raise the query's row limit.")
    # Before version 1.3, astropy reads an empty integer as 0. It cuts text to its declared length.
    data = re.sub(rb"(<(?:\w+:)?VOTABLE[^>]*\sversion\s*=\s*.)v?1\.[0-2]", rb"\g<1>1.3", data)
    data = re.sub(rb"<(?:\w+:)?VOTABLE(?![^>]*\sversion\s*=)", rb'\g<0> version="1.3"', data)
    if not re.search(rb"<(\w+:)?STREAM", data):
        data = re.sub(rb"<(\w+:)?FIELD\s[^>]*[\"'](char|unicodeChar)[\"'][^>]*", _any_length, data)
    with reading_as("VOTable", warnings):
        tables = votable.parse(io.BytesIO(data), verify="warn").iter_tables()
        return [_table(t.to_table(use_names_over_ids=True), t.name or t.ID or "") for t in tables]


def _any_length(field: re.Match[bytes]) -> bytes:
    tag = re.sub(rb"\sarraysize\s*=\s*[\"'][\d*]*[\"']", b"", field[0])
    return tag if b"arraysize" in tag else tag.replace(b"FIELD", b'FIELD arraysize="*"', 1)


def _table(table: Any, title: str = "") -> Table:
    names, columns = table.colnames, list(table.itercols())
    numeric = [getattr(column, "dtype", np.dtype(float)).kind in "iufmM" for column in columns]
    return Table(names, numeric, lambda at, _: [RawColumn.of(columns[i]) for i in at], title)
