"""Where the density turns: compare the counts at the atoms and between them, in a chain."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, count, pairwise

import numpy as np
from scipy.special import log_ndtr

from wst_runtime._features.boxes import TAIL, BoxCounter, Boxes
from wst_runtime._features.claims import CLEAR_SCORE, CURVATURE, NARROWER, SURE_FAP
from wst_runtime._features.pursuit import Atom
from wst_runtime._significance.scores import TYPICAL_THRESHOLD
from wst_runtime._types import Floats

_CORES = np.array([[1, 1 / 2, 1, 0], [1, 1 / 2, 0, 1]])  # a bend's extent, its middle, its halves
_PLACES = np.linspace(0, 1, 25)  # the ends of the boxes among which a turn is placed
_LADDER = 3  # boxes grow by this factor, so that the nearest keeps 3/4 of the best z²


@dataclass(frozen=True, eq=False)
class Link:
    """A stretch in which the density may have a peak (sign 1) or a valley (-1)."""

    sign: int
    boxes: Floats
    """[end, box]: the intervals that may show it, the longest first."""
    cause: float
    """The log FAP of the atom whose noise could make it look like a turn, if any."""
    atom: Atom | None = None
    is_tail: bool = False


@dataclass(frozen=True)
class Turn:
    link: Link
    log_fap: float
    """Of the claim that the density turns there."""
    position: float
    radius: float
    """The box in which the density is most surely highest, or lowest."""
    score: float
    """That of its weaker side."""


def find_turns(counter: BoxCounter, atoms: list[Atom]) -> tuple[list[Turn], list[float]]:
    """The turns in order, and the log FAPs of "at least 1, 2, … peaks", a peak at an end included.

    Each link is compared with the next by the best pair of their boxes, and pays for the pairs
    tried. The weakest comparison is cancelled with two links, so that their neighbours meet; the
    k-th to be cancelled pays k times (Hochberg 1988). Noise that makes an atom would also pass for
    a turn, so the atom's FAP is added, and each of the two ways to err gets half of the level.
    """
    links, closed = _links(counter, _anchors(counter, atoms)), counter.sample.periodic
    if len(links) < 2:
        return [], []
    counted = counter.boxes(*np.hstack([link.boxes for link in links]))
    starts = accumulate((link.boxes.shape[1] for link in links), initial=0)
    boxes = [counted.take(slice(*rows)) for rows in pairwise(starts)]

    @cache
    def scores(one: int, other: int) -> Floats:
        """[box of one, box of the other]: positive where the first goes further its own way."""
        if one > other:
            return -links[one].sign * links[other].sign * scores(other, one).T
        return links[one].sign * boxes[one].take(np.s_[:, None]).against(boxes[other])

    @cache
    def chance(one: int, other: int) -> float:
        return float(log_ndtr(-scores(one, other).max()) + np.log(scores(one, other).size))

    def outranks(one: int, other: int) -> bool:
        if one in tails or other in tails:
            return one in tails
        lead = scores(one, other)[
            _surest(boxes[one], links[one].sign), _surest(boxes[other], links[other].sign)
        ]
        mine, theirs = (
            (max(link.cause, np.log(SURE_FAP)), getattr(link.atom, "log_fap", 0.0))
            for link in (links[one], links[other])
        )
        return bool(lead > 0 if abs(lead) > CLEAR_SCORE or mine == theirs else mine < theirs)

    tails = {k for k, link in enumerate(links) if link.is_tail}
    surest = min(atom.log_fap for atom in atoms)
    cause = [max(link.cause, surest) for link in links]
    chain, log_level, turns, peaks = list(range(len(links))), 0.0, {}, []
    for rank in count(1):
        size = len(chain)
        pairs = list(pairwise(chain + chain[:closed]))
        chances = np.array([chance(*pair) for pair in pairs])
        # A comparison that is sure, wherever it had been made, needs no cause.
        anywhere = np.maximum(chances - np.log(SURE_FAP), surest)
        causes = np.minimum([max(cause[i], cause[j]) for i, j in pairs], anywhere)
        k = int(np.logaddexp(chances, causes).argmax())
        weakest = np.log(2) + np.logaddexp(chances[k] + np.log(rank), causes[k])
        log_level = min(log_level, float(weakest))
        outer = [j for j in (k, k + 1) if j in (0, size - 1) and not closed]
        if outer and (size < 4 or chain[outer[0]] not in tails):
            judged, gone = [k, k + 1], outer  # an end goes alone, and leaves the next at the end
        else:  # of two links of one sign that become one, the better stays
            at = [chain[j % size] for j in range(k - 1, k + 3)]
            shift = -outranks(at[2], at[0]) or outranks(at[1], at[3])
            first = (1 if k == 0 else k - 1) if outer else k + shift
            judged = gone = [first % size, (first + 1) % size]
        for j in judged:
            link = links[chain[j]]
            beside = [chain[i % size] for i in (j - 1, j + 1) if closed or 0 <= i < size]
            if chain[j] not in turns and (len(beside) == 2 or link.atom):
                weaker = np.min([scores(chain[j], i).max(axis=1) for i in beside], axis=0)
                low, high = link.boxes[:, weaker.argmax()]
                turns[chain[j]] = Turn(
                    link, log_level, (low + high) / 2, (high - low) / 2, weaker.max()
                )
        peaks += [log_level for j in gone if links[chain[j]].sign > 0]
        chain = [link for j, link in enumerate(chain) if j not in gone]
        if len(chain) < 2:
            break
    return [turns[k] for k in sorted(turns)], peaks[::-1]


def placed(counter: BoxCounter, turns: list[Turn]) -> list[Turn]:
    """Move each turn to the box nearby, short of the next turns, with the best confidence limit."""
    cells, closed = counter.sample.cells, counter.sample.periodic
    places = np.array([turn.position for turn in turns])
    ends = (cells.index[[0, -1]] + (0, 1)) * cells.width
    if closed and turns:
        ends = places[[-1, 0]] + (-1, 1)
    limits = np.clip(np.concatenate((ends[:1], places, ends[1:])), *counter.sample.bounds)
    first, last = np.triu_indices(len(_PLACES), 1)
    moved = []
    for turn, low, high in zip(turns, limits[:-2], limits[2:], strict=True):
        low = min(max(low, turn.position - NARROWER * turn.radius), turn.position)
        high = max(min(high, turn.position + NARROWER * turn.radius), turn.position)
        edges = low + (high - low) * _PLACES
        best = _surest(counter.boxes(edges[first], edges[last]), turn.link.sign)
        # The turn may lie at an edge, which the box misses by up to one step.
        low, high = edges[max(first[best] - 1, 0)], edges[min(last[best] + 1, len(edges) - 1)]
        moved.append(replace(turn, position=(low + high) / 2, radius=(high - low) / 2))
    return moved


def _surest(boxes: Boxes, sign: int) -> int:
    """The box with the highest lower confidence limit, or the lowest upper one."""
    filled = boxes.take(boxes.mass > 0)
    weight = min(filled.square / filled.mass, default=1)  # of the point that an empty box may miss
    # The root of a count has a deviation of 1/2, however small the count.
    deviation, half = np.sqrt(boxes.square + boxes.noise), TYPICAL_THRESHOLD * weight / 2
    margin = np.maximum(deviation - sign * half, 0) ** 2 - deviation**2
    limit = boxes.density + (margin / weight - sign * boxes.blur * boxes.mass) / boxes.length
    return int(np.argmax(sign * limit))


def _anchors(counter: BoxCounter, atoms: list[Atom]) -> list[Atom]:
    """In order, the atoms but those under a narrower bend, and steps that are a bend's flank."""
    sample, anchors = counter.sample, []
    table = [(a.position, a.radius, a.sign, a.log_fap) for a in atoms if a.order == CURVATURE]
    position, radius, sign, log_fap = np.reshape(table, (-1, 4)).T
    for atom in atoms:
        offset = sample.offset(position, atom.position)
        if atom.order == CURVATURE:
            under = (radius < atom.radius) & (2 * np.abs(offset) < radius)
            covered = (
                under & ((sign != atom.sign) | (log_fap <= max(atom.log_fap, np.log(SURE_FAP))))
            ).any()
        else:
            inward = offset * sign * atom.sign
            covered = (
                (inward >= 0) & (inward < 2 * radius) & (radius < 2 * NARROWER * atom.radius)
            ).any()
        if not covered:
            anchors.append(replace(atom, position=atom.position % 1) if sample.periodic else atom)
    return sorted(anchors, key=lambda atom: atom.position)


