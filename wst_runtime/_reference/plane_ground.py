"""Fit a smooth ground to a plane, without its groups and holes. docs/plane-method.md has more."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, label, maximum_filter

from wst_generated.plane import DILATION
from wst_runtime._engine.resolution import finest_scale
from wst_runtime._errors import InputError
from wst_runtime._passes.chunks import Chunk
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.ground import Ground2D
from wst_runtime._plane.mesh import COUNTS, WEIGHTS
from wst_runtime._plane.mosaic import Mosaic
from wst_runtime._plane.scene import Scene
from wst_runtime._prepare.coverage import Coverage
from wst_runtime._prepare.placing import Placing
from wst_runtime._prepare.plane import Prepared2D
from wst_runtime._reference.plane_bells import left_by_fit, next_masks
from wst_runtime._reference.plane_spline import (
    AxisSpline,
    GridCounts,
    SurfaceFit,
    fit_surface,
    middles,
)
from wst_runtime._types import Floats, Mask

_FEWEST_POINTS = 100  # that a ground is fitted to
_MOST_ROUNDS = 12
_MOST_MASKED = 1 / 2  # of the ground
_LEAST_PEAK = 20  # points above half its height: a search with no null would find no smaller one
_UNIT_SMOOTHING = 4  # in cells, over which Σw²/Σw is averaged
_UNIT_PRIOR = 0.05  # points in each cell that have the whole sample's Σw²/Σw
_FINEST_ABSORBED = 1 / 4  # of the narrowest cell: the fit absorbs next to nothing of a finer bell


def check_plane_null(null: Any, control: Any) -> bool:
    """Return whether a smooth ground is asked for, and refuse any other null in a plane."""
    if null is None:
        return False
    if not (isinstance(null, str) and null == "smooth"):
        raise InputError(
            f"In a plane, null must be 'smooth' or None, not {null!r}. To test against a model, "
            "give many points drawn from it as the control."
        )
    if control is not None:
        raise InputError("Give a null or a control to test against, not both.")
    return True


def with_smooth_ground(prepared: Prepared2D) -> Prepared2D:
    """Return a prepared plane whose scene has a smooth ground."""
    scene, coverage = prepared.scene, prepared.survey.coverage
    assert coverage is not None
    searched = scene.sample.n - scene.sample.far
    if searched < _FEWEST_POINTS:
        raise InputError(
            f"A smooth ground in a plane needs at least {_FEWEST_POINTS} points, but there are "
            f"{searched}. Search with no null."
        )
    surface, covered_share = _fit_without_groups(scene, _count_in_cells(prepared, coverage))
    ground = Ground2D(
        expected=_on_pixels(surface, coverage),
        places=(middles(coverage.cells[0]), middles(coverage.cells[1])),
        left=_left_at_each_scale(scene, surface),
        covered_share=covered_share,
        peaks=_count_peaks(surface),
    )
    return replace(prepared, scene=replace(scene, ground=ground))


def _count_in_cells(prepared: Prepared2D, coverage: Coverage) -> GridCounts:
    """Return the sample's weight in each cell, from one more pass."""
    points, sample = prepared.points, prepared.scene.sample
    count = partial(_count_chunk, Placing.of(points, prepared.frame), coverage.cells)
    weights, squares = points.source.reduce(count, partial(np.sum, axis=0), "Ground")
    weights, squares = weights / sample.weight_unit, squares / sample.weight_unit**2
    units = np.ones_like(weights)
    if sample.weighted:
        overall = sample.weight_sums[1] / sample.n
        above, below = (gaussian_filter(each, _UNIT_SMOOTHING) for each in (squares, weights))
        units = (above + _UNIT_PRIOR * overall) / (below + _UNIT_PRIOR)
    return GridCounts(
        coverage.cells, weights, units, coverage.pooled(coverage.areas * coverage.seen)
    )


def _count_chunk(placing: Placing, edges: tuple[Floats, Floats], chunk: Chunk) -> Floats:
    """Return the sums of the weights of one chunk in each cell, and of their squares."""
    placed = placing(chunk)
    counts = placed[COUNTS] if len(placed) > COUNTS else None
    if len(placed) <= WEIGHTS:
        return np.array([np.histogram2d(placed[0], placed[1], edges, weights=counts)[0]] * 2)
    powers = (placed[COUNTS] * placed[WEIGHTS] ** k for k in (1, 2))
    return np.array(
        [np.histogram2d(placed[0], placed[1], edges, weights=each)[0] for each in powers]
    )


