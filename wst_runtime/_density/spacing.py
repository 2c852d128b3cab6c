"""The spacing of the spline's knots along the axis: the density's local resolution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from wst_runtime._engine.splines import DEGREE
from wst_runtime._types import Floats

STEEPEST = 0.2
"""The most that the spacing may change over a unit of distance.

Neighbouring intervals then differ by about a fifth, so that the penalty on differences of the
coefficients, which takes the knots as even, still measures roughness.
"""

_FEWEST_INTERVALS = 2 * (DEGREE + 1)  # so that on a circle no B-spline meets another at both ends


@dataclass(frozen=True, eq=False)
class Spacing:
    """The distance between knots, as a function of position that is linear between nodes.

    The first and the last node are the ends of the support.
    """

    nodes: Floats
    values: Floats
    periodic: bool

    def at(self, x: Floats) -> Floats:
        """Return the spacing at each position."""
        return np.interp(x % 1 if self.periodic else x, self.nodes, self.values)

    def capped(
        self, low: Floats, high: Floats, least: Floats, most: Floats, factor: float
    ) -> "Spacing":
        """Return the spacing shrunk by `factor` in each stretch from `low` to `high`, and graded.

        A stretch's new spacing is held between its `least` and `most`, but is never raised.
        """
        if self.periodic:
            low, high = _in_three_turns(low), _in_three_turns(high)
            least, most = np.tile(least, 3), np.tile(most, 3)
        ends = np.concatenate((low, high)).clip(self.nodes[0], self.nodes[-1])
        nodes = np.unique(np.concatenate((self.nodes, ends, self.knots())))
        present = np.interp(nodes, self.nodes, self.values)
        values = present.copy()
        starts, stops = np.searchsorted(nodes, low), np.searchsorted(nodes, high, "right")
        for start, stop, floor, ceiling in zip(starts, stops, least, most, strict=True):
            here = slice(start, stop)
            shrunk = (factor * present[here]).clip(floor, ceiling)
            values[here] = np.minimum(values[here], shrunk)
        return Spacing(nodes, values, self.periodic).graded()

    def graded(self) -> "Spacing":
        """Return the spacing lowered wherever it changes faster than `STEEPEST`."""
        nodes, values = self.nodes, self.values
        if self.periodic:
            nodes, values = _in_three_turns(nodes), np.tile(values, 3)
        ramp = STEEPEST * nodes
        from_left = np.minimum.accumulate(values - ramp) + ramp
        from_right = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
        lowest = np.maximum(np.minimum(from_left, from_right), self.values.min())
        if self.periodic:
            _, lowest, _ = np.split(lowest, 3)
        return Spacing(self.nodes, lowest, self.periodic)

    def knots(self) -> Floats:
        """Return knots from end to end of the support, even in the integral of 1/spacing."""
        growth = np.log(self.values[1:] / self.values[:-1])
        lengths = np.diff(self.nodes) / (self.values[:-1] * exprel(growth))  # in knot intervals
        through = np.concatenate(([0.0], np.cumsum(lengths)))
        intervals = max(round(through[-1]), _FEWEST_INTERVALS)
        marks = np.linspace(0, through[-1], intervals + 1)[1:-1]
        piece = np.searchsorted(through, marks, "right") - 1
        # Each knot is measured from the finer end of its piece, which keeps round-off below its
        # spacing however long the piece is.
        start = np.where(growth[piece] < 0, piece + 1, piece)
        steps = marks - through[start]
        reach = steps * self.values[start] * exprel(growth[piece] * steps / lengths[piece])
        return np.concatenate((self.nodes[:1], self.nodes[start] + reach, self.nodes[-1:]))


def _in_three_turns(x: Floats) -> Floats:
    """Return positions on a circle in the turn before, in their own, and in the turn after."""
    return np.concatenate((x - 1, x, x + 1))
