"""Check the options of `analyze2d` that are pairs, and open the sample and its control."""

from dataclasses import replace
from typing import Any

import numpy as np

from wst_runtime._errors import DESELECTED, InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.chunks import Screen
from wst_runtime._input.control import about_control, control_screen
from wst_runtime._input.limits import as_pair, check_limits
from wst_runtime._input.pairing import reader_notes
from wst_runtime._input.rounding import Rounding, check_rounding
from wst_runtime._plane.pairs import AXES, Columns, open_columns


def open_sample(
    x: Any,
    y: Any,
    weights: Any,
    progress: bool,
    *,
    log: Any,
    bounds: Any,
    scales: Any,
    rounding: Any,
    name: Any,
) -> Columns:
    _check_read_together(x, y)
    logs = (
        (log, log) if isinstance(log, bool | np.bool_) else _per_axis(log, "log", "(True, False)")
    )
    if not all(each is None or isinstance(each, bool | np.bool_) for each in logs):
        raise InputError(
            f"log must be True or False for each axis, such as (True, False), not {log!r}."
        )
    ends = _per_axis(bounds, "bounds", "((0, 1), None)")
    if not all(each is None or np.iterable(each) for each in ends):
        raise InputError(
            f"bounds must be (lower, upper) for each axis, such as ((0, 1), None), not {bounds!r}."
        )
    steps = (
        _per_axis(rounding, "rounding", "(0.1, None)")
        if np.iterable(rounding)
        else (rounding, rounding)
    )
    names = _per_axis(name, "name", "('U', 'V')")

    def screen(axis: int, units: Units) -> Screen:
        units = units if names[axis] is None else replace(units, name=str(names[axis]))
        along = None if axis else scales
        return Screen(
            units,
            check_limits(units, log=bool(logs[axis]), bounds=ends[axis], period=None, scales=along),
        )

    def declared(axis: int, screen: Screen) -> Rounding | None:
        if np.iterable(steps[axis]) and not isinstance(steps[axis], str):
            raise InputError(f"The rounding of {AXES[axis]} must be one step, or None.")
        return check_rounding(steps[axis], None, screen.units, None)

    return open_columns((x, y), weights, screen, declared, progress)


def open_control(sample: Columns, control: Any, weights: Any, progress: bool) -> Columns | None:
    if control is None:
        if weights is not None:
            raise InputError("control_weights needs a control. Give one, or leave them out.")
        return None
    columns = _per_axis(control, "control", "(x, y)")

    def screen(axis: int, own: Units) -> Screen:
        return control_screen(sample.screens[axis].units, sample.screens[axis].limits, own)

    def declared(axis: int, _: Screen) -> Rounding | None:
        rounding = sample.examined[axis].rounding
        return rounding if rounding.declared else None

    try:
        _check_read_together(*columns)
        return open_columns(columns, weights, screen, declared, progress)
    except InputError as error:
        raise InputError(about_control(str(error))) from error


def _per_axis(given: Any, what: str, example: str) -> tuple[Any, Any]:
    try:
        if not isinstance(given, str) and not hasattr(given, "columns"):
            return as_pair(given, what)
    except InputError:
        pass
    raise InputError(
        f"{what} must be a pair, with one entry for x and one for y, such as {example}."
    )


def _check_read_together(x: Any, y: Any) -> None:
    """`read_column` leaves out the rows that its one column lacks, which parts the pairs."""
    notes = [getattr(column, "meta", None) for column in (x, y)]
    lost = [set(+reader_notes(column)[0]) - {DESELECTED} for column in (x, y)]
    if any(lost) and all(isinstance(each, dict) and "dropped" in each for each in notes):
        raise InputError(
            "x and y were read one by one, and rows were left out, so their values may no longer "
            "be pairs. Read the table whole, with astropy or pandas, or use the command."
        )
