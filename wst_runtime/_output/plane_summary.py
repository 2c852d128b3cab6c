"""The outcome of a plane as a summary, an astropy Table and strict JSON."""

from dataclasses import fields
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.summary import SCALE_LIMITS, PrintedSummary, count_line
from wst_runtime._output.table import (
    json_bounds,
    json_value,
    length_unit,
    position_column,
    unit_names,
)
from wst_runtime._prepare.columns import AXES
from wst_runtime._report.numbers import (
    bare,
    describe_counts,
    format_fap,
    format_length,
    format_position,
)
from wst_runtime._report.plane_records import Feature2D, Outcome2D

_FIELDS = [entry.name for entry in fields(Feature2D)]
_HEADINGS = ("#", "kind", "x", "y", "radius x", "radius y", "excess", "FAP", "sigma", "turn FAP")
_ASPECTS = {
    "spreads": "the ratio of their spreads",
    "units": "as their units convert",
    "user": "as asked",
}
_MEANINGS = {
    "clump": "clump: denser than all around",
    "gap": "gap: emptier than all around",
    "ridge": "ridge: bends down, but is not shown to be a peak",
    "trough": "trough: bends up, but is not shown to be enclosed",
}


def summary(outcome: Outcome2D) -> PrintedSummary:
    kinds = {feature.kind for feature in outcome.features}
    notes = ["FAP: the chance that noise alone gives anything as strong anywhere in the search"]
    notes += ["turn FAP: the same for its being a clump or a gap"] * bool(kinds)
    if kinds and outcome.control_n is not None:
        notes.append("the names describe the sample less the control")
    notes += [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
    rows = [(str(k), *_row(outcome, feature)) for k, feature in enumerate(outcome.features, 1)]
    return PrintedSummary(_opening(outcome), _HEADINGS, rows, "; ".join(notes) + ".")


def _described(letter: str, axis: Axis) -> str:
    name = f" = {axis.units.name}" if axis.units.name else ""
    unit = "" if axis.units.unit is None else f" in {axis.units.unit}"
    return f"{letter}{name}{unit}{' (log10)' * axis.log}"


def _opening(outcome: Outcome2D) -> list[str]:
    sample = f"{outcome.n} points of {' and '.join(map(_described, AXES, outcome._axes))}"
    if outcome._weighted:
        sample += f", weighted (effective N {outcome.effective_n:.4g})"
    if outcome.dropped:
        sample += f"; left out: {describe_counts(outcome.dropped)}"
    compared = outcome.control_n is not None
    smallest, largest = map(format_length, outcome.scales)
    against = " relative to the control" * compared
    return [
        f"{sample}.",
        *[f"Control: {outcome.control_n} points."] * compared,
        f"Aspect: {outcome.aspect:.3g} of x counts as 1 of y, {_ASPECTS[outcome.aspect_from]}.",
        f"Searched at scales from {smallest} to {largest}{' dex' * outcome._axes[0].log} along x: "
        f"{SCALE_LIMITS[outcome.scale_limit]}.",
        count_line(len(outcome.features), against, outcome._asked_fap, outcome.fap),
    ]


def _row(outcome: Outcome2D, feature: Feature2D) -> tuple[str, ...]:
    radii = feature.radius_x, feature.radius_y
    return (
        feature.kind,
        *map(format_position, outcome._axes, (feature.x, feature.y), radii),
        *map(format_length, radii),
        f"{feature.excess:.0f} +/- {feature.excess_error:.0f}",
        format_fap(feature.fap),
        f"{feature.sigma:.1f}",
        format_fap(feature.turn_fap),
    )


def description(outcome: Outcome2D) -> dict[str, Any]:
    """What was analysed and how. What belongs to an axis is a pair."""
    axes = outcome._axes
    units, radius_units = zip(*map(unit_names, axes), strict=True)
    return {
        "n": outcome.n,
        "effective_n": outcome.effective_n,
        "control_n": outcome.control_n,
        "fap": outcome.fap,
        "name": [axis.units.name for axis in axes],
        "unit": list(units),
        "scale_unit": list(radius_units),
        "aspect": outcome.aspect,
        "aspect_from": outcome.aspect_from,
        "scales": [json_value(scale) for scale in outcome.scales],
        "scale_limit": outcome.scale_limit,
        "rounding": [json_value(step) for step in outcome.rounding],
        "dropped": dict(outcome.dropped),
        "warnings": list(outcome.warnings),
        "settings": {
            "fap": outcome._asked_fap,
            "log": [axis.log for axis in axes],
            "bounds": list(map(json_bounds, axes, outcome._bounds)),
            "weighted": outcome._weighted,
        },
    }


def as_dict(outcome: Outcome2D) -> dict[str, Any]:
    features = [{name: json_value(getattr(f, name)) for name in _FIELDS} for f in outcome.features]
    return description(outcome) | {"features": features}


def feature_table(outcome: Outcome2D) -> Any:
    from astropy.table import Column, Table

    table, axes = Table(meta=description(outcome)), dict(zip(AXES, outcome._axes, strict=True))
    for name in _FIELDS:
        values = [bare(getattr(feature, name)) for feature in outcome.features]
        if name in axes:
            table[name] = position_column(axes[name], name, values)
        else:
            unit = length_unit(axes[name[-1]]) if name.startswith("radius") else None
            table[name] = Column(
                np.array(values, dtype=str if name == "kind" else float), unit=unit
            )
    return table
