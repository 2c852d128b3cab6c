"""Save and load the counts against a reference, and the notes on a fitted ground."""

import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from wst_runtime._output.archive import Json, read_array
from wst_runtime._report.line_records import GroundNotes, Outcome, WindowCounts
from wst_runtime._significance.count_table import CountTable

_BY_BIN = ("observed", "expected", "unit", "control_unit", "slack", "say")
_COUNT_ARRAYS = ("edges", *_BY_BIN, "scores", "squares")


def count_arrays(table: CountTable) -> dict[str, np.ndarray]:
    """Return the arrays of a table of counts, by their names in the archive."""
    return {f"counts/{name}": getattr(table, name) for name in _COUNT_ARRAYS}


def reference_entries(outcome: Outcome) -> Json:
    """Return the entries of the header on the counts and on the ground."""
    in_window, ground = outcome.window_counts, outcome._ground
    return {
        "counts": outcome._counts is not None,
        "window_counts": None if in_window is None else asdict(in_window),
        "ground": None if ground is None else _ground_entry(ground),
    }


def read_reference_fields(archive: zipfile.ZipFile, header: Json) -> dict[str, Any]:
    """Return the fields of an outcome that those entries give. Earlier releases wrote none."""
    return {
        "window_counts": _read_window_counts(header.get("window_counts")),
        "_ground": _read_ground(header.get("ground")),
        "_counts": _read_counts(archive) if header.get("counts") else None,
    }


def _ground_entry(ground: GroundNotes) -> Json:
    """Return the entry of the notes on a fitted ground."""
    return {
        "smooth": ground.is_smooth,
        "lines": [list(ends) for ends in ground.lines],
        "peaks": [list(peak) for peak in ground.peaks],
        "unsearched": ground.unsearched,
    }


def _read_ground(entry: Json | None) -> GroundNotes | None:
    """Return the notes on a fitted ground that an entry holds, if there is an entry."""
    if entry is None:
        return None
    return GroundNotes(
        is_smooth=bool(entry["smooth"]),
        lines=tuple((float(low), float(high)) for low, high in entry["lines"]),
        peaks=tuple((float(position), float(radius)) for position, radius in entry["peaks"]),
        unsearched=int(entry["unsearched"]),
    )


def _read_window_counts(entry: Json | None) -> WindowCounts | None:
    """Return the count in the window that an entry holds, if there is an entry."""
    if entry is None:
        return None
    return WindowCounts(*(float(entry[key]) for key in ("observed", "expected", "expected_error")))


def _read_counts(archive: zipfile.ZipFile) -> CountTable:
    """Return the table of counts in an archive, whose arrays must agree in shape."""
    table = CountTable(**{name: read_array(archive, f"counts/{name}") for name in _COUNT_ARRAYS})
    bins = table.edges.size - 1
    by_bin_agree = all(getattr(table, name).shape == (bins,) for name in _BY_BIN)
    if not by_bin_agree or table.scores.shape != (table.squares.size, bins):
        raise ValueError("the arrays of counts differ in shape")
    return table
