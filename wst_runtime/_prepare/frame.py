"""Choose the two internal axes, on which a group is round and one unit is the finest step."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._input.limits import Number
from wst_runtime._passes.summary import Summary
from wst_runtime._plane.grid import FARTHEST, FIRST_SCALE
from wst_runtime._prepare.columns import Columns
from wst_runtime._types import Floats

_FINEST = 2.0**-14  # of the quartile range: the step of the nodes from which the data choose theirs


@dataclass(frozen=True)
class Frame:
    axes: tuple[Axis, Axis]
    aspect: float
    aspect_from: str
    """"spreads", "units" or "user"."""
    elongation: float
    """How many times wider the sample is along one internal axis than along the other."""


def central_values(summary: Summary) -> list[Number]:
    """The ends of the central 99%, the quartiles and the median."""
    ranked = list(summary.quantiles)
    if ranked[0] == ranked[-1]:
        ranked[0], ranked[-1] = summary.extremes.tolist()
    return ranked


def choose_frame(columns: Columns, aspect: Any) -> Frame:
    ranked = [central_values(examined.summary) for examined in columns.examined]
    plain = [
        Axis(s.units, s.limits.log, float(np.log10(r[2])) if s.limits.log else r[2], 1.0)
        for s, r in zip(columns.screens, ranked, strict=True)
    ]
    # In each axis's measure: its unit, dex, or seconds.
    places = np.array(
        [a.from_plain(np.array(r)) * a.measure for a, r in zip(plain, ranked, strict=True)]
    )
    central, quartiles = places[:, 4] - places[:, 0], places[:, 3] - places[:, 1]
    # Where the middle half is one value, take what a normal sample has.
    spreads = np.where(quartiles > 0, quartiles, central / 4)
    if not (np.all(spreads > 1e-140) and np.all(central < 1e140)):
        raise InputError(
            "The range of an axis is too small or too large for floating point. "
            "Subtract a reference value, or change the unit."
        )
    conversion = _conversion(plain)
    if aspect is not None:
        aspect, origin = _checked(aspect), "user"
    elif conversion is not None:
        aspect, origin = 1.0, "units"
    else:
        aspect, origin = float(spreads[0] / spreads[1]), "spreads"
    to_x = np.array([1, aspect * (conversion or 1)])
    scales = columns.screens[0].limits.scales
    unit = _unit(spreads * to_x, central * to_x, [s and s * plain[0].measure for s in scales])
    x, y = (
        Axis(a.units, a.log, a.origin, float(unit / factor / a.measure))
        for a, factor in zip(plain, to_x, strict=True)
    )
    return Frame((x, y), aspect, origin, float(max(spreads * to_x) / min(spreads * to_x)))


def _conversion(axes: Sequence[Axis]) -> float | None:
    """The length of y's unit in x's, if they convert."""
    x, y = (axis.units.of_lengths.unit for axis in axes)
    if x is None or y is None or axes[0].log != axes[1].log or not y.is_equivalent(x):
        return None
    return 1.0 if axes[0].log else float(y.to(x))


def _checked(aspect: Any) -> float:
    if not isinstance(aspect, Real) or isinstance(aspect, bool) or not 0 < float(aspect) < np.inf:
        raise InputError(
            f"aspect must be a positive number, the units of x that count as one of y, "
            f"not {aspect!r}."
        )
    return float(aspect)


def _unit(spreads: Floats, central: Floats, scales: Sequence[float | None]) -> float:
    smallest, largest = scales
    least = 4 * central.max() / FARTHEST
    if smallest is not None:
        unit = smallest / FIRST_SCALE
    else:
        unit = max(np.sqrt(spreads).prod() * _FINEST, least)
        unit = min(unit, (largest or np.inf) / (2 * FIRST_SCALE))
    if unit < least:
        raise InputError(
            f"The smallest scale is only {unit * FIRST_SCALE / central.max():.2g} of the sample's "
            "range: too fine a grid. Raise it, or leave scales out."
        )
    return float(unit)
