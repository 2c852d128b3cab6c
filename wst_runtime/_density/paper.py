"""The paper's solver: threshold the residual transform, invert it with γ, add it, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._density.band import Band
from wst_runtime._density.curve import Curve, Solution
from wst_runtime._density.fourier import Octave, lay_frame
from wst_runtime._density.points import StandIns, stand_ins
from wst_runtime._density.sampled import NodeShape, PlacedFrame
from wst_runtime._engine.cells import cell_width
from wst_runtime._engine.grid import Grid
from wst_runtime._errors import InputError
from wst_runtime._significance.search import Layer
from wst_runtime._types import Floats

MOST_ITERATIONS = 3000
"""A safeguard: soft thresholding takes hundreds, and hard may never settle."""

TOLERANCE = 1.01
"""It has converged when no |z| is above so many thresholds, as soft steps only approach 1."""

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
    """One over the half-width of the band; 0 where the transform is not trusted."""


def solve_paper(band: Band, extremes: tuple[float, float], threshold: str) -> Solution:
    sample, name, plain = band.sample, band.wavelet, band.search(None)
    grid = plain.grid
    mesh = _mesh_for(grid, plain.layers[name], plain.law.threshold(band.settings.fap))
    signal = [np.zeros((grid.rows, octave.sites), dtype=bool) for octave in mesh.frame.octaves]
    shape = NodeShape(mesh, _coarse_density(mesh, stand_ins(sample, extremes)), signal)
    iterations, most = 0, min(MOST_ITERATIONS, int(_MOST_WORK / mesh.frame.size))
    # Each pass starts from the residuals of the real search, which alone decides on convergence.
    for passes_left in range(_PASSES, -1, -1):
        curve = Curve(shape, sample.periodic)
        searched = band.search(curve)
        layer, score = searched.layers[name], searched.law.threshold(band.settings.fap)
        converged = bool(np.abs(layer.score).max(initial=0) <= TOLERANCE * score)
        if converged or not passes_left or iterations == most:
            break
        targets = [_target(grid, layer, score, shape, octave) for octave in mesh.frame.octaves]
        shape, steps = _iterate(shape, targets, threshold == "soft", most - iterations)
        iterations += steps
    return Solution(curve, converged, iterations)


def _iterate(
    shape: NodeShape, targets: list[Target], soft: bool, most: int
) -> tuple[NodeShape, int]:
    """Soft steps are small, so they are given Nesterov's momentum."""
    mesh, signal = shape.mesh, [significant.copy() for significant in shape.signal]
    values = ahead = shape.values
    for iteration in range(most):
        spectrum, parts, worst = mesh.spectrum(ahead), [], 0.0
        for target, significant in zip(targets, signal, strict=True):
            residual = target.value - target.octave.transform(spectrum)
            size = np.abs(residual) * target.precision
            worst = max(worst, size.max())
            if size.max() > 1:
                significant |= size > 1
                kept = 1 - 1 / np.maximum(size, 1) if soft else size > 1
                parts.append(target.octave.invert(residual * kept))
        if worst <= _AIM:
            return replace(shape, values=ahead, signal=signal), iteration
        values, before = mesh.as_density(ahead + mesh.frame.density(parts)), values
        momentum = iteration / (iteration + 3)  # Nesterov's schedule
        ahead = mesh.as_density(values + momentum * (values - before)) if soft else values
    return replace(shape, values=values, signal=signal), most


def _mesh_for(grid: Grid, layer: Layer, score: float) -> PlacedFrame:
    """A mesh that holds the trusted domain down to its finest signal."""
    sample, wavelet = grid.sample, layer.field.wavelet
    top = sample.levels[-1].level
    finest = grid.level[(np.abs(layer.score) > score).any(axis=0)].min(
        initial=top - _FEWEST_OCTAVES
    )
    finest = max(int(finest) - _SPARE_OCTAVES, sample.cells.level)
    start, length = 0.0, 1.0
    if not sample.periodic:
        places, margin = grid.position[grid.level == top], wavelet.reach * 2.0**top
        start = np.floor((places.min(initial=0) - margin) / cell_width(top)) * cell_width(top)
        length = 2.0 ** np.ceil(np.log2(places.max(initial=0) + margin - start))
    if length / cell_width(finest) * grid.phases > _MOST_NODES:
        raise InputError(
            "The paper's solver needs an even mesh, and this sample has detail too fine for its "
            "range. Use the default solver, take the logarithm, or limit the scales."
        )
    frame = lay_frame(wavelet, length, range(finest, top + 1), grid.rows, grid.phases)
    return PlacedFrame(frame, start, sample)


def _coarse_density(mesh: PlacedFrame, points: StandIns) -> Floats:
    """What the scales above the search carry. They are kept whole."""
    frame = mesh.frame
    turns = (points.x - mesh.start) / frame.length
    weight = points.weight * ((turns >= 0) & (turns <= 1)) / points.weight.sum()
    waves = [weight @ np.exp(-2j * np.pi * k * turns) for k in range(len(frame.coarse))]
    return mesh.as_density(frame.density([np.array(waves) * frame.coarse / frame.length]))


def _target(grid: Grid, layer: Layer, score: float, shape: NodeShape, octave: Octave) -> Target:
    """`layer` is from the search with `shape` as its null."""
    columns = np.flatnonzero(grid.level == octave.level)
    sites = grid.site[columns] - round(shape.mesh.start / cell_width(octave.level)) * grid.phases
    held = (sites >= 0) & (sites < octave.sites)
    columns, sites = columns[held], sites[held]
    value = octave.transform(shape.mesh.spectrum(shape.values))
    value[:, sites] += layer.field.residual[:, columns]
    variance = np.where(layer.trusted[:, columns], layer.field.variance[:, columns], np.inf)
    precision = np.zeros(value.shape)
    precision[:, sites] = 1 / (score * np.sqrt(variance))
    return Target(octave, value, precision)
