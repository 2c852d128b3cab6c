"""Turn a histogram's bins into rows: a centre, a count and perhaps a weight for each.

A bin whose weights have the sum S and the sum of squares V is as noisy as S²/V equal weights
(Bohm and Zech 2014, Nucl. Instrum. Methods A 748, 1). That number is rounded down to a count, so
the sum is kept and the noise is never understated.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._errors import SCALED_HISTOGRAM_REMEDY, InputError
from wst_runtime._input.containers import Values
from wst_runtime._input.histogram import Histogram, HistogramAxis
from wst_runtime._types import Floats, Mask

_SINGLE_PRECISION = 1e-6  # relative: the round-off of a bin, which ROOT may store in 32 bits
_FEWEST_MULTIPLES = 20  # different counts, which are all even by chance once in a million times
_DEEPEST_DEFICIT = 5  # standard deviations by which noise alone may take a bin below zero


@dataclass(frozen=True, eq=False)
class Tally:
    """A histogram as rows, one for each bin."""

    axes: tuple[HistogramAxis, ...]
    """The axes, without their bins of underflow and overflow."""
    columns: tuple[Values, ...]
    """The centre of each row's bin along each axis."""
    counts: Floats
    weights: Floats | None
    dropped: Counter[str]
    """The number of entries in underflow and in overflow."""
    warnings: tuple[str, ...]


def tally(histogram: Histogram, what: str) -> Tally:
    """Return the rows of a histogram. `what` names it in messages."""
    axes, inner, flows = _without_flow(histogram)
    contents, variances = histogram.contents, histogram.variances
    if variances is None or np.allclose(variances, contents, rtol=_SINGLE_PRECISION, atol=0):
        counts, weights = _checked_counts(contents[inner], what), None
        warnings = _unknown_variance_warnings(histogram, what)
        entries = contents
    else:
        _check_weighted(contents[inner], variances[inner], what)
        sums, squares, merged = _merge_weak_bins(contents[inner], variances[inner])
        counts = _whole_entries(sums, squares)
        weights = _mean_weights(sums, counts)
        warnings = _merging_warnings(merged, what)
        entries = np.maximum(_whole_entries(contents, variances), variances > 0)

    centres = [axis.centres for axis in axes]
    grids = np.meshgrid(*(each.data for each in centres), indexing="ij")
    lost = {reason: round(np.abs(entries[bins]).sum()) for reason, bins in flows.items()}
    return Tally(
        axes=axes,
        columns=tuple(
            replace(each, data=grid.ravel(), missing=None)
            for each, grid in zip(centres, grids, strict=True)
        ),
        counts=counts.ravel(),
        weights=None if weights is None else weights.ravel(),
        dropped=+Counter(lost),  # without the zeros
        warnings=warnings,
    )


def _without_flow(
    histogram: Histogram,
) -> tuple[tuple[HistogramAxis, ...], tuple[slice, ...], dict[str, Mask]]:
    """Return the axes of the finite bins, the slices of those bins, and which others are which.

    A bin that is below one axis and above another counts as underflow.
    """
    axes, inner, from_first_finite = [], [], []
    for axis in histogram.axes:
        edges = axis.edges.data
        first, last = int(np.isinf(edges[0])), len(edges) - 1 - int(np.isinf(edges[-1]))
        axes.append(replace(axis, edges=replace(axis.edges, data=edges[first : last + 1])))
        inner.append(slice(first, last))
        from_first_finite.append(slice(first, None))
    underflow, overflow = np.ones((2, *histogram.contents.shape), dtype=bool)
    underflow[tuple(from_first_finite)] = False
    overflow[tuple(inner)] = False
    return tuple(axes), tuple(inner), {"underflow": underflow, "overflow": overflow & ~underflow}


def _checked_counts(contents: Floats, what: str) -> Floats:
    """Return the contents of a histogram without variances, and refuse any but plain counts."""
    wrong = (contents != np.floor(contents)) | (contents < 0)
    if wrong.any():
        raise InputError(
            f"The {what} is a histogram with no variances, and one of its bins holds "
            f"{contents[wrong][0]:g}, which is not a count. {SCALED_HISTOGRAM_REMEDY}"
        )
    distinct = np.unique(contents).astype(np.int64)
    factor = np.gcd.reduce(distinct)
    if factor > 1 and len(distinct) > _FEWEST_MULTIPLES:
        raise InputError(
            f"The {what} is a histogram with no variances, and all of its bins hold multiples of "
            f"{factor}, so it was scaled. {SCALED_HISTOGRAM_REMEDY}"
        )
    return contents


