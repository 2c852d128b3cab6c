"""Say how many points each group has, and on what ground. docs/measurements.md has the method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wst_generated import plane
from wst_runtime._features.excess import Excess, no_more_than, reportable, widened
from wst_runtime._features.levels import SETTLED
from wst_runtime._plane.fit_nodes import FIT_RADIUS, QUADRATIC, FitNodes
from wst_runtime._plane.grid import scale_of
from wst_runtime._plane.group import Group
from wst_runtime._plane.group_count import GroupCount
from wst_runtime._plane.group_fit import Freedom, GroupFit, fit_group
from wst_runtime._plane.local_ground import LocalGround, local_ground
from wst_runtime._plane.measure import fit_reaches
from wst_runtime._plane.ring import count_over_ring
from wst_runtime._plane.row import Row2D
from wst_runtime._plane.scene import Scene
from wst_runtime._types import Floats

_WIDER = 2  # the radius of the second fit over that of the first
_USUAL_WINGS, _WINGS_DOUBT = 0.15, 0.25  # the mean and the deviation of a prior
_NOTABLE_OVERLAP = 0.01  # of a group's points
_MOST_PARTNERS = 3
_FARTHEST_MOVE = 0.75  # in the deviations of the fitted ellipse
_GROWTH = 2.0  # a fit that makes a row wider by this factor describes something else
_LEAST_SEEN = 0.85  # the share of a profile that the nodes of its fit must hold


class Size2D(NamedTuple):
    """A row as it is reported."""

    row: Row2D
    """It has the profile of the fit that gave its excess, if one did."""
    centre_covariance: Floats
    excess: Excess | None
    ground: LocalGround | None
    """It is None for a row that has no members."""


def measure_sizes(scene: Scene, rows: Sequence[Row2D], fap: float) -> list[Size2D]:
    """Return the size of each row whose FAP is at most this.

    The narrowest are measured first. Only the settled rows change others, whether listed or not.
    """
    latest, sizes = [row.group for row in rows], {}
    for number, row in sorted(enumerate(rows), key=lambda each: each[1].radius):
        settled = [k for k, other in enumerate(rows) if k != number and other.log_fap <= SETTLED]
        sizes[number] = _size_of(scene, row, [latest[k] for k in settled])
        latest[number] = sizes[number].row.group
    return [sizes[number] for number, row in enumerate(rows) if row.log_fap <= np.log(fap)]


def _size_of(scene: Scene, row: Row2D, others: list[Group]) -> Size2D:
    """Return the size of a row beside some other groups."""
    index = row.group.fitted_at
    assert index is not None
    nodes = _nodes(scene, row, others, FIT_RADIUS)
    count, whole = _best_count(scene, row, others, _partners(nodes, row.group, others))
    part = count_over_ring(nodes, row.group, row.sign)
    if part is not None:  # a ring takes any ground for level
        part = no_more_than(row.sign, part, whole)
    is_seen = count.share_on_nodes > _LEAST_SEEN and count.is_present
    is_whole = is_seen and _is_of_row(count.fit, row)
    excess = reportable(row.sign, whole if is_whole else None, part, scene.sample.n)

    if excess is not None and not excess.is_lower_bound:
        row, centre_covariance = replace(row, group=count.fit.group), count.centre_covariance
    else:  # the row keeps the pursuit's profile, whose centre is in doubt by the fit's move too
        move = count.fit.group.centre - row.group.centre
        centre_covariance = count.centre_covariance + np.outer(move, move)
    ground = None
    if excess is not None and row.sign > 0:
        ground = local_ground(scene, index, row.group, others)
    return Size2D(row, centre_covariance, excess, ground)


def _nodes(scene: Scene, row: Row2D, others: list[Group], reach: float) -> FitNodes:
    """Return the nodes within so many scales of a row, with a freer ground than in the pursuit.

    A smooth ground may have taken in the wings, and a control's level is off by the row's share.
    """
    assert row.group.fitted_at is not None
    terms = QUADRATIC if scene.control is None else 1
    return FitNodes.about(scene, row.group.fitted_at, row.group.centre, others, reach, terms)


def _partners(nodes: FitNodes, group: Group, others: list[Group]) -> list[Group]:
    """Return the few other groups that overlap a group most, which are fitted with it."""
    x, y = nodes.points
    own = np.abs(group.on_nodes(x, y, nodes.step))
    near = [other for other in others if fit_reaches(group, other)]
    shared = {each: np.minimum(own, np.abs(each.on_nodes(x, y, nodes.step))).sum() for each in near}
    notable = [other for other in near if shared[other] > _NOTABLE_OVERLAP * own.sum()]
    return sorted(notable, key=shared.__getitem__)[-_MOST_PARTNERS:]


def _best_count(
    scene: Scene, row: Row2D, others: list[Group], partners: list[Group]
) -> tuple[GroupCount, Excess]:
    """Return the count and the excess on the usual nodes or, if that helps, on wider ones."""
    fixed = [other for other in others if other not in partners]
    core = _core_radius(row)
    freedom = Freedom(core, _GROWTH * max(row.group.extent, core), _USUAL_WINGS, _WINGS_DOUBT)

    def count_within(reach: float, guess: Group, *partners: Group) -> GroupCount:
        return GroupCount(fit_group(_nodes(scene, row, fixed, reach), guess, freedom, partners))

    # A host may have taken all but the tip of the row, so the fit does not start from a spike.
    guess = replace(row.group, covariance=row.group.covariance + np.eye(2) * (core / 3) ** 2)
    usual = count_within(FIT_RADIUS, guess, *partners)
    if usual.misfit > 0:
        return usual, usual.excess
    wide = count_within(_WIDER * FIT_RADIUS, *usual.fit.groups)
    if _is_of_row(wide.fit, row) and (wide.misfit == 0 or wide.excess.error < usual.excess.error):
        return wide, widened(wide.excess, usual.excess)
    return usual, usual.excess


def _core_radius(row: Row2D) -> float:
    """Return a row's radius, or that of the wavelet which found it if that is larger."""
    return max(row.radius, plane.LOBE * scale_of(row.head["index"]))


def _is_of_row(fit: GroupFit, row: Row2D) -> bool:
    """Return whether a fit has kept to the place and the size of its row."""
    core = _core_radius(row)
    x, y = row.group.centre
    is_near = fit.group.distances(x, y, blur=(core / 4) ** 2) < _FARTHEST_MOVE
    return bool(is_near and not fit.is_held and np.sqrt(2) * fit.group.width < _GROWTH * core)
