"""How the values were rounded: as the user declares, or as their repeats show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._engine.resolution import UNROUNDED, Resolution
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.containers import is_dask
from wst_runtime._input.limits import Number
from wst_runtime._input.pairing import paired
from wst_runtime._input.unwrap import check_same_length, unwrap
from wst_runtime._passes.sketch import Sketch
from wst_runtime._types import Floats
from wst_runtime._values.bins import Bins, declared_bins, detect_bins
from wst_runtime._values.steps import (
    FEWEST_SITES,
    common_divisor,
    converted_lattice,
    decimal_heaping,
    heaping,
    lattice_step,
    recurring_step,
)

_COARSER = 1.5  # times a known step, for another to be worth telling apart
_SAME = 0.02  # relative: a declared step within this of a detected one is that step
_EXACT_INTEGERS = 2**50  # below this, integers can be handled as floats
_WIDEST = 2.0**20  # under log, a step counts for no more than so many times its value
_DECADES = 300  # beyond which a step would overflow or vanish


@dataclass(frozen=True, eq=False)
class Rounding:
    """All in plain values, before any logarithm."""

    step: float = 0.0
    """The step throughout the sample; 0 if there is none."""
    coarser: tuple[tuple[float, float, float], ...] = ()
    """(from, to, step) where values of that size have a coarser step, all of them or a part."""
    bins: Bins | None = None
    """A step that changes along the axis in some other way."""
    precision: str | None = None
    """The type of float that the values were stored in, if shorter than float64."""
    site: float | None = None
    """If the values lie only near the lattice of `step`, one of its sites."""
    declared: bool = False

    def step_at(self, values: Floats) -> Floats:
        steps = np.full(len(values), self.step)
        size = np.abs(values)
        for low, high, step in self.coarser:
            rows = (size >= low * (1 - 1e-9)) & (size < high * (1 - 1e-9))
            steps[rows] = np.maximum(steps[rows], step)
        if self.bins is not None:
            steps = np.maximum(steps, self.bins.width_at(values))
        if self.precision:
            size = np.minimum(size, np.finfo(self.precision).max / 2)
            steps = np.maximum(steps, np.spacing(size.astype(self.precision)))
        return steps

    def on_sites(self, values: np.ndarray) -> Floats:
        """The nearest sites of the lattice through `site`."""
        assert self.site is not None
        return self.site + self.step * np.rint((values.astype(float) - self.site) / self.step)


def check_rounding(given: Any, sample: Any, units: Units, period: Number | None) -> Rounding | None:
    """The rounding that the option declares; None if it is to be detected."""
    if given is None:
        return None
    if isinstance(given, str | bool):
        raise InputError(f"rounding must be a step, or one width for each value, not {given!r}.")
    widths = units.of_lengths.strip(paired(sample, given, "rounding"), "rounding").astype(float)
    if widths.ndim == 0:
        _check_widths(widths, period)
        return Rounding(float(widths), declared=True)
    if is_dask(sample):
        raise InputError(
            "One width for each value needs the sample in memory. Compute it, or give one step."
        )
    column = unwrap(sample, "sample")
    check_same_length("rounding widths", widths.size, len(column.data))
    values = (units.strip(column.data, "sample") if units.time else column.data).astype(float)
    usable = ~np.isnat(column.data) if units.time else np.isfinite(values)
    usable &= True if column.missing is None else ~column.missing
    values, widths = values[usable], widths.ravel()[usable]
    _check_widths(widths, period)
    if not len(widths) or np.ptp(widths) <= 1e-9 * widths.max():
        return Rounding(float(widths.max(initial=0)), declared=True)
    bins = declared_bins(values if period is None else values % period, widths)
    return Rounding(bins=bins, declared=True)


def length_option(units: Units, plain: float) -> str:
    """A length as an option takes it: a bare number, which for times is in seconds."""
    return f"{plain / units.ticks_per_second:.4g}"


def _check_widths(widths: Floats, period: Number | None) -> None:
    wrong = ~((widths >= 0) & np.isfinite(widths))
    if wrong.any():
        raise InputError(
            f"rounding must be finite and not negative, but holds {widths[wrong].flat[0]:g}. "
            "Give the step to which the values were rounded, or 0 for exact values."
        )
    if period is not None and (widths > period / 2).any():
        raise InputError("rounding is over half the period. Give both in the sample's unit.")


def find_rounding(sketch: Sketch, declared: Rounding | None) -> Rounding:
    """The declared rounding, if any, else the one that is detected."""
    if declared is None:
        return detect_rounding(sketch)
    if declared.step:
        detected = detect_rounding(sketch)
        if detected.site is not None and abs(detected.step / declared.step - 1) < _SAME:
            return replace(detected, declared=True)
    return declared


def detect_rounding(sketch: Sketch) -> Rounding:
    repeated = sketch.repeated
    if not repeated.any():  # without ties a step is far below any scale that the data reach
        return Rounding()
    values, counts = sketch.values, sketch.counts
    floats, precision = values.astype(float), _precision(values)
    seen = _independent_counts(sketch)
    exact = values.dtype.kind == "f" or np.abs(floats).max() < _EXACT_INTEGERS
    if exact:
        step, site = converted_lattice(values, seen, common_divisor(values))
        if step:
            return Rounding(step, site=site)
    step = lattice_step(values, counts, repeated)
    even = Rounding(step, _coarser_decades(sketch, step), precision=precision)
    bins = detect_bins(floats, seen, even.step_at(floats)) if exact else None
    if bins is not None:
        return Rounding(bins=bins, precision=precision)
    return replace(even, coarser=even.coarser + _heaped(values, seen, even))


def suspected_step(sketch: Sketch, rounding: Rounding) -> float:
    """A coarser step that a part of the values seems to have, though it was not allowed for."""
    settled = rounding.declared or rounding.bins is not None or rounding.site is not None
    if settled or not sketch.repeated.any():
        return 0.0
    step = recurring_step(sketch.values, _independent_counts(sketch), rounding.step)
    known = max((coarse for *_, coarse in rounding.coarser), default=0.0)
    return step if step > _COARSER * known else 0.0


def _independent_counts(sketch: Sketch) -> Floats:
    """Rows that were all copied alike tell no more of a lattice than one of each."""
    counts = sketch.counts
    copies = sketch.slack or np.gcd.reduce(counts.astype(np.int64))
    return counts / (copies if counts.min() < counts.max() else 1)


def _coarser_decades(sketch: Sketch, step: float) -> tuple[tuple[float, float, float], ...]:
    decade, repeated = _decade(sketch.values.astype(float)), sketch.repeated
    steps: dict[int, float] = {}
    for k in np.unique(decade[repeated & (np.abs(decade) < _DECADES)]).astype(int)[::-1].tolist():
        rows = decade == k
        part = (sketch.values[rows], sketch.counts[rows], repeated[rows])
        own = decimal_heaping(*part, k, steps.get(k + 1, 0))
        if repeated[rows].sum() >= FEWEST_SITES:
            own = max(own, lattice_step(*part))
        if own > _COARSER * step:
            steps[k] = own
    return tuple((10.0**k, 10.0 ** (k + 1), own) for k, own in steps.items())


def _heaped(
    values: np.ndarray, counts: Floats, known: Rounding
) -> tuple[tuple[float, float, float], ...]:
    """A step of heaps that is not yet known. It holds from the decade of the smallest upwards."""
    step, heaps = heaping(values, counts)
    places = heaps.astype(float)
    if not step or step <= _COARSER * np.median(known.step_at(places)):
        return ()
    smallest = np.abs(places).min(keepdims=True)
    return ((0.0 if smallest[0] < 10 * step else 10 ** _decade(smallest)[0], np.inf, step),)


def _decade(values: Floats) -> Floats:
    return np.floor(np.log10(np.maximum(np.abs(values), 10.0**-_DECADES)) + 1e-9)


def _precision(values: np.ndarray) -> str | None:
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        return values.dtype.name
    with np.errstate(over="ignore"):
        fits = values.dtype.kind == "f" and np.array_equal(values.astype(np.float32), values)
    return "float32" if fits and len(values) >= FEWEST_SITES else None


def in_dex(steps: Floats, starts: Floats) -> Floats:
    """The lengths in dex of steps that begin at these positive values."""
    return np.log10(1 + np.minimum(steps / _WIDEST, starts) / starts * _WIDEST)


def resolution_of(rounding: Rounding, axis: Axis, values: np.ndarray) -> Resolution:
    """The rounding on the internal axis, from the sample's sorted distinct `values`."""
    x, plain, bins = axis.from_plain(values), values.astype(float), rounding.bins
    steps = rounding.step_at(plain)
    if not steps.any():
        return UNROUNDED
    if axis.log:
        # A wide bin reaches further down than up, but one that reaches zero has no length in dex.
        below = 0.0 if bins is None else np.minimum(steps, plain) / 2
        steps = in_dex(steps, plain - below)
    steps = steps / axis.step
    changes = np.abs(np.diff(np.floor(8 * np.log2(steps + 1e-300)))) > 0
    knots = np.concatenate(([True], changes)) | np.concatenate((changes, [True]))
    if bins is None or bins.borders is None:
        return Resolution(x[knots], steps[knots])
    borders = axis.from_plain(bins.borders)
    return Resolution(x[knots], steps[knots], borders[np.isfinite(borders)])
