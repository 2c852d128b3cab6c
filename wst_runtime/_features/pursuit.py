"""Matching pursuit: take the best claim, subtract what it does to all others, and repeat."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wst_runtime._features.boxes import BoxCounter
from wst_runtime._features.claims import CURVATURE, LOBES, NARROWER, SLOPE, SURE_FAP, Claims
from wst_runtime._features.shapes import Responses, width_of
from wst_runtime._significance.counts import FLANK_RATIOS
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats, Ints, Mask


@dataclass(frozen=True)
class Atom:
    """A claim that stands for a feature: a Gaussian bump or hollow, or a blurred step."""

    claim: int
    order: int
    sign: int
    position: float
    radius: float
    width: float
    """The standard deviation of the Gaussian, or of the blur."""
    log_fap: float
    """Of the part of its signal that nothing else explains."""
    two_sided: bool
    """Whether it stands out about as much on one side as on the other."""
    is_sharp: bool
    """Whether it is as narrow as the noise lets one see, and narrower than its test."""
    source: str
    scale: float
    z: float
    map_log_fap: float
    """Those of its test."""


class _FlankCounts(NamedTuple):
    """What the plain counts in each claim's core and flanks say."""

    even: Mask
    """A bend stands out from each flank by at least half of the mean of the two."""
    two_sided: Mask
    """It surely does."""
    departs: Mask
    """Most of a bend's amplitude is a sure departure of its core from the reference."""
    in_tail: Mask
    """A hollow or a step has ground on one side only; or a bend no departure of its sign."""
    faint: Mask
    """Core and flanks are all well filled, so that a wavelet is the better test."""


def pursue(search: Search, counter: BoxCounter, claims: Claims) -> list[Atom]:
    """The atoms, best first. A claim stays in play while most of its signal is unexplained."""
    if len(claims.order) == 0:
        return []
    bend, around = claims.order == CURVATURE, _surroundings(counter, claims)
    alive = ~(bend & around.in_tail) & ~_left_to_wavelets(search, claims, around.faint)
    responses, rank = Responses(counter, claims), claims.priority(1 - claims.trend)
    # The size of what causes each claim: its own radius, unless a narrower atom explains it.
    size, lobes = claims.radius.copy(), bend & ~claims.counted & alive
    lobes[lobes] = _between_lobes(counter, claims, np.flatnonzero(lobes), size)
    explained, withheld = np.zeros((2, len(bend)))
    taken: list[Atom] = []
    atoms: list[Atom] = []
    while True:
        own = 1 - np.maximum(explained + withheld * ~lobes, claims.trend * ~lobes)
        alive &= (own > 1 / 2) & (claims.score * own > claims.floor)
        rows = np.flatnonzero(alive)
        if len(rows) == 0:
            return _with_verdict(counter, claims, atoms)
        best = int(rows[claims.priority(own)[rows].argmax()])
        if lobes[best] and not _between_lobes(counter, claims, np.array([best]), size)[0]:
            lobes[best] = False
            continue
        if bend[best] and not around.even[best]:
            steps = ~bend & ~claims.counted & ~(around.in_tail & lobes[best])
            alive[best], best = False, _step_at(counter, claims, best, own[best], steps)
            own[best] = own[best] if bend[best] else 1 - claims.trend[best]
        law = search.count_log_fap if claims.counted[best] else search.law.log_fap
        atom = atom_of(claims, best, float(law(claims.score[best] * own[best])), around.even[best])
        earlier = [
            a for a in taken if not (lobes[best] and withheld[best]) or a.radius < 2 * atom.radius
        ]
        parent = next((old for old in earlier if _is_wing(counter, claims, rank, atom, old)), None)
        sharper_step = parent and not bend[best] and 2 * atom.radius < parent.radius
        if parent is None:
            atoms.append(atom)
        elif sharper_step and parent in atoms and atom.log_fap < np.log(SURE_FAP):
            atoms[atoms.index(parent)] = atom
        taken.append(atom)

        rows = np.union1d(np.flatnonzero(alive | bend), [best])
        share = responses.to_shape(atom.order, atom.position, atom.width, rows)
        height = max(1 - explained[best], own[best]) / (share[rows == best][0] or np.inf)
        distance = np.abs(counter.sample.offset(claims.position, atom.position))
        alike, share = claims.radius < NARROWER * atom.radius, share * height
        if bend[best]:
            # A bend of the other sign in its core splits it, into parts that are not its own.
            opposite = bend & (claims.sign != atom.sign)
            inner = size[opposite & (2 * distance < atom.radius)].max(initial=0)
            parts = ~opposite & (distance < atom.radius) & (2 * claims.radius < atom.radius)
            parts &= bend & (2 * NARROWER * inner > atom.radius)
            spared = opposite & around.departs & alike
        else:
            if atom.is_sharp:  # it explains its corners, whatever their scale
                share[(bend & (distance < atom.radius + claims.radius))[rows]] = 1
            parts = bend & alike & (around.in_tail[best] or not atom.is_sharp)
            spared = around.two_sided | (parts & around.departs)
        # A reference has the sample's mass, so an excess in one place is a deficit elsewhere.
        share = share * ~spared[rows] - bend[best] * height * responses.to_reference[rows]
        explained[rows] += share.clip(min=0) * ~parts[rows]
        withheld[rows] += share.clip(min=0) * parts[rows]
        echoes = rows[(share > 1 / 2) & bend[best]]
        size[echoes] = np.minimum(size[echoes], atom.radius)
        # The count test places a step only to within its long flank.
        rough = distance < max(FLANK_RATIOS) * claims.radius + 2 * atom.radius
        alive &= ~(claims.counted & ~bend & rough) & (np.arange(len(bend)) != best)


