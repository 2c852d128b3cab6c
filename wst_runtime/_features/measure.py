"""Measure a feature: where it is, and how many points it has in excess."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import ndtr

from wst_generated import WAVELETS, Wavelet
from wst_runtime._engine.cells import Cells
from wst_runtime._features.boxes import BoxCounter, Boxes
from wst_runtime._features.claims import CURVATURE, NARROWER, SLOPE, radius_of
from wst_runtime._features.pursuit import Atom
from wst_runtime._features.rows import Row
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats

WINGS = 3
"""In standard deviations: this holds all but 0.3% of a Gaussian."""

SIDEBANDS = 3 * WINGS
"""The ground is fitted out to here. Farther gains little, and a parabola would not follow it."""

_BINS = 12  # in each side's wing and sideband
_GROUP = 2  # bins
_NEWTON_STEPS = 4


def measure(search: Search, counter: BoxCounter, rows: list[Row]) -> list[Row]:
    """Narrowest first, so that the details can be taken out of a broad feature's excess."""
    done: list[Row] = []
    for row in sorted(rows, key=lambda row: row.atom.radius):
        atom, position, error = row.atom, np.nan, np.inf
        details = [r for r in done if not r.derived and NARROWER * r.atom.radius < atom.radius]
        order = SLOPE if _stands_alone(counter, row) else atom.order
        # The wavelet whose noise varies least from place to place has the steadiest peak.
        wavelets = [wavelet for wavelet in WAVELETS.values() if wavelet.order == order]
        wavelet = min(wavelets, key=lambda wavelet: wavelet.objective, default=None)
        if wavelet and not (row.turned and row.derived):
            position, error = _locate(search, wavelet, atom, details)
        found = 2 * max(error, abs(position - atom.position)) < atom.radius
        # The centre of a skewed feature may lie off the box in which the density turns.
        if found and not abs(position - row.position) > np.sqrt(3) * row.position_error:
            row = replace(row, position=position, position_error=error)
        elif not row.turned:  # an even chance anywhere in its extent
            row = replace(row, position=atom.position, position_error=row.radius / np.sqrt(3))
        if atom.order == CURVATURE:
            row = replace(row, excess=_excess(counter, row, _room(counter, row, rows), details))
        done.append(row)
    peaks = np.array([row.position for row in done if row.kind == "clump"])
    return [_short_of(counter, row, peaks) if row.kind == "gap" else row for row in done]


def _stands_alone(counter: BoxCounter, row: Row) -> bool:
    """A clump with next to no ground is placed at its summit; a slope would displace a line's."""
    edges = row.atom.position + np.array([-3, -2, -1, 1, 2, 3]) * row.atom.radius
    left, _, core, _, right = counter.boxes(edges[:-1], edges[1:]).density
    return bool(
        row.kind == "clump" and counter.reference is None and NARROWER * (left + right) < 2 * core
    )


def _short_of(counter: BoxCounter, gap: Row, peaks: Floats) -> Row:
    """A gap's extent stops short of the clumps beside it."""
    clear = np.abs(counter.sample.offset(peaks, gap.atom.position)).min(initial=np.inf)
    shift = abs(gap.position - gap.atom.position)
    return replace(gap, radius=min(gap.radius, (shift + 3 * clear) / 4))


def _locate(
    search: Search, wavelet: Wavelet, atom: Atom, details: list[Row]
) -> tuple[float, float]:
    """Where the transform peaks near an atom or, for a slope under a bump, where it vanishes.

    The error is the noise of the function that vanishes over its slope, as for any M-estimator.
    It is infinite if there is no such place.
    """
    sample, control = search.grid.sample, search.control
    scale, start, summit = (
        atom.radius / radius_of(wavelet),
        atom.position,
        wavelet.order < atom.order,
    )
    parts = [(sample.levels, 1 / sample.n, True)]
    if control is not None:
        parts.append((control.levels, -1 / control.n, True))
    elif search.model is not None:
        parts.append((search.model.levels, -1.0, False))
    # Cells of an eighth of the scale or less are as good as their points.
    level = int(np.clip(np.log2(scale / 8 / sample.cells.width), 0, len(sample.levels) - 1))
    taken = [
        (sample.offset(r.position, start) / scale, -r.excess[0] / sample.n, 0, 0)
        for r in details
        if r.excess
    ]
    table = [np.array(taken, dtype=float).reshape(-1, 4).T]
    for levels, factor, noisy in parts:
        x, mass, square, spread = _points(levels[level])
        t = sample.offset(x, start) / scale
        columns = t, mass * factor, square * factor**2 * noisy, spread / scale**2
        table.append(np.array(columns)[:, np.abs(t) < wavelet.reach])
    t, mass, square, spread = np.hstack(table)
    shift = 0.0
    for _ in range(_NEWTON_STEPS):
        y, slope, _, bend, _, _ = wavelet.basis(t - shift)
        y, slope, bend = (np.ones_like(y), y, slope) if summit else (y, slope, bend)
        if not (mass @ bend) * (mass @ y) < 0:
            return start, np.inf
        shift -= (mass @ slope) / (mass @ bend)
    error = np.sqrt(square @ (slope**2 + bend**2 * spread)) / abs(mass @ bend)
    return start + shift * scale, float(error * scale)


