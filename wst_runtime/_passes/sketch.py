"""A sketch, of sorted distinct values with counts, is the form in which a sample is summarised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Mask

SKETCH_LENGTH = 1 << 14
"""So many entries stand for a sample that is too large to list."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """Distinct values in increasing order, with their counts."""

    values: np.ndarray
    counts: Floats
    slack: float = 0.0
    """How many other values one entry may stand for; 0 if every count is exact."""

    def at(self, ranks: Floats) -> np.ndarray:
        """Return the values at these ranks, counted from 0."""
        rows = np.searchsorted(np.cumsum(self.counts), ranks, side="right")
        return self.values[rows.clip(max=len(self.values) - 1)]

    def take(self, rows: Any) -> "Sketch":
        """Return the chosen entries, with the same slack."""
        return Sketch(self.values[rows], self.counts[rows], self.slack)

    @property
    def repeated(self) -> Mask:
        """Which values certainly occur more than once."""
        return self.counts > max(self.slack, 1)


def sort_values(values: np.ndarray, counts: Floats | None) -> Sketch:
    """Return the exact sketch of values in any order."""
    if counts is None:
        values = np.sort(values)
        starts = run_starts(values)
        return Sketch(values[starts], np.diff(starts, append=len(values)).astype(float))
    order = np.argsort(values)
    return _grouped(values[order], counts[order])


def join(parts: Sequence[Sketch]) -> Sketch:
    """Return the sketch of several samples together."""
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values, kind="stable")  # which merges sorted runs
    counts = np.concatenate([part.counts for part in parts])
    return _grouped(values[order], counts[order], sum(part.slack for part in parts))


def thin(sketch: Sketch, total: float) -> Sketch:
    """Return the values at SKETCH_LENGTH evenly spaced ranks, with counts that sum to `total`."""
    middles = (np.arange(SKETCH_LENGTH) + 0.5) / SKETCH_LENGTH
    kept = sketch.at(middles * sketch.counts.sum())
    each = total / SKETCH_LENGTH
    return _grouped(kept, np.full(SKETCH_LENGTH, each), sketch.slack + each)


def _grouped(values: np.ndarray, counts: Floats, slack: float = 0.0) -> Sketch:
    """Return the sketch of sorted values, adding up the counts of equal ones."""
    starts = run_starts(values)
    if len(starts) == len(values):
        return Sketch(values, counts, slack)
    return Sketch(values[starts], np.add.reduceat(counts, starts), slack)
