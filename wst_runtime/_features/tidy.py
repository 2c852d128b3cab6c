"""Leave out the rows that only repeat what others say, and add the hollows between bumps.

Each rule names the case that it is for. `benchmarks/rules.py` measures what each is worth.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wst_runtime._features.atoms import Atom, atom_of
from wst_runtime._features.claims import Claims
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import CLEAR_SCORE, NARROWER, SETTLED, SURE
from wst_runtime._features.rows import Row, holds, neighbours
from wst_runtime._significance.scores import TYPICAL_THRESHOLD

_WING = 2  # in radii: how far a line or a notch reaches from its middle


def tidy(counter: BoxCounter, claims: Claims, rows: list[Row]) -> list[Row]:
    """Return the rows that are worth listing."""
    rows = [row for row in rows if not _is_idle_turn(counter, row, rows)]
    rows = [row for row in rows if not spans_a_deep_valley(counter, row, rows)]
    rows = [row for row in rows if not any(_is_part(counter, row, host) for host in rows)]
    return [*rows, *hollows_between_bumps(counter, claims, rows)]


def is_ground(counter: BoxCounter, row: Row, rows: list[Row]) -> bool:
    """Return whether a derived turn is only the level ground that lines or a notch lie on.

    This is for the stretch between two narrow lines, and that from a notch to a bound. On a circle
    it is also for what lies opposite a lone peak or notch, where there must be a turn.
    """
    left, right = neighbours(counter, row, rows)
    if left is not None and left is right:
        return row.atom.sign < 0 or not left.derived
    if row.atom.sign > 0 and left is not None and right is not None:
        return False
    before, after = (None if each is None else each.atom for each in (left, right))
    return _is_level_between(counter, before, after)


def agrees_with_reference(counter: BoxCounter, row: Row) -> bool:
    """Return whether a derived turn is no clear excess over the reference, or no clear deficit.

    This is for the stretch between two excesses, or two deficits, where the samples agree.
    """
    if counter.reference is None:
        return False
    box = counter.boxes(row.atom.position - row.radius, row.atom.position + row.radius)
    return bool(row.atom.sign * box.departure() <= CLEAR_SCORE)


def spans_a_deep_valley(counter: BoxCounter, row: Row, rows: list[Row]) -> bool:
    """Return whether a bump's extent holds a wide valley that is under half as dense as it.

    This is for separate populations in coarse bins, which a wavelet can only see as one.
    """
    atom = row.atom
    if not atom.is_bend or atom.sign < 0 or row.turn or counter.reference is not None:
        return False
    core = counter.boxes(atom.position - atom.radius, atom.position + atom.radius)
    for other in rows:
        valley = other.turn
        if valley is None or valley.sign > 0 or not _may_change(other, row):
            continue
        is_inside = abs(counter.sample.offset(valley.position, atom.position)) < atom.radius
        is_wide = NARROWER * (valley.high - valley.low) > atom.radius
        if not (is_inside and is_wide):
            continue
        if 2 * counter.boxes(valley.low, valley.high).density < core.density:
            return True
    return False


def is_flank(counter: BoxCounter, step: Atom, host: Row) -> bool:
    """Return whether a step is the side of a bump or a hollow.

    This is for any peak or valley, which must rise on one side and fall on the other. A far wider
    step is the side of its wings if it has them on both sides; otherwise it is a step under it.
    """
    if 2 * step.radius <= host.radius or not _leads_to(counter, step, host):
        return False
    if step.radius < NARROWER * host.radius:
        return True
    edges = host.atom.position + np.array([-2, -1, 1, 2]) * step.radius
    left, core, right = counter.boxes(edges[:-1], edges[1:]).density
    contrasts = host.atom.sign * (core - np.array([left, right]))
    return bool(contrasts.min() > contrasts.mean() / 2)


def is_wall(counter: BoxCounter, step: Atom, host: Row) -> bool:
    """Return whether a sharp step is the side of a line or a notch.

    This is for one with sheer sides, as an empty stretch has. A plateau that holds over a quarter
    of the sample keeps its edges, which are features of their own.
    """
    atom = host.atom
    is_narrower = step.radius <= host.radius / 2
    if not (step.is_sharp and is_narrower and atom.two_sided and _leads_to(counter, step, host)):
        return False
    core = counter.boxes(atom.position - atom.radius, atom.position + atom.radius)
    return bool(NARROWER * core.mass < counter.sample.n)


def is_twin(counter: BoxCounter, bend: Atom, host: Row) -> bool:
    """Return whether a bend holds the turn that a surer row of about its size stands for.

    This is for a flat top or a flat valley, of which a second test sees a part.
    """
    if host.turn is None or host.log_fap > bend.log_fap:
        return False
    is_like_size = 1 / NARROWER < bend.radius / host.radius < NARROWER
    return is_like_size and holds(counter, bend, host.turn)


def hollows_between_bumps(counter: BoxCounter, claims: Claims, rows: list[Row]) -> Iterator[Row]:
    """Yield the hollow between two settled bumps of like size, as sure as the weakest of the three.

    This is for a second population with no proved valley. The pursuit takes the hollow for the side
    lobe of the two bumps, but it is what tells a reader that there are two.
    """
    bends = [row.atom for row in rows if row.atom.is_bend and row.log_fap <= SETTLED]
    hollows = claims.is_bend & (claims.sign < 0) & (claims.log_fap <= SETTLED)
    for left, right in pairwise(sorted(bends, key=lambda atom: atom.position)):
        narrow, wide = sorted((left.radius, right.radius))
        if left.sign < 0 or right.sign < 0 or NARROWER * narrow < wide:
            continue
        room = np.minimum(claims.position - left.position, right.position - claims.position)
        between = np.flatnonzero(hollows & (room > claims.radius / 2))
        if len(between) and not _is_level_between(counter, left, right):
            best = int(between[claims.priority(1.0)[between].argmax()])
            atom = atom_of(claims, best, max(claims.log_fap[best], left.log_fap, right.log_fap))
            yield Row(atom, atom.radius, derived=True)


def _is_idle_turn(counter: BoxCounter, row: Row, rows: list[Row]) -> bool:
    """Return whether a row is a derived turn that says nothing beyond what its neighbours do."""
    return row.derived and (agrees_with_reference(counter, row) or is_ground(counter, row, rows))


def _is_part(counter: BoxCounter, row: Row, host: Row) -> bool:
    """Return whether a row that stands for no turn only says what a bump or a hollow does."""
    if row.turn is not None or not host.atom.is_bend or not _may_change(host, row):
        return False
    if row.atom.is_bend:
        return is_twin(counter, row.atom, host)
    return is_flank(counter, row.atom, host) or is_wall(counter, row.atom, host)


def _may_change(row: Row, other: Row) -> bool:
    """Return whether a row is listed wherever the other would be, or is beyond doubt."""
    return row.log_fap <= max(other.log_fap, SURE)


def _leads_to(counter: BoxCounter, step: Atom, host: Row) -> bool:
    """Return whether a step is within a bend's wing, and goes up to a bump or down to a hollow."""
    offset = counter.sample.offset(host.atom.position, step.position)
    inward = offset * host.atom.sign * step.sign
    return bool(0 < inward < _WING * host.radius + step.radius)


