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
MAX_ROWS = 200_000_000  # of a column that is loaded
HEAD_BYTES = 2**20  # at the start of a file, from which its format is recognised
_STREAM_BYTES = 2**24  # read from a stream between two checks of its size
_BINARY_TEST_BYTES = 4096  # at the start of a file, in which control characters are counted
_UTF16_TEST_BYTES = 400  # at the start of a file, in which zero bytes are counted
_END_OF_FILE = b"\x1a"  # as DOS marks it
_ESCAPED_BYTES = 0xDC00  # "surrogateescape" decodes a bad byte as this code point plus the byte

_COMPRESSION: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WIDE_MARKS = {rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32", rb"\xff\xfe|\xfe\xff": "utf-16"}


class EncodingDoubt(str):
    """The warning that a text's encoding was guessed. It is added to any later error."""


@dataclass(frozen=True)
class Content:
    """Bytes on disk, or in memory if they came from a pipe or were compressed."""

    head: bytes
    whole: Path | bytes

    def file(self) -> Path | BinaryIO:
        """Return what a library's reader takes: a path or an open file."""
        return self.whole if isinstance(self.whole, Path) else io.BytesIO(self.whole)

    def stream(self) -> BinaryIO:
        """Return the bytes as an open file, which the caller must close."""
        return self.whole.open("rb") if isinstance(self.whole, Path) else io.BytesIO(self.whole)

    def read(self, limit: int | None = None) -> bytes:
        """Return all the bytes, or refuse if there are more than `limit`, by default MAX_BYTES."""
        whole = self.whole
        check_size(whole.stat().st_size if isinstance(whole, Path) else len(whole), limit)
        return whole.read_bytes() if isinstance(whole, Path) else whole


def check_size(size: int, limit: int | None = None) -> None:
    """Refuse a size in bytes above `limit`, which by default is MAX_BYTES."""
    limit = limit or MAX_BYTES
    if size > limit:
        raise InputError(
            f"It holds more than {limit / 2**20:g} MiB, the limit for this format. "
            f"Save it as Parquet or .npy, of which up to {MAX_ROWS:,} rows are loaded."
        )


def check_rows(rows: int) -> None:
    """Refuse a table that has too many rows to load."""
    if rows > MAX_ROWS:
        raise InputError(
            f"It has {rows:,} rows, and at most {MAX_ROWS:,} are loaded into memory. wst analyze "
            "takes a larger .npy or Parquet column in pieces, if it is given no --where, "
            "--missing, --weights or --counts (for Parquet: pip install 'dask[dataframe]'). For a "
            "plane, pass memory maps or Dask arrays to wst.analyze2d in Python."
        )


@dataclass
class _Reusable(os.PathLike[str]):
    """A path that keeps its content once it has been opened."""

    path: str | os.PathLike[str]
    content: Content | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def reusable(path: str | os.PathLike[str]) -> os.PathLike[str]:
    """Return a path that can be read several times, even if it is standard input or a pipe."""
    if isinstance(path, _Reusable):
        return path
    return _Reusable(path)


def open_source(path: str | os.PathLike[str]) -> Content:
    """Return the decompressed content of a file, or of standard input for "-"."""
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
    """Read a stream to its end, or refuse it as soon as it is too large."""
    buffer = io.BytesIO()
    while block := stream.read(_STREAM_BYTES):
        buffer.write(block)
        check_size(buffer.tell())
    return Content(buffer.getvalue()[:HEAD_BYTES], buffer.getvalue())


def _unpacked(source: Content) -> Content:
    """Return the content decompressed if it is gzip, bzip2 or xz, and otherwise as it is."""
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
    encoding = encoding or _wide_encoding(data)
    if encoding:
        data = _recode(data, encoding)
    if _is_binary(data):
        raise InputError(
            "It is neither text nor a format that wst reads (FITS, VOTable, Parquet, .npy, "
            ".xlsx, HDF5, ROOT). Save it as CSV."
        )
    if not data.isascii():
        data = _repair(data, warnings).replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # padding at a cell's end; elsewhere it marks damage and must stay visible
        data = re.sub(rb"\0+(?=[\s,;|\"]|\Z)|(\0+)", lambda m: b"?" if m[1] else b"", data)
    return data.removesuffix(_END_OF_FILE)


def _is_binary(data: bytes) -> bool:
    """Tell whether the first bytes hold more control characters than two and one in a hundred."""
    head = data[:_BINARY_TEST_BYTES]
    controls = re.findall(rb"[\x01-\x08\x0e-\x19]", head)
    return len(controls) > 2 + len(head) // 100


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 that a byte-order mark or the zero bytes show, or None."""
    for mark, encoding in _WIDE_MARKS.items():
        if re.match(mark, data):
            return encoding
    # In UTF-16, every second byte of ASCII text is zero.
    head = data[:_UTF16_TEST_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    """Return a text of this encoding as UTF-8, or refuse if it cannot be decoded."""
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
        doubt = EncodingDoubt(
            f"Line {line} is not UTF-8, so such text was read as Windows-1252. "
            "If names look wrong, give --encoding."
        )
        warnings.append(doubt)
        letters = {
            _ESCAPED_BYTES + byte: bytes([byte]).decode("cp1252", "replace")
            for byte in range(128, 256)
        }
        return data.decode(errors="surrogateescape").translate(letters).encode()
    return data
