"""The driver for two dimensions. `_analysis` takes the same steps on a line."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from wst_runtime._plane.rows import find_rows
from wst_runtime._plane.search import search_plane
from wst_runtime._plane.size import measure_sizes
from wst_runtime._prepare.footprint import footprint_kind
from wst_runtime._prepare.plane import prepare_plane
from wst_runtime._prepare.points import open_points
from wst_runtime._prepare.projected import find_field, project_points
from wst_runtime._prepare.sky import check_sky
from wst_runtime._reference.control import (
    check_needs_control,
    control_plane_rows,
    open_control_points,
)
from wst_runtime._reference.matching import Match, match_points
from wst_runtime._reference.plane_ground import check_plane_null, with_smooth_ground
from wst_runtime._report.plane import report_plane
from wst_runtime._report.plane_warnings import plane_warnings
from wst_runtime._report.warnings import issue_warnings
from wst_runtime._result2d import Result2D
from wst_runtime._settings import check_fap
from wst_runtime._types import (
    FootprintLike,
    HistogramLike,
    LengthLike,
    LengthRange,
    PositionRange,
    ValuesLike,
)


def analyze2d(
    x: ValuesLike | HistogramLike,
    y: ValuesLike | None = None,
    *,
    fap: float = 0.05,
    log: bool | tuple[bool, bool] = False,
    aspect: float | None = None,
    scales: LengthRange | None = None,
    bounds: Sequence[PositionRange | None] | None = None,
    footprint: FootprintLike | None = None,
    sky: bool = False,
    null: str | None = None,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    control: tuple[ValuesLike, ValuesLike] | HistogramLike | None = None,
    control_weights: ArrayLike | None = None,
    control_counts: ArrayLike | None = None,
    rounding: LengthLike | Sequence[LengthLike | None] | None = None,
    progress: bool = False,
    name: tuple[str | None, str | None] | None = None,
) -> Result2D:
    """Find the clumps and gaps of a two-dimensional sample, at every scale.

    Parameters
    ----------
    x, y : array_like
        Two columns of the same rows, in any form that `analyze` takes. A row is left out if either
        of its values is missing. They are never changed. In their place, one histogram may be
        given: what np.histogram2d returns, or an object of hist, boost-histogram or uproot.
    fap : float
        Report the features whose false alarm probability, over the whole search, is at most this.
    log : bool or (bool, bool)
        Analyse log10 of both axes, or of each. Positions and `bounds` stay in the columns' units;
        radii are in dex.
    aspect : float, optional
        How many units of x count as one of y: groups are sought that are round at this aspect. By
        default 1 if the units convert, and otherwise the ratio of the interquartile ranges.
    scales : (float, float), optional
        The smallest and the largest scale, along x; either may be None.
    bounds : ((float, float), (float, float)), optional
        For each axis, where the survey or the quantity ends. Any entry may be None. On the sky
        the longitudes run eastwards and may pass zero, as (350, 10) does.
    footprint : function, sequence of (x, y), or "hull", optional
        Where the survey looked, so that its edge is no feature: a function of two arrays of bare
        numbers that is True inside, the corners of a polygon in order, or the convex hull of the
        points. Points outside are left out, and counted in `dropped`.
    sky : bool
        Take x and y as longitude and latitude, in degrees unless they have units. Positions,
        radii and `scales` are in degrees. No point may be over 60 degrees from the field's middle.
    null : "smooth", optional
        Test against a smooth ground that is fitted to the sample without its groups. That finds
        groups on a slope, and right up to the bounds and the footprint's edge.
    weights : array_like, optional
        For each row, a completeness correction.
    counts : array_like of int, optional
        How many times each row occurs: the same as repeating it.
    control : (array_like, array_like) or histogram, optional
        The x and y of a second sample, or its histogram. A clump is then an excess over it.
    control_weights, control_counts : array_like, optional
        As `weights` and `counts`, for the control.
    rounding : float or (float, float), optional
        The step to which both axes, or each, were rounded. None detects it; 0 takes them as exact.
    progress : bool
        Show progress bars on long work, if stderr is a terminal.
    name : (str, str), optional
        What to call the axes in summaries and figures, if not by the columns' own names.

    Returns
    -------
    Result2D

    Raises
    ------
    InputError
        For input that cannot be analysed. Doubtful input gives a `WstWarning`.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820, gives the method in one
    dimension. Baluev, Rodionov and Shaidulin, arXiv:1903.10167, took it to two.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> rng = np.random.default_rng(0)
    >>> x, y = np.hstack([rng.random((2, 3000)), rng.normal(0.3, 0.02, (2, 100))])
    >>> result = wst.analyze2d(x, y, bounds=((0, 1), (0, 1)))
    >>> [(f.kind, round(f.x, 2), round(f.y, 2)) for f in result.features]
    [('clump', 0.3, 0.3)]
    """
    # Check the options that do not depend on the sample.
    fap = check_fap(fap)
    check_needs_control(control, control_weights=control_weights, control_counts=control_counts)
    sky, smooth = check_sky(sky, log, aspect), check_plane_null(null, control)

    # Open the sample, and lay it and its control on one pair of internal axes.
    control_rows = None
    if control is not None:
        control_rows = control_plane_rows(control, control_weights, control_counts)
    points = open_points(
        x,
        y,
        weights,
        counts,
        log=log,
        bounds=bounds,
        scales=scales,
        rounding=rounding,
        name=name,
        footprint=footprint,
        sky=sky,
        control_axes=() if control_rows is None else control_rows.histogram_axes,
        progress=progress,
    )
    control_points = None
    matches: Sequence[Match | None] = ()
    if control_rows is not None:
        control_points = open_control_points(points, control_rows, progress)
        points, control_points, matches = match_points(points, control_points, progress)
    field = find_field(points) if sky else None
    if field is not None:
        points = project_points(points, field, scales)
        control_points = control_points and project_points(control_points, field, scales)
    prepared = prepare_plane(
        points,
        control_points,
        aspect,
        sky=field,
        footprint=footprint_kind(footprint),
        smooth=smooth,
    )
    if smooth:
        prepared = with_smooth_ground(prepared)

    # Search every position and scale, and list and measure the features.
    searched = search_plane(prepared.scene, progress)
    sizes = measure_sizes(prepared.scene, find_rows(searched, fap, progress), fap)

    # Warn, and report in the user's units.
    new_warnings = plane_warnings(prepared, matches, searched)
    control_notes = None if control_points is None else control_points.rows.notes
    warnings = issue_warnings(new_warnings, points.rows.notes, control_notes)
    return report_plane(Result2D, fap, prepared, searched, sizes, warnings)
