"""Judge each claim by what lies around it, before the matching pursuit starts."""

import numpy as np

from wst_runtime._features.claims import LOBES, Claims
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import NARROWER
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Mask

_EDGES = np.array([[-2], [-1], [1], [2]])  # in radii: of the left flank, the core and the right


class ClaimSurroundings:
    """The plain counts in each claim's core and in a flank on either side."""

    def __init__(self, counter: BoxCounter, claims: Claims) -> None:
        """Count the three boxes of each claim."""
        self.counter, self.claims = counter, claims
        edges = claims.position + _EDGES * claims.radius
        self.boxes = counter.boxes(edges[:-1], edges[1:])
        self.core, self.flanks = self.boxes.take(1), self.boxes.take([0, 2])

        contrast = claims.sign * (self.core.density - self.flanks.density)
        self.two_sided = claims.is_bend & (contrast.min(axis=0) > contrast.mean(axis=0) / 2)
        """Whether each is a bend that stands out from each flank by half of the mean of both."""
        above, below = self.core.score_above(self.flanks), self.flanks.score_above(self.core)
        score = np.where(claims.sign > 0, above, below).min(axis=0)
        self.stands_out = self.two_sided & (score > TYPICAL_THRESHOLD)
        """Whether it also surely differs from each flank."""


def in_a_tail(around: ClaimSurroundings) -> Mask:
    """Return which claims only see the density die away.

    This is for the foot of any peak: a hollow or a step with ground on one side only. Against a
    reference it is a one-sided bend whose core does not depart from that in its own direction.
    """
    claims = around.claims
    if around.counter.reference is not None:
        return claims.is_bend & ~around.two_sided & (claims.sign * around.core.density <= 0)
    lower, higher = np.sort(around.flanks.density, axis=0)
    is_bump = claims.is_bend & (claims.sign > 0)
    return np.asarray(~is_bump & (NARROWER * lower < higher))


def left_to_wavelets(search: Search, around: ClaimSurroundings) -> Mask:
    """Return the count test's claims at places and sizes at which a wavelet does as well.

    This is for a large sample, in which the counts differ between any two stretches of a slope.
    """
    claims = around.claims
    own_size, *larger = (_map_score(search, claims, factor) for factor in (1, 2, NARROWER))
    sees_step = np.max([own_size, *larger], axis=0) > claims.floor.min()
    sees_bend = own_size > claims.sure.min()
    if around.counter.reference is None:
        density = around.boxes.density
        is_well_filled = NARROWER * density.min(axis=0) > density.max(axis=0)
        sees_bend |= is_well_filled & (own_size > 0)
    return claims.counted & np.where(claims.is_bend, sees_bend, sees_step)


def between_lobes(around: ClaimSurroundings, among: Mask) -> Mask:
    """Return which of these claims are bends with a tail or an opposite bend on either side.

    This is for two overlapping peaks and the hollow between them. Each is a feature of its own,
    though a smooth trend or the flank of the whole would explain much of its signal.
    """
    claims = around.claims
    on_map = claims.is_bend & ~claims.counted
    rows = np.flatnonzero(on_map & among)
    bends, others = claims.take(rows), claims.take(on_map)
    radius = bends.radius[:, None]
    offset = around.counter.sample.offset(others.position, bends.position[:, None]) / radius
    is_like_size = (others.radius < 2 * radius) & (2 * others.radius > radius)
    may_be_lobe = is_like_size & (others.sign != bends.sign[:, None])
    has_lobe = [(may_be_lobe & (np.abs(offset - middle) < 1)).any(axis=1) for middle in LOBES]
    found = np.zeros(len(claims), dtype=bool)
    found[rows] = (has_lobe | bends.tails.T).all(axis=0)
    return found


def _map_score(search: Search, claims: Claims, factor: float) -> Floats:
    """Return the largest score of any wavelet at each claim, at so many times its radius."""
    rows, columns, exists = search.grid.nearest(factor * claims.radius, claims.position)
    wavelets = [layer for layer in search.layers.values() if layer is not search.bell]
    scores = [np.abs(layer.score[rows, columns]) for layer in wavelets]
    return np.where(exists, np.max(scores, axis=0, initial=0), 0.0)
