"""List the features of a search: claims → atoms → turns → named rows → measurements."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from wst_runtime._features.boxes import BoxCounter
from wst_runtime._features.claims import SLOPE, Claims, gather
from wst_runtime._features.measure import measure
from wst_runtime._features.pursuit import atom_of, pursue, significant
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
    claims, counter = gather(search, max(_NOISE_FAP, np.exp(log_fap))), BoxCounter(search)
    atoms = pursue(search, counter, claims)
    listed = significant(counter, atoms, log_fap)
    if not listed and claims.log_fap.min(initial=0) <= log_fap:  # the verdict always has a row
        listed = [atom_of(claims, int(claims.log_fap.argmin()), claims.log_fap.min())]
    turns, peaks = find_turns(counter, listed)
    if any(atom.log_fap > log_fap for atom in atoms):  # these may still hint at more peaks
        atoms = significant(counter, atoms, 0.0)
        proved = [each for each in peaks if each <= log_fap]
        hinted = find_turns(counter, atoms)[1]
        rest = zip_longest(peaks[len(proved) :], hinted[len(proved) :], fillvalue=0.0)
        peaks = proved + [max(min(pair), log_fap * (1 - 1e-9)) for pair in rest]
    rows = measure(search, counter, list_rows(counter, claims, listed, turns, log_fap))
    if search.window is not None:
        window, periodic = search.window, counter.sample.periodic
        rows = [
            r
            for r in rows
            if in_window(window, np.array(r.position), 2 * r.position_error, periodic)
        ]
        peaks = sorted(row.turn_log_fap for row in rows if row.atom.sign > 0 and row.excess)
    slopes = (claims.log_fap <= log_fap) & (claims.order == SLOPE) & ~claims.counted
    return Findings(rows, peaks, claims.take(slopes))
