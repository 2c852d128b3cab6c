"""Tell how the values were rounded: as the user declares, or as their repeats show."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wst_runtime._engine.resolution import UNROUNDED, Resolution
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.containers import is_dask
from wst_runtime._input.limits import Number
from wst_runtime._input.pairing import paired
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.sketch import Sketch
from wst_runtime._types import Floats, Mask
from wst_runtime._values.bins import Bins, declared_bins, detect_bins
from wst_runtime._values.heaps import FEWEST_HEAPS, Heaps, find_heaps
from wst_runtime._values.steps import (
    COARSER,
    FEWEST_SITES,
    common_divisor,
    converted_lattice,
    decimal_heaping,
    lattice_step,
)

WIDEST_HEAP_STEP = 1 / 3
"""Under log, the spacing of heaps counts for no more than this part of their value.

In dex it grows without limit towards zero, and the first few heaps would hide every scale.
"""

_SAME = 0.02  # relative: a declared step within this of a detected one is that step
_EXACT_INTEGERS = 2**50  # below this, integers can be handled as floats
_WIDEST = 2.0**20  # under log, a step counts for no more than so many times its value
_DECADES = 300  # beyond which a step would overflow or vanish
_EQUAL_WIDTHS = 1e-9  # relative: declared widths that differ by no more are one step
_ROUND_OFF = 1e-9  # relative: a value so little below a power of ten is in the decade above

_FEWEST_SHORT_FLOATS = 7  # distinct values that all fit float32, to show that they were stored so
_KNOTS_PER_OCTAVE = 8  # of the step, where that changes along the axis


class CoarserStep(NamedTuple):
    """A step that all or a part of the values have whose size is from `low` to below `high`."""

    low: float
    high: float
    step: float


@dataclass(frozen=True, eq=False)
class Rounding:
    """The steps to which a sample was rounded, in plain values, before any logarithm."""

    step: float = 0.0
    """The step throughout the sample; 0 if there is none."""
    coarser: tuple[CoarserStep, ...] = ()
    """The coarser steps that values of certain sizes have."""
    heaps: Heaps | None = None
    """The heaps, if those steps do not explain them."""
    bins: Bins | None = None
    """A step that changes along the axis in some other way."""
    precision: str | None = None
    """The type of float that the values were stored in, if shorter than float64."""
    site: float | None = None
    """If the values lie only near the lattice of `step`, one of its sites."""
    declared: bool = False
    """Whether the user gave the rounding."""

    def step_at(self, values: Floats) -> Floats:
        """Return the coarsest step that applies at each of these values."""
        steps = np.full(len(values), self.step)
        size = np.abs(values)
        for low, high, step in self.coarser:
            rows = (size >= low * (1 - _ROUND_OFF)) & (size < high * (1 - _ROUND_OFF))
            steps[rows] = np.maximum(steps[rows], step)
        if self.heaps is not None:
            steps = np.maximum(steps, self.heaps.step_at(values))
        if self.bins is not None:
            steps = np.maximum(steps, self.bins.width_at(values))
        if self.precision:
            size = np.minimum(size, np.finfo(self.precision).max / 2)
            steps = np.maximum(steps, np.spacing(size.astype(self.precision)))
        return steps

    def on_sites(self, values: np.ndarray) -> Floats:
        """Return the values moved to the nearest sites of the lattice through `site`."""
        assert self.site is not None
        return self.site + self.step * np.rint((values.astype(float) - self.site) / self.step)


def check_rounding(given: Any, sample: Any, units: Units, period: Number | None) -> Rounding | None:
    """Return the rounding that the option declares; None if it is to be detected."""
    if given is None:
        return None
    if isinstance(given, str | bool):
        raise InputError(f"rounding must be a step, or one width for each value, not {given!r}.")
    widths = units.of_lengths.strip(paired(sample, given, "rounding"), "rounding").astype(float)
    if widths.ndim == 0:
        _check_widths(widths, period)
        return Rounding(float(widths), declared=True)
    return _declared_widths(widths, sample, units, period)


def _declared_widths(widths: Floats, sample: Any, units: Units, period: Number | None) -> Rounding:
    """Return the rounding that one width for each value declares: one step if all are equal."""
    if is_dask(sample):
        raise InputError(
            "One width for each value needs the sample in memory. Compute it, or give one step."
        )
    column = unwrap(sample, "sample")
    check_same_length("rounding widths", widths.size, len(column.data))
    if units.time:
        values = units.strip(column.data, "sample").astype(float)
        usable = ~np.isnat(column.data)
    else:
        values = column.data.astype(float)
        usable = np.isfinite(values)
    if column.missing is not None:
        usable &= ~column.missing
    values, widths = values[usable], widths.ravel()[usable]
    _check_widths(widths, period)
    if not len(widths) or np.ptp(widths) <= _EQUAL_WIDTHS * widths.max():
        return Rounding(float(widths.max(initial=0)), declared=True)
    bins = declared_bins(values if period is None else values % period, widths)
    return Rounding(bins=bins, declared=True)


def length_option(units: Units, plain: float) -> str:
    """Return a length as an option takes it: a bare number, which for times is in seconds."""
    return f"{plain / units.ticks_per_second:.4g}"


def _check_widths(widths: Floats, period: Number | None) -> None:
    """Refuse widths that are negative, not finite, or over half the period."""
    wrong = ~((widths >= 0) & np.isfinite(widths))
    if wrong.any():
        raise InputError(
            f"rounding must be finite and not negative, but holds {widths[wrong].flat[0]:g}. "
            "Give the step to which the values were rounded, or 0 for exact values."
        )
    if period is not None and (widths > period / 2).any():
        raise InputError("rounding is over half the period. Give both in the sample's unit.")


def find_rounding(sketch: Sketch, declared: Rounding | None) -> Rounding:
    """Return the declared rounding, if any, or else the one that is detected.

    A declared step gives way to a lattice of nearly that step that was rounded twice, since only
    the detection knows its sites.
    """
    if declared is None:
        return detect_rounding(sketch)
    if declared.step:
        detected = detect_rounding(sketch)
        if detected.site is not None and abs(detected.step / declared.step - 1) < _SAME:
            return replace(detected, declared=True)
    return declared


def detect_rounding(sketch: Sketch) -> Rounding:
    """Return the rounding that the repeats of a sample's values show.

    A lattice that was rounded twice comes first, then unequal bins, and last an even step with
    any coarser ones of single decades and of heaps.
    """
    repeated = sketch.repeated
    if not repeated.any():  # without ties a step is far below any scale that the data reach
        return Rounding()
    values = sketch.values
    floats, precision = values.astype(float), _precision(values)
    unit = _unit_count(sketch)
    independent = sketch.counts / unit
    floats_are_exact = values.dtype.kind == "f" or np.abs(floats).max() < _EXACT_INTEGERS

    if floats_are_exact:
        lattice = converted_lattice(values, independent, common_divisor(values))
        if lattice is not None:
            return Rounding(lattice.step, site=lattice.site)
    step = lattice_step(values, sketch.counts, repeated)
    even = Rounding(step, _coarser_decades(sketch, step), precision=precision)
    if floats_are_exact:
        bins = detect_bins(floats, independent, even.step_at(floats))
        if bins is not None:
            return Rounding(bins=bins, precision=precision)
    next_is_adjacent = np.diff(floats) < COARSER * even.step_at(floats[1:])
    heaps = find_heaps(floats, sketch.counts, unit, next_is_adjacent)
    if heaps is None:
        return even
    unexplained = np.count_nonzero(heaps.steps > COARSER * even.step_at(heaps.values))
    return replace(even, heaps=heaps) if unexplained >= FEWEST_HEAPS else even


def _unit_count(sketch: Sketch) -> float:
    """Return the count that stands for one independent value.

    Rows that were all copied alike tell no more of a lattice than one of each, so it is the common
    divisor of the counts, or the slack if they are not exact. Counts that are all equal have 1.
    """
    counts = sketch.counts
    if counts.min() == counts.max():
        return 1.0
    return sketch.slack or float(np.gcd.reduce(counts.astype(np.int64)))


def _coarser_decades(sketch: Sketch, step: float) -> tuple[CoarserStep, ...]:
    """Return the steps of the decades that are rounded more coarsely than `step`, largest first."""
    decades = _decade(sketch.values.astype(float))
    repeated = sketch.repeated
    with_repeats = np.unique(decades[repeated & (np.abs(decades) < _DECADES)]).astype(int)
    steps: dict[int, float] = {}
    for decade in reversed(with_repeats.tolist()):
        part = sketch.take(decades == decade)
        step_above = steps.get(decade + 1, 0)
        own = decimal_heaping(part.values, part.counts, part.repeated, decade, step_above)
        if part.repeated.sum() >= FEWEST_SITES:
            own = max(own, lattice_step(part.values, part.counts, part.repeated))
        if own > COARSER * step:
            steps[decade] = own
    return tuple(CoarserStep(10.0**k, 10.0 ** (k + 1), own) for k, own in steps.items())


def _decade(values: Floats) -> Floats:
    """Return the exponent of the power of ten at or below the size of each value."""
    return np.floor(np.log10(np.maximum(np.abs(values), 10.0**-_DECADES)) + _ROUND_OFF)


def _precision(values: np.ndarray) -> str | None:
    """Return the name of the float type shorter than float64 that held the values, if any did."""
    if values.dtype.kind != "f":
        return None
    if values.dtype.itemsize < 8:
        return values.dtype.name
    with np.errstate(over="ignore"):
        fits = np.array_equal(values.astype(np.float32), values)
    return "float32" if fits and len(values) >= _FEWEST_SHORT_FLOATS else None


def in_dex(steps: Floats, starts: Floats) -> Floats:
    """Return the lengths in dex of steps that begin at these positive values."""
    return np.log10(1 + np.minimum(steps / _WIDEST, starts) / starts * _WIDEST)


def resolution_of(rounding: Rounding, axis: Axis, values: np.ndarray) -> Resolution:
    """Return the rounding on the internal axis, from the sample's sorted distinct `values`."""
    x, plain, bins = axis.from_plain(values), values.astype(float), rounding.bins
    steps = rounding.step_at(plain)
    if not steps.any():
        return UNROUNDED
    if axis.log:
        if rounding.heaps is not None:
            without_heaps = replace(rounding, heaps=None).step_at(plain)
            steps = np.maximum(without_heaps, np.minimum(steps, WIDEST_HEAP_STEP * plain))
        # A wide bin reaches further down than up, but one that reaches zero has no length in dex.
        below = 0.0 if bins is None else np.minimum(steps, plain) / 2
        steps = in_dex(steps, plain - below)
    steps = steps / axis.step
    knots = _is_knot(steps)
    if bins is None or bins.borders is None:
        return Resolution(x[knots], steps[knots])
    borders = axis.from_plain(bins.borders)
    return Resolution(x[knots], steps[knots], borders[np.isfinite(borders)])


def _is_knot(steps: Floats) -> Mask:
    """Return which steps to keep: the first and the last of each run of nearly equal ones."""
    levels = np.floor(_KNOTS_PER_OCTAVE * np.log2(steps + 1e-300))  # a step may be 0
    changes = np.abs(np.diff(levels)) > 0
    is_first = np.concatenate(([True], changes))
    is_last = np.concatenate((changes, [True]))
    return is_first | is_last
