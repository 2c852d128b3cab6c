"""Word what a user should be told before trusting the search of a plane."""

from collections.abc import Iterator, Sequence

import numpy as np

from wst_runtime._errors import about_control
from wst_runtime._input.axis import Axis
from wst_runtime._input.time_scales import leap_second_warnings
from wst_runtime._plane.edges import ends_at_an_edge
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.search import Search2D
from wst_runtime._plane.transform import Sample2D
from wst_runtime._prepare.frame import Frame
from wst_runtime._prepare.plane import Prepared2D
from wst_runtime._prepare.points import AXES, OpenedPoints
from wst_runtime._prepare.scales import measure_spread
from wst_runtime._reference.matching import Match
from wst_runtime._report.heaps import heap_warnings
from wst_runtime._report.numbers import format_value
from wst_runtime._report.value_warnings import (
    NOT_ROUNDED_ALIKE,
    match_warnings,
    rounding_warning,
    value_warnings,
)
from wst_runtime._report.warnings import (
    SMALL_SAMPLE,
    counts_as_weights_warnings,
    dropped_warnings,
    far_value_warnings,
    heavy_weight_warnings,
)
from wst_runtime._values.examine import Examined
from wst_runtime._values.lattices import rounded_alike

_ELONGATED = 30  # times wider than high, beyond which round wavelets see little more than a line
_MUCH_COVERED = 1 / 4  # of a smooth ground
_SHARP = 0.008  # of the range, for the last 0.5% of the points: flat has 0.005, and a disc 0.021


def plane_warnings(
    prepared: Prepared2D, matches: Sequence[Match | None], search: Search2D
) -> list[str]:
    """Return the new warnings of an analysis: about the sample, its control and its search.

    `matches` say how the two were brought to one resolution along each axis.
    """
    scene = prepared.scene
    messages = _sample_warnings(prepared, prepared.points, scene.sample)
    if prepared.control_points is not None and scene.control is not None:
        of_control = _sample_warnings(prepared, prepared.control_points, scene.control)
        messages += map(about_control, of_control)
        messages += _resolution_warnings(prepared, prepared.control_points, matches)
    messages += _small_sample_warnings(search)
    messages += _elongation_warnings(prepared.frame)
    messages += _edge_warnings(prepared)
    messages += _rough_ground_warnings(scene)
    return messages


def _sample_warnings(prepared: Prepared2D, points: OpenedPoints, sample: Sample2D) -> list[str]:
    """Return the warnings about the rows and the columns of a sample or a control."""
    messages = [
        *points.rows.warnings,
        *dropped_warnings(points.dropped),
        *heavy_weight_warnings(
            sample.n, sample.effective_n, sample.heaviest_share, points.source.role
        ),
        *counts_as_weights_warnings(points.rows, points.examined),
    ]
    if not any(map(len, points.fills)) and prepared.scene.ground is None:
        messages += far_value_warnings(sample.far)
    for letter, examined, fills in zip(AXES, points.examined, points.fills, strict=True):
        for code in (format_value(examined.units, fill) for fill in fills):
            messages.append(
                f"Along {letter}: {code} stands far apart from the other values, and was taken for "
                f"a code. Its rows count in N but were not searched. Give --missing {code}."
            )
    first_unsearched = scale_of(prepared.scene.indices[0] - 1)
    for letter, examined, axis in zip(AXES, points.examined, prepared.frame.axes, strict=True):
        for message in _column_warnings(
            examined, points.rows.counts is not None, axis, letter == "x", first_unsearched
        ):
            messages.append(f"Along {letter}: {message}")
    return messages


def _column_warnings(
    examined: Examined, tallied: bool, axis: Axis, sets_scales: bool, unsearched: float
) -> Iterator[str]:
    """Warn of one column's values, and of a detected rounding that hides the `unsearched` scale."""
    yield from value_warnings(examined, tallied)
    yield from leap_second_warnings(axis.units.time_scale)
    sketch, spread = examined.summary.sketch, measure_spread(examined, axis)
    limited = spread.resolution.hides(unsearched, spread.x) & sketch.repeated
    if limited.any() and examined.rounding.heaps:
        yield from heap_warnings(examined, axis, sets_scales)
    elif limited.any() and not examined.rounding.declared:
        yield rounding_warning(examined.rounding, axis.units, sketch.values[limited])


