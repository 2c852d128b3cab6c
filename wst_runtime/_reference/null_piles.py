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


def round_off(axis: Axis, x: Floats | float) -> Floats:
    """How far internal positions may move on their way to plain values and back."""
    return _ROUND_OFF * (np.abs(x) + (abs(axis.origin) + axis.log) / axis.step + 1)


def pile_intervals(prepared: Prepared, lattice: Lattice | None) -> Floats:
    """[low or high, pile]: the stretch of the internal axis that is rounded to each pile."""
    axis, piles = prepared.axis, prepared.examined.piles
    x = axis.from_plain(piles.values)
    half = in_dex(piles.step / 2, piles.values) if axis.log else piles.step / 2
    noise = round_off(axis, x)
    x = x % 1 if prepared.sample.periodic else x
    intervals = x + np.array([[-1], [1]]) * (half / axis.step + noise)
    if lattice is not None:
        row = np.searchsorted(lattice.borders, x)
        on = (row > 0) & (row < len(lattice.borders))
        intervals[:, on] = lattice.borders[row[on] - 1], lattice.borders[row[on]]
    return intervals


def without_piles(panels: Panels, intervals: Floats, prepared: Prepared) -> Panels:
    """The model with just what is left of the sample in each interval, whose ends are edges."""
    piles = prepared.examined.piles
    if not len(piles) or prepared.examined.only_piles:
        return panels
    pile = _interval_of(panels, intervals, prepared.sample.periodic)
    inside = pile >= 0
    left, right, pile = panels.edges[:-1][inside], panels.edges[1:][inside], pile[inside]
    staying = (piles.in_step - piles.shares * piles.totals[1]).clip(min=0)
    others = max(piles.totals[1] - piles.in_step.sum(), np.finfo(float).eps)
    wanted = staying * panels.masses[~inside].sum() / others
    heights = wanted[pile] / np.bincount(pile, right - left)[pile]
    masses = panels.masses.copy()
    masses[inside] = rule_from_pdf(np.ones_like)(left, right) * heights[:, None]
    return Panels(panels.edges, masses)


def tested_piles(panels: Panels, rule: Rule, intervals: Floats, prepared: Prepared) -> Piles:
    """Given their total, the number in a pile and not in the rest of the sample is binomial."""
    piles, only_piles = prepared.examined.piles, prepared.examined.only_piles
    n, total, squares = piles.totals
    seen, expected = piles.in_step, rule(*intervals).sum(axis=1).clip(min=0)
    elsewhere = panels.masses[_interval_of(panels, intervals, prepared.sample.periodic) < 0].sum()
    others = total - (seen if only_piles else seen.sum())
    whole = elsewhere + (expected.sum() if only_piles else expected)
    chance = expected / np.maximum(whole, np.finfo(float).tiny)
    unit = np.maximum(piles.sums[2] / piles.sums[1], squares / total)
    excess = seen - chance * (total if only_piles else others / (1 - chance + 1e-12))
    score = np.where(
        excess > 0,
        binomial_score(seen / unit, others / unit, chance),
        -binomial_score(others / unit, seen / unit, 1 - chance),
    )
    return replace(piles, score=score, excess=excess * n / total)


def _interval_of(panels: Panels, intervals: Floats, periodic: bool) -> Ints:
    """For each panel, the interval that holds it; -1 if none does."""
    pile = np.full(len(panels.masses), -1)
    middles = (panels.edges[1:] + panels.edges[:-1]) / 2
    for turn in (-1, 0, 1) if periodic else (0,):
        for k, (first, last) in enumerate(np.searchsorted(middles, intervals.T + turn)):
            pile[first:last] = k
    return pile
