"""Sort the rows around a bump or a hollow by the part that they play in its measurement."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import NARROWER, SETTLED
from wst_runtime._features.profile import Profile
from wst_runtime._features.rows import Row
from wst_runtime._types import Floats

WINGS = 3
"""The standard deviations within which points are counted: all but 0.3% of a Gaussian."""

WALL = 1.5
"""The distance, in a row's radii, within which a step or the sample's end is the row's own side."""

_FEW = 10  # values: a tail has no more in the last quarter of a width


@dataclass(frozen=True, eq=False)
class Company:
    """A row and the settled rows around it. On a circle, all are placed in the row's own turn."""

    own: Profile
    """The first guess of the row's own profile."""
    neighbours: list[Profile]
    """The other bumps and hollows that are fitted with it, the wider ones under it included."""
    details: list[Profile]
    """The much narrower ones, which have been measured."""
    steps: list[Atom]
    """The rises and falls of its ground."""
    ends: Floats
    """The ends of the part of the axis that was seen."""


def company_of(counter: BoxCounter, row: Row, rows: list[Row]) -> Company:
    """Return the company of one of the rows. A row that has a profile has been measured."""
    neighbours, details, steps = [], [], []
    for other in rows:
        if other is row or other.log_fap > SETTLED:
            continue
        way = other.atom.position - row.atom.position
        turns = round(way) if counter.sample.periodic else 0
        if not other.atom.is_bend:
            step = other.atom.moved(-turns)
            if not _is_wall(step, row):
                steps.append(step)
        elif is_object(counter, other, rows):
            profile = other.profile or first_guess(counter, other.atom)
            profile = profile._replace(centre=profile.centre - turns)
            if is_detail(other, row):
                details.append(profile)
            else:
                neighbours.append(profile)
    own = first_guess(counter, row.atom)
    return Company(own, neighbours, details, steps, _seen_ends(counter, own.width))


def _is_wall(step: Atom, row: Row) -> bool:
    """Return whether a step is a bend's own side: near it, and up to a bump or down to a hollow."""
    inward = (row.atom.position - step.position) * row.atom.sign * step.sign
    return 0 < inward < WALL * row.radius


def _seen_ends(counter: BoxCounter, width: float) -> Floats:
    """Return the ends of the part of the axis in which a lack of values means a low density.

    Where no bound or exact null says otherwise, the sample may have been cut at its last value,
    unless it thins out before that as a tail of this width does.
    """
    ends = np.array(counter.sample.bounds)
    if counter.sample.periodic or counter.has_exact_null:
        return ends
    for side, (last, inward) in enumerate(zip(counter.ends, (width, -width), strict=True)):
        if np.isinf(ends[side]) and not _thins_out(counter, last, inward):
            ends[side] = last
    return ends


def _thins_out(counter: BoxCounter, last: float, inward: float) -> bool:
    """Return whether the last width holds under half as much as the one before, and its tip few."""
    inner = last + inward * np.array([1 / 4, 1, 2])
    boxes = counter.boxes(np.minimum(last, inner), np.maximum(last, inner))
    in_tip, in_one, in_two = (boxes.mass + boxes.expected) / boxes.unit
    return bool(in_tip <= _FEW and 2 * in_one <= in_two - in_one)


def is_detail(row: Row, host: Row) -> bool:
    """Return whether a row is a settled bend of its own that is much narrower than another."""
    is_narrower = NARROWER * row.atom.radius < host.atom.radius
    return is_narrower and row.atom.is_bend and row.log_fap <= SETTLED and not row.derived


def is_object(counter: BoxCounter, row: Row, rows: list[Row]) -> bool:
    """Return whether a bend is a thing on a ground, and not only what its neighbours leave.

    A derived row is not, and nor is the valley between two bumps that reach it.
    """
    if row.derived:
        return False
    if row.atom.sign > 0:
        return True
    sides = set()
    for other in rows:
        bump = other.atom
        if bump.is_bend and bump.sign > 0 and other.log_fap <= SETTLED and not other.derived:
            way = float(counter.sample.offset(bump.position, row.atom.position))
            is_like_size = 1 / NARROWER < bump.radius / row.atom.radius < NARROWER
            if is_like_size and abs(way) < WINGS * bump.radius + row.atom.radius:
                sides.add(way > 0)
    return len(sides) < 2


def first_guess(counter: BoxCounter, atom: Atom) -> Profile:
    """Return the Gaussian of an atom's width that has its core's contrast with its sides."""
    step = float(counter.sample.resolution.at(np.array(atom.position)))
    width = max(atom.width, atom.radius / 2, step / 2, counter.sample.cells.width / 2)
    edges = atom.position + width * np.array([-4.5, -1.5, 1.5, 4.5])
    boxes = counter.boxes(edges[:-1], edges[1:])
    left, core, right = boxes.density
    ground = (left * boxes.length[0] + right * boxes.length[2]) / boxes.length[[0, 2]].sum()
    contrast = atom.sign * (core - ground) * boxes.length[1]
    noise = np.sqrt(max(boxes.variance[1], boxes.expected[1], 1))
    return Profile(atom.sign * float(max(contrast, noise)), atom.position, width)
