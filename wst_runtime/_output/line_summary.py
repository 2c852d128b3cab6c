"""Word the summary of a result of one dimension."""

from collections.abc import Iterable, Iterator

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.summary import PrintedSummary
from wst_runtime._output.wording import (
    control_line,
    found_sentences,
    key_sentences,
    nested,
    position_cell,
    position_text,
    reference_name,
    sample_line,
    scales_line,
    surest,
    table_row,
    unit_phrase,
)
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.numbers import (
    counted,
    format_fap,
    format_position,
    format_with_error,
)
from wst_runtime._values.heaps import FEWEST_HEAPS

_POINT_MASSES_SHOWN = 3  # in the table, if there are many
_STRETCHES_SHOWN = 3  # of those that a fit left out; more are only counted
_MEANINGS = {
    "clump": "A clump is a peak.",
    "gap": "A gap is a valley.",
    "rise": "A rise is a step up.",
    "fall": "A fall is a step down.",
    "shoulder": "A shoulder is a bump that is not proved to be a peak.",
    "foot": "A foot is a hollow that is not proved to be a valley.",
}


def line_summary(outcome: Outcome) -> PrintedSummary:
    """Return the summary of an outcome, with its features numbered from 1."""
    features, gathered = outcome.features, _gathered_point_masses(outcome)
    rows = [
        _cells(outcome, k, depth) for k, depth in nested(features) if features[k] not in gathered
    ]
    key = key_sentences(outcome, _MEANINGS)
    if any(row["confirmed"] for row in rows):
        key.append("A clump or a gap that is not confirmed is only proved to be a bend.")
    return PrintedSummary(_answer(outcome), rows, key, _search_lines(outcome, gathered))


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


def _answer(outcome: Outcome) -> list[str]:
    """Return the sentences above the table."""
    place = ""
    if outcome.features:
        best = surest(outcome.features)
        place = position_text(outcome._axis, best.position, best.scale, best.position_error)
    further = [
        _unplaced_sentence(outcome),
        _modes_sentence(outcome),
        window_count_sentence(outcome),
    ]
    return [*found_sentences(outcome, place), *filter(None, further)]


def _unplaced_sentence(outcome: Outcome) -> str | None:
    """Return the sentence on why a significant search has no row, if it has none."""
    if outcome.features or outcome.fap > outcome._asked_fap:
        return None
    if outcome._window is not None:
        return "The signal in the window belongs to features that lie outside it."
    return "A larger fap lists the candidates."


def _search_lines(outcome: Outcome, gathered: list[Feature]) -> list[str]:
    """Return the lines on the sample, its reference and the search."""
    settings, axis = outcome._settings, outcome._axis
    of_name = f" of {axis.units.name}" if axis.units.name else ""
    lines = [
        sample_line(outcome, f"values{of_name}{unit_phrase(axis)}"),
        _reference_line(outcome),
        *ground_sentences(outcome),
        scales_line(outcome),
        f"Wavelets: {', '.join(settings.wavelets)}. Method: {settings.method}.",
        _window_line(outcome),
        _heaps_line(outcome),
        _gathered_line(outcome, gathered),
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


def _modes_sentence(outcome: Outcome) -> str | None:
    """Return the sentence on the number of peaks, if there are several or the table hints so."""
    modes = outcome.modes
    if modes is None or not outcome.features:
        return None
    kinds = [feature.kind for feature in outcome.features]
    if modes > 1:
        sentence = f"The {peaks_subject(outcome)} has at least {modes} peaks"
        if modes > kinds.count("clump"):
            sentence += ", with those that lie at an end or have no row"
        return f"{sentence} (FAP {format_modes_fap(outcome, modes)})."
    if kinds.count("clump") + kinds.count("shoulder") > 1:
        return "The bumps are not proved to be separate peaks."
    return None


def format_modes_fap(outcome: Outcome, k: int) -> str:
    """Return the FAP of at least `k` peaks as text, for an outcome whose peaks were counted."""
    fap = outcome.modes_fap(k)
    assert fap is not None
    return format_fap(fap)


def is_from_first_release(outcome: Outcome) -> bool:
    """Return whether release 0.1 saved this outcome. Its clumps and gaps may be unconfirmed."""
    return outcome.modes is None


def _cells(outcome: Outcome, index: int, depth: int) -> dict[str, str]:
    """Return one row of the table as text by heading. A cell that does not apply is empty."""
    axis, feature = outcome._axis, outcome.features[index]
    low, high = (format_position(axis, end, feature.scale) for end in (feature.low, feature.high))
    place = {
        "position": position_cell(axis, feature.position, feature.scale, feature.position_error),
        "extent": f"{low} to {high}",
    }
    confirmed = ""
    if is_from_first_release(outcome) and feature.kind in ("clump", "gap"):
        confirmed = "yes" if feature.confirmed else "no"
    return table_row(feature, index, depth, place) | {"confirmed": confirmed}
