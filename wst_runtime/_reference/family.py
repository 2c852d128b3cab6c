"""The family of models that `fit` chooses from: its parameters, and where to start."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._passes.condense import Condensed
from wst_runtime._types import Floats, Mask

_QUANTILES = 200  # from which scipy guesses the starting values
_NEAR_END = 10  # values: a bound or zero that is nearer than they reach is where the sample starts
_TRIAL_SHAPES = (
    (1.7, 2.3),
    (0.3, 0.6),
)  # two ordinary values of a shape; most families take the first


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    parameters: tuple[str, ...]
    member: Callable[[Floats], Any]
    """From parameters to a null model: a function, or something with a cdf and a logpdf."""
    given: dict[str, float] = field(default_factory=dict)
    """The user's starting values."""
    distribution: Any = None
    """The scipy.stats family, if it is one."""


@dataclass(frozen=True, eq=False)
class Start:
    values: Floats
    free: Mask


@dataclass(frozen=True, eq=False)
class Starts:
    usual: Start | None
    """None if it would leave out some of the sample."""
    shifted: Start | None = None
    """With the ends of the support next to the sample's, if the usual ones are a convention."""
    movable: tuple[str, ...] = ()
    """The parameters that move those ends."""
    fallback: Start | None = None
    """To be tried if the fit from `usual` does not converge."""


def find_family(null: Any, fit: Any) -> Family:
    """`fit` is True, or the starting values: in order, or by name."""
    from scipy import stats

    if getattr(null, "__name__", "") in ("pdf", "cdf") and hasattr(null, "__self__"):
        null = null.__self__  # `family.pdf` was passed for `family`
    distribution = getattr(null, "dist", null)
    if isinstance(distribution, stats.rv_continuous):
        names = (*(distribution.shapes or "").replace(",", " ").split(), "loc", "scale")
        frozen = (
            {} if null is distribution else dict(zip(names, null.args, strict=False)) | null.kwds
        )
        given = _checked(frozen, names) | _starting_values(fit, names)
        return Family(
            distribution.name, names, partial(_scipy_member, distribution), given, distribution
        )
    if not callable(null) or isinstance(null, type | stats.rv_discrete) or hasattr(null, "cdf"):
        raise InputError(
            "To be fitted, the null must be a continuous scipy.stats family, such as stats.expon, "
            f"or a function pdf(x, *parameters); not a {type(null).__name__}."
        )
    defaults = _signature(null, fit)
    names = tuple(defaults)
    given = _checked(defaults, names) | _starting_values(fit, names)
    name = getattr(null, "__name__", "<")
    return Family(
        "the function" if name.startswith("<") else name,
        names,
        lambda values: lambda x: null(x, *values),
        given,
    )


def _scipy_member(distribution: Any, values: Floats) -> Any:
    """Freezing a distribution takes longer than evaluating it."""
    return SimpleNamespace(
        cdf=lambda x: distribution.cdf(x, *values), logpdf=lambda x: distribution.logpdf(x, *values)
    )


def _signature(function: Any, fit: Any) -> dict[str, Any]:
    """The parameters after x, with their defaults, or 1 as in `scipy.optimize.curve_fit`."""
    try:
        entries = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        entries = []
    named = [e for e in entries if e.kind in (e.POSITIONAL_ONLY, e.POSITIONAL_OR_KEYWORD)][1:]
    defaults = {e.name: 1.0 if e.default is e.empty else e.default for e in named}
    if any(e.kind == e.VAR_POSITIONAL for e in entries) and fit is not True:
        more = (
            list(fit)
            if isinstance(fit, Mapping)
            else [f"p{i}" for i in range(np.size(fit))][len(named) :]
        )
        defaults = defaults | {name: 1.0 for name in more if name not in defaults}
    if not defaults:
        raise InputError(
            "The null function names no parameter to fit. Write it as pdf(x, a=1.0, b=2.0), or "
            "give the starting values as fit=(1.0, 2.0)."
        )
    return defaults


def _starting_values(fit: Any, names: tuple[str, ...]) -> dict[str, float]:
    if fit is True:
        return {}
    if isinstance(fit, Mapping):
        return _checked(fit, names)
    values = list(fit) if np.iterable(fit) and not isinstance(fit, str) else []
    if not 0 < len(values) <= len(names):
        raise InputError(
            f"fit must be True, or starting values for {', '.join(names)}, in order or by name; "
            f"not {fit!r}."
        )
    return _checked(dict(zip(names, values, strict=False)), names)