def _unknown_variance_warnings(histogram: Histogram, what: str) -> tuple[str, ...]:
    """Warn if whole numbers were taken as counts, though their library does not vouch for that."""
    if not histogram.may_be_weighted:
        return ()
    return (
        f"The {what} is a histogram that has lost its variances, as after weights, scaling or "
        "adding. Its bins were taken as plain counts. If they are not, the FAPs are wrong: fill "
        "one with the Weight storage.",
    )


def _check_weighted(sums: Floats, squares: Floats, what: str) -> None:
    """Refuse a weighted histogram that cannot be a noisy picture of a density."""
    exact = (sums != 0) & (squares == 0)
    if exact.any():
        raise InputError(
            f"The {what} is a histogram in which a bin holds {sums[exact][0]:g} with a variance "
            f"of 0. {SCALED_HISTOGRAM_REMEDY}"
        )
    negative = sums < -_DEEPEST_DEFICIT * np.sqrt(squares)
    if negative.any():
        raise InputError(
            f"The {what} is a histogram in which a bin holds {sums[negative][0]:g}, further below "
            "zero than its noise explains, so it shows no density. If it is a difference, pass "
            "its two parts as the sample and the control."
        )
    if squares.any() and not _is_worth_an_entry(sums.sum(), squares.sum()):
        raise InputError(
            f"The {what} is a histogram whose total is not above its noise. If it is a "
            "difference, pass its two parts as the sample and the control."
        )


def _is_worth_an_entry(sums: Floats, squares: Floats) -> Mask:
    """Return which sums of weights are positive and no noisier than a single entry."""
    return (sums > 0) & (_whole_entries(sums, squares) >= 1)


def _whole_entries(sums: Floats, squares: Floats) -> Floats:
    """Return the most equal weights that have these sums, and at least these variances."""
    ratios = np.divide(sums, np.sqrt(squares), out=np.zeros_like(sums), where=squares > 0)
    return np.floor(ratios**2 * (1 + _SINGLE_PRECISION))


def _merge_weak_bins(sums: Floats, squares: Floats) -> tuple[Floats, Floats, int]:
    """Add each bin that is worth less than one entry to the nearest that is worth more.

    Only weights of both signs make such a bin. The totals are kept. Return the new sums and sums
    of squares, and the number of bins that were emptied.
    """
    sums, squares = sums.copy(), squares.copy()
    occupied_before = np.count_nonzero(squares)
    while (weak := (squares > 0) & ~_is_worth_an_entry(sums, squares)).any():
        from scipy.ndimage import distance_transform_edt

        takers = (squares > 0) & ~weak
        if not takers.any():
            takers.flat[sums.argmax()], weak.flat[sums.argmax()] = True, False
        nearest = distance_transform_edt(~takers, return_distances=False, return_indices=True)
        for amounts in (sums, squares):
            np.add.at(amounts, tuple(nearest[:, weak]), amounts[weak])
            amounts[weak] = 0
    return sums, squares, int(occupied_before - np.count_nonzero(squares))


def _merging_warnings(merged: int, what: str) -> tuple[str, ...]:
    """Warn if any bins were added to others."""
    if not merged:
        return ()
    return (
        f"In {merged} of the {what}'s bins the weights nearly cancel, or are negative in sum. Each "
        "was added to the nearest bin that has more. Wider bins avoid that.",
    )


def _mean_weights(sums: Floats, counts: Floats) -> Floats | None:
    """Return the weight of each bin's entries, or None if the histogram is only scaled."""
    occupied = counts > 0
    weights = sums[occupied] / counts[occupied]
    if np.allclose(weights, weights[:1], rtol=2 * _SINGLE_PRECISION, atol=0):
        return None
    return np.divide(sums, counts, out=np.ones_like(sums), where=occupied)
