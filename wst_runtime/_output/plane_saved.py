"""What a saved result of two dimensions holds. docs/saved-results.md spells out every name."""

import os
import zipfile
from typing import Any, TypeVar

import numpy as np

from wst_runtime._input.axis import Axis, Units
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
from wst_runtime._report.line_records import FrozenDict
from wst_runtime._report.plane_records import Feature2D, Outcome2D, Raster, WaveletMap2D

_Kind = TypeVar("_Kind", bound=Outcome2D)
_NUMBERS = ("excess", "excess_error", "fap", "sigma", "turn_fap")


def _measures(axes: tuple[Axis, Axis]) -> dict[str, Units]:
    """The entries of a feature that have units."""
    x, y = axes
    return {"x": x.units, "y": y.units, "radius_x": x.length_units, "radius_y": y.length_units}


def save(outcome: Outcome2D, path: str | os.PathLike[str]) -> None:
    arrays = {f"maps/{k}": layer.sigma.astype(float) for k, layer in enumerate(outcome.maps)}
    arrays |= {"density": outcome._density.values.astype(float)}
    arrays |= {"bounds": outcome._bounds, "view": outcome._view}
    if outcome._points is not None:
        arrays["points"] = outcome._points
    names = (*_measures(outcome._axes), *_NUMBERS)
    header = {
        "dimensions": 2,
        "n": int(outcome.n),
        "effective_n": number_entry(outcome.effective_n),
        "control_n": outcome.control_n,
        "fap": number_entry(outcome.fap),
        "aspect": outcome.aspect,
        "aspect_from": outcome.aspect_from,
        "scales": [plain_entry(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": [None if step is None else plain_entry(step) for step in outcome.rounding],
        "dropped": {reason: int(count) for reason, count in outcome.dropped.items()},
        "warnings": list(outcome.warnings),
        "settings": {"fap": outcome._asked_fap, "weighted": outcome._weighted},
        "axes": [axis_entry(axis) for axis in outcome._axes],
        "density": _raster_entry(outcome._density),
        "points": outcome._points is not None,
        "maps": [_raster_entry(layer._raster) | {"scale": layer._a} for layer in outcome.maps],
        "features": [
            {"kind": f.kind} | {name: plain_entry(getattr(f, name)) for name in names}
            for f in outcome.features
        ],
    }
    write_archive(path, header, arrays)


def _raster_entry(raster: Raster) -> Json:
    return {"corner": raster.corner.tolist(), "step": raster.step}


def read_outcome(archive: zipfile.ZipFile, header: Json, kind: type[_Kind]) -> _Kind:
    x, y = axes = read_axis(header["axes"][0]), read_axis(header["axes"][1])
    smallest, largest = (read_plain(x.length_units, end) for end in header["scales"])
    step_x, step_y = (
        None if step is None else read_plain(axis.units.of_lengths, step)
        for axis, step in zip((x, y), header["rounding"], strict=True)
    )
    return kind(
        n=int(header["n"]),
        effective_n=float(header["effective_n"]),
        control_n=header["control_n"],
        fap=float(header["fap"]),
        features=tuple(_read_feature(entry, axes) for entry in header["features"]),
        maps=tuple(
            WaveletMap2D(_read_raster(archive, f"maps/{k}", entry), float(entry["scale"]), axes)
            for k, entry in enumerate(header["maps"])
        ),
        aspect=float(header["aspect"]),
        aspect_from=header["aspect_from"],
        scales=(smallest, largest),
        scale_limit=header["scale_limit"],
        rounding=(step_x, step_y),
        dropped=FrozenDict(header["dropped"]),
        warnings=tuple(header["warnings"]),
        _asked_fap=float(header["settings"]["fap"]),
        _weighted=bool(header["settings"]["weighted"]),
        _axes=axes,
        _bounds=read_array(archive, "bounds").reshape(2, 2),
        _view=read_array(archive, "view").reshape(2, 2),
        _density=_read_raster(archive, "density", header["density"]),
        _points=read_array(archive, "points").reshape(2, -1) if header["points"] else None,
    )


def _read_raster(archive: zipfile.ZipFile, name: str, entry: Json) -> Raster:
    values = read_array(archive, name).astype(np.float32)
    if values.ndim != 2:
        raise ValueError(f"{name} has the shape {values.shape}")
    return Raster(values, np.array(entry["corner"], dtype=float).reshape(2), float(entry["step"]))


def _read_feature(entry: Json, axes: tuple[Axis, Axis]) -> Feature2D:
    values: dict[str, Any] = {name: float(entry[name]) for name in _NUMBERS}
    values |= {name: read_plain(units, entry[name]) for name, units in _measures(axes).items()}
    return Feature2D(kind=entry["kind"], **values)
