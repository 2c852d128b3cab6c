"""The rules for opening a control, which are the same on a line and in a plane.

1. Its weights and counts may be given only with it.
2. It is converted to the sample's units, and cut by the sample's limits.
3. A step that was declared for the sample limits its scales too. Bins are the sample's alone, until
   `matching` has seen whether the control can be counted in them.
4. No point mass is taken out of it, nor out of the sample, as the two may share one.
5. Every error about it says so.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._errors import InputError, about_control
from wst_runtime._input.axis import Units
from wst_runtime._input.histogram import HistogramAxis, as_histogram
from wst_runtime._input.time_scales import convert
from wst_runtime._input.unwrap import fits_in, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.opening import unwrap_lazily
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sketch import Sketch
from wst_runtime._passes.sources import Edited
from wst_runtime._prepare.binning import control_lattice
from wst_runtime._prepare.column import OpenedColumn, examine_rows
from wst_runtime._prepare.given import ColumnRules, GivenRows, line_rows, plane_rows
from wst_runtime._prepare.points import (
    OpenedPoints,
    examine_points,
    per_axis,
    plane_histogram_rows,
    unwrap_rows,
)
from wst_runtime._types import Floats
from wst_runtime._values.examine import examine

_ROUNDOFF = 16  # units in the last place by which two ways to compute one value may differ
_TWIN_DISTANCE = 1e-3  # of the spacing of the values: two that are further apart are not one


def check_needs_control(control: Any, **companions: Any) -> None:
    """Refuse the control's weights or counts, which are passed by name, if there is no control."""
    for name, given in companions.items():
        if control is None and given is not None:
            raise InputError(f"{name} needs a control. Give one, or leave it out.")


def control_line_rows(control: Any, weights: Any, counts: Any) -> GivenRows:
    """Return the rows of a control of one dimension."""
    with errors_about_control():
        return line_rows(control, weights, counts, "control")


def control_plane_rows(control: Any, weights: Any, counts: Any) -> GivenRows:
    """Return the rows of a control in a plane, which is a pair of columns or a histogram."""
    with errors_about_control():
        histogram = as_histogram(control, "control")
        if histogram is not None:
            return plane_histogram_rows(histogram, weights, counts, "control")
        x, y = per_axis(control, "control", "(x, y)")
        return plane_rows(x, y, weights, counts, "control")


def open_control_column(sample: OpenedColumn, rows: GivenRows, progress: bool) -> OpenedColumn:
    """Open and examine the control of a sample of one dimension."""
    with errors_about_control():
        values, units = unwrap_lazily(rows.columns[0], "control", "control")
        rules = _rules_like(
            sample.rules, units, sample.rows.histogram_axis(0), rows.histogram_axis(0)
        )
        return examine_rows(replace(rows, columns=(values,)), rules, "none", progress)


def open_control_points(sample: OpenedPoints, rows: GivenRows, progress: bool) -> OpenedPoints:
    """Open and examine the control of a sample in a plane."""
    with errors_about_control():
        rows, all_units = unwrap_rows(rows, "control")
        rules = [
            _rules_like(
                sample.rules[k], units, sample.rows.histogram_axis(k), rows.histogram_axis(k)
            )
            for k, units in enumerate(all_units)
        ]
        return examine_points(rows, rules, sample.cuts, progress)


def without_twins(control: OpenedColumn, sample: OpenedColumn) -> OpenedColumn:
    """Return the control with the sample's own values for those that differ only by round-off."""
    examined = control.examined
    theirs, ours = _round_off_twins(examined.summary.sketch, sample.examined.summary.sketch)
    if not len(theirs):
        return control
    source = Edited(examined.source, partial(_replaced, theirs, ours))
    examined = examine(source, examined.units, examined.limits, control.rules.declared, "none")
    return replace(control, examined=examined)


@contextmanager
def errors_about_control() -> Iterator[None]:
    """Make each input error that is raised in the block say that it is about the control."""
    try:
        yield
    except InputError as error:
        raise InputError(about_control(str(error))) from error


