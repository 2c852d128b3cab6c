"""Save and load a result of two dimensions. docs/saved-results.md gives the format."""

import os
import zipfile
from typing import TypeVar

import numpy as np

from wst_runtime._input.sphere import Projection
from wst_runtime._output.archive import Json, read_array, write_archive
from wst_runtime._output.entries import axis_entry, read_axis, read_shared_fields, shared_entries
from wst_runtime._plane.group import Group
from wst_runtime._report.plane_records import (
    FootprintRecord,
    GroundRecord2D,
    GroupRecord,
    Outcome2D,
    Raster,
    WaveletMap2D,
)

_Kind = TypeVar("_Kind", bound=Outcome2D)


def save_plane(outcome: Outcome2D, path: str | os.PathLike[str]) -> None:
    """Write the whole outcome of an analysis of two dimensions to a file."""
    header = {
        "dimensions": 2,
        **shared_entries(outcome),
        "control_n": outcome.control_n,
        "control_effective_n": outcome._control_effective_n,
        "aspect": outcome.aspect,
        "aspect_from": outcome.aspect_from,
        "settings": {"fap": outcome._asked_fap, "weighted": outcome._weighted},
        "axes": [axis_entry(axis) for axis in outcome._axes],
        "density": _raster_entry(outcome._density),
        "points": outcome._points is not None,
        "maps": [_raster_entry(layer._raster) | {"scale": layer._a} for layer in outcome.maps],
    }
    arrays = {f"maps/{k}": layer.sigma.astype(float) for k, layer in enumerate(outcome.maps)}
    arrays["density"] = outcome._density.values.astype(float)
    arrays |= {"bounds": outcome._bounds, "view": outcome._view}
    if outcome._points is not None:
        arrays["points"] = outcome._points
    if (sky := outcome._sky) is not None:
        header["sky"] = {"centre": [sky.longitude, sky.latitude], "least": sky.least_longitude}
    if (footprint := outcome._footprint) is not None:
        header["footprint"] = _raster_entry(footprint.seen) | {"kind": footprint.kind}
        arrays["footprint"] = footprint.seen.values.astype(float)
    if (ground := outcome._ground) is not None:
        header["ground"] = _raster_entry(ground.expected) | {"beyond": ground.beyond}
        arrays["ground"] = ground.expected.values.astype(float)
    if outcome._groups is not None:
        header["groups"] = [_group_entry(record) for record in outcome._groups]
        for k, record in enumerate(outcome._groups):
            if record.ground is not None:
                arrays[f"groups/{k}"] = record.ground.values.astype(float)
    write_archive(path, header, arrays)


def _group_entry(record: GroupRecord) -> Json:
    """Return the entry of a feature's profile, and of its ground if it has members."""
    group, ground = record.group, record.ground
    return {
        "centre": group.centre.tolist(),
        "covariance": group.covariance.tolist(),
        "mass": group.mass,
        "wings": group.wings,
        "ground": None if ground is None else _raster_entry(ground),
    }


def _raster_entry(raster: Raster) -> Json:
    """Return the entry that says where a raster's pixels lie. Its values are an array apart."""
    return {"corner": raster.corner.tolist(), "step": raster.step}


def read_plane(archive: zipfile.ZipFile, header: Json, kind: type[_Kind]) -> _Kind:
    """Return a saved outcome of two dimensions as the class `kind`."""
    axes = read_axis(header["axes"][0]), read_axis(header["axes"][1])
    maps = [
        WaveletMap2D(_read_raster(archive, f"maps/{k}", entry), float(entry["scale"]), axes)
        for k, entry in enumerate(header["maps"])
    ]
    return kind(
        **read_shared_fields(header, axes),
        control_n=header["control_n"],
        maps=tuple(maps),
        aspect=float(header["aspect"]),
        aspect_from=header["aspect_from"],
        _asked_fap=float(header["settings"]["fap"]),
        _weighted=bool(header["settings"]["weighted"]),
        _control_effective_n=header.get("control_effective_n"),
        _axes=axes,
        _bounds=read_array(archive, "bounds").reshape(2, 2),
        _view=read_array(archive, "view").reshape(2, 2),
        _density=_read_raster(archive, "density", header["density"]),
        _points=read_array(archive, "points").reshape(2, -1) if header["points"] else None,
        _sky=_read_sky(header.get("sky")),
        _footprint=_read_footprint(archive, header.get("footprint")),
        _ground=_read_ground(archive, header.get("ground")),
        _groups=_read_groups(archive, header),
    )


def _read_groups(archive: zipfile.ZipFile, header: Json) -> tuple[GroupRecord, ...] | None:
    """Return the profile of each feature, which format version 2 lacks."""
    if header.get("groups") is None:
        return None
    if len(header["groups"]) != len(header["features"]):
        raise ValueError("the groups are not one for each feature")
    records = []
    for k, entry in enumerate(header["groups"]):
        centre = np.array(entry["centre"], dtype=float).reshape(2)
        covariance = np.array(entry["covariance"], dtype=float).reshape(2, 2)
        group = Group(centre, covariance, float(entry["mass"]), float(entry["wings"]))
        ground = entry["ground"] and _read_raster(archive, f"groups/{k}", entry["ground"])
        records.append(GroupRecord(group, ground))
    return tuple(records)


def _read_sky(entry: Json | None) -> Projection | None:
    """Return the projection that an entry describes, if the field is on the sky."""
    if entry is None:
        return None
    longitude, latitude = map(float, entry["centre"])
    return Projection(longitude, latitude, float(entry["least"]))


def _read_footprint(archive: zipfile.ZipFile, entry: Json | None) -> FootprintRecord | None:
    """Return the footprint that an entry describes, if there is one."""
    if entry is None:
        return None
    return FootprintRecord(entry["kind"], _read_raster(archive, "footprint", entry))


def _read_ground(archive: zipfile.ZipFile, entry: Json | None) -> GroundRecord2D | None:
    """Return the smooth ground that an entry describes, if there is one."""
    if entry is None:
        return None
    return GroundRecord2D(_read_raster(archive, "ground", entry), int(entry["beyond"]))


def _read_raster(archive: zipfile.ZipFile, name: str, entry: Json) -> Raster:
    """Return a raster from its entry and from the array with this name."""
    values = read_array(archive, name).astype(np.float32)
    if values.ndim != 2:
        raise ValueError(f"{name} has the shape {values.shape}")
    return Raster(values, np.array(entry["corner"], dtype=float).reshape(2), float(entry["step"]))
