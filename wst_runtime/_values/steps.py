"""Find the step of an even lattice among sorted distinct values.

The values may all lie on the lattice, be heaped on it among finer ones, or have been rounded again.
A *site* is a point of the lattice, and a *gap* is the distance between two successive values.
"""

from typing import NamedTuple

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Ints, Mask

FEWEST_SITES = 7
"""So many repeated values are needed to recognise a lattice that not all values are on."""

CROWDED = 5
"""Beside a site with so many values, the next site is empty less than once in a hundred."""

COARSER = 1.5
"""A step must be over so many times a known one to be worth telling apart from it."""

# Gaps that are multiples of a step.
_FINEST_DIVISOR = 6  # the smallest gap seen may be this many steps
_LONGEST_TESTABLE = 100  # steps: the step is not known well enough to span longer gaps
_EXACT = 0.01  # of a step: how far a gap may be from a multiple, besides its float noise
_JITTER = 0.15  # of a step: sixtieths printed with three decimals are still a lattice
_SHARE_OF_SINGLES = 1 / 3  # of the gaps, which must be one typical gap long
_SHARE_OF_MULTIPLES = 3 / 4  # of the gaps, which must be a whole number of typical gaps long
_NOISE_OF_SIZE = 1e-13  # of the median size of the values: what round-off may move them by
_NOISE_OF_GAP = 1e-6  # of the widest gap: round-off is never taken to be more

# Heaps.
_MOST_DIGITS = 6  # significant digits, of the finest decimal step at which heaps are sought
_ROUND_WITHIN = 4  # times the precision of its type: how near to a round number a round value is
_DECIMAL_TOWER = 2  # a round value is a heap if so many times as common as any that rounds to it
_FEWEST_HEAPS = 10  # round values that must stand out for a mixture of precisions
_HEAP_SIGMA = 2.0  # by which a heap tops both neighbours, as one site in 300 does by chance

# Values that stand out at even intervals, but only enough for a warning.
_FEWEST_RECURRING = 4  # evenly spaced values that stand out
_SHARE_OF_EVEN = 0.75  # of the gaps between them: more than this must be of the usual length
_PERIODS = range(2, 13)  # in sites: halves, fives, tens, twelfths, and those of changed units
_POOLED_SIGMA = 4.5  # which one of all those periods and phases reaches once in 2000 samples
_LARGEST_RESIDUAL = 3.0  # standard deviations that one site may add: two cannot reach that
_SHARP = 0.1  # of its count: a peak two sites wide at half height departs more from a cubic

# A lattice that was rounded twice.
_SHARE_ON_LATTICE = 0.95  # of the sample, which it must hold; the rest may be misprints and codes
_OFF_SITE = 0.65  # of the second step, by which a value may miss: half, and the error of the fit


class ConvertedLattice(NamedTuple):
    """An even lattice whose values were rounded again, to another step."""

    step: float
    site: float
    """Any one of its sites."""


class Heaping(NamedTuple):
    """The step at which a part of the values is heaped."""

    step: float
    heaps: np.ndarray
    """The values that stand out at that step."""


class _ValueGaps(NamedTuple):
    """The gaps between successive values."""

    lengths: Floats
    noise: Floats
    """The error that the precision of the values may leave in each length."""


def lattice_step(values: np.ndarray, counts: Floats, repeated: Mask) -> float:
    """Return the step of the coarsest lattice that holds all the values, or most of the sample."""
    of_all = common_divisor(values)
    if counts[repeated].sum() < counts.sum() / 2:
        return of_all
    of_most = _typical_gap(values[repeated])
    return of_most if of_most > COARSER * of_all else of_all


def common_divisor(values: np.ndarray) -> float:
    """Return the step of which every gap is a multiple, or 0. A single gap shows no step."""
    gaps, noise = _gaps(values)
    if len(gaps) < 2:
        return 0.0
    smallest = gaps.min()
    for divisor in range(1, _FINEST_DIVISOR + 1):
        # Suppose that the smallest gap is `divisor` steps, as is any within half a step of it.
        shortest = gaps[gaps <= smallest * (1 + 0.5 / divisor)]
        step = shortest.mean() / divisor
        testable = gaps < _LONGEST_TESTABLE * step
        if testable.sum() < max(len(gaps) / 2, 2):
            continue
        in_steps = gaps[testable] / step
        tolerance = np.minimum(_EXACT + 2 * noise[testable] / step, _JITTER)
        if (np.abs(in_steps - np.rint(in_steps)) <= tolerance).all():
            return float(gaps[testable].sum() / np.rint(in_steps).sum())
    return 0.0


