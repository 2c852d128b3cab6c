"""The driver for two dimensions: columns → scene → search → rows → result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from numpy.typing import ArrayLike

from wst_runtime._errors import WstWarning
from wst_runtime._input.pairing import reader_notes
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.rows import find_rows
from wst_runtime._plane.search import search
from wst_runtime._prepare.columns import open_control, open_sample
from wst_runtime._prepare.frame import choose_frame
from wst_runtime._prepare.plane import all_points, prepare
from wst_runtime._reference.control import about_control
from wst_runtime._report.line_records import FrozenDict
from wst_runtime._report.plane import choose_view, report_density, report_features, report_maps
from wst_runtime._report.plane_warnings import collect_warnings
from wst_runtime._result2d import Result2D
from wst_runtime._settings import check_fap
from wst_runtime._significance.false_alarm import fap_of
from wst_runtime._types import LengthLike, LengthRange, PositionRange, ValuesLike

_MOST_DRAWN = 5000  # points; more would print as one blot


def analyze2d(
    x: ValuesLike,
    y: ValuesLike,
    *,
    fap: float = 0.05,
    log: bool | tuple[bool, bool] = False,
    aspect: float | None = None,
    scales: LengthRange | None = None,
    bounds: Sequence[PositionRange | None] | None = None,
    weights: ArrayLike | None = None,
    control: tuple[ValuesLike, ValuesLike] | None = None,
    control_weights: ArrayLike | None = None,
    rounding: LengthLike | Sequence[LengthLike | None] | None = None,
    progress: bool = False,
    name: tuple[str | None, str | None] | None = None,
) -> Result2D:
    """Find the clumps and gaps of a two-dimensional sample, at every scale.

    Parameters
    ----------
    x, y : array_like
        Two columns of the same rows, in any form that `analyze` takes. A row is left out if either
        of its values is missing. They are never changed.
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
        For each axis, where the survey or the quantity ends. Any entry may be None.
    weights : array_like, optional
        For each row, a completeness correction.
    control : (array_like, array_like), optional
        The x and y of a second sample. A clump is then an excess over it.
    control_weights : array_like, optional
        The weights of its rows.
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
    fap = check_fap(fap)
    options = {"log": log, "bounds": bounds, "scales": scales, "rounding": rounding, "name": name}
    sample = open_sample(x, y, weights, progress, **options)
    other = open_control(sample, control, control_weights, progress)
    frame = choose_frame(sample, aspect)
    prepared = prepare(sample, other, frame)
    scene, axes = prepared.scene, frame.axes

    searched = search(scene, progress)
    rows = find_rows(searched, fap, progress)

    lost, reader_warnings = reader_notes(x)
    samples, dropped = [sample], [lost + sample.dropped]
    if control is not None and other is not None:
        lost, control_warnings = reader_notes(next(iter(control)))
        samples, dropped = [sample, other], [*dropped, lost + other.dropped]
        reader_warnings += map(about_control, control_warnings)
    new_warnings = collect_warnings(samples, prepared, searched, dropped)
    for message in new_warnings:
        warnings.warn(message, WstWarning, stacklevel=2)
    view = choose_view(prepared, rows)
    step_x, step_y = (
        axis.units.of_lengths.with_units(each.rounding.step) if each.rounding.step else None
        for axis, each in zip(axes, sample.examined, strict=True)
    )
    return Result2D(
        n=scene.sample.n,
        effective_n=scene.sample.effective_n,
        control_n=None if scene.control is None else scene.control.n,
        fap=fap_of(searched.log_fap),
        features=report_features(rows, axes),
        maps=report_maps(searched, view, axes),
        aspect=frame.aspect,
        aspect_from=frame.aspect_from,
        scales=(
            axes[0].length(scale_of(scene.indices[0])),
            axes[0].length(scale_of(scene.indices[-1])),
        ),
        scale_limit=prepared.scale_limit,
        rounding=(step_x, step_y),
        dropped=FrozenDict(dropped[0]),
        warnings=(*reader_warnings, *new_warnings),
        _asked_fap=fap,
        _weighted=scene.sample.weighted,
        _axes=axes,
        _bounds=scene.bounds,
        _view=view,
        _density=report_density(prepared, view),
        _points=all_points(sample, frame) if scene.sample.n <= _MOST_DRAWN else None,
    )
