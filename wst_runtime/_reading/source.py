"""Open a file or standard input, undo compression, and decode text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from wst_runtime._errors import InputError

MAX_BYTES = 2**31  # of anything that is held in memory whole
MAX_SLOW_BYTES = 2**29  # of formats whose readers need many times the file's size
MAX_ROWS = 200_000_000
HEAD_BYTES = 2**20

_COMPRESSION: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WIDE_MARKS = {rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32", rb"\xff\xfe|\xfe\xff": "utf-16"}


@dataclass(frozen=True)
class Content:
    """Bytes on disk, or in memory if they came from a pipe or were compressed."""

    head: bytes
    whole: Path | bytes

    def file(self) -> Path | BinaryIO:
        """Return what a library's reader takes: a path or an open file."""
        return self.whole if isinstance(self.whole, Path) else io.BytesIO(self.whole)

    def read(self, limit: int | None = None) -> bytes:
        whole = self.whole
        check_size(whole.stat().st_size if isinstance(whole, Path) else len(whole), limit)
        return whole.read_bytes() if isinstance(whole, Path) else whole


def check_size(size: int, limit: int | None = None) -> None:
    if size > (limit := limit or MAX_BYTES):
        raise InputError(
            f"It holds more than {limit / 2**20:g} MiB, the limit for this format. "
            "Save the column as Parquet or .npy, which have no limit."
        )


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"It has {rows:,} rows, and at most {MAX_ROWS:,} are loaded into memory. The command "
            "analyses a larger .npy or Parquet column in pieces, if it is given no --where, "
            "--missing, --weights or --counts (for Parquet: pip install 'dask[dataframe]')."
        )


@dataclass
class _Reusable(os.PathLike[str]):
    path: str | os.PathLike[str]
    content: Content | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def reusable(path: str | os.PathLike[str]) -> os.PathLike[str]:
    """A path that can be read several times, even if it is standard input or a pipe."""
    return _Reusable(path)


def open_source(path: str | os.PathLike[str]) -> Content:
    if isinstance(path, _Reusable):
        path.content = path.content or open_source(path.path)
        return path.content
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError("It is closed. Pipe the data in, or name a file.")
        return _unpacked(_in_memory(sys.stdin.buffer))
    file = Path(path).expanduser()
    with file.open("rb") as stream:  # a named pipe can be read only once
        content = Content(stream.read(HEAD_BYTES), file) if file.is_file() else _in_memory(stream)
    return _unpacked(content)


def _in_memory(stream: BinaryIO) -> Content:
    buffer = io.BytesIO()
    while block := stream.read(2**24):
        buffer.write(block)
        check_size(buffer.tell())
    return Content(buffer.getvalue()[:HEAD_BYTES], buffer.getvalue())


def _unpacked(source: Content) -> Content:
    for magic, opener in _COMPRESSION.items():
        if re.match(magic, source.head):
            try:
                with opener(source.file()) as stream:
                    return _in_memory(stream)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"The compressed data are damaged or cut short ({error}). Get a new copy."
                ) from error
    return source


def to_utf8(data: bytes, encoding: str | None, warnings: list[str]) -> bytes:
    """Return the text as UTF-8, with no byte-order mark and with plain line ends."""
    if encoding := encoding or _wide_encoding(data):
        data = _recode(data, encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 2 + len(data[:4096]) // 100:
        raise InputError(
            "It is neither text nor a format that wst reads (FITS, VOTable, Parquet, .npy, "
            ".xlsx). Save it as CSV."
        )
    if not data.isascii():
        data = _repair(data, warnings).replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # padding at a cell's end; elsewhere it marks damage and must stay visible
        data = re.sub(rb"\0+(?=[\s,;|\"]|\Z)|(\0+)", lambda m: b"?" if m[1] else b"", data)
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if re.match(mark, data):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. An example is cp1251.") from None
    except UnicodeError as error:
        raise InputError(
            f"It is not valid {encoding} ({error}). Name its encoding with --encoding."
        ) from error


def _repair(data: bytes, warnings: list[str]) -> bytes:
    """Read the bytes that are not UTF-8 as Windows-1252. Digits are alike in all code pages."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warnings.append(
            f"Line {line} is not UTF-8, so such text was read as Windows-1252. "
            "If names look wrong, give --encoding."
        )
        letters = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return data.decode(errors="surrogateescape").translate(letters).encode()
    return data
