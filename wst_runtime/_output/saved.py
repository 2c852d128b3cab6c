"""Save an outcome as a zip of strict JSON and .npy members, and read it back.

Every name in the file is spelt out here and in docs/saved-results.md, so that renaming a field of
a record cannot change the format. A change of meaning needs a new FORMAT_VERSION, and a reader
for each earlier one.
"""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import scipy

from wst_generated import WAVELETS
from wst_runtime._atomic import atomic_path
from wst_runtime._engine.cells import ORDER, Cells
from wst_runtime._engine.sample import Resolution, Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.point_masses import NO_POINT_MASSES, PointMasses
from wst_runtime._records import Feature, FrozenDict, NullTable, Outcome, WaveletMap
from wst_runtime._settings import Settings
from wst_runtime._version import __version__

FORMAT = "wst-result"
FORMAT_VERSION = 1
HEADER = "result.json"

_Json = dict[str, Any]
_Kind = TypeVar("_Kind", bound=Outcome)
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


def save(outcome: Outcome, path: str | os.PathLike[str]) -> None:
    header = json.dumps(_header(outcome), indent=1, allow_nan=False).encode()
    with atomic_path(_checked_path(path)) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        _add(archive, HEADER, header)
        for name, array in _arrays(outcome).items():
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


def _sample_arrays(sample: Sample, folder: str = "") -> dict[str, np.ndarray]:
    cells, resolution = sample.cells, sample.resolution
    arrays: dict[str, np.ndarray] = {
        "cells/index": cells.index,
        "cells/count": cells.count,
        "cells/heaviest": cells.heaviest,
        "cells/moments": cells.moments,
        "resolution/knots": resolution.knots,
        "resolution/steps": resolution.steps,
    }
    if resolution.borders is not None:
        arrays["resolution/borders"] = resolution.borders
    return {folder + name: array for name, array in arrays.items()}


def _arrays(outcome: Outcome) -> dict[str, np.ndarray]:
    arrays = _sample_arrays(outcome._sample)
    if outcome._control is not None:
        arrays |= _sample_arrays(outcome._control, "control/")
    if outcome._null is not None:
        arrays |= {"null/edges": outcome._null.edges, "null/cdf": outcome._null.cdf}
    for name, layer in outcome.maps.items():
        arrays |= {
            f"maps/{name}/scale": layer._a,
            f"maps/{name}/position": layer._b,
            f"maps/{name}/value": layer.value,
            f"maps/{name}/z": layer.z,
            f"maps/{name}/count": layer.count,
            f"maps/{name}/trusted": layer.trusted,
            f"maps/{name}/sigma": layer.sigma,
            f"maps/{name}/single_point_sigma": layer.single_point_sigma,
        }
    return arrays


