"""Count the true modes that each method finds, and the false ones that it claims, at level 0.05."""

from collections.abc import Callable
from functools import partial

import numpy as np

import wst_runtime as wst
from benchmarks.marron_wand import Floats, Mixture

LEVEL = 0.05
_BINS, _BANDWIDTHS, _RESAMPLES = 1024, 20, 99

Finder = Callable[[Floats, Mixture, np.random.Generator], Floats]
"""Returns the positions of the modes claimed."""


def _wavelets(method: str, x: Floats, truth: Mixture, rng: np.random.Generator) -> Floats:
    features = wst.analyze(x, method=method, fap=LEVEL).features
    return np.array([feature.position for feature in features if feature.kind == "clump"])


def _dip(x: Floats, truth: Mixture, rng: np.random.Generator) -> Floats:
    """The dip test only says "one" or "more"; it is granted one or two modes at the true places."""
    from diptest import diptest

    return np.resize(truth.modes, 2 if diptest(x)[1] <= LEVEL else 1)


def block_turns(x: Floats) -> Floats:
    """The sign and the ends of each Bayesian block that is above, or below, both neighbours."""
    from astropy.stats import bayesian_blocks

    edges = bayesian_blocks(x, p0=LEVEL)
    heights = np.pad(np.histogram(x, edges, density=True)[0], 1)
    sign = -np.diff(np.sign(np.diff(heights))) / 2
    return np.array([sign, edges[:-1], edges[1:]])[:, sign != 0]


def _blocks(x: Floats, truth: Mixture, rng: np.random.Generator) -> Floats:
    sign, low, high = block_turns(x)
    return np.asarray((low + high)[sign > 0] / 2)


def _sizer(x: Floats, truth: Mixture, rng: np.random.Generator) -> Floats:
    """SiZer (Chaudhuri and Marron 1999), simultaneous over positions and bandwidths by bootstrap.

    Its modes are the turns from significant rise to significant fall, in the row that has most.
    """
    counts, edges = np.histogram(x, _BINS)
    resampled = rng.multinomial(len(x), counts / len(x), _RESAMPLES)
    spectra = np.fft.rfft(np.vstack((counts, resampled)), 2 * _BINS)
    lags = np.fft.fftfreq(2 * _BINS, 1 / (2 * _BINS))

    def smooth(kernel: Floats, rows: int | slice) -> Floats:
        return np.fft.irfft(spectra[rows] * np.fft.rfft(kernel))[..., :_BINS]

    scores, largest = [], np.zeros(_RESAMPLES)
    for bandwidth in np.geomspace(1.5, _BINS / 4, _BANDWIDTHS):
        bell = np.exp(-((lags / bandwidth) ** 2) / 2)
        slopes, squares = (smooth((-lags * bell) ** k, slice(None)) for k in (1, 2))
        noise = np.sqrt(np.maximum(squares - slopes**2 / len(x), 1e-12))
        enough = smooth(bell, slice(None)) >= 5
        scores.append(slopes[0] / noise[0] * enough[0])
        pivots = np.abs(slopes[1:] - slopes[0]) / noise[1:] * (enough[1:] & enough[0])
        largest = np.maximum(largest, pivots.max(axis=1))
    threshold = np.quantile(largest, 1 - LEVEL)
    return max((_turns(row, threshold, edges) for row in scores), key=len)


def _turns(row: Floats, threshold: float, edges: Floats) -> Floats:
    marked = np.flatnonzero(np.abs(row) > threshold)
    turn = np.flatnonzero(np.diff(np.sign(row[marked])) < 0)
    return (edges[marked[turn] + 1] + edges[marked[turn + 1]]) / 2


FINDERS: dict[str, Finder] = {
    "calibrated": partial(_wavelets, "calibrated"),
    "baluev": partial(_wavelets, "baluev"),
    "diptest": _dip,
    "Bayesian blocks": _blocks,
    "SiZer": _sizer,
}


def mode_trial(mixture: Mixture, n: int, finder: str, rng: np.random.Generator) -> list[float]:
    """A true mode is found if a claim lies between its two antimodes; further claims are false."""
    claims = FINDERS[finder](mixture.rvs(n, rng), mixture, rng)
    found = len(np.unique(np.searchsorted(mixture.antimodes, claims)))
    return [found, len(claims) - found]
