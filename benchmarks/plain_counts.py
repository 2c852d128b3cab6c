"""Check a result against histograms of its sample. That needs no truth, so it suits real ones too.

Every limit is so generous that anybody would see the fault in a histogram.
"""

from itertools import pairwise
from typing import Any

import numpy as np

import wst_runtime as wst
from benchmarks.marron_wand import Floats

_PLAIN = 8.0  # standard deviations between two bins
_BINS = (8, 16, 32, 64, 128, 256)
_SURE_SIGMA = 3.5  # of the clump that a plain peak must have
_STRONG_SIGMA = 8.0  # of a row that must not hang on a few values
_KEPT = 0.95  # the share of the sample that thinning keeps
_LEAST_MISFIT = 0.1  # relative: a smooth curve may be so far off in a large sample
_FAMILIES = {"shoulder": "clump", "foot": "gap"}


def histograms(x: Floats, step: float | None) -> list[tuple[Floats, Floats]]:
    """Return the counts and edges in bins of several widths, which hold whole rounding steps."""
    low, high = np.quantile(x, [0.001, 0.999], method="nearest")
    found = []
    for bins in _BINS:
        width, start = (high - low) / bins, low
        if step:
            width, start = max(round(width / step), 1) * step, low - step / 2
        edges = np.arange(start, high + width, width)
        found.append((np.histogram(x, edges)[0].astype(float), edges))
    return found


def plain_valleys(counts: Floats, edges: Floats) -> list[float]:
    """Return the middle of each bin to which the counts plainly fall, and from which they rise."""
    heights = np.sqrt(2 * counts)  # the difference of two has a standard deviation of 1
    valleys = []
    is_rising, extreme = True, 0
    for k, height in enumerate(heights):
        onward = height - heights[extreme] if is_rising else heights[extreme] - height
        if onward > 0:
            extreme = k
        elif onward < -_PLAIN:
            if not is_rising:
                valleys.append((edges[extreme] + edges[extreme + 1]) / 2)
            is_rising, extreme = not is_rising, k
    return valleys


def misses_a_peak(x: Floats, result: Any) -> bool:
    """Return whether a peak that a histogram plainly shows is not counted, or has no sure clump."""
    clumps = [f.position for f in result.features if f.kind == "clump" and f.sigma > _SURE_SIGMA]
    for counts, edges in histograms(x, result.rounding):
        valleys = plain_valleys(counts, edges)
        if not valleys:
            continue
        stretches = pairwise([-np.inf, *valleys, np.inf])
        if not all(any(low < clump < high for clump in clumps) for low, high in stretches):
            return True
        if result.modes <= len(valleys):
            return True
    return False


def hangs_on_the_level(x: Floats, result: Any, fap: float = 1e-5) -> bool:
    """Return whether a stricter FAP does more than to filter the rows and to rename them."""

    def numbers(feature: Any) -> tuple[Any, ...]:
        place = (feature.position, feature.low, feature.high)
        return (_family(feature), *place, feature.fap, feature.turn_fap, feature.excess)

    expected = [numbers(feature) for feature in result.features if feature.fap <= fap]
    return [numbers(feature) for feature in wst.analyze(x, fap=fap).features] != expected


def hangs_on_a_few_values(x: Floats, result: Any, rng: np.random.Generator) -> bool:
    """Return whether a strong row has no counterpart once a twentieth of the values is left out."""
    thinned = wst.analyze(x[rng.random(len(x)) < _KEPT]).features
    strong = [feature for feature in result.features if feature.sigma > _STRONG_SIGMA]
    return not all(any(_is_same(feature, other) for other in thinned) for feature in strong)


def curve_misses_a_bin(x: Floats, result: Any) -> bool:
    """Return whether the density puts plainly too many or too few values in some bin."""
    density = result.density()
    for counts, edges in histograms(x, result.rounding):
        expected = len(x) * np.diff(density.cdf(edges)).clip(min=0)
        is_plain = 2 * np.abs(np.sqrt(counts) - np.sqrt(expected)) > _PLAIN
        if (is_plain & (np.abs(counts - expected) > _LEAST_MISFIT * expected)).any():
            return True
    return False


def _family(feature: Any) -> str:
    """Return a feature's kind, as it would be if its turn were proved."""
    return str(_FAMILIES.get(feature.kind, feature.kind))


def _is_same(one: Any, other: Any) -> bool:
    """Return whether two features are of one family, and each lies in the other's extent."""
    overlap = one.low <= other.position <= one.high and other.low <= one.position <= other.high
    return bool(overlap and _family(one) == _family(other))
