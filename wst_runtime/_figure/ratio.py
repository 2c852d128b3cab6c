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
_BINS_IN_A_FEATURE = 3  # across the narrowest clump or gap
_FEWEST_VALUES = 8  # in a bin, so that its error bar says something
_LEAST_SHARE = 1 / 300  # of the values in view: sparser bins would set the range of the panel


@dataclass(frozen=True, eq=False)
class Ratio:
    """The ratio of the sample to its reference in each bin, with an interval of uncertainty."""

    edges: Floats
    value: Floats
    """The ratio: 0 where the sample has nothing, and infinite where the reference has nothing."""
    low: Floats
    """The lower end of the score interval of one standard deviation."""
    high: Floats
    """The upper end of that interval."""
    residual: Floats
    """The sample less the reference, in standard deviations of the counts."""


@dataclass(frozen=True, eq=False)
class _BinShares:
    """How a sample or a model is shared out among some bins."""

    share: Floats
    """Each bin's share of the weight."""
    squares: Floats
    """The sum of the squares of its values' shares, which is 0 for a model."""

    def take(self, bins: slice) -> "_BinShares":
        """Return the shares of these bins alone."""
        return _BinShares(self.share[bins], self.squares[bins])

    def joined(self, starts: Ints) -> "_BinShares":
        """Return the shares of the runs of bins that start at these places."""
        return _BinShares(
            np.add.reduceat(self.share, starts), np.add.reduceat(self.squares, starts)
        )

    def per_value(self, if_empty: float) -> Floats:
        """Return the share that one value stands for in each bin."""
        units = np.full(len(self.share), if_empty)
        return np.divide(self.squares, self.share, out=units, where=self.share > 0)


def binned_ratio(outcome: Outcome, view: View) -> Ratio:
    """Return the ratio of the sample to its control or null, in runs of the histogram's bins."""
    sample, control = outcome._sample, outcome._control
    edges = make_histogram(outcome, view).edges
    if outcome._is_smooth and outcome._null is not None and not sample.periodic:
        edges = np.unique(edges.clip(*outcome._null.edges[[0, -1]]))  # it does not reach beyond
    own = _sample_shares(sample, edges)
    if control is None:
        assert outcome._null is not None
        other = _model_shares(outcome._null, edges, sample.periodic)
        size = sample.effective_n
    else:
        other = _sample_shares(control, edges)
        size = min(sample.effective_n, control.effective_n)

    filled = np.flatnonzero(own.share + other.share > 0)
    if len(filled):
        first, end = filled[0], filled[-1] + 1
        edges = edges[first : end + 1]
        own, other = own.take(slice(first, end)), other.take(slice(first, end))
    starts = _run_starts(edges, np.maximum(own.share, other.share) * size, view)
    edges = np.append(edges[starts], edges[-1])
    own, other = own.joined(starts), other.joined(starts)

    # In an empty bin a value stands for as much as it does in the whole sample.
    own_unit = own.per_value(if_empty=1 / sample.effective_n)
    other_unit = other.per_value(if_empty=0.0 if control is None else 1 / control.effective_n)
    return _ratio_with_interval(edges, own.share, own_unit, other.share, other_unit)


def _ratio_with_interval(
    edges: Floats, a: Floats, a_unit: Floats, b: Floats, b_unit: Floats
) -> Ratio:
    """Return the ratio of the shares a and b, in which one value stands for `a_unit` or `b_unit`.

    The ends r of its interval solve (a - r·b)² = r·(a_unit·b + b_unit·a): Wilson's interval, or
    Poisson's if the reference is exact.
    """
    middle = a * b + (a_unit * b + b_unit * a) / 2
    far = middle + np.sqrt(np.maximum(middle**2 - (a * b) ** 2, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = (a - b) / np.sqrt(a_unit * b + b_unit * a)
        return Ratio(edges, a / b, low=a * a / far, high=far / (b * b), residual=residual)


def _sample_shares(sample: Sample, edges: Floats) -> _BinShares:
    """Return how the weight of a sample or a control is shared out among the bins."""
    cumulative, cells = Cumulative(sample), sample.cells
    is_weighted = len(cells.moments) > 1
    cell_squares = cells.moments[1, :, 0] if is_weighted else cells.mass
    weights = np.diff(cumulative.below(edges, cells.mass)).clip(min=0)
    squares = np.diff(cumulative.below(edges, cell_squares)).clip(min=0)
    return _BinShares(weights / sample.n, squares / sample.n**2)


def _model_shares(null: NullTable, edges: Floats, periodic: bool) -> _BinShares:
    """Return how the mass of a null model is shared out among the bins."""
    turns, within = np.divmod(edges, 1.0) if periodic else (0.0, edges)
    shares = np.diff(turns + np.interp(within, null.edges, null.cdf))
    return _BinShares(shares, np.zeros(len(shares)))


def _run_starts(edges: Floats, values: Floats, view: View) -> Ints:
    """Return the first bin of each run of bins that is wide enough and holds enough values."""
    features = [mark.width for mark in view.marks if mark.two_sided and mark.width > 0]
    narrowest = min(view.width / _BINS, min(features, default=np.inf) / _BINS_IN_A_FEATURE)
    fewest = max(_FEWEST_VALUES, _LEAST_SHARE * values.sum())
    through = np.append(0, np.cumsum(values))
    starts = [0]
    for end in range(1, len(values)):
        start = starts[-1]
        middle_of_next = edges[end] + (edges[end + 1] - edges[end]) / 2
        is_wide = middle_of_next - edges[start] > narrowest
        held, remaining = through[end] - through[start], through[-1] - through[end]
        if is_wide and min(held, remaining) >= fewest:
            starts.append(end)
    return np.array(starts)
