"""Measure each row: where it is, and how many points it has in excess."""

from dataclasses import replace

import numpy as np

from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.excess import count_excess
from wst_runtime._features.levels import NARROWER, SETTLED
from wst_runtime._features.position import find_position
from wst_runtime._features.rows import Row
from wst_runtime._significance.search import Search


def measure(search: Search, counter: BoxCounter, rows: list[Row], log_fap: float) -> list[Row]:
    """Return the rows with their measurements, which only settled rows may change.

    The narrowest go first, so that the details can be taken out of a broad feature. A row that
    is neither settled nor listed at the level `log_fap` needs no excess.
    """
    settled = [row for row in rows if row.log_fap <= SETTLED]
    done: list[Row] = []
    for row in sorted(rows, key=lambda row: row.atom.radius):
        details = [other for other in done if _is_detail(other, row)]
        position, error = find_position(search, counter, row, details, settled)
        row = replace(row, position=position, position_error=error)
        if row.atom.is_bend and row.log_fap <= max(log_fap, SETTLED):
            row = replace(row, excess=count_excess(counter, row, details, settled))
        done.append(row)
    clumps = [row for row in done if row.kind == "clump"]
    return [_short_of(counter, row, clumps) if row.kind == "gap" else row for row in done]


def _is_detail(row: Row, host: Row) -> bool:
    """Return whether a row is a settled bend of its own that is much narrower than another."""
    is_narrower = NARROWER * row.atom.radius < host.atom.radius
    return is_narrower and row.atom.is_bend and row.log_fap <= SETTLED and not row.derived


def _short_of(counter: BoxCounter, gap: Row, clumps: list[Row]) -> Row:
    """Return a gap whose extent stops short of the peaks beside it."""
    peaks = np.array([clump.position for clump in clumps if clump.turn is not None])
    room = np.abs(counter.sample.offset(peaks, gap.atom.position)).min(initial=np.inf)
    shift = abs(gap.position - gap.atom.position)
    if gap.radius < room or room < shift:
        return gap
    return replace(gap, radius=(shift + 3 * room) / 4)
