"""Word the summary of a result of one dimension."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.summary import (
    FAP_NOTE,
    INDENT,
    PrintedSummary,
    control_line,
    count_line,
    excess_cell,
    excess_notes,
    reference_name,
    sample_line,
    scales_phrase,
    unit_phrase,
)
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.numbers import (
    bare,
    counted,
    format_fap,
    format_length,
    format_position,
    format_with_error,
)
from wst_runtime._values.heaps import FEWEST_HEAPS

_POINT_MASSES_SHOWN = 3  # in the table, if there are many
_STRETCHES_SHOWN = 3  # of those that a fit left out; more are only counted
_MEANINGS = {
    "clump": "clump: a peak",
    "gap": "gap: a valley",
    "rise": "rise: a step up",
    "fall": "fall: a step down",
    "shoulder": "shoulder: a bump that is not shown to be a peak",
    "foot": "foot: a hollow that is not shown to be a valley",
}


def line_summary(outcome: Outcome) -> PrintedSummary:
    """Return the summary of an outcome. Its table leaves out a column that is empty throughout."""
    gathered = _gathered_point_masses(outcome)
    nested = _nested(outcome.features, parent=None, depth=0)
    rows = [_cells(outcome, feature, depth) for feature, depth in nested if feature not in gathered]
    names = list(rows[0]) if rows else []
    headings = [name for name in names if any(row[name] for row in rows)]
    cells = [[row[name] for name in headings] for row in rows]
    return PrintedSummary(_opening(outcome, gathered), headings, cells, _notes(outcome))


def fit_phrase(outcome: Outcome) -> str | None:
    """Return the words after "fitted" that give the family and its parameters; None without one."""
    if outcome.fitted is None or outcome.fitted_errors is None:
        return None
    parameters = []
    for name, value in outcome.fitted.items():
        error = outcome.fitted_errors[name]
        text = format_with_error(value, error) if error else f"{value:.6g} (fixed)"
        parameters.append(f"{name} = {text}")
    return f"{outcome._family} by maximum likelihood: {', '.join(parameters)}"


def peaks_subject(outcome: Outcome) -> str:
    """Return what has the peaks that are counted: the "density", or its "difference"."""
    return "density" if reference_name(outcome) is None else "difference"


def range_phrase(axis: Axis, ends: Iterable[float], scale: float, unit: str = "") -> str:
    """Return "from … up to …" for two internal ends, without one that is infinite.

    They get the digits that the internal `scale` deserves, and each is followed by `unit`.
    """
    parts = []
    for word, end in zip(("from", "up to"), ends, strict=True):
        if np.isfinite(end):
            position = format_position(axis, axis.position(end), axis.length(scale))
            parts.append(f"{word} {position}{unit}")
    return " ".join(parts)


def ground_sentences(outcome: Outcome, unit: str = "") -> Iterator[str]:
    """Yield what a fitted ground left out, took in and did not reach. `unit` follows a position."""
    ground, axis = outcome._ground, outcome._axis
    if ground is None:
        return
    if len(ground.lines) > _STRETCHES_SHOWN:
        yield f"The fit left out {len(ground.lines)} stretches, which hold lines."
    elif ground.lines:
        stretches = (range_phrase(axis, ends, np.ptp(ends), unit) for ends in ground.lines)
        yield f"So that no line pulls it, the fit left out the values {' and '.join(stretches)}."
    if ground.peaks:
        places = [
            format_position(axis, axis.position(position), axis.length(10 * radius)) + unit
            for position, radius in ground.peaks
        ]
        yield (
            f"The ground has taken in {counted(len(places), 'peak')} of the density, near "
            f"{', '.join(places)}. A search with no null lists every peak."
        )
    if ground.unsearched:
        yield f"The ground stops short of {counted(ground.unsearched, 'value')} at the ends."


def window_count_sentence(outcome: Outcome) -> str | None:
    """Return the sentence on the count in the window, if one was made."""
    counts = outcome.window_counts
    if counts is None:
        return None
    observed = f"{counts.observed:.1f}" if outcome._weighted else f"{counts.observed:.0f}"
    expected = f"{counts.expected:.{1 if counts.expected >= 1 else 3}f}"
    if counts.expected_error:
        expected = format_with_error(counts.expected, counts.expected_error)
    apart = ", point masses apart" if len(outcome._point_masses.values) else ""
    return f"Values in the window{apart}: {observed} observed, against {expected} expected."


def _opening(outcome: Outcome, gathered: list[Feature]) -> list[str]:
    """Return the lines above the table: the sample, its reference, the search and what it found."""
    settings, axis = outcome._settings, outcome._axis
    of_name = f" of {axis.units.name}" if axis.units.name else ""
    searched = "Searched in log10" if axis.log else "Searched"
    how = f"{', '.join(settings.wavelets)} (method {settings.method})"
    lines = [
        sample_line(outcome, f"values{of_name}{unit_phrase(axis)}"),
        _reference_line(outcome),
        *ground_sentences(outcome),
        f"{searched} with {how}, {scales_phrase(outcome)}.",
        _window_line(outcome),
        window_count_sentence(outcome),
        _heaps_line(outcome),
        _gathered_line(outcome, gathered),
        _modes_line(outcome),
        count_line(outcome),
    ]
    return [line for line in lines if line is not None]


def _reference_line(outcome: Outcome) -> str | None:
    """Return the line on the control or on the fit, if there is one."""
    if outcome.control_n is not None:
        return control_line(outcome, "values")
    if outcome._is_smooth:
        return "Fitted a smooth ground, with its stiffness chosen from the data."
    fit = fit_phrase(outcome)
    return None if fit is None else f"Fitted {fit}."


def _window_line(outcome: Outcome) -> str | None:
    """Return the line on the window, if there is one."""
    if outcome._window is None:
        return None
    low, high = outcome._window
    scale = min(high - low, outcome._sample.scales[1]) / 10
    if outcome._sample.periodic and high > 1:
        high -= 1
    return (
        f"Window: only positions {range_phrase(outcome._axis, (low, high), scale)}. If it was "
        "chosen after looking at these values, the FAP is void."
    )


def _heaps_line(outcome: Outcome) -> str | None:
    """Return the line on the sample's heaps, if it has any."""
    heaped = outcome._heaped
    if heaped is None:
        return None
    where = range_phrase(outcome._axis, (heaped.low, heaped.high), outcome._sample.scales[0])
    return (
        f"Heaps: {heaped.heaps} values, {where}, hold {heaped.count} of the sample. They were "
        "searched with the rest at scales above their spacing, and have no rows of their own."
    )


