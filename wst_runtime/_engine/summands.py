"""What is summed over the sample, for the fast and the direct transform alike."""

from collections.abc import Sequence

import numpy as np

from wst_generated import Wavelet
from wst_runtime._types import Floats

Product = tuple[int, ...]
"""Indices into `Wavelet.basis`, whose functions are multiplied. The empty product stands for φ."""

PHI: Product = ()


def summands(
    wavelet: Wavelet, products: Sequence[Product], t: Floats, period: Floats | None = None
) -> list[Floats]:
    """Return the value of each product at t = (x − position)/scale.

    A `period`, in units of the scale, winds the wavelet on a circle.
    """
    if period is None:
        phi, basis = wavelet.phi(t), list(wavelet.basis(t))
    else:
        turns = int(np.ceil(wavelet.reach / period.min())) + 1
        images = np.stack([t + turn * period for turn in range(-turns, turns + 1)])
        phi, basis = wavelet.phi(images).sum(0), [part.sum(0) for part in wavelet.basis(images)]
    known: dict[Product, Floats] = {PHI: phi} | {(i,): part for i, part in enumerate(basis)}

    def value(product: Product) -> Floats:
        """Return a product, reusing that of all its factors but the last."""
        if product not in known:
            known[product] = value(product[:-1]) * basis[product[-1]]
        return known[product]

    return [value(product) for product in products]
