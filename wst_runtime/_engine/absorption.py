"""Take out of a transform's noise what fitting the model to the sample has absorbed."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from wst_generated import Wavelet, fitted
from wst_generated.edgeworth import metric
from wst_runtime._engine.cells import cell_moments, pyramid
from wst_runtime._engine.fast import Slab
from wst_runtime._engine.field import BlockShape, Field, Geometry, block_stencil
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Stencil
from wst_runtime._engine.model import Model, ParameterScores
from wst_runtime._engine.sample import Sample
from wst_runtime._engine.summands import Product
from wst_runtime._types import Floats

_GRADIENT = (0, 1, 2)  # the members of a wavelet's basis from which the metric is made
_LEAST_LEFT = 1e-3  # of the variance; with less, the fit's own tolerance could pass for a feature


class _FitCovariance(NamedTuple):
    """A covariance under the model, before and after the fit: two arrays [row, column]."""

    before: Floats
    after: Floats


def with_scores(model: Model, sample: Sample, scores: Floats) -> tuple[Model, Floats]:
    """Return the model, marked as fitted, and the covariance of its parameters.

    `scores` is an array [parameter, node] of the derivatives of the model's log density, up to a
    constant for each parameter.
    """
    masses = np.maximum(model.masses, 0)
    scores = scores - (scores @ masses)[:, None]
    # The model's masses give means by w, and the tilted ones give means by w².
    if sample.weighted:
        tilted = masses * _local_weight(sample, model.nodes)
        measures = [masses, tilted]
    else:
        tilted = masses
        measures = [masses]

    # QR keeps the digits that forming the information matrix would square away.
    information_root = np.linalg.qr((scores * np.sqrt(masses)).T, mode="r")
    whiten = np.linalg.inv(information_root).T
    white = whiten @ scores
    # The rotation leaves the scores uncorrelated in means by w² too.
    squares, rotation = np.linalg.eigh((white * tilted) @ white.T)
    factors = np.vstack((np.ones(len(masses)), rotation.T @ white))

    node_masses = np.vstack([factors * measure for measure in measures])
    parts = [cell_moments(model.nodes, sample.cells.level, counts=each) for each in node_masses]
    cells = replace(parts[0], moments=np.concatenate([part.moments for part in parts]))
    record = ParameterScores(pyramid(cells, sample.levels[-1].level), factors @ tilted, squares)

    to_parameters = whiten.T @ rotation
    covariance = (to_parameters * fitted.parameter_variance(squares, sample.n)) @ to_parameters.T
    return replace(model, scores=record), covariance


def _local_weight(sample: Sample, x: Floats) -> Floats:
    """Return Σw²/Σw near each x, from groups of about √N values.

    This is the factor that turns a mean by w into one by w².
    """
    cells = sample.cells
    group = (np.cumsum(cells.count) - cells.count) // np.sqrt(sample.n)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    weight_sums, square_sums = np.add.reduceat(cells.moments[:2, :, 0], starts, axis=1)
    borders = cells.index[starts[1:]] * cells.width
    return (square_sums / weight_sums)[np.searchsorted(borders, x, "right")]


def absorb(grid: Grid, field: Field, scores: ParameterScores, slabs: Iterable[Slab]) -> Field:
    """Return the field with only the noise that the fit leaves.

    `slabs` hold the moments of `scores`.
    """
    stencil = Stencil.full(grid.rows, grid.phases)
    left = np.empty(grid.scale.shape)  # the share of the variance that the fit leaves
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
    block: BlockShape,
) -> Geometry:
    """Return the metric of the noise that the fit leaves, at the centre of each block."""
    stencil = block_stencil(grid, block)
    components = np.empty((3, len(stencil.rows), len(grid.site) // block.columns))
    for slab in slabs:
        pairs = _covariances(slab, wavelet, scores, _GRADIENT, stencil)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            after = metric({pair: covariance.after for pair, covariance in pairs.items()})
        components[..., slab.columns(len(stencil.phases))] = after
    return Geometry(block, components, {})


def _covariances(
    slab: Slab, wavelet: Wavelet, scores: ParameterScores, members: Product, stencil: Stencil
) -> dict[Product, _FitCovariance]:
    """Return the covariance of each pair of these members of the basis, before and after the fit.

    For a member u and a parameter's score s, b = ⟨w·u·s⟩ and g = ⟨w²·u·s⟩ with u centred, as in
    `wst_generated.fitted`.
    """
    singles = tuple((i,) for i in members)
    pairs = tuple(combinations_with_replacement(members, 2))
    products = (*singles, *pairs)
    by_product = slab.sums(wavelet, products, stencil).swapaxes(0, 1)
    sums = dict(zip(products, by_product, strict=True))

    # Each sum is an array [factor, row, column], where the factors are 1 and each s. The means by w
    # come first and those by w² last; without weights they are the same entries.
    factors = len(scores.means)
    tilted = {product: values[-factors:] for product, values in sums.items()}
    mean_square = scores.means[0]
    score_means = scores.means[1:, None, None]
    centre, b, g = {}, {}, {}
    for i in members:
        centre[i] = sums[i,][0]
        b[i] = sums[i,][1:factors]
        g[i] = fitted.centred(
            tilted[i,][1:], tilted[i,][0], score_means, mean_square, centre[i], 0.0
        )

    result: dict[Product, _FitCovariance] = {}
    for i, j in pairs:
        before = fitted.centred(
            tilted[i, j][0], tilted[i,][0], tilted[j,][0], mean_square, centre[i], centre[j]
        )
        absorbed = fitted.absorbed(b[i], b[j], g[i], g[j], scores.squares[:, None, None])
        result[i, j] = _FitCovariance(before, before - absorbed.sum(axis=0))
    return result
