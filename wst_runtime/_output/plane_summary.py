"""Word the summary of a result of two dimensions."""

from typing import Any

from wst_runtime._input.axis import Axis
from wst_runtime._output.summary import PrintedSummary
from wst_runtime._output.wording import (
    control_line,
    found_sentences,
    key_sentences,
    nested,
    position_cell,
    position_text,
    sample_line,
    scales_line,
    surest,
    table_row,
    unit_phrase,
)
from wst_runtime._prepare.points import AXES
from wst_runtime._report.numbers import counted, format_length
from wst_runtime._report.plane_records import Feature2D, GroundRecord2D, Outcome2D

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
    "clump": "A clump is denser than all around it.",
    "gap": "A gap is emptier than all around it.",
    "ridge": "A ridge is a bump that is not proved to be a peak.",
    "trough": "A trough is a hollow that is not proved to be enclosed.",
}


def plane_summary(outcome: Outcome2D) -> PrintedSummary:
    """Return the summary of an outcome, with its features numbered as in the figure."""
    place = ""
    if outcome.features:
        x, y = (position_text(*along) for along in _along_axes(outcome, surest(outcome.features)))
        place = f"({x}, {y})"
    rows = [_cells(outcome, index, depth) for index, depth in nested(outcome.features)]
    key = key_sentences(outcome, _MEANINGS)
    return PrintedSummary(found_sentences(outcome, place), rows, key, _search_lines(outcome))


def _axis_phrase(letter: str, axis: Axis) -> str:
    """Return the words for one axis, such as "x = mass in kg (log10)"."""
    phrase = f"{letter} = {axis.units.name}" if axis.units.name else letter
    phrase += unit_phrase(axis)
    return f"{phrase} (log10)" if axis.log else phrase


def _search_lines(outcome: Outcome2D) -> list[str]:
    """Return the lines on the sample, its reference and the search."""
    x, y = map(_axis_phrase, AXES, outcome._axes)
    lines = [sample_line(outcome, f"points of {x} and {y}")]
    if outcome.control_n is not None:
        lines.append(control_line(outcome, "points"))
    lines.append(_shape_line(outcome))
    if outcome._footprint is not None:
        lines.append(_FOOTPRINTS[outcome._footprint.kind])
    if outcome._ground is not None:
        lines.append(_ground_line(outcome._ground))
    return [*lines, scales_line(outcome)]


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


def _along_axes(outcome: Outcome2D, feature: Feature2D) -> list[tuple[Axis, Any, Any, Any]]:
    """Return for x and for y the axis, and a feature's position, radius and error along it."""
    x, y = outcome._axes
    return [
        (x, feature.x, feature.radius_x, feature.x_error),
        (y, feature.y, feature.radius_y, feature.y_error),
    ]


def _cells(outcome: Outcome2D, index: int, depth: int) -> dict[str, str]:
    """Return one row of the table as text by heading."""
    feature = outcome.features[index]
    along = _along_axes(outcome, feature)
    x, y = (position_cell(*each) for each in along)
    of_x, of_y = (format_length(size) + (" dex" if axis.log else "") for axis, _, size, _ in along)
    radii = {"radius x": of_x, "radius y": of_y} if outcome._sky is None else {"radius": of_x}
    return table_row(feature, index, depth, {"x": x, "y": y, **radii})
