"""The direct sum: slow, plain, and the reference for the fast transform."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wst_generated import Wavelet
from wst_generated.edgeworth import coefficients, det_metric
from wst_generated.moments import PRODUCTS
from wst_runtime._engine.statistics import centred, student
from wst_runtime._engine.summands import PHI, Product, summands
from wst_runtime._types import Floats

_TERMS_AT_ONCE = 1 << 14  # pairs of a value and a point, which bounds the memory


@dataclass(frozen=True, eq=False)
class Transform:
    """The sample wavelet transform at given points: what `transform` returns.

    Where the wavelet sees no data, `z`, `det_g` and `q` are NaN.

    Attributes
    ----------
    value : numpy.ndarray
        The mean of ψ((x − position)/scale) over the sample.
    variance : numpy.ndarray
        The estimated variance of `value`.
    z : numpy.ndarray
        `value` over its standard deviation.
    count : numpy.ndarray
        The sum of φ((x − position)/scale): about how many points the wavelet sees.
    det_g : numpy.ndarray
        The determinant of G, the covariance of the gradient of z in (scale, position).
    q : dict of {(int, int): numpy.ndarray}
        The coefficients q_ij of the false alarm series, by (i, j).

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> sample = np.random.default_rng(0).normal(size=1000)
    >>> peak = wst.transform(sample, 2.0, 0.0, wavelet="mhat")
    >>> bool(peak.z < -5), bool(np.isclose(peak.z, peak.value / np.sqrt(peak.variance)))
    (True, True)
    """

    value: Floats
    variance: Floats
    z: Floats
    count: Floats
    det_g: Floats
    q: Mapping[tuple[int, int], Floats]


def direct_transform(x: Floats, scale: Floats, position: Floats, wavelet: Wavelet) -> Transform:
    """Return the transform of the values x, summed value by value at each scale and position.

    `scale` and `position` have one shape, which the results take.
    """
    a, b, n = scale.ravel(), position.ravel(), len(x)
    products = (*PRODUCTS, PHI)
    sums = _direct_sums(x, a, b, wavelet, products)
    central = centred(sums[None], products, n)
    value = sums[products.index((0,))] / n
    count = sums[products.index(PHI)]
    variance, z = student(value, central[0, 0], n)
    # Far from the data the moments vanish, and ratios of them are undefined.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore"):
        det_g, q = det_metric(central) / a**4, coefficients(central)

    value, variance, z, count, det_g = np.reshape(
        (value, variance, z, count, det_g), (5, *scale.shape)
    )
    # Indexing with () turns an array without axes into a number, as the others are then.
    q = {key: values.reshape(scale.shape)[()] for key, values in q.items()}
    return Transform(value, variance, z, count, det_g, q)


def _direct_sums(
    x: Floats, a: Floats, b: Floats, wavelet: Wavelet, products: tuple[Product, ...]
) -> Floats:
    """Return an array [product, point] of the sums over x, at the scales a and positions b."""
    sums = np.zeros((len(products), len(a)))
    points = max(1, _TERMS_AT_ONCE // len(x))
    for first in range(0, len(a), points):
        here = slice(first, first + points)
        for start in range(0, len(x), _TERMS_AT_ONCE):
            t = (x[start : start + _TERMS_AT_ONCE] - b[here, None]) / a[here, None]
            sums[:, here] += [terms.sum(axis=1) for terms in summands(wavelet, products, t)]
    return sums
