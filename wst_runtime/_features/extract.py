"""List the features of a search. docs/features.md describes each step."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._features.claims import Claims
from wst_runtime._features.count_claims import count_claims
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.measure import measure
from wst_runtime._features.pursuit import pursue
from wst_runtime._features.rows import Row, make_rows
from wst_runtime._features.scan import Scan
from wst_runtime._features.tidy import tidy
from wst_runtime._features.turns import find_turns
from wst_runtime._features.wavelet_claims import wavelet_claims
from wst_runtime._significance.search import Search
from wst_runtime._significance.window import in_window
from wst_runtime._types import Floats


@dataclass(frozen=True)
class Findings:
    """What a search found, in internal coordinates."""

    features: list[Row]
    """The rows that are listed at the FAP that was asked for."""
    log_fap: float
    """The log FAP of the strongest departure that any test found."""
    peak_log_faps: list[float]
    """The log FAPs of "at least 1, 2, … peaks"."""
    peak_rows: list[Row]
    """One row for each peak that has any, listed or not."""
    slopes: Claims
    """The significant rises and falls of the wavelets."""


def find_features(search: Search, log_fap: float, borders: Floats | None) -> Findings:
    """Make the table, and then keep and name its rows at the level `log_fap`.

    `borders` are those of the bins to which the values were rounded, if they were.
    """
    counter = BoxCounter(search, borders)
    claims = Claims.joined([*wavelet_claims(search), *count_claims(search)])
    atoms = pursue(search, counter, claims)
    turns = find_turns(counter, Scan(search, counter), atoms)
    rows = tidy(counter, claims, make_rows(counter, atoms, turns.listed))
    rows = [row for row in measure(search, counter, rows, log_fap) if _is_in_window(search, row)]

    peak_rows = [row for row in rows if row.turn is not None and row.turn.sign > 0]
    peak_log_faps = turns.peak_log_faps
    if search.window is not None:
        peak_log_faps = sorted(row.turn_log_fap for row in peak_rows)
    is_slope = ~claims.is_bend & ~claims.counted & (claims.log_fap <= log_fap)
    return Findings(
        features=[replace(row, level=log_fap) for row in rows if row.log_fap <= log_fap],
        log_fap=min([search.log_fap, *(row.log_fap for row in rows)]),
        peak_log_faps=peak_log_faps,
        peak_rows=peak_rows,
        slopes=claims.take(is_slope),
    )


def _is_in_window(search: Search, row: Row) -> bool:
    """Return whether a row lies within two of its errors of the stretch that was searched."""
    position, periodic = np.array(row.position), search.grid.sample.periodic
    return bool(in_window(search.window, position, 2 * row.position_error, periodic))
