"""The count test, which needs no normality: compare the points in two adjacent intervals.

Given their total, the number in one of them is binomial if the density is level across both (or
proportional to the null model), and stochastically smaller if that interval is the lower one. The
test is made for a core of every dyadic width and position against a flank on either side.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import betainc, ndtri, rel_entr

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.nearby import FEWEST_POINTS, RunningTotal, crowded, dilate, heaviest_near
from wst_runtime._engine.sample import LATTICE_TOLERANCE, Sample
from wst_runtime._significance.window import Window, in_window
from wst_runtime._types import Floats, Ints, Mask

CORE_CELLS = (3, 4)
"""The lengths of the cores, in cells of each level."""

FLANK_RATIOS = (1, 8)
"""The lengths of the flanks, in cores."""

ATTAINABLE = 1e-4
"""A comparison with too few points to reach this p-value costs no false alarm (Tarone 1990)."""

WORTH_EXACT = 2.0
"""A smaller normal deviate cannot be significant, and is left at zero."""

_LEAST_MASS = 1e-15  # a difference of a model's running totals cannot tell less
_BATCH = 4096  # cores: levels with fewer are tested together, which saves calls of numpy
_CHANCE_LIMITS = (1e-300, 1 - 1e-16)  # keep a binomial chance off 0 and 1
_LEAST_SUCCESSES = 1e-9  # stands in for none, as the beta function needs a positive argument
_UNDERFLOW_SCORE = 37  # the chance of a larger normal deviate is near the smallest float
_ROUNDING_REACH = 16  # in cells: the coarsest rounding step so near to a core is taken as its own
_MARGIN_SLACK = 1e-3  # in cells: a margin so little above a whole number is not rounded up
_FARTHEST_EDGE = 2.0**62  # in cells: stands in for a bound too far for an int64

_SIZES = np.array(CORE_CELLS)[:, None]
_RATIOS = np.array(FLANK_RATIOS)

# An array [edge, core size, 1] of offsets from a core's left end, in cells. The edges ascend: the
# far ends of the left flanks, the two ends of the core, and the far ends of the right flanks.
_EDGES = _SIZES * np.concatenate((-_RATIOS[::-1], [0, 1], 1 + _RATIOS))[:, None, None]
_CORE_START = len(FLANK_RATIOS)
_CORE_END = _CORE_START + 1
_LEFT_FLANK_STARTS = slice(_CORE_START - 1, None, -1)  # in the order of FLANK_RATIOS
_RIGHT_FLANK_ENDS = slice(_CORE_END + 1, None)


class SizeSpan(NamedTuple):
    """The least and the most that an interval's size can be, given that the values were rounded."""

    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Cores:
    """The cores that differ from at least one flank."""

    centre: Floats
    width: Floats
    score: Floats
    """An array [side, ratio, core], positive where the core is the denser. Side 0 is left."""
    excess: Floats
    """The core's share of the sample less what each flank would give it, on the axes of `score`."""


@dataclass(frozen=True, eq=False)
class CountTest:
    """The outcome of a count test at all positions and widths."""

    cores: Cores
    tests: int
    """The number of one-sided comparisons that could have been significant."""


@dataclass(frozen=True, eq=False)
class _Intervals:
    """Cores and their flanks: arrays [side, ratio, core size, place], or broadcast to that."""

    left: Floats
    """The left end of the core, one for each place."""
    cell_width: Floats
    """The width of a cell of the core's level, one for each place."""
    made: Mask
    """Whether the comparison is made."""
    core: Floats
    """The count in the core."""
    flank: Floats
    """The count in the flank."""
    unit: Floats
    """The weight that counts as one in `core` and `flank`."""
    core_span: Floats
    """The core's expected size, with a first axis for the two fields of a `SizeSpan`."""
    flank_span: Floats
    """The flank's expected size, with a first axis for the two fields of a `SizeSpan`."""


_Arrays = TypeVar("_Arrays", Cores, _Intervals)


def binomial_score(k: Floats, rest: Floats, p: Floats) -> Floats:
    """Return the normal deviate of the exact chance of k or more of k + rest, each with chance p.

    A negative deviate is returned as 0.
    """
    p = np.clip(p, *_CHANCE_LIMITS)
    some = np.maximum(k, _LEAST_SUCCESSES)
    score = -ndtri(np.where(k > 0, betainc(some, rest + 1, p), 1.0))
    # Where that underflows, the deviance at k - 1 bounds it (Zubkov and Serov 2013).
    total = k + rest
    deviance = rel_entr(np.maximum(k - 1, 0), total * p) + rel_entr(rest + 1, total * (1 - p))
    bound = np.sqrt(2 * np.maximum(deviance, 0))
    return np.where(score > _UNDERFLOW_SCORE, bound, np.maximum(score, 0))


