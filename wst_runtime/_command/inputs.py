"""Read the sample and the control that the flags name, as the analysis takes them."""

import argparse
import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._command.control import Part, choose_parts
from wst_runtime._command.settings import rounding_column
from wst_runtime._errors import InputError
from wst_runtime._input.histogram import Histogram
from wst_runtime._reading import Options, Selection, read_sample, reusable
from wst_runtime._reading.histograms import (
    BinColumns,
    find_bin_columns,
    read_bins,
    read_root_histogram,
)

_DIALECT_FLAGS = ("table", "delimiter", "decimal", "header", "encoding", "day_first")
_WIDTHS = "bin width"  # the role of the column that --rounding names


@dataclass(frozen=True, eq=False)
class Loaded:
    """A sample or a control that has been read."""

    data: tuple[Any, ...]
    """Its column, its x and y, or its histogram."""
    names: list[str | None]
    """The name of each column. A histogram names its own axes."""
    kinds: list[str]
    """numpy's kind of dtype along each axis."""
    warnings: list[str]
    """The reader's warnings."""
    carries_warnings: bool = True
    """Whether `data` brings those to the result. A column that is not in memory cannot."""
    weights: Any = None
    counts: Any = None
    widths: Any = None
    """The width of each value's bin."""
    selection: Selection | None = None
    """What was read, which knows the rows of the file. A histogram has none."""


def read_inputs(arguments: argparse.Namespace) -> tuple[Loaded, Loaded | None]:
    """Return the sample and, if there is one, the control."""
    options = Options(**{name: getattr(arguments, name) for name in _DIALECT_FLAGS})
    # A comma before a minus sign parts two values, as in -99,-999. Any other may be in a number.
    missing = [value for text in arguments.missing for value in re.split(r",(?=-)", text)]
    dimensions = 2 if arguments.command == "analyze2d" else 1
    sample_part, control_part = choose_parts(arguments)
    if dimensions == 1:
        sample_part.companions[_WIDTHS] = rounding_column(arguments)
    sample = _read_part(sample_part, dimensions, options, missing)
    if control_part is None:
        return sample, None
    try:
        return sample, _read_part(control_part, dimensions, options, missing)
    except InputError as error:
        raise InputError(f"In reading the control: {error}") from error


def _read_part(part: Part, dimensions: int, options: Options, missing: list[str]) -> Loaded:
    """Read a histogram if the flags or the file say that there is one, and otherwise columns."""
    part = dataclasses.replace(part, path=reusable(part.path))
    bins = BinColumns(part.edges, part.counts, part.errors)
    if part.edges:
        if part.names_column or part.counts is None:
            raise InputError(
                "The edges of bins go with a column of counts, in place of a column of values."
            )
        return _from_histogram(read_bins(part.path, bins, options, part.where, missing), part)
    if histogram := read_root_histogram(part.path, part.column):
        if part.where or part.counts or part.errors:
            raise InputError("A histogram in ROOT has no columns for conditions, counts or errors.")
        return _from_histogram(histogram, part)
    try:
        return _read_columns(part, dimensions, options, missing)
    except InputError:
        may_be_bins = dimensions == 1 and not part.names_column
        found = find_bin_columns(part.path, bins, options) if may_be_bins else None
        if found is None:
            raise
    return _from_histogram(read_bins(part.path, found, options, part.where, missing), part)


def _read_columns(part: Part, dimensions: int, options: Options, missing: list[str]) -> Loaded:
    """Read the one or two columns of a part, with their companions."""
    if part.errors:
        raise InputError("Errors go only with a table of bins. Name the columns of its edges.")
    if dimensions == 2 and part.companions["y"] is None:
        raise InputError("--y is needed, unless --x names a histogram in a ROOT file.")
    selection = read_sample(
        part.path,
        part.column,
        options=options,
        where=part.where,
        missing=missing,
        weights=part.weights,
        counts=part.counts,
        companions=part.companions,
        ids=part.ids,
        lazy=part.may_stay_unloaded,
    )
    return from_selection(selection)


def _from_histogram(histogram: Histogram, part: Part) -> Loaded:
    """Return a histogram as a sample or a control."""
    if part.weights or part.companions.get(_WIDTHS):
        raise InputError("A histogram has its own weights and bin widths. Leave those flags out.")
    kinds: list[str] = [axis.edges.data.dtype.kind for axis in histogram.axes]
    return Loaded((histogram,), [None] * len(kinds), kinds, list(histogram.notes.warnings))


def from_selection(selection: Selection) -> Loaded:
    """Return a column and its companions as a sample or a control. Its notes go with x alone."""
    y, widths = selection.companions.get("y"), selection.companions.get(_WIDTHS)
    columns = [selection] if y is None else [selection, y]
    return Loaded(
        data=(_with_notes(selection), *map(_without_notes, columns[1:])),
        names=[column.name for column in columns],
        kinds=[column.values.dtype.kind for column in columns],
        warnings=selection.warnings,
        carries_warnings=selection.loaded,
        weights=selection.weights,
        counts=selection.counts,
        widths=None if widths is None else _without_notes(widths),
        selection=selection,
    )


class _Notes(np.ndarray):
    """An array with the `meta` of an astropy Column, whose import outlasts a small analysis."""

    meta: dict[str, Any]


def _with_notes(selection: Selection) -> Any:
    """Return a selection's values for the analysis: if loaded, with their unit and notes."""
    if not selection.loaded:
        return selection.values
    if selection.unit is not None:
        return selection.column()
    array: _Notes = selection.values.view(_Notes)
    array.meta = selection.meta
    return array


def _without_notes(selection: Selection) -> Any:
    """Return a companion's values, with their unit if they have one."""
    if selection.unit is None or not selection.loaded:
        return selection.values
    column = selection.column()
    column.meta = {}
    return column
