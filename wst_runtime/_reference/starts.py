"""Choose where a fit starts, and which parameters it holds fixed.

A likelihood is not smooth in an end of the model's support. Where the density jumps at that end,
the end is put at the end of the sample. Elsewhere it is left where loc and scale usually have it,
and a second start tries it next to the sample. All numbers here are those that the model takes.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wst_runtime._passes.condense import Condensed
from wst_runtime._reference.family import Family
from wst_runtime._types import Floats, Mask

_QUANTILES = 200  # from which scipy guesses the starting values
_NEAR_END = 10  # values: a bound or zero that is nearer than they reach is where the sample starts
_CIRCULAR = ("vonmises", "vonmises_line", "wrapcauchy")  # their scale is one radian
# Each pair is two ordinary values of a shape parameter. Most families take the first pair.
_TRIAL_SHAPES = ((1.7, 2.3), (0.3, 0.6))


@dataclass(frozen=True, eq=False)
class Start:
    """The values of the parameters from which a fit starts, and which of them it may change."""

    values: Floats
    free: Mask


@dataclass(frozen=True, eq=False)
class Starts:
    """The starts that are worth trying for one family and one sample."""

    usual: Start | None
    """The start with the support in its usual place; None if that leaves out some of the sample."""
    shifted: Start | None = None
    """A start with the support's ends next to the sample's, if the usual ones are a convention."""
    movable: tuple[str, ...] = ()
    """The parameters that move those ends."""
    fallback: Start | None = None
    """A start to try if the fit from `usual` does not converge."""


@dataclass(frozen=True, eq=False)
class _Ends:
    """The lower and the upper end of a scipy family's support, at loc 0 and scale 1."""

    places: Floats
    """An end that moves with a shape parameter counts as infinite."""
    jumps: Mask
    """Whether the density jumps at each end."""

    @property
    def finite(self) -> Mask:
        """Which of the two ends are finite."""
        return np.isfinite(self.places)

    @property
    def move_with_scale(self) -> bool:
        """Whether there is one end, and it is not at 0, so that scale moves it, as for pareto."""
        return bool(self.finite.sum() == 1 and self.places[self.finite][0] != 0)

    @property
    def movers(self) -> tuple[str, ...]:
        """The parameters that decide where the finite ends lie."""
        if self.move_with_scale:
            return ("scale",)
        if self.finite.all():
            return ("loc", "scale")
        return ("loc",) if self.finite.any() else ()

    def held_to_reach(self, wanted: Floats, loc: float) -> dict[str, float]:
        """Return the parameters to hold so that the finite ends lie at the `wanted` places.

        An end that scale moves keeps the given `loc`, and is held only if the density jumps there.
        """
        if self.move_with_scale:
            if not self.jumps.any():
                return {"loc": loc}
            return {"loc": loc, "scale": float(((wanted - loc) / self.places)[self.finite][0])}
        if self.finite.all():
            scale = float(np.diff(wanted)[0] / np.diff(self.places)[0])
            return {"loc": float(wanted[0] - scale * self.places[0]), "scale": scale}
        if self.finite.any():
            return {"loc": float(wanted[self.finite][0])}
        return {}


def find_starts(
    family: Family, points: Condensed, bounds: Floats, period: float | None, borders: Floats | None
) -> Starts:
    """Return the starts for fitting a family to these points, within bounds or on a circle.

    `borders` are the outer ends of a rounded sample's first and last step, or else None.
    """
    if family.distribution is None:
        values = np.array(list(family.given.values()))
        return Starts(Start(values, np.ones(len(values), dtype=bool)))
    if period is not None:
        held = {"scale": period / (2 * np.pi)} if family.name in _CIRCULAR else {}
        return Starts(_start(family, points, held))

    ends = _standard_ends(family)
    loc, scale = family.given.get("loc", 0.0), family.given.get("scale", 1.0)
    sample_ends = np.array(
        [_end_of_sample(points.values, bounds[0]), _end_of_sample(points.values[::-1], bounds[1])]
    )

    def ending_at(wanted: Floats, free: tuple[str, ...] = ()) -> Start:
        return _start(family, points, ends.held_to_reach(wanted, loc), free)

    jumps_at_every_end = (ends.jumps == ends.finite).all()
    if ends.move_with_scale or jumps_at_every_end:
        if borders is None or not ends.finite.any():
            return Starts(ending_at(sample_ends))
        # The share of the values in the first step tells where the end is, unless that is full.
        return Starts(ending_at(sample_ends, ends.movers), fallback=ending_at(borders))

    usual_ends = np.where(ends.jumps, sample_ends, loc + scale * ends.places)
    holds_sample = usual_ends[0] < points.values[0] and points.values[-1] < usual_ends[1]
    usual = ending_at(usual_ends) if holds_sample or borders is not None else None
    return Starts(usual, ending_at(sample_ends), ends.movers)


def _standard_ends(family: Family) -> _Ends:
    """Return the ends of a scipy family's support, found by trying two sets of its shapes."""
    distribution = family.distribution
    offsets = np.arange(len(family.parameters) - 2) / 10  # so that no two shapes are equal
    unbounded = np.array([-np.inf, np.inf])
    for one, other in _TRIAL_SHAPES:
        with np.errstate(all="ignore"):
            first = np.array(distribution.support(*(one + offsets)), dtype=float)
            second = np.array(distribution.support(*(other + offsets)), dtype=float)
            if np.isnan([first, second]).any():
                continue  # the family does not take these shapes
            heights = distribution.pdf(first, *(one + offsets))
        fixed = np.isfinite(first) & (first == second)
        jumps = fixed & (heights > 0) & np.isfinite(heights)
        return _Ends(np.where(fixed, first, unbounded), jumps)
    return _Ends(unbounded, np.zeros(2, dtype=bool))


def _end_of_sample(values: Floats, bound: float) -> float:
    """Return the place one spacing before the first value, or the bound if the values reach it."""
    reach = abs(values[min(_NEAR_END, len(values) - 1)] - values[0])
    if abs(bound - values[0]) <= reach:
        return bound
    return float(2 * values[0] - values[1])


def _start(
    family: Family, points: Condensed, held: dict[str, float], free: tuple[str, ...] = ()
) -> Start:
    """Return a start with the `held` values, which stay fixed unless they are named in `free`.

    The other values are the user's, or else scipy's guess.
    """
    names = family.parameters
    values = family.given | held
    if set(names) - set(values):
        values = _scipy_guess(family, points, held) | values
    return Start(
        np.array([values[name] for name in names], dtype=float),
        np.array([name not in held or name in free for name in names]),
    )


def _scipy_guess(family: Family, points: Condensed, held: dict[str, float]) -> dict[str, float]:
    """Return scipy's own fit to some quantiles of the points, or 1 for each value if that fails."""
    through = np.cumsum(points.masses)
    ranks = (np.arange(_QUANTILES) + 0.5) / _QUANTILES * through[-1]
    quantiles = points.values[np.searchsorted(through, ranks)]
    fixed = {f"f{name}": value for name, value in held.items()}
    # If scipy fails, so will the likelihood at these values, with a message of its own.
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, ValueError):
        guess = family.distribution.fit(quantiles, **fixed)
        return dict(zip(family.parameters, guess, strict=True))
    return dict.fromkeys(family.parameters, 1.0)
