"""The largest Gaussian line that the data allow, by the CLs rule (Read 2002, J. Phys. G 28, 2693).

The test is the count in a box around the line, against what the rest of the sample predicts there.
"""

import numpy as np
from scipy.special import betainc, gammaincc, ndtr

from wst_runtime._engine.sample import Sample
from wst_runtime._significance.count_table import LEAST_RESPONSE, CountTable, predict
from wst_runtime._types import Floats, Mask

_BOX = 1.4  # standard deviations on either side: the box with most signal for its noise
_DEEPEST_DEFICIT = 5  # standard deviations; a deeper one is taken as this, to the safe side
_POISSON = 1e-6  # a smaller relative excess of the variance is taken as none
_TURNS = np.arange(-3, 4)  # of a circle: those in which a line can have mass


def upper_limit(
    table: CountTable, sample: Sample, position: float, width: float, level: float
) -> float:
    """Return the most of the sample's values that a line could hold, at this confidence level."""
    shares = _line_shares(table, sample, position, width)
    box = _box(table, sample, position, width)
    in_box, observed = float(shares[box].sum()), float(table.observed[box].sum())
    if in_box <= 0:
        return float(sample.n)
    unit = float(table.unit[box].max())
    # Whatever the ground is, the line cannot put more in the box than the box holds.
    limit = _limit_of_count(observed / unit, 0.0, 0.0, level) * unit / in_box

    prediction = predict(table, box)
    if prediction is not None:
        efficiency = in_box - float(prediction.gains @ shares)  # its wings raise the ground too
        if efficiency > LEAST_RESPONSE:
            unit = prediction.unit
            ground, error = prediction.expected / unit, prediction.error / unit
            signal = _limit_of_count(observed / unit, ground, error, level) * unit
            limit = min(limit, signal / efficiency)
    return min(limit, float(sample.n))


def _line_shares(table: CountTable, sample: Sample, position: float, width: float) -> Floats:
    """Return the share in each bin of those values of a line that lie within the bounds."""
    places = position % 1 + _TURNS if sample.periodic else np.array([position])
    shares = np.diff(ndtr((table.edges - places[:, None]) / width).sum(axis=0))
    return shares / max(shares.sum(), np.finfo(float).tiny)


def _box(table: CountTable, sample: Sample, position: float, width: float) -> Mask:
    """Return the bins whose middles are near enough to a line, and any that holds its centre."""
    lengths = np.diff(table.edges)
    distance = np.abs(sample.offset(table.edges[:-1] + lengths / 2, position))
    return np.asarray(distance <= np.maximum(_BOX * width, lengths / 2))


def _limit_of_count(observed: float, ground: float, error: float, level: float) -> float:
    """Return the mean signal at which so low a count is 1 − level times as likely as with none."""
    from scipy.optimize import brentq

    deviation = np.sqrt(ground + error**2)
    count = max(observed, ground - _DEEPEST_DEFICIT * deviation)
    wanted = (1 - level) * _chance_of_at_most(count, ground, error)

    def surplus(signal: float) -> float:
        return _chance_of_at_most(count, ground + signal, error) - wanted

    enough = 1 + deviation + max(count - ground, 0)
    while surplus(enough) > 0:
        enough *= 2
    return float(brentq(surplus, 0, enough, rtol=1e-8))


def _chance_of_at_most(count: float, mean: float, error: float) -> float:
    """Return the chance of so low a Poisson count, if its mean has a gamma law with this error."""
    if error**2 <= _POISSON * mean or mean == 0:
        return float(gammaincc(count + 1, mean))
    return float(betainc((mean / error) ** 2, count + 1, mean / (mean + error**2)))
