"""Read a histogram from a file: an object in ROOT, or any table of edges and counts."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._errors import DESELECTED, InputError
from wst_runtime._input.containers import Values
from wst_runtime._input.histogram import Histogram, HistogramAxis
from wst_runtime._input.pairing import ReaderNotes
from wst_runtime._reading import names, root
from wst_runtime._reading.driver import Selection, about_file, read_sample
from wst_runtime._reading.formats import open_tables
from wst_runtime._reading.records import Array, Options
from wst_runtime._reading.source import open_source
from wst_runtime._report.numbers import describe_counts

_TOUCHING = 0.02  # of a width: how nearly bins printed with few digits must meet


@dataclass(frozen=True)
class BinColumns:
    """The columns of a table that has one row for each bin. None means: find out from the file."""

    edges: Sequence[str] | None
    """The columns of the lower and of the upper edges."""
    counts: str | None
    errors: str | None
    """The column of the standard deviations of counts that are weighted or scaled."""


def read_root_histogram(path: str | os.PathLike[str], name: str | None) -> Histogram | None:
    """Return the histogram with this name in a ROOT file; None for any other name or file."""
    if os.path.isdir(os.path.expanduser(path)):
        return None
    warnings: list[str] = []
    with about_file(path, warnings):
        source = open_source(path)
        histogram = (
            root.root_histogram(source, name, warnings) if root.is_root(source.head) else None
        )
    if histogram is None:
        return None
    return replace(histogram, notes=ReaderNotes(Counter(), tuple(warnings)))


def find_bin_columns(
    path: str | os.PathLike[str], known: BinColumns, options: Options
) -> BinColumns | None:
    """Return the columns of a table of bins, or None if the file holds no such table.

    Its first two columns of values are edges if each row ends where the next one starts. The counts
    are the only other column, unless they are `known`.
    """
    try:
        table = names.find_table(open_tables(path, [], options, []), options.table, None)
        numeric = [table.name(i) for i, holds_values in enumerate(table.numeric) if holds_values]
        numeric = [name for name in numeric if name in table.names]  # not pandas' row labels
        if len(numeric) < 3:
            return None
        rows = read_sample(path, numeric[0], options=options, companions={"edge": numeric[1]})
        _joined_edges(rows.values, rows.companions["edge"].values)
    except (InputError, OSError):
        return None
    others = [name for name in numeric[2:] if name != known.errors]
    if known.counts is None and len(others) != 1:
        raise InputError(
            f"{os.fspath(path)}: It is a table of bins. Choose their counts with --counts, or with "
            f"--control-counts for a control: {names.listing(others)}."
        )
    return BinColumns(numeric[:2], known.counts or others[0], known.errors)


def read_bins(
    path: str | os.PathLike[str],
    columns: BinColumns,
    options: Options,
    where: Sequence[str],
    missing: Sequence[object],
) -> Histogram:
    """Return the histogram in a table that has a row for each bin."""
    assert columns.edges is not None
    low, high = columns.edges
    companions = {"upper edge": high, "count": columns.counts, "error": columns.errors}
    rows = read_sample(
        path, low, options=options, where=where, missing=missing, companions=companions
    )
    order = np.argsort(rows.values, kind="stable")

    def in_order(column: Selection) -> Array:
        return column.values[order]

    with about_file(path, []):
        edges = _joined_edges(in_order(rows), in_order(rows.companions["upper edge"]))
    errors = rows.companions.get("error")
    warnings = list(rows.warnings)
    if lost := {reason: count for reason, count in rows.dropped.items() if reason != DESELECTED}:
        warnings.append(f"Bins left out: {describe_counts(lost)}.")
    return Histogram(
        axes=(HistogramAxis(Values(edges, unit=rows.unit, time_scale=rows.time_scale)),),
        contents=in_order(rows.companions["count"]).astype(float),
        variances=None if errors is None else in_order(errors).astype(float) ** 2,
        notes=ReaderNotes(Counter(), tuple(warnings)),
    )


def _joined_edges(lows: Array, highs: Array) -> Array:
    """Return the edges of bins in order, and refuse bins that do not follow one another."""
    if lows.dtype.kind != highs.dtype.kind and {lows.dtype.kind, highs.dtype.kind} & set("mM"):
        raise InputError("The lower and the upper edges are of different kinds. Write both alike.")
    widths = highs - lows
    if len(lows) < 2 or not (highs > lows).all():
        raise InputError(
            "A histogram needs several bins, each with its upper edge above its lower."
        )
    apart = np.flatnonzero(np.abs(lows[1:] - highs[:-1]) / widths[1:] > _TOUCHING)
    if len(apart):
        raise InputError(
            f"One bin ends at {highs[apart[0]]} and the next starts at {lows[apart[0] + 1]}. Each "
            "must start where the last ends: list empty bins too, or take one stretch with --where."
        )
    return np.append(lows, highs[-1:])
