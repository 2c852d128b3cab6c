"""Open two columns of the user's as the points of a plane, and examine the values of each."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wst_runtime._errors import DESELECTED, ConstantSampleError, InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.histogram import Histogram, HistogramAxis, as_histogram
from wst_runtime._input.limits import as_pair, check_limits
from wst_runtime._input.pairing import has_reader_notes, reader_notes
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.opening import open_chunks, unwrap_lazily
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Edited, Source
from wst_runtime._passes.summary import summarise
from wst_runtime._prepare.binning import with_histograms
from wst_runtime._prepare.footprint import Cut, check_footprint
from wst_runtime._prepare.given import ColumnRules, GivenRows, histogram_rows, plane_rows
from wst_runtime._prepare.sky import check_sky_bounds, degrees_per_unit
from wst_runtime._types import Role
from wst_runtime._values.codes import fill_values
from wst_runtime._values.examine import Examined, examine, other_than
from wst_runtime._values.rounding import check_rounding

AXES = ("x", "y")


@dataclass(frozen=True, eq=False)
class OpenedPoints:
    """The points of a sample or a control in a plane, before they have internal axes."""

    rows: GivenRows
    """The rows as they were given, with the x column unwrapped."""
    rules: tuple[ColumnRules, ...]
    """The rules along each axis."""
    source: Source
    """In its chunks, `values` is x and `partner` is y."""
    examined: tuple[Examined, Examined]
    """What the values along each axis showed. Its quantiles and extremes are without `fills`."""
    fills: tuple[np.ndarray, np.ndarray]
    """The codes for no value along each axis. Their rows count in N, but are not searched."""
    cuts: tuple[Cut, ...]
    """The footprint and any bounds on the sky, outside which rows were left out."""

    @property
    def dropped(self) -> Counter[str]:
        """The number of rows left out, by reason, in reading the file and in screening."""
        return self.rows.notes.dropped + self.examined[0].summary.dropped


def open_points(
    x: Any,
    y: Any,
    weights: Any = None,
    counts: Any = None,
    *,
    log: Any = False,
    bounds: Any = None,
    scales: Any = None,
    rounding: Any = None,
    name: Any = None,
    footprint: Any = None,
    sky: bool = False,
    control_axes: Sequence[HistogramAxis] = (),
    progress: bool = False,
) -> OpenedPoints:
    """Check a plane's sample and the options that depend on its units, and examine its values.

    `control_axes` are those of a control that is a histogram. The other arguments are those of
    `analyze2d`.
    """
    logs = _logs_per_axis(log)
    ends = _bounds_per_axis(bounds)
    steps = _steps_per_axis(rounding)
    names = per_axis(name, "name", "('U', 'V')")
    rows, all_units = unwrap_rows(_sample_rows(x, y, weights, counts), "sample")

    box, degrees = None, None
    if sky:  # its bounds become a cut, and its scales wait for the projection
        _check_no_histogram([*rows.histogram_axes, *control_axes])
        degrees = degrees_per_unit(all_units)
        box, ends, scales = check_sky_bounds(ends, all_units, degrees), (None, None), None
    cuts = filter(None, (box, check_footprint(footprint, all_units, logs, degrees)))

    all_rules = []
    for axis, own_units in enumerate(all_units):
        units = own_units.named(names[axis])
        along = scales if axis == 0 else None  # the scales are given along x
        limits = check_limits(units, log=logs[axis], bounds=ends[axis], period=None, scales=along)
        if np.iterable(steps[axis]) and not isinstance(steps[axis], str):
            raise InputError(f"The rounding of {AXES[axis]} must be one step, or None.")
        declared = check_rounding(steps[axis], None, units, None)
        rules = ColumnRules(Screen(units, limits, "sample"), declared)
        control_axis = control_axes[axis] if control_axes else None
        all_rules.append(with_histograms(rules, rows.histogram_axis(axis), control_axis))
    return examine_points(rows, all_rules, tuple(cuts), progress)


def _check_no_histogram(axes: Sequence[HistogramAxis]) -> None:
    """Refuse a sample or a control on the sky that has these axes of a histogram."""
    if axes:
        raise InputError(
            "With sky, a histogram cannot be projected. Give the centres of its bins as x and y, "
            "and their contents as counts."
        )


def _sample_rows(x: Any, y: Any, weights: Any, counts: Any) -> GivenRows:
    """Return the rows of a sample that is given as two columns, or as a histogram alone."""
    if y is not None:
        return plane_rows(x, y, weights, counts, "sample")
    histogram = as_histogram(x, "sample")
    if histogram is None:
        raise InputError(
            "analyze2d needs two columns, x and y, or one histogram of two dimensions."
        )
    return plane_histogram_rows(histogram, weights, counts, "sample")


def plane_histogram_rows(histogram: Histogram, weights: Any, counts: Any, role: Role) -> GivenRows:
    """Return the rows of a histogram of two dimensions. A circular axis is cut open at its ends."""
    rows = histogram_rows(histogram, len(AXES), weights, counts, role)
    axes = tuple(replace(axis, circular=False) for axis in rows.histogram_axes)
    return replace(rows, histogram_axes=axes)


def per_axis(given: Any, what: str, example: str) -> tuple[Any, Any]:
    """Return the entries for x and for y of the option `what`. Both are None if it is None."""
    is_text_or_table = isinstance(given, str) or hasattr(given, "columns")
    if not is_text_or_table:
        with suppress(InputError):
            return as_pair(given, what)
    raise InputError(
        f"{what} must be a pair, with one entry for x and one for y, such as {example}."
    )


def _logs_per_axis(log: Any) -> tuple[bool, bool]:
    """Return whether to take the logarithm of x and of y, from one answer or from a pair."""
    if isinstance(log, bool | np.bool_):
        return bool(log), bool(log)
    of_x, of_y = per_axis(log, "log", "(True, False)")
    if not all(each is None or isinstance(each, bool | np.bool_) for each in (of_x, of_y)):
        raise InputError(
            f"log must be True or False for each axis, such as (True, False), not {log!r}."
        )
    return bool(of_x), bool(of_y)


def _bounds_per_axis(bounds: Any) -> tuple[Any, Any]:
    """Return the bounds of x and of y, each a pair of ends or None."""
    ends = per_axis(bounds, "bounds", "((0, 1), None)")
    if not all(each is None or np.iterable(each) for each in ends):
        raise InputError(
            f"bounds must be (lower, upper) for each axis, such as ((0, 1), None), not {bounds!r}."
        )
    return ends


def _steps_per_axis(rounding: Any) -> tuple[Any, Any]:
    """Return the rounding steps of x and of y, from one step or from a pair."""
    if np.iterable(rounding):
        return per_axis(rounding, "rounding", "(0.1, None)")
    return rounding, rounding


def unwrap_rows(rows: GivenRows, role: Role) -> tuple[GivenRows, tuple[Units, Units]]:
    """Return a plane's rows as `examine_points` takes them, and the units of x and of y."""
    x, y = rows.columns
    _check_read_together(x, y)
    x_values, x_units = unwrap_lazily(x, role, "x column")
    _, y_units = unwrap_lazily(y, role, "y column")
    return replace(rows, columns=(x_values, y)), (x_units, y_units)