def atom_of(claims: Claims, row: int, log_fap: float, two_sided: bool = False) -> Atom:
    source, order, radius = claims.source[row], int(claims.order[row]), float(claims.radius[row])
    width = width_of(source, order, claims.finer[row])
    # A blurred feature is taken at its own scale, a sharp one as soon as it is sure.
    sharp = width < 1 / 2 and claims.score[row] < NARROWER * claims.sure[row]
    return Atom(
        claim=row,
        order=order,
        sign=int(claims.sign[row]),
        position=float(claims.position[row]),
        radius=radius,
        width=radius * width,
        log_fap=log_fap,
        two_sided=bool(two_sided),
        is_sharp=bool(sharp or np.isinf(claims.finer[row])),
        source=source,
        scale=float(claims.scale[row]),
        z=float(claims.z[row]),
        map_log_fap=float(claims.log_fap[row]),
    )


def significant(counter: BoxCounter, atoms: list[Atom], log_level: float) -> list[Atom]:
    """Those at this log FAP, but for any envelope: a bend with one of like size in each half."""
    atoms = [atom for atom in atoms if atom.log_fap <= log_level]
    position, radius = np.reshape(
        [(a.position, a.radius) for a in atoms if a.order == CURVATURE], (-1, 2)
    ).T

    def is_envelope(atom: Atom) -> bool:
        offset = counter.sample.offset(position, atom.position)
        parts = (radius < atom.radius) & (atom.radius < NARROWER * radius)
        return len(set(np.sign(offset[parts & (np.abs(offset) < atom.radius)]))) > 1

    return [atom for atom in atoms if atom.order == SLOPE or not is_envelope(atom)]


def _with_verdict(counter: BoxCounter, claims: Claims, atoms: list[Atom]) -> list[Atom]:
    """Unless some atom is beyond doubt, the search's own verdict replaces those at its place."""
    row = int(claims.log_fap.argmin())
    best = atom_of(claims, row, float(claims.log_fap[row]))
    if any(atom.log_fap <= max(best.log_fap, np.log(SURE_FAP)) for atom in atoms):
        return atoms
    offset = counter.sample.offset
    return [best] + [
        atom
        for atom in atoms
        if abs(offset(atom.position, best.position)) > atom.radius + best.radius
    ]


def _step_at(counter: BoxCounter, claims: Claims, bend: int, own: float, steps: Mask) -> int:
    """The sharp step of which a one-sided bend is a corner, if that is the surer; else the bend."""
    offset = counter.sample.offset(claims.position[bend], claims.position) / claims.radius[bend]
    near = np.abs(offset * claims.sign * claims.sign[bend] - 1) < 1 / 2
    near &= steps & (claims.radius < 2 * claims.radius[bend])
    score = claims.score * (1 - claims.trend) * (near & (claims.finer > 3 / 4))
    return int(score.argmax()) if score.max() > claims.score[bend] * own else bend


