"""What a saved result of one dimension holds.

Every name in the file is spelt out here and in docs/saved-results.md, so that renaming a field of
a record cannot change the format.
"""

import os
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from wst_generated import WAVELETS
from wst_runtime._engine.cells import ORDER, Cells
from wst_runtime._engine.resolution import Resolution
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._output.archive import (
    Json,
    axis_entry,
    number_entry,
    plain_entry,
    read_array,
    read_axis,
    read_plain,
    write_archive,
)
from wst_runtime._report.line_records import Feature, FrozenDict, NullTable, Outcome, WaveletMap
from wst_runtime._settings import Settings
from wst_runtime._values.point_masses import NO_POINT_MASSES, PointMasses
from wst_runtime._version import __version__

_Kind = TypeVar("_Kind", bound=Outcome)

_MEASURES = ("map_sigma", "turn_fap", "excess", "excess_error")


def save(outcome: Outcome, path: str | os.PathLike[str]) -> None:
    write_archive(path, _header(outcome), _arrays(outcome))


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


def _header(outcome: Outcome) -> Json:
    return {
        "n": int(outcome.n),
        "effective_n": number_entry(outcome.effective_n),
        "fap": number_entry(outcome.fap),
        "scales": [plain_entry(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": None if outcome.rounding is None else plain_entry(outcome.rounding),
        "dropped": {reason: int(count) for reason, count in outcome.dropped.items()},
        "warnings": list(outcome.warnings),
        "settings": _settings_entry(outcome._settings),
        "axis": axis_entry(outcome._axis),
        "sample": _sample_entry(outcome._sample, outcome._extremes),
        "null": outcome._null is not None,
        "fit": _fit_entry(outcome),
        "control": outcome._control and _control_entry(outcome._control),
        "window": outcome._window and [number_entry(end) for end in outcome._window],
        "point_masses": _point_masses_entry(outcome._point_masses),
        "maps": {
            name: {"w": [[i, j, number_entry(w)] for (i, j), w in layer.w_positive.items()]}
            for name, layer in outcome.maps.items()
        },
        "mode_faps": _unless_none(list, outcome._mode_faps),
        "features": [_feature_entry(feature) for feature in outcome.features],
    }


def _settings_entry(settings: Settings) -> Json:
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


def _point_masses_entry(masses: PointMasses) -> Json | None:
    if not len(masses.values):
        return None
    return {
        "values": masses.values.tolist(),
        "counts": masses.counts.tolist(),
        "shares": masses.shares.tolist(),
        "smooth_share": masses.smooth_share,
    }


def _sample_entry(sample: Sample, extremes: tuple[float, float]) -> Json:
    return {
        "n": int(sample.n),
        "extremes": [number_entry(end) for end in extremes],
        "scales": [number_entry(end) for end in sample.scales],
        "bounds": [number_entry(end) for end in sample.bounds],
        "periodic": sample.periodic,
        "weight_means": [number_entry(mean) for mean in sample.weight_means],
        "cell_level": int(sample.cells.level),
        "moments_per_cell": sample.cells.moments.shape[-1],
    }


def _control_entry(control: Sample) -> Json:
    return {
        "n": int(control.n),
        "weight_means": [number_entry(mean) for mean in control.weight_means],
    }


def _fit_entry(outcome: Outcome) -> Json | None:
    if outcome.fitted is None or outcome.fitted_errors is None:
        return None
    return {
        "family": outcome._family,
        "parameters": dict(outcome.fitted),
        "errors": dict(outcome.fitted_errors),
    }


def _unless_none(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)


def _feature_entry(feature: Feature) -> Json:
    return {
        "kind": feature.kind,
        "position": plain_entry(feature.position),
        "low": plain_entry(feature.low),
        "high": plain_entry(feature.high),
        "scale": plain_entry(feature.scale),
        "z": number_entry(feature.z),
        "fap": number_entry(feature.fap),
        "sigma": number_entry(feature.sigma),
        "source": str(feature.source),
        "confirmed": bool(feature.confirmed),
        "position_error": _unless_none(plain_entry, feature.position_error),
        **{name: _unless_none(number_entry, getattr(feature, name)) for name in _MEASURES},
    }


def read_outcome(archive: zipfile.ZipFile, header: Json, kind: type[_Kind]) -> _Kind:
    kept = header["sample"]["moments_per_cell"]
    if kept < ORDER:
        raise InputError(
            f"{archive.filename!r} keeps {kept} moments for each cell, and wst {__version__} "
            f"needs {ORDER}. Repeat the analysis."
        )
    axis, n, rounding = read_axis(header["axis"]), int(header["n"]), header["rounding"]
    smallest, largest = (read_plain(axis.length_units, end) for end in header["scales"])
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
        rounding=None if rounding is None else read_plain(axis.units.of_lengths, rounding),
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
        _mode_faps=_unless_none(lambda faps: tuple(map(float, faps)), header.get("mode_faps")),
    )


def _read_point_masses(entry: Json | None) -> PointMasses:
    if entry is None:
        return NO_POINT_MASSES
    values = np.array(entry["values"])
    counts, shares = np.array([entry["counts"], entry["shares"]], dtype=float)
    if values.dtype.kind not in "if" or values.shape != shares.shape:
        raise ValueError("the point masses are not numbers, one for each share")
    return PointMasses(values, counts, shares, float(entry["smooth_share"]))


def _columns(archive: zipfile.ZipFile, folder: str, *names: str) -> list[np.ndarray]:
    columns = [read_array(archive, f"{folder}/{name}") for name in names]
    if any(column.shape != (columns[0].size,) for column in columns):
        raise ValueError(f"the arrays of {folder} differ in shape")
    return columns


def _pair(entry: list[Any]) -> tuple[float, float]:
    low, high = entry
    return float(low), float(high)


def _read_settings(entry: Json) -> Settings:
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


def _read_sample(archive: zipfile.ZipFile, entry: Json, n: int, folder: str = "") -> Sample:
    index, count, heaviest = _columns(archive, f"{folder}cells", "index", "count", "heaviest")
    moments, means = (
        read_array(archive, f"{folder}cells/moments"),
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


def _read_feature(entry: Json, axis: Axis) -> Feature:
    return Feature(
        kind=entry["kind"],
        position=read_plain(axis.units, entry["position"]),
        low=read_plain(axis.units, entry["low"]),
        high=read_plain(axis.units, entry["high"]),
        scale=read_plain(axis.length_units, entry["scale"]),
        z=float(entry["z"]),
        fap=float(entry["fap"]),
        sigma=float(entry["sigma"]),
        source=entry["source"],
        confirmed=bool(entry["confirmed"]),
        position_error=_unless_none(
            partial(read_plain, axis.length_units), entry.get("position_error")
        ),
        **{name: _unless_none(float, entry.get(name)) for name in _MEASURES},
    )
