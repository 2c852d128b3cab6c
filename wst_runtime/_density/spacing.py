"""The spacing of the spline's knots along the axis: the density's local resolution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from wst_runtime._density.basis import DEGREE
from wst_runtime._types import Floats

STEEPEST = 0.2
"""The most that the spacing may change over a unit of distance.

Neighbouring intervals then differ by about a fifth, so that the penalty on differences of the
coefficients, which takes the knots as even, still measures roughness.
"""

_FEWEST_INTERVALS = 2 * (DEGREE + 1)  # so that on a circle no B-spline meets another at both ends


@dataclass(frozen=True, eq=False)
class Spacing:
    """Linear between nodes, of which the first and the last are the ends of the support."""

    nodes: Floats
    values: Floats
    periodic: bool

    def at(self, x: Floats) -> Floats:
        return np.interp(x % 1 if self.periodic else x, self.nodes, self.values)

    def capped(self, low: Floats, high: Floats, limits: Floats, factor: float) -> "Spacing":
        """Shrink it in each stretch by `factor`, or as far as its `limits` (least, most) say."""
        if self.periodic:
            low, high = (np.concatenate([end + k for k in (-1, 0, 1)]) for end in (low, high))
            limits = np.tile(limits, 3)
        ends = np.concatenate((low, high)).clip(self.nodes[0], self.nodes[-1])
        nodes = np.unique(np.concatenate((self.nodes, ends, self.knots())))
        present = np.interp(nodes, self.nodes, self.values)
        values = present.copy()
        starts, stops = np.searchsorted(nodes, low), np.searchsorted(nodes, high, "right")
        for start, stop, least, most in zip(starts, stops, *limits, strict=True):
            here = slice(start, stop)
            values[here] = np.minimum(values[here], (factor * present[here]).clip(least, most))
        return Spacing(nodes, values, self.periodic).graded()

    def graded(self) -> "Spacing":
        """Lowered wherever it changes faster than `STEEPEST`."""
        turns = (-1, 0, 1) if self.periodic else (0,)
        ramp = STEEPEST * np.concatenate([self.nodes + turn for turn in turns])
        values = np.tile(self.values, len(turns))
        from_left = np.minimum.accumulate(values - ramp) + ramp
        from_right = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
        lowest = np.maximum(np.minimum(from_left, from_right), self.values.min())
        return Spacing(self.nodes, lowest.reshape(len(turns), -1)[len(turns) // 2], self.periodic)

    def knots(self) -> Floats:
        """Evenly spaced in the integral of 1/spacing, from one end of the support to the other."""
        growth = np.log(self.values[1:] / self.values[:-1])
        lengths = np.diff(self.nodes) / (self.values[:-1] * exprel(growth))
        through = np.concatenate(([0.0], np.cumsum(lengths)))
        marks = np.linspace(0, through[-1], max(round(through[-1]), _FEWEST_INTERVALS) + 1)[1:-1]
        piece = np.searchsorted(through, marks, "right") - 1
        # Each knot is measured from the finer end of its piece, which keeps round-off below its
        # spacing however long the piece is.
        start = piece + (growth[piece] < 0)
        steps = marks - through[start]
        reach = steps * self.values[start] * exprel(growth[piece] * steps / lengths[piece])
        return np.concatenate((self.nodes[:1], self.nodes[start] + reach, self.nodes[-1:]))
