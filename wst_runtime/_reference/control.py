"""Bring a control sample into the units of the sample, and onto its axis and its cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from wst_runtime._engine.cells import FARTHEST_CELL
from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.containers import Values
from wst_runtime._input.limits import Limits
from wst_runtime._input.pairing import paired
from wst_runtime._input.time_scales import convert
from wst_runtime._input.unwrap import fits_in, unwrap
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.reduction import reduce_sample
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sketch import Sketch
from wst_runtime._passes.sources import Source
from wst_runtime._prepare.line import Prepared, open_screened
from wst_runtime._prepare.scales import Spread
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined, examine
from wst_runtime._values.rounding import Rounding, resolution_of

T = TypeVar("T")

_ROUNDOFF = 16  # units in the last place by which two ways to compute one value may differ
_SHARED = 0.95  # of the smaller sample; the rest lies in tails that the larger has not filled
_ON_SITE = 1e-3  # of a step, or of the gap between two values


@dataclass(frozen=True, eq=False)
class Pair:
    """A sample and a control with the same axis, cell levels and scales."""

    sample: Prepared
    control: Prepared
    rounded_alike: bool

    @property
    def extremes(self) -> tuple[float, float]:
        ends = (*self.sample.extremes, *self.control.extremes)
        return min(ends), max(ends)


def about_control(message: str) -> str:
    """A message that was written for the sample."""
    message, found = re.subn(r"\b([Tt]he) sample\b(?!'s)", r"\1 control", message)
    return message if found or "control" in message else f"In the control: {message}"


def prepare_control(
    prepared: Prepared, control: Any, weights: Any, counts: Any, progress: bool
) -> Pair:
    """The sample sets the axis and the finest scale; the largest spans both."""
    try:
        examined = _examined(prepared, control, weights, counts, progress)
    except InputError as error:
        raise InputError(about_control(str(error))) from error
    sample, axis, summary = prepared.sample, prepared.axis, examined.summary
    cells, weight_means, heaviest_share = reduce_sample(
        examined.source, summary, axis, sample.periodic, sample.cells.level
    )
    if not len(cells.index):
        raise InputError("The control lies immensely far from the sample. Give both in one unit.")
    own, other = sample.resolution, resolution_of(examined.rounding, axis, summary.sketch.values)
    alike = _rounded_alike(prepared.examined, examined)
    if alike:
        own = other = max(own, other, key=lambda each: each.steps.max())
    low, first, _, third, high = axis.from_plain(np.array(summary.quantiles))
    sample = replace(sample, scales=_scales(prepared, low, high), resolution=own)
    x = axis.from_plain(summary.sketch.values)
    least, most = axis.from_plain(summary.extremes)
    second = replace(
        prepared,
        sample=Sample(
            summary.n, cells, weight_means, sample.scales, sample.bounds, sample.periodic, other
        ),
        source=examined.source,
        spread=Spread(x, summary.sketch.counts, high - low, third - first, other.steps.min()),
        extremes=(least, most),
        rounding=examined.rounding,
        dropped=summary.dropped,
        heaviest_share=heaviest_share,
        examined=examined,
    )
    spread = replace(prepared.spread, step=max(prepared.spread.step, second.spread.step))
    limit = "rounding" if ROUNDING_MARGIN * spread.step > sample.scales[0] else prepared.scale_limit
    return Pair(replace(prepared, sample=sample, spread=spread, scale_limit=limit), second, alike)


def _examined(
    prepared: Prepared, control: Any, weights: Any, counts: Any, progress: bool
) -> Examined:
    first, units = prepared.examined, prepared.units
    weights = paired(control, weights, "control_weights")
    counts = paired(control, counts, "control_counts")

    def screen(own: Units) -> Screen:
        return control_screen(units, first.limits, own)

    source, _ = open_screened(screen, control, weights, counts, progress)
    declared = prepared.rounding if prepared.rounding.declared else None
    examined = examine(source, first.limits, declared, take_piles="none")
    theirs, ours = _twins(examined.summary.sketch, first.summary.sketch)
    if not len(theirs):
        return examined
    return examine(_Snapped(examined.source, theirs, ours), first.limits, declared, "none")


def control_screen(units: Units, limits: Limits, own: Units) -> Screen:
    """For a control in the units `own`, beside a sample with these units and limits."""
    _check_units(own, units)
    return _Converting(units, limits, own)


def _check_units(own: Units, wanted: Units) -> None:
    kinds = [
        "dates" if units.are_dates else "durations" if units.time else "numbers"
        for units in (own, wanted)
    ]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"The control holds {kinds[0]}, but the sample's values are {kinds[1]}. "
            "Give both in one form."
        )
    if (own.unit is None) != (wanted.unit is None):
        names = ["no unit" if u.unit is None else f"the unit {u.unit}" for u in (own, wanted)]
        raise InputError(
            f"The control has {names[0]}, but the sample's values have {names[1]}. "
            "Give both a unit, or neither."
        )
    if own.unit is not None and own.unit != wanted.unit and not own.unit.is_equivalent(wanted.unit):
        raise InputError(
            f"The control is in {own.unit}, which does not convert to the sample's {wanted.unit}. "
            "Compare the same quantity in both."
        )


@dataclass(frozen=True)
class _Converting(Screen):
    """Screens values that come in the units `own` as the sample's were screened."""

    own: Units

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        values = sample if isinstance(sample, Values) else unwrap(sample, "control")
        data, own, units = values.data, self.own, self.units
        unit = own.unit if values.unit is None else values.unit
        if unit != units.unit:
            data = np.asarray(unit.to(units.unit, data))
        if units.are_dates:
            data = convert(data, own.time_scale or "utc", units.time_scale or "utc")
        if units.time and not fits_in(data, units.time).all():
            raise InputError(
                f"The control has times beyond the range of the sample's type, {units.time}. "
                "Give both one type."
            )
        return super().__call__(
            replace(values, data=data, unit=units.unit), weights, counts, partner
        )


