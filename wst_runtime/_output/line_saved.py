"""Save and load a result of one dimension. docs/saved-results.md gives the format."""

import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from wst_runtime._engine.cells import ORDER, Cells
from wst_runtime._engine.resolution import Resolution
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._features.rows import Chances
from wst_runtime._input.axis import Axis
from wst_runtime._output.archive import Json, read_array, write_archive
from wst_runtime._output.entries import (
    axis_entry,
    number_entry,
    read_axis,
    read_shared_fields,
    shared_entries,
)
from wst_runtime._output.reference_saved import (
    count_arrays,
    read_reference_fields,
    reference_entries,
)
from wst_runtime._report.line_records import HeapedPart, NullTable, Outcome, WaveletMap
from wst_runtime._report.records import FrozenDict
from wst_runtime._settings import MEMBERS, Settings
from wst_runtime._values.point_masses import NO_POINT_MASSES, PointMasses
from wst_runtime._version import __version__

_Kind = TypeVar("_Kind", bound=Outcome)


def save_line(outcome: Outcome, path: str | os.PathLike[str]) -> None:
    """Write the whole outcome of an analysis of one dimension to a file."""
    write_archive(path, shared_entries(outcome) | _own_entries(outcome), _arrays(outcome))


def _sample_arrays(sample: Sample, folder: str = "") -> dict[str, np.ndarray]:
    """Return the arrays of a sample or a control, by their names under `folder` in the archive."""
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
    """Return all the arrays of an outcome, by their names in the archive."""
    arrays = _sample_arrays(outcome._sample)
    if outcome._control is not None:
        arrays |= _sample_arrays(outcome._control, "control/")
    if outcome._null is not None:
        arrays |= {"null/edges": outcome._null.edges, "null/cdf": outcome._null.cdf}
    if outcome._counts is not None:
        arrays |= count_arrays(outcome._counts)
    for k, table in enumerate(outcome._chances or ()):
        if table is not None:
            arrays |= {f"chances/{k}/knots": table.knots, f"chances/{k}/values": table.values}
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


def _own_entries(outcome: Outcome) -> Json:
    """Return the entries of the header that only a result of one dimension has."""
    control, window, mode_faps = outcome._control, outcome._window, outcome._mode_faps
    chances = outcome._chances
    return {
        "settings": _settings_entry(outcome._settings),
        "axis": axis_entry(outcome._axis),
        "sample": _sample_entry(outcome._sample, outcome._extremes),
        "null": outcome._null is not None,
        "fit": _fit_entry(outcome),
        "control": None if control is None else _control_entry(control),
        "window": None if window is None else [number_entry(end) for end in window],
        **reference_entries(outcome),
        "point_masses": _point_masses_entry(outcome._point_masses),
        "heaped": None if outcome._heaped is None else asdict(outcome._heaped),
        "maps": {name: _map_entry(layer) for name, layer in outcome.maps.items()},
        "mode_faps": None if mode_faps is None else list(mode_faps),
        "chances": None if chances is None else [table is not None for table in chances],
    }


def _map_entry(layer: WaveletMap) -> Json:
    """Return the entry of one map, which holds its W_ij as rows of i, j and the value."""
    return {"w": [[i, j, number_entry(w)] for (i, j), w in layer.w_positive.items()]}


def _settings_entry(settings: Settings) -> Json:
    """Return the entry of the options that do not depend on the sample."""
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
    """Return the entry of the point masses, or None if there are none."""
    if not len(masses.values):
        return None
    return {
        "values": masses.values.tolist(),
        "counts": masses.counts.tolist(),
        "shares": masses.shares.tolist(),
        "smooth_share": masses.smooth_share,
    }


def _sample_entry(sample: Sample, extremes: tuple[float, float]) -> Json:
    """Return the entry of the sample that was searched, in internal coordinates."""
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
    """Return the entry of a control, which holds only what may differ from the sample's."""
    return {
        "n": int(control.n),
        "weight_means": [number_entry(mean) for mean in control.weight_means],
    }


def _fit_entry(outcome: Outcome) -> Json | None:
    """Return the entry of the fitted family and its parameters, or None if nothing was fitted."""
    if outcome.fitted is None or outcome.fitted_errors is None:
        return None
    return {
        "family": outcome._family,
        "parameters": dict(outcome.fitted),
        "errors": dict(outcome.fitted_errors),
    }


