"""Make the table of a hunt: its lines from the whole sample, and other rows from the rest."""

from dataclasses import replace

import numpy as np

from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.extract import Findings, find_rows, listed
from wst_runtime._features.levels import SURE
from wst_runtime._features.measure import measure
from wst_runtime._features.rows import Row
from wst_runtime._reference.hunt import Hunt, MaskedLine
from wst_runtime._types import Floats


def hunt_findings(hunt: Hunt, log_fap: float, borders: Floats | None) -> Findings:
    """Return what a hunt found, with its rows kept and named at the level `log_fap`."""
    rest = find_rows(hunt.rest, log_fap, borders)
    if not hunt.lines:
        return listed(hunt.rest, rest, log_fap)
    shown = find_rows(hunt.shown, log_fap, borders)
    periodic = hunt.shown.grid.sample.periodic
    in_lines = [
        row for row in shown.rows if any(_is_of(row, line, periodic) for line in hunt.lines)
    ]
    for number, line in enumerate(hunt.lines):
        is_wing = any(_adjoins(line, earlier) for earlier in hunt.lines[:number])
        if not is_wing and line.atom.source in hunt.shown.layers and line.atom.log_fap < 0:
            in_lines = _with_discovery(in_lines, line, periodic)

    counter = BoxCounter(hunt.shown, borders)
    in_lines = measure(hunt.shown, counter, in_lines, log_fap)
    masks = hunt.ground.lines
    others = [row for row in rest.rows if not masks.hold(_place(row, periodic))]
    return listed(hunt.first, replace(shown, rows=[*in_lines, *others]), log_fap)


def _place(row: Row, periodic: bool) -> Floats:
    """Return the middle of a row's extent; on a circle, in the first turn."""
    return np.array(row.atom.position % 1 if periodic else row.atom.position)


def _is_of(row: Row, line: MaskedLine, periodic: bool) -> bool:
    """Return whether a row lies in a line's mask, and is a step or a bend of that line's sign."""
    is_alike = not row.atom.is_bend or row.atom.sign == line.atom.sign
    return is_alike and bool(line.mask.hold(_place(row, periodic)))


def _adjoins(line: MaskedLine, other: MaskedLine) -> bool:
    """Return whether two lines have one sign, and masks that meet."""
    do_meet = len(line.mask | other.mask) < len(line.mask) + len(other.mask)
    return do_meet and line.atom.sign == other.atom.sign


def _with_discovery(rows: list[Row], line: MaskedLine, periodic: bool) -> list[Row]:
    """Return the rows with the test that found a line, in place of those in its mask if need be.

    A mask that was chosen by looking must not make a weak line look surer. Nor does it make a line
    less sure, though the ground is less well known within it.
    """
    found = line.atom
    own = [row for row in rows if _is_of(row, line, periodic)]
    best = min(own, key=lambda row: row.log_fap, default=None)
    if best is None or best.log_fap > SURE:
        others = [row for row in rows if row not in own]
        return [*others, Row(found, found.radius, turn_log_fap=found.log_fap)]
    if not best.atom.is_bend:
        return rows
    departure = min(best.atom.departure_log_fap, found.log_fap)
    atom = replace(best.atom, log_fap=min(best.log_fap, found.log_fap), departure_log_fap=departure)
    backed = replace(best, atom=atom, turn_log_fap=min(best.turn_log_fap, departure))
    return [backed if row is best else row for row in rows]
