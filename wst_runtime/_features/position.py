"""Find the position of a row, and its error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wst_generated import WAVELETS, Wavelet
from wst_runtime._engine.cells import Cells
from wst_runtime._features.atoms import Atom
from wst_runtime._features.claims import SLOPE, radius_of
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.profile import Profile
from wst_runtime._features.profile_count import ProfileCount
from wst_runtime._features.rows import Row
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats

_NEWTON_STEPS = 4
_CELLS_IN_A_SCALE = 8  # cells that are no wider are as good as their points
_EVEN_CHANCE = 1 / np.sqrt(3)  # the deviation of a place that is anywhere within a unit radius


class _Masses(NamedTuple):
    """Some masses that a wavelet is summed over, as shares of the sample."""

    place: Floats
    mass: Floats
    square: Floats
    """The sum of the squared weights in each, or 0 if it has no noise."""
    spread: Floats
    """The variance of the places of the points in each."""


def find_position(
    search: Search,
    counter: BoxCounter,
    row: Row,
    count: ProfileCount | None,
    details: list[Profile],
    settled: list[Row],
) -> tuple[float, float]:
    """Return a row's position and its error: by its `count`, by a wavelet, or else roughly."""
    atom, sample = row.atom, counter.sample
    step = float(sample.resolution.at(np.array(atom.position)))
    is_turn_only = row.derived and row.turn is not None
    if not is_turn_only and atom.radius > step:
        for position, error in _estimates(search, counter, row, count, details):
            is_near = 2 * max(error, abs(position - atom.position)) < atom.radius
            if is_near and not _is_beyond_a_turn(counter, row, position, settled):
                return position, error
    if row.turn is None:
        return atom.position, _EVEN_CHANCE * max(row.radius, step / 2)
    position = atom.position + float(sample.offset(row.turn.position, atom.position))
    return position, _EVEN_CHANCE * max(row.turn.radius, step / 2)


def _estimates(
    search: Search,
    counter: BoxCounter,
    row: Row,
    count: ProfileCount | None,
    details: list[Profile],
) -> Iterator[tuple[float, float]]:
    """Yield positions with their errors, the best first.

    The summit of the points that were counted owes nothing to the ground or the neighbours.
    """
    if count is not None:
        smoothing = min(count.profile.width, row.atom.radius)
        yield count.summit(max(smoothing, counter.sample.cells.width))
    wavelet = _steadiest_wavelet(SLOPE if _stands_alone(counter, row) else row.atom.order)
    if wavelet is not None:
        yield _locate(search, wavelet, row.atom, details)


def _steadiest_wavelet(order: int) -> Wavelet | None:
    """Return the wavelet of this order whose noise varies least from place to place."""
    wavelets = [wavelet for wavelet in WAVELETS.values() if wavelet.order == order]
    return min(wavelets, key=lambda wavelet: wavelet.objective, default=None)


def _stands_alone(counter: BoxCounter, row: Row) -> bool:
    """Return whether a row is a clump with next to no ground, which is placed at its summit.

    A line is not, as the slope of the ground would displace its summit.
    """
    if row.kind != "clump" or counter.reference is not None:
        return False
    edges = row.atom.position + np.array([-3, -2, -1, 1, 2, 3]) * row.atom.radius
    left, _, core, _, right = counter.boxes(edges[:-1], edges[1:]).density
    return bool(NARROWER * (left + right) < 2 * core)


def _is_beyond_a_turn(counter: BoxCounter, row: Row, position: float, settled: list[Row]) -> bool:
    """Return whether a turn of the other sign lies between a place and a row's own turn."""
    if row.turn is None:
        return False
    offset = counter.sample.offset
    turns = [other.turn for other in settled if other.turn and other.turn.sign != row.turn.sign]
    between = offset(np.array([turn.position for turn in turns]), row.turn.position)
    way = offset(position, row.turn.position)
    return bool(((between * way > 0) & (np.abs(between) < abs(way))).any())


def _locate(
    search: Search, wavelet: Wavelet, atom: Atom, details: list[Profile]
) -> tuple[float, float]:
    """Return where the transform peaks near an atom or, for a slope under a bump, vanishes.

    The error is the noise of the function that vanishes over its slope, as for any M-estimator.
    It is infinite if there is no such place.
    """
    scale = atom.radius / radius_of(wavelet)
    masses = _masses(search, scale, details)
    t = search.grid.sample.offset(masses.place, atom.position) / scale
    seen = np.abs(t) < wavelet.reach
    t, (_, mass, square, spread) = t[seen], (column[seen] for column in masses)
    shift = 0.0
    for _ in range(_NEWTON_STEPS):
        height, slope, _, bend, _, _ = wavelet.basis(t - shift)
        if wavelet.order < atom.order:  # the wavelet is the slope of the smoothed density
            height, slope, bend = np.ones_like(height), height, slope
        if not (mass @ bend) * (mass @ height) < 0:
            return atom.position, np.inf
        shift -= (mass @ slope) / (mass @ bend)
    noise = np.sqrt(square @ (slope**2 + bend**2 * spread / scale**2))
    return atom.position + shift * scale, float(scale * noise / abs(mass @ bend))


def _masses(search: Search, scale: float, details: list[Profile]) -> _Masses:
    """Return the sample, less its details and any reference, in cells that suit this scale."""
    sample, control = search.grid.sample, search.control
    octaves = np.log2(scale / _CELLS_IN_A_SCALE / sample.cells.width)
    level = int(np.clip(octaves, 0, len(sample.levels) - 1))
    parts = [_cell_masses(sample.levels[level], 1 / sample.n)]
    if control is not None:
        parts.append(_cell_masses(control.levels[level], -1 / control.n))
    elif search.model is not None:
        model = _cell_masses(search.model.levels[level], -1.0)
        parts.append(model._replace(square=np.zeros_like(model.square)))
    for detail in details:
        parts.append(_Masses(*np.array([[detail.centre], [-detail.mass / sample.n], [0], [0]])))
    return _Masses(*map(np.concatenate, zip(*parts, strict=True)))


def _cell_masses(cells: Cells, factor: float) -> _Masses:
    """Return the masses of some cells times a factor, each at its centroid."""
    mean, second = cells.moments[0, :, 1:3].T / np.maximum(cells.mass, np.finfo(float).tiny)
    spread = np.maximum(second.clip(0, 1) - mean.clip(-1, 1) ** 2, 0) * (cells.width / 2) ** 2
    is_weighted = len(cells.moments) > 1
    square = cells.moments[1, :, 0] if is_weighted else cells.mass
    return _Masses(cells.centroids, cells.mass * factor, square * factor**2, spread)
