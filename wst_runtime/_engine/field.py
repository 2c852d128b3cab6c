"""One wavelet's transform on the whole grid, and the geometry of its noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wst_generated import Wavelet, fitted
from wst_generated.edgeworth import coefficients, metric
from wst_generated.likelihood import power_sums
from wst_generated.moments import PRODUCTS
from wst_runtime._engine.fast import Slab
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Stencil
from wst_runtime._engine.statistics import Means, centred, student, weighted_means
from wst_runtime._engine.summands import PHI, Product
from wst_runtime._types import Floats, Mask

# y² comes last, as the engine bounds the error of the last product.
FIELD_PRODUCTS: tuple[Product, ...] = (PHI, (0,), (0, 0, 0), (0, 0, 0, 0), (0, 0))
_METRIC_PRODUCTS = tuple(p for p in PRODUCTS if len(p) <= 2 and max(p) <= 2)  # y and its gradient

ACCURACY = 2e-7
"""A grid point is valid only if the relative error of its variance is below this."""

LEAST_COUNT = 0.5
"""A grid point is valid only if the wavelet sees at least so many points there."""


@dataclass(frozen=True, eq=False)
class Field:
    """One wavelet's transform of a sample and its noise, as arrays [row, column] on the grid."""

    wavelet: Wavelet
    value: Floats
    """The sample's transform."""
    residual: Floats
    """The sample's transform less the null model's, or the control's."""
    variance: Floats
    """The estimated variance of `residual`."""
    z: Floats
    """Student's statistic of `residual`."""
    count: Floats
    """The paper's n; with weights, the effective number."""
    powers: Floats
    """An array [k - 2, row, column] of the sums of (w·(y − Y0))**k for k = 2, 3, 4."""
    valid: Mask
    """The points where the wavelet sees data, at a scale in range, and the sums are accurate."""
    model_variance: Floats | None = field(default=None, kw_only=True)
    """The variance of `residual` that a fitted model itself implies, or None without a fit."""


class BlockShape(NamedTuple):
    """The numbers of rows and of columns of the grid that make one block."""

    rows: int
    columns: int


@dataclass(frozen=True, eq=False)
class Geometry:
    """The smooth properties of the noise, each known once for a block of grid points."""

    block: BlockShape
    metric: Floats
    """An array [component, row, column] over the blocks: the components bb, ba and aa of a²·G."""
    q: dict[tuple[int, int], Floats]
    """The paper's q_ij by (i, j), as arrays [row, column] over the blocks.

    It is empty if they were not asked for, and against a control or a fitted model, for which they
    are not derived.
    """

    def totals(self, values: np.ndarray) -> Floats:
        """Return the sum over each block of an array [row, column] on the grid."""
        rows, columns = self.block
        by_rows = values.reshape(-1, rows, values.shape[1]).sum(axis=1, dtype=float)
        totals = by_rows[:, ::columns]
        for column in range(1, columns):
            totals = totals + by_rows[:, column::columns]
        return totals


