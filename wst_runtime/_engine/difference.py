"""The difference between the transforms of a sample and of a control, and its noise."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wst_generated import Wavelet, two_sample
from wst_generated.edgeworth import metric
from wst_generated.likelihood import power_sums
from wst_generated.moments import PRODUCTS
from wst_runtime._engine.cells import merge_cells
from wst_runtime._engine.fast import Slab
from wst_runtime._engine.field import (
    ACCURACY,
    FIELD_PRODUCTS,
    LEAST_COUNT,
    BlockShape,
    Field,
    Geometry,
    block_stencil,
    effective_count,
)
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.kernels import Stencil
from wst_runtime._engine.sample import Sample
from wst_runtime._engine.statistics import Means, centred, student, weighted_means
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Difference(Field):
    """A field that compares a sample with a control.

    `variance` and `z` allow for the noise of both samples, and `powers` are their joint sums.
    """

    common_mean: Floats
    """The transform that both have if they come from one density."""
    pooled_square: Floats
    """The value that `powers[0]` is expected to have if both come from one density."""


def pooled(sample: Sample, control: Sample, balanced: bool = False) -> Sample:
    """Return the values of both samples as one, which is good only for counting them.

    If `balanced`, each sample counts as much as the smaller.
    """
    smaller = min(sample.n, control.n)
    parts = []
    for each in (sample, control):
        factor = smaller / each.n if balanced else 1
        cells = each.cells
        parts.append(replace(cells, count=cells.count * factor, moments=cells.moments[:1]))
    total = 2 * smaller if balanced else sample.n + control.n
    return replace(sample, n=total, cells=merge_cells(parts), weight_means=(1.0,))


def compute_difference(
    grid: Grid, control: Sample, slabs: Iterable[tuple[Slab, Slab]], wavelet: Wavelet
) -> Difference:
    """Return one wavelet's transform of the grid's sample, compared with that of the control.

    Each pair of slabs has the moments of the sample ("own"), then those of the control ("other").
    """
    sample, stencil = grid.sample, Stencil.full(grid.rows, grid.phases)
    n, m = float(sample.n), float(control.n)
    value, residual, variance, count, centre, square = np.empty((6, *grid.scale.shape))
    powers = np.empty((3, *grid.scale.shape))
    valid = grid.in_range(wavelet) & replace(grid, sample=control).in_range(wavelet)
    for own_slab, other_slab in slabs:
        here = np.s_[..., own_slab.columns(grid.phases)]
        own_sums = own_slab.sums(wavelet, FIELD_PRODUCTS, stencil)
        other_sums = other_slab.sums(wavelet, FIELD_PRODUCTS, stencil)
        own_means = weighted_means(own_sums, FIELD_PRODUCTS, sample.n, sample.weight_means)
        other_means = weighted_means(other_sums, FIELD_PRODUCTS, control.n, control.weight_means)

        own_value, other_value = own_means.m1[0,], other_means.m1[0,]
        value[here] = own_value
        residual[here] = own_value - other_value
        centre[here] = two_sample.common_mean(
            own_value, other_value, sample.effective_n, control.effective_n
        )

        # In each sample, the means of d, d², d³ and d⁴ for d = w·(y − common mean).
        own = np.array(power_sums(*own_means, centre[here]))
        other = np.array(power_sums(*other_means, centre[here]))
        powers[here] = two_sample.power_sums(n * own, m * other, n, m)[1:]
        square[here] = _pooled_square(sample, control, own[1], other[1])
        variance[here] = _own_variance(own, sample.n) + _own_variance(other, control.n)

        count[here] = effective_count(own_sums[:, 0])
        joint_count = count[here] + effective_count(other_sums[:, 0])
        own_error = own_slab.error(wavelet, FIELD_PRODUCTS, stencil)
        other_error = other_slab.error(wavelet, FIELD_PRODUCTS, stencil)
        error = own_error + two_sample.control_factor(n, m) ** 2 * other_error
        valid[here] &= (powers[0][here] * ACCURACY > error) & (joint_count >= LEAST_COUNT)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = residual / np.sqrt(variance)
    return Difference(wavelet, value, residual, variance, z, count, powers, valid, centre, square)


def _pooled_square(sample: Sample, control: Sample, own: Floats, other: Floats) -> Floats:
    """Return the joint sum of d² that is expected, from the mean of d² in each sample."""
    # Kish's factor takes the spread of the weights out of a mean of d², and puts it back.
    own_plain = own * (sample.effective_n / sample.n)
    other_plain = other * (control.effective_n / control.n)
    plain = two_sample.pooled_square(
        own_plain, other_plain, sample.effective_n, control.effective_n
    )
    return plain * (sample.n / sample.effective_n) ** 2


def _own_variance(means: Floats, n: int) -> Floats:
    """Return the variance of one sample's transform, from its means of d, d², d³ and d⁴."""
    mean, mean_square = means[:2]
    return student(mean, mean_square - mean**2, n).variance


def difference_geometry(
    grid: Grid,
    control: Sample,
    slabs: Iterable[tuple[Slab, Slab]],
    wavelet: Wavelet,
    block: BlockShape,
) -> Geometry:
    """Return the metric of the noise of both samples, at the centre of each block."""
    sample, stencil = grid.sample, block_stencil(grid, block)
    components = np.empty((3, len(stencil.rows), len(grid.site) // block.columns))
    for own_slab, other_slab in slabs:
        own_sums = own_slab.sums(wavelet, PRODUCTS, stencil)
        own = centred(own_sums, PRODUCTS, sample.n, sample.weight_means)
        other_sums = other_slab.sums(wavelet, PRODUCTS, stencil)
        other = centred(other_sums, PRODUCTS, control.n, control.weight_means)
        joint: Means = {
            product: two_sample.covariance(own[product], other[product], sample.n, control.n)
            for product in own
            if len(product) == 2
        }
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            components[..., own_slab.columns(len(stencil.phases))] = metric(joint)
    return Geometry(block, components, {})
