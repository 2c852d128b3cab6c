"""The simulated cases of the measurements: planted lines, notches and groups of known size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.calibrate.cases import Case, Rng
from benchmarks.calibrate.plane_cases import PROFILES, sloping, uniform
from benchmarks.marron_wand import Floats

LEAST_SIGMA = 6
CHANCES = np.array([0.02, 0.2, 0.4, 0.6, 0.8, 1.0])
"""The edges of the classes into which points are sorted by their chance of being members."""

LAYOUTS = ("alone", "in a pair", "near a bound")
REFERENCES = ("no null", "fit", "smooth", "control")
PLANE_REFERENCES = ("no null", "smooth", "control")

_BOUNDS = (0.0, 10.0)
_AXIS = np.linspace(*_BOUNDS, 100_001)
_SQUARE = ((0, 1), (0, 1))

SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": stats.norm.pdf,
    "two widths": lambda t: (stats.norm.pdf(t, 0, 0.8) + stats.norm.pdf(t, 0, 2)) / 2,
    "Student t(3)": stats.t(3).pdf,
    "skewed": stats.gumbel_r(0, 0.9).pdf,
    "flat-topped": stats.uniform(-1.5, 3).pdf,
    "Lorentzian": stats.cauchy.pdf,
}
"""The density of each profile, whose half width at half maximum is about 1."""

GROUNDS: dict[str, tuple[Any, Any]] = {
    "flat": (stats.uniform(0, 10), stats.expon),
    "steep": (stats.expon(0, 2), stats.expon),
    "curved": (stats.gamma(3, -0.5, 1.5), stats.gamma),
}
"""Each ground, and the family that is fitted to it."""


class Measured(NamedTuple):
    """The first numbers of a trial. The tallies of its members follow them."""

    ground: float
    layout: float
    reference: float
    truth: float
    is_listed: float = 0.0
    excess: float = np.nan
    error: float = np.nan
    is_lower_bound: float = 0.0
    position_pull: float = np.nan


@dataclass(frozen=True)
class Scenario:
    """A sample with one feature to be measured, and the arguments with which to analyse it."""

    columns: Floats
    """An array [axis, point]."""
    is_member: np.ndarray
    options: dict[str, Any]
    centre: Floats
    width: float
    labels: Measured
    is_symmetric: bool = True


def _draw(density: Floats, rng: Rng) -> Floats:
    """Return a Poisson sample of a density that is tabulated on the axis, in points per node."""
    total = np.cumsum(density)
    return np.interp(rng.uniform(0, total[-1], rng.poisson(total[-1])), total, _AXIS)


def line_scenario(shape: str, sign: int, rng: Rng) -> Scenario:
    """Plant a line or a notch of 10 to 60 times the noise, on a random ground and in any layout."""
    ground, layout, reference = rng.integers([len(GROUNDS), len(LAYOUTS), len(REFERENCES)])
    model, family = list(GROUNDS.values())[ground]
    n, width = 10 ** rng.uniform(4 if sign < 0 else 3.3, 5.3), 10 ** rng.uniform(-1.6, -0.8)
    under = n * model.pdf(_AXIS) / model.pdf(_AXIS).sum()
    centre = rng.uniform(2, 7)
    if LAYOUTS[layout] == "near a bound":
        centre = rng.uniform(2, 5) * width

    def planted(at: float, strength: float) -> Floats:
        profile = SHAPES[shape]((_AXIS - at) / width)
        level = np.interp(at, _AXIS, under)
        height = strength * level / np.sqrt(level * 3 * width / _AXIS[1])
        if sign > 0:
            return height * profile / profile.max()
        return -min(height / level, 0.9) * under * profile / profile.max()

    strength = 10 ** rng.uniform(1.1, 1.8)
    own, rest = planted(centre, strength), under
    if LAYOUTS[layout] == "in a pair":
        distance = rng.choice([-1, 1]) * rng.uniform(5, 10) * width
        rest = under + planted(centre + distance, strength * 2 ** rng.uniform(-1, 1))
    members, others = _draw(own.clip(min=0), rng), _draw((rest + own.clip(max=0)).clip(min=0), rng)
    options: Any = {
        "no null": {},
        "fit": {"null": family, "fit": True},
        "smooth": {"null": "smooth"},
        "control": {"control": _draw(2 * under, rng)},
    }[REFERENCES[reference]]
    return Scenario(
        columns=np.append(members, others)[None],
        is_member=np.arange(len(members) + len(others)) < len(members),
        options={"bounds": _BOUNDS, **options},
        centre=np.array([centre]),
        width=width,
        labels=Measured(ground, layout, reference, own.sum()),
        is_symmetric=shape != "skewed",
    )


def group_scenario(shape: str, is_tilted: bool, rng: Rng) -> Scenario:
    """Plant a group of 10 to 60 times the noise, on a flat or a sloping field."""
    ground, layout, reference = rng.integers([2, len(LAYOUTS), len(PLANE_REFERENCES)])
    field = partial(sloping, uniform) if ground else uniform
    n, width = int(10 ** rng.uniform(3.3, 4.5)), 10 ** rng.uniform(-2.2, -1.6)
    stretch = np.eye(2)
    if is_tilted:
        angle = rng.uniform(0, np.pi)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        stretch = turn * np.sqrt(rng.uniform(1.5, 3)) ** np.array([1, -1])
    centre = rng.uniform(0.3, 0.7, 2)
    if LAYOUTS[layout] == "near a bound":
        centre[0] = rng.uniform(2, 5) * width

    def planted(at: Floats, size: float) -> Floats:
        points = at[:, None] + width * stretch @ PROFILES[shape](rng.poisson(size), rng)
        return points[:, ((points > 0) & (points < 1)).all(axis=0)]

    size = 10 ** rng.uniform(1.1, 1.8) * np.sqrt(n * 25 * width**2 + 4)
    members, others = planted(centre, size), field(n, rng)
    if LAYOUTS[layout] == "in a pair":
        beside = centre + np.array([0, rng.choice([-1, 1]) * rng.uniform(8, 12) * width])
        others = np.hstack((others, planted(beside, size * 2 ** rng.uniform(-1, 1))))
    options: Any = {
        "no null": {},
        "smooth": {"null": "smooth"},
        "control": {"control": tuple(field(2 * n, rng))},
    }[PLANE_REFERENCES[reference]]
    return Scenario(
        columns=np.hstack((members, others)),
        is_member=np.arange(members.shape[1] + others.shape[1]) < members.shape[1],
        options={"bounds": _SQUARE, "aspect": 1, **options},
        centre=centre,
        width=width,
        labels=Measured(ground, layout, reference, planted(centre, 400 * size).shape[1] / 400),
    )


def _offset(feature: Any, scenario: Scenario) -> Floats:
    """Return a row's position less that of what was planted."""
    place = [feature.position] if len(scenario.centre) == 1 else [feature.x, feature.y]
    return place - scenario.centre


