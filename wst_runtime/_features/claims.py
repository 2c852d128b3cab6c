"""Claims: the single pieces of evidence, from any test, that the density slopes or bends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wst_generated import Wavelet
from wst_runtime._types import Floats, Ints, Mask

COUNTS = "counts"
"""The `source` of evidence from plain counts."""

SLOPE, CURVATURE = 1, 2
"""The orders of claims: of a step, and of a bend, which is a bump or a hollow."""

LOBES = np.array([[-1.5], [1.5]])
"""The middles of a bend's two side lobes, in radii from its own."""


@dataclass(frozen=True, eq=False)
class Claims:
    """Some claims, as parallel arrays in internal coordinates."""

    source: np.ndarray
    """The name of the wavelet, or COUNTS."""
    order: Ints
    """SLOPE or CURVATURE."""
    sign: Ints
    """+1 for a rise or a bump, and -1 for a fall or a hollow."""
    position: Floats
    scale: Floats
    radius: Floats
    """Half the length of the core, or of the slope."""
    amplitude: Floats
    """The height of the step or the box that would give this signal, as a density."""
    score: Floats
    """The size of the signal in standard deviations."""
    z: Floats
    trend: Floats
    """The share of the amplitude that belongs to a broader, smooth slope or bend."""
    finer: Floats
    """The amplitude at half the scale over this one, or infinity if that was not searched."""
    tails: Mask
    """An array [claim, side]: whether too few points lie beside it to trust its wavelet."""
    log_fap: Floats
    floor: Floats
    """The score of its test at the level LOOSEST."""
    sure: Floats
    """The score of its test at the level SURE."""

    def __len__(self) -> int:
        return len(self.order)

    def take(self, rows: Any) -> "Claims":
        """Return the chosen claims."""
        return Claims(*(values[rows] for values in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence["Claims"]) -> "Claims":
        """Return the claims of all the parts, one after another."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Claims(*map(np.concatenate, columns))

    @property
    def counted(self) -> Mask:
        """Whether each comes from the count test."""
        return np.asarray(self.source == COUNTS)

    @property
    def is_bend(self) -> Mask:
        """Whether each is of a bump or a hollow."""
        return np.asarray(self.order == CURVATURE)

    def priority(self, share: Floats | float) -> Floats:
        """Return the `priority` of each claim, if only this share of its signal were there."""
        return priority(self.amplitude * share, self.score * share, self.sure, self.radius)


def priority(
    amplitude: Floats, score: Floats, sure: Floats | float, radius: Floats | float
) -> Floats:
    """Return a number that is larger for a claim nearer to its feature's own scale.

    Below the score `sure` it is negative and follows the significance. Above, it is the sure part
    of the amplitude over the root of the radius. For a Gaussian that peaks where the core is about
    the full width at half maximum, and for a sharp step at twice the sure score.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if_sure = amplitude * (1 - sure / score) / np.sqrt(radius)
    return np.where(score > sure, if_sure, np.clip(score, 0, sure) ** 2 - sure**2)


def radius_of(wavelet: Wavelet) -> float:
    """Return the radius of a claim over its scale: an odd wavelet's two lobes, an even's middle."""
    return wavelet.lobe * (2 if wavelet.order % 2 else 1)


def gain_of(wavelet: Wavelet) -> float:
    """Return the transform, over the scale, of a unit step or of a unit box that fills the core."""
    if wavelet.order == SLOPE:
        return float(wavelet.psi_tail(np.zeros(1))[0])
    return -2 * float(wavelet.psi_tail(np.array([wavelet.lobe]))[0])