def _between_lobes(counter: BoxCounter, claims: Claims, rows: Ints, size: Floats) -> Mask:
    """Whether each of these bends has on both sides a tail, or a like bend of the other sign.

    It is then a link of its own in the chain of bumps and hollows, and no trend's or flank's.
    """
    others = np.flatnonzero((claims.order == CURVATURE) & ~claims.counted)
    radius = claims.radius[rows, None]
    offset = counter.sample.offset(claims.position[others], claims.position[rows, None]) / radius
    alike = (claims.radius[others] < 2 * radius) & (2 * size[others] > radius)
    alike &= claims.sign[others] != claims.sign[rows, None]
    found = [(alike & (np.abs(offset - middle) < 1)).any(axis=1) for middle in LOBES]
    return np.asarray((found | claims.tails[rows].T).all(axis=0))


def _is_wing(counter: BoxCounter, claims: Claims, rank: Floats, atom: Atom, other: Atom) -> bool:
    """Whether it only mends the shape of an earlier atom, as for a cusp or a skewed hump.

    It then overlaps that atom, and has no scale of its own: its rank grows towards the other's.
    """
    narrow, wide = sorted((atom.radius, other.radius))
    offset = counter.sample.offset
    if (atom.order, atom.sign) != (other.order, other.sign):
        return False
    if atom.order == SLOPE:
        reach = (narrow + wide) * (1 if atom.is_sharp or other.is_sharp else 2)
        on_a_slope = NARROWER * atom.radius < other.radius < 2 * other.width
        on_a_slope &= atom.is_sharp or atom.log_fap < np.log(SURE_FAP)
        return bool(abs(offset(atom.position, other.position)) < reach and not on_a_slope)
    if abs(offset(atom.position, other.position)) > wide:
        return False
    if wide > NARROWER**2 * narrow:  # so far off in scale, only an echo has no width of its own
        return atom.radius == wide and 2 * atom.width < wide
    octaves = np.log2(claims.radius / atom.radius) * (1 if other.radius > atom.radius else -1)
    near = np.abs(offset(claims.position, atom.position)) < np.maximum(claims.radius, atom.radius)
    near &= (claims.order == atom.order) & (claims.sign == atom.sign)
    near &= (claims.counted == claims.counted[atom.claim]) & (octaves > 1 / 4) & (octaves <= 1)
    return bool(wide < 2 * narrow or (rank[near] > rank[atom.claim]).any())


def _surroundings(counter: BoxCounter, claims: Claims) -> _FlankCounts:
    edges = claims.position + np.array([-2, -1, 1, 2])[:, None] * claims.radius
    boxes, bend = counter.boxes(edges[:-1], edges[1:]), claims.order == CURVATURE
    core, flanks, none = boxes.take(1), boxes.take([0, 2]), np.zeros_like(bend)
    contrast = claims.sign * (core.density - flanks.density)
    even = bend & (contrast.min(axis=0) > contrast.mean(axis=0) / 2)
    two_sided = even & (claims.sign * core.against(flanks) > TYPICAL_THRESHOLD).all(axis=0)
    if counter.reference is None:
        one_sided = NARROWER * flanks.density.min(axis=0) < flanks.density.max(axis=0)
        faint = NARROWER * boxes.density.min(axis=0) > boxes.density.max(axis=0)
        return _FlankCounts(even, two_sided, none, one_sided & ~(bend & (claims.sign > 0)), faint)
    departure = claims.sign * core.density / (claims.amplitude * counter.sample.n)
    departs = (claims.sign * counter.departure(core) > TYPICAL_THRESHOLD) & (departure > 1 / 2)
    return _FlankCounts(even, two_sided, bend & departs, bend & ~even & (departure <= 0), none)


def _left_to_wavelets(search: Search, claims: Claims, faint: Mask) -> Mask:
    """The count test's claims at places and sizes at which a wavelet does as well."""
    scores = []
    for factor in (1, 2, NARROWER):
        *at, exists = search.grid.nearest(factor * claims.radius, claims.position)
        scores.append(exists * np.max([abs(each.score[*at]) for each in search.layers.values()], 0))
    cores = (scores[0] > claims.sure.min()) | (faint & (scores[0] > 0))
    steps = np.max(scores, axis=0) > claims.floor.min()
    return claims.counted & np.where(claims.order == CURVATURE, cores, steps)
