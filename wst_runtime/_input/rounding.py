"""Detect that the values were rounded: to a fixed step, to a few digits, or to float32."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import run_starts
from wst_runtime._input.summary import Sketch
from wst_runtime._types import Floats, Mask

_FEWEST_SITES = 7  # repeated values needed to recognise a lattice that not all values are on
_MOST_DIGITS = 6
_JITTER = 0.15  # of a step: sixtieths printed with three decimals are still a lattice
_FEWEST_HEAPS = 10  # round values that must stand out for a mixture of precisions
_FINEST_DIVISOR = 6  # the smallest gap seen may be this many steps


@dataclass(frozen=True)
class Rounding:
    """All in plain values, before any logarithm."""

    step: float = 0.0
    """The step throughout the sample; 0 if there is none."""
    anchor: float = 0.0
    """One point of that lattice."""
    decades: tuple[tuple[int, float], ...] = ()
    """(k, step) where the values from 10**k to 10**(k + 1) in size have a coarser step, all
    of them or a part."""
    precision: str | None = None
    """The type of float that the values were stored in, if shorter than float64."""

    def step_at(self, values: Floats) -> Floats:
        steps = np.full(len(values), self.step)
        decade = _decade(values)
        for k, step in self.decades:
            steps[decade == k] = step
        if self.precision:
            size = np.minimum(np.abs(values), np.finfo(self.precision).max / 2)
            steps = np.maximum(steps, np.spacing(size.astype(self.precision)))
        return steps


def detect_rounding(sketch: Sketch) -> Rounding:
    repeated = sketch.repeated
    if not repeated.any():  # without ties a step is far below any scale that the data reach
        return Rounding()
    values, counts = sketch.values, sketch.counts
    step = _lattice_step(values, counts, repeated)
    floats = values.astype(float)
    decade = _decade(floats)
    decades: dict[int, float] = {}
    for k in np.unique(decade[repeated]).astype(int)[::-1].tolist():
        rows = decade == k
        own = _favoured_step(values[rows], counts[rows], repeated[rows], k, decades.get(k + 1, 0))
        if repeated[rows].sum() >= _FEWEST_SITES:
            own = max(own, _lattice_step(values[rows], counts[rows], repeated[rows]))
        if own > 1.5 * step:
            decades[k] = own
    anchor = float(floats[np.argmax(counts)])
    return Rounding(step, anchor, tuple(decades.items()), _precision(floats, values.dtype))


def _decade(values: Floats) -> Floats:
    return np.floor(np.log10(np.maximum(np.abs(values), 1e-300)) + 1e-9)


def _precision(values: Floats, dtype: np.dtype) -> str | None:
    if dtype.kind == "f" and dtype.itemsize < 8:
        return dtype.name
    with np.errstate(over="ignore"):
        fits = dtype.kind == "f" and np.array_equal(values.astype(np.float32), values)
    return "float32" if fits else None


def _lattice_step(values: np.ndarray, counts: Floats, repeated: Mask) -> float:
    """The step of the coarsest lattice that holds all the values, or most of the sample."""
    everywhere = _common_divisor(values)
    if counts[repeated].sum() < counts.sum() / 2:
        return everywhere
    mostly = _typical_gap(_gaps(values[repeated])[0])
    return mostly if mostly > 1.5 * everywhere else everywhere


def _favoured_step(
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
        on = np.add.reduceat(counts * (is_round & repeated), starts)
        off = np.maximum.reduceat(counts * ~is_round, starts)
        heaps = np.count_nonzero((on > 2 * off) & (off > 0))
        fewest = 1 if np.isclose(step, above, atol=0) else _FEWEST_HEAPS
        if heaps >= max(fewest, np.count_nonzero(on * off) / 3):
            return float(step)
    return 0.0


def _gaps(values: np.ndarray) -> tuple[Floats, Floats]:
    """The gaps between sorted values that are more than float noise, and their noise."""
    if values.dtype.kind == "i":
        gaps = np.diff(values).view(np.uint64).astype(float)
        return gaps, np.zeros(len(gaps))
    wide = values.astype(float)
    gaps, size = np.diff(wide), np.maximum(np.abs(wide[1:]), np.abs(wide[:-1]))
    distinct = gaps > min(1e-13 * np.median(np.abs(wide)), 1e-6 * gaps.max(initial=0))
    return gaps[distinct], (float(np.finfo(values.dtype).eps) * size)[distinct]


def _common_divisor(values: np.ndarray) -> float:
    """The step of which every gap is a multiple; 0 if there is none."""
    gaps, noise = _gaps(values)
    if len(gaps) == 0:
        return 0.0
    smallest = gaps.min()
    for divisor in range(1, _FINEST_DIVISOR + 1):
        step = gaps[gaps < smallest * (1 + 0.5 / divisor)].mean() / divisor
        testable = gaps < 100 * step  # the step is not known well enough to span longer gaps
        misfit = np.abs(gaps / step - np.rint(gaps / step))[testable]
        tolerance = np.minimum(0.01 + 2 * noise[testable] / step, _JITTER)
        if testable.mean() >= 0.5 and (misfit <= tolerance).all():
            return float(gaps[testable].sum() / np.rint(gaps[testable] / step).sum())
    return 0.0


def _typical_gap(gaps: Floats) -> float:
    """The step of which most gaps are about a multiple, and many just one; 0 if there is none."""
    if len(gaps) < _FEWEST_SITES - 1:
        return 0.0
    guess = np.quantile(gaps, 0.25, method="lower")
    single = np.abs(gaps / guess - 1) <= _JITTER
    step = gaps[single].mean()
    multiple = (np.abs(gaps / step - np.rint(gaps / step)) <= _JITTER) & (gaps > step / 2)
    return float(step) if single.mean() >= 1 / 3 and multiple.mean() >= 3 / 4 else 0.0