def _gathered_point_masses(outcome: Outcome) -> list[Feature]:
    """Return the point masses that the table leaves out: if there are many, all but the largest."""
    masses, axis = outcome._point_masses, outcome._axis
    places = set(axis.from_plain(masses.values).tolist())
    hosts = {feature.parent for feature in outcome.features}
    rows = [
        feature
        for index, feature in enumerate(outcome.features)
        if float(axis.to_internal(feature.position)) in places and index not in hosts
    ]
    if len(rows) < FEWEST_HEAPS:
        return []
    return sorted(rows, key=lambda row: abs(row.excess or 0))[:-_POINT_MASSES_SHOWN]


def _gathered_line(outcome: Outcome, gathered: list[Feature]) -> str | None:
    """Return the line on the point masses that the table leaves out, if it leaves any out."""
    if not gathered:
        return None
    places = [float(outcome._axis.to_internal(row.position)) for row in gathered]
    where = range_phrase(outcome._axis, (min(places), max(places)), outcome._sample.scales[0])
    return (
        f"Point masses: the table shows the {_POINT_MASSES_SHOWN} largest. {len(gathered)} more, "
        f"{where}, count among the features and the peaks; to_table() and --out list them."
    )


def _modes_line(outcome: Outcome) -> str | None:
    """Return the line on the number of peaks, if they were counted and there are features."""
    modes = outcome.modes
    if modes is None or not outcome.features:
        return None
    subject = peaks_subject(outcome)
    of_one_more = format_modes_fap(outcome, modes + 1)
    if modes == 0:
        return f"The {subject} is not shown to have a peak (FAP {of_one_more})."
    return (
        f"The {subject} has at least {counted(modes, 'peak')} "
        f"(FAP {format_modes_fap(outcome, modes)}); one more is not shown (FAP {of_one_more})."
    )


