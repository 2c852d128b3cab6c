"""Matching pursuit: take the best claim as an atom, subtract its shape from the others, repeat."""

import numpy as np

from wst_runtime._features import lines, surroundings
from wst_runtime._features.atoms import Atom, atom_of
from wst_runtime._features.claims import Claims
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import CLEAR_SCORE, DECISIVE, NARROWER, SETTLED, SURE
from wst_runtime._features.shapes import Responses
from wst_runtime._features.surroundings import ClaimSurroundings
from wst_runtime._significance.counts import FLANK_RATIOS
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Mask

_SHEER = 3 / 4  # a step that keeps this share of its amplitude at half the scale is sharp


def pursue(
    search: Search, counter: BoxCounter, claims: Claims, only_departures: bool = False
) -> list[Atom]:
    """Return the atoms, best first. `only_departures` is as in `Pursuit.keep_departures`."""
    if not len(claims):
        return []
    pursuit = Pursuit(search, ClaimSurroundings(counter, claims))
    if only_departures:
        pursuit.keep_departures()
    atoms = with_verdict(counter, claims, pursuit.run())
    return [atom for atom in atoms if not is_envelope(counter, atom, atoms)]


class Pursuit:
    """The state of a matching pursuit: which claims are in play, and how much is explained."""

    def __init__(self, search: Search, around: ClaimSurroundings) -> None:
        """Put every claim in play, but for those that its surroundings explain."""
        self._search, self._around = search, around
        self._claims, self._sample = around.claims, around.counter.sample
        claims = self._claims
        self._responses = Responses(around.counter, claims)
        self._to_reference = self._responses.to_reference()
        self._in_tail = surroundings.in_a_tail(around)
        self._in_play = ~(claims.is_bend & self._in_tail)
        self._in_play &= ~surroundings.left_to_wavelets(search, around)
        self._between_lobes = surroundings.between_lobes(around, self._in_play)
        self._trend = np.where(self._between_lobes, 0.0, claims.trend)
        self._explained = np.zeros(len(claims))
        """The share of each claim's signal that the atoms so far would give."""
        self._cause_radius = claims.radius.copy()
        """The size of what causes each claim: its own, or that of a narrower bend's atom."""
        self._hosts = np.zeros(len(claims), dtype=bool)
        """The bumps under a line, which stay in play however much of them the line explains."""
        self._spared = np.zeros(len(claims), dtype=bool)
        """The bends between lobes that an atom of the whole was not allowed to explain."""

    def keep_departures(self) -> None:
        """Take out of play each bend whose core lies on the wrong side of the reference.

        This is for the valley between two lines. Taken as a notch, it would explain them both.
        """
        claims = self._claims
        departs = claims.sign * self._around.core.departure() > CLEAR_SCORE
        self._in_play &= departs | ~claims.is_bend

    def run(self) -> list[Atom]:
        """Take atoms while any claim is mostly unexplained and still above its floor."""
        claims = self._claims
        taken: list[Atom] = []
        atoms: list[Atom] = []
        while True:
            own = 1 - np.maximum(self._explained, self._trend)
            is_unexplained = (own > 1 / 2) | (self._hosts & (self._trend < 1 / 2))
            self._in_play &= is_unexplained & (claims.score * own > claims.floor)
            if not self._in_play.any():
                return atoms
            priority = wavelets_first(claims, claims.priority(own))
            priority[~self._in_play] = -np.inf
            best = self.line_before_its_flank(int(priority.argmax()), priority)
            self._in_play[best] = False
            row = self.step_for_its_corner(best, own[best])
            share = own[best] if row == best else 1 - claims.trend[row]

            atom = self._atom(row, share)
            if not any(self.is_wing(row, atom, earlier) for earlier in taken):
                atoms.append(atom)
            taken.append(atom)
            self._subtract(row, atom, share)
            self._in_play[row] = False
            if atom.is_bend and self._hosts[row]:  # the host is found
                self._hosts[:] = False
            elif atom.is_bend and atom.log_fap <= SURE:
                self._hosts |= lines.hosts_of(self._around, atom)
            self._in_play &= ~self.counted_steps_near(atom)

    def line_before_its_flank(self, best: int, priority: Floats) -> int:
        """Return the line or the notch of which the best claim is a flank, or else that claim.

        This is for a line on any ground. Its flank, taken as a step, would explain the line itself
        and hide a true step under it. A line holds under a quarter of the sample.
        """
        claims, around = self._claims, self._around
        if claims.is_bend[best]:
            return best
        offset = self._sample.offset(claims.position, claims.position[best])
        inward = offset * claims.sign * claims.sign[best]
        is_beside = (inward > 0) & (inward < 2 * claims.radius + claims.radius[best])
        candidates = np.where(around.stands_out & is_beside, priority, -np.inf)
        line = int(candidates.argmax())
        is_small = NARROWER * around.core.mass[line] < self._sample.n
        if np.isfinite(candidates[line]) and (is_small or around.counter.reference is not None):
            return line
        return best

    def step_for_its_corner(self, best: int, own: float) -> int:
        """Return the sharp step of which the best claim is a corner, or else that claim.

        This is for a sheer step, whose top and foot are one-sided bends. The step must be surer.
        """
        claims = self._claims
        if not claims.is_bend[best] or self._around.two_sided[best]:
            return best
        radius = claims.radius[best]
        offset = self._sample.offset(claims.position[best], claims.position) / radius
        is_corner = np.abs(offset * claims.sign * claims.sign[best] - 1) < 1 / 2
        steps = ~claims.is_bend & ~claims.counted & (claims.finer > _SHEER)
        steps &= is_corner & (claims.radius < 2 * radius)
        if self._between_lobes[best]:
            steps &= ~self._in_tail
        score = np.where(steps, claims.score * (1 - claims.trend), 0.0)
        return int(score.argmax()) if score.max() > claims.score[best] * own else best

    def is_wing(self, row: int, atom: Atom, earlier: Atom) -> bool:
        """Return whether an atom only mends the shape of an earlier one of its kind.

        This is for a cusp, a skewed peak or a ramp, which no one Gaussian fits. A wing overlaps the
        earlier atom, and a bend's has no scale of its own: its priority grows towards the other's.
        """
        if (atom.order, atom.sign) != (earlier.order, earlier.sign):
            return False
        narrow, wide = sorted((atom, earlier), key=lambda each: each.radius)
        distance = abs(self._sample.offset(atom.position, earlier.position))
        if not atom.is_bend:
            reach = 1 if atom.is_sharp or earlier.is_sharp else 2
            return bool(distance < reach * (narrow.radius + wide.radius))
        if distance > wide.radius:
            return False
        if wide.radius < 2 * narrow.radius:
            return True
        if lines.is_line_on(self._around.counter, narrow, wide):
            return False
        if lines.is_tip_of(self._around.counter, narrow, wide):
            return True
        if self._spared[row] and atom is narrow and 2 * distance > narrow.radius:
            return False  # it is one of several overlapping peaks
        return self._is_outranked_towards(row, earlier.radius)

    def counted_steps_near(self, atom: Atom) -> Mask:
        """Return the count test's steps that have an atom within their long flank.

        This is for any strong feature. It makes such steps all around, and they are placed too
        roughly for its shape to explain them.
        """
        claims = self._claims
        distance = np.abs(self._sample.offset(claims.position, atom.position))
        reach = max(FLANK_RATIOS) * claims.radius + 2 * atom.radius
        return claims.counted & ~claims.is_bend & (distance < reach)

    def overlapping_peaks(self, row: int, atom: Atom) -> Mask:
        """Return the claims that would be the parts of an atom, if it were of several peaks.

        This is for peaks that overlap. The flank of them all, or their envelope if a hollow splits
        it, is taken first, and must not explain each of them.
        """
        claims = self._claims
        if not atom.is_bend:
            is_flank_of_all = self._in_tail[row] or not atom.is_sharp
            return np.asarray(is_flank_of_all & (claims.radius < NARROWER * atom.radius))
        distance = np.abs(self._sample.offset(claims.position, atom.position))
        splits = claims.is_bend & (claims.sign != atom.sign) & (2 * distance < atom.radius)
        is_split = (splits & (2 * NARROWER * self._cause_radius > atom.radius)).any()
        is_part = (distance < atom.radius) & (2 * claims.radius < atom.radius)
        return np.asarray(is_split & is_part & (claims.sign == atom.sign))

    def _is_outranked_towards(self, row: int, radius: float) -> bool:
        """Return whether a like claim here, up to an octave nearer to this radius, ranks higher."""
        claims = self._claims
        octaves = np.log2(claims.radius / claims.radius[row]) * np.sign(radius - claims.radius[row])
        distance = np.abs(self._sample.offset(claims.position, claims.position[row]))
        rivals = (distance < np.maximum(claims.radius, claims.radius[row])) & claims.is_bend
        rivals &= (claims.sign == claims.sign[row]) & (claims.counted == claims.counted[row])
        rivals &= (octaves > 1 / 4) & (octaves <= 1)
        priority = claims.priority(1 - claims.trend)
        return bool((priority[rivals] > priority[row]).any())

    def _atom(self, row: int, own: float) -> Atom:
        """Return a claim as an atom, with the FAP of the share of its signal that is its own."""
        claims, search = self._claims, self._search
        log_fap_of = search.count_log_fap if claims.counted[row] else search.law.log_fap
        log_fap = float(log_fap_of(claims.score[row] * own))
        return atom_of(claims, row, log_fap, self._around.two_sided[row])

    def _subtract(self, row: int, atom: Atom, own: float) -> None:
        """Add what an atom's shape would give to the explained share of each claim."""
        claims = self._claims
        rows = np.append(np.flatnonzero(self._in_play | claims.is_bend), row)
        response = self._responses.to_shape(atom.order, atom.position, atom.width, rows)
        if response[-1] == 0:
            return
        height = max(1 - self._explained[row], own) / response[-1]
        if atom.is_bend:
            # A reference has the sample's mass, so an excess in one place is a deficit elsewhere.
            response = response - self._to_reference[rows]
        share = np.maximum(height * response, 0)
        peaks = self._between_lobes & self.overlapping_peaks(row, atom)
        self._spared[rows] |= peaks[rows] & (share > 0)
        share[peaks[rows]] = 0
        if atom.is_bend:
            echoes = rows[share > 1 / 2]
            self._cause_radius[echoes] = np.minimum(self._cause_radius[echoes], atom.radius)
        self._explained[rows] += share