def _is_level_between(counter: BoxCounter, left: Atom | None, right: Atom | None) -> bool:
    """Return whether level ground lies between two lines or notches, or from one to a bound.

    It must be longer than their wings, its thirds must agree, and it must hold more points than
    either line does.
    """
    atoms = [atom for atom in (left, right) if atom is not None]
    if not atoms or not all(atom.two_sided for atom in atoms):
        return False
    start, stop = counter.sample.bounds
    if left is not None:
        start = left.position + _WING * left.radius
    if right is not None:
        stop = right.position - _WING * right.radius
    if counter.sample.periodic and left is not None and right is not None:
        stop -= np.floor(right.position - left.position)
    centre, wing = np.array([(atom.position, _WING * atom.radius) for atom in atoms]).T
    if not wing.max() < stop - start < np.inf:
        return False
    edges = np.linspace(start, stop, 4)
    thirds = counter.boxes(edges[:-1], edges[1:])
    if thirds.take(np.s_[:, None]).score_above(thirds).max() > TYPICAL_THRESHOLD:
        return False
    is_line = np.array([atom.sign > 0 for atom in atoms])
    in_lines = counter.boxes(centre - wing, centre + wing).mass[is_line]
    return bool(thirds.mass.sum() > in_lines.max(initial=0))
