"""The wavelet transform of a density and its inverse, as products of Fourier series.

The density lives on a circle: the sample's own, or one so long that it stands for the line. Each
octave of scales has its own even lattice on it, that of the search's grid, on which every wavelet
of the octave is band-limited.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from wst_generated import Wavelet
from wst_runtime._engine.cells import cell_width
from wst_runtime._engine.grid import row_factors
from wst_runtime._types import Floats

_NODES = 128  # of the Gauss rule for the part of C that lies below a frequency


@dataclass(frozen=True, eq=False)
class Octave:
    """One octave of scales, with the filters [row, frequency] of the transform and its inverse."""

    level: int
    sites: int
    psi: np.ndarray
    """The factors that take the density's Fourier coefficients to those of its transform."""
    gamma: np.ndarray
    """The factors that take them back, with the weight of each row in the inversion formula."""

    def transform(self, spectrum: np.ndarray) -> Floats:
        """Return the wavelet transform [row, site] of the density that has this spectrum."""
        return fft.irfft(self.psi * spectrum[: self.psi.shape[1]], self.sites, norm="forward")

    def invert(self, values: Floats) -> np.ndarray:
        """Return the part of the density's spectrum that a transform [row, site] carries."""
        return (self.gamma * self._series(values)).sum(axis=0)

    def _series(self, values: Floats) -> np.ndarray:
        """Return the Fourier coefficients of each row, at the frequencies of the filters."""
        return fft.rfft(values, norm="forward")[:, : self.psi.shape[1]]

    def transposed(self) -> "Octave":
        """Return the octave whose transform and inverse are the adjoints of these two, swapped."""
        return Octave(self.level, self.sites, self.gamma.conj(), self.psi.conj())


@dataclass(frozen=True, eq=False)
class WaveletFrame:
    """The octaves of a wavelet transform, which with the coarser scales make up a whole density.

    Densities are given by their values at `size` even nodes, from 0 to `length`.
    """

    length: float
    size: int
    octaves: Sequence[Octave]
    coarse: Floats
    """The share of each frequency that the scales above the octaves carry."""

    def spectrum(self, density: Floats) -> np.ndarray:
        """Return the Fourier coefficients of a density that is given at the nodes."""
        return fft.rfft(density, norm="forward")

    def density(self, spectra: Sequence[np.ndarray]) -> Floats:
        """Return the density at the nodes from parts of its spectrum, each from frequency 0."""
        total = np.zeros(self.size // 2 + 1, dtype=complex)
        for part in spectra:
            total[: len(part)] += part
        return fft.irfft(total, self.size, norm="forward")


def lay_frame(
    wavelet: Wavelet, length: float, levels: range, rows: int, phases: int
) -> WaveletFrame:
    """Return a wavelet's frame on a circle of this length, with an octave for each level.

    An octave has so many `rows` of scales, and so many `phases`, or sites, to a cell.
    """
    # The inversion formula runs over both signs of the scale, and a row is a step in its logarithm.
    weight = 2 / wavelet.inversion_constant * np.log(2) / rows
    octaves = []
    for level in levels:
        sites = round(length / cell_width(level)) * phases
        scale = row_factors(rows)[:, None] * 2.0**level
        omega = scale * _frequencies(length, sites)
        psi, gamma = wavelet.psi_hat(omega).conj(), wavelet.gamma_hat(omega)
        octaves.append(Octave(level, sites, scale * psi, weight * gamma / scale))
    # Each row stands for the scales within half a step of it.
    largest = 2.0 ** (levels.stop - 0.5 / rows)
    omega = largest * _frequencies(length, octaves[-1].sites)
    return WaveletFrame(length, octaves[0].sites, octaves, _share_above(wavelet, omega))


def _frequencies(length: float, sites: int) -> Floats:
    """Return the angular frequencies that so many sites on a circle hold, short of Nyquist's."""
    return 2 * np.pi / length * np.arange(sites // 2)


def _share_above(wavelet: Wavelet, omega: Floats) -> Floats:
    """Return the part of the inversion constant C that comes from above each ω.

    Those ω that lie beyond the wavelet's band are left out.
    """
    nodes, weights = legendre.leggauss(_NODES)
    inside = omega[omega < wavelet.bandwidth]
    below = np.outer(inside, (nodes + 1) / 2)
    power = (wavelet.gamma_hat(below) * wavelet.psi_hat(below).conj()).real
    return 1 - 2 * power @ (weights / (nodes + 1)) / wavelet.inversion_constant
