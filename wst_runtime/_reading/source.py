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
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from wst_runtime._errors import InputError

MAX_BYTES = 2**31  # of anything that is held in memory whole
MAX_SLOW_BYTES = 2**29  # of formats whose readers need many times the file's size
MAX_ROWS = 200_000_000
HEAD_BYTES = 2**20

_COMPRESSION: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Source:
    """Bytes on disk, or in memory if they came from a pipe or were compressed."""

    head: bytes
    content: Path | bytes

    def file(self) -> Path | BinaryIO:
        """Return what a library's reader takes: a path or an open file."""
        return self.content if isinstance(self.content, Path) else io.BytesIO(self.content)

    def read(self, limit: int | None = None) -> bytes:
        content = self.content
        size = content.stat().st_size if isinstance(content, Path) else len(content)
        check_size(size, limit or MAX_BYTES)
        return content.read_bytes() if isinstance(content, Path) else content


def check_size(size: int, limit: int) -> None:
    if size > limit:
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


class _Reusable(os.PathLike[str]):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)

    def __fspath__(self) -> str:
        return self._path

    @cached_property
    def source(self) -> Source:
        return open_source(self._path)


def reusable(path: str | os.PathLike[str]) -> os.PathLike[str]:
    """A path that can be read several times, even if it is standard input or a pipe."""
    return _Reusable(path)


def open_source(path: str | os.PathLike[str]) -> Source:
    if isinstance(path, _Reusable):
        return path.source
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError("It is closed. Pipe the data in, or name a file.")
        return _in_memory(sys.stdin.buffer)
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        if not file.is_file():  # a named pipe can be read only once
            return _in_memory(stream)
        return _unpacked(Source(stream.read(HEAD_BYTES), file))


def _in_memory(stream: BinaryIO) -> Source:
    data = _drain(stream)
    return _unpacked(Source(data[:HEAD_BYTES], data))


def _drain(stream: BinaryIO) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(2**24):
        buffer.write(block)
        check_size(buffer.tell(), MAX_BYTES)
    return buffer.getvalue()


def _unpacked(source: Source) -> Source:
    for magic, opener in _COMPRESSION.items():
        if re.match(magic, source.head):
            try:
                with opener(source.file()) as stream:
                    data = _drain(stream)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"The compressed data are damaged or cut short ({error}). Get a new copy."
                ) from error
            return Source(data[:HEAD_BYTES], data)
    return source


def to_utf8(data: bytes, encoding: str | None, doubts: list[str]) -> bytes:
    """Return the text as UTF-8, with no byte-order mark and with plain line ends."""
    if encoding := encoding or _wide_encoding(data):
        data = _recode(data, encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 2 + len(data[:4096]) // 100:
        raise InputError(
            "It is neither text nor a format that wst reads (FITS, VOTable, Parquet, .npy, "
            ".xlsx). Save it as CSV."
        )
    if not data.isascii():
        data = _repair(data, doubts).replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # padding at a cell's end; elsewhere it marks damage and must stay visible
        data = re.sub(rb"\0+(?=[\s,;|\"]|\Z)|(\0+)", lambda m: b"?" if m[1] else b"", data)
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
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


def _repair(data: bytes, doubts: list[str]) -> bytes:
    """Read the bytes that are not UTF-8 as Windows-1252. Digits are alike in all code pages."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        doubts.append(
            f"Line {line} is not UTF-8, so such text was read as Windows-1252. "
            "If names look wrong, give --encoding."
        )
        letters = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return data.decode(errors="surrogateescape").translate(letters).encode()
    return data
