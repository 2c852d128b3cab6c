"""The sample and its reference in fine bins, from which any box can be compared with the rest."""

from dataclasses import dataclass

import numpy as np

from wst_generated import fitted
from wst_runtime._significance.counts import binomial_score
from wst_runtime._types import Floats, Mask

LEAST_RESPONSE = 0.01
"""If a fit takes in all but this share of an excess, the rest of the sample predicts nothing."""


@dataclass(frozen=True, eq=False)
class CountTable:
    """Adjacent bins on the internal axis, with weights that have a mean of 1 in the sample."""

    edges: Floats
    observed: Floats
    expected: Floats
    """What the reference puts in each bin."""
    unit: Floats
    """The weight Σw²/Σw, in which a sum of the sample's weights varies as a count does."""
    control_unit: Floats
    """The weight in which `expected` varies so, and zero without a control."""
    slack: Floats
    """The length by which rounding leaves an edge in doubt: zero unless its step is uneven."""
    say: Floats
    """How much a value in each bin counted in the reference's fit."""
    scores: Floats
    """An array [s, bin] of `expected` times each score of that fit, over the root of N.

    Any reference has at least one, that of its overall factor.
    """
    squares: Floats
    """J for each score, as in `wst_generated.fitted`."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the values outside a box predict in it, beside what it holds."""

    observed: float
    expected: float
    doubt: float
    """The variance of `expected`, over its value."""
    unit: float
    gains: Floats
    """By how much one more value in each bin of the table would raise `expected`."""

    @property
    def error(self) -> float:
        """The standard error of `expected`."""
        return float(np.sqrt(self.doubt * self.expected))

    @property
    def score(self) -> float:
        """The signed normal deviate of the count, from the exact binomial test.

        The prediction is worth as much as a count in a sideband, and the two share their total.
        """
        doubt = max(self.doubt, self.unit * np.finfo(float).eps ** 0.5)
        inside, outside = np.array(self.observed / self.unit), np.array(self.expected / doubt)
        chance = np.array(doubt / (doubt + self.unit))
        if self.observed > self.expected:
            return float(binomial_score(inside, outside, chance))
        return -float(binomial_score(outside, inside, 1 - chance))


def predict(table: CountTable, box: Mask) -> Prediction | None:
    """Return the prediction for some bins, or None if the rest of the sample cannot make one.

    The fit follows part of any excess in the box. To first order, dividing what is left by the
    share that it leaves gives the excess over a fit that never saw the box.
    """
    observed, fit = float(table.observed[box].sum()), float(table.expected[box].sum())
    if fit <= 0:
        unit = float(table.unit[box].max(initial=1.0))
        doubt = float(table.control_unit[box].max(initial=0))
        return Prediction(observed, 0.0, doubt, unit, np.zeros(len(box)))
    shares, say, scores = table.expected[box] / fit, table.say[box], table.scores[:, box]
    b, g = scores.sum(axis=1), scores @ (say * table.unit[box])
    response = 1 - b @ (scores @ say) / fit
    if response < LEAST_RESPONSE:
        return None

    unit, control_unit = float(shares @ table.unit[box]), float(shares @ table.control_unit[box])
    variance = fit * unit - fitted.absorbed(b, b, g, g, table.squares).sum()
    doubt = max(variance / response**2 / fit - unit, 0) + control_unit / response
    # Either end of the box may have taken or lost the values of half a step.
    doubt += fit * (table.slack[box].max() / np.diff(table.edges)[box].sum()) ** 2 / 2

    pulls = np.zeros(len(box))
    np.divide(b @ table.scores * table.say, table.expected, out=pulls, where=table.expected > 0)
    expected = max(observed - (observed - fit) / response, 0.0)
    return Prediction(observed, expected, doubt, unit, box - (box - pulls) / response)
