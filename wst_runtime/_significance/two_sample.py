"""The score of a sample against a control, and the domain in which it can be trusted."""

from dataclasses import replace

import numpy as np

from wst_generated.two_sample import control_factor
from wst_runtime._engine.difference import Difference
from wst_runtime._engine.grid import Grid
from wst_runtime._engine.sample import Sample
from wst_runtime._significance.scores import TYPICAL_THRESHOLD, Scores, signed_root, unseen_weight
from wst_runtime._types import Mask


def two_sample_scores(grid: Grid, control: Sample, field: Difference, usable: Mask) -> Scores:
    """As `likelihood_scores`, where either sample may hold a value that has not been seen."""
    sample, wavelet = grid.sample, field.wavelet
    own, other = (unseen_weight(replace(grid, sample=each), field) for each in (sample, control))
    other = other * abs(control_factor(sample.n, control.n))
    down = np.maximum(field.common_mean - wavelet.lowest, 0)
    up = np.maximum(wavelet.highest - field.common_mean, 0)
    # The control's values count with the opposite sign.
    below, above = np.maximum(down * own, up * other), np.maximum(up * own, down * other)
    trusted = usable & (field.pooled_square >= (TYPICAL_THRESHOLD * np.maximum(below, above)) ** 2)
    if not sample.periodic:
        first = min(sample.cells.index[0], control.cells.index[0]) * sample.cells.width
        last = (max(sample.cells.index[-1], control.cells.index[-1]) + 1) * sample.cells.width
        trusted &= np.maximum(first - grid.position, grid.position - last) < grid.scale / 4
    total = field.residual[trusted] * sample.n
    opposite = np.where(total > 0, below[trusted], above[trusted])
    score = np.zeros(trusted.shape)
    second, third, fourth = (power[trusted] for power in field.powers)
    score[trusted] = signed_root(total, second, third, fourth, opposite)
    return Scores(score, trusted)
