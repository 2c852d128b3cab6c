"""Recognise a histogram, and take its bins out of it.

A histogram is what numpy's or matplotlib's functions return, or any object with the UHI protocol
(https://uhi.readthedocs.io), as those of hist, boost-histogram and uproot have. None of those
libraries is imported.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.containers import Values, is_uhi, library_of
from wst_runtime._input.pairing import ReaderNotes
from wst_runtime._input.unwrap import unwrap, unwrap_any_shape
from wst_runtime._types import Floats

_UNNAMED = re.compile(r"Axis \d+")  # hist's label for an axis that was given none


@dataclass(frozen=True, eq=False)
class HistogramAxis:
    """One axis of a histogram."""

    edges: Values
    """The increasing edges of the bins, with their unit and the name of the quantity.

    An infinite edge marks a bin of underflow or overflow.
    """
    circular: bool = False

    @property
    def centres(self) -> Values:
        """The middles of the bins."""
        edges = self.edges.data
        if time := Units.of(self.edges).time:
            edges = edges.astype(time)  # so that half a day is not rounded away
        return replace(self.edges, data=edges[:-1] + np.diff(edges) / 2)


@dataclass(frozen=True, eq=False)
class Histogram:
    """The bins of a histogram of any dimension, with those of underflow and overflow."""

    axes: tuple[HistogramAxis, ...]
    contents: Floats
    """The count in each bin, or the sum of the weights in it."""
    variances: Floats | None = None
    """The sum of the squared weights in each bin, if it is known."""
    may_be_weighted: bool = False
    """Whether its library lost track of the variances, as after a weighted fill."""
    notes: ReaderNotes = field(default_factory=lambda: ReaderNotes(Counter(), ()))


def as_histogram(thing: Any, what: str) -> Histogram | None:
    """Return `thing` as a histogram, or None if it is not one. `what` names it in messages."""
    if isinstance(thing, Histogram):
        histogram: Histogram | None = thing
    elif is_uhi(thing):
        histogram = _from_uhi(thing, what)
    else:
        histogram = _from_arrays(thing, what)
    if histogram is not None:
        _check_bins(histogram, what)
    return histogram


def _check_bins(histogram: Histogram, what: str) -> None:
    """Refuse edges that do not increase, and contents or variances that are not finite."""
    for axis in histogram.axes:
        edges, missing = axis.edges.data, axis.edges.missing
        if not (edges[1:] > edges[:-1]).all() or (missing is not None and missing.any()):
            raise InputError(f"The edges of the {what}'s bins must increase, with none missing.")
    variances = np.zeros(0) if histogram.variances is None else histogram.variances
    if not (np.isfinite(histogram.contents).all() and np.isfinite(variances).all()):
        raise InputError(
            f"The {what} is a histogram with bins that are missing or not finite. Correct them, "
            "or pass a part of it that has none."
        )
    if (variances < 0).any():
        raise InputError(f"The {what} is a histogram with a negative variance. Correct that bin.")


def _from_arrays(thing: Any, what: str) -> Histogram | None:
    """Return the histogram of (counts, edges), (counts, x edges, y edges) or (counts, [both]).

    The artists that matplotlib's functions return after those are ignored.
    """
    if not isinstance(thing, tuple | list) or not 2 <= len(thing) <= 4:
        return None
    if not np.iterable(thing[0]) or isinstance(thing[0], str) or _is_drawing(thing[0]):
        return None
    counts, *edges = (part for part in thing if not _is_drawing(part))
    if len(edges) == 1 and isinstance(edges[0], tuple | list) and all(map(np.iterable, edges[0])):
        edges = list(edges[0])
    try:
        shape, lengths = np.shape(counts), tuple(len(each) for each in edges)
    except (TypeError, ValueError):  # they are not arrays, which `unwrap` will say
        return None
    if shape != tuple(length - 1 for length in lengths):
        if len(shape) == len(lengths) > 1 and shape[::-1] == tuple(k - 1 for k in lengths):
            raise InputError(
                f"The {what}'s counts must be indexed [x, y], as those of np.histogram2d are. "
                "Transpose them."
            )
        return None

    contents = unwrap_any_shape(counts, f"{what}'s counts")
    if contents.data.dtype.kind in "Mm":
        raise InputError(f"The {what}'s counts are dates or durations. Pass (counts, edges).")
    data = contents.data.astype(float)
    if contents.missing is not None:
        data[contents.missing] = np.nan
    axes = tuple(HistogramAxis(unwrap(each, f"{what}'s edges")) for each in edges)
    return Histogram(axes, data)


def _is_drawing(thing: Any) -> bool:
    """Return whether `thing` is one of matplotlib's artists, or a list of them."""
    first = thing[0] if isinstance(thing, list) and thing else thing
    return "matplotlib" in library_of(first)


def _from_uhi(thing: Any, what: str) -> Histogram:
    """Return the histogram of an object with the UHI protocol."""
    if thing.kind != "COUNT":
        raise InputError(
            f"The {what} is a profile, whose bins hold means. Pass a histogram of counts."
        )
    try:
        contents, variances = thing.values(flow=True), thing.variances(flow=True)
    except TypeError:  # the protocol does not require the argument
        contents, variances = thing.values(), thing.variances()
    contents = np.asarray(contents, dtype=float)
    if contents.ndim != len(thing.axes):
        raise InputError(
            f"The {what} is a histogram with several numbers in each bin. Pass one with a single "
            "count or sum of weights."
        )
    axes = zip(thing.axes, contents.shape, strict=True)
    return Histogram(
        axes=tuple(_uhi_axis(axis, with_flow - len(axis), what) for axis, with_flow in axes),
        contents=contents,
        variances=None if variances is None else np.asarray(variances, dtype=float),
        may_be_weighted=variances is None,
    )


def _uhi_axis(axis: Any, flow_bins: int, what: str) -> HistogramAxis:
    """Return an axis of a UHI histogram, with an infinite edge for each of its flow bins."""
    bins = list(axis)
    if axis.traits.discrete:
        edges = _edges_of_integers(bins, what)
    else:
        edges = [bins[0][0], *(upper for _, upper in bins)]
    has_underflow = flow_bins == 2 or (flow_bins == 1 and getattr(axis.traits, "underflow", False))
    if has_underflow:
        edges = [-np.inf, *edges]
    if flow_bins > has_underflow:
        edges = [*edges, np.inf]
    values = Values(np.array(edges, dtype=float), name=_uhi_name(axis))
    return HistogramAxis(values, circular=bool(axis.traits.circular))


def _edges_of_integers(labels: Sequence[Any], what: str) -> list[float]:
    """Return the edges halfway between successive whole numbers, and refuse other labels."""
    values = np.array(labels)
    if values.dtype.kind not in "iu" or (np.diff(values) != 1).any():
        raise InputError(
            f"The {what} is a histogram with an axis of categories, which have no distances "
            "between them. Select one category, or sum over that axis."
        )
    return [*(values - 0.5), values[-1] + 0.5]


def _uhi_name(axis: Any) -> str | None:
    """Return the label of a UHI axis, or else its name or its title in ROOT; None without any."""
    titles = [getattr(axis, "label", None), getattr(axis, "name", None)]
    if "uproot" in library_of(axis):
        titles = [axis.member("fTitle")]
    for title in titles:
        if title and not _UNNAMED.fullmatch(str(title)):
            return str(title)
    return None
