"""A mixture of densities that are tilted towards every bump, step and box, for importance sampling.

A tilt multiplies a null density by exp(θ·g), where g is a wavelet or a box at one place and scale.
It is level within each of many bins of equal chance, so a sample's likelihood ratio is exact.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from benchmarks.calibrate.cases import Rng
from benchmarks.marron_wand import Floats
from wst_generated import BELLS, WAVELETS, Wavelet

SCORES = (4.4, 5.1, 5.8, 6.5)
"""The single-point scores at which the tilts aim. They span the thresholds from 0.01 to 5σ."""

_BINS_PER_VALUE = 4
_STEPS_IN_A_LOBE = 4
_OCTAVE_SCALES = 3
_FEWEST_BINS = 2  # within a lobe of a tilt's middle
_TRUSTED_POINTS = 10  # in a lobe: about the fewest that the wavelets need
_NEGLIGIBLE = 0.01  # of a shape's height
_NEWTON_STEPS = 6
_MOST_EXPONENT = 30.0
_NEAR_ENOUGH = 0.2  # a tilt that misses its divergence by a larger share cannot reach its score

Shape = Callable[[Floats], Floats]


def _in_lobes(wavelet: Wavelet, t: Floats) -> Floats:
    """Return a wavelet of height 1, at distances in units of its lobe."""
    return wavelet.psi(t * wavelet.lobe) / max(wavelet.highest, -wavelet.lowest)


def _shapes() -> Iterator[Shape]:
    """Yield the shapes of the tilts, as functions of the distance in lobes."""
    for wavelet in (WAVELETS["wave2"], WAVELETS["cbhat"], *BELLS.values()):
        yield partial(_in_lobes, wavelet)
    yield lambda t: (np.abs(t) < 1).astype(float)


def _shapes_in_bins(x: Floats) -> tuple[Any, Floats]:
    """Return a sparse matrix [shape, bin] at the bins' middles, and the bins in each one's lobe."""
    smallest, largest = np.log2([np.diff(x).min(), 2 * np.ptp(x)])
    lobes = 2 ** np.arange(smallest, largest, 1 / _OCTAVE_SCALES)
    blocks = [_at_every_place(shape, lobe, x) for shape in _shapes() for lobe in lobes]
    matrices, in_lobes = zip(*blocks, strict=True)
    return sparse.vstack(matrices, format="csr"), np.concatenate(in_lobes)


def _at_every_place(shape: Shape, lobe: float, x: Floats) -> tuple[Any, np.ndarray]:
    """Return the same for one shape at one scale."""
    step, t = lobe / _STEPS_IN_A_LOBE, np.linspace(0, 12, 1201)
    beside = np.arange(-_STEPS_IN_A_LOBE, _STEPS_IN_A_LOBE + 1)
    places = np.unique(np.rint(x / step)[:, None] + beside) * step
    in_lobe = np.searchsorted(x, places + lobe) - np.searchsorted(x, places - lobe)
    places, in_lobe = places[in_lobe >= _FEWEST_BINS], in_lobe[in_lobe >= _FEWEST_BINS]

    reach = lobe * t[np.abs(shape(t)) > _NEGLIGIBLE].max() + lobe * t[1]
    first, stop = np.searchsorted(x, [places - reach, places + reach])
    starts = np.append(0, np.cumsum(stop - first))
    rows = np.repeat(np.arange(len(places)), stop - first)
    bins = np.arange(starts[-1]) - starts[rows] + first[rows]
    values = shape((x[bins] - places[rows]) / lobe)
    return sparse.csr_array((values, bins, starts), shape=(len(places), len(x))), in_lobe


def _shares(points: Floats) -> Floats:
    """Return each tilt's share of the mixture, given the points that its lobe holds.

    Any shares give the right mean. These follow the false alarms, for the least noise: the tilts
    with few points are very many, but only the count test sees them.
    """
    size = points / _TRUSTED_POINTS
    shares = np.minimum(size**2, size ** (1 / 3))
    return shares / shares.sum()


class TiltedMixture:
    """A mixture of tilts of one null, for a sample, or for a sample and its control."""

    def __init__(self, null: Any, n: int, directions: Sequence[int]) -> None:
        """Aim each tilt. Each of the `directions` tilts one sample of `n` values."""
        self._null, self._n, self._directions = null, n, directions
        self._bins = _BINS_PER_VALUE * n
        middles = null.ppf((np.arange(self._bins) + 0.5) / self._bins)
        self._shapes, in_lobes = _shapes_in_bins(middles)
        aimed = [self._aim(sign * score) for score in SCORES for sign in (1, -1)]
        self._rows, self._thetas, self._log_norms = map(np.concatenate, zip(*aimed, strict=True))
        self._shares = _shares(in_lobes[self._rows] / _BINS_PER_VALUE)
        self._by_bin = self._shapes.T.tocsr()

    def draw(self, rng: Rng) -> tuple[list[Floats], float]:
        """Return the samples of a random tilt, and their weight: the null's likelihood ratio."""
        tilt = rng.choice(len(self._rows), p=self._shares)
        exponent = self._thetas[tilt] * self._shapes[[self._rows[tilt]]].toarray()[0]
        samples, sums = [], 0.0
        for direction in self._directions:
            chances = np.exp(direction * exponent)
            bins = rng.choice(self._bins, self._n, p=chances / chances.sum())
            samples.append(self._null.ppf((bins + rng.random(self._n)) / self._bins))
            sums = sums + direction * self._by_bin[bins].sum(axis=0)
        log_ratios = self._thetas * np.asarray(sums)[self._rows] - self._n * self._log_norms
        return samples, float(np.exp(-logsumexp(log_ratios, b=self._shares)))

    def _aim(self, score: float) -> tuple[np.ndarray, Floats, Floats]:
        """Return the shapes that can reach a signed score, the θ of each, and its log normaliser.

        A sample's typical score is the root of twice its Kullback–Leibler divergence from the null.
        """
        wanted = score**2 / (2 * self._n)
        _, _, variance = self._cumulants(np.zeros(self._shapes.shape[0]))
        theta = np.sign(score) * np.minimum(np.sqrt(2 * wanted / variance), _MOST_EXPONENT)
        for _ in range(_NEWTON_STEPS):
            log_norm, mean, variance = self._cumulants(theta)
            divergence = np.maximum(theta * mean - log_norm, wanted * 1e-9)
            power = np.maximum(theta**2 * variance / divergence, 1 / 2)  # of θ, in the divergence
            theta = (theta * (wanted / divergence) ** (1 / power)).clip(
                -_MOST_EXPONENT, _MOST_EXPONENT
            )
        log_norm, mean, _ = self._cumulants(theta)
        rows = np.flatnonzero(np.abs((theta * mean - log_norm) / wanted - 1) < _NEAR_ENOUGH)
        return rows, theta[rows], log_norm[rows]

    def _cumulants(self, theta: Floats) -> Floats:
        """Return the log of the mean of exp(θ·g) and two derivatives, summed over the samples."""
        values, starts = self._shapes.data, self._shapes.indptr
        untilted = self._bins - np.diff(starts)
        total = np.zeros((3, len(theta)))
        for direction in self._directions:
            g = direction * values
            factors = np.exp(np.repeat(theta, np.diff(starts)) * g)
            norm = np.add.reduceat(factors, starts[:-1]) + untilted
            mean = np.add.reduceat(factors * g, starts[:-1]) / norm
            square = np.add.reduceat(factors * g * g, starts[:-1]) / norm
            total += [np.log(norm / self._bins), mean, np.maximum(square - mean**2, 1e-12)]
        return total
