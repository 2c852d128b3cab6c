"""Follow the significant peaks from scale to scale. Each branch is a candidate for one row."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wst_generated import plane
from wst_runtime._plane.grid import FIRST_SCALE, OCTAVE_SCALES, scale_of
from wst_runtime._plane.probe import Probe
from wst_runtime._types import Floats, Ints, Mask


class Branch(NamedTuple):
    """Linked peaks in order of falling contrast, of which the first is the *head*."""

    peaks: np.ndarray
    leads: bool
    """Whether it is the strongest of the branches that touch it, or touch it through others."""


def find_branches(peaks: np.ndarray, probe: Probe, by_sign: bool) -> list[Branch]:
    """Return the branches in order of falling contrast. With `by_sign`, each sign has its leaders.

    The contrast is greatest at a group's own size, where the score may go on growing. Linked peaks
    have one such maximum.
    """
    contrasts = np.abs(peaks["total"]) / _scales(peaks) ** probe.contrast_power
    peaks = peaks[np.argsort(-contrasts, kind="stable")]
    heads = _heads(peaks, _higher_links(peaks))
    is_own = peaks["index"] <= peaks["index"][heads] + OCTAVE_SCALES
    own = _grouped(np.flatnonzero(is_own), heads)
    leaders = _find_leaders([peaks[numbers] for numbers in own], by_sign)
    pairs = list(zip(own, leaders.tolist(), strict=True))
    pairs += [(numbers, False) for numbers in wider_parts(is_own, heads)]
    return [
        Branch(peaks[numbers], leads) for numbers, leads in sorted(pairs, key=lambda p: p[0][0])
    ]


def wider_parts(is_own: Mask, heads: Ints) -> list[Ints]:
    """Return as branches of their own the peaks that lie over an octave above their heads.

    This is for a broader group under a narrow one, to which they may owe their scores.
    """
    return _grouped(np.flatnonzero(~is_own), heads)


def _grouped(numbers: Ints, heads: Ints) -> list[Ints]:
    """Return these numbers of peaks, parted by their heads."""
    numbers = numbers[np.argsort(heads[numbers], kind="stable")]
    parts = np.split(numbers, np.flatnonzero(np.diff(heads[numbers])) + 1)
    return [part for part in parts if len(part)]


def _find_leaders(branches: list[np.ndarray], by_sign: bool) -> Mask:
    """Return whether each branch is the strongest of those that touch it, or touch through others.

    With `by_sign`, only branches of one sign touch.
    """
    heads = np.array([branch[0] for branch in branches])
    near = KDTree(heads["place"]).query_ball_point(heads["place"], plane.REACH * _scales(heads))
    one, other = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    if by_sign:
        is_alike = heads["score"][one] * heads["score"][other] > 0
        one, other = one[is_alike], other[is_alike]
    _, part = connected_components(coo_array((np.ones(len(one)), (one, other))), directed=False)
    order = np.argsort([-np.abs(branch["score"]).max() for branch in branches], kind="stable")
    _, firsts = np.unique(part[order], return_index=True)
    return np.isin(np.arange(len(heads)), order[firsts])


def _scales(peaks: np.ndarray) -> Floats:
    """Return the internal scale of each peak."""
    return FIRST_SCALE * 2 ** (peaks["index"] / OCTAVE_SCALES)


def _higher_links(peaks: np.ndarray) -> Ints:
    """Return for each peak the one of most contrast among itself and those that it is linked to.

    The peaks are in order of falling contrast. Each is linked to the nearest within its core at
    the next scale. Where two merge there, the higher goes on and the branch of the other ends.
    """
    index, sign, place = peaks["index"], np.sign(peaks["score"]), peaks["place"]
    cores = plane.LOBE * _scales(peaks) * 2 ** (1 / OCTAVE_SCALES)
    higher, continued = np.arange(len(peaks)), set()
    for k, near in enumerate(map(np.array, KDTree(place).query_ball_point(place, cores))):
        near = near[(index[near] == index[k] + 1) & (sign[near] == sign[k])]
        if not len(near):
            continue
        wider = near[np.hypot(*(place[near] - place[k]).T).argmin()]
        if wider not in continued:
            continued.add(wider)
            high, low = sorted((k, wider))
            higher[low] = min(higher[low], high)
    return higher


def _heads(peaks: np.ndarray, higher: Ints) -> Ints:
    """Return the head of each peak's branch, by following the links to more contrast."""
    index, place, heads = peaks["index"], peaks["place"], higher.copy()
    for k in range(len(peaks)):
        head = heads[heads[k]]
        # A narrow group can outshine a broad one beside it, and lead the branch over to that one.
        has_strayed = np.hypot(*(place[k] - place[head])) > 2 * plane.LOBE * scale_of(index[head])
        heads[k] = k if has_strayed and index[k] > index[head] + OCTAVE_SCALES else head
    return heads
