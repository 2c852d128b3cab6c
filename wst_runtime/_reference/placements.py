"""List the ways in which the ends of a scipy family's support may be placed for one sample."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wst_runtime._reference.ends import End, FamilyEnds, Placement
from wst_runtime._reference.family import Family
from wst_runtime._types import Floats

CIRCULAR_FAMILIES = ("vonmises", "vonmises_line", "wrapcauchy")
"""These families are of an angle, and their scale is one radian."""

_NEAR_END = 10  # values: a bound that is nearer than they reach is where the sample starts


@dataclass(frozen=True, eq=False)
class SampleEnds:
    """Where a sample ends, in the model's numbers. Each field is a pair: lower and upper."""

    extremes: Floats
    places: Floats
    """One spacing beyond the extremes, or the bounds where the values reach them."""
    is_cut: tuple[bool, bool]
    """Whether the place is a bound, beyond which the model may go on."""
    borders: Floats | None
    """The outer borders of the first and the last rounding step, if the values are rounded."""

    def place_to_hold(self, k: int) -> float:
        """Return where a model that ends with the sample has its lower (0) or upper (1) end."""
        if self.borders is None or self.is_cut[k]:
            return float(self.places[k])
        return float(self.borders[k])


@dataclass(frozen=True, eq=False)
class Placements:
    """The placements that are worth trying."""

    usual: Placement | None
    """That with loc at 0, or where the user put it, if the family has such a convention."""
    others: list[Placement]
    """The others, from those that hold the most to those that hold the least."""


def find_sample_ends(values: Floats, bounds: Floats, borders: Floats | None) -> SampleEnds:
    """Return the ends of a sample with these sorted distinct values."""
    places, is_cut = [], []
    for inwards, bound in zip((values, values[::-1]), bounds, strict=True):
        reach = abs(inwards[min(_NEAR_END, len(values) - 1)] - inwards[0])
        is_cut.append(bool(abs(bound - inwards[0]) <= reach))
        places.append(bound if is_cut[-1] else 2 * inwards[0] - inwards[1])
    return SampleEnds(values[[0, -1]], np.array(places), (is_cut[0], is_cut[1]), borders)


def placements_on_circle(family: Family, learnt: FamilyEnds, period: float) -> Placements:
    """Return the one placement of a family that is wound on a circle, which holds no end."""
    scale = period / (2 * np.pi) if family.name in CIRCULAR_FAMILIES else None
    return Placements(None, [Placement(family, learnt.ends, scale=scale)])


def placements_on_line(family: Family, learnt: FamilyEnds, sample: SampleEnds) -> Placements:
    """Return the usual placement, and one for each way to hold or free the two ends."""
    others, has_shapes = [], learnt.shapes.size > 0
    for held in product(*(_choices(learnt.ends[k], sample, k, has_shapes) for k in (0, 1))):
        lower, upper = (_limit(learnt.ends[k], held[k], sample, k) for k in (0, 1))
        others.append(Placement(family, learnt.ends, (held[0], held[1]), must_cover=(lower, upper)))
    others.sort(key=lambda placement: -len(placement.held))
    return Placements(_usual(family, learnt, sample), others)


def _choices(end: End, sample: SampleEnds, k: int, has_shapes: bool) -> list[float | None]:
    """Return the places at which one end may be held, with None for leaving it free.

    A jump is at the end of the sample, unless a bound or a rounding step hides where that is, or
    the family `has_shapes` that can make it too low to see.
    """
    if not end.may_be_finite:
        return [None]
    is_hidden = has_shapes or sample.is_cut[k] or sample.borders is not None
    if end.jumps and not is_hidden:
        return [sample.place_to_hold(k)]
    return [sample.place_to_hold(k), None]


def _limit(end: End, held: float | None, sample: SampleEnds, k: int) -> float | None:
    """Return how far a free end must reach: halfway from the extreme to where it may be held.

    There is no limit for rounded values, whose likelihood has no poles.
    """
    if held is not None or not end.may_be_finite or sample.borders is not None:
        return None
    return float(sample.places[k] + sample.extremes[k]) / 2


def _usual(family: Family, learnt: FamilyEnds, sample: SampleEnds) -> Placement | None:
    """Return the placement that convention suggests, or None if the family has no convention.

    A family with two fixed ends has them where loc 0 and scale 1 put them, and one with an origin
    has loc 0. The user's starting values replace those numbers. A jump goes to the sample's end.
    """
    loc, scale = family.given.get("loc", 0.0), family.given.get("scale", 1.0)
    lower, upper = (
        sample.place_to_hold(k) if end.jumps else None for k, end in enumerate(learnt.ends)
    )
    placement = Placement(family, learnt.ends, (lower, upper))
    first, last = (end.fixed for end in learnt.ends)
    if first is not None and last is not None:
        if lower is not None and upper is not None:
            return None
        lower = loc + scale * first if lower is None else lower
        upper = loc + scale * last if upper is None else upper
        return replace(placement, held_ends=(lower, upper))
    jumps_at_origin = any(end.jumps and end.fixed == 0 for end in learnt.ends)
    if jumps_at_origin:  # that is its usual place only if the sample is bounded there
        return placement if loc in (lower, upper) else None
    if not learnt.has_origin:
        return None
    return replace(placement, loc=loc)
