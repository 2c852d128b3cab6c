"""Hold what the user gave for a sample or a control as rows, and the rules for each column."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.containers import is_dask
from wst_runtime._input.histogram import Histogram, HistogramAxis, as_histogram
from wst_runtime._input.pairing import ReaderNotes, paired, reader_notes
from wst_runtime._input.tally import tally
from wst_runtime._input.unwrap import unwrap
from wst_runtime._passes.screen import Screen
from wst_runtime._types import Role
from wst_runtime._values.lattices import Rounder
from wst_runtime._values.rounding import Rounding

_GLANCE = 1000  # weights that are looked at first, as they nearly always settle the question


@dataclass(frozen=True, eq=False)
class GivenRows:
    """A sample or a control as rows that are not yet screened. A histogram has one for each bin."""

    columns: tuple[Any, ...]
    """The values along each axis."""
    weights: Any
    counts: Any
    notes: ReaderNotes
    histogram_axes: tuple[HistogramAxis, ...] = ()
    """The axes of the histogram, if the rows came from one."""
    warnings: tuple[str, ...] = ()
    """The warnings about that histogram, which are still to be issued."""

    def histogram_axis(self, axis: int) -> HistogramAxis | None:
        """Return the histogram's axis of this number, or None if there was no histogram."""
        return self.histogram_axes[axis] if self.histogram_axes else None

    @property
    def has_whole_weights(self) -> bool:
        """Whether the rows have no counts, but weights in memory that are all whole numbers."""
        if self.weights is None or self.counts is not None or is_dask(self.weights):
            return False
        weights = unwrap(self.weights, "weights").data
        return all((part == np.floor(part)).all() for part in (weights[:_GLANCE], weights))


@dataclass(frozen=True, eq=False)
class ColumnRules:
    """How one column's values are screened, and how they are known to be rounded."""

    screen: Screen
    declared: Rounding | None

    def rounding_to(self, lattice: Rounding) -> "ColumnRules":
        """Return these rules with the values moved to the sites of a lattice."""
        screen = replace(self.screen, to_sites=Rounder(lattice, self.screen.limits.period))
        return ColumnRules(screen, replace(lattice, site=None, declared=True))


def line_rows(given: Any, weights: Any, counts: Any, role: Role) -> GivenRows:
    """Return the rows of a sample or a control of one dimension: a column, or a histogram."""
    histogram = as_histogram(given, role)
    if histogram is not None:
        return histogram_rows(histogram, 1, weights, counts, role)
    return _paired_rows((given,), weights, counts, role)


def plane_rows(x: Any, y: Any, weights: Any, counts: Any, role: Role) -> GivenRows:
    """Return the rows of a sample or a control in a plane, from its two columns."""
    return _paired_rows((x, paired(x, y, "y values", role)), weights, counts, role)


def option_of(role: Role, name: str) -> str:
    """Return the name of the option that gives the sample's or the control's weights or counts."""
    return name if role == "sample" else f"control_{name}"


def _paired_rows(columns: tuple[Any, ...], weights: Any, counts: Any, role: Role) -> GivenRows:
    """Return the rows of some columns, with the weights and counts in the order of the first."""
    first = columns[0]
    weights = paired(first, weights, option_of(role, "weights"), role)
    counts = paired(first, counts, option_of(role, "counts"), role)
    return GivenRows(columns, weights, counts, reader_notes(first))


def histogram_rows(
    histogram: Histogram, dimensions: int, weights: Any, counts: Any, role: Role
) -> GivenRows:
    """Return the rows of a histogram, and refuse one that has other dimensions or companions."""
    if len(histogram.axes) != dimensions:
        raise InputError(
            f"The {role} is a histogram of dimension {len(histogram.axes)}. wst.analyze takes one "
            "of dimension 1, and wst.analyze2d one of dimension 2: sum over any further axis."
        )
    for name, companion in (("weights", weights), ("counts", counts)):
        if companion is not None:
            raise InputError(
                f"The {role} is a histogram, which has its own {name}. Leave out "
                f"{option_of(role, name)}."
            )
    rows = tally(histogram, role)
    notes = replace(histogram.notes, dropped=histogram.notes.dropped + rows.dropped)
    return GivenRows(rows.columns, rows.weights, rows.counts, notes, rows.axes, rows.warnings)
