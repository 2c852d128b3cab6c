"""The ratio of the sample to its control or null model, in bins, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.sample import Sample
from wst_runtime._figure.cumulative import Cumulative
from wst_runtime._figure.histogram import make_histogram
from wst_runtime._figure.view import View
from wst_runtime._report.line_records import NullTable, Outcome
from wst_runtime._types import Floats, Ints

_BINS = 40  # across the view, unless a feature needs narrower ones
_FEWEST_VALUES = 8  # in a bin, so that its error bar says something
_LEAST_SHARE = 1 / 300  # of the values in view: sparser bins would set the range of the panel


@dataclass(frozen=True, eq=False)
class Ratio:
    edges: Floats
    value: Floats
    """0 where the sample has nothing, and infinite where the reference has nothing."""
    low: Floats
    high: Floats
    """With `low`, the score interval of one standard deviation."""


def binned_ratio(outcome: Outcome, view: View) -> Ratio:
    sample, control = outcome._sample, outcome._control
    edges = make_histogram(outcome, view).edges
    own = _shares(sample, edges)
    if control is None:
        assert outcome._null is not None
        other, size = _model_shares(outcome._null, edges, sample.periodic), sample.effective_n
    else:
        other, size = _shares(control, edges), min(sample.effective_n, control.effective_n)
    filled = np.flatnonzero(own[0] + other[0] > 0)
    if len(filled):
        first, end = filled[0], filled[-1] + 1
        edges, own, other = edges[first : end + 1], own[:, first:end], other[:, first:end]
    starts = _joined(edges, np.maximum(own[0], other[0]) * size, view)
    (a, a_square), (b, b_square) = (np.add.reduceat(each, starts, axis=1) for each in (own, other))
    # The share that one value stands for; an empty bin takes that of the whole sample.
    a_unit = np.divide(a_square, a, out=np.full(len(a), 1 / sample.effective_n), where=a > 0)
    b_unit = np.full(len(b), 0.0 if control is None else 1 / control.effective_n)
    b_unit = np.divide(b_square, b, out=b_unit, where=b > 0)
    # The ends solve (a - r·b)² = r·(a_unit·b + b_unit·a): Wilson's interval, or Poisson's if the
    # reference is exact.
    middle = a * b + (a_unit * b + b_unit * a) / 2
    far = middle + np.sqrt(np.maximum(middle**2 - (a * b) ** 2, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Ratio(np.append(edges[starts], edges[-1]), a / b, a * a / far, far / (b * b))


def _shares(sample: Sample, edges: Floats) -> Floats:
    """[0]: each bin's share of the weight; [1]: the sum of the squares of its values' shares."""
    cumulative, sums = Cumulative(sample), sample.cells.moments[:2, :, 0]
    first, second = (np.diff(cumulative.below(edges, row)).clip(min=0) for row in sums[[0, -1]])
    return np.array([first / sample.n, second / sample.n**2])


def _model_shares(null: NullTable, edges: Floats, periodic: bool) -> Floats:
    turns, within = np.divmod(edges, 1.0) if periodic else (0.0, edges)
    shares = np.diff(turns + np.interp(within, null.edges, null.cdf))
    return np.array([shares, np.zeros(len(shares))])


def _joined(edges: Floats, values: Floats, view: View) -> Ints:
    """Where each run of the histogram's bins starts that is wide enough and holds enough values."""
    widths = [mark.width / 3 for mark in view.marks if mark.two_sided and mark.width > 0]
    narrowest = min([view.width / _BINS, *widths])
    fewest = max(_FEWEST_VALUES, _LEAST_SHARE * values.sum())
    through, starts = np.append(0, np.cumsum(values)), [0]
    for end in range(1, len(values)):
        wide = edges[end] + (edges[end + 1] - edges[end]) / 2 - edges[starts[-1]] > narrowest
        if wide and min(through[end] - through[starts[-1]], through[-1] - through[end]) >= fewest:
            starts.append(end)
    return np.array(starts)
