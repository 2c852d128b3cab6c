"""Learn where the members of a scipy family end, and hold those ends in place during a fit.

A likelihood is not smooth in an end of the support, and it has no maximum there if the density has
a jump or a pole. So such an end is held at a chosen place, by solving for one parameter. Ends are
indexed 0 for the lower and 1 for the upper, and all numbers are those that the model takes.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from wst_runtime._reference.family import Family
from wst_runtime._reference.slow_models import SLOW_SHAPES, has_quick_quantiles
from wst_runtime._types import Floats

LOC, SCALE = -2, -1
"""The places of these two among the parameters of a scipy family, after its shapes."""

# Ordinary values of a shape parameter. The more shapes a family has, the fewer of them are tried.
_SHAPE_VALUES = (2.0, 0.6, -0.4, 6.0, 0.2, -2.0, 1.1, 25.0, -0.1, 0.04, 120.0, -8.0)
_EXTREME_VALUES = (
    1e3,
    1e4,
    1e5,
    1e6,
    1e7,
    1e-2,
    1e-3,
    1e-4,
)  # for a narrow peak far from its origin
_MOST_TRIALS = 90
_JUST_INSIDE = np.array([1e-7, 1e-9])  # distances from an end, in the standard member's units
_SAME_HEIGHT = 1e-3  # in the logarithm: a density that changes less between those has a jump


@dataclass(frozen=True)
class End:
    """How one end of the support behaves across a family, at loc 0 and scale 1."""

    may_be_finite: bool
    fixed: float | None
    """Its place, if that is finite and the same for all members."""
    shape: int | None
    """The number of the shape parameter that is this end, as for truncnorm, if one is."""
    jumps: bool
    """Whether the density of every member jumps there."""


@dataclass(frozen=True, eq=False)
class FamilyEnds:
    """The two ends of a family's support, and the trial shapes from which they were learnt."""

    ends: tuple[End, End]
    shapes: Floats
    """An array [trial, shape] of valid shape parameters."""
    has_origin: bool
    """Whether every member lies on one side of loc, as those of a positive quantity do."""


def learn_ends(family: Family) -> FamilyEnds:
    """Return what some members of a scipy family, of many shapes, show of its ends."""
    distribution = family.distribution
    shapes = _trial_shapes(family)
    supports = _supports(distribution, shapes)
    lower, upper = (
        _learn_end(distribution, shapes, supports[k], inward) for k, inward in enumerate((1, -1))
    )
    has_origin = bool((supports[0] >= 0).all() or (supports[1] <= 0).all())
    return FamilyEnds((lower, upper), shapes, has_origin)


def _trial_shapes(family: Family) -> Floats:
    """Return valid sets of ordinary shape parameters, as many as can be afforded.

    The user's own shapes come first.
    """
    names = family.parameters[:LOC]
    given = [[family.given[name]] if name in family.given else [] for name in names]
    values: tuple[float, ...] = _SHAPE_VALUES
    if has_quick_quantiles(family.distribution):  # or else they could not be laid on the sample
        values += _EXTREME_VALUES
    shapes = np.zeros((1, 0))
    for count in range(1, len(values) + 1 if names else 0):
        trials = np.array(list(product(*([*own, *values[:count]] for own in given))))
        valid = trials[~np.isnan(_supports(family.distribution, trials)).any(axis=0)]
        if len(valid) > _MOST_TRIALS and count > 2:
            break
        shapes = valid
    return shapes


def _supports(distribution: Any, shapes: Floats) -> Floats:
    """Return the ends [end, trial] of the standard members of these shapes; NaN where invalid."""
    with np.errstate(all="ignore"):
        return (
            np.array([distribution.support(*row) for row in shapes], dtype=float).reshape(-1, 2).T
        )


