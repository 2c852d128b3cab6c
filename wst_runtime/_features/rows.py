"""Give each turn a row, and each other atom too."""

from dataclasses import dataclass, replace

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.claims import COUNTS, CURVATURE
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.excess import Excess
from wst_runtime._features.levels import NARROWER, SETTLED, SURE
from wst_runtime._features.profile import Profile
from wst_runtime._features.turns import Turn
from wst_runtime._types import Floats

_HALF_WIDTH = np.sqrt(2 * np.log(2))  # of a Gaussian at half its height, in standard deviations
_LEEWAY = (
    1e-5  # the share by which a table of chances is extended, so that a value on its end is in
)


@dataclass(frozen=True, eq=False)
class Chances:
    """The chance that a point belongs to a row: linear between the knots, and 0 beyond them."""

    knots: Floats
    values: Floats

    @staticmethod
    def in_bins(edges: Floats, values: Floats) -> "Chances":
        """Return the chances that have these values in the bins between some edges."""
        knots = np.concatenate((edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]))
        knots[[0, -1]] += _LEEWAY * (edges[-1] - edges[0]) * np.array([-1, 1])
        return Chances(knots, np.pad(values.clip(0, 1), 1, mode="edge"))


@dataclass(frozen=True)
class Row:
    """A feature in internal coordinates."""

    atom: Atom
    """Its test is made at `atom.position`, the middle of its extent."""
    radius: float
    """Half its extent."""
    turn: Turn | None = None
    """The turn that it stands for. No other row stands for the same one."""
    turn_log_fap: float = 0.0
    """The log FAP of the claim that its extent holds a turn of its sign."""
    derived: bool = False
    """Whether it follows from its neighbours, as the valley between two peaks does."""
    position: float = np.nan
    position_error: float = np.nan
    excess: Excess | None = None
    profile: Profile | None = None
    """The shape that the measurements of other rows allow for, once it has been measured."""
    chances: Chances | None = None
    """Which points belong to it. A hollow or a step has none."""
    level: float = SETTLED
    """The log FAP at which it is named."""

    @property
    def log_fap(self) -> float:
        """The least log FAP at which it is listed."""
        return self.atom.log_fap

    @property
    def turned(self) -> bool:
        """Whether it is a clump or a gap."""
        return bool(self.turn_log_fap <= self.level)

    @property
    def kind(self) -> str:
        """Its name in the table."""
        if not self.atom.is_bend:
            return "rise" if self.atom.sign > 0 else "fall"
        if self.atom.sign > 0:
            return "clump" if self.turned else "shoulder"
        return "gap" if self.turned else "foot"


def make_rows(counter: BoxCounter, atoms: list[Atom], turns: list[Turn]) -> list[Row]:
    """Return a row for each atom, and one for each turn that no atom stands for."""
    free = [_in_whole_bins(counter, atom) for atom in atoms]
    rows = []
    for turn in sorted(turns, key=lambda turn: turn.log_fap):
        atom = _atom_for(counter, turn, free, turns)
        if atom is not None:
            free.remove(atom)
            rows.append(_row_with_atom(counter, atom, turn))
        else:
            rows.append(_derived_row(turn))
    rows += [Row(atom, atom.radius) for atom in free]
    rows = [_no_surer_than_its_peaks(counter, row, rows) for row in rows]
    return [_named(counter, row, turns) for row in rows]


def holds(counter: BoxCounter, atom: Atom, turn: Turn) -> bool:
    """Return whether an atom is a bend of a turn's sign, with the turn's best box in its extent."""
    distance = abs(counter.sample.offset(turn.position, atom.position))
    return bool(atom.is_bend and atom.sign == turn.sign and distance < atom.radius)


def neighbours(counter: BoxCounter, row: Row, rows: list[Row]) -> list[Row | None]:
    """Return the rows of the turns to the left and the right of a row's own, or None at an end.

    They are the nearest of the other sign that are as sure as it, or settled.
    """
    assert row.turn is not None
    level = max(row.turn.log_fap, SETTLED)
    offsets = {
        other: other.turn.position - row.turn.position
        for other in rows
        if other.turn is not None and other.turn.sign != row.turn.sign
        if other.turn.log_fap <= level
    }
    found = []
    for way in (-1, 1):
        ahead = {other: way * offset for other, offset in offsets.items()}
        if counter.sample.periodic:
            ahead = {other: distance % 1 for other, distance in ahead.items()}
        candidates = [other for other, distance in ahead.items() if distance > 0]
        found.append(min(candidates, key=ahead.__getitem__, default=None))
    return found


