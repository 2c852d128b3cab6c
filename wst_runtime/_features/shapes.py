"""Work out what each claim's test would find in the shape that an atom stands for."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from wst_generated import WAVELETS
from wst_runtime._features.claims import COUNTS, CURVATURE, Claims, gain_of, radius_of
from wst_runtime._features.counter import BoxCounter
from wst_runtime._types import Floats, Ints

_NODES = np.linspace(-4, 4, 65)  # in radii: a test is taken as constant between these
_WIDTHS = np.geomspace(1 / 4, 1, 16)  # in radii: the deviations that a shape may have


class Responses:
    """What the claims' tests would find in other densities, as shares of what they did find."""

    def __init__(self, counter: BoxCounter, claims: Claims) -> None:
        """Tabulate each claim's test."""
        self._counter, self._claims = counter, claims
        tests = zip(claims.source, claims.order, strict=True)
        self._kernels = np.array([_kernel(*test) for test in tests])
        self._kernels *= (claims.sign / (claims.amplitude * claims.radius))[:, None]

    def to_reference(self) -> Floats:
        """Return the responses to the null model or the control, or zeros if there is neither."""
        counter, claims = self._counter, self._claims
        if counter.reference is None:
            return np.zeros(len(claims))
        nodes = claims.position[:, None] + claims.radius[:, None] * _NODES
        masses = np.diff(counter.reference(nodes)) / counter.sample.n
        return np.einsum("cn,cn->c", self._kernels, masses)

    def to_shape(self, order: int, position: float, width: float, rows: Ints) -> Floats:
        """Return the responses of some claims to a Gaussian of unit mass, or a step it blurs."""
        sample, claims = self._counter.sample, self._claims
        x = sample.offset(claims.position[rows, None], position)
        x = x + claims.radius[rows, None] * _NODES
        turns = np.round(x) if sample.periodic and order == CURVATURE else 0
        masses = np.diff(_cumulative(order, (x - turns) / width) + turns)
        return np.einsum("cn,cn->c", self._kernels[rows], masses)


def width_of(source: str, order: int, finer: float) -> float:
    """Return a shape's standard deviation in radii, from its amplitude at half the scale.

    A counted core is taken to reach two deviations from its middle.
    """
    if source == COUNTS and order == CURVATURE:
        return 1 / 2
    return float(np.interp(-finer, -_sharpness(source, order), _WIDTHS))


def _cumulative(order: int, t: Floats) -> Floats:
    """Return the integral of a standard Gaussian bump, or of a step that it blurs."""
    if order == CURVATURE:
        return ndtr(t)
    return t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


@cache
def _kernel(source: str, order: int) -> Floats:
    """Return the weight of each stretch between the nodes in a test's amplitude times radius."""
    if source == COUNTS:
        t = (_NODES[1:] + _NODES[:-1]) / 2
        if order == CURVATURE:
            return np.select([np.abs(t) < 1, np.abs(t) < 3], [1 / 2, -1 / 4])
        return np.where(np.abs(t) < 1, np.sign(t), 0.0)
    wavelet = WAVELETS[source]
    weights = -np.diff(wavelet.psi_tail(_NODES * radius_of(wavelet))) / np.diff(_NODES)
    return np.asarray(weights - weights.mean()) / gain_of(wavelet)


@cache
def _sharpness(source: str, order: int) -> Floats:
    """Return `Claims.finer` for a shape of each of the widths."""

    def amplitude(scale: float) -> Floats:
        masses = np.diff(_cumulative(order, scale * _NODES / _WIDTHS[:, None]))
        return masses @ _kernel(source, order) / scale

    return np.minimum.accumulate(amplitude(1 / 2) / amplitude(1))
