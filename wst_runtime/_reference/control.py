"""The rules for opening a control, which are the same on a line and in a plane.

1. Its weights and counts may be given only with it.
2. It is converted to the sample's units, and cut by the sample's limits.
3. A rounding that was declared for the sample holds for it too; otherwise its own is detected.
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
from wst_runtime._input.containers import Values
from wst_runtime._input.pairing import paired, reader_notes
from wst_runtime._input.time_scales import convert
from wst_runtime._input.unwrap import fits_in, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.opening import open_chunks, unwrap_lazily
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sketch import Sketch
from wst_runtime._passes.sources import Edited, Source
from wst_runtime._prepare.column import OpenedColumn
from wst_runtime._prepare.points import OpenedPoints, open_pair, per_axis
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined, examine
from wst_runtime._values.rounding import Rounding

_ROUNDOFF = 16  # units in the last place by which two ways to compute one value may differ
_TWIN_DISTANCE = 1e-3  # of the spacing of the values: two that are further apart are not one


def check_needs_control(control: Any, **companions: Any) -> None:
    """Refuse the control's weights or counts, which are passed by name, if there is no control."""
    for name, given in companions.items():
        if control is None and given is not None:
            raise InputError(f"{name} needs a control. Give one, or leave it out.")


def open_control_column(
    sample: OpenedColumn, control: Any, weights: Any, counts: Any, progress: bool
) -> OpenedColumn:
    """Open and examine the control of a sample of one dimension."""
    with _errors_about_control():
        weights = paired(control, weights, "control_weights", "control")
        counts = paired(control, counts, "control_counts", "control")
        values, units = unwrap_lazily(control, "control", "control")
        source = open_chunks(
            _screen_like(sample.examined, units), values, weights, counts, progress
        )
        examined = _examine_like(sample.examined, source)

        theirs, ours = _round_off_twins(examined.summary.sketch, sample.examined.summary.sketch)
        if len(theirs):
            examined = _examine_like(
                sample.examined, Edited(source, partial(_replaced, theirs, ours))
            )
    return OpenedColumn(examined, reader_notes(control), tallied=counts is not None)


def open_control_points(
    sample: OpenedPoints, control: Any, weights: Any = None, progress: bool = False
) -> OpenedPoints | None:
    """Open and examine the control of a sample in a plane, or return None if there is none."""
    if control is None:
        return None
    columns = per_axis(control, "control", "(x, y)")

    def make_screen(axis: int, units: Units) -> Screen:
        return _screen_like(sample.examined[axis], units)

    def make_rounding(axis: int, _: Units) -> Rounding | None:
        return _declared_rounding(sample.examined[axis])

    with _errors_about_control():
        return open_pair(columns, weights, "control", make_screen, make_rounding, progress)


@contextmanager
def _errors_about_control() -> Iterator[None]:
    """Make each input error that is raised in the block say that it is about the control."""
    try:
        yield
    except InputError as error:
        raise InputError(about_control(str(error))) from error


def _declared_rounding(sample: Examined) -> Rounding | None:
    """Return the sample's rounding if the user declared it, and None if it was detected."""
    return sample.rounding if sample.rounding.declared else None


def _examine_like(sample: Examined, control: Source) -> Examined:
    """Examine a control's values under the sample's options, without taking any out."""
    declared = _declared_rounding(sample)
    return examine(control, sample.units, sample.limits, declared, take_piles="none")


def _screen_like(sample: Examined, own_units: Units) -> Screen:
    """Return the screen for a control in `own_units`, which must convert to the sample's."""
    _check_units(own_units, sample.units)
    return _ConvertingScreen(sample.units, sample.limits, "control", own_units)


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
        values = sample if isinstance(sample, Values) else unwrap(sample, self.role)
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
