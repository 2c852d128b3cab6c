"""What the values of one column give cause to warn of, before any search."""

from collections.abc import Iterator
from math import isclose, pi, tau

import numpy as np

from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._input.axis import Units
from wst_runtime._report.numbers import format_length
from wst_runtime._values.examine import Examined
from wst_runtime._values.rounding import Rounding, length_option
from wst_runtime._values.steps import CROWDED

_SPILL = 1.5  # turns that angles with errors added may span
_USUAL_TURNS = (1, pi, tau, 12, 24, 180, 360)
_LARGEST_ANGLE = 3600  # no usual unit has so many to a turn: larger numbers are times
_NAMED = 3  # point masses that a warning lists


def value_warnings(examined: Examined, units: Units, tallied: bool) -> list[str]:
    """`tallied` says that the repeats were given as counts."""
    return [
        *_folded(examined, units),
        *_repeats(examined, units, tallied),
        *_recurring(examined, units),
        *_off_centre(examined.rounding),
        *_point_masses(examined, units),
    ]


def rounding_warning(rounding: Rounding, units: Units, values: np.ndarray) -> str:
    """What was detected, for a search that it limits at these plain `values`."""

    def named(step: float) -> str:
        return format_length(units.of_lengths.with_units(step))

    steps = rounding.step_at(values.astype(float))
    coarse = [step for *_, step in rounding.coarser if step in steps]
    usual = max(coarse, key=lambda step: np.count_nonzero(steps == step), default=rounding.step)
    remedy = f"rounding={length_option(units, usual)} declares that step, and rounding=0 none"
    if rounding.bins is not None:
        how = f"unevenly, to steps from {named(steps.min())} to {named(steps.max())}"
        remedy = "for a histogram, give rounding=np.diff(edges)"
    elif len(set(coarse)) > 1:
        how = f"to few significant digits, all or some of them, most often to {named(usual)}"
    elif coarse:
        how = f"to a step of {named(usual)}, some of them"
    elif rounding.site is not None:
        how = f"to a step of {named(usual)} and then again, as after a change of unit"
    elif rounding.step:
        how = f"to a step of {named(usual)}"
    else:
        how, remedy = f"to {rounding.precision} precision", "rounding=0 takes them as exact"
    return (
        f"The values are rounded {how}. The wavelets were kept to scales above {ROUNDING_MARGIN} "
        f"steps, where the rounding cannot pass for a feature; {remedy}."
    )


def _recurring(examined: Examined, units: Units) -> Iterator[str]:
    if step := examined.recurring:
        yield (
            f"Single values stand out every {format_length(units.of_lengths.with_units(step))}, "
            "as when some were rounded to that step or came from another unit, and may be listed "
            f"as features. To look past them, give rounding={length_option(units, step)}."
        )


def _off_centre(rounding: Rounding) -> Iterator[str]:
    if rounding.bins is not None and rounding.bins.off_centre:
        yield (
            "The values seem to be the edges of their bins, which makes false features where the "
            "width changes. Pass the bins' centres with rounding=np.diff(edges)."
        )


def _repeats(examined: Examined, units: Units, tallied: bool) -> Iterator[str]:
    found, crowded = examined.dependence, np.median(examined.summary.sketch.counts) >= CROWDED
    if found is None:
        return
    if not tallied:
        evidence = (
            f"every value occurs a multiple of {found.copies} times"
            if found.copies > 1
            else f"{found.tied:.0%} of them equal another, where rounding explains "
            f"{found.expected:.0%}"
        )
        yield (
            f"The values are not independent, so the FAPs are too small: {evidence}. Drop the rows "
            "that a join repeated, or thin a chain to one value per autocorrelation time; if "
            f"they were rounded, give the step, such as rounding={_spacing(examined, units)}."
        )
    elif found.tied > 2 * found.expected and crowded and not examined.rounding.declared:
        yield (
            "The tallied values are not evenly spaced, so each was taken as exact and may be a "
            "clump. If they are the centres of bins, give rounding=np.diff(edges)."
        )


