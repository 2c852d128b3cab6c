"""Make the table of a hunt: its lines from the whole sample, and other rows from the rest."""

from dataclasses import replace

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.claims import COUNTS
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.extract import Findings, find_features, find_rows, listed
from wst_runtime._features.levels import CLEAR_SCORE, SURE
from wst_runtime._features.measure import measure
from wst_runtime._features.rows import Row
from wst_runtime._reference.hunt import Hunt
from wst_runtime._reference.masked_lines import MaskedLine
from wst_runtime._reference.masks import Masks
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats


def hunt_findings(hunt: Hunt, log_fap: float, borders: Floats | None) -> Findings:
    """Return what a hunt found, with its rows kept and named at the level `log_fap`."""
    if not hunt.lines:
        return find_features(hunt.rest, log_fap, borders)
    masks, counter = hunt.ground.lines, BoxCounter(hunt.shown, borders)
    shown = find_rows(hunt.shown, counter, only_departures=True)
    in_lines = [
        _no_surer_than_the_bell(hunt.shown, row)
        for row in shown.rows
        if _lies_in(counter, row, masks) and _departs(counter, row.atom)
    ]
    for number, line in enumerate(hunt.lines):
        is_wing = any(line.is_wing_of(earlier) for earlier in hunt.lines[:number])
        was_tested = line.atom.source in hunt.shown.layers and line.atom.log_fap < 0
        if was_tested and not is_wing and _is_on_its_side(counter, line.atom):
            in_lines = _with_discovery(counter, in_lines, line)

    rest = find_rows(hunt.rest, BoxCounter(hunt.rest, borders))
    others = [row for row in rest.rows if not _lies_in(counter, row, masks)]
    rows = measure(hunt.shown, counter, [*in_lines, *others], log_fap)
    return listed(hunt.first, replace(shown, rows=rows), log_fap)


def _lies_in(counter: BoxCounter, row: Row, masks: Masks) -> bool:
    """Return whether the middle of a row's extent lies in one of the masks."""
    middle = row.atom.position
    return bool(masks.hold(np.array(middle % 1 if counter.sample.periodic else middle)))


def _departure(counter: BoxCounter, atom: Atom) -> float:
    """Return the score of the count in a bend's core against the ground, in its direction."""
    core = counter.boxes(atom.position - atom.radius, atom.position + atom.radius)
    return atom.sign * float(core.departure())


def _departs(counter: BoxCounter, atom: Atom) -> bool:
    """Return whether an atom is a clear excess, a clear deficit, or a step that a wavelet found.

    This is for the valley between two lines, which lies above the ground and is no feature.
    """
    if not atom.is_bend:
        return atom.source != COUNTS
    return _departure(counter, atom) > CLEAR_SCORE


def _is_on_its_side(counter: BoxCounter, atom: Atom) -> bool:
    """Return whether what was found against an earlier ground still departs from the last one."""
    return _departure(counter, atom) > 1


def _no_surer_than_the_bell(shown: Search, row: Row) -> Row:
    """Return a row that plain counts found, with no smaller a FAP than a bell of its size gives.

    The counts take the ground as exact, but under a line it is only bridged.
    """
    layer, atom = shown.bell, row.atom
    if layer is None or atom.source != COUNTS:
        return row
    wavelet = layer.field.wavelet
    scale = np.array([atom.radius / wavelet.lobe])
    rows, columns, exists = shown.grid.nearest(scale, np.array([atom.position]))
    if not (exists & layer.trusted[rows, columns]).all():
        return row
    score = np.maximum(atom.sign * layer.score[rows, columns], 0)
    log_fap = max(row.log_fap, float(shown.map_log_fap(wavelet.name, score, columns)[0]))
    return _with_fap(row, log_fap, max(row.turn_log_fap, log_fap))


def _with_discovery(counter: BoxCounter, rows: list[Row], line: MaskedLine) -> list[Row]:
    """Return the rows with the test that found a line, in place of its own rows if it is weak.

    A mask that was chosen by looking must not make a weak line look surer. Nor does it make a line
    less sure, though the ground is less well known within it.
    """
    found = line.atom
    inside = [row for row in rows if _lies_in(counter, row, line.mask)]
    own = [row for row in inside if not row.atom.is_bend or row.atom.sign == found.sign]
    best = min(own, key=lambda row: row.log_fap, default=None)
    if best is None or max(best.log_fap, found.log_fap) > SURE:
        others = [row for row in rows if row not in own]
        return [*others, Row(found, found.radius, turn_log_fap=found.log_fap)]
    if not best.atom.is_bend:
        return rows
    backed = _with_fap(
        best, min(best.log_fap, found.log_fap), min(best.turn_log_fap, found.log_fap)
    )
    return [backed if row is best else row for row in rows]


def _with_fap(row: Row, log_fap: float, turn_log_fap: float) -> Row:
    """Return a row with other FAPs for its being a feature, and for its being a clump or a gap."""
    atom = replace(row.atom, log_fap=log_fap, departure_log_fap=turn_log_fap)
    return replace(row, atom=atom, turn_log_fap=turn_log_fap)