def wavelets_first(claims: Claims, priority: Floats) -> Floats:
    """Return the priorities with those of the count test's sure bends halved, and its steps' at 0.

    This is for a narrow line, which both tests see. A wavelet places it better, so it should win
    unless it is clearly outdone.
    """
    handicap = np.where(claims.is_bend, 1 / 2, 0.0)
    return np.where(claims.counted & (priority > 0), handicap * priority, priority)


def is_envelope(counter: BoxCounter, atom: Atom, atoms: list[Atom]) -> bool:
    """Return whether a bend has a settled one, narrower but no detail, in each of its halves.

    This is for two overlapping peaks, which together make a third bump.
    """
    if not atom.is_bend:
        return False
    halves = set()
    for part in atoms:
        is_like_size = part.radius < atom.radius < NARROWER * part.radius
        if part.is_bend and is_like_size and part.log_fap <= SETTLED:
            offset = counter.sample.offset(part.position, atom.position)
            if abs(offset) < atom.radius:
                halves.add(offset > 0)
    return len(halves) == 2


def with_verdict(counter: BoxCounter, claims: Claims, atoms: list[Atom]) -> list[Atom]:
    """Return the atoms with the search's strongest claim in place of those that overlap it.

    This is for a marginal feature, whose own share of the signal is less sure than the search says.
    The table must agree with the search. Nothing changes if some atom is as sure, or decisive.
    """
    row = int(claims.log_fap.argmin())
    verdict = atom_of(claims, row, claims.log_fap[row])
    if any(atom.log_fap <= max(verdict.log_fap, DECISIVE) for atom in atoms):
        return atoms
    offset = counter.sample.offset
    apart = [
        atom
        for atom in atoms
        if abs(offset(atom.position, verdict.position)) > atom.radius + verdict.radius
    ]
    return [verdict, *apart]
