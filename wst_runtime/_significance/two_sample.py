"""The score of a sample against a control, and the domain in which it can be trusted."""

from dataclasses import replace

from wst_generated.two_sample import control_factor
from wst_runtime._engine.difference import Difference
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.sample import Sample
from wst_runtime._significance.scores import (
    TYPICAL_THRESHOLD,
    Scores,
    near_samples,
    root_scores,
    unseen_weight,
)
from wst_runtime._significance.summand_range import two_sample_range
from wst_runtime._types import Mask


def two_sample_scores(grid: Grid, control: Sample, field: Difference, usable: Mask) -> Scores:
    """Return the signed root of the likelihood ratio for two equal transforms, where trusted.

    Either sample may hold a value that has not been seen.
    """
    sample, wavelet = grid.sample, field.wavelet
    weight = unseen_weight(grid, field)
    control_weight = unseen_weight(replace(grid, sample=control), field)
    control_weight = control_weight * abs(control_factor(sample.n, control.n))
    summand_range = two_sample_range(
        field.common_mean, wavelet.lowest, wavelet.highest, weight, control_weight
    )
    trusted = usable & summand_range.lets_score_reach(TYPICAL_THRESHOLD, field.pooled_square)
    if not sample.periodic:
        trusted &= near_samples(grid, [sample, control])
    return root_scores(grid, field, summand_range, trusted)
