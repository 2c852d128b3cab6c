"""Count the points that a bump has above its ground, or that a hollow lacks."""

from itertools import product

import numpy as np
from scipy.special import ndtr

from wst_runtime._features.atoms import Atom
from wst_runtime._features.boxes import Boxes
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.rows import Row
from wst_runtime._types import Floats

WINGS = 3
"""The standard deviations within which points are counted: all but 0.3% of a Gaussian."""

SIDEBANDS = 3 * WINGS
"""The ground is fitted out to here. Farther gains little, and a parabola would not follow it."""

_BINS = 12  # in each side's wing, and in its sideband
_GROUP = 2  # bins whose mean height is an end of a chord


def count_excess(
    counter: BoxCounter, row: Row, details: list[Row], settled: list[Row]
) -> tuple[float, float]:
    """Return the points above the ground, and their error, once the details are taken out.

    With room for sidebands, the ground is the parabola that fits them. Without, it is the chord
    that cuts off most, or for a gap the level of its lower rim. Against a reference the
    parabola is fitted to the difference from it, and without room the ground is the reference.
    """
    atom, sign = row.atom, row.atom.sign
    step = float(counter.sample.resolution.at(np.array(atom.position)))
    width = max(atom.width, atom.radius / 2, step / 2)
    reach = np.minimum(_room(counter, row, settled), SIDEBANDS * width)
    has_sidebands = bool((reach > (WINGS + 1) * width).all()) and not row.derived
    edges = atom.position + _bin_edges(reach, width, has_sidebands)
    bins = counter.boxes(edges[:-1], edges[1:])
    t = ((edges[:-1] + edges[1:]) / 2 - atom.position) / width
    mass = bins.mass - bins.expected - _mass_of_details(counter, atom, details, edges)
    noise = bins.variance
    if not bins.control_unit.any():  # where points are missing, those expected set the noise
        noise = np.maximum(noise, bins.expected)

    def is_measurable(weights: Floats) -> bool:
        return bool(sign * weights @ mass > np.sqrt(weights**2 @ noise))

    weights: Floats = np.zeros(len(t))
    if has_sidebands:
        weights = _over_polynomial(bins, t, degree=2 if (reach > 2 * WINGS * width).all() else 1)
    if not is_measurable(weights) and counter.reference is not None:
        weights = _over_chord(bins, t, sign * mass, row.kind == "gap", has_ground=False)
    if not is_measurable(weights):
        weights = _over_chord(bins, t, sign * mass, row.kind == "gap", has_ground=True)
    points = float(weights @ mass)
    if sign * points <= 0:  # no chord cuts anything off: it is a bend with nothing to count
        points = 0.0
    return points, float(np.sqrt(max(float(weights**2 @ noise), 1.0)))


def _room(counter: BoxCounter, row: Row, settled: list[Row]) -> Floats:
    """Return the distance on each side to the nearest bound or neighbour."""
    sample, atom = counter.sample, row.atom
    room = np.array([atom.position - sample.bounds[0], sample.bounds[1] - atom.position])
    if sample.periodic:
        room = np.minimum(room, 1 / 2)
    for other in settled:
        if not other.derived:
            offset = float(sample.offset(other.atom.position, atom.position))
            side = 1 if offset > 0 else 0
            room[side] = min(room[side], _room_before(row, other.atom, abs(offset)))
    return room.clip(min=atom.radius / 2)


def _room_before(row: Row, other: Atom, distance: float) -> float:
    """Return how far a row reaches towards another atom: without end if that is no neighbour.

    A row's own wall, its details and the host under it are no neighbours.
    """
    atom = row.atom
    ratio = other.radius / atom.radius
    if not other.is_bend:
        is_neighbour = distance > WINGS * atom.radius and ratio < NARROWER
        return distance - other.radius if is_neighbour else np.inf
    is_like_size = 1 / NARROWER < ratio < NARROWER
    if distance < atom.radius / 2 or not (row.derived or is_like_size):
        return np.inf
    # It reaches to where the other's wing begins; if they overlap, to the valley or the peak.
    shared = distance / (1 + ratio) if other.sign == atom.sign else distance
    return max(distance - WINGS * other.width, min(shared, WINGS * atom.radius))


def _bin_edges(reach: Floats, width: float, has_sidebands: bool) -> Floats:
    """Return the edges of the bins, as offsets from the middle, out to the reach on each side."""
    sides = []
    for end in reach:
        wing = min(end, WINGS * width)
        edges = np.linspace(0, wing, _BINS + 1)
        if has_sidebands:
            edges = np.append(edges, np.linspace(wing, end, _BINS + 1)[1:])
        sides.append(edges)
    left, right = sides
    return np.concatenate((-left[:0:-1], right))


def _mass_of_details(counter: BoxCounter, atom: Atom, details: list[Row], edges: Floats) -> Floats:
    """Return the points that the details put in each bin, each spread as a Gaussian."""
    mass = np.zeros(len(edges) - 1)
    for detail in details:
        if detail.excess is not None:
            place = atom.position + counter.sample.offset(detail.position, atom.position)
            mass += detail.excess[0] * np.diff(ndtr((edges - place) / detail.atom.width))
    return mass


def _over_polynomial(bins: Boxes, t: Floats, degree: int) -> Floats:
    """Return each bin's weight in the excess over a polynomial that is fitted to the sidebands."""
    inside, powers = np.abs(t) < WINGS, t[:, None] ** np.arange(degree + 1)
    size = bins.length / bins.length.sum()
    normal = (powers.T * np.where(inside, 0, size)) @ powers
    ground = powers @ np.linalg.pinv(normal) @ (powers.T @ np.where(inside, size, 0))
    return np.where(inside, 1.0, -ground)


def _over_chord(bins: Boxes, t: Floats, mass: Floats, is_level: bool, has_ground: bool) -> Floats:
    """Return each bin's weight in the excess over the chord that cuts off most.

    An end of a chord is the mean height of a group of bins, or zero without `has_ground`. A chord
    that `is_level` lies at the height of its higher end.
    """
    in_wings = np.abs(t) < WINGS
    group = np.where(in_wings, (np.cumsum(in_wings) - 1) // _GROUP, -1)
    member = group == np.arange(group.max() + 1)[:, None]
    heights, centres = member / (member @ bins.length)[:, None], member @ t / _GROUP
    half, options = len(member) // 2, []
    for first, last in product(range(half - 1), range(half + 1, len(member))):
        inside, ends = (group > first) & (group < last), heights[[first, last]]
        weights = inside.astype(float)
        if has_ground:
            along = (t - centres[first]) / (centres[last] - centres[first])
            if is_level:
                along = np.full(len(t), (ends @ mass).argmax())
            weights -= np.array([1 - along, along]) @ (bins.length * inside) @ ends
        options.append(weights)
    return max(options, key=lambda weights: weights @ mass)