def examine_points(
    rows: GivenRows, rules: Sequence[ColumnRules], cuts: tuple[Cut, ...], progress: bool
) -> OpenedPoints:
    """Screen a plane's rows by the rules for x and y and by the cuts, and examine each column."""
    x, y = rows.columns
    x_screen, y_screen = (each.screen for each in rules)
    both = _PairScreen(x_screen.units, x_screen.limits, x_screen.role, x_screen, y_screen, cuts)
    source = open_chunks(both, x, rows.weights, rows.counts, progress, partner=y)
    along_x, x_fills = _without_fills(examine_axis(source, 0, rules[0]))
    along_y, y_fills = _without_fills(examine_axis(source, 1, rules[1]))
    return OpenedPoints(rows, tuple(rules), source, (along_x, along_y), (x_fills, y_fills), cuts)


def _check_read_together(x: Any, y: Any) -> None:
    """Refuse two columns that `read_column` read one by one, if it left rows out of either.

    It leaves out the rows that its one column lacks, which parts the pairs.
    """
    if not (has_reader_notes(x) and has_reader_notes(y)):
        return
    lost = reader_notes(x).dropped + reader_notes(y).dropped
    if set(lost) - {DESELECTED}:
        raise InputError(
            "x and y were read one by one, and rows were left out, so their values may no longer "
            "be pairs. Read the table whole, with astropy or pandas, or use the command."
        )


@dataclass(frozen=True)
class _PairScreen(Screen):
    """A screen that keeps a row only if both its x and its y are usable, and within the cuts."""

    x_screen: Screen
    y_screen: Screen
    cuts: tuple[Cut, ...]

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        """Return the usable rows of the x values in `sample` and the y values in `partner`."""
        x, y = unwrap(sample, self.role), unwrap(partner, self.role)
        check_same_length("y values", len(y.data), len(x.data))

        # The row numbers go through the screen of x as its partner, to show which rows it kept.
        by_x = self.x_screen(x, weights, counts, np.arange(len(x.data)))
        if len(by_x.values) < len(x.data):
            kept_rows = by_x.partner
            missing = None if y.missing is None else y.missing[kept_rows]
            y = replace(y, data=y.data[kept_rows], missing=missing)

        # The kept x values then go through the screen of y as its partner.
        by_both = self.y_screen(y, by_x.weights, by_x.counts, by_x.values)
        y_values, x_values = columns_of(by_both)
        dropped = by_x.dropped + by_both.dropped
        chunk = Chunk(x_values, by_both.weights, by_both.counts, dropped, partner=y_values)
        for cut in self.cuts:
            chunk = chunk.keep(cut.holds(*columns_of(chunk)), cut.reason)
        return chunk


def columns_of(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    """Return the two columns of a chunk that has a partner: in a plane, x and y."""
    assert chunk.partner is not None
    return chunk.values, chunk.partner


def _one_column(axis: int, chunk: Chunk) -> Chunk:
    """Return a chunk of a plane as a chunk of the values along one axis."""
    return Chunk(columns_of(chunk)[axis], chunk.weights, chunk.counts, chunk.dropped)


def examine_axis(source: Source, axis: int, rules: ColumnRules) -> Examined:
    """Examine the values along one axis of a plane, without taking any point out."""
    column = Edited(source, partial(_one_column, axis), label_suffix=f" {AXES[axis]}")
    try:
        return examine(
            column, rules.screen.units, rules.screen.limits, rules.declared, take_piles="none"
        )
    except ConstantSampleError as error:
        raise InputError(
            f"The {AXES[axis]} values are constant, so the points do not fill a plane. To search "
            f"{AXES[1 - axis]} alone, use wst.analyze."
        ) from error


def _without_fills(column: Examined) -> tuple[Examined, np.ndarray]:
    """Return a column whose quantiles and extremes ignore any codes for no value, and the codes."""
    fills = fill_values(column.summary)
    if column.units.time or not len(fills):
        return column, fills[:0]
    others = summarise(Edited(column.source, partial(other_than, fills, False)))
    summary = replace(column.summary, quantiles=others.quantiles, extremes=others.extremes)
    return replace(column, summary=summary), fills
