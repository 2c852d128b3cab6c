"""What a user should be told before trusting the search of a plane."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._input.time_scales import leap_second_warnings
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.search import Search2D
from wst_runtime._prepare.columns import AXES, Columns
from wst_runtime._prepare.plane import Prepared2D
from wst_runtime._reference.control import about_control
from wst_runtime._report.line_warnings import SMALL_SAMPLE, row_warnings
from wst_runtime._report.value_warnings import rounding_warning, value_text, value_warnings

_ELONGATED = 30  # times wider than high, beyond which round wavelets see little more than a line
_SHARP = 0.008  # of the range, for the last 0.5% of the points: flat has 0.005, and a disc 0.021


def collect_warnings(
    samples: list[Columns],
    prepared: Prepared2D,
    search: Search2D,
    dropped: Sequence[Mapping[str, int]],
) -> list[str]:
    """`samples` and `dropped` have an entry for the sample, and one for a control."""
    scene, found = prepared.scene, []
    for k, points in enumerate(filter(None, (scene.sample, scene.control))):
        messages = [
            *row_warnings(
                dropped[k], points.far, points.n, points.effective_n, points.heaviest_share
            ),
            *_of_columns(samples[k], prepared, k),
        ]
        found += list(map(about_control, messages)) if k else messages
    return [*found, *_small(search), *_elongated(prepared), *_sharp_ends(samples[0], prepared)]


def _of_columns(columns: Columns, prepared: Prepared2D, which: int) -> Iterator[str]:
    finest = scale_of(prepared.scene.indices[0] - 1)
    for k, (examined, axis) in enumerate(zip(columns.examined, prepared.frame.axes, strict=True)):
        messages = value_warnings(examined, axis.units, tallied=False)
        messages += leap_second_warnings(axis.units.time_scale)
        values = examined.summary.sketch.values
        steps = prepared.scene.resolutions[k][which].at(axis.from_plain(values))
        binds = (ROUNDING_MARGIN * steps > finest) & examined.summary.sketch.repeated
        if binds.any() and not examined.rounding.declared:
            messages.append(rounding_warning(examined.rounding, axis.units, values[binds]))
        yield from (f"Along {AXES[k]}: {message}" for message in messages)


def _small(search: Search2D) -> Iterator[str]:
    scene = search.scene
    size = min(points.effective_n for points in (scene.sample, scene.control) if points)
    if not search.has_domain:
        yield (
            "Too few points lie at these scales, clear of any bounds, for any test: nothing could "
            "have been found."
        )
    elif size < SMALL_SAMPLE:
        what = "sample" if size == scene.sample.effective_n else "control"
        yield (
            f"The {what} is small (worth {size:.0f} points). The FAP errs on the safe side, but "
            "only strong features can be found."
        )


def _elongated(prepared: Prepared2D) -> Iterator[str]:
    frame = prepared.frame
    if frame.elongation > _ELONGATED:
        yield (
            f"At aspect={frame.aspect:g} the sample is {frame.elongation:.0f} times wider along "
            "one axis than along the other. If groups are not round at that aspect, give another."
        )


def _sharp_ends(columns: Columns, prepared: Prepared2D) -> Iterator[str]:
    """The density at an end of an axis is about as high as in its middle."""
    if prepared.scene.control is not None or prepared.scene.sample.n < SMALL_SAMPLE:
        return
    for k, (examined, axis) in enumerate(zip(columns.examined, prepared.frame.axes, strict=True)):
        extremes = examined.summary.extremes
        tails = np.abs(axis.from_plain(extremes) - prepared.scene.central[k])
        sharp = (tails < _SHARP * np.ptp(prepared.scene.central[k])) & np.isinf(
            prepared.scene.bounds[k]
        )
        sharp &= prepared.scene.resolutions[k][0].steps.max() < _SHARP * np.ptp(
            prepared.scene.central[k]
        )
        if sharp.any():
            ends = [
                value_text(axis.units, e) if s else "None"
                for e, s in zip(extremes, sharp, strict=True)
            ]
            yield (
                f"Along {AXES[k]} the sample ends abruptly. If that is a cut of the survey or a "
                f"limit of the quantity, give ({', '.join(ends)}) as its bounds, so that the edge "
                "is not a feature."
            )
