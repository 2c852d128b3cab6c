"""Fit a group's profile, with its partners' and their ground, to some nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wst_runtime._plane.fit_nodes import FitNodes
from wst_runtime._plane.group import Group
from wst_runtime._plane.profile_slopes import (
    CENTRE,
    MASS,
    PARAMETERS,
    ROOT,
    WINGS,
    group_of,
    parameters_of,
    profile_slopes,
)
from wst_runtime._types import Floats, Mask

_NARROWEST = 1e-2  # in nodes
_WINGS_RANGE = (1e-6, 0.6)
_FIRST_WINGS = 0.02  # at zero, the slope by the wings would be a ratio of two zeros
_PARTNER_DOUBT = 0.5  # the share of its mass, or of its width, by which a partner may be wrong
_AT_LIMIT = 0.99  # of the widest that was allowed


class Freedom(NamedTuple):
    """How far a fit may go, in internal units."""

    leeway: float
    """Of the centre from the nodes' place, along each axis."""
    widest: float
    usual_wings: float
    wings_doubt: float
    """With `usual_wings`, the deviation and the mean of a prior."""


@dataclass(frozen=True, eq=False)
class GroupFit:
    """The best fit of a group's profile to some nodes."""

    nodes: FitNodes
    freedom: Freedom
    profiles: Floats
    """An array [profile, parameter]. The group's own is the first, and its partners' follow."""
    residuals: Floats
    """The weight at each node that the model misses."""
    jacobian: Floats
    """An array [node or prior, parameter], in units of each one's noise. The priors are last."""
    is_free: Mask
    """The parameters that are not pressed against a limit."""

    @cached_property
    def groups(self) -> list[Group]:
        """The profiles in internal coordinates."""
        return [group_of(p, self.nodes.place, self.nodes.step) for p in self.profiles]

    @property
    def group(self) -> Group:
        """The group's own profile."""
        return self.groups[0]

    @property
    def is_held(self) -> bool:
        """Whether the profile would be wider, had that been allowed."""
        widest = np.abs(self.profiles[0, ROOT]).max() * self.nodes.step
        return bool(widest > _AT_LIMIT * self.freedom.widest)


class _Ranges(NamedTuple):
    """For each of some parameters: where it starts, its limits, and its prior."""

    start: Floats
    low: Floats
    high: Floats
    mean: Floats
    doubt: Floats
    """The prior's deviation, which is infinite if there is no prior."""


def fit_group(
    nodes: FitNodes, guess: Group, freedom: Freedom, partners: Sequence[Group] = ()
) -> GroupFit:
    """Fit a group by weighted least squares. The nodes' counts must still hold the `partners`."""
    from scipy.optimize import least_squares

    parts = [_own_ranges(nodes, guess, freedom)]
    parts += [_partner_ranges(nodes, partner, guess, freedom) for partner in partners]
    shapes = PARAMETERS * len(parts)
    start, low, high, mean, doubt = np.hstack([*parts, _ground_ranges(nodes, guess)])
    prior = np.diag(1 / doubt)[np.isfinite(doubt)]
    # These are the model's derivatives at the last parameters that were tried.
    slopes = np.empty((len(nodes.counts), len(start)))
    slopes[:, shapes:] = nodes.ground * nodes.seen[:, None]

    def misfit(p: Floats) -> Floats:
        profiles = p[:shapes].reshape(-1, PARAMETERS)
        slopes[:, :shapes] = np.hstack([profile_slopes(each, nodes.offsets) for each in profiles])
        slopes[:, :shapes] *= nodes.seen[:, None]
        model = (
            slopes[:, MASS:shapes:PARAMETERS] @ profiles[:, MASS] + slopes[:, shapes:] @ p[shapes:]
        )
        return np.append((model - nodes.counts) / nodes.noise, prior @ (p - mean))

    def jacobian(_: Floats) -> Floats:
        return np.vstack((slopes / nodes.noise[:, None], prior))

    start = start.clip(low, high)
    fit = least_squares(misfit, start, jacobian, (low, high), ftol=1e-3, x_scale="jac", max_nfev=25)
    profiles = fit.x[:shapes].reshape(-1, PARAMETERS)
    residuals = -fit.fun[: len(nodes.counts)] * nodes.noise
    return GroupFit(nodes, freedom, profiles, residuals, fit.jac, fit.active_mask == 0)


def _free_ranges(count: int) -> _Ranges:
    """Return the ranges of parameters that start at zero, and have no limit and no prior."""
    return _Ranges(*(np.full(count, each) for each in (0.0, -np.inf, np.inf, 0.0, np.inf)))


def _profile_ranges(nodes: FitNodes, guess: Group, freedom: Freedom) -> _Ranges:
    """Return the ranges that any profile has: it keeps its sign, and its wings have a prior."""
    ranges = _free_ranges(PARAMETERS)
    ranges.start[:] = parameters_of(guess, nodes.place, nodes.step)
    ranges.start[WINGS] = max(guess.wings, _FIRST_WINGS)
    if guess.mass > 0:
        ranges.low[MASS] = 0
    else:
        ranges.high[MASS] = 0
    ranges.low[ROOT] = _NARROWEST, _NARROWEST, -np.inf
    ranges.low[WINGS], ranges.high[WINGS] = _WINGS_RANGE
    ranges.mean[WINGS], ranges.doubt[WINGS] = freedom.usual_wings, freedom.wings_doubt
    return ranges


def _own_ranges(nodes: FitNodes, guess: Group, freedom: Freedom) -> _Ranges:
    """Return the ranges of the group's own profile, which its freedom and the bounds limit."""
    ranges = _profile_ranges(nodes, guess, freedom)
    leeway, widest = freedom.leeway / nodes.step, freedom.widest / nodes.step
    ranges.low[CENTRE], ranges.high[CENTRE] = nodes.room.clip(-leeway, leeway)
    ranges.low[ROOT], ranges.high[ROOT] = np.maximum(ranges.low[ROOT], -widest), widest
    return ranges


def _partner_ranges(nodes: FitNodes, partner: Group, own: Group, freedom: Freedom) -> _Ranges:
    """Return the ranges of a partner's profile, which a prior keeps near what it was.

    The group and its partner may each have taken much of the other's mass.
    """
    ranges = _profile_ranges(nodes, partner, freedom)
    ranges.mean[:WINGS] = ranges.start[:WINGS]
    ranges.doubt[:WINGS] = _PARTNER_DOUBT * partner.width / nodes.step
    ranges.doubt[MASS] = _PARTNER_DOUBT * max(abs(partner.mass), abs(own.mass), 1)
    return ranges


def _ground_ranges(nodes: FitNodes, guess: Group) -> _Ranges:
    """Return the ranges of the ground's terms, of which the first is its level, if it has any."""
    ranges = _free_ranges(nodes.ground.shape[1])
    ranges.start[:1] = np.median(nodes.counts)
    if guess.mass > 0:
        ranges.low[:1] = nodes.least_ground  # a density is not negative
    return ranges
