"""Find the profile of a group while the table is being made, so that it can explain other peaks.

The ground is the reference if there is one, and otherwise a quadratic that is fitted too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wst_generated import plane
from wst_runtime._features.excess import PROFILE_ERROR
from wst_runtime._plane.fit_nodes import FIT_RADIUS, FitNodes
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.group import APERTURE, Group
from wst_runtime._plane.group_fit import Freedom, fit_group
from wst_runtime._plane.scene import Scene

_LEAST_REACH = 5.0  # in the group's extents: a fit that reaches less far is repeated twice as wide
_MOST_WIDENINGS = 3
_CHANCE_MISFIT = 16  # of χ²: noise seldom lets a profile's seven parameters gain more
_WIDEST_ALONE, _WIDEST_HELD = 1.5, 1.0  # in scales. A round Gaussian group is 0.7 wide
_WINGS_DOUBT = 0.15  # the deviation of a prior, which keeps noise from passing for wings


def first_guess(scene: Scene, peak: np.void) -> Group:
    """Return the round Gaussian that a peak at a group's own scale suggests."""
    place, scale = peak["place"], scale_of(peak["index"])
    unit = Group(place, np.eye(2) * (plane.LOBE * scale) ** 2 / 2, mass=1.0)
    return replace(unit, mass=peak["total"] / unit.kernel_sum(scene.probe.kernel, place, scale))


def share_of(scene: Scene, group: Group, peak: np.void) -> float:
    """Return the share of a peak's sum that a group's profile would give."""
    kernel_sum = group.kernel_sum(scene.probe.kernel, peak["place"], scale_of(peak["index"]))
    return kernel_sum / float(peak["total"])


def fit_reaches(group: Group, other: Group) -> bool:
    """Return whether the fit of one group may depend on another."""
    distance = np.hypot(*(group.centre - other.centre))
    return bool(distance < _LEAST_REACH * group.extent + APERTURE * other.extent)


def measure(
    scene: Scene, peak: np.void, guess: Group, others: Sequence[Group], alone: bool
) -> Group:
    """Return the group at a peak. The profiles of the `others` are part of its ground.

    A group that stands `alone` may turn out longer than its scale suggests. Any other is held to
    its scale and to within a node of its peak, or the fit would run off to what it lies on.
    """
    own = int(peak["index"])
    leeway = plane.LOBE * scale_of(own) / 2 if alone else 2.0 ** (own // OCTAVE_SCALES)
    last = min(own + _MOST_WIDENINGS * OCTAVE_SCALES, scene.indices[-1])
    index = min(own + OCTAVE_SCALES, last) if guess.fitted_at is None else guess.fitted_at

    def freedom_at(index: int) -> Freedom:
        widest = _WIDEST_ALONE * scale_of(index) if alone else _WIDEST_HELD * scale_of(own)
        return Freedom(leeway, widest, usual_wings=0.0, wings_doubt=_WINGS_DOUBT)

    nodes = FitNodes.about(scene, index, peak["place"], others)
    group = fit_group(nodes, guess, freedom_at(index)).group
    while not _sees_whole(index, group) and index + OCTAVE_SCALES <= last:
        wider_nodes = FitNodes.about(scene, index + OCTAVE_SCALES, peak["place"], others)
        wider = fit_group(wider_nodes, group, freedom_at(index + OCTAVE_SCALES)).group
        if has_run_off(nodes, group, wider):
            break
        index, nodes, group = index + OCTAVE_SCALES, wider_nodes, wider
    return replace(group, fitted_at=index)


def has_run_off(nodes: FitNodes, narrower: Group, wider: Group) -> bool:
    """Return whether a wider fit is clearly worse on the nodes of the last one.

    This is for a group on a hump, whose wings would otherwise take in the hump.
    """
    best = nodes.misfit(narrower)
    signal = nodes.misfit(replace(narrower, mass=0.0)) - best
    return nodes.misfit(wider) - best > _CHANCE_MISFIT + PROFILE_ERROR**2 * signal


def _sees_whole(index: int, group: Group) -> bool:
    """Return whether a fit at this scale reaches far enough for a group."""
    return _LEAST_REACH * group.extent < FIT_RADIUS * scale_of(index)