def _links(counter: BoxCounter, anchors: list[Atom]) -> list[Link]:
    """Each bump or hollow is a link, and each side of an atom asks for one in the open stretch."""
    if not anchors:
        return []
    if counter.sample.periodic:
        turned = replace(anchors[0], position=anchors[0].position + 1)
        stretches = [_between(*pair) for pair in pairwise([*anchors, turned])]
        stretches.insert(0, (0.0, [], stretches[-1][2]))
    else:
        first, last = (_to_end(counter, anchors[k], -1 - 2 * k) for k in (0, -1))
        stretches = [first, *(_between(*pair) for pair in pairwise(anchors)), last]
    links = list(stretches[0][1])
    for atom, (before, after) in zip(anchors, pairwise(stretches), strict=True):
        if atom.order == CURVATURE:
            boxes = atom.position + np.array([[-before[2]], [after[0]]]) * _CORES
            links.append(Link(atom.sign, boxes, atom.log_fap, atom))
        links += after[1]
    return links


_Stretch = tuple[float, list[Link], float]
"""How far the link of the atom on the left reaches, the links between, the same for the right."""


def _between(left: Atom, right: Atom) -> _Stretch:
    distance, signs = right.position - left.position, (_facing(left, 1), _facing(right, -1))
    radii = [atom.radius * (atom.order == CURVATURE) for atom in (left, right)]
    if signs[0] != signs[1] and all(radii) and distance < 2 * sum(radii):
        part = min(distance / sum(radii), 1)
        return part * radii[0], [], part * radii[1]
    own = [min(radius, distance / 4) for radius in radii]
    low, high = left.position + own[0], right.position - own[1]
    middle = (low + high) / 2
    if signs[0] == signs[1]:
        inner = (np.array([[low], [high]]) + middle) / 2
        boxes = np.hstack((_ladder(low, high, left), _ladder(high, low, right)[:, 1:], inner))
        return own[0], [Link(signs[0], boxes, min(_cause(left), _cause(right)))], own[1]
    first = Link(signs[0], _ladder(low, middle, left), _cause(left))
    return own[0], [first, Link(signs[1], _ladder(high, middle, right), _cause(right))], own[1]