def _header(outcome: Outcome) -> _Json:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": {"wst": __version__, "numpy": np.__version__, "scipy": scipy.__version__},
        "n": int(outcome.n),
        "effective_n": _number(outcome.effective_n),
        "fap": _number(outcome.fap),
        "scales": [_plain(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": None if outcome.rounding is None else _plain(outcome.rounding),
        "dropped": {reason: int(count) for reason, count in outcome.dropped.items()},
        "warnings": list(outcome.warnings),
        "settings": _settings_entry(outcome._settings),
        "axis": _axis_entry(outcome._axis),
        "sample": _sample_entry(outcome._sample, outcome._extremes),
        "null": outcome._null is not None,
        "fit": _fit_entry(outcome),
        "control": outcome._control and _control_entry(outcome._control),
        "window": outcome._window and [_number(end) for end in outcome._window],
        "point_masses": _point_masses_entry(outcome._point_masses),
        "maps": {
            name: {"w": [[i, j, _number(w)] for (i, j), w in layer.w_positive.items()]}
            for name, layer in outcome.maps.items()
        },
        "features": [_feature_entry(feature) for feature in outcome.features],
    }


def _number(value: Any) -> float | str:
    """Strict JSON has no infinity: it is written as text, which `float` reads."""
    return float(value) if math.isfinite(value) else str(float(value))


def _plain(value: Any) -> int | float | str:
    """A position or a length without its unit; whole ticks for a date or a duration."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return int(value.astype(np.int64))
    return _number(getattr(value, "value", value))


def _settings_entry(settings: Settings) -> _Json:
    return {
        "fap": settings.fap,
        "wavelets": list(settings.wavelets),
        "method": settings.method,
        "z_star": settings.z_star,
        "epsilon": settings.epsilon,
        "w02": settings.w02,
        "oversample": settings.oversample,
        "simulations": settings.simulations,
    }


def _axis_entry(axis: Axis) -> _Json:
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


def _unit_entry(unit: Any) -> _Json:
    """The text of a unit is not enough if it is imperial, the user's own, or has a long factor."""
    from astropy import units

    if not isinstance(unit, units.UnitBase) or isinstance(unit, units.UnrecognizedUnit):
        return {"text": str(unit), "equals": None}
    bases = unit.decompose()
    product = units.CompositeUnit(1, bases.bases, bases.powers)
    return {"text": str(unit), "equals": [float(bases.scale), str(product)]}


def _point_masses_entry(masses: PointMasses) -> _Json | None:
    if not len(masses.values):
        return None
    return {
        "values": masses.values.tolist(),
        "counts": masses.counts.tolist(),
        "shares": masses.shares.tolist(),
        "smooth_share": masses.smooth_share,
    }


def _sample_entry(sample: Sample, extremes: tuple[float, float]) -> _Json:
    return {
        "n": int(sample.n),
        "extremes": [_number(end) for end in extremes],
        "scales": [_number(end) for end in sample.scales],
        "bounds": [_number(end) for end in sample.bounds],
        "periodic": sample.periodic,
        "weight_means": [_number(mean) for mean in sample.weight_means],
        "cell_level": int(sample.cells.level),
        "moments_per_cell": sample.cells.moments.shape[-1],
    }


def _control_entry(control: Sample) -> _Json:
    return {"n": int(control.n), "weight_means": [_number(mean) for mean in control.weight_means]}


def _fit_entry(outcome: Outcome) -> _Json | None:
    if outcome.fitted is None or outcome.fitted_errors is None:
        return None
    return {
        "family": outcome._family,
        "parameters": dict(outcome.fitted),
        "errors": dict(outcome.fitted_errors),
    }


def _feature_entry(feature: Feature) -> _Json:
    return {
        "kind": feature.kind,
        "position": _plain(feature.position),
        "low": _plain(feature.low),
        "high": _plain(feature.high),
        "scale": _plain(feature.scale),
        "z": _number(feature.z),
        "fap": _number(feature.fap),
        "sigma": _number(feature.sigma),
        "source": str(feature.source),
        "confirmed": bool(feature.confirmed),
    }


def load(path: str | os.PathLike[str], kind: type[_Kind]) -> _Kind:
    """Read a saved outcome as the record `kind`."""
    name = _checked_path(path)
    try:
        with open(name, "rb") as file:
            start = file.read(30 + len(HEADER))  # a zip's first member is named from byte 30
    except OSError as error:
        raise InputError(f"Cannot read the saved result {name!r}: {error.strerror}.") from error
    try:
        with zipfile.ZipFile(name) as archive:
            return _read_outcome(archive, _read_header(archive, name), kind)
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


def _read_header(archive: zipfile.ZipFile, name: str) -> _Json:
    header = json.loads(archive.read(HEADER)) if HEADER in archive.namelist() else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(name)
    version = header["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name!r} is in format version {version}, which is newer than wst {__version__} "
            f"reads ({FORMAT_VERSION}). Upgrade wst-runtime."
        )
    kept = header["sample"]["moments_per_cell"]
    if kept < ORDER:
        raise InputError(
            f"{name!r} keeps {kept} moments for each cell, and wst {__version__} needs {ORDER}. "
            "Repeat the analysis."
        )
    return header


def _read_outcome(archive: zipfile.ZipFile, header: _Json, kind: type[_Kind]) -> _Kind:
    axis, n, rounding = _read_axis(header["axis"]), int(header["n"]), header["rounding"]
    smallest, largest = (_with_units(axis.length_units, end) for end in header["scales"])
    searched = int(header["sample"].get("n", n))
    maps = {name: _read_map(archive, name, e, searched, axis) for name, e in header["maps"].items()}
    null = _columns(archive, "null", "edges", "cdf") if header["null"] else None
    fit, control, window = (header.get(entry) for entry in ("fit", "control", "window"))
    if control is not None:
        control = _read_sample(archive, header["sample"] | control, int(control["n"]), "control/")
    return kind(
        n=n,
        effective_n=float(header["effective_n"]),
        fap=float(header["fap"]),
        features=tuple(_read_feature(entry, axis) for entry in header["features"]),
        maps=FrozenDict(maps),
        scales=(smallest, largest),
        scale_limit=header["scale_limit"],
        rounding=None if rounding is None else _with_units(axis.units.of_lengths, rounding),
        dropped=FrozenDict(header["dropped"]),
        warnings=tuple(header["warnings"]),
        _settings=_read_settings(header["settings"]),
        _sample=_read_sample(archive, header["sample"], searched),
        _axis=axis,
        _extremes=_pair(header["sample"]["extremes"]),
        _null=None if null is None else NullTable(*null),
        fitted=fit and FrozenDict(fit["parameters"]),
        fitted_errors=fit and FrozenDict(fit["errors"]),
        _family=fit and fit["family"],
        _control=control,
        _window=window and _pair(window),
        _point_masses=_read_point_masses(header.get("point_masses")),
    )


def _read_point_masses(entry: _Json | None) -> PointMasses:
    if entry is None:
        return NO_POINT_MASSES
    values = np.array(entry["values"])
    counts, shares = np.array([entry["counts"], entry["shares"]], dtype=float)
    if values.dtype.kind not in "if" or values.shape != shares.shape:
        raise ValueError("the point masses are not numbers, one for each share")
    return PointMasses(values, counts, shares, float(entry["smooth_share"]))


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """The member is read whole, so that its checksum is tested before its content is believed."""
    array = np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
    wanted = {"index": np.int64, "trusted": np.bool_}.get(name.rpartition("/")[2], np.float64)
    return array.astype(wanted, casting="equiv", copy=False)


def _columns(archive: zipfile.ZipFile, folder: str, *names: str) -> list[np.ndarray]:
    columns = [_array(archive, f"{folder}/{name}") for name in names]
    if any(column.shape != (columns[0].size,) for column in columns):
        raise ValueError(f"the arrays of {folder} differ in shape")
    return columns


def _pair(entry: list[Any]) -> tuple[float, float]:
    low, high = entry
    return float(low), float(high)


def _with_units(units: Units, plain: Any) -> Any:
    return units.with_units(0, origin=int(plain)) if units.time else units.with_units(float(plain))


def _read_settings(entry: _Json) -> Settings:
    return Settings(
        fap=float(entry["fap"]),
        wavelets=tuple(entry["wavelets"]),
        method=entry["method"],
        z_star=float(entry["z_star"]),
        epsilon=float(entry["epsilon"]),
        w02=bool(entry["w02"]),
        oversample=int(entry["oversample"]),
        simulations=int(entry["simulations"]),
    )


def _read_axis(entry: _Json) -> Axis:
    unit = None if entry["unit"] is None else _read_unit(entry["unit"])
    units = Units(entry["name"], unit, entry["time"], entry.get("time_scale"))
    origin = entry["origin"] if isinstance(entry["origin"], int) else float(entry["origin"])
    return Axis(units, bool(entry["log"]), origin, float(entry["step"]))


def _read_unit(entry: _Json) -> Any:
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


def _read_sample(archive: zipfile.ZipFile, entry: _Json, n: int, folder: str = "") -> Sample:
    index, count, heaviest = _columns(archive, f"{folder}cells", "index", "count", "heaviest")
    moments, means = (
        _array(archive, f"{folder}cells/moments"),
        tuple(map(float, entry["weight_means"])),
    )
    if moments.shape != (len(means), len(index), entry["moments_per_cell"]):
        raise ValueError(f"{folder}cells/moments has the shape {moments.shape}")
    # A power sum does not depend on the higher ones, so any that are not needed can be left out.
    moments = np.ascontiguousarray(moments[..., :ORDER])
    return Sample(
        n=n,
        cells=Cells(int(entry["cell_level"]), index, count, heaviest, moments),
        weight_means=means,
        scales=_pair(entry["scales"]),
        bounds=_pair(entry["bounds"]),
        periodic=bool(entry["periodic"]),
        resolution=_read_resolution(archive, f"{folder}resolution"),
    )


def _read_resolution(archive: zipfile.ZipFile, folder: str) -> Resolution:
    knots, steps = _columns(archive, folder, "knots", "steps")
    if f"{folder}/borders.npy" not in archive.namelist():
        return Resolution(knots, steps)
    return Resolution(knots, steps, _columns(archive, folder, "borders")[0])


def _read_map(
    archive: zipfile.ZipFile, name: str, entry: Mapping[str, Any], n: int, axis: Axis
) -> WaveletMap:
    if name not in WAVELETS:
        raise InputError(
            f"The saved result uses the wavelet {name!r}, which this installation does not have. "
            "Open it with the one that wrote it."
        )
    names = ("scale", "position", "value", "z", "count", "trusted", "sigma", "single_point_sigma")
    a, b, value, z, count, trusted, sigma, single = _columns(archive, f"maps/{name}", *names)
    return WaveletMap(
        wavelet=name,
        value=value,
        z=z,
        count=count,
        trusted=trusted,
        sigma=sigma,
        single_point_sigma=single,
        w_positive=FrozenDict({(i, j): float(w) for i, j, w in entry["w"]}),
        _n=n,
        _axis=axis,
        _a=a,
        _b=b,
    )


def _read_feature(entry: _Json, axis: Axis) -> Feature:
    return Feature(
        kind=entry["kind"],
        position=_with_units(axis.units, entry["position"]),
        low=_with_units(axis.units, entry["low"]),
        high=_with_units(axis.units, entry["high"]),
        scale=_with_units(axis.length_units, entry["scale"]),
        z=float(entry["z"]),
        fap=float(entry["fap"]),
        sigma=float(entry["sigma"]),
        source=entry["source"],
        confirmed=bool(entry["confirmed"]),
    )