def _twins(theirs: Sketch, ours: Sketch) -> tuple[np.ndarray, Floats]:
    """Repeated values of the control that differ from the sample's by round-off, and those.

    0.1 * 3 and 0.3 could fall in different cells, which the count test would take for a feature.
    """
    floats = [each.values.dtype for each in (theirs, ours) if each.values.dtype.kind == "f"]
    if not floats:
        return theirs.values[:0], np.zeros(0)
    values, known = theirs.values.astype(float), ours.values.astype(float)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, values)
    gap, distance = np.gradient(known)[nearest], np.abs(values - known[nearest])
    roundoff = _ROUNDOFF * max(np.finfo(kind).eps for kind in floats) * (np.abs(values) + gap)
    twins = (distance > 0) & (distance < np.minimum(roundoff, _ON_SITE * gap))
    twins &= theirs.repeated | ours.repeated[nearest]
    return theirs.values[twins], known[nearest[twins]]


@dataclass(frozen=True, eq=False)
class _Snapped:
    """A source in which each of the sorted values `old` is replaced."""

    source: Source
    old: np.ndarray
    new: Floats

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        return self.source.reduce(partial(_snap, self.old, self.new, work), combine, label)


def _snap(old: np.ndarray, new: Floats, work: Callable[[Chunk], T], chunk: Chunk) -> T:
    rows = np.searchsorted(old, chunk.values).clip(max=len(old) - 1)
    return work(replace(chunk, values=np.where(old[rows] == chunk.values, new[rows], chunk.values)))


def _rounded_alike(first: Examined, second: Examined) -> bool:
    """The smaller sample may have too few ties to show the step that the other shows."""
    values = np.concatenate([each.summary.sketch.values for each in (first, second)]).astype(float)
    steps = [_steps(each.rounding, values) for each in (first, second)]
    if np.allclose(steps[0], steps[1], rtol=_ON_SITE, atol=0):
        return True
    if any(each.rounding.bins or each.rounding.site is not None for each in (first, second)):
        # An uneven lattice is known only by its sites, which the two must then share.
        fewer, more = sorted((each.summary.sketch for each in (first, second)), key=_size)
        shared = np.isin(fewer.values, more.values)
        return bool(np.average(shared, weights=fewer.counts) > _SHARED)
    step = max(first.rounding.step, second.rounding.step)
    if not step or np.max(steps) > step:
        return False
    sites = (values - values[0]) / step
    return bool(np.abs(sites - np.rint(sites)).max() < _ON_SITE)


def _size(sketch: Sketch) -> float:
    return float(sketch.counts.sum())


def _steps(rounding: Rounding, values: Floats) -> Floats:
    return replace(rounding, precision=None).step_at(values)


def _scales(prepared: Prepared, low: float, high: float) -> tuple[float, float]:
    """Up to the length that holds the central parts of both; `low` and `high` end the control's."""
    smallest, largest = prepared.sample.scales
    if prepared.sample.periodic or prepared.examined.limits.scales[1] is not None:
        return smallest, largest
    own = prepared.axis.from_plain(np.array(prepared.examined.summary.quantiles))
    span = max(high, own[-1]) - min(low, own[0])
    return smallest, max(largest, float(min(span, smallest * FARTHEST_CELL / 64)))
