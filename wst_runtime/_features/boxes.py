"""Plain counts in any intervals, to tell which of two places is the denser."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import kl_div

from wst_runtime._engine.cells import Cells
from wst_runtime._engine.sample import Sample
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats

TAIL = 1e50
"""Where the box ends that stands for a tail, in which `Boxes.density` vanishes."""

_TINY = 1e-100
_SLICES = 8  # over which a rounded value is spread


@dataclass(frozen=True, eq=False)
class Boxes:
    length: Floats
    mass: Floats
    square: Floats
    """The sums of the weights and of their squares."""
    expected: Floats
    """The mass that a reference, a null model or a control, puts there; zero without one."""
    noise: Floats
    """The variance of `expected`, which only a control has."""
    blur: Floats
    """The largest relative error that rounding can leave in `length`."""

    def take(self, rows: Any) -> "Boxes":
        return Boxes(*(values[rows] for values in vars(self).values()))

    @property
    def density(self) -> Floats:
        """Less that of the reference."""
        return (self.mass - self.expected) / self.length

    def against(self, other: "Boxes") -> Floats:
        """The signed root of the Poisson likelihood ratio for "both have the same `density`"."""
        sign = np.sign(self.density - other.density)
        one, two = self.length * (1 + sign * self.blur), other.length * (1 - sign * other.blur)
        still = sign * ((self.mass - self.expected) * two - (other.mass - other.expected) * one) > 0
        # The likeliest density where the reference is lower solves a quadratic equation.
        lead, mass = other.expected / two - self.expected / one, self.mass + other.mass
        linear = (one + two) * np.abs(lead) - mass
        constant = np.abs(lead) * np.where(lead > 0, self.mass, other.mass)
        root = np.sqrt(linear**2 + 4 * (one + two) * constant) + np.abs(linear) + _TINY
        low = np.where(linear > 0, 2 * constant / root, root / (2 * (one + two)))
        deviance = kl_div(self.mass, one * (low + np.maximum(-lead, 0)) + _TINY)
        deviance += kl_div(other.mass, two * (low + np.maximum(lead, 0)) + _TINY)
        # Scattered weights and a control's noise widen the variance over a plain count's.
        expected = self.expected + other.expected
        unit = np.where(mass > 0, (self.square + other.square) / (mass + _TINY), 1)
        unit += (self.noise + other.noise) / (expected + _TINY)
        return np.asarray(still * sign * np.sqrt(2 * np.maximum(deviance, 0) / (unit + _TINY)))


class RunningSum:
    """The running sum of one power of the weights, with each cell's spread evenly over it."""

    def __init__(self, sample: Sample, cells: Cells, power: int, factor: float = 1.0) -> None:
        through = np.cumsum(np.append(0, cells.moments[:power][-1, :, 0])) * factor
        knots = np.clip((cells.index[:, None] + (0, 1)).ravel() * cells.width, *sample.bounds)
        self._table = np.append(knots[:1], knots), np.repeat(through, 2)[:-1]
        self._sample = sample

    def __call__(self, x: Floats) -> Floats:
        sample, resolution = self._sample, self._sample.resolution
        if resolution.is_rounded:
            shifts = (np.arange(_SLICES) + 0.5) / _SLICES - 0.5
            # Beside a bound the slices close up, so that no mass is lost beyond it.
            room = np.minimum(x - sample.bounds[0], sample.bounds[1] - x).clip(min=0)
            x = x + np.multiply.outer(shifts, np.minimum(resolution.at(x), 2 * room))
        turns = np.floor(x) if sample.periodic else 0
        total = np.interp(x - turns, *self._table) + turns * self._table[1][-1]
        return total.mean(axis=0) if resolution.is_rounded else total


class BoxCounter:
    """Counts the sample of a search, and its reference."""

    def __init__(self, search: Search) -> None:
        self.sample = sample = search.grid.sample
        self.mass, self.square = (RunningSum(sample, sample.cells, power) for power in (1, 2))
        self.reference, self.noise = None, None
        if search.control is not None:
            cells, ratio = search.control.cells, sample.n / search.control.n
            self.reference, self.noise = (RunningSum(sample, cells, p, ratio**p) for p in (1, 2))
        elif search.model is not None:
            self.reference = RunningSum(sample, search.model.levels[0], 1, sample.n)

    def boxes(self, low: Floats | float, high: Floats | float) -> Boxes:
        sample, width = self.sample, self.sample.cells.width
        ends = np.clip([low, high], *sample.bounds)
        length = np.maximum(ends[1] - ends[0], width * np.finfo(float).eps)
        step = sample.resolution.at(ends).max(axis=0)

        def between(total: RunningSum | None) -> Floats:
            return 0 * length if total is None else np.diff(total(ends), axis=0)[0].clip(min=0)

        mass, error = between(self.mass), np.minimum(step, width) + step / _SLICES
        square = between(self.square) if sample.weighted else mass
        blur = error / (length + 2 * error)
        return Boxes(length, mass, square, between(self.reference), between(self.noise), blur)

    def departure(self, boxes: Boxes) -> Floats:
        """The score of each box against the reference alone."""
        return boxes.against(Boxes(*np.array([TAIL, 0, 0, 0, 0, 0])))
