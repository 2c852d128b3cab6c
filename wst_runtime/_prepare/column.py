"""Open one column of the user's, with its weights and counts, and examine its values."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from wst_runtime._input.limits import check_limits
from wst_runtime._input.pairing import ReaderNotes, paired, reader_notes
from wst_runtime._passes.opening import open_chunks, unwrap_lazily
from wst_runtime._passes.screen import Screen
from wst_runtime._values.examine import Examined, Taken, examine
from wst_runtime._values.rounding import check_rounding


@dataclass(frozen=True, eq=False)
class OpenedColumn:
    """The values of a sample or a control of one dimension, before they have an internal axis."""

    examined: Examined
    notes: ReaderNotes
    tallied: bool
    """Whether the repeats were given as counts, and so are no sign of copied rows."""

    @property
    def dropped(self) -> Counter[str]:
        """The number of values left out, by reason, in reading the file and in screening."""
        return self.notes.dropped + self.examined.summary.dropped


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
    take_piles: Taken = "all",
    progress: bool = False,
) -> OpenedColumn:
    """Check a sample and the options that depend on its units, and examine its values.

    `take_piles` says which point masses to take out. The other arguments are those of `analyze`.
    """
    weights = paired(sample, weights, "weights")
    counts = paired(sample, counts, "counts")
    values, units = unwrap_lazily(sample, "sample", "sample")
    units = units.named(name)
    limits = check_limits(units, log=log, bounds=bounds, period=period, scales=scales)
    source = open_chunks(Screen(units, limits, "sample"), values, weights, counts, progress)
    declared = check_rounding(rounding, sample, units, limits.period)
    examined = examine(source, units, limits, declared, take_piles)
    return OpenedColumn(examined, reader_notes(sample), tallied=counts is not None)
