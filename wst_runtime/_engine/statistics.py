"""From sums over the sample to the moments and statistics of the method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wst_generated.edgeworth import variance_of_mean
from wst_generated.moments import central_moments
from wst_runtime._engine.cells import WEIGHT_POWERS
from wst_runtime._engine.summands import PHI, Product
from wst_runtime._types import Floats

Means = dict[Product, Any]


def weighted_means(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float] = (1.0,)
) -> list[Means]:
    """From sums [power, product, ...] to the four mappings that the generated formulas take."""
    means = [
        dict(zip(products, of_power / n, strict=True)) | {PHI: weight_mean}
        for of_power, weight_mean in zip(sums, weight_means, strict=True)
    ]
    return means * (WEIGHT_POWERS // len(means))


def centred(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float] = (1.0,)
) -> Means:
    return central_moments(*weighted_means(sums, products, n, weight_means))


def student(value: Floats, square: Floats, n: int) -> tuple[Floats, Floats]:
    """The variance of a mean, from the central second moment, and the mean over its root."""
    variance = variance_of_mean(np.maximum(square, 0), n)
    with np.errstate(divide="ignore", invalid="ignore"):
        return variance, value / np.sqrt(variance)
