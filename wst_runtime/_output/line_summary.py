"""What the summary of a result says."""

import numpy as np

from wst_runtime._output.summary import SCALE_LIMITS, PrintedSummary, count_line
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.numbers import (
    bare,
    describe_counts,
    format_fap,
    format_length,
    format_position,
)

_MEANINGS = {
    "clump": "clump: a peak",
    "gap": "gap: a valley",
    "rise": "rise: a step up",
    "fall": "fall: a step down",
    "shoulder": "shoulder: a bump that is not shown to be a peak",
    "foot": "foot: a hollow that is not shown to be a valley",
}


def summary(outcome: Outcome) -> PrintedSummary:
    rows = [_row(outcome, feature) for feature in outcome.features]
    headings = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    cells = [[row[name] for name in headings] for row in rows]
    return PrintedSummary(_opening(outcome), headings, cells, _closing(outcome))


def _opening(outcome: Outcome) -> list[str]:
    settings, axis = outcome._settings, outcome._axis
    name = f" of {axis.units.name}" if axis.units.name else ""
    unit = "" if axis.units.unit is None else f" in {axis.units.unit}"
    sample = f"{outcome.n} values{name}{unit}"
    if outcome._sample.weighted:
        sample += f", weighted (effective N {outcome.effective_n:.4g})"
    if outcome.dropped:
        sample += f"; left out: {describe_counts(outcome.dropped)}"
    smallest, largest = map(format_length, outcome.scales)
    searched = (
        f"Searched {'in log10 ' * axis.log}with {', '.join(settings.wavelets)} (method "
        f"{settings.method}), at scales from {smallest} to {largest}{' dex' * axis.log}: "
        f"{SCALE_LIMITS[outcome.scale_limit]}."
    )
    return [
        f"{sample}.",
        *reference_lines(outcome),
        searched,
        *window_lines(outcome),
        *_modes_line(outcome),
        count_line(len(outcome.features), relative_to(outcome), settings.fap, outcome.fap),
    ]


def _modes_line(outcome: Outcome) -> list[str]:
    modes = outcome.modes
    if modes is None or not outcome.features:
        return []
    subject = "The difference" if relative_to(outcome) else "The density"
    proved, more = (format_fap(outcome.modes_fap(k) or 1) for k in (max(modes, 1), modes + 1))
    if not modes:
        return [f"{subject} is not shown to have a peak (FAP {more})."]
    peaks = f"{modes} peak{'s' * (modes > 1)}"
    return [f"{subject} has at least {peaks} (FAP {proved}); one more is not shown (FAP {more})."]


def _row(outcome: Outcome, feature: Feature) -> dict[str, str]:
    """A column that is empty throughout is left out."""
    places = {"position": feature.position, "from": feature.low, "to": feature.high}
    error, excess, turn = feature.position_error, feature.excess, feature.turn_fap
    at = {name: format_position(outcome._axis, x, feature.scale) for name, x in places.items()}
    if error is not None and 0 < 10 * bare(error) < bare(feature.scale):
        at["position"] = format_position(outcome._axis, feature.position, 10 * error)
    unproved = outcome.modes is None and feature.kind in ("clump", "gap")  # as saved by 0.1
    return {
        "kind": feature.kind,
        "position": at["position"],
        "error": "" if error is None else format_length(error, 2),
        "from": at["from"],
        "to": at["to"],
        "scale": format_length(feature.scale),
        "excess": "" if excess is None else f"{excess:.0f} +- {feature.excess_error:.0f}",
        "FAP": format_fap(feature.fap),
        "sigma": f"{feature.sigma:.1f}",
        "turn FAP": "" if turn is None else format_fap(turn),
        "source": feature.source,
        "confirmed": ("yes" if feature.confirmed else "no") if unproved else "",
    }


def _closing(outcome: Outcome) -> str:
    kinds = {feature.kind for feature in outcome.features}
    notes = ["FAP: the chance that noise alone gives anything as strong anywhere in the search"]
    if outcome._window and not kinds and outcome.fap <= outcome._settings.fap:
        notes.append("the departures in the window belong to features that lie outside it")
    if kinds and relative_to(outcome):
        notes.append("the names describe the sample's density less the reference's")
    notes += [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
    if outcome.modes is None and kinds & {"clump", "gap"}:
        notes.append("a clump or gap that is not confirmed is only shown to be a bend")
    elif kinds - {"rise", "fall"}:
        notes.append("turn FAP: that of the peak or valley; excess: points above its surroundings")
    if outcome._axis.log and outcome.modes is not None and kinds:
        notes.append("error and scale are in dex")
    return "; ".join(notes) + "."


def relative_to(outcome: Outcome) -> str:
    if outcome._control is not None:
        return " relative to the control"
    if outcome._null is None:
        return ""
    return f" relative to the {'null' if outcome.fitted is None else 'fitted'} model"


def reference_lines(outcome: Outcome) -> list[str]:
    if (control := outcome._control) is not None:
        weighted = f", weighted (effective N {control.effective_n:.4g})" * control.weighted
        return [f"Control: {control.n} values{weighted}."]
    if outcome.fitted is None or outcome.fitted_errors is None:
        return []
    parameters = (
        f"{name} = {_with_error(value, outcome.fitted_errors[name])}"
        for name, value in outcome.fitted.items()
    )
    return [f"Fitted {outcome._family} by maximum likelihood: {', '.join(parameters)}."]


def _with_error(value: float, error: float | None) -> str:
    """To the second digit of the error."""
    if not error:
        return f"{value:.6g} (fixed)"
    place = int(np.floor(np.log10(error))) - 1
    if -8 <= place <= 0:
        return f"{value:.{-place}f} +/- {error:.{-place}f}"
    digits = int(np.floor(np.log10(max(abs(value), error)))) - place + 1
    return f"{value:.{min(digits, 17)}g} +/- {error:.2g}"


def window_lines(outcome: Outcome) -> list[str]:
    if outcome._window is None:
        return []
    axis, (low, high) = outcome._axis, outcome._window
    size = axis.length(min(high - low, outcome._sample.scales[1]) / 10)
    if outcome._sample.periodic and high > 1:
        high -= 1
    ends = [
        f"{word} {format_position(axis, axis.position(end), size)}"
        for word, end in (("from", low), ("up to", high))
        if np.isfinite(end)
    ]
    return [
        f"Window: only positions {' '.join(ends)}. If it was chosen after looking at these "
        "values, the FAP is void."
    ]
