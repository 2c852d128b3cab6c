"""The features as an astropy Table, and the whole outcome as strict JSON."""

from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.numbers import bare

_PLACES = ("position", "low", "high")
_LENGTHS = ("scale", "position_error")
_TYPES = {"kind": str, "source": str, "confirmed": bool}


def as_dict(outcome: Outcome) -> dict[str, Any]:
    """Dates become ISO 8601 text, durations seconds, and quantities their numbers."""
    names = [entry.name for entry in fields(Feature)]
    features = [{name: json_value(getattr(f, name)) for name in names} for f in outcome.features]
    return description(outcome) | {"features": features}


def description(outcome: Outcome) -> dict[str, Any]:
    """What was analysed and how."""
    axis, sample = outcome._axis, outcome._sample
    unit, scale_unit = unit_names(axis)
    return {
        "n": outcome.n,
        "effective_n": outcome.effective_n,
        "control_n": outcome.control_n,
        "fap": outcome.fap,
        "modes": outcome.modes,
        "modes_fap": None if outcome._mode_faps is None else list(outcome._mode_faps),
        "fitted": outcome.fitted and dict(outcome.fitted),
        "fitted_errors": outcome.fitted_errors and dict(outcome.fitted_errors),
        "name": axis.units.name,
        "unit": unit,
        "scale_unit": scale_unit,
        "scales": [json_value(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": json_value(outcome.rounding),
        "w00": {name: layer.w00 for name, layer in outcome.maps.items()},
        "dropped": dict(outcome.dropped),
        "warnings": list(outcome.warnings),
        "settings": asdict(outcome._settings)
        | {
            "wavelets": list(outcome._settings.wavelets),
            "log": axis.log,
            "bounds": json_bounds(axis, sample.bounds),
            "period": json_value(axis.length(1.0)) if sample.periodic else None,
            "null": outcome._null is not None,
            "fit": outcome._family,
            "window": outcome.window and [json_value(end) for end in outcome.window],
            "weighted": sample.weighted,
        },
    }


def unit_names(axis: Axis) -> list[str | None]:
    """Of positions and of scales."""
    units = axis.units
    of_positions = "s" if units.time and not units.are_dates else units.unit
    return [None if unit is None else str(unit) for unit in (of_positions, length_unit(axis))]


def json_value(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return str(value)
    number = bare(value)
    return number.item() if isinstance(number, np.generic | np.ndarray) else number


def json_bounds(axis: Axis, ends: Iterable[float]) -> list[Any]:
    """From internal positions; an open end is None."""
    return [json_value(axis.position(end)) if np.isfinite(end) else None for end in ends]


def position_column(axis: Axis, name: str, positions: Any) -> Any:
    """Durations are in seconds. Dates are ISO 8601 text, as ECSV has no type for them."""
    from astropy.table import Column

    units = axis.units
    if units.are_dates:
        return Column(np.datetime_as_string(np.array(positions, dtype=units.time)), name=name)
    return Column(
        np.array(positions, dtype=float), name=name, unit="s" if units.time else units.unit
    )


def length_unit(axis: Axis) -> Any:
    return "dex" if axis.log else "s" if axis.units.time else axis.units.of_lengths.unit


def feature_table(outcome: Outcome) -> Any:
    from astropy.table import Column, MaskedColumn, Table

    table = Table(meta=description(outcome))
    for name in (entry.name for entry in fields(Feature)):
        values = [bare(getattr(feature, name)) for feature in outcome.features]
        if name in _PLACES:
            table[name] = position_column(outcome._axis, name, values)
        else:
            unit = length_unit(outcome._axis) if name in _LENGTHS else None
            data: np.ndarray = np.array(values, dtype=_TYPES.get(name, float))
            absent = [value is None for value in values]
            table[name] = (
                MaskedColumn(data, mask=absent, unit=unit)
                if any(absent)
                else Column(data, unit=unit)
            )
    return table
