"""Open one column of the user's, with its weights and counts, and examine its values."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from wst_runtime._input.histogram import HistogramAxis
from wst_runtime._input.limits import check_limits
from wst_runtime._passes.opening import open_chunks, unwrap_lazily
from wst_runtime._passes.screen import Screen
from wst_runtime._prepare.binning import with_histograms
from wst_runtime._prepare.given import ColumnRules, GivenRows, line_rows
from wst_runtime._values.examine import Examined, Taken, examine
from wst_runtime._values.rounding import check_rounding


@dataclass(frozen=True, eq=False)
class OpenedColumn:
    """The values of a sample or a control of one dimension, before they have an internal axis."""

    rows: GivenRows
    """The rows as they were given, with the column unwrapped."""
    rules: ColumnRules
    examined: Examined

    @property
    def dropped(self) -> Counter[str]:
        """The number of values left out, by reason, in reading the file and in screening."""
        return self.rows.notes.dropped + self.examined.summary.dropped


def open_column(
    sample: Any,
    weights: Any = None,
    counts: Any = None,
    *,
    log: bool = False,
    bounds: Any = None,
    period: Any = None,
    scales: Any = None,
    rounding: Any = None,
    name: Any = None,
    control_axis: HistogramAxis | None = None,
    take_piles: Taken = "all",
    progress: bool = False,
) -> OpenedColumn:
    """Check a sample and the options that depend on its units, and examine its values.

    `control_axis` is that of a control that is a histogram, and `take_piles` says which point
    masses to take out. The other arguments are those of `analyze`.
    """
    rows = line_rows(sample, weights, counts, "sample")
    (column,) = rows.columns
    values, units = unwrap_lazily(column, "sample", "sample")
    units = units.named(name)
    limits = check_limits(units, log=log, bounds=bounds, period=period, scales=scales)
    declared = check_rounding(rounding, column, units, limits.period)
    rules = ColumnRules(Screen(units, limits, "sample"), declared)
    rules = with_histograms(rules, rows.histogram_axis(0), control_axis)
    if rows.histogram_axes:  # a tall bin is no point mass, since its values are not equal
        take_piles = "none"
    return examine_rows(replace(rows, columns=(values,)), rules, take_piles, progress)


def examine_rows(
    rows: GivenRows, rules: ColumnRules, take_piles: Taken, progress: bool
) -> OpenedColumn:
    """Screen and examine rows whose one column is from `unwrap_lazily`."""
    screen = rules.screen
    source = open_chunks(screen, rows.columns[0], rows.weights, rows.counts, progress)
    examined = examine(source, screen.units, screen.limits, rules.declared, take_piles)
    return OpenedColumn(rows, rules, examined)