def _points(cells: Cells) -> tuple[Floats, Floats, Floats, Floats]:
    """Each cell's centroid, weight, sum of squared weights, and the variance of its points."""
    mean, second = cells.moments[0, :, 1:3].T / np.maximum(cells.mass, np.finfo(float).tiny)
    mean, second = mean.clip(-1, 1), second.clip(0, 1)
    x = (cells.index + (1 + mean) / 2) * cells.width
    spread = np.maximum(second - mean**2, 0) * (cells.width / 2) ** 2
    return x, cells.mass, cells.moments[:2][-1, :, 0], spread


def _room(counter: BoxCounter, row: Row, rows: list[Row]) -> Floats:
    """On each side, to the nearest bound or neighbour that is neither its detail nor its ground."""
    sample, atom = counter.sample, row.atom
    room = np.array([atom.position - sample.bounds[0], sample.bounds[1] - atom.position])
    room = np.minimum(room, 1 / 2 if sample.periodic else np.inf)
    for other in (each.atom for each in rows if not each.derived):
        offset = float(sample.offset(other.position, atom.position))
        distance, ratio = abs(offset), other.radius / atom.radius
        if other.order == SLOPE:  # its own wall is no neighbour
            limit = distance - other.radius if distance > WINGS * atom.radius else np.inf
        elif distance < atom.radius / 2 or not (row.derived or 1 / NARROWER < ratio < NARROWER):
            limit = np.inf
        else:  # to where the other's wing begins; if they overlap, to the valley or the peak
            shared = distance / (1 + ratio) if other.sign == atom.sign else distance
            limit = max(distance - WINGS * other.width, min(shared, WINGS * atom.radius))
        room[int(offset > 0)] = min(room[int(offset > 0)], limit)
    return room.clip(min=atom.radius / 2)


def _excess(counter: BoxCounter, row: Row, room: Floats, details: list[Row]) -> tuple[float, float]:
    """The points above the ground, and their error, once the narrower rows are taken out.

    With room for sidebands, the ground is the parabola that fits them. Without, it is the chord
    that cuts off most, or for a gap the level of its lower rim. Against a reference the
    parabola is fitted to the difference from it, and without room the ground is the reference.
    """
    atom, sign, centre = row.atom, row.atom.sign, row.atom.position
    width = max(
        atom.width, atom.radius / 2, float(counter.sample.resolution.at(np.array(centre))) / 2
    )
    reach = np.minimum(room, SIDEBANDS * width)
    free = bool((reach > (WINGS + 1) * width).all()) and not row.derived
    wings = np.minimum(reach, WINGS * width)
    left, right = (
        np.interp(np.arange(_BINS * (1 + free) + 1), (0, _BINS, 2 * _BINS), (0, *ends))
        for ends in zip(wings, reach, strict=True)
    )
    edges = centre + np.concatenate((-left[:0:-1], right))
    bins = counter.boxes(edges[:-1], edges[1:])
    t, mass = ((edges[:-1] + edges[1:]) / 2 - centre) / width, bins.mass - bins.expected
    for detail in details:
        if detail.excess:
            place = counter.sample.offset(detail.position, centre) + centre
            mass = mass - detail.excess[0] * np.diff(ndtr((edges - place) / detail.atom.width))
    weights = (
        _over_parabola(bins, t, 1 + bool((reach > 2 * WINGS * width).all())) if free else 0 * t
    )
    noise = np.maximum(bins.square, bins.expected * ~bins.noise.any()) + bins.noise
    for ground in (counter.reference is None, True):
        if sign * weights @ mass <= np.sqrt(weights**2 @ noise):
            weights = _over_chord(bins, t, sign * mass, row.kind == "gap", ground)
    # Where no chord cuts anything off, the feature is a bend with nothing to count.
    points = sign * max(float(sign * weights @ mass), 0.0)
    return points + 0.0, float(np.sqrt(max(weights**2 @ noise, 1.0)))


def _over_parabola(bins: Boxes, t: Floats, degree: int) -> Floats:
    """The weight of each bin in the excess."""
    inside, powers = np.abs(t) < WINGS, t[:, None] ** np.arange(degree + 1)
    size = bins.length / max(bins.length.sum(), np.finfo(float).tiny)
    normal = (powers.T * size * ~inside) @ powers
    return inside - ~inside * (powers @ np.linalg.pinv(normal) @ (powers.T @ (size * inside)))


def _over_chord(bins: Boxes, t: Floats, mass: Floats, level: bool, ground: bool) -> Floats:
    """The same for the chord that cuts off most, or for the `level` of its higher end.

    An end of a chord is the mean height of one group of bins, or zero if there is no `ground`.
    """
    group = np.cumsum(np.abs(t) < WINGS) - 1
    group = np.where(np.abs(t) < WINGS, group // _GROUP, -1)
    member = group == np.arange(group.max() + 1)[:, None]
    heights, centres = member / (member @ bins.length)[:, None], member @ t / _GROUP
    half, options = len(member) // 2, []
    for first, last in product(range(half - 1), range(half + 1, len(member))):
        inside, ends = (group > first) & (group < last), heights[[first, last]]
        along = (t - centres[first]) / (centres[last] - centres[first])
        along = np.full(len(t), (ends @ mass).argmax()) if level else along
        options.append(
            inside - ground * np.array([1 - along, along]) @ (bins.length * inside) @ ends
        )
    return max(options, key=lambda weights: weights @ mass)
