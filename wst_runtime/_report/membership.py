"""Give the chance that a point belongs to each feature, for `membership` in either dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.numbers import bare
from wst_runtime._report.plane_records import Feature2D, GroupRecord, Outcome2D, Raster
from wst_runtime._types import Floats, Mask

_TOO_OLD = (
    "An earlier release saved this result, without the profiles that membership needs. Repeat the "
    "analysis."
)
_BLUR = 1 / 4  # in nodes: a fit cannot tell how much narrower than this a group is
_ROUND_OFF = 1e-9  # of an internal unit: a value on a bound may come out so far beyond it


def line_membership(outcome: Outcome, given: Any) -> Floats:
    """Return the chances [point, feature] for positions in the user's form."""
    if outcome._chances is None:
        raise InputError(_TOO_OLD)
    x, sample = _internal(outcome._axis, given, "argument x"), outcome._sample
    inside = np.flatnonzero(_is_within(x, np.array(sample.bounds)))
    chances = np.zeros((len(x), len(outcome.features)))
    for k, table in enumerate(outcome._chances):
        if table is not None:
            start = table.knots[0]
            along = start + (x[inside] - start) % 1 if sample.periodic else x[inside]
            chances[inside, k] = np.interp(along, table.knots, table.values, left=0, right=0)
    chances[np.isnan(x)] = np.nan
    return _at_most_one(chances, outcome.features, [bare(f.scale) for f in outcome.features])


def plane_membership(outcome: Outcome2D, x: Any, y: Any) -> Floats:
    """Return the chances [point, feature] for positions in the user's form."""
    return chances_in_plane(outcome, _internal_points(outcome, x, y))


def chances_in_plane(outcome: Outcome2D, points: Floats) -> Floats:
    """Return the chances [point, feature] for rows of internal x and y."""
    if outcome._groups is None:
        raise InputError(_TOO_OLD)
    x, y = points
    inside = _is_within(x, outcome._bounds[0]) & _is_within(y, outcome._bounds[1])
    chances = np.zeros((points.shape[1], len(outcome.features)))
    for k, record in enumerate(outcome._groups):
        if record.ground is not None:
            near = np.flatnonzero(inside & _is_on(record.ground, points))
            chances[near, k] = record.group.density(
                x[near], y[near], (_BLUR * record.ground.step) ** 2
            )

    in_groups = chances.sum(axis=1)
    for k, record in enumerate(outcome._groups):
        near = np.flatnonzero(chances[:, k])
        chances[near, k] /= in_groups[near] + _ground_at(record, points[:, near])
    chances[np.isnan(points).any(axis=0)] = np.nan
    return _at_most_one(chances, outcome.features, [bare(f.radius_x) for f in outcome.features])


def _internal(axis: Axis, given: Any, what: str) -> Floats:
    """Return the internal coordinates of one position or of a column of them."""
    return _column(axis.to_internal(given, what), what)


def _column(values: Any, what: str) -> Floats:
    """Return one value or a column as a flat array, and refuse any other shape."""
    values = np.atleast_1d(values)
    if values.shape[1:] not in ((), (1,)):
        raise InputError(f"The {what} must be one column, not of the shape {values.shape}.")
    return values.ravel()


def _internal_points(outcome: Outcome2D, x: Any, y: Any) -> Floats:
    """Return rows of internal x and y for the user's two columns."""
    along_x, along_y = outcome._axes
    if outcome._sky is None:
        first, second = _internal(along_x, x, "argument x"), _internal(along_y, y, "argument y")
    else:
        first = _column(along_x.units.strip(x, "argument x"), "argument x")
        second = _column(along_y.units.strip(y, "argument y"), "argument y")
    if len(first) != len(second):
        raise InputError(f"There are {len(first)} x values but {len(second)} y values.")
    if outcome._sky is None:
        return np.array([first, second])
    with np.errstate(invalid="ignore"):  # an infinite angle has no sine
        east, north = outcome._sky.to_plane(first, second)
    return np.array([along_x.from_plain(east), along_y.from_plain(north)])


def _is_within(x: Floats, bounds: Floats) -> Mask:
    """Return which internal coordinates are finite and within the bounds."""
    return np.isfinite(x) & (x >= bounds[0] - _ROUND_OFF) & (x <= bounds[1] + _ROUND_OFF)


def _is_on(raster: Raster, points: Floats) -> Mask:
    """Return which points lie between the first and the last pixel of a raster."""
    along_x, along_y = (_is_within(points[k], raster.centres(k)[[0, -1]]) for k in (0, 1))
    return along_x & along_y


def _ground_at(record: GroupRecord, points: Floats) -> Floats | float:
    """Return the density of a feature's ground at some points, or 0 if it has none."""
    from scipy.ndimage import map_coordinates

    if record.ground is None:
        return 0.0
    pixels = (points - record.ground.corner[:, None]) / record.ground.step
    return map_coordinates(record.ground.values, pixels, order=1, mode="nearest")


def _at_most_one(
    chances: Floats, features: Sequence[Feature | Feature2D], sizes: list[float]
) -> Floats:
    """Cut the chances so that no point's add up to more than 1.

    Each feature has a ground of its own, and those of two may disagree. The features that were
    seen whole keep their chances first, from the narrowest up.
    """
    left = np.ones(len(chances))
    for k in np.lexsort((sizes, [bool(feature.excess_is_lower_bound) for feature in features])):
        chances[:, k] = np.minimum(chances[:, k], left)
        left -= chances[:, k]
    return chances
