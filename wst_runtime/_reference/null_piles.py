"""Test a sample's point masses against a null model, and take them out of that model too."""

from dataclasses import replace

import numpy as np

from wst_runtime._engine.quadrature import Panels, Rule, rule_from_pdf
from wst_runtime._input.axis import Axis
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.lattice import Lattice
from wst_runtime._significance.counts import binomial_score
from wst_runtime._types import Floats, Ints
from wst_runtime._values.point_masses import Piles
from wst_runtime._values.rounding import in_dex

_ROUND_OFF = 1e-14  # relative: a model's jump this near a value is at that value
_NO_PILE = -1


def round_off(axis: Axis, x: Floats | float) -> Floats:
    """Return how far internal positions may move on their way to plain values and back."""
    offset = abs(axis.origin)
    if axis.log:
        offset += 1  # a relative error of a value is an absolute error of its logarithm
    return _ROUND_OFF * (np.abs(x) + offset / axis.step + 1)


def pile_intervals(prepared: Prepared, lattice: Lattice | None) -> Floats:
    """Return the stretch of the internal axis that is rounded to each pile, as [end, pile]."""
    axis, piles = prepared.axis, prepared.examined.piles
    x = axis.from_plain(piles.values)
    half_step = in_dex(piles.step / 2, piles.values) if axis.log else piles.step / 2
    reach = half_step / axis.step + round_off(axis, x)
    if prepared.sample.periodic:
        x = x % 1
    intervals = np.array([x - reach, x + reach])
    if lattice is not None:
        above = np.searchsorted(lattice.borders, x)
        on_lattice = (above > 0) & (above < len(lattice.borders))
        above = above[on_lattice]
        intervals[:, on_lattice] = lattice.borders[above - 1], lattice.borders[above]
    return intervals


def without_piles(panels: Panels, intervals: Floats, prepared: Prepared) -> Panels:
    """Return a model's panels with, in each pile's interval, just the share that the sample keeps.

    That mass is spread evenly over the interval, whose ends must be edges of the panels.
    """
    piles = prepared.examined.piles
    if not len(piles) or prepared.examined.only_piles:
        return panels
    pile = _pile_of_panels(panels, intervals, prepared.sample.periodic)
    inside = pile != _NO_PILE
    left, right, pile = panels.edges[:-1][inside], panels.edges[1:][inside], pile[inside]

    _, total_weight, _ = piles.totals
    weight_staying = (piles.in_step - piles.shares * total_weight).clip(min=0)
    weight_elsewhere = max(total_weight - piles.in_step.sum(), np.finfo(float).eps)
    mass_wanted = weight_staying * panels.masses[~inside].sum() / weight_elsewhere
    heights = mass_wanted[pile] / np.bincount(pile, right - left)[pile]
    masses = panels.masses.copy()
    masses[inside] = rule_from_pdf(np.ones_like)(left, right) * heights[:, None]
    return Panels(panels.edges, masses)


def tested_piles(panels: Panels, rule: Rule, intervals: Floats, prepared: Prepared) -> Piles:
    """Return the piles with their scores and excesses against a model.

    Each pile is compared with the rest: the sample outside all piles or, if there is none, the
    other piles. Given the total of the two, the number in the pile is binomial.
    """
    piles = prepared.examined.piles
    n, total_weight, total_square = piles.totals
    seen = piles.in_step
    mass = rule(*intervals).sum(axis=1).clip(min=0)
    outside_piles = _pile_of_panels(panels, intervals, prepared.sample.periodic) == _NO_PILE
    mass_elsewhere = panels.masses[outside_piles].sum()

    tiny = np.finfo(float).tiny
    if prepared.examined.only_piles:
        rest = total_weight - seen
        chance = mass / np.maximum(mass_elsewhere + mass.sum(), tiny)
        expected = chance * total_weight
    else:
        rest = total_weight - seen.sum()
        chance = mass / np.maximum(mass_elsewhere + mass, tiny)
        expected = chance * (rest / (1 - chance + 1e-12))
    excess = seen - expected

    # In the unit Σw²/Σw, a sum of weights varies as a count does.
    _, weight, square = piles.sums
    unit = np.maximum(square / weight, total_square / total_weight)
    too_many = binomial_score(seen / unit, rest / unit, chance)
    too_few = binomial_score(rest / unit, seen / unit, 1 - chance)
    score = np.where(excess > 0, too_many, -too_few)
    return replace(piles, score=score, excess=excess * n / total_weight)


def _pile_of_panels(panels: Panels, intervals: Floats, periodic: bool) -> Ints:
    """Return the number of the pile whose interval holds each panel, or _NO_PILE."""
    pile = np.full(len(panels.masses), _NO_PILE)
    middles = (panels.edges[1:] + panels.edges[:-1]) / 2
    turns = (-1, 0, 1) if periodic else (0,)
    for turn in turns:
        for k, (first, last) in enumerate(np.searchsorted(middles, intervals.T + turn)):
            pile[first:last] = k
    return pile
