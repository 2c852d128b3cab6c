"""Stretches of the axis that call for more resolution: features, and places where a fit fails."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._features.rows import Row
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats, Mask

_MUCH_FINER = 4  # times: a stretch two octaves finer is separate detail, whatever is near it


@dataclass(frozen=True, eq=False)
class Stretches:
    """Parallel arrays, in internal coordinates."""

    centre: Floats
    radius: Floats
    reach: Floats
    """How far from the centre the test looked."""
    strength: Floats
    """Its score, in thresholds."""

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, rows: np.ndarray) -> "Stretches":
        return Stretches(*(values[rows] for values in vars(self).values()))

    @staticmethod
    def none() -> "Stretches":
        return Stretches(*np.zeros((4, 0)))

    @staticmethod
    def of_features(features: Sequence[Row]) -> "Stretches":
        """A clump or a gap must be resolved, whatever its score."""
        rows = [
            (
                f.atom.position,
                f.radius,
                f.radius,
                np.inf if f.turned else abs(f.atom.z) / TYPICAL_THRESHOLD,
            )
            for f in features
        ]
        return Stretches(*np.reshape(rows, (-1, 4)).T)

    @staticmethod
    def joined(parts: Sequence["Stretches"]) -> "Stretches":
        return Stretches(*np.hstack([list(vars(part).values()) for part in parts]))

    def cover(self, sample: Sample, x: Floats) -> Mask:
        """Whether each stretch holds each position: [stretch, position]."""
        return np.abs(sample.offset(x, self.centre[:, None])) <= self.radius[:, None]

    def strongest(self, sample: Sample) -> "Stretches":
        """Without those that a stronger one within their reach may explain."""
        left, chosen = np.argsort(-self.strength, kind="stable"), []
        while len(left):
            best = left[0]
            chosen.append(best)
            distance = np.abs(sample.offset(self.centre[left], self.centre[best]))
            apart = distance > self.reach[left] + self.radius[best]
            left = left[apart | (_MUCH_FINER * self.radius[left] < self.radius[best])]
        return self.take(np.array(chosen, dtype=int))
