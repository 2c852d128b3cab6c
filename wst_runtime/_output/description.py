"""Describe an outcome of either dimension in types that strict JSON can hold.

Dates become ISO 8601 text, durations seconds, and quantities their numbers.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.archive import Json
from wst_runtime._output.attributes import (
    AnyOutcome,
    feature_attributes,
    one_or_pair,
    rounding_steps,
)
from wst_runtime._report.line_records import Outcome
from wst_runtime._report.numbers import bare
from wst_runtime._report.plane_records import Outcome2D


def as_dict(outcome: AnyOutcome) -> Json:
    """Return everything but the maps of an outcome: its description and its features."""
    names = [attribute.name for attribute in feature_attributes(outcome._axes)]
    features = [
        {name: _json_value(getattr(feature, name)) for name in names}
        for feature in outcome.features
    ]
    return describe(outcome) | {"features": features}


def describe(outcome: AnyOutcome) -> Json:
    """Return what was analysed and how. In a plane, what belongs to an axis is a pair."""
    if isinstance(outcome, Outcome2D):
        return _describe_plane(outcome)
    return _describe_line(outcome)


def position_unit(axis: Axis) -> Any:
    """Return the unit in which positions are written, or None for dates and bare numbers."""
    units = axis.units
    return "s" if units.time and not units.are_dates else units.unit


def length_unit(axis: Axis) -> Any:
    """Return the unit in which lengths along an axis are written, or None if it has none."""
    if axis.log:
        return "dex"
    return "s" if axis.units.time else axis.units.of_lengths.unit


def _describe_line(outcome: Outcome) -> Json:
    """Return the description of an analysis of one dimension."""
    axis, sample = outcome._axis, outcome._sample
    mode_faps, window = outcome._mode_faps, outcome.window
    return {
        **_totals(outcome),
        "modes": outcome.modes,
        "modes_fap": None if mode_faps is None else list(mode_faps),
        "fitted": None if outcome.fitted is None else dict(outcome.fitted),
        "fitted_errors": None if outcome.fitted_errors is None else dict(outcome.fitted_errors),
        "window_counts": None if outcome.window_counts is None else asdict(outcome.window_counts),
        **_names_and_units(outcome),
        **_scales(outcome),
        "w00": {name: layer.w00 for name, layer in outcome.maps.items()},
        **_caveats(outcome),
        "settings": {
            **asdict(outcome._settings),
            "wavelets": list(outcome._settings.wavelets),
            "log": axis.log,
            "bounds": _json_bounds(axis, sample.bounds),
            "period": _json_value(axis.length(1.0)) if sample.periodic else None,
            "null": outcome._null is not None,
            "smooth": outcome._is_smooth,
            "fit": outcome._family,
            "window": None if window is None else [_json_value(end) for end in window],
            "weighted": outcome._weighted,
        },
    }


def _describe_plane(outcome: Outcome2D) -> Json:
    """Return the description of an analysis of two dimensions."""
    sky, footprint = outcome._sky, outcome._footprint
    return {
        **_totals(outcome),
        **_names_and_units(outcome),
        "aspect": outcome.aspect,
        "aspect_from": outcome.aspect_from,
        **_scales(outcome),
        **_caveats(outcome),
        "settings": {
            "fap": outcome._asked_fap,
            "log": [axis.log for axis in outcome._axes],
            "bounds": list(map(_json_bounds, outcome._axes, outcome._bounds)),
            "footprint": None if footprint is None else footprint.kind,
            "sky": None if sky is None else {"centre": [sky.longitude, sky.latitude]},
            "smooth": outcome._ground is not None,
            "weighted": outcome._weighted,
        },
    }


def _totals(outcome: AnyOutcome) -> Json:
    """Return the entries for the sizes of the samples and for the FAP of the whole search."""
    return {
        "n": outcome.n,
        "effective_n": outcome.effective_n,
        "control_n": outcome.control_n,
        "fap": outcome.fap,
    }


def _names_and_units(outcome: AnyOutcome) -> Json:
    """Return the entries for the name of each axis and the units of its positions and lengths."""

    def text(unit: Any) -> str | None:
        return None if unit is None else str(unit)

    return {
        "name": one_or_pair([axis.units.name for axis in outcome._axes]),
        "unit": one_or_pair([text(position_unit(axis)) for axis in outcome._axes]),
        "scale_unit": one_or_pair([text(length_unit(axis)) for axis in outcome._axes]),
    }


def _scales(outcome: AnyOutcome) -> Json:
    """Return the entries for the scales that were searched, and for what limited them."""
    return {
        "scales": [_json_value(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": one_or_pair([_json_value(step) for step in rounding_steps(outcome)]),
    }


def _caveats(outcome: AnyOutcome) -> Json:
    """Return the entries for the rows that were left out and for the warnings."""
    return {"dropped": dict(outcome.dropped), "warnings": list(outcome.warnings)}


def _json_value(value: Any) -> Any:
    """Return a date as text, and any other value without its unit or its numpy type."""
    if isinstance(value, np.datetime64):
        return str(value)
    number = bare(value)
    return number.item() if isinstance(number, np.generic | np.ndarray) else number


def _json_bounds(axis: Axis, ends: Iterable[float]) -> list[Any]:
    """Return internal bounds as positions in the user's units, with None for an open end."""
    return [_json_value(axis.position(end)) if np.isfinite(end) else None for end in ends]
