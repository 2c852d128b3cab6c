"""The stretch of the axis on which a bump or a hollow is fitted: its bins and its ground."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wst_runtime._features.atoms import Atom
from wst_runtime._features.company import WINGS, Company
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.profile import Profile
from wst_runtime._types import Floats, Mask

USUAL_REACH = 12.0
"""Half the length of the first stretch that is tried, in widths of the row's profile."""

_OWN_EDGES = np.linspace(-4, 4, 25)  # in widths of the row's own profile
_OTHER_EDGES = np.array([-8, -5, *np.linspace(-3.5, 3.5, 11), 5, 8])  # in widths of any other
_EVEN_BINS = 32  # over the whole stretch

_GROUND_DOUBT = np.array([5, 0.5, 2e-2, 1e-3, 5e-5])
"""The prior deviation of each power's coefficient in the log of the ground, per width of the row.

So the ground may be a body four times as wide as the row, but not the row itself. A stretch of more
than the usual reach has a ground that is as much broader.
"""
_LEFT_BY_REFERENCE = np.array([1, 0.05, 0.05, 0.05, 0.05])  # of that doubt, by a null or a control
_STEP_DOUBT = 3.0  # the prior deviation of the log of a step's ratio
_SHARP_STEP = 2  # in widths of the row: the bins on a step of less radius are not fitted


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some bins about a row. The ground in them is `base` times the exponential of some terms."""

    edges: Floats
    counts: Floats
    """The sample's weight, less the details and less the noise of any control."""
    base: Floats
    """What an exact null or a control expects, or else the bin's length."""
    terms: Floats
    """An array [bin, term], scaled so that each coefficient has a prior deviation of 1."""
    unit: Floats
    """The weight in which the sample varies as a count does."""
    other_variance: Floats
    """What a control and the rounding add to the variance of `counts`."""
    bump_details: Floats
    hollow_details: Floats
    """With `bump_details`, the points that the much narrower rows add or take away."""
    is_used: Mask
    """The bins that the fit uses."""
    neighbours: list[Profile]
    """Those of the row's neighbours that reach into the stretch and are no part of its ground."""

    @property
    def middles(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[1:] + self.edges[:-1]) / 2


def stretch_about(
    counter: BoxCounter, company: Company, own: Profile, reach: float
) -> Stretch | None:
    """Return the stretch within so many widths of a profile, or None if it has too few bins."""
    width = own.width
    half = min(reach * width, 1 / 2) if counter.sample.periodic else reach * width
    low, high = np.clip([own.centre - half, own.centre + half], *company.ends)
    neighbours = [each for each in company.neighbours if _reaches(each, low, high)]
    neighbours = [each for each in neighbours if each.width < half]
    details = [each for each in company.details if _reaches(each, low, high)]
    steps = [step for step in company.steps if low < step.position < high]

    wanted = [np.linspace(low, high, _EVEN_BINS + 1), own.centre + own.width * _OWN_EDGES]
    wanted += [each.centre + each.width * _OTHER_EDGES for each in (*neighbours, *details)]
    edges = counter.clean_edges(np.concatenate(wanted), low, high)
    if len(edges) <= len(_GROUND_DOUBT):
        return None
    bins, middles = counter.boxes(edges[:-1], edges[1:]), (edges[1:] + edges[:-1]) / 2

    t = (middles - own.centre) / (width * max(reach / USUAL_REACH, 1))
    powers = np.vander(t, len(_GROUND_DOUBT), increasing=True) * _GROUND_DOUBT
    base, counts = bins.length, bins.mass
    other_variance = (bins.mass * (bins.longest - bins.shortest) / bins.length / 4) ** 2
    is_used = _clear_of_steps(edges, [step for step in steps if step.radius < _SHARP_STEP * width])
    if counter.is_fitted:  # such a ground may have taken in the row's wings
        is_used &= counter.is_searched(bins)
    elif counter.reference is not None:
        base, powers = bins.expected, powers * _LEFT_BY_REFERENCE
    if bins.control_unit.any():
        base = counter.smoothed_reference(edges, width)
        counts = counts - (bins.expected - base)
        other_variance += bins.control_unit * base

    in_details = np.reshape([each.in_bins(edges) for each in details], (-1, len(bins)))
    return Stretch(
        edges=edges,
        counts=counts - in_details.sum(axis=0),
        base=base,
        terms=np.column_stack((powers, *(_step_term(step, middles, own) for step in steps))),
        unit=bins.unit,
        other_variance=other_variance,
        bump_details=in_details.clip(min=0).sum(axis=0),
        hollow_details=in_details.clip(max=0).sum(axis=0),
        is_used=is_used,
        neighbours=neighbours,
    )


def _reaches(profile: Profile, low: float, high: float) -> bool:
    """Return whether a profile's wings reach into a stretch."""
    return bool(low - WINGS * profile.width < profile.centre < high + WINGS * profile.width)


def _step_term(step: Atom, middles: Floats, own: Profile) -> Floats:
    """Return the term by which the log of the ground changes at a step, away from the row."""
    risen = ndtr((middles - step.position) / step.width)
    return _STEP_DOUBT * (risen - 1 if step.position < own.centre else risen)


def _clear_of_steps(edges: Floats, steps: list[Atom]) -> Mask:
    """Return which bins lie beside these steps, whose exact places are in doubt."""
    is_clear = np.ones(len(edges) - 1, dtype=bool)
    for step in steps:
        low, high = step.position - step.radius, step.position + step.radius
        is_clear &= (edges[1:] < low) | (edges[:-1] > high)
    return is_clear
