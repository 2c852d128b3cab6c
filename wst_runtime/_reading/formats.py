"""Recognise a file's format by its content, whatever its name."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from wst_runtime._errors import InputError
from wst_runtime._reading import arrays, astro, fits, hdf5, parquet, root, text, xlsx
from wst_runtime._reading.records import Options, Table
from wst_runtime._reading.source import open_source, to_utf8

_HDF5_STARTS = (
    0,
    512,
    1024,
    2048,
)  # its signature may follow a block of the user's, as MATLAB's does
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF-": "PDF",
    rb"ARROW1": "an Arrow or Feather file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML, perhaps from a failed download",
    rb'\s*(\{\s*"|\[\s*[\[{"]|\[[-\d.eE+\s]+,)': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}


def open_tables(
    path: str | os.PathLike[str], wanted: Sequence[str], options: Options, warnings: list[str]
) -> list[Table]:
    """Return the tables in a file. `wanted` names columns, which helps to find a header."""
    if os.fspath(path) not in ("", "-") and Path(path).expanduser().is_dir():
        return _folder_tables(Path(path).expanduser(), warnings)
    source = open_source(path)
    head = source.head
    if head.startswith(b"SIMPLE  ="):
        return fits.fits_tables(source, warnings)
    if head.startswith(b"\x93NUMPY"):
        return arrays.npy_tables(source, warnings)
    if re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", head):
        return parquet.parquet_tables(source.file(), warnings)
    if root.is_root(head):
        return root.root_tables(source, wanted, warnings)
    if any(head.startswith(b"\x89HDF\r\n", start) for start in _HDF5_STARTS):
        return hdf5.hdf5_tables(source, wanted, warnings)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return xlsx.xlsx_tables(source, wanted, options, warnings)
    if re.match(rb"(?s)[\s\xef\xbb\xbf\xfe\xff]*(<.*)?<(\w+:)?VOTABLE", head.replace(b"\0", b"")):
        return astro.votable_tables(source, warnings)
    for mark, what in _UNSUPPORTED.items():
        if re.match(mark, head):
            raise InputError(f"It is {what}, which wst does not read. Save the table as CSV.")
    data = to_utf8(source.read(), options.encoding, warnings)
    if form := astro.text_format(data):
        return astro.ascii_tables(data, form, warnings)
    return text.text_tables(data, wanted, options, warnings)


def _folder_tables(folder: Path, warnings: list[str]) -> list[Table]:
    """Return the one table of a folder, whose files must be Parquet unless they are hidden."""
    for file in folder.rglob("*"):
        hidden = any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
        if file.is_file() and not hidden:
            with file.open("rb") as stream:
                if stream.read(4) != b"PAR1":
                    raise InputError(
                        f"It is a folder, and {file.name!r} in it is not Parquet. "
                        "Name one file, or a folder of Parquet files only."
                    )
    return parquet.parquet_tables(folder, warnings)
