"""The file of a saved result: a zip of strict JSON and .npy members, and the entries all have.

A change of meaning needs a new FORMAT_VERSION, and a reader for each earlier one.
"""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import scipy

from wst_runtime._atomic import atomic_path
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._version import __version__

FORMAT = "wst-result"
FORMAT_VERSION = 2
HEADER = "result.json"

Json = dict[str, Any]
T = TypeVar("T")
# What zipfile, zlib, json and numpy raise for bytes that are not what they should be.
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
    opening = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": {"wst": __version__, "numpy": np.__version__, "scipy": scipy.__version__},
    }
    header = json.dumps(opening | entries, indent=1, allow_nan=False).encode()
    with atomic_path(_checked_path(path)) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        _add(archive, HEADER, header)
        for name, array in arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            _add(archive, f"{name}.npy", buffer.getvalue())


def _checked_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"The path of a saved result must be a file's name, not {path!r}.")
    return os.fsdecode(path)


def _add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    # A bare ZipInfo has a fixed date, so that one result always gives the same bytes.
    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def number_entry(value: Any) -> float | str:
    """Strict JSON has no infinity: it is written as text, which `float` reads."""
    return float(value) if math.isfinite(value) else str(float(value))


def plain_entry(value: Any) -> int | float | str:
    """A position or a length without its unit; whole ticks for a date or a duration."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return int(value.astype(np.int64))
    return number_entry(getattr(value, "value", value))


def axis_entry(axis: Axis) -> Json:
    units = axis.units
    return {
        "name": units.name,
        "unit": None if units.unit is None else _unit_entry(units.unit),
        "time": units.time,
        "time_scale": units.time_scale,
        "log": axis.log,
        "origin": axis.origin if isinstance(axis.origin, int) else float(axis.origin),
        "step": float(axis.step),
    }


def _unit_entry(unit: Any) -> Json:
    """The text of a unit is not enough if it is imperial, the user's own, or has a long factor."""
    from astropy import units

    if not isinstance(unit, units.UnitBase) or isinstance(unit, units.UnrecognizedUnit):
        return {"text": str(unit), "equals": None}
    bases = unit.decompose()
    product = units.CompositeUnit(1, bases.bases, bases.powers)
    return {"text": str(unit), "equals": [float(bases.scale), str(product)]}


def read_archive(path: str | os.PathLike[str], read: Callable[[zipfile.ZipFile, Json], T]) -> T:
    """`read` makes the result from the archive and its header; its failures mean damage."""
    name = _checked_path(path)
    try:
        with open(name, "rb") as file:
            start = file.read(30 + len(HEADER))  # a zip's first member is named from byte 30
    except OSError as error:
        raise InputError(f"Cannot read the saved result {name!r}: {error.strerror}.") from error
    try:
        with zipfile.ZipFile(name) as archive:
            return read(archive, _read_header(archive, name))
    except InputError:
        raise
    except _DAMAGE as error:
        if not start.endswith(HEADER.encode()) and not zipfile.is_zipfile(name):
            raise _foreign(name) from error
        raise InputError(
            f"The saved result {name!r} is truncated or damaged ({type(error).__name__}: {error}). "
            "Copy it again, or repeat the analysis."
        ) from error


def _foreign(name: str) -> InputError:
    what = "not a saved result" if os.path.getsize(name) else "empty"
    return InputError(f"{name!r} is {what}. Give a file that result.save or --out wrote.")


def _read_header(archive: zipfile.ZipFile, name: str) -> Json:
    header = json.loads(archive.read(HEADER)) if HEADER in archive.namelist() else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(name)
    version = header["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name!r} is in format version {version}, which is newer than wst {__version__} "
            f"reads ({FORMAT_VERSION}). Upgrade wst-runtime."
        )
    return header


def read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """The member is read whole, so that its checksum is tested before its content is believed."""
    array = np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
    wanted = {"index": np.int64, "trusted": np.bool_}.get(name.rpartition("/")[2], np.float64)
    return array.astype(wanted, casting="equiv", copy=False)


def read_plain(units: Units, plain: Any) -> Any:
    return units.with_units(0, origin=int(plain)) if units.time else units.with_units(float(plain))


def read_axis(entry: Json) -> Axis:
    unit = None if entry["unit"] is None else _read_unit(entry["unit"])
    units = Units(entry["name"], unit, entry["time"], entry.get("time_scale"))
    origin = entry["origin"] if isinstance(entry["origin"], int) else float(entry["origin"])
    return Axis(units, bool(entry["log"]), origin, float(entry["step"]))


def _read_unit(entry: Json) -> Any:
    from astropy import units

    unit = units.Unit(entry["text"], parse_strict="silent")
    if entry["equals"] is None:
        return unit
    factor, text = entry["equals"]
    bases = units.Unit(text, parse_strict="silent")
    if isinstance(bases, units.UnrecognizedUnit):
        return unit
    meant = units.Unit(factor * bases)
    return unit if unit == meant else units.def_unit(entry["text"], meant)
