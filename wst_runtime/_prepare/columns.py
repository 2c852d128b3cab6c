"""Open two columns as one source of rows, screened as a single column is."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from wst_runtime._errors import DESELECTED, InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.containers import Values, library_of
from wst_runtime._input.limits import as_pair, check_limits
from wst_runtime._input.pairing import paired, reader_notes
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Source
from wst_runtime._prepare.line import open_screened
from wst_runtime._reference.control import about_control, control_screen
from wst_runtime._values.examine import Examined, examine
from wst_runtime._values.rounding import Rounding, check_rounding

T = TypeVar("T")

AXES = ("x", "y")


@dataclass(frozen=True, eq=False)
class Columns:
    """In the chunks of `source`, `values` is x and `partner` is y."""

    source: Source
    screens: tuple[Screen, Screen]
    examined: tuple[Examined, Examined]

    @property
    def dropped(self) -> Counter[str]:
        return self.examined[0].summary.dropped


@dataclass(frozen=True)
class _BothScreens(Screen):
    """A row is kept only if both of its values are."""

    first: Screen
    second: Screen

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        x, y = (c if isinstance(c, Values) else unwrap(c, "sample") for c in (sample, partner))
        check_same_length("y values", len(y.data), len(x.data))
        kept = self.first(x, weights, None, np.arange(len(x.data)))
        if len(kept.values) < len(x.data):
            missing = None if y.missing is None else y.missing[kept.partner]
            y = replace(y, data=y.data[kept.partner], missing=missing)
        both = self.second(
            y, None if kept.weights is None else Values(kept.weights), None, kept.values
        )
        assert both.partner is not None
        return Chunk(
            both.partner, both.weights, None, kept.dropped + both.dropped, partner=both.values
        )


@dataclass(frozen=True, eq=False)
class _OneColumn:
    source: Source
    axis: int

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        axis = self.axis

        def on_column(chunk: Chunk) -> T:
            return work(Chunk(columns_of(chunk)[axis], chunk.weights, None, chunk.dropped))

        return self.source.reduce(on_column, combine, f"{label} {AXES[axis]}")


def columns_of(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    assert chunk.partner is not None
    return chunk.values, chunk.partner


def open_columns(
    columns: Sequence[Any],
    weights: Any,
    screen_for: Callable[[int, Units], Screen],
    declared_for: Callable[[int, Screen], Rounding | None],
    progress: bool,
) -> Columns:
    """The two functions take the number of the axis first."""
    x, y = columns
    first, second = (screen_for(k, _units(column, AXES[k])) for k, column in enumerate(columns))
    both = _BothScreens(first.units, first.limits, first, second)
    weights, y = paired(x, weights, "weights"), paired(x, y, "y values")
    source, _ = open_screened(lambda _: both, x, weights, None, progress, y)
    across, up = (
        _examine(source, k, screen, declared_for(k, screen))
        for k, screen in enumerate((first, second))
    )
    return Columns(source, (first, second), (across, up))


def _units(column: Any, axis: str) -> Units:
    if library_of(column) & {"dask", "dask_expr"}:
        from wst_runtime._passes.dask_source import empty_like

        return Units.of(empty_like(column))
    return Units.of(unwrap(column, f"{axis} column"))


def _examine(source: Source, axis: int, screen: Screen, declared: Rounding | None) -> Examined:
    try:
        return examine(_OneColumn(source, axis), screen.limits, declared, take_piles="none")
    except InputError as error:
        if "constant" not in str(error):
            raise
        raise InputError(
            f"The {AXES[axis]} values are constant, so the points do not fill a plane. To search "
            f"{AXES[1 - axis]} alone, use wst.analyze."
        ) from error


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
