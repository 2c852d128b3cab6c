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
    """Stretches of the axis, as parallel arrays in internal coordinates."""

    centre: Floats
    radius: Floats
    reach: Floats
    """The distance from the centre to which the test looked."""
    strength: Floats
    """The test's score, in thresholds."""

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, rows: np.ndarray) -> "Stretches":
        """Return the stretches that a mask or an array of indices selects."""
        return Stretches(
            self.centre[rows], self.radius[rows], self.reach[rows], self.strength[rows]
        )

    @staticmethod
    def none() -> "Stretches":
        """Return an empty set of stretches."""
        return Stretches(*np.zeros((4, 0)))

    @staticmethod
    def of_features(features: Sequence[Row]) -> "Stretches":
        """Return the stretch of each feature.

        A clump or a gap must be resolved whatever its score, so its strength is infinite.
        """
        centre = np.array([row.atom.position for row in features])
        radius = np.array([row.radius for row in features])
        strength = np.array(
            [np.inf if row.turned else abs(row.atom.z) / TYPICAL_THRESHOLD for row in features]
        )
        return Stretches(centre, radius, reach=radius, strength=strength)

    @staticmethod
    def joined(parts: Sequence["Stretches"]) -> "Stretches":
        """Return the stretches of all the parts, in order."""
        return Stretches(
            centre=np.concatenate([part.centre for part in parts]),
            radius=np.concatenate([part.radius for part in parts]),
            reach=np.concatenate([part.reach for part in parts]),
            strength=np.concatenate([part.strength for part in parts]),
        )

    def cover(self, sample: Sample, x: Floats) -> Mask:
        """Return whether each stretch holds each position: [stretch, position]."""
        return np.abs(sample.offset(x, self.centre[:, None])) <= self.radius[:, None]

    def strongest(self, sample: Sample) -> "Stretches":
        """Return the stretches without those that a stronger one within their reach may explain."""
        remaining = np.argsort(-self.strength, kind="stable")
        chosen = []
        while len(remaining):
            best = remaining[0]
            chosen.append(best)
            distance = np.abs(sample.offset(self.centre[remaining], self.centre[best]))
            is_apart = distance > self.reach[remaining] + self.radius[best]
            is_finer = _MUCH_FINER * self.radius[remaining] < self.radius[best]
            remaining = remaining[is_apart | is_finer]
        return self.take(np.array(chosen, dtype=int))
