"""The synthetic sample of `wst demo`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class _NormalDraws(NamedTuple):
    """A number of draws from a normal distribution."""

    size: int
    mean: float
    deviation: float


class _PlantedGap(NamedTuple):
    """A stretch from which a share of the values is removed."""

    low: float
    high: float
    share: float


NAME = "synthetic sample"
SEED = 2018
BACKGROUND = _NormalDraws(size=4000, mean=50.0, deviation=15.0)
CLUMP = _NormalDraws(size=150, mean=72.0, deviation=1.0)
GAP = _PlantedGap(low=38.0, high=41.0, share=0.8)

DESCRIPTION = (
    "This sample is synthetic: {} draws from a normal distribution (mean {:g}, deviation {:g}).\n"
    "Planted in it:\n"
    "  a clump of {} more values at {:g} (deviation {:g})\n"
    "  a gap from {:g} to {:g}, where {:.0%} of the values were removed\n"
    "The broad peak is a real feature too, and so are the peak left of the gap and the dip\n"
    "left of the clump, which the planting makes."
).format(*BACKGROUND, *CLUMP, *GAP)


def demo_sample() -> NDArray[np.float64]:
    """Return the sample that DESCRIPTION describes, the same on every call."""
    rng = np.random.default_rng(SEED)
    background = rng.normal(BACKGROUND.mean, BACKGROUND.deviation, BACKGROUND.size)
    clump = rng.normal(CLUMP.mean, CLUMP.deviation, CLUMP.size)
    in_gap = (background > GAP.low) & (background < GAP.high)
    removed = in_gap & (rng.random(len(background)) < GAP.share)
    return np.concatenate([background[~removed], clump])