def _checked(given: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    for name, value in given.items():
        if name not in names:
            raise InputError(f"The null has no parameter {name!r}. It has {', '.join(names)}.")
        if not isinstance(value, int | float | np.integer | np.floating) or not np.isfinite(value):
            raise InputError(f"The starting value of {name} must be a plain number, not {value!r}.")
    return {name: float(value) for name, value in given.items()}


def find_starts(
    family: Family, points: Condensed, bounds: Floats, period: float | None, borders: Floats | None
) -> Starts:
    """All is in the numbers that the model takes. `borders` enclose a rounded sample's steps.

    A likelihood is not smooth in an end of the support. Where the density jumps there, the end is
    put at the end of the sample. Elsewhere it is left where loc and scale usually have it.
    """
    if family.distribution is None:
        values = np.array(list(family.given.values()))
        return Starts(Start(values, np.ones(len(values), dtype=bool)))
    if period is not None:
        circular = family.name in ("vonmises", "vonmises_line", "wrapcauchy")
        return Starts(_start(family, points, {"scale": period / (2 * np.pi)} if circular else {}))
    ends, jumps = _standard_ends(family)
    finite = np.isfinite(ends)
    near = np.array(
        [_end_of_sample(points.values[::side], bounds[i]) for i, side in enumerate((1, -1))]
    )
    loc, scale = family.given.get("loc", 0.0), family.given.get("scale", 1.0)
    scale_moves_it = finite.sum() == 1 and ends[finite] != 0  # as for pareto
    movable = ("scale",) if scale_moves_it else ("loc", "scale")[: finite.sum()]

    def placed(wanted: Floats, free: tuple[str, ...] = ()) -> Start:
        if not scale_moves_it:
            return _start(family, points, _placed(ends, wanted), free)
        held = {"scale": float(((wanted - loc) / ends)[finite][0])} if jumps.any() else {}
        return _start(family, points, held | {"loc": loc}, free)

    if scale_moves_it or (jumps == finite).all():
        if borders is None or not finite.any():
            return Starts(placed(near))
        # The share of the values in the first step tells where the end is, unless that is full.
        return Starts(placed(near, movable), fallback=placed(borders))
    usual = np.where(jumps, near, loc + scale * ends)
    inside = usual[0] < points.values[0] and points.values[-1] < usual[1]
    return Starts(placed(usual) if inside or borders is not None else None, placed(near), movable)


def _standard_ends(family: Family) -> tuple[Floats, Mask]:
    """The ends of the support at loc 0 and scale 1, and whether the density jumps there.

    An end that moves with a shape counts as infinite.
    """
    distribution, count = family.distribution, len(family.parameters) - 2
    for trials in _TRIAL_SHAPES:
        shapes = [trial + np.arange(count) / 10 for trial in trials]
        with np.errstate(all="ignore"):
            first, second = (np.array(distribution.support(*each), dtype=float) for each in shapes)
            fixed = np.isfinite(first) & (first == second)
            if not np.isnan([first, second]).any():
                heights = distribution.pdf(first, *shapes[0])
                jumps = fixed & (heights > 0) & np.isfinite(heights)
                return np.where(fixed, first, (-np.inf, np.inf)), jumps
    return np.array([-np.inf, np.inf]), np.zeros(2, dtype=bool)


def _end_of_sample(values: Floats, bound: float) -> float:
    """One spacing beyond the first of these values, or the bound if the values run up to it."""
    reach = abs(values[min(_NEAR_END, len(values) - 1)] - values[0])
    return bound if abs(bound - values[0]) <= reach else float(2 * values[0] - values[1])


def _placed(standard: Floats, wanted: Floats) -> dict[str, float]:
    """The loc, and the scale if need be, that put the finite ends of the support where wanted."""
    finite = np.isfinite(standard)
    if not finite.all():
        return {"loc": float(wanted[finite][0])} if finite.any() else {}
    scale = float(np.diff(wanted)[0] / np.diff(standard)[0])
    return {"loc": float(wanted[0] - scale * standard[0]), "scale": scale}


def _start(
    family: Family, points: Condensed, held: dict[str, float], free: tuple[str, ...] = ()
) -> Start:
    """Values that were neither held nor given come from scipy's fit to some quantiles."""
    names = family.parameters
    values = dict.fromkeys(names, 1.0)
    if set(names) - set(held) - set(family.given):
        through = np.cumsum(points.masses)
        ranks = (np.arange(_QUANTILES) + 0.5) / _QUANTILES * through[-1]
        quantiles = points.values[np.searchsorted(through, ranks)]
        # If scipy fails, so will the likelihood at these values, with a message of its own.
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, ValueError):
            guess = family.distribution.fit(quantiles, **{f"f{k}": v for k, v in held.items()})
            values = dict(zip(names, guess, strict=True))
    values |= family.given | held
    return Start(
        np.array([values[name] for name in names], dtype=float),
        np.array([name not in held or name in free for name in names]),
    )