def _learn_end(distribution: Any, shapes: Floats, places: Floats, inward: int) -> End:
    """Return the behaviour of one end, from its `places` for the trial shapes."""
    if not len(places) or not np.isfinite(places).all():
        return End(bool(np.isfinite(places).any()), fixed=None, shape=None, jumps=False)
    is_fixed = bool((places == places[0]).all())
    equal_shapes = np.flatnonzero((places == shapes.T).all(axis=1))
    ordinary = ~np.isin(shapes, _EXTREME_VALUES).any(axis=1)
    with np.errstate(all="ignore"):
        heights = [
            distribution.logpdf(place + inward * _JUST_INSIDE, *row)
            for place, row in zip(places[ordinary], shapes[ordinary], strict=True)
        ]
        jumps = bool((np.abs(np.diff(heights)) < _SAME_HEIGHT).all())
    return End(
        may_be_finite=True,
        fixed=float(places[0]) if is_fixed else None,
        shape=None if is_fixed or not len(equal_shapes) else int(equal_shapes[0]),
        jumps=jumps,
    )


@dataclass(frozen=True, eq=False)
class Placement:
    """A way to fit a scipy family: with some ends of its support, or loc or scale, held."""

    family: Family
    ends: tuple[End, End]
    held_ends: tuple[float | None, float | None] = (None, None)
    loc: float | None = None
    scale: float | None = None
    must_cover: tuple[float | None, float | None] = (None, None)
    """The support may not end inside these, where a pole would meet a value."""

    @property
    def _by_loc_and_scale(self) -> list[int]:
        """The held ends that no shape parameter gives."""
        held = [k for k in (0, 1) if self.held_ends[k] is not None]
        return [k for k in held if self.ends[k].shape is None]

    @property
    def held(self) -> list[int]:
        """The numbers of the parameters that are constant, or follow from the others."""
        by_shape = [
            end.shape
            for end, place in zip(self.ends, self.held_ends, strict=True)
            if place is not None
        ]
        held = [shape for shape in by_shape if shape is not None]
        needed = len(self._by_loc_and_scale) + (self.loc is not None)
        if needed >= 1:
            held.append(LOC)
        if needed >= 2 or self.scale is not None:
            held.append(SCALE)
        return held

    def placed_family(self) -> Family:
        """Return the family in which the held parameters are set, whatever their given values."""
        member = self.family.member
        return replace(self.family, member=lambda values: member(self.complete(values)))

    def complete(self, values: Floats) -> Floats:
        """Return the parameters with the held ones set; all NaN if they are not allowed."""
        values = values.copy()
        if self.loc is not None:
            values[LOC] = self.loc
        if self.scale is not None:
            values[SCALE] = self.scale
        with np.errstate(all="ignore"):
            self._set_loc_and_scale(values)
            for end, place in zip(self.ends, self.held_ends, strict=True):
                if place is not None and end.shape is not None:
                    values[end.shape] = (place - values[LOC]) / values[SCALE]
            if not self._covers(values) or self._is_too_slow(values):
                values[:] = np.nan
        return values

    def _set_loc_and_scale(self, values: Floats) -> None:
        """Set loc, scale or both in `values`, so that the ends that depend on them are in place."""
        ends = self._by_loc_and_scale
        if not ends:
            return
        standard = [self._standard_end(k, values) for k in ends]
        wanted = np.array([self.held_ends[k] for k in ends])
        if len(ends) == 2:
            values[SCALE] = (wanted[1] - wanted[0]) / (standard[1] - standard[0])
        elif self.loc is not None:
            values[SCALE] = (wanted[0] - self.loc) / standard[0]
            return
        values[LOC] = wanted[0] - values[SCALE] * standard[0]

    def _standard_end(self, k: int, values: Floats) -> np.float64:
        """Return the place of one end at loc 0 and scale 1, for the shapes among these values."""
        fixed = self.ends[k].fixed
        if fixed is not None:
            return np.float64(fixed)
        return np.float64(self.family.distribution.support(*values[:LOC])[k])

    def _is_too_slow(self, values: Floats) -> bool:
        """Return whether a shape that the user did not give lies where scipy is very slow."""
        family = self.family
        return any(
            value > SLOW_SHAPES.get((family.name, name), np.inf) and name not in family.given
            for name, value in zip(family.parameters, values, strict=True)
        )

    def _covers(self, values: Floats) -> bool:
        """Return whether the support reaches as far as `must_cover` asks."""
        for k, (limit, outward) in enumerate(zip(self.must_cover, (-1, 1), strict=True)):
            if limit is not None:
                place = values[LOC] + values[SCALE] * self._standard_end(k, values)
                if not outward * (place - limit) >= 0:
                    return False
        return True
