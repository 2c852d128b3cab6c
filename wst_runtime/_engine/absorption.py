"""Take out of a transform's noise what fitting the model to the sample has absorbed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from wst_generated import Wavelet, fitted
from wst_generated.edgeworth import metric
from wst_runtime._engine.cells import Cells, cell_moments, pyramid
from wst_runtime._engine.fast import Slab, slabs
from wst_runtime._engine.field import BlockShape, Field, Geometry, block_stencil
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Stencil
from wst_runtime._engine.model import Model, ParameterScores
from wst_runtime._engine.sample import Sample
from wst_runtime._engine.summands import Product
from wst_runtime._types import Floats

LEAST_LEFT_BY_PENALTY = 0.1
"""If a smooth ground leaves a smaller share of a variance, its bias could pass for a feature."""

_GRADIENT = (0, 1, 2)  # the members of a wavelet's basis from which the metric is made
_LEAST_LEFT = 1e-3  # of the variance; with less, the fit's own tolerance could pass for a feature
_NEGLIGIBLE_FREEDOM = 1e-3  # the most of any test's variance that the fixed combinations absorb
_SPLINE_PRECISION = 1e-5  # of a summand's peak, in the sums with a penalised fit's scores


@dataclass(frozen=True, eq=False)
class FitEquations:
    """The equations that a fit solved, at the nodes of the model."""

    scores: Floats
    """An array [parameter, node] of the derivatives of the log density, whose factor is free."""
    say: Floats | float = 1.0
    """How much a value there counted in the fit: 0 within a line that was left out."""
    penalty: Floats | None = None
    """The matrix D [term, parameter] of the penalty |D·θ|²/2 on the log-likelihood, if any."""


class FitSlab(NamedTuple):
    """One stretch of the grid, with the moments of `ParameterScores.noise` and `.levels`."""

    noise: Slab
    scores: Slab


class _FitCovariance(NamedTuple):
    """A covariance under the model, before and after the fit: two arrays [row, column]."""

    before: Floats
    after: Floats


def with_scores(model: Model, sample: Sample, equations: FitEquations) -> Model:
    """Return the model, marked as fitted."""
    masses, unit = np.maximum(model.masses, 0), local_weight(sample, model.nodes)
    squares, combinations = combine(model.nodes, masses, sample, equations)
    combined = combinations.T @ equations.scores

    # The model's masses give means by w, and with the unit they give means by w².
    noise = [masses, masses * unit] if sample.weighted else [masses]
    by_score = list(combined * masses)
    if not np.allclose((unit * equations.say)[masses > 0], 1):
        by_score += list(combined * (masses * unit * equations.say))
    record = ParameterScores(
        noise=_levels(sample, model.nodes, noise),
        levels=_levels(sample, model.nodes, by_score),
        mean_unit=float(masses @ unit),
        squares=squares,
        least_left=_LEAST_LEFT if equations.penalty is None else LEAST_LEFT_BY_PENALTY,
    )
    return replace(model, scores=record)


def parameter_errors(model: Model, sample: Sample, equations: FitEquations) -> Floats:
    """Return the standard error of each parameter of a fit."""
    squares, combinations = combine(model.nodes, np.maximum(model.masses, 0), sample, equations)
    return np.sqrt(combinations**2 @ fitted.parameter_variance(squares, sample.n))


def combine(
    nodes: Floats, masses: Floats, sample: Sample, equations: FitEquations
) -> tuple[Floats, Floats]:
    """Return J, and the columns of the combinations of a fit's parameters that each act alone."""
    scores, heard, unit = equations.scores, masses * equations.say, local_weight(sample, nodes)
    penalty = np.zeros((0, len(scores)))
    if equations.penalty is not None:
        penalty = equations.penalty / np.sqrt(sample.n)

    # QR keeps the digits that forming the information matrix would square away.
    root = np.linalg.qr(np.vstack(((scores * np.sqrt(heard)).T, penalty)), mode="r")
    whiten = np.linalg.inv(root)
    white, white_penalty = whiten.T @ scores, penalty @ whiten
    penalty_matrix = white_penalty.T @ white_penalty
    noise = heard * equations.say * unit
    stiffness = fitted.stiffness((white * heard) @ white.T, penalty_matrix)
    scatter = fitted.scatter((white * noise) @ white.T, penalty_matrix)

    polish = np.linalg.inv(np.linalg.cholesky(stiffness)).T  # it is the identity but for round-off

    # A combination that the penalty all but fixes absorbs nothing, and would only cost time.
    free = polish
    if equations.penalty is not None:
        reach = (white * (masses / unit)) @ white.T
        freedom, directions = np.linalg.eigh(polish.T @ reach @ polish)
        free = polish @ directions[:, np.cumsum(freedom) > _NEGLIGIBLE_FREEDOM]
    squares, rotation = np.linalg.eigh(free.T @ scatter @ free)
    return squares, whiten @ free @ rotation