def decimal_heaping(
    values: np.ndarray, counts: Floats, repeated: Mask, decade: int, step_above: float
) -> float:
    """Return the coarsest decimal step to which a part of one decade's values was rounded, or 0.

    Catalogues mix sources. Then one round value after another towers over all between them.
    One such heap will do for `step_above`, the step of the next decade up.
    """
    float_type = values.dtype if values.dtype.kind == "f" else float
    noise = _ROUND_WITHIN * float(np.finfo(float_type).eps)
    for step in 10.0 ** np.arange(decade, decade - _MOST_DIGITS, -1):
        place = values.astype(float) / step
        site = np.rint(place)
        is_round = np.abs(place - site) <= noise * np.abs(place)
        # For each site: the count of the round value, and the largest of those that round to it.
        starts = run_starts(site)
        on_site = np.maximum.reduceat(counts * (is_round & repeated), starts)
        off_site = np.maximum.reduceat(counts * ~is_round, starts)
        heaps = np.count_nonzero((on_site > _DECIMAL_TOWER * off_site) & (off_site > 0))
        sites_with_both = np.count_nonzero(on_site * off_site)
        fewest = 1 if np.isclose(step, step_above, atol=0) else _FEWEST_HEAPS
        if heaps >= max(fewest, sites_with_both / 3):
            return float(step)
    return 0.0


def heaping(values: np.ndarray, counts: Floats) -> Heaping | None:
    """Return the coarsest step, of any size, at which values are heaped; None if they are not.

    Heaps may nest, as ages do at fives and tens, so heaps are sought again among the heaps.
    """
    found, known_step = None, 0.0
    while True:
        heaps = values[_is_heap(counts)]
        step = _typical_gap(heaps) if len(heaps) >= _FEWEST_HEAPS else 0.0
        if step <= COARSER * known_step:
            return found
        found, known_step = Heaping(step, heaps), step
        rows = np.isin(values, heaps)
        values, counts = values[rows], counts[rows]


def recurring_step(values: np.ndarray, counts: Floats, step: float) -> float:
    """Return a step at which single values stand out, too few or too weakly to be sure of; or 0.

    They may stand below their neighbours: of five whole degrees Celsius, one takes a single
    whole degree Fahrenheit and the others two. `step` is the sample's own, or 0.
    """
    between_heaps = _even_spacing(values[_is_heap(counts)], step)
    if between_heaps or not step:  # the other two signs need a lattice
        return between_heaps
    between_hollows = _even_spacing(values[_is_hollow(counts)], step)
    if between_hollows:
        return between_hollows
    return _pooled_period(values, counts, step) * step


def _even_spacing(values: np.ndarray, step: float) -> float:
    """Return the spacing that most of these values keep, if it is coarser than `step`; or 0."""
    gaps = _gaps(values).lengths
    if len(gaps) < _FEWEST_RECURRING - 1:
        return 0.0
    usual = float(np.median(gaps))
    if not usual > COARSER * step:
        return 0.0
    is_usual = np.abs(gaps - usual) <= step + 1e-6 * usual  # within one step, and round-off
    return usual if is_usual.mean() > _SHARE_OF_EVEN else 0.0


def _pooled_period(values: np.ndarray, counts: Floats, step: float) -> int:
    """Return the number of sites after which a departure from the neighbours' cubic recurs; or 0.

    For each period, the departures of the sites of one phase are pooled into a normal deviate.
    """
    sites, departures = _departures_from_cubic(values, counts, step)
    best_period, best_score = 0, _POOLED_SIGMA
    for period in _PERIODS:
        phases = sites % period
        totals = np.bincount(phases, departures, minlength=period)
        sizes = np.bincount(phases, minlength=period)
        score = float((np.abs(totals) / np.sqrt(sizes.clip(min=1))).max())
        if score > best_score:
            best_period, best_score = period, score
    return best_period