def format_modes_fap(outcome: Outcome, k: int) -> str:
    """Return the FAP of at least `k` peaks as text, for an outcome whose peaks were counted."""
    fap = outcome.modes_fap(k)
    assert fap is not None
    return format_fap(fap)


def is_from_first_release(outcome: Outcome) -> bool:
    """Return whether release 0.1 saved this outcome. Its clumps and gaps may be unconfirmed."""
    return outcome.modes is None


def _nested(
    features: Sequence[Feature], parent: int | None, depth: int
) -> Iterator[tuple[Feature, int]]:
    """Yield the features that have this parent with their depth, each followed by its details."""
    for index, feature in enumerate(features):
        if feature.parent == parent:
            yield feature, depth
            yield from _nested(features, index, depth + 1)


def _cells(outcome: Outcome, feature: Feature, depth: int) -> dict[str, str]:
    """Return one row of the table as text by heading. A cell that does not apply is empty."""
    axis = outcome._axis
    error, turn_fap = feature.position_error, feature.turn_fap
    # A position is given to a hundredth of its scale, or to a tenth of its error if that is less.
    position_scale = feature.scale
    if error is not None and 0 < 10 * bare(error) < bare(feature.scale):
        position_scale = 10 * error
    confirmed = ""
    if is_from_first_release(outcome) and feature.kind in ("clump", "gap"):
        confirmed = "yes" if feature.confirmed else "no"
    return {
        "kind": INDENT * depth + feature.kind,
        "position": format_position(axis, feature.position, position_scale),
        "error": "" if error is None else format_length(error, 2),
        "from": format_position(axis, feature.low, feature.scale),
        "to": format_position(axis, feature.high, feature.scale),
        "scale": format_length(feature.scale),
        "excess": excess_cell(feature),
        "FAP": format_fap(feature.fap),
        "sigma": f"{feature.sigma:.1f}",
        "turn FAP": "" if turn_fap is None else format_fap(turn_fap),
        "source": feature.source,
        "confirmed": confirmed,
    }


def _notes(outcome: Outcome) -> list[str]:
    """Return the notes under the table, which explain the words that it uses."""
    kinds = {feature.kind for feature in outcome.features}
    notes = [FAP_NOTE]
    if not kinds:
        if outcome.fap <= outcome._asked_fap and outcome._window is not None:
            notes.append("the departures in the window belong to features that lie outside it")
        elif outcome.fap <= outcome._asked_fap:
            notes.append("a feature is listed by the FAP at its own scale, which is larger here")
        return notes
    if reference_name(outcome) is not None:
        notes.append("the names describe the sample's density less the reference's")
    notes += [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
    if any(feature.parent is not None for feature in outcome.features):
        notes.append("an indented row sits on the wider one above it")
    if is_from_first_release(outcome) and kinds & {"clump", "gap"}:
        notes.append("a clump or gap that is not confirmed is only shown to be a bend")
    elif kinds - {"rise", "fall"}:
        notes.append("turn FAP: that of the peak or valley")
        notes += excess_notes(outcome.features)
    if outcome._axis.log and not is_from_first_release(outcome):
        notes.append("error and scale are in dex")
    return notes
