"""Follow the significant peaks from scale to scale. Each branch is a candidate for one row."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wst_generated import plane
from wst_runtime._plane.grid import FIRST_SCALE, OCTAVE_SCALES, scale_of
from wst_runtime._types import Floats, Mask


def _scales(peaks: np.ndarray) -> Floats:
    return FIRST_SCALE * 2 ** (peaks["index"] / OCTAVE_SCALES)


def find_branches(peaks: np.ndarray) -> list[np.ndarray]:
    """The peaks of each branch, and the branches too, in order of falling contrast.

    The contrast is the wavelet's sum over the square of the scale. It is greatest at a group's own
    size, where the score may go on growing. A branch has one such maximum. Where two peaks merge
    at the next scale, the higher goes on and the branch of the other ends.
    """
    peaks = peaks[np.argsort(-np.abs(peaks["total"]) / _scales(peaks) ** 2, kind="stable")]
    index, sign, place = peaks["index"], np.sign(peaks["score"]), peaks["place"]
    cores = plane.LOBE * _scales(peaks) * 2 ** (1 / OCTAVE_SCALES)
    higher = np.arange(len(peaks))  # the linked peak of most contrast, which may be itself
    continued = set()
    for k, near in enumerate(map(np.array, KDTree(place).query_ball_point(place, cores))):
        near = near[(index[near] == index[k] + 1) & (sign[near] == sign[k])]
        if len(near):
            parent = near[np.hypot(*(place[near] - place[k]).T).argmin()]
            if parent not in continued:
                continued.add(parent)
                high, low = sorted((k, parent))
                higher[low] = min(higher[low], high)
    for k in range(len(peaks)):
        root = higher[higher[k]]
        # A narrow group can outshine a broad one beside it, and lead the branch over to that one.
        strayed = np.hypot(*(place[k] - place[root])) > 2 * plane.LOBE * scale_of(index[root])
        higher[k] = k if strayed and index[k] > index[root] + OCTAVE_SCALES else root
    # More than an octave above its own size, a peak may owe its score to something broader.
    kept = np.flatnonzero(index <= index[higher] + OCTAVE_SCALES)
    kept = kept[np.argsort(higher[kept], kind="stable")]
    return np.split(peaks[kept], np.flatnonzero(np.diff(higher[kept])) + 1)


def find_leaders(branches: list[np.ndarray]) -> Mask:
    """Whether each is the strongest of those that touch it, directly or through others."""
    first = np.array([branch[0] for branch in branches])
    near = KDTree(first["place"]).query_ball_point(first["place"], plane.REACH * _scales(first))
    pairs = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    _, part = connected_components(coo_array((np.ones(len(pairs[0])), pairs)), directed=False)
    order = np.argsort([-np.abs(branch["score"]).max() for branch in branches], kind="stable")
    return np.isin(np.arange(len(first)), order[np.unique(part[order], return_index=True)[1]])