def _in_whole_bins(counter: BoxCounter, atom: Atom) -> Atom:
    """Return a counted bend with the extent of the bins whose values its core holds."""
    if atom.source != COUNTS or not atom.is_bend:
        return atom
    low, high = counter.snapped(atom.position + np.array([-atom.radius, atom.radius]))
    if low >= high:
        return atom
    return replace(atom, position=(low + high) / 2, radius=(high - low) / 2)


def _atom_for(counter: BoxCounter, turn: Turn, atoms: list[Atom], turns: list[Turn]) -> Atom | None:
    """Return the atom that stands for a turn, if any: the surest that spans the fewest others."""
    offset, half_extent = counter.sample.offset, (turn.high - turn.low) / 2
    level = max(turn.log_fap, SETTLED)
    opposite = [other for other in turns if other.sign != turn.sign and other.log_fap <= level]
    merits = {}
    for atom in atoms:
        if not atom.is_bend or atom.sign != turn.sign or atom.log_fap > level:
            continue
        if abs(offset(atom.position, turn.position)) > atom.radius + turn.radius:
            continue
        # A far narrower atom is a detail on the turn, unless it is the sure tip of a cusp.
        if NARROWER * atom.radius < half_extent and not (atom.is_sharp and atom.log_fap <= SURE):
            continue
        # An atom that spans other turns is their host, unless it is centred on this one.
        spanned = sum(abs(offset(each.position, atom.position)) < atom.radius for each in opposite)
        is_centred = abs(offset(atom.position, turn.low + half_extent)) < half_extent / 2
        is_far_wider = atom.radius > NARROWER * half_extent
        if spanned == 0 or (is_centred and not (spanned > 1 and is_far_wider)):
            merits[atom] = (spanned, atom.log_fap)
    return min(merits, key=merits.__getitem__, default=None)


def _row_with_atom(counter: BoxCounter, atom: Atom, turn: Turn) -> Row:
    """Return the row of a turn that has an atom. If that is in doubt, the surer test speaks."""
    if atom.log_fap > max(turn.log_fap, SURE):
        atom = _counted_atom(turn, atom.position, atom.radius, atom.width, atom.two_sided)
    distance = abs(float(counter.sample.offset(turn.position, atom.position)))
    return Row(atom, max(atom.radius, distance + turn.radius), turn)


def _derived_row(turn: Turn) -> Row:
    """Return the row of a turn that has no atom, with the turn's own extent."""
    radius = (turn.high - turn.low) / 2
    atom = _counted_atom(turn, turn.low + radius, radius, radius / _HALF_WIDTH, two_sided=False)
    return Row(atom, radius, turn, derived=True)


def _counted_atom(
    turn: Turn, position: float, radius: float, width: float, two_sided: bool
) -> Atom:
    """Return an atom of this shape, whose test is the comparison that proves a turn."""
    return Atom(
        order=CURVATURE,
        sign=turn.sign,
        position=position,
        radius=radius,
        width=width,
        log_fap=turn.log_fap,
        source=COUNTS,
        scale=radius,
        z=-turn.sign * turn.score,
        map_log_fap=turn.log_fap,
        two_sided=two_sided,
    )


def _no_surer_than_its_peaks(counter: BoxCounter, row: Row, rows: list[Row]) -> Row:
    """Return a derived valley with no smaller a FAP than the peaks through which it exists."""
    if not row.derived or row.atom.sign > 0:
        return row
    log_fap = row.log_fap
    for peak in neighbours(counter, row, rows):
        if peak is not None and peak.turn is not None:
            hosts = [other.log_fap for other in rows if holds(counter, other.atom, peak.turn)]
            log_fap = max(log_fap, min([peak.log_fap, *hosts]))
    return replace(row, atom=replace(row.atom, log_fap=log_fap))


def _named(counter: BoxCounter, row: Row, turns: list[Turn]) -> Row:
    """Return a row with the FAP of the surest turn that it holds, or its own if that is larger.

    A line and the population under it may hold the same peak. Both are then clumps. A row that is
    narrower than the peak's best box is not shown to hold it. Against a reference, an excess that
    the bell shows is a clump too, and a deficit a gap.
    """
    atom = row.atom
    held = [turn for turn in turns if holds(counter, atom, turn) and turn.radius <= atom.radius]
    if row.turn is not None:
        held.append(row.turn)
    surest = min([atom.departure_log_fap, *(turn.log_fap for turn in held)])
    return replace(row, turn_log_fap=max(surest, row.log_fap))