def read_line(archive: zipfile.ZipFile, header: Json, kind: type[_Kind]) -> _Kind:
    """Return a saved outcome of one dimension as the class `kind`.

    The entries that are read with `get` are absent from format version 1.
    """
    kept = header["sample"]["moments_per_cell"]
    if kept < ORDER:
        raise InputError(
            f"{archive.filename!r} keeps {kept} moments for each cell, and wst {__version__} "
            f"needs {ORDER}. Repeat the analysis."
        )
    axis = read_axis(header["axis"])
    sample_entry = {"n": header["n"]} | header["sample"]  # its own n leaves out point masses
    sample = _read_sample(archive, sample_entry)
    control = None
    if header.get("control") is not None:
        control = _read_sample(archive, sample_entry | header["control"], "control/")
    null = None
    if header["null"]:
        null = NullTable(*_read_columns(archive, "null", "edges", "cdf"))
    maps = {
        name: _read_map(archive, name, entry, sample.n, axis)
        for name, entry in header["maps"].items()
    }
    fit, window, mode_faps = header.get("fit"), header.get("window"), header.get("mode_faps")
    return kind(
        **read_shared_fields(header, [axis]),
        **read_reference_fields(archive, header),
        maps=FrozenDict(maps),
        fitted=None if fit is None else FrozenDict(fit["parameters"]),
        fitted_errors=None if fit is None else FrozenDict(fit["errors"]),
        _settings=_read_settings(header["settings"]),
        _sample=sample,
        _axis=axis,
        _extremes=_read_pair(sample_entry["extremes"]),
        _null=null,
        _family=None if fit is None else fit["family"],
        _control=control,
        _window=None if window is None else _read_pair(window),
        _point_masses=_read_point_masses(header.get("point_masses")),
        _heaped=_read_heaped(header.get("heaped")),
        _mode_faps=None if mode_faps is None else tuple(map(float, mode_faps)),
        _chances=_read_chances(archive, header),
    )


def _read_chances(archive: zipfile.ZipFile, header: Json) -> tuple[Chances | None, ...] | None:
    """Return the chances of each feature's members, which format versions 1 and 2 lack."""
    if header.get("chances") is None:
        return None
    if len(header["chances"]) != len(header["features"]):
        raise ValueError("the chances are not one for each feature")
    return tuple(
        Chances(*_read_columns(archive, f"chances/{k}", "knots", "values")) if has_members else None
        for k, has_members in enumerate(header["chances"])
    )


def _read_point_masses(entry: Json | None) -> PointMasses:
    """Return the point masses that an entry holds; without an entry there are none."""
    if entry is None:
        return NO_POINT_MASSES
    values = np.array(entry["values"])
    counts, shares = np.array([entry["counts"], entry["shares"]], dtype=float)
    if values.dtype.kind not in "if" or values.shape != shares.shape:
        raise ValueError("the point masses are not numbers, one for each share")
    return PointMasses(values, counts, shares, float(entry["smooth_share"]))


def _read_heaped(entry: Json | None) -> HeapedPart | None:
    """Return the heaped part of the sample that an entry holds, if there is an entry."""
    if entry is None:
        return None
    return HeapedPart(
        int(entry["heaps"]), int(entry["count"]), float(entry["low"]), float(entry["high"])
    )


def _read_columns(archive: zipfile.ZipFile, folder: str, *names: str) -> list[np.ndarray]:
    """Return the named arrays of one folder of an archive, which must be flat and equally long."""
    columns = [read_array(archive, f"{folder}/{name}") for name in names]
    if any(column.shape != (columns[0].size,) for column in columns):
        raise ValueError(f"the arrays of {folder} differ in shape")
    return columns


def _read_pair(entry: list[Any]) -> tuple[float, float]:
    """Return the two ends of a range from their entry."""
    low, high = entry
    return float(low), float(high)


def _read_settings(entry: Json) -> Settings:
    """Return the settings that an entry holds."""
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


def _read_sample(archive: zipfile.ZipFile, entry: Json, folder: str = "") -> Sample:
    """Return a sample or a control from its entry and from its arrays under `folder`."""
    index, count, heaviest = _read_columns(archive, f"{folder}cells", "index", "count", "heaviest")
    moments = read_array(archive, f"{folder}cells/moments")
    means = tuple(map(float, entry["weight_means"]))
    if moments.shape != (len(means), len(index), entry["moments_per_cell"]):
        raise ValueError(f"{folder}cells/moments has the shape {moments.shape}")
    # A power sum does not depend on the higher ones, so any that are not needed can be left out.
    moments = np.ascontiguousarray(moments[..., :ORDER])
    return Sample(
        n=int(entry["n"]),
        cells=Cells(int(entry["cell_level"]), index, count, heaviest, moments),
        weight_means=means,
        scales=_read_pair(entry["scales"]),
        bounds=_read_pair(entry["bounds"]),
        periodic=bool(entry["periodic"]),
        resolution=_read_resolution(archive, f"{folder}resolution"),
    )


def _read_resolution(archive: zipfile.ZipFile, folder: str) -> Resolution:
    """Return the rounding along the axis, from the arrays in one folder of an archive."""
    knots, steps = _read_columns(archive, folder, "knots", "steps")
    if f"{folder}/borders.npy" not in archive.namelist():
        return Resolution(knots, steps)
    return Resolution(knots, steps, _read_columns(archive, folder, "borders")[0])


def _read_map(
    archive: zipfile.ZipFile, name: str, entry: Mapping[str, Any], n: int, axis: Axis
) -> WaveletMap:
    """Return the map of the wavelet with this name, for a search of `n` values."""
    if name not in MEMBERS:
        raise InputError(
            f"The saved result uses the wavelet {name!r}, which this installation does not have. "
            "Open it with the one that wrote it."
        )
    names = ("scale", "position", "value", "z", "count", "trusted", "sigma", "single_point_sigma")
    a, b, value, z, count, trusted, sigma, single = _read_columns(archive, f"maps/{name}", *names)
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
