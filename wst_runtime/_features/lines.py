"""Tell a line on a broad host from the tip of one peak with wings, by the counts beside it."""

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.surroundings import ClaimSurroundings
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Mask

_LEVEL = 0.8  # the far ground over the near. Beside a cusp like 1/√x it is 0.73


class Ground:
    """The counts beside a bend: near, from 3 to 5 of its radii, and far, from 5 to 10."""

    def __init__(self, counter: BoxCounter, atom: Atom) -> None:
        """Count the bend's core, and the near and the far box on either side."""
        edges = atom.position + atom.radius * np.array([-10, -5, -3, -1, 1, 3, 5, 10])
        boxes = counter.boxes(edges[:-1], edges[1:])
        self.atom = atom
        self.core, self.near, self.far = boxes.take(3), boxes.take([1, 5]), boxes.take([0, 6])

    @property
    def is_on_both_sides(self) -> bool:
        """Whether one side has at least a quarter of what the other has."""
        lower, higher = np.sort(self.near.density + self.far.density)
        return bool(NARROWER * lower > higher)

    @property
    def is_level(self) -> bool:
        """Whether it is surely about level, and changes far less than the core stands out."""
        near, far = self.near.density.mean(), self.far.density.mean()
        noise = np.sqrt(self.near.variance.sum()) / self.near.length.sum()
        stands_out = self.atom.sign * (self.core.density - near) > NARROWER * abs(near - far)
        return bool(self.is_on_both_sides and stands_out and far > _LEVEL * (near + 2 * noise))


def is_line_on(counter: BoxCounter, narrow: Atom, wide: Atom) -> bool:
    """Return whether a bend is a detail of another, and lies on its ground.

    This is for a line, beside which its host would pass for a wing. A strong line at the middle
    makes its host look pointed, and only level ground then tells it from the tip of a cusp.
    """
    least_ratio = 2 * NARROWER if _is_pointed(wide) else NARROWER
    if wide.radius < least_ratio * narrow.radius:
        return False
    ground = Ground(counter, narrow)
    return ground.is_level if is_tip_of(counter, narrow, wide) else ground.is_on_both_sides


def is_tip_of(counter: BoxCounter, narrow: Atom, wide: Atom) -> bool:
    """Return whether a bend lies at the middle of one that is pointed, as a cusp is."""
    distance = abs(counter.sample.offset(narrow.position, wide.position))
    return bool(_is_pointed(wide) and distance < max(narrow.radius, wide.radius / (2 * NARROWER)))


def hosts_of(around: ClaimSurroundings, line: Atom) -> Mask:
    """Return the wider bumps under a line, whose flanks lie surely below the ground beside it.

    This is for a line with as many points as its host. It gives most of the host's signal, so that
    the host would count as explained.
    """
    claims = around.claims
    distance = np.abs(around.counter.sample.offset(claims.position, line.position))
    hosts = around.stands_out & (claims.sign > 0) & (distance < claims.radius)
    hosts &= claims.radius > 2 * NARROWER * line.radius
    if line.sign < 0 or not hosts.any():
        return np.zeros(len(claims), dtype=bool)
    ground = Ground(around.counter, line)
    lower_side = ground.far.take(ground.far.density.argmin())
    is_raised = lower_side.score_above(around.flanks).min(axis=0) > TYPICAL_THRESHOLD
    return np.asarray(hosts & is_raised & ground.is_level)


def _is_pointed(bend: Atom) -> bool:
    """Return whether a bend is far sharper than its test, and so shows no width of its own."""
    return 2 * bend.width < bend.radius
