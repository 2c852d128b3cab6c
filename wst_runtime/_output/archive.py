"""Write and read the file of a saved result: a zip of strict JSON and .npy members.

A change of meaning needs a new FORMAT_VERSION, and a reader for each earlier one.
"""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import scipy

from wst_runtime._atomic import atomic_path
from wst_runtime._errors import InputError
from wst_runtime._version import __version__

FORMAT = "wst-result"
FORMAT_VERSION = 3
HEADER = "result.json"

Json = dict[str, Any]
T = TypeVar("T")
_NAME_OFFSET = 30  # the byte of a zip file at which the name of its first member starts
_ARRAY_TYPES = {"index": np.int64, "trusted": np.bool_}  # by name; every other array holds floats
# These are what zipfile, zlib, json and numpy raise for bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    OverflowError,
    RuntimeError,
    OSError,
)


def write_archive(
    path: str | os.PathLike[str], entries: Json, arrays: Mapping[str, np.ndarray]
) -> None:
    """Write a header of these entries and a member for each array, whole or not at all."""
    opening = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": {"wst": __version__, "numpy": np.__version__, "scipy": scipy.__version__},
    }
    header = json.dumps(opening | entries, indent=1, allow_nan=False).encode()
    with atomic_path(_checked_path(path)) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        _add_member(archive, HEADER, header)
        for name, array in arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            _add_member(archive, f"{name}.npy", buffer.getvalue())


def _checked_path(path: Any) -> str:
    """Return a path as text, and refuse anything that does not name a file."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"The path of a saved result must be a file's name, not {path!r}.")
    return os.fsdecode(path)


def _add_member(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    """Add one compressed member to an archive."""
    # A bare ZipInfo has a fixed date, so that one result always gives the same bytes.
    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_archive(path: str | os.PathLike[str], read: Callable[[zipfile.ZipFile, Json], T]) -> T:
    """Return what `read` makes of an archive and its header. If it fails, the file is damaged."""
    name = _checked_path(path)
    try:
        with open(name, "rb") as file:
            start = file.read(_NAME_OFFSET + len(HEADER))
    except OSError as error:
        raise InputError(f"Cannot read the saved result {name!r}: {error.strerror}.") from error
    try:
        with zipfile.ZipFile(name) as archive:
            return read(archive, _read_header(archive, name))
    except InputError:
        raise
    except _DAMAGE as error:
        if not start.endswith(HEADER.encode()) and not zipfile.is_zipfile(name):
            raise _foreign_file_error(name) from error
        raise InputError(
            f"The saved result {name!r} is truncated or damaged ({type(error).__name__}: {error}). "
            "Copy it again, or repeat the analysis."
        ) from error


def _foreign_file_error(name: str) -> InputError:
    """Return the error for a file that never was a saved result."""
    what = "not a saved result" if os.path.getsize(name) else "empty"
    return InputError(f"{name!r} is {what}. Give a file that result.save or --out wrote.")


def _read_header(archive: zipfile.ZipFile, name: str) -> Json:
    """Return an archive's header, and refuse a foreign file or a newer format."""
    header = json.loads(archive.read(HEADER)) if HEADER in archive.namelist() else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign_file_error(name)
    version = header["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name!r} is in format version {version}, which is newer than wst {__version__} "
            f"reads ({FORMAT_VERSION}). Upgrade wst-runtime."
        )
    return header


def read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Return one array of an archive, which must be of the type that the format gives it."""
    # The member is read whole, so that its checksum is tested before its content is believed.
    array = np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
    wanted = _ARRAY_TYPES.get(name.rpartition("/")[2], np.float64)
    return array.astype(wanted, casting="equiv", copy=False)
