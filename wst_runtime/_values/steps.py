"""Find the step of an even lattice among sorted distinct values."""

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._types import Floats, Mask

FEWEST_SITES = 7
"""Repeated values needed to recognise a lattice that not all values are on."""

CROWDED = 5
"""Beside a site with so many values, the next site is empty less than once in a hundred."""

_MOST_DIGITS = 6
_JITTER = 0.15  # of a step: sixtieths printed with three decimals are still a lattice
_FEWEST_HEAPS = 10  # round values that must stand out for a mixture of precisions
_FINEST_DIVISOR = 6  # the smallest gap seen may be this many steps
_HEAP_SIGMA = 2.0  # by which a heap tops both neighbours, as one site in 300 does by chance
_FEWEST_RECURRING = 4  # evenly spaced values that stand out, for a warning
_PERIODS = range(2, 13)  # in sites: halves, fives, tens, twelfths, and those of changed units
_POOLED_SIGMA = 4.5  # which one of all those periods and phases reaches once in 2000 samples
_LARGEST_RESIDUAL = 3.0  # standard deviations that one site may add: two cannot reach that
_SHARP = 0.1  # of its count: a peak two sites wide at half height departs more from a cubic
_MOST = 0.95  # of the sample, which a lattice must hold; the rest may be misprints and codes


def lattice_step(values: np.ndarray, counts: Floats, repeated: Mask) -> float:
    """The step of the coarsest lattice that holds all the values, or most of the sample."""
    everywhere = common_divisor(values)
    if counts[repeated].sum() < counts.sum() / 2:
        return everywhere
    mostly = _typical_gap(_gaps(values[repeated])[0])
    return mostly if mostly > 1.5 * everywhere else everywhere


def common_divisor(values: np.ndarray) -> float:
    """The step of which every gap is a multiple; 0 if there is none. One gap shows none."""
    gaps, noise = _gaps(values)
    if len(gaps) < 2:
        return 0.0
    smallest = gaps.min()
    for divisor in range(1, _FINEST_DIVISOR + 1):
        step = gaps[gaps <= smallest * (1 + 0.5 / divisor)].mean() / divisor
        testable = gaps < 100 * step  # the step is not known well enough to span longer gaps
        if testable.sum() < max(len(gaps) / 2, 2):
            continue
        steps = gaps[testable] / step
        tolerance = np.minimum(0.01 + 2 * noise[testable] / step, _JITTER)
        if (np.abs(steps - np.rint(steps)) <= tolerance).all():
            return float(gaps[testable].sum() / np.rint(steps).sum())
    return 0.0


def decimal_heaping(
    values: np.ndarray, counts: Floats, repeated: Mask, decade: int, above: float
) -> float:
    """The coarsest decimal step to which a part of the values was rounded; 0 if there is none.

    Catalogues mix sources. Then one round value after another towers over all between them.
    One such heap will do for the step `above`, that of the next decade up.
    """
    noise = 4 * float(np.finfo(values.dtype if values.dtype.kind == "f" else float).eps)
    for step in 10.0 ** np.arange(decade, decade - _MOST_DIGITS, -1):
        place = values.astype(float) / step
        site = np.rint(place)
        is_round = np.abs(place - site) <= noise * np.abs(place)
        starts = run_starts(site)
        on = np.maximum.reduceat(counts * (is_round & repeated), starts)
        off = np.maximum.reduceat(counts * ~is_round, starts)
        heaps = np.count_nonzero((on > 2 * off) & (off > 0))
        fewest = 1 if np.isclose(step, above, atol=0) else _FEWEST_HEAPS
        if heaps >= max(fewest, np.count_nonzero(on * off) / 3):
            return float(step)
    return 0.0


def heaping(values: np.ndarray, counts: Floats) -> tuple[float, np.ndarray]:
    """The coarsest step, of any size, at which values are heaped, and the heaps; or 0.

    Heaps may nest, as ages do at fives and tens.
    """
    step, found = 0.0, values[:0]
    while True:
        heaps = values[_heaps(counts)]
        coarser = _typical_gap(_gaps(heaps)[0]) if len(heaps) >= _FEWEST_HEAPS else 0.0
        if coarser <= 1.5 * step:
            return step, found
        step, found = coarser, heaps
        rows = np.isin(values, heaps)
        values, counts = values[rows], counts[rows]


def recurring_step(values: np.ndarray, counts: Floats, step: float) -> float:
    """A step at which single values stand out, too few or too weakly to be sure of; or 0.

    They may stand below their neighbours: of five whole degrees Celsius, one takes a single
    whole degree Fahrenheit and the others two. `step` is the sample's own, or 0.
    """
    for odd in (_heaps(counts), _hollows(counts) & bool(step)):
        gaps = _gaps(values[odd])[0]
        if len(gaps) >= _FEWEST_RECURRING - 1:
            usual = float(np.median(gaps))
            if usual > 1.5 * step and np.mean(np.abs(gaps - usual) <= step + 1e-6 * usual) > 0.75:
                return usual
    return _pooled_period(values, counts, step) * step if step else 0.0


