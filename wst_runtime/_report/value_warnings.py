"""Word the warnings that the values of one column give cause for, before any search."""

from collections.abc import Iterator
from math import isclose, pi, tau
from typing import Any

import numpy as np

from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._input.axis import Units
from wst_runtime._input.folding import Folding
from wst_runtime._reference.matching import Match
from wst_runtime._report.numbers import format_length, format_value
from wst_runtime._values.examine import Examined
from wst_runtime._values.point_masses import Piles
from wst_runtime._values.rounding import Rounding, length_option

NOT_ROUNDED_ALIKE = (
    "The sample and the control are not rounded alike. The search keeps above the coarser step, "
    "but rounding also widens a peak and may shift it. Round both in the same way."
)

_SPILL = 1.5  # turns that angles with errors added may span
_USUAL_TURNS = (1, pi, tau, 12, 24, 180, 360)
_SAME_TURN = 1e-2  # relative: a period this near to a usual turn is that turn, typed short
_LARGEST_ANGLE = 3600  # no usual unit has so many to a turn: larger numbers are times
_NAMED = 3  # point masses that a warning lists


def value_warnings(examined: Examined, tallied: bool) -> list[str]:
    """Return the warnings about a column's folding, copies, rounding and point masses.

    `tallied` says that the repeats were given as counts.
    """
    return [
        *_folding_warnings(examined),
        *_repeat_warnings(examined, tallied),
        *_bin_edge_warnings(examined.rounding),
        *_point_mass_warnings(examined),
        *_narrow_pile_warnings(examined),
    ]


def rounding_warning(rounding: Rounding, units: Units, values: np.ndarray) -> str:
    """Return the warning that a detected rounding limits the search at these plain `values`."""
    steps = rounding.step_at(values.astype(float))
    coarse = [coarser.step for coarser in rounding.coarser if coarser.step in steps]
    usual = max(coarse, key=lambda step: np.count_nonzero(steps == step), default=rounding.step)
    usual_text = format_step(units, usual)
    remedy = f"rounding={length_option(units, usual)} declares that step, and rounding=0 none"
    if rounding.bins is not None:
        finest, coarsest = format_step(units, steps.min()), format_step(units, steps.max())
        how = f"unevenly, to steps from {finest} to {coarsest}"
        remedy = (
            "for a histogram, pass (counts, edges) as the sample, or give rounding=np.diff(edges)"
        )
    elif len(set(coarse)) > 1:
        how = f"to few significant digits, all or some of them, most often to {usual_text}"
    elif coarse:
        how = f"to a step of {usual_text}, some of them"
    elif rounding.site is not None:
        how = f"to a step of {usual_text} and then again, as after a change of unit"
    elif rounding.step:
        how = f"to a step of {usual_text}"
    else:
        how = f"to {rounding.precision} precision"
        remedy = "rounding=0 takes them as exact"
    return (
        f"The values are rounded {how}. The wavelets were kept to scales above {ROUNDING_MARGIN} "
        f"steps, where the rounding cannot pass for a feature; {remedy}."
    )


def match_warnings(match: Match | None, units: Units) -> Iterator[str]:
    """Warn of what had to be assumed in rounding a sample or a control like the other."""
    if match is None or not match.moves_values:
        return
    other = "control" if match.role == "sample" else "sample"
    if match.own_step:
        yield (
            f"The {match.role} is rounded to a step of {format_step(units, match.own_step)}, and "
            f"was counted in the bins of the {other}. That is fair only if those were filled with "
            "values that were rounded alike."
        )
    elif not match.lattice.declared:
        yield (
            f"The sample and the control are not rounded alike, so the {match.role} was rounded to "
            f"the nearest {format_step(units, match.lattice.step)}, like the {other}. If that was "
            "rounded down or up instead, move it by half a step first."
        )


def format_step(units: Units, step: float) -> str:
    """Return a step between plain values as a reader would say it, such as "0.1" or "5 min"."""
    return format_length(units.of_lengths.with_units(step))


def _bin_edge_warnings(rounding: Rounding) -> Iterator[str]:
    """Warn if the values seem to be the edges of their declared bins, not the centres."""
    if rounding.bins is not None and rounding.bins.off_centre:
        yield (
            "The values seem to be the edges of their bins, which makes false features where the "
            "width changes. Pass the bins' centres with rounding=np.diff(edges)."
        )


def _repeat_warnings(examined: Examined, tallied: bool) -> Iterator[str]:
    """Warn of more repeats than rounding explains, unless they were given as counts."""
    found = examined.dependence
    if found is None or tallied:
        return
    if found.copies > 1:
        evidence = f"every value occurs a multiple of {found.copies} times"
    else:
        evidence = (
            f"{found.tied:.0%} of them equal another, where rounding explains {found.expected:.0%}"
        )
    yield (
        f"The values are not independent, so the FAPs are too small: {evidence}. Drop the rows "
        "that a join repeated, or thin a chain to one value per autocorrelation time; if "
        f"they were rounded, give the step, such as rounding={_typical_spacing(examined)}."
    )


