"""Boxes: intervals with what they hold, and the test of which of two is the denser."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import kl_div

from wst_runtime._types import Floats

TINY = 1e-100  # stands for zero in a logarithm or a divisor


@dataclass(frozen=True, eq=False)
class Boxes:
    """Some intervals with what they hold, as parallel arrays in internal coordinates."""

    low: Floats
    high: Floats
    length: Floats
    shortest: Floats
    """The least length from which the values may have come, given that they were rounded."""
    longest: Floats
    """The greatest length from which they may have come."""
    mass: Floats
    """The sum of the sample's weights."""
    unit: Floats
    """The weight Σw²/Σw. In this unit the mass varies as a Poisson count does."""
    expected: Floats
    """The mass that a null model or a control puts there, and zero without either."""
    control_unit: Floats
    """The weight in which `expected` varies as a count does, and zero without a control."""

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: Any) -> "Boxes":
        """Return the chosen boxes."""
        return Boxes(*(values[rows] for values in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence["Boxes"]) -> "Boxes":
        """Return the boxes of all the parts, one after another."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Boxes(*map(np.concatenate, columns))

    @property
    def density(self) -> Floats:
        """The sample's density, less that of any reference."""
        return (self.mass - self.expected) / self.length

    @property
    def variance(self) -> Floats:
        """The variance of `mass - expected`. It errs on the large side where few points are."""
        if not self.control_unit.any():
            return self.mass * self.unit
        observed = self.mass * self.unit + self.expected * self.control_unit
        # This is its value if both samples have the same density in the box.
        pooled = self.mass * self.control_unit + self.expected * self.unit
        return np.maximum(observed, pooled)

    def limit(self, sign: int, score: Floats | float) -> Floats:
        """Return the confidence limit of `sign * density` that lies `score` deviations below it.

        It is an approximation that serves to choose boxes. Only `score_above` tests them.
        """
        deviation, unit = np.sqrt(self.variance), self.unit + self.control_unit
        if self.control_unit.any():  # either sample may be the one that is low by chance
            margin = score * deviation + score**2 * unit / 4
            return sign * self.density - margin / self.shortest
        if sign > 0:
            least = self.mass - np.minimum(score * deviation - score**2 * unit / 4, self.mass)
            least = np.where(2 * deviation > score * unit, least, self.mass - self.variance / unit)
            return least / self.longest - self.expected / self.length
        most = self.mass + score * deviation + score**2 * unit / 2
        return self.expected / self.length - most / self.shortest

    def score_above(self, other: "Boxes") -> Floats:
        """Return the normal deviate for each box's being denser than the other, or 0 if it is not.

        The lengths are taken least favourably. Against a control the score is the difference over
        its deviation. Otherwise it is the root of the Poisson likelihood ratio.
        """
        one, two = self.longest, other.shortest
        ground_one, ground_two = self.expected / self.length, other.expected / other.length
        difference = (self.mass / one - ground_one) - (other.mass / two - ground_two)
        if self.control_unit.any():
            variance = self.variance / one**2 + other.variance / two**2
            return np.maximum(difference, 0) / np.sqrt(variance + TINY)
        deviance = _deviance_of_equal_excess(
            (self.mass / self.unit, other.mass / other.unit),
            (one / self.unit, two / other.unit),
            lead=ground_one - ground_two,
        )
        return np.where(difference > 0, np.sqrt(np.maximum(deviance, 0)), 0.0)

    def departure(self) -> Floats:
        """Return the signed score of each box against its reference."""
        expected = self.expected
        if self.control_unit.any():
            return (self.mass - expected) / np.sqrt(self.variance + TINY)
        deviance = 2 * kl_div(self.mass, expected + TINY) / self.unit
        return np.sign(self.mass - expected) * np.sqrt(np.maximum(deviance, 0))


def _deviance_of_equal_excess(
    counts: tuple[Floats, Floats], exposures: tuple[Floats, Floats], lead: Floats
) -> Floats:
    """Return the Poisson deviance of two counts, if the first rate exceeds the second by `lead`.

    A count's mean is its rate times its exposure. The likeliest value of the lower of the two
    rates is the positive root of a quadratic, which is written so that nothing cancels.
    """
    (first, second), (one, two) = counts, exposures
    quadratic = one + two
    linear = quadratic * np.abs(lead) - (first + second)
    constant = np.abs(lead) * np.where(lead > 0, second, first)
    root = np.sqrt(linear**2 + 4 * quadratic * constant) + np.abs(linear) + TINY
    lower_rate = np.where(linear > 0, 2 * constant / root, root / (2 * quadratic))
    first_mean = one * (lower_rate + np.maximum(lead, 0))
    second_mean = two * (lower_rate + np.maximum(-lead, 0))
    return 2 * (kl_div(first, first_mean + TINY) + kl_div(second, second_mean + TINY))
