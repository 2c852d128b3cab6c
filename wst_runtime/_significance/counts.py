"""The count test, which needs no normality: compare the points in two adjacent intervals.

Given their total, the number in one of them is binomial if the density is level across both (or
proportional to the null model), and stochastically smaller if that interval is the lower one. The
scan makes this test for a core of every dyadic width and position against a flank on either side.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.special import betainc, ndtri, rel_entr

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.sample import (
    FEWEST_POINTS,
    LATTICE_TOLERANCE,
    RunningTotal,
    Sample,
    crowded,
    dilate,
    heaviest_near,
)
from wst_runtime._significance.window import Window, in_window
from wst_runtime._types import Floats, Ints, Mask

CORE_CELLS = (3, 4)
FLANK_RATIOS = (1, 8)

ATTAINABLE = 1e-4
"""A comparison with too few points to reach this p-value costs no false alarm (Tarone 1990)."""

WORTH_EXACT = 2.0
"""A smaller normal deviate cannot be significant, and is left at zero."""

_LEAST_MASS = 1e-15  # a difference of a model's running totals cannot tell less
_BATCH = 4096  # windows: levels with fewer are tested together, which saves calls of numpy
_SIZES = np.array(CORE_CELLS)[:, None]
_RATIOS = np.array(FLANK_RATIOS)
_EDGES = _SIZES * np.concatenate((-_RATIOS[::-1], [0, 1], 1 + _RATIOS))[:, None, None]

Span = tuple[Floats, Floats]
"""The least and the most that an interval's size can be, given that the values were rounded."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Cores that differ from at least one flank."""

    centre: Floats
    width: Floats
    score: Floats
    """[side, ratio, window]: positive where the core is the denser; side 0 is the left."""
    excess: Floats
    """[side, ratio, window]: the core's share of the sample, less what that flank would give it."""


@dataclass(frozen=True, eq=False)
class Scan:
    windows: Windows
    tests: int
    """One-sided comparisons that could have been significant."""


@dataclass(frozen=True, eq=False)
class _Intervals:
    """Cores and their flanks: arrays [side, ratio, core size, window], or broadcast to that."""

    left: Floats
    cell_width: Floats
    """With `left`, the core's left end: one for each window."""
    made: Mask
    core: Floats
    flank: Floats
    unit: Floats
    """The weight that counts as one in `core` and `flank`."""
    core_span: Floats
    flank_span: Floats
    """With a first axis for the two of a `Span`."""


_Arrays = TypeVar("_Arrays", Windows, _Intervals)


def binomial_score(k: Floats, rest: Floats, p: Floats) -> Floats:
    """The normal deviate of the exact chance of k or more of k + rest, each with chance p."""
    p = np.clip(p, 1e-300, 1 - 1e-16)
    some = np.maximum(k, 1e-9)
    score = -ndtri(np.where(k > 0, betainc(some, rest + 1, p), 1.0))
    # Where that underflows, the deviance at k - 1 bounds it (Zubkov and Serov 2013).
    total = k + rest
    deviance = rel_entr(np.maximum(k - 1, 0), total * p) + rel_entr(rest + 1, total * (1 - p))
    return np.where(score > 37, np.sqrt(2 * np.maximum(deviance, 0)), np.maximum(score, 0))


def compare(core: Floats, flank: Floats, core_size: Span, flank_size: Span) -> Floats:
    """The signed score of a core against a flank, from their counts and their expected sizes."""
    denser = core * sum(flank_size) > flank * sum(core_size)
    many, few = np.where(denser, core, flank), np.where(denser, flank, core)
    most = np.where(denser, core_size[1], flank_size[1])
    total = most + np.maximum(np.where(denser, flank_size[0], core_size[0]), 0)
    chance = np.divide(most, total, out=np.ones_like(total), where=total > 0)
    return np.where(denser, 1.0, -1.0) * binomial_score(many, few, chance)


def scan_counts(sample: Sample, model: Cells | None, window: Window | None = None) -> Scan:
    """`model` is the null's cells of the finest level."""
    masses = (
        None if model is None else RunningTotal(model.index, model.mass, sample.turn(model.level))
    )
    scans, batch = [], []
    for cells in sample.levels:
        batch.append(_count_level(sample, cells, masses, window))
        if sum(len(part.left) for part in batch) > _BATCH or cells is sample.levels[-1]:
            scans.append(_test(_joined(batch), sample.n))
            batch = []
    return join_scans(scans)


def join_scans(scans: list[Scan]) -> Scan:
    return Scan(_joined([scan.windows for scan in scans]), sum(scan.tests for scan in scans))


def _joined(parts: list[_Arrays]) -> _Arrays:
    """End to end, along the windows."""
    if len(parts) == 1:
        return parts[0]
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*(np.concatenate(column, axis=-1) for column in columns))