def compare(core: Floats, flank: Floats, core_size: SizeSpan, flank_size: SizeSpan) -> Floats:
    """Return the signed score of a core against a flank, from their counts and expected sizes.

    The sizes are taken least favourably: the denser at its most, and the other at its least.
    """
    denser = core * sum(flank_size) > flank * sum(core_size)
    many, few = np.where(denser, core, flank), np.where(denser, flank, core)
    most = np.where(denser, core_size.most, flank_size.most)
    least = np.where(denser, flank_size.least, core_size.least)
    total = most + np.maximum(least, 0)
    chance = np.divide(most, total, out=np.ones_like(total), where=total > 0)
    return np.where(denser, 1.0, -1.0) * binomial_score(many, few, chance)


def compare_counts(sample: Sample, model: Cells | None, window: Window | None = None) -> CountTest:
    """Compare every core with its flanks, at every level of the sample.

    `model` is the null's cells of the finest level, or None for a level density.
    """
    masses = None
    if model is not None:
        masses = RunningTotal(model.index, model.mass, sample.turn(model.level))
    parts, batch = [], []
    for cells in sample.levels:
        batch.append(_count_level(sample, cells, masses, window))
        if sum(len(part.left) for part in batch) > _BATCH or cells is sample.levels[-1]:
            parts.append(_test(_joined(batch), sample.n))
            batch = []
    return join_count_tests(parts)


def join_count_tests(parts: list[CountTest]) -> CountTest:
    """Return one outcome with the cores and the comparisons of all of these."""
    return CountTest(_joined([part.cores for part in parts]), sum(part.tests for part in parts))


def _joined(parts: list[_Arrays]) -> _Arrays:
    """Return one record whose arrays are those of the parts, end to end along the last axis."""
    if len(parts) == 1:
        return parts[0]
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*(np.concatenate(column, axis=-1) for column in columns))


def _count_level(
    sample: Sample, cells: Cells, model: RunningTotal | None, window: Window | None
) -> _Intervals:
    """Return the counts and the expected sizes of the cores and the flanks of one level."""
    turn = sample.turn(cells.level)
    start = dilate(crowded(cells, turn), max(CORE_CELLS), turn)
    edges = _edges(sample, cells, start)
    core_length, flank_length = _core_and_flanks(edges * 1.0)
    core, flank = _core_and_flanks(RunningTotal(cells.index, cells.count, turn)(edges))

    # A bound may shorten a flank, but not a core.
    made = (core + flank >= FEWEST_POINTS) & (core_length == _SIZES) & (flank_length > 0)
    made &= in_window(window, (start + _SIZES / 2) * cells.width, cells.width, sample.periodic)
    if turn:
        made &= core_length + flank_length <= turn

    unit: Floats = np.ones(len(start))
    if sample.weighted:
        # A sum of weights, in units of the heaviest, varies less than a count of that size.
        reaches = [max(CORE_CELLS) * (1 + ratio) for ratio in FLANK_RATIOS]
        unit = np.array([heaviest_near(cells, start, reach, turn) for reach in reaches])[:, None]
        masses = _core_and_flanks(RunningTotal(cells.index, cells.mass, turn)(edges))
        core, flank = (np.maximum(mass, 0) / unit for mass in masses)

    if model is None:
        core_span, flank_span = _level_sizes(sample, cells, edges)
    else:
        core_span, flank_span = _model_sizes(sample, cells, edges, model)
    return _Intervals(
        left=start * cells.width,
        cell_width=np.full(len(start), cells.width),
        made=made,
        core=core,
        flank=flank,
        unit=unit,
        core_span=np.array(core_span),
        flank_span=np.array(flank_span),
    )


def _test(counted: _Intervals, n: int) -> CountTest:
    """Score the cores against their flanks, and keep those that differ. The sample has n values."""
    core, flank = counted.core, counted.flank
    core_span, flank_span = SizeSpan(*counted.core_span), SizeSpan(*counted.flank_span)
    core_size = (core_span.least + core_span.most) / 2
    flank_size = (flank_span.least + flank_span.most) / 2

    # The normal approximation picks the comparisons that are worth the exact test.
    surplus = core * flank_size - flank * core_size
    points = core + flank
    notable = counted.made & (surplus**2 > WORTH_EXACT**2 * points * core_size * flank_size)
    exact = np.unravel_index(np.flatnonzero(notable), notable.shape)

    def pick(values: Floats, where: tuple[Any, ...]) -> Floats:
        """Return these entries of an array that broadcasts to [side, ratio, core size, place]."""
        return np.broadcast_to(values, notable.shape)[where]

    score = np.zeros(notable.shape)
    score[exact] = compare(
        pick(core, exact),
        pick(flank, exact),
        SizeSpan(pick(core_span.least, exact), pick(core_span.most, exact)),
        SizeSpan(pick(flank_span.least, exact), pick(flank_span.most, exact)),
    )

    # A core that differs from any flank is kept with all of them.
    size_index, place = np.nonzero(score.any(axis=(0, 1)))
    found = (..., size_index, place)
    found_flank_size = pick(flank_size, found)
    excess = np.where(found_flank_size > 0, surplus[found], 0) * pick(counted.unit, found)
    excess /= np.maximum(found_flank_size, _LEAST_MASS) * n
    width = _SIZES[size_index, 0] * counted.cell_width[place]
    cores = Cores(counted.left[place] + width / 2, width, score[found], excess)
    return CountTest(cores, _attainable(points, core_size, flank_size, counted.made))


