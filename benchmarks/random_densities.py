"""Seeded random densities whose true peaks and valleys are known.

A plain one is one to three smooth bodies or plateaus, with up to three details: lines, notches and
steps. `SHAPES` has the awkward kinds. Each is tabulated on a fine mesh, and the table is the truth:
samples are drawn from it exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.marron_wand import Floats

SIGNS = {"clump": 1, "gap": -1}

_EDGES = np.linspace(-8, 8, 2**15 + 1)
_X = (_EDGES[1:] + _EDGES[:-1]) / 2
_TREAD = 0.5


@dataclass(frozen=True, eq=False)
class Tabulated:
    heights: Floats
    step: float = 0.0
    """The step to which samples are rounded, if any."""

    def rvs(self, n: int, rng: np.random.Generator) -> Floats:
        cdf = np.append(0, np.cumsum(self.heights))
        x = np.interp(rng.random(n) * cdf[-1], cdf, _EDGES)
        return (np.floor(x / self.step) + 0.5) * self.step if self.step else x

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

    def judge(self, features: Any) -> tuple[int, bool]:
        """Return how many true extrema the clumps and gaps name, and whether any name is false."""
        rows = [feature for feature in features if feature.kind in SIGNS]
        named, _ = self.match([(SIGNS[row.kind], row.position) for row in rows])
        _, false = self.match([(SIGNS[row.kind], row.position) for row in innermost(features)])
        return named, false > 0


def innermost(features: Any) -> list[Any]:
    """Return the clumps and gaps but for those whose detail has their name, and so their turn."""
    hosts = {
        f.parent for f in features if f.parent is not None and features[f.parent].kind == f.kind
    }
    return [f for k, f in enumerate(features) if f.kind in SIGNS and k not in hosts]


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


def nested_density(rng: np.random.Generator) -> Tabulated:
    """Return a body with a narrower one on it, and a line on that."""
    heights = _body(rng)
    place = Tabulated(heights).rvs(1, rng)[0]
    for width in (rng.uniform(0.05, 0.15), rng.uniform(0.003, 0.015)):
        bell = _bell(place, width)
        heights = heights + bell / bell.sum() * width * rng.uniform(0.5, 4)
        place += rng.normal(0, width)
    return Tabulated(np.round(heights / heights.max(), 9))


def winged_density(rng: np.random.Generator) -> Tabulated:
    """Return one to three peaks, each with the wings of a Lorentzian or of an exponential."""
    heights = np.zeros(len(_X))
    for _ in range(rng.integers(1, 4)):
        t = np.abs(_X - rng.uniform(-3, 3)) / 10 ** rng.uniform(-1.3, -0.3)
        peak = 1 / (1 + t**2) if rng.random() < 0.5 else np.exp(-t)
        heights += rng.uniform(0.3, 1) * peak / peak.sum()
    return Tabulated(np.round(heights / heights.max(), 9))


def stepped_density(rng: np.random.Generator) -> Tabulated:
    """Return a random density that is levelled within steps of 0.5: a dozen or two of them."""
    treads = random_density(rng).heights.reshape(round(np.ptp(_EDGES) / _TREAD), -1)
    return Tabulated(np.repeat(treads.mean(axis=1), treads.shape[1]))


def binned_density(rng: np.random.Generator) -> Tabulated:
    """Return a stepped density whose values are rounded to the middles of its steps."""
    return replace(stepped_density(rng), step=_TREAD)


SHAPES = {
    "plain": random_density,
    "nested": nested_density,
    "winged": winged_density,
    "stepped": stepped_density,
    "binned": binned_density,
}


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