def _spacing(examined: Examined, units: Units) -> str:
    gaps = np.concatenate([np.diff(run.values.astype(float)) for run in examined.summary.runs])
    return length_option(units, float(f"{np.median(gaps):.1g}"))


def _point_masses(examined: Examined, units: Units) -> Iterator[str]:
    piles = examined.piles
    if not len(piles):
        return
    largest = np.argsort(-piles.shares, kind="stable")[:_NAMED]
    values, period, folding = piles.values, examined.limits.period, examined.summary.folding
    shown = units if period is None else units.of_lengths
    if period is not None and folding is not None and folding.signed and not units.time:
        values = np.where(values >= period / 2, values - period, values)
    named = [
        f"{value_text(shown, values[k])} ({100 * piles.shares[k]:.3g}%)" for k in np.sort(largest)
    ]
    places = ", ".join(named) + (f" and {len(piles) - _NAMED} more" * (len(piles) > _NAMED))
    if examined.only_piles:
        step = length_option(units, float(np.diff(piles.values.astype(float)).min()))
        yield (
            f"The sample is only the repeated values {places}, each taken as a point mass. If "
            f"they were rounded, give the step, such as rounding={step}."
        )
        return
    # Folding on the circle changes a value, so --missing would not match it in the file. The
    # warning about folding names the original.
    as_given = folding is None or not folding.outside.size
    flag = f" (--missing {value_text(shown, values[largest[0]])})" * as_given
    yield (
        f"The sample has point masses, each one repeated value: {places}. They count as clumps and "
        f"the rest was searched without them; remove any that is a code{flag}."
    )


def value_text(units: Units, plain: np.generic) -> str:
    if units.time:
        return str(units.with_units(0, int(plain)))
    return str(plain).removesuffix(".0")


def _folded(examined: Examined, units: Units) -> Iterator[str]:
    folding, period = examined.summary.folding, examined.limits.period
    if folding is None or period is None or units.time:
        return
    whole, outside = folding.whole, folding.outside
    turns, span = (whole.high - whole.low) / period, f"from {whole.low:g} to {whole.high:g}"
    codes = [end for end in (whole.low, whole.high) if not 0 <= end <= period]
    codes = [end for end in codes if end % period in examined.piles.values]
    codes += [outside.low] * (outside.low == outside.high and turns > _SPILL)
    if codes and turns > 1:
        yield (
            f"The value {codes[0]:g} lies outside one turn of period={period:g}, and was folded to "
            f"{codes[0] % period:g}. If it is a code for no value, remove it "
            f"(--missing {codes[0]:g})."
        )
    elif turns > _SPILL and not _is_folding_meant(examined, units):
        degrees = isclose(period, tau, rel_tol=1e-2) and whole.high - whole.low <= 360
        yield (
            f"The values run {span}, {turns:.3g} turns of period={period:g}, and were folded. "
            + ("If they are degrees, give period=360" if degrees else "Check the unit and codes")
            + "; if folding is meant, pass the values modulo the period."
        )
    elif period == 360 and -pi - 0.01 <= whole.low and whole.high <= tau + 0.01 and turns > 1 / 120:
        yield (
            f"The values run only {span}, a small part of one turn of period=360. If they are "
            "radians, give period=2*np.pi."
        )


def _is_folding_meant(examined: Examined, units: Units) -> bool:
    """Most values lie past the first turn, and they or the period cannot be angles."""
    folding, period = examined.summary.folding, examined.limits.period
    assert folding is not None and period is not None
    if folding.outside.size <= folding.whole.size / 2:
        return False
    if units.unit is not None and units.unit.is_equivalent("s"):
        return True
    usual = any(isclose(period, turn, rel_tol=1e-2) for turn in _USUAL_TURNS)
    return not usual or max(-folding.whole.low, folding.whole.high) > _LARGEST_ANGLE
