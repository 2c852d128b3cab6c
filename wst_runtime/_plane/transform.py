"""Sums of the wavelet and its bell over a sample: on a rectangle of nodes by FFT, or directly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import fft

from wst_generated import plane
from wst_runtime._plane.grid import HALO, ROWS, SPLINE_NODES, scale_of
from wst_runtime._plane.mesh import Mesh, spline_pieces
from wst_runtime._types import Floats, Ints

Kernel = Callable[[Floats], Floats]
"""A function of the distance in units of the scale."""

_SIZE_STEP = 32  # rectangles come in few sizes, so that the spectra of the kernels can be kept


@dataclass(frozen=True, eq=False)
class Sample2D:
    """A sample in internal coordinates."""

    n: int
    weight_sums: Floats
    """Of w, w², w³ and w⁴, for weights of mean 1."""
    weight_unit: float
    """That mean, in the units of the weights in the meshes."""
    meshes: dict[int, Mesh]
    """By level."""
    weighted: bool
    heaviest_share: float
    """The largest weight over the total."""
    far: int
    """The points too far out to have a cell."""

    @property
    def effective_n(self) -> float:
        return float(self.n**2 / self.weight_sums[1])


def ring(t: Floats) -> Floats:
    return np.maximum(plane.psi(t), 0)


class Rectangle:
    """A sample on a rectangle of nodes. Arrays cover it and one more node on every side."""

    def __init__(self, points: Sample2D, level: int, first: Ints, shape: Ints):
        self.points = points
        self._level, self._first = level, first - HALO
        self._size = -(-(int(max(shape)) + 2 * HALO) // _SIZE_STEP) * _SIZE_STEP
        self._inner = tuple(slice(HALO - 1, HALO + length + 1) for length in shape)
        self._spectra: dict[int, np.ndarray] = {}

    @cached_property
    def _nodes(self) -> Floats:
        return self.points.meshes[self._level].rectangle(self._first, self._size)

    def nodes(self, weight_power: int = 1, halo: bool = False) -> Floats:
        """The sum of this power of the weights that each node holds."""
        power = weight_power if self.points.weighted else 1
        nodes = self._nodes[power - 1] / self.points.weight_unit**power
        return nodes if halo else nodes[self._inner]

    def sums(self, index: int, kernel: Kernel, power: int = 1, weight_power: int = 1) -> Floats:
        """Σ w^weight_power·kernel^power at the scale of this index."""
        key = weight_power if self.points.weighted else 1
        if key not in self._spectra:
            self._spectra[key] = fft.rfft2(self.nodes(key, halo=True))
        return self._convolved(self._spectra[key], index, kernel, power)

    def flat_sums(self, index: int, kernel: Kernel, bounds: Floats) -> Floats:
        """The same for one point on each node within the bounds."""
        nodes = self._first[:, None] + np.arange(self._size)
        low, high = bounds.T[..., None] / 2.0**self._level
        inside = np.minimum(nodes - low + 0.5, high - nodes + 0.5).clip(0, 1)
        return self._convolved(fft.rfft2(np.outer(*inside)), index, kernel, 1)

    def crop(self, with_halo: Floats) -> Floats:
        return with_halo[self._inner]

    def _convolved(self, spectrum: np.ndarray, index: int, kernel: Kernel, power: int) -> Floats:
        product = spectrum * _spectrum(kernel, power, index % ROWS, self._size)
        rows = fft.ifft(product, axis=0, overwrite_x=True)[self._inner[0]]
        return fft.irfft(rows, self._size, axis=1)[:, self._inner[1]]


@cache
def _spectrum(kernel: Kernel, power: int, row: int, size: int) -> Floats:
    """Of the coefficients of the spline that interpolates the kernel on the nodes."""
    lags = fft.fftfreq(size, 1 / size)
    values = kernel(np.hypot(lags[:, None], lags) / scale_of(row)) ** power
    spline = np.zeros(size)
    spline[np.arange(SPLINE_NODES) - SPLINE_NODES // 2 + 1] = spline_pieces()[-1]
    response = fft.fft(spline).real
    return fft.rfft2(values).real / np.outer(response, response[: size // 2 + 1])


def direct_sums(points: Floats, weights: Floats, centres: Floats, scale: float) -> Floats:
    """The reference for `Rectangle.sums`: Σ (wψ)^k for k = 1 to 4, point by point.

    `points` and `centres` have rows of x and y.
    """
    distances = np.hypot(*(centres[:, :, None] - points[:, None]))
    terms = weights * plane.psi(distances / scale)
    return np.array([np.sum(terms**k, axis=1) for k in range(1, 5)])
