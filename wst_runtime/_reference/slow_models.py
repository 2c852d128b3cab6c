"""Stand in for the scipy.stats distributions whose cdf is too slow to be called 100,000 times.

Where scipy has no formula it sums or integrates anew for each point. The cdf of zipf at 10**18,
which the tails of a search reach, would never return.
"""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evaluation import model_numbers, model_of
from wst_runtime._types import Floats

SLOW_FAMILIES = ("ksone", "kstwo", "levy_stable", "studentized_range")
"""These families take a millisecond or more for each value of their pdf too."""

SLOW_SHAPES = {("ncf", "nc"): 300.0}
"""Beyond these values of a family's shape, its pdf is as slow. A fit does not stray there."""

_CDF_BY_QUADRATURE = ("genhyperbolic", "geninvgauss")  # besides those with no cdf of their own
_SUMMED = 1 << 17  # whole numbers whose probabilities are added one by one
_KNOTS_PER_OCTAVE = 256  # of the sparser table beyond those
_LARGEST_WHOLE = 2.0**63
_SLOW_KNOTS = 1024
_SLOW_REACH = 1000  # in lengths of the sample: the table of a slow family ends so far out


def has_quick_cdf(distribution: Any) -> bool:
    """Return whether a scipy.stats family has a formula for its cdf."""
    from scipy import stats

    base = stats.rv_discrete if isinstance(distribution, stats.rv_discrete) else stats.rv_continuous
    has_own = type(distribution)._cdf is not base._cdf
    return has_own and distribution.name not in _CDF_BY_QUADRATURE


def has_quick_quantiles(distribution: Any) -> bool:
    """Return whether a continuous scipy.stats family has a formula for its quantiles."""
    from scipy import stats

    return type(distribution)._ppf is not stats.rv_continuous._ppf


def quick_model(null: Any, prepared: Prepared) -> Any:
    """Return a null model as it is, or an equal that is quick to evaluate if it is not."""
    stats = sys.modules.get("scipy.stats")  # if that is not imported, the model is not scipy's
    frozen = model_of(null)
    distribution = getattr(frozen, "dist", frozen)
    if stats is None or not isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
        return null
    if frozen is distribution and distribution.numargs:
        return null  # it lacks its parameters, which the first call will say
    if distribution.name in SLOW_FAMILIES:
        return _interpolated(frozen, prepared)
    if has_quick_cdf(distribution):
        return null
    if isinstance(distribution, stats.rv_discrete):
        return _summed(frozen)
    return SimpleNamespace(pdf=lambda x: frozen.pdf(x))


def _summed(frozen: Any) -> Any:
    """Return a discrete distribution as a table of its cdf, which is exact for the first values.

    Beyond those the probabilities change slowly, and are summed by the trapezoid rule.
    """
    first, last = map(float, frozen.support())
    if not np.isfinite(first):
        return frozen
    farthest = min(last - first, _LARGEST_WHOLE)
    octaves = np.log2(max(farthest / _SUMMED, 1))
    sparse = _SUMMED * 2 ** np.linspace(0, octaves, int(octaves * _KNOTS_PER_OCTAVE) + 1)
    offsets = np.unique(np.append(np.arange(_SUMMED), np.floor(sparse)).clip(max=farthest))
    with np.errstate(all="ignore"):
        chances = np.nan_to_num(frozen.pmf(first + offsets))
    skipped = (np.diff(offsets) - 1) * (chances[1:] + chances[:-1]) / 2
    totals = np.cumsum(chances + np.append(0, skipped))

    def cdf(x: Floats) -> Floats:
        return np.interp(np.floor(x - first), offsets, totals, left=0)

    return SimpleNamespace(cdf=cdf)


def _interpolated(frozen: Any, prepared: Prepared) -> Any:
    """Return a continuous distribution as a monotonic cubic through some values of its cdf."""
    from scipy.interpolate import PchipInterpolator

    spread = prepared.spread
    middle = np.quantile(spread.x, 0.5, weights=spread.counts, method="inverted_cdf")
    width = spread.quartiles or spread.central
    reach = np.arcsinh(_SLOW_REACH * np.ptp(prepared.extremes) / width)
    x = middle + width * np.sinh(np.linspace(-reach, reach, _SLOW_KNOTS))
    knots = np.unique(model_numbers(prepared, x).clip(*frozen.support()))
    if len(knots) < 2:  # it has no mass near the sample, which the first call will say
        return SimpleNamespace(cdf=np.zeros_like)
    with np.errstate(all="ignore"):
        curve = PchipInterpolator(knots, np.fmax.accumulate(np.nan_to_num(frozen.cdf(knots))))
    return SimpleNamespace(cdf=lambda x: curve(np.clip(x, knots[0], knots[-1])))
