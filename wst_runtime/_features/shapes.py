"""The shapes that atoms stand for, and what each claim's test would find in them."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from wst_generated import WAVELETS
from wst_runtime._features.boxes import BoxCounter
from wst_runtime._features.claims import COUNTS, CURVATURE, Claims, gain_of, radius_of
from wst_runtime._types import Floats, Ints

_NODES = np.linspace(-4, 4, 65)  # in radii: a test as a step function
_WIDTHS = np.geomspace(1 / 4, 1, 16)  # in radii: the deviations that a shape may have


class Responses:
    """All are shares of the amplitudes that the claims really have."""

    def __init__(self, counter: BoxCounter, claims: Claims) -> None:
        self._sample, self._claims = counter.sample, claims
        tests = zip(claims.source, claims.order, strict=True)
        self._kernels = np.array([_kernel(*test) for test in tests])
        self._kernels *= (claims.sign / (claims.amplitude * claims.radius))[:, None]
        self.to_reference: Floats = np.zeros(len(claims.order))
        if counter.reference is not None:
            nodes = claims.position[:, None] + claims.radius[:, None] * _NODES
            masses = np.diff(counter.reference(nodes)) / counter.sample.n
            self.to_reference = np.einsum("cn,cn->c", self._kernels, masses)

    def to_shape(self, order: int, position: float, width: float, rows: Ints) -> Floats:
        """To a Gaussian of unit mass, or to a step that it blurs."""
        x = self._sample.offset(self._claims.position[rows, None], position)
        x = x + self._claims.radius[rows, None] * _NODES
        turns = np.round(x) if self._sample.periodic and order == CURVATURE else 0
        masses = np.diff(_cumulative(order, (x - turns) / width) + turns)
        return np.einsum("cn,cn->c", self._kernels[rows], masses)


def width_of(source: str, order: int, finer: float) -> float:
    """In radii, from the amplitude at half the scale. A counted core is taken as two deviations."""
    if source == COUNTS and order == CURVATURE:
        return 1 / 2
    return float(np.interp(-finer, -_sharpness(source, order), _WIDTHS))


def _cumulative(order: int, t: Floats) -> Floats:
    """The integral of a Gaussian bump, or of a step that it blurs."""
    return ndtr(t) if order == CURVATURE else t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


@cache
def _kernel(source: str, order: int) -> Floats:
    """The weight of each stretch between the nodes in a test's amplitude, times its radius."""
    if source == COUNTS:
        t = (_NODES[1:] + _NODES[:-1]) / 2
        core = np.select([np.abs(t) < 1, np.abs(t) < 3], [1 / 2, -1 / 4])
        return core if order == CURVATURE else np.sign(t) * (np.abs(t) < 1)
    wavelet = WAVELETS[source]
    weights = -np.diff(wavelet.psi_tail(_NODES * radius_of(wavelet))) / np.diff(_NODES)
    return np.asarray(weights - weights.mean()) / gain_of(wavelet)


@cache
def _sharpness(source: str, order: int) -> Floats:
    """`Claims.finer` for a feature of each of the widths."""
    fine, full = (
        np.diff(_cumulative(order, part * _NODES / _WIDTHS[:, None]))
        @ _kernel(source, order)
        / part
        for part in (1 / 2, 1)
    )
    return np.minimum.accumulate(fine / full)
