"""From sums over the sample to the moments and statistics of the method."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wst_generated.edgeworth import variance_of_mean
from wst_generated.moments import central_moments
from wst_runtime._engine.summands import PHI, Product
from wst_runtime._types import Floats

Means = dict[Product, Any]
"""The mean over the sample of each product: an array over the points, or a number."""


class MeansByPower(NamedTuple):
    """The means of w, w², w³ and w⁴ times each product, as the generated formulas take them.

    Here the empty product stands for 1, not for φ.
    """

    m1: Means
    m2: Means
    m3: Means
    m4: Means


class Studentized(NamedTuple):
    """The estimated variance of a mean, and the mean over the root of that variance."""

    variance: Floats
    z: Floats


def weighted_means(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float] = (1.0,)
) -> MeansByPower:
    """Return the means over n values, from an array [power of w, product, ...] of their sums."""
    by_power = []
    for of_power, weight_mean in zip(sums, weight_means, strict=True):
        means: Means = dict(zip(products, of_power / n, strict=True))
        means[PHI] = weight_mean
        by_power.append(means)
    if len(by_power) == 1:  # without weights, every power of w is 1
        (means,) = by_power
        return MeansByPower(means, means, means, means)
    return MeansByPower(*by_power)


def centred(
    sums: Floats, products: Sequence[Product], n: int, weight_means: Sequence[float] = (1.0,)
) -> Means:
    """Return the central moments of n values, from an array [power of w, product, ...] of sums."""
    return central_moments(*weighted_means(sums, products, n, weight_means))


def student(value: Floats, square: Floats, n: int) -> Studentized:
    """Return the variance and Student's z of a mean of n values with this central second moment."""
    variance = variance_of_mean(np.maximum(square, 0), n)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Studentized(variance, value / np.sqrt(variance))