def _rules_like(
    sample: ColumnRules,
    own_units: Units,
    sample_axis: HistogramAxis | None,
    own_axis: HistogramAxis | None,
) -> ColumnRules:
    """Return the rules for a control's column, whose `own_units` must convert to the sample's.

    The two axes are those of the sample and of the control, where these are histograms.
    """
    units, limits = sample.screen.units, sample.screen.limits
    _check_units(own_units, units)
    screen = _ConvertingScreen(units, limits, "control", own_units)
    if own_axis is not None:
        return ColumnRules(screen, None).rounding_to(control_lattice(sample, sample_axis, own_axis))
    bins = None if sample.declared is None else sample.declared.bins
    if bins is not None and bins.tile_the_axis:
        return ColumnRules(screen, None)
    return ColumnRules(screen, sample.declared)


def _kind_of_values(units: Units) -> str:
    """Return what values with these units are: "dates", "durations" or "numbers"."""
    if units.are_dates:
        return "dates"
    return "durations" if units.time else "numbers"


def _unit_phrase(units: Units) -> str:
    """Return the words for a column's unit, or for its lack of one."""
    return "no unit" if units.unit is None else f"the unit {units.unit}"


def _check_units(own: Units, wanted: Units) -> None:
    """Refuse a control whose `own` units cannot be converted to those of the sample."""
    if _kind_of_values(own) != _kind_of_values(wanted):
        raise InputError(
            f"The control holds {_kind_of_values(own)}, but the sample's values are "
            f"{_kind_of_values(wanted)}. Give both in one form."
        )
    if (own.unit is None) != (wanted.unit is None):
        raise InputError(
            f"The control has {_unit_phrase(own)}, but the sample's values have "
            f"{_unit_phrase(wanted)}. Give both a unit, or neither."
        )
    if own.unit is not None and own.unit != wanted.unit and not own.unit.is_equivalent(wanted.unit):
        raise InputError(
            f"The control is in {own.unit}, which does not convert to the sample's {wanted.unit}. "
            "Compare the same quantity in both."
        )


@dataclass(frozen=True)
class _ConvertingScreen(Screen):
    """A screen that first converts values from `own_units` to the sample's `units`."""

    own_units: Units

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        """Return the usable rows of one part of the control, in the sample's units."""
        values = unwrap(sample, self.role)
        data, own, units = values.data, self.own_units, self.units
        unit = own.unit if values.unit is None else values.unit
        if unit != units.unit:
            data = np.asarray(unit.to(units.unit, data))
        if units.are_dates:
            data = convert(data, own.time_scale or "utc", units.time_scale or "utc")
        if units.time and not fits_in(data, units.time).all():
            raise InputError(
                f"The control has times beyond the range of the sample's type, {units.time}. "
                "Give both one type."
            )
        converted = replace(values, data=data, unit=units.unit)
        return super().__call__(converted, weights, counts, partner)


def _round_off_twins(control: Sketch, sample: Sketch) -> tuple[np.ndarray, Floats]:
    """Return the control's repeated values that are the sample's but for round-off, and those.

    0.1 * 3 and 0.3 could fall in different cells, which the count test would take for a feature.
    """
    float_types = [each.values.dtype for each in (control, sample) if each.values.dtype.kind == "f"]
    if not float_types:
        return control.values[:0], np.zeros(0)
    epsilon = max(np.finfo(kind).eps for kind in float_types)
    theirs, ours = control.values.astype(float), sample.values.astype(float)

    nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)
    distance = np.abs(theirs - ours[nearest])
    spacing = np.gradient(ours)[nearest]
    round_off = _ROUNDOFF * epsilon * (np.abs(theirs) + spacing)
    twins = (distance > 0) & (distance < np.minimum(round_off, _TWIN_DISTANCE * spacing))
    twins &= control.repeated | sample.repeated[nearest]
    return control.values[twins], ours[nearest[twins]]


def _replaced(old: np.ndarray, new: Floats, chunk: Chunk) -> Chunk:
    """Return the chunk with each of the sorted values `old` replaced by its entry in `new`."""
    rows = np.searchsorted(old, chunk.values).clip(max=len(old) - 1)
    return replace(chunk, values=np.where(old[rows] == chunk.values, new[rows], chunk.values))
