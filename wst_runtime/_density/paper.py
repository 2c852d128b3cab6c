"""The paper's solver: threshold the residual transform, invert it with γ, add it, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from wst_generated import Wavelet
from wst_runtime._density.band import Band
from wst_runtime._density.curve import Curve, Solution
from wst_runtime._density.fourier import Octave, lay_frame
from wst_runtime._density.node_shape import NodeShape, PlacedFrame
from wst_runtime._density.points import StandIns, stand_ins
from wst_runtime._engine.cells import cell_width
from wst_runtime._engine.grid import Grid
from wst_runtime._errors import InputError
from wst_runtime._significance.search import Layer
from wst_runtime._types import Floats, Mask

MOST_ITERATIONS = 3000
"""A safeguard: soft thresholding takes hundreds, and hard may never settle."""

TOLERANCE = 1.01
"""The solver has converged when no |z| is above so many thresholds: soft steps only approach 1."""

_AIM = 1.005  # half that margin, to leave room for the interpolation between nodes
_PASSES = 4  # restarts from a real search, whose variances change with the density
_MOST_NODES = 1 << 19  # bounds the memory: each array has a row of them for each scale of an octave
_MOST_WORK = 5e7  # nodes times iterations, which bounds the time
_SPARE_OCTAVES = 1  # kept below the finest in which the sample has anything significant
_FEWEST_OCTAVES = 2  # below the coarsest, besides the spare one, even if nothing is significant


@dataclass(frozen=True, eq=False)
class Target:
    """The sample's transform on one octave's lattice: [row, site]."""

    octave: Octave
    value: Floats
    precision: Floats
    """The inverse of the half-width of the band; 0 where the transform is not trusted."""


def solve_paper(band: Band, extremes: tuple[float, float], thresholding: str) -> Solution:
    """Start from the coarsest scales, and add the significant residuals until none is left.

    `thresholding` is "soft" or "hard".
    """
    sample, fap = band.sample, band.settings.fap
    without_null = band.search(None)
    grid = without_null.grid
    placed = _place_frame(grid, without_null.layers[band.wavelet], without_null.law.threshold(fap))
    octaves = placed.frame.octaves
    signal = [np.zeros((grid.rows, octave.sites), dtype=bool) for octave in octaves]
    shape = NodeShape(placed, _coarse_density(placed, stand_ins(sample, extremes)), signal)
    most_iterations = min(MOST_ITERATIONS, int(_MOST_WORK / placed.frame.size))

    iterations = 0
    # Each pass starts from the residuals of the real search, which alone decides on convergence.
    for passes_done in range(_PASSES + 1):
        curve = Curve(shape, sample.periodic)
        searched = band.search(curve)
        layer, threshold = searched.layers[band.wavelet], searched.law.threshold(fap)
        converged = bool(np.abs(layer.score).max(initial=0) <= TOLERANCE * threshold)
        if converged or passes_done == _PASSES or iterations == most_iterations:
            break
        targets = [_target(grid, layer, threshold, shape, octave) for octave in octaves]
        shape, steps = _iterate(
            shape, targets, thresholding == "soft", most_iterations - iterations
        )
        iterations += steps
    return Solution(curve, converged, iterations)


def _iterate(
    shape: NodeShape, targets: list[Target], soft: bool, most: int
) -> tuple[NodeShape, int]:
    """Step towards the targets at `most` so many times; return the shape and the steps taken.

    Soft steps are small, so they are given Nesterov's momentum.
    """
    placed = shape.placed
    signal = [significant.copy() for significant in shape.signal]
    values = ahead = shape.values
    for iteration in range(most):
        parts, worst = _invert_residuals(placed.spectrum(ahead), targets, soft, signal)
        if worst <= _AIM:
            return replace(shape, values=ahead, signal=signal), iteration
        before = values
        values = placed.as_density(ahead + placed.frame.density(parts))
        if soft:
            momentum = iteration / (iteration + 3)  # Nesterov's schedule
            ahead = placed.as_density(values + momentum * (values - before))
        else:
            ahead = values
    return replace(shape, values=values, signal=signal), most


def _invert_residuals(
    spectrum: np.ndarray, targets: list[Target], soft: bool, signal: list[Mask]
) -> tuple[list[np.ndarray], float]:
    """Threshold a density's residuals and invert them, marking the significant ones in `signal`.

    Return the parts of the correction's spectrum, and the largest residual, in thresholds.
    """
    parts, worst = [], 0.0
    for target, significant in zip(targets, signal, strict=True):
        residual = target.value - target.octave.transform(spectrum)
        size = np.abs(residual) * target.precision
        worst = max(worst, size.max())
        if size.max() > 1:
            significant |= size > 1
            kept = 1 - 1 / np.maximum(size, 1) if soft else size > 1
            parts.append(target.octave.invert(residual * kept))
    return parts, worst


def _place_frame(grid: Grid, layer: Layer, threshold: float) -> PlacedFrame:
    """Return a frame that holds the trusted domain, down to its finest signal."""
    sample, wavelet = grid.sample, layer.field.wavelet
    top = sample.levels[-1].level
    has_signal = (np.abs(layer.score) > threshold).any(axis=0)
    finest_signal = int(grid.level[has_signal].min(initial=top - _FEWEST_OCTAVES))
    finest = max(finest_signal - _SPARE_OCTAVES, sample.cells.level)
    start, length = _circle_for(grid, wavelet, top)
    if length / cell_width(finest) * grid.phases > _MOST_NODES:
        raise InputError(
            "The paper's solver needs an even mesh, and this sample has detail too fine for its "
            "range. Use the default solver, take the logarithm, or limit the scales."
        )
    frame = lay_frame(wavelet, length, range(finest, top + 1), grid.rows, grid.phases)
    return PlacedFrame(frame, start, sample)


def _circle_for(grid: Grid, wavelet: Wavelet, top: int) -> tuple[float, float]:
    """Return the start and the length of the circle on which the density is to live.

    On a line it starts on a cell's edge, is a power of two long, and holds the grid of the `top`
    level with a margin of the wavelet's reach.
    """
    if grid.sample.periodic:
        return 0.0, 1.0
    places = grid.position[grid.level == top]
    margin = wavelet.reach * 2.0**top
    start = np.floor((places.min(initial=0) - margin) / cell_width(top)) * cell_width(top)
    length = 2.0 ** np.ceil(np.log2(places.max(initial=0) + margin - start))
    return start, length


def _coarse_density(placed: PlacedFrame, points: StandIns) -> Floats:
    """Return the density that the scales above the search carry. They are kept whole."""
    frame = placed.frame
    turns = (points.x - placed.start) / frame.length
    on_frame = (turns >= 0) & (turns <= 1)
    weight = points.weight * on_frame / points.weight.sum()
    waves = [weight @ np.exp(-2j * np.pi * k * turns) for k in range(len(frame.coarse))]
    spectrum = np.array(waves) * frame.coarse / frame.length
    return placed.as_density(frame.density([spectrum]))


def _target(grid: Grid, layer: Layer, threshold: float, shape: NodeShape, octave: Octave) -> Target:
    """Return the sample's transform on an octave: that of `shape`, plus the residual from it.

    `layer` is from the search with `shape` as its null.
    """
    columns = np.flatnonzero(grid.level == octave.level)
    first_site = round(shape.placed.start / cell_width(octave.level)) * grid.phases
    sites = grid.site[columns] - first_site
    held = (sites >= 0) & (sites < octave.sites)
    columns, sites = columns[held], sites[held]
    value = octave.transform(shape.placed.spectrum(shape.values))
    value[:, sites] += layer.field.residual[:, columns]
    variance = np.where(layer.trusted[:, columns], layer.field.variance[:, columns], np.inf)
    precision = np.zeros(value.shape)
    precision[:, sites] = 1 / (threshold * np.sqrt(variance))
    return Target(octave, value, precision)
