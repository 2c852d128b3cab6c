"""Measure each row: where it is, and how many points it has in excess."""

from dataclasses import replace

import numpy as np

from wst_runtime._features.company import first_guess, is_detail
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import SETTLED
from wst_runtime._features.position import find_position
from wst_runtime._features.rows import Row
from wst_runtime._features.size import with_size
from wst_runtime._significance.search import Search


def measure(
    search: Search, counter: BoxCounter, rows: list[Row], log_fap: float | None
) -> list[Row]:
    """Return the rows with their measurements, which only settled rows may change.

    The narrowest go first, so that the details can be taken out of a broad feature. Only a row that
    is settled, or listed at the level `log_fap`, needs a size. Without a level, none gets one.
    """
    settled = [row for row in rows if row.log_fap <= SETTLED]
    done = sorted(rows, key=lambda row: row.atom.radius)
    for number, row in enumerate(done):
        count = None
        if row.atom.is_bend and log_fap is not None and row.log_fap <= max(log_fap, SETTLED):
            row, count = with_size(counter, row, done)
        details = [
            (other.profile or first_guess(counter, other.atom))._replace(centre=other.position)
            for other in done[:number]
            if is_detail(other, row)
        ]
        position, error = find_position(search, counter, row, count, details, settled)
        done[number] = replace(row, position=position, position_error=error)
    clumps = [row for row in done if row.kind == "clump"]
    return [_short_of(counter, row, clumps) if row.kind == "gap" else row for row in done]


def _short_of(counter: BoxCounter, gap: Row, clumps: list[Row]) -> Row:
    """Return a gap whose extent stops short of the peaks beside it."""
    peaks = np.array([clump.position for clump in clumps if clump.turn is not None])
    room = np.abs(counter.sample.offset(peaks, gap.atom.position)).min(initial=np.inf)
    shift = abs(gap.position - gap.atom.position)
    if gap.radius < room or room < shift:
        return gap
    return replace(gap, radius=(shift + 3 * room) / 4)
