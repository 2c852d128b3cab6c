"""Count the part of a bump that lies above a chord, or of a hollow that lies below one.

It needs no model of the wings or of the ground, and so gives a lower bound where those are hidden.
"""

from typing import NamedTuple

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.boxes import TINY, Boxes
from wst_runtime._features.company import WALL, WINGS, Company
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.excess import Excess
from wst_runtime._features.levels import CLEAR_SCORE, NARROWER, SETTLED
from wst_runtime._features.rows import Chances, Row
from wst_runtime._types import Floats, Ints

_BINS = 6  # on each side of the middle. The mean height of any one may be an end of a chord


class ChordCount(NamedTuple):
    """What the best chord cuts off."""

    excess: Excess
    chances: Chances


def count_over_chord(
    counter: BoxCounter, row: Row, rows: list[Row], company: Company
) -> ChordCount:
    """Return the points that the best chord cuts off a row, once the details are taken out.

    A gap's chord is level with its lower rim. So is that of a bump at whose side the sample ends,
    as the ground there is unknown. Against a reference, the count is at most the departure from it.
    """
    own, sign = company.own, row.atom.sign
    to_ends = np.abs(company.ends - own.centre)
    is_wall = (to_ends < WALL * row.radius) & np.isinf(counter.sample.bounds)
    room = _room(counter, row, rows, company).clip(row.atom.radius / 2, WINGS * own.width)
    left, right = np.where(is_wall, room, np.minimum(room, to_ends))
    offsets = np.append(np.linspace(-left, 0, _BINS + 1), np.linspace(0, right, _BINS + 1)[1:])
    edges = own.centre + offsets
    bins = counter.boxes(edges[:-1], edges[1:])
    in_details = np.reshape([each.in_bins(edges) for each in company.details], (-1, len(bins)))
    net = bins.mass - bins.expected - in_details.clip(min=0).sum(axis=0)
    noise = bins.variance
    if not bins.control_unit.any():  # where points are missing, those expected set the noise
        noise = np.maximum(noise, bins.expected)

    middles = (edges[1:] + edges[:-1]) / 2
    if row.kind == "gap" or is_wall.any():
        chords = _level_chords(bins, sign * net)
    else:
        chords = _sloping_chords(bins, middles)
    above, error = _best_cut(*chords, sign * net, noise)
    if counter.reference is not None:
        inside, under = chords
        departure, its_error = _best_cut(inside, 0 * under, sign * net, noise)
        if departure.sum() < above.sum() or above.sum() < CLEAR_SCORE * error:
            above, error = departure, its_error
    chances = Chances.in_bins(edges, above / np.maximum(bins.mass, TINY))
    return ChordCount(Excess(sign * float(above.sum()), error), chances)


def _best_cut(inside: Floats, under: Floats, mass: Floats, noise: Floats) -> tuple[Floats, float]:
    """Return each bin's mass above the chord that surely cuts off most, and their sum's error."""
    weights = inside - under.sum(axis=1)
    errors = np.sqrt(np.maximum(weights**2 @ noise, 1.0))
    best = np.argmax(weights @ mass - errors)
    return inside[best] * mass - under[best] @ mass, float(errors[best])


def _room(counter: BoxCounter, row: Row, rows: list[Row], company: Company) -> Floats:
    """Return the distance on each side to the nearest neighbour, or step of the ground."""
    sample, atom = counter.sample, row.atom
    room = np.full(2, 1 / 2 if sample.periodic else np.inf)
    for other in rows:
        if other.atom.is_bend and other.log_fap <= SETTLED and not other.derived:
            offset = float(sample.offset(other.atom.position, atom.position))
            side = 1 if offset > 0 else 0
            room[side] = min(room[side], _room_before(row, other.atom, abs(offset)))
    for step in company.steps:
        offset = step.position - atom.position
        if abs(offset) > row.radius and step.radius < NARROWER * atom.radius:
            side = 1 if offset > 0 else 0
            room[side] = min(room[side], max(abs(offset) - step.radius, atom.radius))
    return room


def _room_before(row: Row, other: Atom, distance: float) -> float:
    """Return how far a row reaches towards a bend: without end if that is no neighbour.

    The row itself, its details and the host under it are no neighbours.
    """
    atom = row.atom
    ratio = other.radius / atom.radius
    is_like_size = 1 / NARROWER < ratio < NARROWER
    if distance < atom.radius / 2 or not (row.derived or is_like_size):
        return np.inf
    # It reaches to where the other's wing begins; if they overlap, to the valley or the peak.
    shared = distance / (1 + ratio) if other.sign == atom.sign else distance
    return max(distance - WINGS * other.width, min(shared, WINGS * atom.radius))


def _chord_ends() -> tuple[Ints, Ints, Floats]:
    """Return the first and the last bin of each chord, and [chord, bin] which lie between."""
    first, last = np.reshape(np.meshgrid(range(_BINS - 1), range(_BINS + 1, 2 * _BINS)), (2, -1))
    number = np.arange(2 * _BINS)
    return first, last, ((number > first[:, None]) & (number < last[:, None])).astype(float)


def _sloping_chords(bins: Boxes, middles: Floats) -> tuple[Floats, Floats]:
    """Return the bins under each chord, and the weights [chord, bin, mass] of its own points."""
    first, last, inside = _chord_ends()
    along = (middles - middles[first, None]) / (middles[last] - middles[first])[:, None]
    heights = np.diag(1 / bins.length)
    density = (1 - along)[..., None] * heights[first, None] + along[..., None] * heights[last, None]
    return inside, density * (inside * bins.length)[..., None]


def _level_chords(bins: Boxes, signed: Floats) -> tuple[Floats, Floats]:
    """Return the same for chords that are level with the end at which `signed` is denser."""
    first, last, inside = _chord_ends()
    heights = np.diag(1 / bins.length)
    end = np.where(heights[first] @ signed > heights[last] @ signed, first, last)
    return inside, heights[end, None] * (inside * bins.length)[..., None]