def _resolution_warnings(
    prepared: Prepared2D, control: OpenedPoints, matches: Sequence[Match | None]
) -> Iterator[str]:
    """Warn of each axis along which the sample and the control were not rounded alike."""
    first_unsearched = scale_of(prepared.scene.indices[0] - 1)
    for k, axis in enumerate(prepared.frame.axes):
        messages = list(match_warnings(matches[k], axis.units))
        resolutions = prepared.scene.resolutions[k]
        is_limited = any(each.hides_anywhere(first_unsearched) for each in resolutions)
        if is_limited and not rounded_alike(prepared.points.examined[k], control.examined[k]):
            messages.append(NOT_ROUNDED_ALIKE)
        for message in messages:
            yield f"Along {AXES[k]}: {message}"


def _small_sample_warnings(search: Search2D) -> Iterator[str]:
    """Warn if nothing could be searched, or if the smaller of the samples is small."""
    scene = search.scene
    role, size = "sample", scene.sample.effective_n
    if scene.control is not None and scene.control.effective_n < size:
        role, size = "control", scene.control.effective_n
    if not search.has_domain:
        yield (
            "Too few points lie at these scales, clear of any bounds, for any test: nothing could "
            "have been found."
        )
    elif size < SMALL_SAMPLE:
        yield (
            f"The {role} is small (worth {size:.0f} points). The FAP errs on the safe side, but "
            "only strong features can be found."
        )


def _elongation_warnings(frame: Frame) -> Iterator[str]:
    """Warn if at its aspect the sample is far wider along one axis than along the other."""
    if frame.elongation > _ELONGATED:
        yield (
            f"At aspect={frame.aspect:g} the sample is {frame.elongation:.0f} times wider along "
            "one axis than along the other. If groups are not round at that aspect, give another."
        )


def _edge_warnings(prepared: Prepared2D) -> list[str]:
    """Warn of any edge of a sample that has no bound or footprint, and so may pass for features."""
    scene = prepared.scene
    if scene.control is not None or prepared.survey.footprint or scene.sample.n < SMALL_SAMPLE:
        return []
    # A smooth ground ends where the sample does along each axis.
    may_need_bounds = scene.ground is None and prepared.frame.sky is None
    if may_need_bounds and (along_axes := list(_sharp_end_warnings(prepared))):
        return along_axes
    step = max(along[0].coarsest_step for along in scene.resolutions)
    if prepared.points.cuts or not ends_at_an_edge(
        prepared.image, scene.central, scene.bounds, step
    ):
        return []
    return [
        "The sample ends at an edge, whose rim can pass for features. If that is where the survey "
        "stops, give it as footprint: a function, a polygon's corners, or 'hull'."
    ]


def _rough_ground_warnings(scene: Scene) -> Iterator[str]:
    """Warn if a smooth ground is largely covered by features, or has taken some in."""
    if scene.ground is None:
        return
    if scene.ground.covered_share > _MUCH_COVERED:
        yield (
            f"Groups and holes cover {scene.ground.covered_share:.0%} of the smooth ground, so it "
            "is poorly known. Groups may be missed, and rows may be faults of the ground. Compare "
            "with a search with no null, or search a smaller part."
        )
    if scene.ground.peaks > 1:
        yield (
            f"The smooth ground itself has {scene.ground.peaks} separate peaks, which get no rows. "
            "A search with no null tests them."
        )


def _sharp_end_warnings(prepared: Prepared2D) -> Iterator[str]:
    """Warn of each axis with an end that has no bound, yet is about as dense as the middle."""
    scene = prepared.scene
    for k, axis in enumerate(prepared.frame.axes):
        short_tail = _SHARP * np.ptp(scene.central[k])
        (resolution,) = scene.resolutions[k]
        if resolution.coarsest_step >= short_tail:
            continue  # rounding alone makes a tail that short
        extremes = prepared.points.examined[k].summary.extremes
        tails = np.abs(axis.from_plain(extremes) - scene.central[k])
        sharp = (tails < short_tail) & np.isinf(scene.bounds[k])
        if sharp.any():
            ends = [
                format_value(axis.units, end) if is_sharp else "None"
                for end, is_sharp in zip(extremes, sharp, strict=True)
            ]
            yield (
                f"Along {AXES[k]} the sample ends abruptly. If that is a cut of the survey or a "
                f"limit of the quantity, give ({', '.join(ends)}) as its bounds, so that the edge "
                "is not a feature. For a field of another shape, give footprint."
            )