def compute_field(
    grid: Grid, slabs: Iterable[Slab], wavelet: Wavelet, expected: Floats | None
) -> Field:
    """Return one wavelet's transform of the grid's sample, with its noise.

    `expected` is the null model's transform on the grid; None stands for zero.
    """
    sample, stencil = grid.sample, Stencil.full(grid.rows, grid.phases)
    value, variance, z, count = np.empty((4, *grid.scale.shape))
    powers = np.empty((3, *grid.scale.shape))
    valid = grid.in_range(wavelet)
    wanted = _needed_about_zero if expected is None else _needed_about_a_mean
    for slab in slabs:
        here = np.s_[..., slab.columns(grid.phases)]
        sums = slab.sums(wavelet, FIELD_PRODUCTS, stencil, wanted)
        m1, m2, m3, m4 = weighted_means(sums, FIELD_PRODUCTS, sample.n, sample.weight_means)
        value[here] = mean = m1[0,]
        square = fitted.centred(m2[0, 0], m2[0,], m2[0,], m2[PHI], mean, mean)

        # The means of the first four powers of w·(y − Y0).
        if expected is None:
            residual, second, third, fourth = mean, m2[0, 0], m3[0, 0, 0], m4[0, 0, 0, 0]
        else:
            residual, second, third, fourth = power_sums(m1, m2, m3, m4, expected[here])
        for row, moment in zip(powers, (second, third, fourth), strict=True):
            np.multiply(moment, sample.n, out=row[here])
        variance[here], z[here] = student(residual, square, sample.n)
        if sample.weighted:  # the q_ij are those of Student's statistic of w·(y − Y0)
            z[here] = student(residual, second - residual**2, sample.n).z

        count[here] = effective_count(sums[:, 0])
        accurate = square * (sample.n * ACCURACY) > slab.error(wavelet, FIELD_PRODUCTS, stencil)
        valid[here] &= accurate & (count[here] >= LEAST_COUNT)
    residuals = value if expected is None else value - expected
    return Field(wavelet, value, residuals, variance, z, count, powers, valid)


def _needed_about_zero(exponent: int, factors: int) -> bool:
    """Return whether a field with no model needs the sum of w**exponent times so many factors.

    It needs those of (w·y)**k, and those for the variance and the count.
    """
    return exponent == factors or factors <= exponent <= 2


def _needed_about_a_mean(exponent: int, factors: int) -> bool:
    """Return whether moments about a mean need the sum of w**exponent times so many factors."""
    return exponent >= factors


def effective_count(phi_sums: Floats) -> Floats:
    """Return the number of points that the wavelet sees: Σφ or, with weights, (Σwφ)²/Σw²φ.

    `phi_sums` is an array [power of w, row, column] of the sums of φ.
    """
    if len(phi_sums) == 1:
        return phi_sums[0]
    first, second = phi_sums[:2]
    return np.divide(first**2, second, out=np.zeros_like(first), where=(first > 0) & (second > 0))


def block_stencil(grid: Grid, block: BlockShape) -> Stencil:
    """Return the stencil of the centres of the blocks."""
    full = Stencil.full(grid.rows, grid.phases)
    log_scales = np.log(full.rows).reshape(-1, block.rows)
    phases = np.reshape(full.phases, (-1, block.columns))
    return Stencil(tuple(np.exp(log_scales.mean(axis=1))), tuple(phases.mean(axis=1)))


def compute_geometry(
    grid: Grid, slabs: Iterable[Slab], wavelet: Wavelet, block: BlockShape, with_q: bool
) -> Geometry:
    """Return the metric of the noise and, if `with_q`, the q_ij, at the centre of each block.

    Where nothing is defined the entries are not finite.
    """
    sample, stencil = grid.sample, block_stencil(grid, block)
    shape = (len(stencil.rows), len(grid.site) // block.columns)
    components = np.empty((3, *shape))
    q: dict[tuple[int, int], Floats] = {}
    products = PRODUCTS if with_q else _METRIC_PRODUCTS
    for slab in slabs:
        here = np.s_[..., slab.columns(len(stencil.phases))]
        sums = slab.sums(wavelet, products, stencil, _needed_about_a_mean)
        if with_q:
            central = centred(sums, products, sample.n, sample.weight_means)
        else:
            central = _covariances(sums, products, sample.n, sample.weight_means)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            components[here] = metric(central)
            if with_q:
                for key, values in coefficients(central).items():
                    q.setdefault(key, np.empty(shape))[here] = values
    return Geometry(block, components, q)


def _covariances(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float]
) -> Means:
    """Return the central moments of the products of two factors, and of no others."""
    m1, m2, *_ = weighted_means(sums, products, n, weight_means)
    pairs = [product for product in products if len(product) == 2]
    return {
        (i, j): fitted.centred(m2[i, j], m2[i,], m2[j,], m2[PHI], m1[i,], m1[j,]) for i, j in pairs
    }
