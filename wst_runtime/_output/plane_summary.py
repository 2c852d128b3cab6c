"""Word the summary of a result of two dimensions."""

from wst_runtime._input.axis import Axis
from wst_runtime._output.summary import (
    FAP_NOTE,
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
from wst_runtime._prepare.points import AXES
from wst_runtime._report.numbers import counted, format_fap, format_length, format_position
from wst_runtime._report.plane_records import Feature2D, GroundRecord2D, Outcome2D

_HEADINGS = ("#", "kind", "x", "y", "radius x", "radius y", "excess", "FAP", "sigma", "turn FAP")
_ASPECTS = {
    "spreads": "the ratio of their spreads",
    "units": "as their units convert",
    "user": "as asked",
}
_FOOTPRINTS = {
    "hull": "Footprint: the convex hull of the points.",
    "given": "Footprint: as given.",
    "bounds": "Footprint: within the bounds of longitude and latitude.",
}
_MEANINGS = {
    "clump": "clump: denser than all around",
    "gap": "gap: emptier than all around",
    "ridge": "ridge: bends down, but is not shown to be a peak",
    "trough": "trough: bends up, but is not shown to be enclosed",
}


def plane_summary(outcome: Outcome2D) -> PrintedSummary:
    """Return the summary of an outcome, with its features numbered as in the figure."""
    rows = [_cells(outcome, number, feature) for number, feature in enumerate(outcome.features, 1)]
    if not _has_details(outcome):
        return PrintedSummary(_opening(outcome), _HEADINGS, rows, _notes(outcome))
    parents = ["" if each.parent is None else f"#{each.parent + 1}" for each in outcome.features]
    rows = [(*row, parent) for row, parent in zip(rows, parents, strict=True)]
    return PrintedSummary(_opening(outcome), (*_HEADINGS, "on"), rows, _notes(outcome))


def _has_details(outcome: Outcome2D) -> bool:
    """Return whether any feature sits on another."""
    return any(feature.parent is not None for feature in outcome.features)


def _axis_phrase(letter: str, axis: Axis) -> str:
    """Return the words for one axis, such as "x = mass in kg (log10)"."""
    phrase = f"{letter} = {axis.units.name}" if axis.units.name else letter
    phrase += unit_phrase(axis)
    return f"{phrase} (log10)" if axis.log else phrase


def _opening(outcome: Outcome2D) -> list[str]:
    """Return the lines above the table: the sample, its reference, the search and what it found."""
    x, y = map(_axis_phrase, AXES, outcome._axes)
    lines = [sample_line(outcome, f"points of {x} and {y}")]
    if outcome.control_n is not None:
        lines.append(control_line(outcome, "points"))
    lines.append(_shape_line(outcome))
    if outcome._footprint is not None:
        lines.append(_FOOTPRINTS[outcome._footprint.kind])
    if outcome._ground is not None:
        lines.append(_ground_line(outcome._ground))
    return [*lines, f"Searched {scales_phrase(outcome)}.", count_line(outcome)]


def _shape_line(outcome: Outcome2D) -> str:
    """Return the sentence that says which groups count as round."""
    if (sky := outcome._sky) is not None:
        centre = f"({sky.longitude:.5g}, {sky.latitude:.5g})"
        return f"On the sky, projected about {centre}. Positions and radii are in degrees."
    return f"Aspect: {outcome.aspect:.3g} of x counts as 1 of y, {_ASPECTS[outcome.aspect_from]}."


def _ground_line(ground: GroundRecord2D) -> str:
    """Return the sentences on a smooth ground, and on the points that it does not reach."""
    line = "Fitted a smooth ground. The sample's broad shape, with its summit, is part of it."
    if ground.beyond:
        line += f" Not searched, beyond its ends: {counted(ground.beyond, 'point')}."
    return line


def _cells(outcome: Outcome2D, number: int, feature: Feature2D) -> tuple[str, ...]:
    """Return one row of the table as text, in the order of the headings."""
    x, y = outcome._axes
    return (
        str(number),
        feature.kind,
        format_position(x, feature.x, feature.radius_x),
        format_position(y, feature.y, feature.radius_y),
        format_length(feature.radius_x),
        format_length(feature.radius_y),
        excess_cell(feature),
        format_fap(feature.fap),
        f"{feature.sigma:.1f}",
        format_fap(feature.turn_fap),
    )


def _notes(outcome: Outcome2D) -> list[str]:
    """Return the notes under the table, which explain the words that it uses."""
    kinds = {feature.kind for feature in outcome.features}
    if not kinds:
        return [FAP_NOTE]
    notes = [FAP_NOTE, "turn FAP: the same for its being a clump or a gap"]
    notes += excess_notes(outcome.features)
    if reference := reference_name(outcome):
        notes.append(f"the names describe the sample less the {reference}")
    if _has_details(outcome):
        notes.append("on: the wider row on which this one sits")
    return notes + [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