def _cause(atom: Atom) -> float:
    """For the links beside it. A step has no link of its own, so they carry its FAP."""
    return -np.inf if atom.order == CURVATURE else atom.log_fap


def _to_end(counter: BoxCounter, atom: Atom, way: int) -> _Stretch:
    sign, reach = _facing(atom, way), atom.radius * (atom.order == CURVATURE)
    end = counter.sample.bounds[way > 0]
    start, cells = atom.position + way * reach, counter.sample.cells
    edge = end if np.isfinite(end) else (cells.index[-(way > 0)] + (way > 0)) * cells.width
    stop = start + way * max(way * (edge - start), 0)
    links = [Link(sign, _ladder(start, stop, atom), _cause(atom))]
    if np.isinf(end):
        tail = np.sort([[stop], [way * TAIL]], axis=0)
        if counter.reference is None:
            links = [*links[: sign > 0], Link(-1, tail, -np.inf, is_tail=True)]
        elif atom.order != CURVATURE:  # a difference vanishes, from above or from below
            links.append(Link(-sign, tail, atom.log_fap))
        else:
            links = [Link(sign, np.hstack((tail, links[0].boxes)), _cause(atom))]
    elif way * (stop - start) < reach / 2:  # with no room there, only the other side can differ
        links = []
    return reach, links[::way], reach


def _facing(atom: Atom, way: int) -> int:
    """The sign of the link that an atom asks for on its left (way -1) or right (1)."""
    return -atom.sign if atom.order == CURVATURE else way * atom.sign


def _ladder(start: float, stop: float, atom: Atom) -> Floats:
    """Boxes from `start`: the whole way to `stop`, then ever shorter, to about the atom's size."""
    rungs = np.log(max(abs(stop - start) / atom.radius, 1)) / np.log(_LADDER)
    ends = start + (stop - start) / _LADDER ** np.arange(round(rungs) + 1.0)
    # The longer boxes leave out the wing of a bump or a hollow.
    wing = atom.radius * (atom.order == CURVATURE)
    return np.sort([start + np.clip((ends - start) / NARROWER, -wing, wing), ends], axis=0)