def row_of(scenario: Scenario, result: Any) -> int | None:
    """Return the index of the surest row that stands for what was planted, if it is sure enough."""
    kinds = ("clump", "shoulder", "ridge") if scenario.labels.truth > 0 else ("gap", "foot")
    found = []
    for index, row in enumerate(result.features):
        radius = (row.high - row.low) / 2 if len(scenario.centre) == 1 else row.radius_x
        is_here = np.linalg.norm(_offset(row, scenario)) < 2 * scenario.width
        if row.kind in kinds and is_here and radius < 6 * scenario.width:
            found.append((row.sigma, index))
    sigma, best = max(found, default=(0, 0))
    return best if sigma > LEAST_SIGMA else None


def judged(scenario: Scenario, result: Any) -> list[float]:
    """Return a `Measured`, then for each class of chance its points, members and summed chances."""
    index = row_of(scenario, result)
    if index is None:
        return [*scenario.labels, *np.zeros(3 * (len(CHANCES) - 1))]
    row = result.features[index]
    error = row.position_error if len(scenario.centre) == 1 else row.x_error
    measured = scenario.labels._replace(
        is_listed=1.0,
        excess=np.nan if row.excess is None else row.excess,
        error=np.nan if row.excess is None else row.excess_error,
        is_lower_bound=bool(row.excess_is_lower_bound),
        position_pull=_offset(row, scenario)[0] / error if scenario.is_symmetric else np.nan,
    )
    chance = result.membership(*scenario.columns)[:, index]
    counted = (None, scenario.is_member.astype(float), chance)
    return [*measured, *np.ravel([np.histogram(chance, CHANCES, weights=w)[0] for w in counted])]


def _trial(make: Callable[[Rng], Scenario], rng: Rng) -> list[float]:
    """Plant a feature, analyse the sample, and judge the feature's row."""
    scenario = make(rng)
    analyse: Any = wst.analyze if len(scenario.centre) == 1 else wst.analyze2d
    return judged(scenario, analyse(*scenario.columns, **scenario.options))


def all_cases() -> Iterator[Case]:
    """Yield a case for each shape. Every trial draws its own ground, layout and reference."""
    for sign, kind in ((1, "line"), (-1, "notch")):
        for shape in SHAPES:
            trial = partial(_trial, partial(line_scenario, shape, sign))
            yield Case("line", f"{shape} {kind}", 0, "", 200, trial)
    for is_tilted, form in ((False, "round"), (True, "tilted")):
        for shape in PROFILES:
            trial = partial(_trial, partial(group_scenario, shape, is_tilted))
            yield Case("plane", f"{form} {shape}", 0, "", 150, trial)
