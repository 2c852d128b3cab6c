"""Sums of the wavelet and its bell over a sample: on a rectangle of nodes by FFT, or directly."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil

import numpy as np
from scipy import fft

from wst_generated import plane
from wst_runtime._plane.grid import HALO, OCTAVE_SCALES, SPLINE_NODES, scale_of
from wst_runtime._plane.mesh import Mesh, spline_pieces
from wst_runtime._plane.probe import RadialKernel
from wst_runtime._types import Floats, Ints

_SIZE_STEP = 32  # rectangles come in few sizes, so that the spectra of the kernels can be kept


@dataclass(frozen=True, eq=False)
class Sample2D:
    """A sample in internal coordinates."""

    n: int
    weight_sums: Floats
    """The sums of w, w², w³ and w⁴, for weights of mean 1."""
    weight_unit: float
    """The mean weight, in the units of the weights in the meshes."""
    meshes: dict[int, Mesh]
    """The sample's mesh at each level."""
    weighted: bool
    heaviest_share: float
    """The largest weight over the total."""
    far: int
    """The number of points too far out to have a cell, or beyond a smooth ground."""

    @property
    def effective_n(self) -> float:
        """Kish's effective sample size."""
        return float(self.n**2 / self.weight_sums[1])


def ring(t: Floats) -> Floats:
    """Return the wavelet's positive part, the ring around its core, at a distance in scales."""
    return np.maximum(plane.psi(t), 0)


class Rectangle:
    """A sample on a rectangle of nodes. Arrays cover it and one more node on every side."""

    def __init__(self, points: Sample2D, level: int, first: Ints, shape: Ints) -> None:
        """Take `shape` nodes of this level along each axis, from the node `first`."""
        self.points = points
        self.level = level
        self.corner = first - HALO
        """The first node of the square that is transformed."""
        self.size = ceil((int(max(shape)) + 2 * HALO) / _SIZE_STEP) * _SIZE_STEP
        """The side of that square, in nodes."""
        self._inner = tuple(slice(HALO - 1, HALO + length + 1) for length in shape)
        self._spectra: dict[int, np.ndarray] = {}

    @cached_property
    def _nodes(self) -> Floats:
        """The mesh's sums on the square that is transformed: [power of w, along x, along y]."""
        return self.points.meshes[self.level].rectangle(self.corner, self.size)

    def nodes(self, weight_power: int = 1, halo: bool = False) -> Floats:
        """Return the sum of this power of the weights that each node holds.

        With `halo`, the array covers the whole square that is transformed.
        """
        power = weight_power if self.points.weighted else 1
        nodes = self._nodes[power - 1] / self.points.weight_unit**power
        return nodes if halo else nodes[self._inner]

    def sums(
        self, index: int, kernel: RadialKernel, power: int = 1, weight_power: int = 1
    ) -> Floats:
        """Return Σ w^weight_power·kernel^power about each node, at the scale of this index."""
        key = weight_power if self.points.weighted else 1
        if key not in self._spectra:
            self._spectra[key] = fft.rfft2(self.nodes(key, halo=True))
        return self.convolved(self._spectra[key], index, kernel, power)

    def crop(self, with_halo: Floats) -> Floats:
        """Return the rectangle's part of an array that covers the whole transformed square."""
        return with_halo[self._inner]

    def convolved(
        self, spectrum: np.ndarray, index: int, kernel: RadialKernel, power: int = 1
    ) -> Floats:
        """Return the sums of kernel^power about each node, from the FFT of what the nodes hold."""
        product = spectrum * _spectrum(kernel, power, index % OCTAVE_SCALES, self.size)
        rows = fft.ifft(product, axis=0, overwrite_x=True)[self._inner[0]]
        return fft.irfft(rows, self.size, axis=1)[:, self._inner[1]]


@cache
def _spectrum(kernel: RadialKernel, power: int, row: int, size: int) -> Floats:
    """Return the FFT of the coefficients of the spline that interpolates kernel^power on nodes.

    The scale is that of this `row` of an octave, and the square has `size` nodes a side.
    """
    lags = fft.fftfreq(size, 1 / size)
    values = kernel(np.hypot(lags[:, None], lags) / scale_of(row)) ** power
    # Dividing by the FFT of one B-spline's values at the nodes turns values into coefficients.
    spline = np.zeros(size)
    spline[np.arange(SPLINE_NODES) - SPLINE_NODES // 2 + 1] = spline_pieces()[-1]
    response = fft.fft(spline).real
    return fft.rfft2(values).real / np.outer(response, response[: size // 2 + 1])


def direct_sums(points: Floats, weights: Floats, centres: Floats, scale: float) -> Floats:
    """Return Σ (wψ)^k for k = 1 to 4, point by point, as the reference for `Rectangle.sums`.

    `points` and `centres` have rows of x and y.
    """
    distances = np.hypot(*(centres[:, :, None] - points[:, None]))
    terms = weights * plane.psi(distances / scale)
    return np.array([np.sum(terms**k, axis=1) for k in range(1, 5)])
