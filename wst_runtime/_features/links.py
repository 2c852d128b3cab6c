"""Cut the axis into links: stretches that may hold a peak and a valley in turn.

The atoms come first. Each bump or hollow is a link, and each side of an atom asks for one in the
open stretch beside it. These links have a few *anchored* boxes, which the atoms alone have placed.
Then each turn that the scan suspects is given a link of its sign.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wst_runtime._features.atoms import Atom
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.levels import ANCHORING, NARROWER
from wst_runtime._features.scan import ScannedTurn
from wst_runtime._types import Floats

_LADDER = 3  # boxes grow by this factor, so that the nearest keeps 3/4 of the best z²
_NO_BOXES: Floats = np.zeros((3, 0))


@dataclass(frozen=True, eq=False)
class Link:
    """A stretch of the axis in which the density may have a peak (sign 1) or a valley (-1)."""

    sign: int
    low: float
    high: float
    anchored: Floats
    """An array [entry, box] of its anchored boxes: the lower end, the upper end and the cause.

    A box's cause is the log FAP of the atom that placed it, as that atom may be noise.
    """

    def part(self, low: float, high: float) -> "Link":
        """Return the link cut down to a part of its stretch."""
        boxes = self.anchored.copy()
        boxes[:2] = boxes[:2].clip(low, high)
        return Link(self.sign, low, high, boxes[:, boxes[0] < boxes[1]])

    def turned_on(self, turns: float) -> "Link":
        """Return the link moved by whole turns of a circle."""
        shift = np.array([[turns], [turns], [0]])
        return Link(self.sign, self.low + turns, self.high + turns, self.anchored + shift)


def merged(sign: int, links: list[Link]) -> Link:
    """Return one link of this sign that spans successive links, with their boxes of that sign.

    On a circle a link may lie one turn before the one that it follows.
    """
    high, boxes = links[0].low, [_NO_BOXES]
    for link in links:
        if link.low < high - 1 / 2:  # on a line, each link starts where the last one ends
            link = link.turned_on(1)
        high = link.high
        if link.sign == sign:
            boxes.append(link.anchored)
    return Link(sign, links[0].low, high, np.hstack(boxes))


def lay_links(
    counter: BoxCounter, atoms: list[Atom], scanned: list[ScannedTurn]
) -> tuple[list[Link], list[Link]]:
    """Return two chains of links of alternating sign, each of which fills the axis.

    In the first, an atom's link stays even inside a scanned box of the other sign. In the second,
    every scanned box is whole.
    """
    links = _anchored_links(counter, _anchors(counter, atoms))
    return (
        _with_scanned(counter, links, scanned, may_split=True),
        _with_scanned(counter, links, scanned, may_split=False),
    )


def _with_scanned(
    counter: BoxCounter, links: list[Link], scanned: list[ScannedTurn], may_split: bool
) -> list[Link]:
    """Return the links with room for each scanned turn."""
    for turn in scanned:
        shifts = [0.0]
        if counter.sample.periodic:  # it may reach into the next turn
            first = np.ceil(links[0].low - turn.low)
            shifts = [first, first - 1]
        for shift in shifts:
            moved = replace(turn, low=turn.low + shift, high=turn.high + shift)
            links = [piece for link in links for piece in _with_room(link, moved, may_split)]
    return _alternating(links, counter.sample.periodic)


def _with_room(link: Link, turn: ScannedTurn, may_split: bool) -> list[Link]:
    """Return a link in pieces, of which the one in a scanned turn's box has that turn's sign."""
    start, stop = max(link.low, turn.low), min(link.high, turn.high)
    is_inside = turn.low < link.low and link.high < turn.high
    if link.sign == turn.sign or start >= stop or (is_inside and may_split):
        return [link]
    room = Link(turn.sign, start, stop, _NO_BOXES)
    pieces = (link.part(link.low, start), room, link.part(stop, link.high))
    return [piece for piece in pieces if piece.low < piece.high]


def _alternating(links: list[Link], closed: bool) -> list[Link]:
    """Return the links with neighbours of one sign joined, also across the seam of a circle."""
    joined = links[:1]
    for link in links[1:]:
        if link.sign == joined[-1].sign:
            joined[-1] = merged(link.sign, [joined[-1], link])
        else:
            joined.append(link)
    if closed and len(joined) > 1 and joined[0].sign == joined[-1].sign:
        return [*joined[1:-1], merged(joined[0].sign, [joined[-1], joined[0]])]
    return joined


def is_flank_of_a_bend(counter: BoxCounter, step: Atom, bends: list[Atom]) -> bool:
    """Return whether a step leads up to a bump, or down to a hollow, that is not far wider.

    This is for two overlapping peaks. Their flanks would ask for more links, which cost power.
    """
    for bend in bends:
        inward = counter.sample.offset(bend.position, step.position) * bend.sign * step.sign
        if 0 <= inward < 2 * bend.radius and bend.radius < 2 * NARROWER * step.radius:
            return True
    return False


def _anchors(counter: BoxCounter, atoms: list[Atom]) -> list[Atom]:
    """Return the atoms at which the anchored test looks, in order along the axis."""
    strong = [atom for atom in atoms if atom.log_fap <= ANCHORING]
    bends = [atom for atom in strong if atom.is_bend]
    steps = [atom for atom in strong if not atom.is_bend]
    anchors = bends + [step for step in steps if not is_flank_of_a_bend(counter, step, bends)]
    if counter.sample.periodic:
        anchors = [replace(atom, position=atom.position % 1) for atom in anchors]
    return sorted(anchors, key=lambda atom: atom.position)


def _anchored_links(counter: BoxCounter, anchors: list[Atom]) -> list[Link]:
    """Return the links that the anchors ask for, which fill the axis."""
    sample = counter.sample
    if not anchors:
        low, high = (0.0, 1.0) if sample.periodic else sample.bounds
        return [Link(-1, low, high, _NO_BOXES)]
    if sample.periodic:
        next_turn = replace(anchors[0], position=anchors[0].position + 1)
        after = [_between(*pair) for pair in pairwise([*anchors, next_turn])]
        before = [replace(after[-1], stop=after[-1].stop - 1), *after[:-1]]
        links = []
    else:
        first, last = _to_end(counter, anchors[0], -1), _to_end(counter, anchors[-1], 1)
        inner = [_between(*pair) for pair in pairwise(anchors)]
        before, after = [first, *inner], [*inner, last]
        links = list(first.links)
    for atom, left, right in zip(anchors, before, after, strict=True):
        if atom.is_bend:
            links.append(_core_link(atom, left.stop, right.start))
        links += right.links
    return links


@dataclass(frozen=True, eq=False)
class _OpenStretch:
    """The stretch between two anchors' own links, or from one to an end, and the links in it."""

    start: float
    stop: float
    links: list[Link]