def _departures_from_cubic(values: np.ndarray, counts: Floats, step: float) -> tuple[Ints, Floats]:
    """Return the numbers of the crowded sites, and how far each count is from a smooth one.

    The smooth count is the cubic through two neighbours on either side, which must all be
    occupied. The departure is in standard deviations, and is 0 where a smooth peak could cause it.
    """
    sites = np.rint(np.cumsum(np.append(0, np.diff(values.astype(float)) / step)))
    first_of_five = np.flatnonzero(sites[4:] - sites[:-4] == 4)
    five_counts = counts[first_of_five + np.arange(5)[:, None]]
    middle_sites = sites[first_of_five + 2]
    level = five_counts.mean(axis=0)
    residual = np.array([1, -4, 6, -4, 1]) @ five_counts / 6
    deviation = np.sqrt(level * 70 / 36)  # the squares of those five factors add up to 70/36
    # Each site's residual is clipped, so that one favoured value cannot decide.
    departures = np.clip(residual / deviation, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    departures *= np.abs(residual) > _SHARP * level
    crowded = level >= CROWDED
    return middle_sites[crowded].astype(np.int64), departures[crowded]


def implied_count(nearest: Floats, second: Floats) -> Floats:
    """Return the most that a site may hold if the density is smooth, given the two on one side.

    It covers any power law that starts one site further on, and any peak that is log-concave.
    """
    return nearest * np.maximum(1, nearest / (second + 1)) ** 2


def converted_lattice(values: np.ndarray, counts: Floats, fine: float) -> ConvertedLattice | None:
    """Return the even lattice that was rounded again to the step `fine`; None if there is none.

    Whole degrees Celsius given as whole degrees Fahrenheit lie 2, 2, 2, 2 and 1 apart.
    """
    first, length = _longest_run(counts >= CROWDED)
    if not fine or length < FEWEST_SITES:
        return None
    origin = values[first]
    x = (values - origin).astype(float)
    run = x[first : first + length]
    if not _has_two_successive_lengths(np.rint(np.diff(run) / fine)):
        return None
    step, offset = np.polyfit(np.arange(length), run, 1)
    for _ in range(2):  # the crowded run places the other sites, and they sharpen the step
        site = np.rint((x - offset) / step)
        on_lattice = np.abs(x - offset - step * site) <= _OFF_SITE * fine
        on_lattice[1:] &= np.diff(site) > 0  # a site takes only one value
        if counts[on_lattice].sum() < _SHARE_ON_LATTICE * counts.sum():
            return None
        step, offset = np.polyfit(site[on_lattice], x[on_lattice], 1)
    return ConvertedLattice(float(step), float(origin + offset))


def _longest_run(chosen: Mask) -> tuple[int, int]:
    """Return the first row and the length of the longest run of chosen rows."""
    starts = run_starts(chosen)
    lengths = np.where(chosen[starts], np.diff(starts, append=len(chosen)), 0)
    longest = lengths.argmax()
    return int(starts[longest]), int(lengths[longest])


def _has_two_successive_lengths(gaps: Floats) -> bool:
    """Return whether whole-numbered gaps are all k or k + 1 long, with at least two of each."""
    if np.ptp(gaps) != 1:
        return False
    return bool(np.sum(gaps == gaps.min()) >= 2 and np.sum(gaps == gaps.max()) >= 2)


def _is_heap(counts: Floats) -> Mask:
    """Return which counts lie significantly above what the counts on either side imply."""
    padded = np.pad(counts, 2, mode="edge")
    from_below = implied_count(nearest=padded[1:-3], second=padded[:-4])
    from_above = implied_count(nearest=padded[3:-1], second=padded[4:])
    level = np.maximum(from_below, from_above)
    return counts - level > _HEAP_SIGMA * np.sqrt(counts + level)


def _is_hollow(counts: Floats) -> Mask:
    """Return which counts lie significantly below both their neighbours."""
    padded = np.pad(counts, 1, mode="edge")
    level = np.minimum(padded[:-2], padded[2:])
    return level - counts > _HEAP_SIGMA * np.sqrt(counts + level)


def _gaps(values: np.ndarray) -> _ValueGaps:
    """Return those gaps between sorted values that are more than float noise."""
    if values.dtype.kind == "i":
        gaps = np.diff(values).view(np.uint64).astype(float)  # unsigned, a gap cannot overflow
        return _ValueGaps(gaps, np.zeros(len(gaps)))
    wide = values.astype(float)
    gaps = np.diff(wide)
    size = np.maximum(np.abs(wide[1:]), np.abs(wide[:-1]))
    noise = float(np.finfo(values.dtype).eps) * size
    distinct = gaps > float_noise(wide)
    return _ValueGaps(gaps[distinct], noise[distinct])


def float_noise(values: Floats) -> float:
    """Return the largest gap between sorted values that round-off may have made of equal ones."""
    if len(values) < 2:
        return 0.0
    usual_size, widest_gap = np.median(np.abs(values)), np.diff(values).max()
    return float(min(_NOISE_OF_SIZE * usual_size, _NOISE_OF_GAP * widest_gap))


def _typical_gap(values: np.ndarray) -> float:
    """Return the step of which most gaps are about a multiple, and many just one; or 0."""
    gaps = _gaps(values).lengths
    if len(gaps) < FEWEST_SITES - 1:
        return 0.0
    guess = np.quantile(gaps, 0.25, method="lower")
    is_single = np.abs(gaps / guess - 1) <= _JITTER
    step = gaps[is_single].mean()
    in_steps = gaps / step
    is_multiple = (np.abs(in_steps - np.rint(in_steps)) <= _JITTER) & (gaps > step / 2)
    if is_single.mean() >= _SHARE_OF_SINGLES and is_multiple.mean() >= _SHARE_OF_MULTIPLES:
        return float(step)
    return 0.0