def _count_level(
    sample: Sample, cells: Cells, model: RunningTotal | None, searched: Window | None
) -> _Intervals:
    turn = sample.turn(cells.level)
    start = dilate(crowded(cells, turn), max(CORE_CELLS), turn)
    edges = _edges(sample, cells, start)
    core_length, flank_length = _intervals(edges * 1.0)
    core, flank = _intervals(RunningTotal(cells.index, cells.count, turn)(edges))
    made = (core + flank >= FEWEST_POINTS) & (core_length == _SIZES) & (flank_length > 0)
    made &= in_window(searched, (start + _SIZES / 2) * cells.width, cells.width, sample.periodic)
    if turn:
        made &= core_length + flank_length <= turn
    unit: Floats = np.ones(len(start))
    if sample.weighted:
        # A sum of weights, in units of the heaviest, varies less than a count of that size.
        reaches = [max(CORE_CELLS) * (1 + ratio) for ratio in FLANK_RATIOS]
        unit = np.array([heaviest_near(cells, start, reach, turn) for reach in reaches])[:, None]
        masses = _intervals(RunningTotal(cells.index, cells.mass, turn)(edges))
        core, flank = (np.maximum(mass, 0) / unit for mass in masses)
    spans = (np.array(span) for span in _sizes(sample, cells, edges, model))
    widths = np.full(len(start), cells.width)
    return _Intervals(start * cells.width, widths, made, core, flank, unit, *spans)


def _test(counted: _Intervals, n: int) -> Scan:
    core, flank, spans = counted.core, counted.flank, (counted.core_span, counted.flank_span)
    core_size, flank_size = ((least + most) / 2 for least, most in spans)
    surplus, points = core * flank_size - flank * core_size, core + flank
    notable = counted.made & (surplus**2 > WORTH_EXACT**2 * points * core_size * flank_size)
    where = np.unravel_index(np.flatnonzero(notable), notable.shape)

    def picked(values: Floats, rows: tuple[Any, ...] = where) -> Floats:
        return np.broadcast_to(values, notable.shape)[rows]

    core_span, flank_span = ((picked(least), picked(most)) for least, most in spans)
    score = np.zeros(notable.shape)
    score[where] = compare(picked(core), picked(flank), core_span, flank_span)
    which, window = np.nonzero(score.any(axis=(0, 1)))
    found = (..., which, window)
    size = picked(flank_size, found)
    excess = np.where(size > 0, surplus[found], 0) * picked(counted.unit, found)
    excess /= np.maximum(size, _LEAST_MASS) * n
    width = _SIZES[which, 0] * counted.cell_width[window]
    windows = Windows(counted.left[window] + width / 2, width, score[found], excess)
    return Scan(windows, _attainable(points, core_size, flank_size, counted.made))


def _sizes(sample: Sample, cells: Cells, edges: Ints, model: RunningTotal | None) -> list[Span]:
    """Of the cores and the flanks: their lengths or lattice sites, or the null model's masses.

    Rounding may have brought points in from half a step beyond either end, or taken them out.
    """
    if model is not None and not sample.resolution.is_rounded:
        masses = _intervals(model(edges << (cells.level - sample.cells.level)))
        return [(mass, mass) for mass in (np.maximum(mass, _LEAST_MASS) for mass in masses)]
    step = sample.resolution.around(edges[len(FLANK_RATIOS)] * cells.width, 16 * cells.width)
    if model is None and sample.exact_lattice is not None:
        site, spacing = sample.exact_lattice
        place = (edges * cells.width - site) / spacing
        before, after = (np.ceil(place + side * LATTICE_TOLERANCE) for side in (-1, 1))
        return list(zip(_intervals(after, before), _intervals(before, after), strict=True))
    if model is None:
        leeway = step / cells.width
        return [(length - leeway, length + leeway) for length in _intervals(edges * 1.0)]
    finest = edges << (cells.level - sample.cells.level)
    margin = np.ceil(step / (2 * sample.cells.width) - 1e-3).astype(np.int64)
    before = model(finest - margin)
    after = model(finest + margin)
    spans = zip(_intervals(after, before), _intervals(before, after), strict=True)
    return [
        (np.maximum(least, _LEAST_MASS), np.maximum(most, _LEAST_MASS)) for least, most in spans
    ]


def _attainable(points: Floats, core_size: Floats, flank_size: Floats, made: Mask) -> int:
    """How many one-sided comparisons could be significant, were all their points on one side."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a flank cut by a bound has no size
        odds = np.maximum(flank_size, 0) / core_size
        best = (points * np.log1p(odds), points * np.log1p(1 / odds))
    return sum(int(np.count_nonzero(made & (evidence >= -np.log(ATTAINABLE)))) for evidence in best)


def _edges(sample: Sample, cells: Cells, start: Ints) -> Ints:
    """[edge, core size, window], from the end of the longest left flank to that of the right."""
    edges = start + _EDGES
    if sample.bounds == (-np.inf, np.inf):
        return edges
    # A cell that a bound cuts is left out.
    lower, upper = np.clip(np.array(sample.bounds) / cells.width, -(2.0**62), 2.0**62)
    return edges.clip(int(np.ceil(lower)), int(np.floor(upper)))


def _intervals(totals: Floats, at_ends: Floats | None = None) -> tuple[Floats, Floats]:
    """From running totals at the edges to those of the cores, and of the flanks [side, ratio].

    `at_ends`, if given, replaces `totals` for the right end of each interval.
    """
    ends, k = totals if at_ends is None else at_ends, len(FLANK_RATIOS)
    flanks = np.array([ends[k] - totals[k - 1 :: -1], ends[k + 2 :] - totals[k + 1]])
    return ends[k + 1] - totals[k], flanks