def _typical_spacing(examined: Examined) -> str:
    """Return the median gap between distinct values, to one digit, as `rounding` would take it."""
    gaps = np.concatenate([np.diff(run.values.astype(float)) for run in examined.summary.runs])
    return length_option(examined.units, float(f"{np.median(gaps):.1g}"))


def _point_mass_warnings(examined: Examined) -> Iterator[str]:
    """Name the largest point masses, and say how they were treated."""
    piles = examined.piles
    if not len(piles):
        return
    places = _largest_piles(piles, examined)
    if examined.only_piles:
        step = length_option(examined.units, float(np.diff(piles.values.astype(float)).min()))
        yield (
            f"The sample is only the repeated values {places}, each taken as a point mass. If "
            f"they were rounded, give the step, such as rounding={step}."
        )
        return
    yield (
        f"The sample has point masses, each one repeated value: {places}. They count as clumps and "
        f"the rest was searched without them; {_code_advice(piles, examined)}."
    )


def _narrow_pile_warnings(examined: Examined) -> Iterator[str]:
    """Name the largest of the point masses that stayed in the search."""
    piles = examined.narrow_piles
    if not len(piles):
        return
    places = _largest_piles(piles, examined)
    yield (
        f"The sample has point masses, each one repeated value: {places}. They are narrower than "
        "the smallest scale that was asked for, so they were searched with the rest and have no "
        f"rows of their own; {_code_advice(piles, examined)}."
    )


def _largest_piles(piles: Piles, examined: Examined) -> str:
    """Return the values of the largest point masses with their shares, as a list in words."""
    largest = np.sort(np.argsort(-piles.shares, kind="stable")[:_NAMED])
    named = ", ".join(
        f"{_format_repeated(piles.values[k], examined)} ({100 * piles.shares[k]:.3g}%)"
        for k in largest
    )
    return named if len(piles) <= _NAMED else f"{named} and {len(piles) - _NAMED} more"


def _code_advice(piles: Piles, examined: Examined) -> str:
    """Return the advice to remove a point mass that is a code, with the flag for the largest."""
    # Folding on the circle changes a value, so --missing would not match it in the file. The
    # warning about folding names the original.
    folding = examined.summary.folding
    if folding is not None and folding.outside.size > 0:
        return "remove any that is a code"
    largest = _format_repeated(piles.values[piles.shares.argmax()], examined)
    return f"remove any that is a code (--missing {largest})"


def _format_repeated(value: np.generic, examined: Examined) -> str:
    """Return one of a column's plain values; on a circle, in the turn that the sample uses."""
    units, period, folding = examined.units, examined.limits.period, examined.summary.folding
    if period is None or folding is None:
        return format_value(units, value)
    shown: Any = value
    if folding.signed and not units.time and shown >= period / 2:
        shown = shown - period
    return format_value(units.of_lengths, shown)


def _folding_warnings(examined: Examined) -> Iterator[str]:
    """Warn if values on a circle seem to hold a code, or to be in another unit than the period."""
    folding, period = examined.summary.folding, examined.limits.period
    if folding is None or period is None or examined.units.time:
        return
    low, high = folding.whole.low, folding.whole.high
    turns = (high - low) / period
    span = f"from {low:g} to {high:g}"

    # A code is an extreme that is a point mass once folded, or the only value far outside a turn.
    beyond_a_turn = [end for end in (low, high) if not 0 <= end <= period]
    codes = [end for end in beyond_a_turn if end % period in examined.piles.values]
    if folding.outside.low == folding.outside.high and turns > _SPILL:
        codes.append(folding.outside.low)
    could_be_radians = -pi - 0.01 <= low and high <= tau + 0.01 and turns > 1 / 120

    if codes and turns > 1:
        yield (
            f"The value {codes[0]:g} lies outside one turn of period={period:g}, and was folded to "
            f"{codes[0] % period:g}. If it is a code for no value, remove it "
            f"(--missing {codes[0]:g})."
        )
    elif turns > _SPILL and not _is_folding_meant(folding, period, examined.units):
        advice = "Check the unit and codes"
        if isclose(period, tau, rel_tol=_SAME_TURN) and high - low <= 360:
            advice = "If they are degrees, give period=360"
        yield (
            f"The values run {span}, {turns:.3g} turns of period={period:g}, and were folded. "
            f"{advice}; if folding is meant, pass the values modulo the period."
        )
    elif period == 360 and could_be_radians:
        yield (
            f"The values run only {span}, a small part of one turn of period=360. If they are "
            "radians, give period=2*np.pi."
        )


def _is_folding_meant(folding: Folding, period: float, units: Units) -> bool:
    """Return whether most values lie past the first turn, and cannot be angles in a wrong unit."""
    if folding.outside.size <= folding.whole.size / 2:
        return False
    if units.unit is not None and units.unit.is_equivalent("s"):
        return True
    is_usual_turn = any(isclose(period, turn, rel_tol=_SAME_TURN) for turn in _USUAL_TURNS)
    return not is_usual_turn or max(-folding.whole.low, folding.whole.high) > _LARGEST_ANGLE
