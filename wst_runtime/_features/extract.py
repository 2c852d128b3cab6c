"""List the features of a search. docs/features.md describes each step."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._features.bells import with_bells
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


@dataclass(frozen=True)
class Candidates:
    """All the rows of a search, before they are kept and named at a level."""

    rows: list[Row]
    peak_log_faps: list[float]
    claims: Claims


def find_features(
    search: Search, log_fap: float, borders: Floats | None, with_sizes: bool = True
) -> Findings:
    """Make the table, and then keep and name its rows at the level `log_fap`.

    `borders` are those of the bins to which the values were rounded, if they were.
    """
    counter = BoxCounter(search, borders)
    found = find_rows(search, counter)
    rows = measure(search, counter, found.rows, log_fap if with_sizes else None)
    return listed(search, replace(found, rows=rows), log_fap)


def find_rows(search: Search, counter: BoxCounter, only_departures: bool = False) -> Candidates:
    """Return every row of a search, before any is measured.

    With `only_departures`, a bend is an atom only if it is an excess or a deficit too.
    """
    claims = Claims.joined([*wavelet_claims(search), *count_claims(search)])
    atoms = with_bells(search, counter, pursue(search, counter, claims, only_departures))
    turns = find_turns(counter, Scan(search, counter), atoms)
    rows = tidy(counter, claims, make_rows(counter, atoms, turns.listed))
    return Candidates(rows, turns.peak_log_faps, claims)


def listed(search: Search, candidates: Candidates, log_fap: float) -> Findings:
    """Keep the rows that are in the search's window, and name them at the level `log_fap`."""
    rows, claims = [row for row in candidates.rows if _is_in_window(search, row)], candidates.claims
    peak_rows = [row for row in rows if row.turn is not None and row.turn.sign > 0]
    peak_log_faps = candidates.peak_log_faps
    if search.window is not None:
        peak_log_faps = sorted(row.turn_log_fap for row in peak_rows)
    is_slope = ~claims.is_bend & ~claims.counted & (claims.log_fap <= log_fap)
    return Findings(
        features=[replace(row, level=log_fap) for row in rows if row.log_fap <= log_fap],
        log_fap=min([search.log_fap, *(row.log_fap for row in rows)]),
        peak_log_faps=_with_surest_clump(peak_log_faps, rows),
        peak_rows=peak_rows,
        slopes=claims.take(is_slope),
    )


def _with_surest_clump(peak_log_faps: list[float], rows: list[Row]) -> list[float]:
    """Return the log FAPs of "at least 1, 2, … peaks", given that the bell's excess is one."""
    bumps = [row for row in rows if row.atom.sign > 0 and row.atom.departure_log_fap < 0]
    if not bumps:
        return peak_log_faps
    return [min([*peak_log_faps[:1], *(row.turn_log_fap for row in bumps)]), *peak_log_faps[1:]]


def _is_in_window(search: Search, row: Row) -> bool:
    """Return whether a row lies within two of its errors of the stretch that was searched."""
    position, periodic = np.array(row.position), search.grid.sample.periodic
    return bool(in_window(search.window, position, 2 * row.position_error, periodic))
