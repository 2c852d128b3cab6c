"""The global false alarm probability of a score, its inverse, and its value in sigmas.

Everything is kept in logarithms, so that it stays monotonic and finite far into the tail.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from wst_generated.rice import gaussian_prefactor
from wst_runtime._types import Floats, Ints

NEAR_ONE = 0.999
"""A map shows a larger FAP as σ = 0, which spares computing it at most of its points."""

_HIGHEST_THRESHOLD = 64.0  # its FAP is below the smallest float
_THRESHOLD_TOLERANCE = 1e-12
_THRESHOLD_PARTS = 256  # into which each round of the search cuts the bracket of a threshold
_LEAST_LOG_MEAN = -50  # a smaller Poisson mean equals its FAP to the last digit, and may underflow


class Domain(Protocol):
    """A searched domain of any number of parameters."""

    def prefactor(self, z: Floats) -> Floats:
        """Return the expected number of false alarms of one sign, without its factor exp(−z²/2)."""


class FieldLaw(ABC):
    """The two-sided FAP of the largest |score| over the maps of all wavelets."""

    @abstractmethod
    def log_fap(self, score: Floats | float) -> Floats:
        """Return the logarithm of a score's FAP. It is at most 0, and never grows with |score|."""

    def threshold(self, fap: float) -> float:
        """Return the score above which the FAP is below `fap`."""
        # A vectorised search, as importing scipy.optimize would outlast a small analysis.
        low, high = 0.0, _HIGHEST_THRESHOLD
        while high - low > _THRESHOLD_TOLERANCE:
            trial = np.linspace(low, high, _THRESHOLD_PARTS + 1)
            above = int(np.count_nonzero(self.log_fap(trial[1:-1]) >= np.log(fap)))
            low, high = trial[above], trial[above + 1]
        return float(high)


def _log_count(score: Floats | float, z: Floats, prefactor: Floats) -> Floats:
    """Return the logarithm of the expected number of false alarms of both signs.

    `prefactor` is that of one sign at the level `z`. A search can never make fewer false alarms
    than a single test does at `score`.
    """
    with np.errstate(divide="ignore"):
        one_sign = np.log(np.maximum(prefactor, 0)) - z * z / 2
    return np.maximum(one_sign, log_ndtr(-np.abs(score))) + np.log(2)


@dataclass(frozen=True)
class PaperLaw(FieldLaw):
    """The paper's formula, held at its peak for smaller scores."""

    w00: float
    w02: float = 0.0

    def log_fap(self, score: Floats | float) -> Floats:
        """Return the logarithm of the paper's FAP, which is at most 0."""
        # The formula decreases beyond 1; a negative W02 moves that point up.
        peak = np.sqrt(1 - min(self.w02, 0) / self.w00) if self.w00 > 0 else 1.0
        z = np.maximum(np.abs(score), peak)
        return np.minimum(_log_count(score, z, gaussian_prefactor(z, self.w00, self.w02)), 0.0)


@dataclass(frozen=True)
class CalibratedLaw(FieldLaw):
    """The law of Poisson false alarms, whose mean is the grid's expected Euler characteristic."""

    extents: tuple[Domain, ...]
    """The searched domains that are not empty."""
    share: float
    """The part of the overall FAP that the wavelets may use."""

    def log_fap(self, score: Floats | float) -> Floats:
        """Return the logarithm of the chance of any false alarm, never below a single test's."""
        z = np.maximum(np.abs(score), 1.0)
        prefactor = np.zeros_like(z)
        for extent in self.extents:
            prefactor += extent.prefactor(z)
        log_mean = _log_count(score, z, prefactor) - np.log(self.share)
        mean = np.exp(np.maximum(log_mean, _LEAST_LOG_MEAN))
        poisson = log_mean + np.log(-np.expm1(-mean) / mean)  # log(1 − exp(−mean))
        single_test = log_ndtr(-np.abs(score)) + np.log(2)
        return np.minimum(np.maximum(poisson, single_test), 0.0)


@dataclass(frozen=True, eq=False)
class OctaveLaws:
    """The law of a map in which each octave of scales has an equal part of the map's FAP.

    Under one threshold, the many places of the finest octave would use nearly all of it.
    """

    extents: Mapping[int, Domain]
    """The searched domain in each octave that has one, by its level."""
    share: float
    """The part of the overall FAP that the map may use."""

    def log_fap(self, score: Floats, level: Ints) -> Floats:
        """Return the logarithm of the FAP of each score, given the level at which it lies."""
        result = np.empty(len(score))
        for one in np.unique(level).tolist():
            result[level == one] = self._law(one).log_fap(score[level == one])
        return result

    def threshold(self, fap: float, level: Ints) -> Floats:
        """Return the score above which the FAP is below `fap`, at each of these levels."""
        levels, which = np.unique(level, return_inverse=True)
        return np.array([self._law(one).threshold(fap) for one in levels.tolist()])[which]

    def _law(self, level: int) -> CalibratedLaw:
        """Return the law of one octave."""
        extents = (self.extents[level],) if level in self.extents else ()
        return CalibratedLaw(extents, self.share / max(len(self.extents), 1))


def sigma_of(log_fap: Floats | float) -> Floats:
    """Return the two-sided normal deviate whose probability has this logarithm."""
    return np.abs(ndtri_exp(np.minimum(log_fap, 0) - np.log(2)))


def fap_of(log_fap: float) -> float:
    """Return the FAP with this logarithm, but never zero.

    Below the smallest float, sigma tells more.
    """
    return max(float(np.exp(log_fap)), float(np.finfo(float).tiny))
