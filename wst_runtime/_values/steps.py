"""Find the step of an even lattice among sorted distinct values.

The values may all lie on the lattice, be mixed with finer ones, or have been rounded again.
A *site* is a point of the lattice, and a *gap* is the distance between two successive values.
"""

from typing import NamedTuple

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Mask
from wst_runtime._values.heaps import FEWEST_HEAPS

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

# Values of mixed precision.
_MOST_DIGITS = 6  # significant digits, of the finest decimal step at which heaps are sought
_ROUND_WITHIN = 4  # times the precision of its type: how near to a round number a round value is
_DECIMAL_TOWER = 2  # a round value is a heap if so many times as common as any that rounds to it


# A lattice that was rounded twice.
_SHARE_ON_LATTICE = 0.95  # of the sample, which it must hold; the rest may be misprints and codes
_OFF_SITE = 0.65  # of the second step, by which a value may miss: half, and the error of the fit


class ConvertedLattice(NamedTuple):
    """An even lattice whose values were rounded again, to another step."""

    step: float
    site: float
    """Any one of its sites."""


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
        fewest = 1 if np.isclose(step, step_above, atol=0) else FEWEST_HEAPS
        if heaps >= max(fewest, sites_with_both / 3):
            return float(step)
    return 0.0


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