def _core_link(atom: Atom, low: float, high: float) -> Link:
    """Return a bump's or a hollow's own link. Its boxes are the whole, the middle and each half."""
    centre = atom.position
    boxes = [(low, high), ((low + centre) / 2, (centre + high) / 2), (low, centre), (centre, high)]
    return _link(atom.sign, low, high, boxes, atom.log_fap)


def _link(
    sign: int, one_end: float, other_end: float, boxes: list[tuple[float, float]], cause: float
) -> Link:
    """Return the link between two ends, whose anchored boxes all have one cause."""
    low, high = sorted((one_end, other_end))
    table = [(*sorted(box), cause) for box in boxes]
    return Link(sign, low, high, np.array(table).T).part(low, high)


def _own_reach(atom: Atom) -> float:
    """Return how far an atom's own link would reach. A step has none."""
    return atom.radius if atom.is_bend else 0.0


def _facing(atom: Atom, way: int) -> int:
    """Return the sign of the link that an atom asks for on its left (way -1) or its right (1)."""
    return -atom.sign if atom.is_bend else way * atom.sign


def _between(left: Atom, right: Atom) -> _OpenStretch:
    """Return the open stretch between two successive anchors."""
    distance = right.position - left.position
    left_sign, right_sign = _facing(left, 1), _facing(right, -1)
    left_reach, right_reach = _own_reach(left), _own_reach(right)
    both_reach = left_reach + right_reach
    if left_sign != right_sign and min(left_reach, right_reach) > 0 and distance < 2 * both_reach:
        # A bump and a hollow side by side are each the link that the other asks for.
        border = left.position + distance * left_reach / both_reach
        return _OpenStretch(border, border, [])

    low = left.position + min(left_reach, distance / 4)
    high = right.position - min(right_reach, distance / 4)
    middle = (low + high) / 2
    if left_sign != right_sign:
        first = _link(left_sign, low, middle, _ladder(low, middle, left), left.log_fap)
        second = _link(right_sign, middle, high, _ladder(high, middle, right), right.log_fap)
        return _OpenStretch(low, high, [first, second])
    inner_half = ((low + middle) / 2, (middle + high) / 2)
    boxes = [*_ladder(low, high, left), *_ladder(high, low, right)[1:], inner_half]
    cause = min(left.log_fap, right.log_fap)
    return _OpenStretch(low, high, [_link(left_sign, low, high, boxes, cause)])


def _to_end(counter: BoxCounter, atom: Atom, way: int) -> _OpenStretch:
    """Return the open stretch from the outermost anchor to the left (way -1) or right (1) end.

    Without a bound, the empty ground beyond the last value is a box too, which no noise has placed.
    """
    side = 0 if way < 0 else 1
    bound, last_value = counter.sample.bounds[side], counter.ends[side]
    sign = _facing(atom, way)
    start = float(np.clip(atom.position + way * _own_reach(atom), *counter.sample.bounds))
    if np.isfinite(bound):
        links = [_link(sign, start, bound, _ladder(start, bound, atom), atom.log_fap)]
    else:
        edge = start + way * max(way * (last_value - start), 0)
        inside, outside = _ladder(start, edge, atom), [(edge, edge + way * np.ptp(counter.ends))]
        if counter.reference is not None:
            links = [_link(sign, start, bound, inside + outside, atom.log_fap)]
        elif sign < 0:
            links = [_link(sign, start, bound, outside, -np.inf)]
        else:
            links = [
                _link(sign, start, edge, inside, atom.log_fap),
                _link(-1, edge, bound, outside, -np.inf),
            ]
    return _OpenStretch(min(start, bound), max(start, bound), links[::way])


def _ladder(start: float, stop: float, atom: Atom) -> list[tuple[float, float]]:
    """Return boxes from `start`: the whole way to `stop`, then ever shorter, to the atom's size.

    Each leaves out its first quarter, up to the reach of the atom's wing.
    """
    rungs = round(np.log(max(abs(stop - start) / atom.radius, 1)) / np.log(_LADDER))
    wing = _own_reach(atom)
    spans = [(stop - start) / _LADDER**rung for rung in range(rungs + 1)]
    return [(start + min(max(span / 4, -wing), wing), start + span) for span in spans]
