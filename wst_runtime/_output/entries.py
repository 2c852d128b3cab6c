"""Write and read the entries that the header of a saved result has in either dimension.

Every name in the file is spelt out in this folder and in docs/saved-results.md, or is a public
attribute of a feature. Renaming a private field thus cannot change the format.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis, Units
from wst_runtime._output.archive import Json
from wst_runtime._output.attributes import (
    AnyOutcome,
    Attribute,
    feature_attributes,
    one_or_pair,
    rounding_steps,
)
from wst_runtime._report.line_records import Feature
from wst_runtime._report.plane_records import Feature2D
from wst_runtime._report.records import FrozenDict


def shared_entries(outcome: AnyOutcome) -> Json:
    """Return the entries for the fields that results of both dimensions have."""
    attributes = feature_attributes(outcome._axes)
    steps = [None if step is None else _plain_entry(step) for step in rounding_steps(outcome)]
    return {
        "n": int(outcome.n),
        "effective_n": number_entry(outcome.effective_n),
        "fap": number_entry(outcome.fap),
        "scales": [_plain_entry(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": one_or_pair(steps),
        "dropped": {reason: int(count) for reason, count in outcome.dropped.items()},
        "warnings": list(outcome.warnings),
        "features": [_feature_entry(feature, attributes) for feature in outcome.features],
    }


def read_shared_fields(header: Json, axes: Sequence[Axis]) -> dict[str, Any]:
    """Return the fields that results of both dimensions have, by name, from a saved header."""
    smallest, largest = (_read_plain(axes[0].length_units, end) for end in header["scales"])
    record: type[Feature] | type[Feature2D]
    if len(axes) == 1:
        record, rounding = Feature, _read_step(axes[0], header["rounding"])
    else:
        steps = zip(axes, header["rounding"], strict=True)
        record, rounding = Feature2D, tuple(_read_step(axis, step) for axis, step in steps)
    attributes = feature_attributes(axes)
    features = [
        record(**{attribute.name: _read_attribute(entry, attribute) for attribute in attributes})
        for entry in header["features"]
    ]
    return {
        "n": int(header["n"]),
        "effective_n": float(header["effective_n"]),
        "fap": float(header["fap"]),
        "scales": (smallest, largest),
        "scale_limit": header["scale_limit"],
        "rounding": rounding,
        "dropped": FrozenDict(header["dropped"]),
        "warnings": tuple(header["warnings"]),
        "features": tuple(features),
    }


def _feature_entry(feature: Feature | Feature2D, attributes: list[Attribute]) -> Json:
    """Return the entry of one feature."""
    entry: Json = {}
    for attribute in attributes:
        value = getattr(feature, attribute.name)
        if value is None:
            entry[attribute.name] = None
        elif attribute.plain_type is float:
            entry[attribute.name] = _plain_entry(value)
        else:
            entry[attribute.name] = attribute.plain_type(value)
    return entry


def _read_attribute(entry: Json, attribute: Attribute) -> Any:
    """Return one attribute from a feature's entry, with its units."""
    if attribute.optional and entry.get(attribute.name) is None:
        return None
    if attribute.units is not None:
        return _read_plain(attribute.units, entry[attribute.name])
    return attribute.plain_type(entry[attribute.name])


def _read_step(axis: Axis, entry: Any) -> Any:
    """Return the rounding step along an axis from its entry, or None if it has none."""
    return None if entry is None else _read_plain(axis.units.of_lengths, entry)


def number_entry(value: Any) -> float | str:
    """Return a number for strict JSON, which has no infinity: that is text, which `float` reads."""
    return float(value) if math.isfinite(value) else str(float(value))


def _plain_entry(value: Any) -> int | float | str:
    """Return a number without any unit that it has, or a date or a duration in whole ticks."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return int(value.astype(np.int64))
    return number_entry(getattr(value, "value", value))


def _read_plain(units: Units, plain: Any) -> Any:
    """Return a position or a length in these units, from the entry that `_plain_entry` made."""
    if units.time:
        return units.with_units(0, origin=int(plain))
    return units.with_units(float(plain))


def axis_entry(axis: Axis) -> Json:
    """Return the entry of an axis: its name and units, and the way to its internal coordinate."""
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


def read_axis(entry: Json) -> Axis:
    """Return the axis that an entry describes."""
    unit = None if entry["unit"] is None else _read_unit(entry["unit"])
    units = Units(entry["name"], unit, entry["time"], entry.get("time_scale"))
    origin = entry["origin"] if isinstance(entry["origin"], int) else float(entry["origin"])
    return Axis(units, bool(entry["log"]), origin, float(entry["step"]))


def _unit_entry(unit: Any) -> Json:
    """Return the entry of a unit: its text, and what it equals in base units if that is known.

    The text is not enough if the unit is imperial, is the user's own, or has a long factor.
    """
    from astropy import units

    if not isinstance(unit, units.UnitBase) or isinstance(unit, units.UnrecognizedUnit):
        return {"text": str(unit), "equals": None}
    bases = unit.decompose()
    product = units.CompositeUnit(1, bases.bases, bases.powers)
    return {"text": str(unit), "equals": [float(bases.scale), str(product)]}


def _read_unit(entry: Json) -> Any:
    """Return the unit that an entry names, defined anew if its text now means something else."""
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
