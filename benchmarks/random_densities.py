"""Seeded random densities whose true peaks and valleys are known.

Each is one to three smooth bodies or plateaus, with up to three details: lines, notches and steps.
It is tabulated on a fine mesh, and the table is the truth: samples are drawn from it exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.marron_wand import Floats

_EDGES = np.linspace(-8, 8, 2**15 + 1)
_X = (_EDGES[1:] + _EDGES[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Tabulated:
    heights: Floats

    def rvs(self, n: int, rng: np.random.Generator) -> Floats:
        cdf = np.append(0, np.cumsum(self.heights))
        return np.interp(rng.random(n) * cdf[-1], cdf, _EDGES)

    @cached_property
    def extrema(self) -> Floats:
        """[low end, high end, sign] of each peak (1) and valley (-1), which may be level."""
        slopes = np.sign(np.diff(self.heights, prepend=0, append=0))
        sloping = np.flatnonzero(slopes)
        turns = np.flatnonzero(np.diff(slopes[sloping]))
        before, after = sloping[turns], sloping[turns + 1]
        return np.array([_EDGES[before], _EDGES[after], slopes[before]]).T

    def match(self, claims: list[tuple[int, float]]) -> tuple[int, int]:
        """How many true extrema these (sign, position) name, and how many claims are false.

        A claim names the extremum of its sign that lies between the same two of the other sign.
        A second claim on one extremum is false, and so is a valley outside the outermost peaks.
        """
        named = set()
        for sign, position in claims:
            low, high, _ = self.extrema[self.extrema[:, 2] != sign].T
            place = int(np.searchsorted((low + high) / 2, position))
            if sign > 0 or 0 < place < len(low):
                named.add((sign, place))
        return len(named), len(claims) - len(named)


def random_density(rng: np.random.Generator) -> Tabulated:
    heights = np.sum([rng.uniform(0.3, 1) * _body(rng) for _ in range(rng.integers(1, 4))], axis=0)
    for _ in range(rng.integers(0, 4)):
        density = Tabulated(heights)
        place, width = density.rvs(1, rng)[0], 10 ** rng.uniform(-2, -0.8)
        bell, kind = _bell(place, width), rng.choice(["line", "notch", "step"])
        if kind == "line":
            heights = heights + bell / bell.sum() * heights.sum() * 10 ** rng.uniform(-2.2, -0.8)
        elif kind == "notch":
            heights = heights * (1 - rng.uniform(0.3, 1) * bell)
        else:
            heights = heights * np.where(place < _X, 1, 2 ** rng.uniform(-1.5, 1.5))
    # Ripples of round-off on a plateau, and peaks in the far tails, are not extrema.
    return Tabulated(np.round(heights / heights.max(), 9))


def _bell(centre: float, width: float) -> Floats:
    return np.exp(-(((_X - centre) / width) ** 2) / 2)


def _body(rng: np.random.Generator) -> Floats:
    centre, width = rng.uniform(-2.5, 2.5), rng.uniform(0.3, 1)
    t = (_X - centre) / width * rng.choice([-1, 1])
    shapes = (
        _bell(centre, width),
        np.exp(-t - np.exp(-t.clip(min=-30))),  # Gumbel's, which is skewed
        (1 + t**2 / 3) ** -2,  # Student's
        1.0 * (np.abs(t) < 2),
    )
    shape = shapes[rng.integers(len(shapes))]
    return np.asarray(shape / shape.sum())