def _pooled_period(values: np.ndarray, counts: Floats, step: float) -> int:
    """The number of sites after which a departure from the neighbours' cubic recurs; or 0."""
    sites = np.rint(np.cumsum(np.append(0, np.diff(values.astype(float)) / step)))
    whole = np.flatnonzero(sites[4:] - sites[:-4] == 4)
    near = counts[whole + np.arange(5)[:, None]]
    residual, level = np.array([1, -4, 6, -4, 1]) @ near / 6, near.mean(axis=0)
    # Each site's residual is clipped, so that one favoured value cannot decide.
    clipped = np.clip(residual / np.sqrt(level * 70 / 36), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    clipped *= np.abs(residual) > _SHARP * level
    crowded = level >= CROWDED
    clipped, sites = clipped[crowded], sites[whole + 2][crowded].astype(np.int64)
    best = {0: _POOLED_SIGMA}
    for period in _PERIODS:
        totals, sizes = (np.bincount(sites % period, each, period) for each in (clipped, None))
        best[period] = float((np.abs(totals) / np.sqrt(sizes.clip(min=1))).max())
    return max(best, key=best.__getitem__)


def implied_count(nearest: Floats, second: Floats) -> Floats:
    """The most that a site may hold, given the two beside it, if the density is smooth.

    It covers any power law that starts one site further on, and any peak that is log-concave.
    """
    return nearest * np.maximum(1, nearest / (second + 1)) ** 2


def converted_lattice(values: np.ndarray, counts: Floats, fine: float) -> tuple[float, float]:
    """The step and a site of an even lattice that was rounded again to `fine`; or zeros.

    Whole degrees Celsius given as whole degrees Fahrenheit lie 2, 2, 2, 2 and 1 apart.
    """
    starts = run_starts(counts >= CROWDED)
    lengths = np.diff(starts, append=len(counts)) * (counts[starts] >= CROWDED)
    first, length = starts[lengths.argmax()], lengths.max()
    if not fine or length < FEWEST_SITES:
        return 0.0, 0.0
    origin = values[first]
    x = (values - origin).astype(float)
    run = x[first : first + length]
    gaps = np.rint(np.diff(run) / fine)
    if np.ptp(gaps) != 1 or min(np.sum(gaps == gaps.min()), np.sum(gaps == gaps.max())) < 2:
        return 0.0, 0.0
    step, offset = np.polyfit(np.arange(length), run, 1)
    for _ in range(2):  # the crowded run places the other sites, and they sharpen the step
        site = np.rint((x - offset) / step)
        on = np.abs(x - offset - step * site) <= 0.65 * fine  # half, and the error of the fit
        on[1:] &= np.diff(site) > 0
        if counts[on].sum() < _MOST * counts.sum():
            return 0.0, 0.0
        step, offset = np.polyfit(site[on], x[on], 1)
    return float(step), float(origin + offset)


def _heaps(counts: Floats) -> Mask:
    padded = np.pad(counts, 2, mode="edge")
    level = np.maximum(
        implied_count(padded[1:-3], padded[:-4]), implied_count(padded[3:-1], padded[4:])
    )
    return counts - level > _HEAP_SIGMA * np.sqrt(counts + level)


def _hollows(counts: Floats) -> Mask:
    padded = np.pad(counts, 1, mode="edge")
    level = np.minimum(padded[:-2], padded[2:])
    return level - counts > _HEAP_SIGMA * np.sqrt(counts + level)


def _gaps(values: np.ndarray) -> tuple[Floats, Floats]:
    """The gaps between sorted values that are more than float noise, and their noise."""
    if values.dtype.kind == "i":
        gaps = np.diff(values).view(np.uint64).astype(float)
        return gaps, np.zeros(len(gaps))
    wide = values.astype(float)
    gaps, size = np.diff(wide), np.maximum(np.abs(wide[1:]), np.abs(wide[:-1]))
    distinct = gaps > float_noise(wide)
    return gaps[distinct], (float(np.finfo(values.dtype).eps) * size)[distinct]


def float_noise(values: Floats) -> float:
    """The largest gap between sorted values that round-off may have made of equal ones."""
    if len(values) < 2:
        return 0.0
    return float(min(1e-13 * np.median(np.abs(values)), 1e-6 * np.diff(values).max()))


def _typical_gap(gaps: Floats) -> float:
    """The step of which most gaps are about a multiple, and many just one; 0 if there is none."""
    if len(gaps) < FEWEST_SITES - 1:
        return 0.0
    guess = np.quantile(gaps, 0.25, method="lower")
    single = np.abs(gaps / guess - 1) <= _JITTER
    step = gaps[single].mean()
    multiple = (np.abs(gaps / step - np.rint(gaps / step)) <= _JITTER) & (gaps > step / 2)
    return float(step) if single.mean() >= 1 / 3 and multiple.mean() >= 3 / 4 else 0.0
