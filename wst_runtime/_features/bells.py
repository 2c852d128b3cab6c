"""Add to the atoms what the bell finds against a reference.

The bell is the most sensitive test, but it sums all that lies under it, and so tells shapes apart
badly. So it speaks only where the wavelets and the counts found nothing sure.
"""

from dataclasses import replace

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.claims import CURVATURE
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import LOOSEST, NARROWER, SETTLED, SURE
from wst_runtime._significance.false_alarm import NEAR_ONE
from wst_runtime._significance.search import Layer, Search
from wst_runtime._types import Floats, Ints

_REACH = 3  # in standard deviations: a bell owes part of its signal to anything so near
_JUST_BELOW = 1 - 1e-6  # a factor that makes a log FAP a little less strict


def with_bells(search: Search, counter: BoxCounter, atoms: list[Atom]) -> list[Atom]:
    """Return the atoms after each peak of the bell's map has had its turn, the strongest first.

    A peak lends its FAP to a sure atom that is the same feature. Otherwise it takes the place of
    the atoms under it, if none is as significant. A peak on a stronger one is only its noise.
    """
    layer = search.bell
    if layer is None:
        return atoms
    stronger: list[Atom] = []
    for row, column in zip(*_peaks(search, layer), strict=True):
        peak = bell_atom(search, layer, row, column)
        is_noise = any(_lies_on(counter, peak, other) for other in stronger)
        if not is_noise:
            stronger.append(peak)
        under = [atom for atom in atoms if _is_under(counter, atom, peak)]
        better = [atom for atom in under if atom.log_fap <= max(peak.log_fap, SURE)]
        if better or is_noise:
            same = [atom for atom in better if _is_same(counter, atom, peak)]
            atoms = [_backed(atom, peak) if [atom] == same else atom for atom in atoms]
            continue
        others = [atom for atom in atoms if atom not in under]
        share = _own_share(counter, layer, row, column, others)
        log_fap = _log_fap(search, layer, layer.score[row, column] * share, column)
        if share > 1 / 2 and all(log_fap < atom.log_fap for atom in under):
            atoms = [*others, replace(peak, log_fap=log_fap, departure_log_fap=log_fap)]
    return atoms


def bell_atom(search: Search, layer: Layer, row: int, column: int) -> Atom:
    """Return the Gaussian excess or deficit that one point of the bell's map stands for."""
    wavelet, score = layer.field.wavelet, layer.whole.score[row, column]
    scale, log_fap = float(search.grid.scale[row, column]), _log_fap(search, layer, score, column)
    return Atom(
        order=CURVATURE,
        sign=int(np.sign(score)),
        position=float(search.grid.position[column]),
        radius=scale * wavelet.lobe,
        width=scale / wavelet.dilation,
        log_fap=log_fap,
        source=wavelet.name,
        scale=scale,
        z=-float(layer.field.z[row, column]),  # signed as a wavelet's would be
        map_log_fap=log_fap,
        two_sided=True,
        departure_log_fap=log_fap,
    )


def _log_fap(search: Search, layer: Layer, score: float, column: int) -> float:
    """Return the log FAP of one score in a column of the bell's map."""
    name = layer.field.wavelet.name
    return float(search.map_log_fap(name, np.array([score]), np.array([column]))[0])


def _peaks(search: Search, layer: Layer) -> tuple[Ints, Ints]:
    """Return the rows and columns of the map's peaks in position and scale, strongest first."""
    grid, name = search.grid, layer.field.wavelet.name
    # The strongest point may be the verdict of the whole search, however weak it is.
    level = max(np.exp(LOOSEST), min(np.exp(search.log_fap * _JUST_BELOW), NEAR_ONE))
    rows, columns = np.nonzero(np.abs(layer.score) > search.map_threshold(name, level))
    log_fap = np.zeros(layer.score.shape)
    log_fap[rows, columns] = own = search.map_log_fap(name, layer.score[rows, columns], columns)
    scale, position = grid.scale[rows, columns], grid.position[columns]
    is_peak = np.ones(len(rows), dtype=bool)
    for factor in np.exp(grid.log_step * np.array([-1, 0, 1])):
        for steps in (-1, 0, 1):
            *other, exists = grid.nearest(scale * factor, position + steps * grid.step[columns])
            is_peak &= ~exists | (log_fap[*other] >= own)
    order = np.argsort(own[is_peak], kind="stable")
    return rows[is_peak][order], columns[is_peak][order]


def _lies_on(counter: BoxCounter, peak: Atom, other: Atom) -> bool:
    """Return whether two peaks of the bell have one sign, and one is in the other's reach."""
    distance = abs(counter.sample.offset(peak.position, other.position))
    return bool(peak.sign == other.sign and distance < _REACH * max(peak.width, other.width))


def _is_under(counter: BoxCounter, atom: Atom, peak: Atom) -> bool:
    """Return whether an atom lies within the reach of a peak of the bell."""
    distance = abs(counter.sample.offset(atom.position, peak.position))
    return bool(distance < _REACH * peak.width + atom.radius)


def _is_same(counter: BoxCounter, atom: Atom, peak: Atom) -> bool:
    """Return whether an atom is a bend of a peak's sign, and of about its place and size."""
    distance = abs(counter.sample.offset(atom.position, peak.position))
    is_like_size = 1 / NARROWER < atom.radius / peak.radius < NARROWER
    return bool(atom.is_bend and atom.sign == peak.sign and is_like_size and distance < atom.radius)


def _backed(atom: Atom, peak: Atom) -> Atom:
    """Return an atom with the FAP of the bell's peak on it, wherever that is the smaller."""
    return replace(
        atom,
        log_fap=min(atom.log_fap, peak.log_fap),
        departure_log_fap=min(atom.departure_log_fap, peak.log_fap),
    )


def _own_share(
    counter: BoxCounter, layer: Layer, row: int, column: int, others: list[Atom]
) -> float:
    """Return the share of the bell's signal that stays once the settled atoms are left out.

    A reference has the sample's mass, so an excess in one place is a deficit everywhere else.
    """
    spans = [(a.position, _REACH * max(a.width, a.radius)) for a in others if a.log_fap <= SETTLED]
    if not spans:
        return 1.0
    middle, reach = np.transpose(spans)
    boxes = counter.boxes(*_without_overlap(middle - reach, middle + reach))
    observed, expected = (counter.sample.n - each.sum() for each in (boxes.mass, boxes.expected))
    if min(observed, expected) <= 0:
        return 0.0
    value, residual = layer.field.value[row, column], layer.field.residual[row, column]
    return min(float((value - (value - residual) * observed / expected) / residual), 1.0)


def _without_overlap(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the ends of intervals that cover the same places as these, each place once."""
    order = np.argsort(low)
    high = np.maximum.accumulate(high[order])
    return np.maximum(low[order], np.append(-np.inf, high[:-1])), high
