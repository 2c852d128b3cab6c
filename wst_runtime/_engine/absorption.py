"""Take out of a transform's noise what fitting the model to the sample has absorbed."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from wst_generated import Wavelet, fitted
from wst_generated.edgeworth import metric
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.fast import Slab
from wst_runtime._engine.field import Field, Geometry, block_stencil
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Stencil
from wst_runtime._engine.model import Model, ParameterScores
from wst_runtime._engine.sample import Sample
from wst_runtime._engine.summands import Product
from wst_runtime._types import Floats

_GRADIENT = (0, 1, 2)  # the members of a wavelet's basis from which the metric is made
_LEAST_LEFT = 1e-3  # of the variance; with less, the fit's own tolerance could pass for a feature


def with_scores(model: Model, sample: Sample, scores: Floats) -> tuple[Model, Floats]:
    """The model, marked as fitted, and the covariance of its parameters.

    `scores` [parameter, node] are the derivatives of its log density, up to a constant for each.
    """
    masses = np.maximum(model.masses, 0)
    scores = scores - (scores @ masses)[:, None]
    tilted = masses * _local_weight(sample, model.nodes) if sample.weighted else masses
    # QR keeps the digits that forming the information matrix would square away.
    whiten = np.linalg.inv(np.linalg.qr((scores * np.sqrt(masses)).T, mode="r")).T
    white = whiten @ scores
    squares, rotation = np.linalg.eigh((white * tilted) @ white.T)
    factors = np.vstack((np.ones(len(masses)), rotation.T @ white))
    measures = np.vstack([factors * each for each in (masses, tilted)[: 1 + sample.weighted]])
    parts = [cell_moments(model.nodes, sample.cells.level, counts=each) for each in measures]
    cells = replace(parts[0], moments=np.concatenate([part.moments for part in parts]))
    record = ParameterScores(pyramid(cells, sample.levels[-1].level), factors @ tilted, squares)
    back = whiten.T @ rotation
    covariance = (back * fitted.parameter_variance(squares, sample.n)) @ back.T
    return replace(model, scores=record), covariance


def _local_weight(sample: Sample, x: Floats) -> Floats:
    """Σw²/Σw near each x, from groups of about √N values: what turns a mean by w to one by w²."""
    cells = sample.cells
    group = (np.cumsum(cells.count) - cells.count) // np.sqrt(sample.n)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    first, second = np.add.reduceat(cells.moments[:2, :, 0], starts, axis=1)
    return (second / first)[np.searchsorted(cells.index[starts[1:]] * cells.width, x, "right")]


def absorb(grid: Grid, field: Field, scores: ParameterScores, slabs: Iterable[Slab]) -> Field:
    """The field with the noise that is left. `slabs` hold the moments of `scores`."""
    stencil, left = Stencil.full(grid.rows, grid.phases), np.empty(grid.scale.shape)
    for slab in slabs:
        before, after = _covariances(slab, field.wavelet, scores, (0,), stencil)[0, 0]
        # Where the model has no mass, the fit has absorbed nothing.
        share = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        left[:, slab.columns(grid.phases)] = np.where(share > _LEAST_LEFT, share, 0)
    return replace(
        field,
        variance=field.variance * left,
        z=np.divide(field.z, np.sqrt(left), out=np.zeros_like(left), where=left > 0),
        powers=field.powers * np.cumprod([left] * len(field.powers), axis=0),
    )


def fitted_geometry(
    grid: Grid,
    scores: ParameterScores,
    slabs: Iterable[Slab],
    wavelet: Wavelet,
    block: tuple[int, int],
) -> Geometry:
    """As `compute_geometry`, for the noise that is left."""
    stencil = block_stencil(grid, block)
    components = np.empty((3, len(stencil.rows), len(grid.site) // block[1]))
    for slab in slabs:
        pairs = _covariances(slab, wavelet, scores, _GRADIENT, stencil)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            after = metric({product: both[1] for product, both in pairs.items()})
        components[..., slab.columns(len(stencil.phases))] = after
    return Geometry(block, components, {})


def _covariances(
    slab: Slab, wavelet: Wavelet, scores: ParameterScores, members: Product, stencil: Stencil
) -> dict[Product, tuple[Floats, Floats]]:
    """For each pair of these members of the basis: under the model, before and after the fit."""
    pairs = tuple(combinations_with_replacement(members, 2))
    products = (*((i,) for i in members), *pairs)
    sums = dict(zip(products, slab.sums(wavelet, products, stencil).swapaxes(0, 1), strict=True))
    size, means = len(scores.means), scores.means[:, None, None]
    centre, b = ({i: sums[i,][part] for i in members} for part in (0, slice(1, size)))
    tilted = {product: values[-size:] for product, values in sums.items()}
    g = {
        i: fitted.centred(tilted[i,][1:], tilted[i,][0], means[1:], means[0], centre[i], 0.0)
        for i in members
    }
    result: dict[Product, tuple[Floats, Floats]] = {}
    for i, j in pairs:
        both, first, second = (tilted[product][0] for product in ((i, j), (i,), (j,)))
        before = fitted.centred(both, first, second, means[0], centre[i], centre[j])
        absorbed = fitted.absorbed(b[i], b[j], g[i], g[j], scores.squares[:, None, None])
        result[i, j] = before, before - absorbed.sum(axis=0)
    return result
