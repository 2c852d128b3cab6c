"""List the features of a search: claims → atoms → turns → named rows → measurements."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from wst_runtime._features.boxes import Counter
from wst_runtime._features.claims import SLOPE, Claims, gather
from wst_runtime._features.measure import WINGS, measure
from wst_runtime._features.pursuit import Atom, pursue, significant
from wst_runtime._features.rows import Row, list_rows
from wst_runtime._features.turns import find_turns
from wst_runtime._significance.search import Search
from wst_runtime._significance.window import in_window

_NOISE_FAP = 1 - np.exp(-1)  # noise reaches this about once in a whole search


@dataclass(frozen=True)
class Findings:
    features: list[Row]
    peaks: list[float]
    """The log FAPs of "at least 1, 2, … peaks"."""
    slopes: Claims
    """The significant rises and falls of the wavelets."""


def find_features(search: Search, log_fap: float) -> Findings:
    """The features whose FAP is at most exp(log_fap)."""
    claims, counter = gather(search, max(_NOISE_FAP, np.exp(log_fap))), Counter(search)
    atoms = pursue(search, counter, claims)
    listed = significant(counter, atoms, log_fap)
    turns, peaks = find_turns(counter, listed, _ends(search, listed))
    if any(atom.log_fap > log_fap for atom in atoms):  # these may still hint at more peaks
        atoms = significant(counter, atoms, 0.0)
        proved = [level for level in peaks if level <= log_fap]
        hinted = find_turns(counter, atoms, _ends(search, atoms))[1]
        rest = zip_longest(peaks[len(proved) :], hinted[len(proved) :], fillvalue=0.0)
        peaks = proved + [max(min(pair), log_fap * (1 - 1e-9)) for pair in rest]
    rows = list_rows(counter, claims, listed, turns, log_fap)
    window, periodic = search.window, counter.sample.periodic
    rows = [r for r in rows if in_window(window, r.atom.position, r.atom.scale, periodic)]
    slopes = (claims.log_fap <= log_fap) & (claims.order == SLOPE) & ~claims.counted
    return Findings(measure(search, counter, rows), peaks, claims.take(slopes))


def _ends(search: Search, atoms: list[Atom]) -> tuple[float, float]:
    """Of the axis, or of the surroundings of a window: beyond those nothing was searched."""
    low, high = search.grid.sample.bounds
    if search.window is None:
        return low, high
    margin = WINGS * max((atom.radius for atom in atoms), default=0)
    return max(low, search.window[0] - margin), min(high, search.window[1] + margin)