def _levels(sample: Sample, nodes: Floats, measures: list[Floats]) -> list[Cells]:
    """Return the cells of every level, with one row of moments for each of these measures."""
    parts = [cell_moments(nodes, sample.cells.level, counts=each) for each in measures]
    cells = replace(parts[0], moments=np.concatenate([part.moments for part in parts]))
    return pyramid(cells, sample.levels[-1].level)


def local_weight(sample: Sample, x: Floats) -> Floats:
    """Return Σw²/Σw near each x, from groups of about √N values; 1 without weights.

    This is the factor that turns a mean by w into one by w².
    """
    if not sample.weighted:
        return np.ones(len(x))
    cells = sample.cells
    group = (np.cumsum(cells.count) - cells.count) // np.sqrt(sample.n)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    weight_sums, square_sums = np.add.reduceat(cells.moments[:2, :, 0], starts, axis=1)
    borders = cells.index[starts[1:]] * cells.width
    return (square_sums / weight_sums)[np.searchsorted(borders, x, "right")]


def fit_slabs(grid: Grid, scores: ParameterScores, wavelets: list[Wavelet]) -> list[FitSlab]:
    """Cut the grid into slabs that hold the moments of a fit's scores."""
    noise, by_score = (slabs(grid, levels, wavelets) for levels in (scores.noise, scores.levels))
    if scores.least_left >= LEAST_LEFT_BY_PENALTY:  # its many scores need few digits
        by_score = [replace(slab, negligible=_SPLINE_PRECISION) for slab in by_score]
    return [FitSlab(*pair) for pair in zip(noise, by_score, strict=True)]


def absorb(grid: Grid, field: Field, scores: ParameterScores, parts: Iterable[FitSlab]) -> Field:
    """Return the field with the noise that the fit leaves, which is more within a left-out line."""
    stencil = Stencil.full(grid.rows, grid.phases)
    left, model_square = np.empty((2, *grid.scale.shape))
    for slab in parts:
        here = np.s_[:, slab.noise.columns(grid.phases)]
        before, after = _covariances(slab, field.wavelet, scores, (0,), stencil)[0, 0]
        # Where the model has no mass, the fit has absorbed nothing.
        share = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        left[here] = np.where(share > scores.least_left, share, 0)
        model_square[here] = after
    return replace(
        field,
        variance=field.variance * left,
        z=np.divide(field.z, np.sqrt(left), out=np.zeros_like(left), where=left > 0),
        powers=field.powers * np.cumprod([left] * len(field.powers), axis=0),
        model_variance=model_square / grid.sample.n,
    )


def fitted_geometry(
    grid: Grid,
    scores: ParameterScores,
    parts: Iterable[FitSlab],
    wavelet: Wavelet,
    block: BlockShape,
) -> Geometry:
    """Return the metric of the noise that the fit leaves, at the centre of each block."""
    stencil = block_stencil(grid, block)
    components = np.empty((3, len(stencil.rows), len(grid.site) // block.columns))
    for slab in parts:
        pairs = _covariances(slab, wavelet, scores, _GRADIENT, stencil)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            after = metric({pair: covariance.after for pair, covariance in pairs.items()})
        components[..., slab.noise.columns(len(stencil.phases))] = after
    return Geometry(block, components, {})


def _covariances(
    slab: FitSlab, wavelet: Wavelet, scores: ParameterScores, members: Product, stencil: Stencil
) -> dict[Product, _FitCovariance]:
    """Return the covariance of each pair of these members of the basis, before and after the fit.

    Before the fit, only the model's overall factor has absorbed anything. For a member u and a
    parameter's score s, b = ⟨w·u·s⟩ and g = ⟨w²·v·u·s⟩, as in `wst_generated.fitted`.
    """
    singles = tuple((i,) for i in members)
    pairs = tuple(combinations_with_replacement(members, 2))
    products = (*singles, *pairs)
    # In both arrays of sums the means by w come first and those by w² last, or they are the same.
    noise = slab.noise.sums(wavelet, products, stencil)
    by_w, by_square = (dict(zip(products, noise[row], strict=True)) for row in (0, -1))
    with_score, count = slab.scores.sums(wavelet, singles, stencil), len(scores.squares)
    b = dict(zip(members, with_score[:count].swapaxes(0, 1), strict=True))
    g = dict(zip(members, with_score[-count:].swapaxes(0, 1), strict=True))

    result: dict[Product, _FitCovariance] = {}
    for i, j in pairs:
        before = fitted.centred(
            by_square[i, j], by_square[i,], by_square[j,], scores.mean_unit, by_w[i,], by_w[j,]
        )
        absorbed = fitted.absorbed(b[i], b[j], g[i], g[j], scores.squares[:, None, None])
        result[i, j] = _FitCovariance(before, by_square[i, j] - absorbed.sum(axis=0))
    return result
