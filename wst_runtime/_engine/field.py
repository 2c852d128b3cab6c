"""One wavelet's transform on the whole grid, and the geometry of its noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import ge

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
ACCURACY = 2e-7  # relative, of the variance
LEAST_COUNT = 0.5


@dataclass(frozen=True, eq=False)
class Field:
    """Arrays [row, column] on the grid."""

    wavelet: Wavelet
    value: Floats
    """The sample's transform."""
    residual: Floats
    """`value` less the null model's, or the control's."""
    variance: Floats
    z: Floats
    count: Floats
    """The paper's n; with weights, the effective number."""
    powers: Floats
    """[k - 2]: the sum of (w·(y − Y0))**k for k = 2, 3, 4."""
    valid: Mask
    """Where the wavelet sees any data, at a scale in range, and the sums are accurate."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Smooth quantities, each known once for a block of grid points: arrays [row, column]."""

    block: tuple[int, int]
    """The rows and the columns of the grid in a block."""
    metric: Floats
    """[0, 1, 2]: the components bb, ba and aa of a²·G."""
    q: dict[tuple[int, int], Floats]
    """Empty against a control or a fitted model, for which they are not derived."""

    def totals(self, values: np.ndarray) -> Floats:
        """Sum something on the grid over each block."""
        rows, columns = self.block
        by_rows = values.reshape(-1, rows, values.shape[1]).sum(axis=1, dtype=float)
        return sum((by_rows[:, i::columns] for i in range(1, columns)), by_rows[:, ::columns])


def compute_field(
    grid: Grid, slabs: Iterable[Slab], wavelet: Wavelet, expected: Floats | None
) -> Field:
    """`expected` is the null model's transform on the grid; None stands for zero."""
    sample, stencil = grid.sample, Stencil.full(grid.rows, grid.phases)
    value, variance, z, count = np.empty((4, *grid.scale.shape))
    powers = np.empty((3, *grid.scale.shape))
    valid = grid.in_range(wavelet)
    for slab in slabs:
        here = np.s_[..., slab.columns(grid.phases)]
        sums = slab.sums(wavelet, FIELD_PRODUCTS, stencil, _about_zero if expected is None else ge)
        m1, m2, m3, m4 = weighted_means(sums, FIELD_PRODUCTS, sample.n, sample.weight_means)
        value[here] = mean = m1[0,]
        square = fitted.centred(m2[0, 0], m2[0,], m2[0,], m2[PHI], mean, mean)
        if expected is None:
            residual, *higher = mean, m2[0, 0], m3[0, 0, 0], m4[0, 0, 0, 0]
        else:
            residual, *higher = power_sums(m1, m2, m3, m4, expected[here])
        for row, moment in zip(powers, higher, strict=True):
            np.multiply(moment, sample.n, out=row[here])
        variance[here], z[here] = student(residual, square, sample.n)
        if sample.weighted:  # the q_ij are those of Student's statistic of w·(y − Y0)
            z[here] = student(residual, higher[0] - residual**2, sample.n)[1]
        count[here] = effective_count(sums[:, 0])
        accurate = square * (sample.n * ACCURACY) > slab.error(wavelet, FIELD_PRODUCTS, stencil)
        valid[here] &= accurate & (count[here] >= LEAST_COUNT)
    residuals = value if expected is None else value - expected
    return Field(wavelet, value, residuals, variance, z, count, powers, valid)


def _about_zero(exponent: int, factors: int) -> bool:
    """The sums that a field needs with no model: those of (w·y)**k, the variance and the count."""
    return exponent == factors or factors <= exponent <= 2


def effective_count(phi_sums: Floats) -> Floats:
    if len(phi_sums) == 1:
        return phi_sums[0]
    first, second = phi_sums[:2]
    return np.divide(first**2, second, out=np.zeros_like(first), where=(first > 0) & (second > 0))


def block_stencil(grid: Grid, block: tuple[int, int]) -> Stencil:
    """The centre of each block of so many rows and columns."""
    (rows, phases), full = block, Stencil.full(grid.rows, grid.phases)
    return Stencil(
        tuple(np.exp(np.log(full.rows).reshape(-1, rows).mean(axis=1))),
        tuple(np.reshape(full.phases, (-1, phases)).mean(axis=1)),
    )


def compute_geometry(
    grid: Grid, slabs: Iterable[Slab], wavelet: Wavelet, block: tuple[int, int], with_q: bool
) -> Geometry:
    """Evaluate at the centre of each block. Where nothing is defined the entries are not finite."""
    sample, stencil = grid.sample, block_stencil(grid, block)
    shape = (len(stencil.rows), len(grid.site) // block[1])
    components = np.empty((3, *shape))
    q: dict[tuple[int, int], Floats] = {}
    products = PRODUCTS if with_q else _METRIC_PRODUCTS
    for slab in slabs:
        here = np.s_[..., slab.columns(len(stencil.phases))]
        sums = slab.sums(wavelet, products, stencil, ge)
        central = (centred if with_q else _covariances)(
            sums, products, sample.n, sample.weight_means
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            components[here] = metric(central)
            for key, values in coefficients(central).items() if with_q else ():
                q.setdefault(key, np.empty(shape))[here] = values
    return Geometry(block, components, q)


def _covariances(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float]
) -> Means:
    """As `centred`, for pairs alone."""
    m1, m2, *_ = weighted_means(sums, products, n, weight_means)
    return {
        (i, j): fitted.centred(m2[i, j], m2[i,], m2[j,], m2[PHI], m1[i,], m1[j,])
        for i, j in (product for product in products if len(product) == 2)
    }
