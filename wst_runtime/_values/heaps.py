"""Find heaps: many values that each stand above their neighbours, as round numbers do.

Heaps hold mass that came from around them, so they stay in the sample. Their spacing acts as a
local rounding step, whether or not it is even: durations timed by several clocks have no one step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from wst_runtime._types import Floats, Ints, Mask

FEWEST_HEAPS = 10
"""With fewer, each is a favoured value, and a feature of its own."""

_HEAP_SIGMA = 2.0  # by which a heap tops both neighbours, as one site in 300 does by chance
_NEIGHBOURS = FEWEST_HEAPS - 1  # successive gaps between heaps, which are judged together
_STEP_PERCENTILE = 75  # of those gaps: their longer ones count, but not a lone very long one


@dataclass(frozen=True, eq=False)
class Heaps:
    """The heaps of a sample, in plain values."""

    values: Floats
    """The heaps, in increasing order."""
    steps: Floats
    """The spacing of the heaps at each."""
    counts: Floats
    """The number of the sample's values in each."""

    def step_at(self, values: Floats) -> Floats:
        """Return the step of the coarser heap on either side that is within its step; or 0."""
        above = np.searchsorted(self.values, values)
        beside = np.array([above - 1, above]).clip(0, len(self.values) - 1)
        steps = self.steps[beside]
        return (steps * (np.abs(values - self.values[beside]) <= steps)).max(axis=0)


def find_heaps(values: Floats, counts: Floats, unit: float, next_is_adjacent: Mask) -> Heaps | None:
    """Return the heaps among sorted distinct values, or None if there are only a few.

    `unit` is the count that stands for one independent value. `next_is_adjacent` says for each gap
    whether it has no room for another value. Heaps may nest, as ages do at fives and tens, so they
    are sought again among the heaps.
    """
    independent = counts / unit
    steps = np.zeros(len(values))
    rows = _heaps_among(np.arange(len(values)), independent, next_is_adjacent)
    while len(rows):
        gaps = np.diff(values[rows])
        spacing = percentile_filter(gaps, _STEP_PERCENTILE, _NEIGHBOURS, mode="mirror")
        steps[rows] = np.maximum(steps[rows], np.append(spacing, spacing[-1]))
        rows = _heaps_among(rows, independent, np.ones(len(gaps), dtype=bool))
    found = steps > 0
    return Heaps(values[found], steps[found], counts[found]) if found.any() else None


def _heaps_among(rows: Ints, counts: Floats, next_is_adjacent: Mask) -> Ints:
    """Return those of the rows that are heaps among them; none if they are too few.

    A value that stands out is no heap if it is lost in the noise of all the values up to the next.
    Those that stand out by chance are so, and so are small point masses far apart.
    """
    excess = _significant_excess(counts[rows], next_is_adjacent)
    rows, excess = rows[excess > 0], excess[excess > 0]
    if len(rows) < FEWEST_HEAPS:
        return rows[:0]
    up_to_next = np.diff(np.cumsum(counts)[rows])
    over_noise = median_filter(excess[1:] / np.sqrt(up_to_next), _NEIGHBOURS, mode="mirror")
    rows = rows[np.append(over_noise[0], over_noise) > 1]
    return rows if len(rows) >= FEWEST_HEAPS else rows[:0]


def _significant_excess(counts: Floats, next_is_adjacent: Mask) -> Floats:
    """Return each count's excess over what those on either side imply, if significant; or 0.

    A side on which the next value is not adjacent implies a single value.
    """
    padded = np.pad(counts, 2, mode="edge")
    adjacent = np.pad(next_is_adjacent, 1, mode="edge")
    from_below = implied_count(nearest=padded[1:-3], second=padded[:-4])
    from_above = implied_count(nearest=padded[3:-1], second=padded[4:])
    level = np.maximum(
        np.where(adjacent[:-1], from_below, 1), np.where(adjacent[1:], from_above, 1)
    )
    excess = counts - level
    return excess * (excess > _HEAP_SIGMA * np.sqrt(counts + level))


def implied_count(nearest: Floats, second: Floats) -> Floats:
    """Return the most that a site may hold if the density is smooth, given the two on one side.

    It covers any power law that starts one site further on, and any peak that is log-concave.
    """
    return nearest * np.maximum(1, nearest / (second + 1)) ** 2
