"""Find the FAP at which each row is a clump or a gap, and the wider row on which it sits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wst_generated import plane
from wst_runtime._features.levels import SETTLED
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import Group
from wst_runtime._plane.prominence import Surroundings, log_chance
from wst_runtime._plane.row import Row2D
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

# The scales at which to look for a turn, in steps from the row's own.
_WITHIN_STEPS = (-2 * OCTAVE_SCALES, -OCTAVE_SCALES)
_TURN_STEPS = (*_WITHIN_STEPS, -1, 1)


def named(scene: Scene, rows: Sequence[Row2D], known: Sequence[Row2D], looks: int) -> list[Row2D]:
    """Return the rows with the FAPs of their turns, from the narrowest up.

    A turn is tested only where a row stood out among `looks` peaks, so both must hold.
    """
    every_row, result = [*known, *rows], list(known)
    for row in sorted(rows, key=lambda row: row.radius):
        floor = max(row.log_fap, log_chance(row.evidence.prominence, looks))
        taken, details = peaks_taken(row, result), details_of(row, every_row)
        log_turn_fap = _log_turn_fap(scene, row, taken, details, len(every_row), floor)
        if log_turn_fap < 0 and details and is_hollow_within(scene, row):
            log_turn_fap = 0.0
        result.append(replace(row, log_turn_fap=log_turn_fap))
    return result[len(known) :]


def _log_turn_fap(
    scene: Scene, row: Row2D, taken: list[Floats], details: list[Group], rows: int, floor: float
) -> float:
    """Return the log FAP of a row's best turn among so many rows, but no less than `floor`.

    The turn must hold both with and without the row's details.
    """
    indices = np.unique(np.add(row.index, _TURN_STEPS).clip(scene.indices[0], scene.indices[-1]))
    place, core, looks = row.group.centre, plane.LOBE * scale_of(row.index), rows * len(indices)
    best = 0.0
    for index in indices[::-1].tolist():
        if best <= floor:
            break
        around = Surroundings(scene, index, place, row.sign)
        log_fap = log_chance(around.turn(core, taken), looks)
        if log_fap < best and details:
            bare = Surroundings(scene, index, place, row.sign, details)
            log_fap = max(log_fap, log_chance(bare.turn(core, taken), looks))
        if log_fap < best and not around.has_a_hollow_top(core):
            best = log_fap
    return max(best, floor)


def is_hollow_within(scene: Scene, row: Row2D) -> bool:
    """Return whether a parent's centre is hollow at a scale well below its own.

    This is for an arc about its own peak, which at its full size is too diluted to show that.
    """
    indices = {max(row.index + step, scene.indices[0]) for step in _WITHIN_STEPS}
    return any(Surroundings(scene, k, row.group.centre, row.sign).is_hollow() for k in indices)


def details_of(row: Row2D, rows: Sequence[Row2D]) -> list[Group]:
    """Return the groups of its own sign that sit on a row.

    This is for a parent, which must not owe its name to a detail.
    """
    return [each.group for each in rows if each.sign == row.sign and each.is_detail_of(row.group)]


def peaks_taken(row: Row2D, others: Sequence[Row2D]) -> list[Floats]:
    """Return the centres of the settled turns of a row's sign, which count as higher ground.

    This is for two rows on one peak, which only one may claim, unless it is the other's detail.
    """
    turns = [each for each in others if each.sign == row.sign and each.log_turn_fap <= SETTLED]
    return [each.group.centre for each in turns if not each.is_detail_of(row.group)]


def find_parents(rows: Sequence[Row2D]) -> list[int | None]:
    """Return for each row the number of the narrowest other on which it sits, or None."""
    parents = []
    for row in rows:
        hosts = [k for k, other in enumerate(rows) if row.is_detail_of(other.group)]
        parents.append(min(hosts, key=lambda k: rows[k].radius, default=None))
    return parents
