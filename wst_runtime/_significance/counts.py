"""The count test, which needs no normality: compare the points in two adjacent intervals.

Given their total, the number in one of them is binomial if the density is level across both (or
proportional to the null model), and stochastically smaller if that interval is the lower one. The
scan makes this test for a core of every dyadic width and position against a flank on either side.
"""

from dataclasses import dataclass, fields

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
_SIZES = np.array(CORE_CELLS)[:, None]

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
    return join_scans([_scan_level(sample, cells, masses, window) for cells in sample.levels])


def join_scans(scans: list[Scan]) -> Scan:
    joined = {
        entry.name: np.concatenate([getattr(scan.windows, entry.name) for scan in scans], axis=-1)
        for entry in fields(Windows)
    }
    return Scan(Windows(**joined), sum(scan.tests for scan in scans))


def _scan_level(
    sample: Sample, cells: Cells, model: RunningTotal | None, searched: Window | None
) -> Scan:
    """Arrays here are [side, ratio, core size, window], or broadcast to that."""
    turn = sample.turn(cells.level)
    start = dilate(crowded(cells, turn), max(CORE_CELLS), turn)
    edges = _edges(sample, cells, start)
    core_length, flank_length = _intervals(edges * 1.0)
    core, flank = _intervals(RunningTotal(cells.index, cells.count, turn)(edges))
    made = (core + flank >= FEWEST_POINTS) & (core_length == _SIZES) & (flank_length > 0)
    made &= in_window(searched, (start + _SIZES / 2) * cells.width, cells.width, sample.periodic)
    if turn:
        made &= core_length + flank_length <= turn
    unit: Floats | float = 1.0
    if sample.weighted:
        # A sum of weights, in units of the heaviest, varies less than a count of that size.
        reaches = [max(CORE_CELLS) * (1 + ratio) for ratio in FLANK_RATIOS]
        unit = np.array([heaviest_near(cells, start, reach, turn) for reach in reaches])[:, None]
        masses = _intervals(RunningTotal(cells.index, cells.mass, turn)(edges))
        core, flank = (np.maximum(mass, 0) / unit for mass in masses)
    core_span, flank_span = _sizes(sample, cells, edges, model)
    core_size, flank_size = ((least + most) / 2 for least, most in (core_span, flank_span))
    surplus = core * flank_size - flank * core_size
    notable = made & (surplus**2 > WORTH_EXACT**2 * (core + flank) * core_size * flank_size)

    def picked(values: Floats) -> Floats:
        return np.broadcast_to(values, notable.shape)[notable]

    spans = [(picked(least), picked(most)) for least, most in (core_span, flank_span)]
    score = np.zeros(notable.shape)
    score[notable] = compare(picked(core), picked(flank), spans[0], spans[1])
    which, window = np.nonzero(score.any(axis=(0, 1)))
    excess = (
        np.where(flank_size > 0, surplus, 0)
        * unit
        / (np.maximum(flank_size, _LEAST_MASS) * sample.n)
    )
    width = _SIZES[which, 0] * cells.width
    centre = start[window] * cells.width + width / 2
    windows = Windows(centre, width, score[..., which, window], excess[..., which, window])
    return Scan(windows, _attainable(core + flank, core_size, flank_size, made))


def _sizes(sample: Sample, cells: Cells, edges: Ints, model: RunningTotal | None) -> list[Span]:
    """Of the cores and the flanks: their lengths or lattice sites, or the null model's masses.

    Rounding may have brought points in from half a step beyond either end, or taken them out.
    """
    step = sample.resolution.around(edges[len(FLANK_RATIOS)] * cells.width, 16 * cells.width)
    if model is None and sample.exact_lattice is not None:
        site, spacing = sample.exact_lattice
        place = (edges * cells.width - site) / spacing
        before, after = (np.ceil(place + side * LATTICE_TOLERANCE) for side in (-1, 1))
        return list(zip(_intervals(after, before), _intervals(before, after), strict=True))
    if model is None:
        doubt = step / cells.width
        return [(length - doubt, length + doubt) for length in _intervals(edges * 1.0)]
    finest = edges << (cells.level - sample.cells.level)
    margin = np.ceil(step / (2 * sample.cells.width) - 1e-3).astype(np.int64)
    before = model(finest - margin)
    after = model(finest + margin) if margin.any() else before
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
    ratios = np.array(FLANK_RATIOS)
    edges = start + _SIZES * np.concatenate((-ratios[::-1], [0, 1], 1 + ratios))[:, None, None]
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