def _fit_without_groups(scene: Scene, counts: GridCounts) -> tuple[SurfaceFit, float]:
    """Fit the ground, and again without the surest departures, until none is left.

    A group pulls a fit up under itself, and so makes false deficits around it. The last fit that
    has most of its weight outside the masks is kept. Also return the share of the ground that the
    departures cover, even if that is too much to leave out.
    """
    splines = (
        AxisSpline.on(counts.edges[0], scene.sample.n),
        AxisSpline.on(counts.edges[1], scene.sample.n),
    )
    steps = [along[0].at(np.zeros(1))[0] for along in scene.resolutions]
    finest = finest_scale(float(max(steps))) / DILATION
    central = float(np.sqrt(np.ptp(scene.central, axis=1).prod()))

    masked = rim = _rounded_rim(counts, steps)
    surface = kept = fit_surface(splines, counts, masked)
    share = 0.0
    for _ in range(_MOST_ROUNDS):
        wider = masked | next_masks(surface, masked, finest, central)
        if np.array_equal(wider, masked):
            break
        if (counts.weights / counts.units)[~wider].sum() < _FEWEST_POINTS:
            return kept, _masked_share(surface, wider & ~rim)
        surface, masked = fit_surface(splines, counts, wider, surface.fit), wider
        share = _masked_share(surface, masked & ~rim)
        if share <= _MOST_MASKED:
            kept = surface
    return kept, share


def _rounded_rim(counts: GridCounts, steps: list[float]) -> Mask:
    """Return the cells at the footprint's edge whose counts rounding may have moved notably.

    Their bins are filled to an unknown share, which the ground must not try to follow.
    """
    widths = [np.diff(edges) for edges in counts.edges]
    is_cut = ~np.isclose(counts.areas, np.outer(*widths), atol=0)
    # The grid's own border counts too, as the footprint may run just beyond it.
    is_near_edge = maximum_filter(is_cut, 3, mode="constant", cval=is_cut.any())
    moved = np.maximum.outer(steps[0] / widths[0], steps[1] / widths[1])
    fullest_nearby = maximum_filter(counts.weights / counts.units, 3)
    return is_near_edge & (2 * moved * np.sqrt(fullest_nearby) > 1)


def _count_peaks(surface: SurfaceFit) -> int:
    """Return the number of a ground's peaks that a valley of half their height parts."""
    density = np.where(surface.counts.areas > 0, surface.density(surface.counts.edges), 0)
    count = 0
    for top in zip(
        *np.nonzero((density == maximum_filter(density, 3)) & (density > 0)), strict=True
    ):
        parts, _ = label((density > density[top] / 2) | (density == 0), np.ones((3, 3)))
        own = parts == parts[top]
        is_highest = density[own].max() == density[top]
        count += is_highest and surface.expected[own].sum() > _LEAST_PEAK
    return int(count)


def _masked_share(surface: SurfaceFit, masked: Mask) -> float:
    """Return the share of a ground that lies in the masked cells."""
    return float(surface.expected[masked].sum() / surface.expected.sum())


def _on_pixels(surface: SurfaceFit, coverage: Coverage) -> Mosaic:
    """Return the ground with each cell's weight shared among its pixels as the spline has it."""
    shapes = surface.density(coverage.pixels) * coverage.areas * coverage.seen
    totals = coverage.pooled(shapes)
    factors = np.divide(surface.expected, totals, out=np.zeros_like(totals), where=totals > 0)
    parts = coverage.parts
    return Mosaic(coverage.pixels, shapes * factors.repeat(parts, axis=0).repeat(parts, axis=1))


def _left_at_each_scale(scene: Scene, surface: SurfaceFit) -> dict[int, Floats]:
    """Return the share of the bell's variance that the fit leaves, by the index of the scale."""
    scores, left = surface.free_scores(), {}
    narrowest = min(np.diff(edges).min() for edges in surface.counts.edges)
    for index in scene.indices:
        width = scale_of(index) / DILATION
        if width < _FINEST_ABSORBED * narrowest:
            left[index] = np.ones_like(surface.expected)
        else:
            left[index] = left_by_fit(surface, scores, width)
    return left