def _level_sizes(sample: Sample, cells: Cells, edges: Ints) -> tuple[SizeSpan, SizeSpan]:
    """Return the sizes of the cores and of the flanks under a level density.

    They are numbers of sites if the values sit on an exact lattice, and otherwise lengths in cells.
    Rounding may have brought points in from half a step beyond either end, or taken them out.
    """
    if sample.exact_lattice is not None:
        site, spacing = sample.exact_lattice
        place = (edges * cells.width - site) / spacing
        return _spans(np.ceil(place - LATTICE_TOLERANCE), np.ceil(place + LATTICE_TOLERANCE))
    leeway = _rounding_step(sample, cells, edges) / cells.width
    core, flank = _core_and_flanks(edges * 1.0)
    return SizeSpan(core - leeway, core + leeway), SizeSpan(flank - leeway, flank + leeway)


def _model_sizes(
    sample: Sample, cells: Cells, edges: Ints, model: RunningTotal
) -> tuple[SizeSpan, SizeSpan]:
    """Return the null model's masses in the cores and in the flanks.

    Rounding may have brought points in from half a step beyond either end, or taken them out.
    """
    finest_edges = edges << (cells.level - sample.cells.level)
    if not sample.resolution.is_rounded:
        masses = _core_and_flanks(model(finest_edges))
        core, flank = (np.maximum(mass, _LEAST_MASS) for mass in masses)
        return SizeSpan(core, core), SizeSpan(flank, flank)
    half_step = _rounding_step(sample, cells, edges) / (2 * sample.cells.width)
    margin = np.ceil(half_step - _MARGIN_SLACK).astype(np.int64)
    core_span, flank_span = _spans(model(finest_edges - margin), model(finest_edges + margin))
    return _positive(core_span), _positive(flank_span)


def _rounding_step(sample: Sample, cells: Cells, edges: Ints) -> Floats:
    """Return the coarsest rounding step near each core."""
    return sample.resolution.around(edges[_CORE_START] * cells.width, _ROUNDING_REACH * cells.width)


def _spans(before: Floats, after: Floats) -> tuple[SizeSpan, SizeSpan]:
    """Return the sizes of the cores and of the flanks, whose edges are not known exactly.

    `before` and `after` are running totals at the lowest and the highest place of each edge.
    """
    least_core, least_flank = _core_and_flanks(after, at_ends=before)
    most_core, most_flank = _core_and_flanks(before, at_ends=after)
    return SizeSpan(least_core, most_core), SizeSpan(least_flank, most_flank)


def _positive(masses: SizeSpan) -> SizeSpan:
    """Return a span of a model's masses with neither end below the least that can be told."""
    return SizeSpan(np.maximum(masses.least, _LEAST_MASS), np.maximum(masses.most, _LEAST_MASS))


def _attainable(points: Floats, core_size: Floats, flank_size: Floats, made: Mask) -> int:
    """Count the one-sided comparisons that could be significant, were all points on one side."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a flank cut by a bound has no size
        odds = np.maximum(flank_size, 0) / core_size
        # Each is minus the logarithm of that outcome's chance.
        all_in_core = points * np.log1p(odds)
        all_in_flank = points * np.log1p(1 / odds)
    needed = -np.log(ATTAINABLE)
    clumps = np.count_nonzero(made & (all_in_core >= needed))
    gaps = np.count_nonzero(made & (all_in_flank >= needed))
    return int(clumps + gaps)


def _edges(sample: Sample, cells: Cells, start: Ints) -> Ints:
    """Return an array [edge, core size, place] of the edges of the cores and their flanks.

    The cores begin at the cells `start`. The edges are in cells, and run from the end of the
    longest left flank to that of the longest right one.
    """
    edges = start + _EDGES
    if sample.bounds == (-np.inf, np.inf):
        return edges
    # A cell that a bound cuts is left out.
    lower, upper = np.clip(np.array(sample.bounds) / cells.width, -_FARTHEST_EDGE, _FARTHEST_EDGE)
    return edges.clip(int(np.ceil(lower)), int(np.floor(upper)))


def _core_and_flanks(totals: Floats, at_ends: Floats | None = None) -> tuple[Floats, Floats]:
    """Return the amounts in the cores and in the flanks, from running totals at the edges.

    Those of the flanks have two more axes in front, [side, ratio]. `at_ends`, if given, replaces
    `totals` for the right end of each interval.
    """
    ends = totals if at_ends is None else at_ends
    core = ends[_CORE_END] - totals[_CORE_START]
    left = ends[_CORE_START] - totals[_LEFT_FLANK_STARTS]
    right = ends[_RIGHT_FLANK_ENDS] - totals[_CORE_END]
    return core, np.array([left, right])
