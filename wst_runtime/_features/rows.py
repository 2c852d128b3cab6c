"""From atoms and turns to the rows of the table: one for each physical feature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wst_runtime._features.boxes import BoxCounter
from wst_runtime._features.claims import (
    CLEAR_SCORE,
    COUNTS,
    CURVATURE,
    NARROWER,
    SLOPE,
    SURE_FAP,
    Claims,
)
from wst_runtime._features.pursuit import Atom, atom_of
from wst_runtime._features.turns import Turn, placed
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Mask

_KINDS = {
    (CURVATURE, 1): ("shoulder", "clump"),
    (CURVATURE, -1): ("foot", "gap"),
    (SLOPE, 1): ("rise",),
    (SLOPE, -1): ("fall",),
}


@dataclass(frozen=True)
class Row:
    """A feature in internal coordinates."""

    atom: Atom
    """Its test is made at `atom.position`, the middle of its extent."""
    radius: float
    """Half its extent."""
    turn_log_fap: float = 0.0
    turned: bool = False
    derived: bool = False
    """Whether it follows from its neighbours, as the valley between two peaks does."""
    position: float = np.nan
    position_error: float = np.nan
    """Until it is measured, those of an even chance anywhere in the box of its turn, if any."""
    excess: tuple[float, float] | None = None
    """In points, with its error."""

    @property
    def kind(self) -> str:
        return _KINDS[self.atom.order, self.atom.sign][self.turned]


def list_rows(
    counter: BoxCounter, claims: Claims, atoms: list[Atom], turns: list[Turn], log_level: float
) -> list[Row]:
    """`atoms` are those that are significant at the log FAP `level`, best first."""
    proved = placed(counter, [turn for turn in turns if turn.log_fap <= log_level])
    rows = [_turned(counter, claims, atoms, turn, proved) for turn in proved]
    used, size = {row.atom.claim for row in rows}, len(rows)
    rows = [
        row
        for k, row in enumerate(rows)
        if not (row.derived and row.atom.sign < 0 and (counter.sample.periodic or 0 < k < size - 1))
        or not _is_ground(counter, rows[k - 1].atom, rows[(k + 1) % size].atom)
    ]
    if counter.reference is not None:  # a clump is an excess and a gap a deficit
        rows = [row for row in rows if not row.derived or _departs(counter, row)]
    if counter.sample.periodic and len(rows) == 2:  # opposite a lone peak there must be a valley
        rows = [min(rows, key=lambda row: row.radius * (1 if row.atom.sign > 0 else 2))]
    chances = {t.link.atom.claim: t.log_fap for t in turns if t.link.atom and t.log_fap > log_level}
    others = [a for a in atoms if a.claim not in used]
    rows += [Row(atom, atom.radius, chances.get(atom.claim, 0.0)) for atom in others]
    rows = [
        row
        for row in rows
        if row.turned or not any(_is_part(counter, row.atom, other, atoms) for other in rows)
    ]
    rows = rows or [Row(atom, atom.radius) for atom in atoms[:1]]
    return [*rows, *_feet(counter, claims, rows, log_level)]


def _turned(
    counter: BoxCounter, claims: Claims, atoms: list[Atom], turn: Turn, proved: list[Turn]
) -> Row:
    """A clump or a gap: the atom at the turn, or else the best bend there, or else its box."""
    offset, sign = counter.sample.offset, turn.link.sign
    opposite = np.array([other.position for other in proved if other.link.sign != sign])
    alike = np.array([other.position for other in proved if other.link.sign == sign])
    distance = np.abs(offset(claims.position, turn.position))
    clear, nearest = (
        np.abs(offset(claims.position[:, None], places)).min(axis=1, initial=np.inf)
        for places in (opposite, alike)
    )
    fits = (claims.order == CURVATURE) & (claims.sign == sign) & (distance <= nearest)
    fits &= (distance < claims.radius + turn.radius) & (2 * clear > claims.radius)
    hosts = [a for a in atoms if fits[a.claim]]
    own = turn.link.atom and turn.link.atom.claim
    atom = min(hosts, key=lambda host: (host.claim != own, -host.radius), default=None)
    if derived := atom is None:
        fits &= (distance < turn.radius) & (clear > claims.radius)
        fits &= distance + turn.radius < 3 / 2 * claims.radius
        # Of the turns into which a notch or a line splits an atom, the nearest is as sure as it.
        split = [a for a in atoms if (a.order, a.sign) == (CURVATURE, sign)]
        split = [a for a in split if distance[a.claim] <= min(nearest[a.claim], a.radius)]
        log_level = min([turn.log_fap, *(a.log_fap for a in split)])
        atom = _best(claims, fits, max(log_level, np.log(SURE_FAP)), log_level)
        atom = atom or _best(claims, fits, max(turn.log_fap, np.log(SURE_FAP)), log_level)
    if atom is None:
        size, log_level = turn.radius, turn.log_fap
        test = COUNTS, size, -sign * turn.score, log_level
        atom = Atom(
            -1, CURVATURE, sign, turn.position, size, size / 2, log_level, False, False, *test
        )
    radius = max(atom.radius, abs(float(offset(turn.position, atom.position))) + turn.radius)
    place = atom.position + float(offset(turn.position, atom.position)), turn.radius / np.sqrt(3)
    return Row(atom, radius, max(turn.log_fap, atom.log_fap), True, derived, *place)


def _best(claims: Claims, among: Mask, log_level: float, surest: float) -> Atom | None:
    """Of these claims with a log FAP of `level` or less; the atom is no surer than `surest`."""
    rows = np.flatnonzero(among & (claims.log_fap <= log_level))
    if len(rows) == 0:
        return None
    best = int(rows[claims.priority(1.0)[rows].argmax()])
    return atom_of(claims, best, max(claims.log_fap[best], surest))


def _departs(counter: BoxCounter, row: Row) -> bool:
    box = counter.boxes(row.atom.position - row.radius, row.atom.position + row.radius)
    return bool(row.atom.sign * counter.departure(box) > CLEAR_SCORE)


def _is_ground(counter: BoxCounter, left: Atom, right: Atom) -> bool:
    """The level stretch between two narrow lines is no gap."""
    apart, wing = right.position - left.position, 2 * max(left.radius, right.radius)
    if counter.sample.periodic:
        apart = apart % 1 or 1.0
    if not (left.two_sided and right.two_sided and apart > NARROWER * wing):
        return False
    edges = left.position + np.array([-wing, *np.linspace(wing, apart - wing, 4), apart + wing])
    boxes = counter.boxes(edges[:-1], edges[1:])
    level = np.abs(boxes.take([1, 2, 3]).against(boxes.take([2, 3, 1]))).max() < TYPICAL_THRESHOLD
    return bool(level and boxes.mass[1:4].sum() > boxes.mass[[0, -1]].max())


def _is_part(counter: BoxCounter, atom: Atom, row: Row, atoms: list[Atom]) -> bool:
    """Whether an atom is the envelope, the side lobe, the flank or the wall of a row."""
    other = row.atom
    if other.order == SLOPE or other is atom:
        return False
    offset = float(counter.sample.offset(other.position, atom.position))
    ratio, as_sure = atom.radius / row.radius, other.log_fap <= max(atom.log_fap, np.log(SURE_FAP))
    if atom.order == CURVATURE:
        if other.sign != atom.sign and row.turned and ratio > 1 and abs(offset) < row.radius:
            return True  # no bump is centred in a gap
        if other.sign != atom.sign and row.turned and not row.derived:
            return 1 / NARROWER < ratio < NARROWER and abs(offset) < atom.radius + 2 * row.radius
        corners = other.sign == atom.sign and not (atom.two_sided or other.two_sided)
        if corners and abs(offset) < max(atom.radius, other.radius):  # one corner, at two scales
            return atom.log_fap > other.log_fap or (row.turned and ratio > 1)
        envelope = 1 < ratio < NARROWER and (row.turned or as_sure)
        tip = row.turned and other.sign == atom.sign and 1 / NARROWER < ratio <= 1
        return (envelope or tip) and abs(offset) < atom.radius
    inward = offset * other.sign * atom.sign
    if not as_sure or not 0 < inward < 2 * row.radius + atom.radius:
        return False
    if ratio > 1 / 2:
        return True
    if not atom.is_sharp:  # a narrow one stays if it stood out from the row's own flank
        return ratio > 1 / NARROWER and other not in atoms[: atoms.index(atom)]
    core = counter.boxes(other.position - other.radius, other.position + other.radius)
    return bool(other.two_sided and NARROWER * core.mass < counter.sample.n)


def _feet(counter: BoxCounter, claims: Claims, rows: list[Row], log_level: float) -> Iterator[Row]:
    """The hollow between two bumps of like size, as sure as the weakest of the three."""
    bends = sorted((r.atom for r in rows if r.atom.order == CURVATURE), key=lambda a: a.position)
    for left, right in pairwise(bends):
        narrow, wide = sorted((left.radius, right.radius))
        if left.sign + right.sign < 2 or NARROWER * narrow < wide:
            continue
        room = np.minimum(claims.position - left.position, right.position - claims.position)
        between = (claims.order == CURVATURE) & (claims.sign < 0) & (room > claims.radius / 2)
        atom = _best(claims, between, log_level, max(left.log_fap, right.log_fap))
        if atom and not _is_ground(counter, left, right):
            yield replace(Row(atom, atom.radius), derived=True)
