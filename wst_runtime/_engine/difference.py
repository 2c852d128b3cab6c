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
    """`variance` and `z` allow for the noise of both samples, and `powers` are their joint sums."""

    common_mean: Floats
    """The transform that both have if they come from one density."""
    pooled_square: Floats
    """What `powers[0]` is then expected to be."""


def pooled(sample: Sample, control: Sample, balanced: bool = False) -> Sample:
    """The values of both, only to be counted. If `balanced`, each counts as much as the smaller."""
    n = min(sample.n, control.n)
    parts = [
        replace(
            each.cells,
            count=each.cells.count * (n / each.n if balanced else 1),
            moments=each.cells.moments[:1],
        )
        for each in (sample, control)
    ]
    total = 2 * n if balanced else sample.n + control.n
    return replace(sample, n=total, cells=merge_cells(parts), weight_means=(1.0,))


def compute_difference(
    grid: Grid, control: Sample, slabs: Iterable[tuple[Slab, Slab]], wavelet: Wavelet
) -> Difference:
    """Each pair of slabs has the moments of the grid's sample, then those of the control."""
    both, stencil = (grid.sample, control), Stencil.full(grid.rows, grid.phases)
    n, m = (float(each.n) for each in both)
    effective = [each.effective_n for each in both]
    value, residual, variance, count, centre, square = np.empty((6, *grid.scale.shape))
    powers = np.empty((3, *grid.scale.shape))
    valid = grid.in_range(wavelet) & replace(grid, sample=control).in_range(wavelet)
    for pair in slabs:
        here = np.s_[..., pair[0].columns(grid.phases)]
        sums = [slab.sums(wavelet, FIELD_PRODUCTS, stencil) for slab in pair]
        raw = [
            weighted_means(own, FIELD_PRODUCTS, each.n, each.weight_means)
            for own, each in zip(sums, both, strict=True)
        ]
        first, second = (means[0][0,] for means in raw)
        value[here], residual[here] = first, first - second
        centre[here] = two_sample.common_mean(first, second, *effective)
        own, other = (np.array(power_sums(m1, m2, m3, m4, centre[here])) for m1, m2, m3, m4 in raw)
        powers[here] = two_sample.power_sums(n * own, m * other, n, m)[1:]
        # Kish's factor takes the spread of the weights out of a mean of d², and puts it back.
        plain = own[1] * (effective[0] / n), other[1] * (effective[1] / m)
        square[here] = two_sample.pooled_square(*plain, *effective) * (n / effective[0]) ** 2
        variance[here] = sum(
            student(means[0], means[1] - means[0] ** 2, each.n)[0]
            for means, each in zip((own, other), both, strict=True)
        )
        count[here], others = (effective_count(each[:, 0]) for each in sums)
        errors = [slab.error(wavelet, FIELD_PRODUCTS, stencil) for slab in pair]
        error = errors[0] + two_sample.control_factor(n, m) ** 2 * errors[1]
        valid[here] &= (powers[0][here] * ACCURACY > error) & (count[here] + others >= LEAST_COUNT)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = residual / np.sqrt(variance)
    return Difference(wavelet, value, residual, variance, z, count, powers, valid, centre, square)


def difference_geometry(
    grid: Grid,
    control: Sample,
    slabs: Iterable[tuple[Slab, Slab]],
    wavelet: Wavelet,
    block: tuple[int, int],
) -> Geometry:
    """As `compute_geometry`, for the noise of both samples."""
    both, stencil = (grid.sample, control), block_stencil(grid, block)
    components = np.empty((3, len(stencil.rows), len(grid.site) // block[1]))
    for pair in slabs:
        own, other = (
            centred(slab.sums(wavelet, PRODUCTS, stencil), PRODUCTS, each.n, each.weight_means)
            for slab, each in zip(pair, both, strict=True)
        )
        joint: Means = {
            product: two_sample.covariance(own[product], other[product], grid.sample.n, control.n)
            for product in own
            if len(product) == 2
        }
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            components[..., pair[0].columns(len(stencil.phases))] = metric(joint)
    return Geometry(block, components, {})
