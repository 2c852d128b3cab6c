"""Choose a plane's two internal axes, on which a group is round and one unit is the finest step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._plane.grid import FARTHEST, FIRST_SCALE
from wst_runtime._prepare.points import OpenedPoints
from wst_runtime._prepare.projected import SkyField
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined

_FINEST = 2.0**-14  # of the quartile range: the step of the nodes from which the data choose theirs
_CENTRAL_IN_QUARTILES = 4  # about the length of a normal's central 99% over its quartile range
_LEAST_SPREAD, _MOST_SPREAD = 1e-140, 1e140  # so that the product of two lengths is a float


@dataclass(frozen=True)
class Frame:
    """The two internal axes of a plane, and how the ratio of their units was chosen."""

    axes: tuple[Axis, Axis]
    aspect: float
    """The number of units of x that count as one of y."""
    aspect_from: str
    """What set the aspect: "spreads", "units" or "user"."""
    elongation: float
    """How many times wider the sample is along one internal axis than along the other."""
    sky: SkyField | None
    """The projection that gave the values of the axes, if the points are on the sky."""


def choose_frame(points: OpenedPoints, aspect: Any, sky: SkyField | None) -> Frame:
    """Return the internal axes for a sample, at the aspect that was asked for or the default."""
    centred = [_centred_axis(examined) for examined in points.examined]
    spreads, central = _measure_spreads(points, centred)

    conversion = _unit_conversion(centred)
    if aspect is not None:
        aspect, aspect_from = _checked_aspect(aspect), "user"
    elif conversion is not None or sky is not None:
        aspect, aspect_from = 1.0, "units"
    else:
        aspect, aspect_from = float(spreads[0] / spreads[1]), "spreads"

    # These factors turn a length along either axis into the one along x that counts the same.
    to_x = np.array([1, aspect if conversion is None else aspect * conversion])
    spreads, central = spreads * to_x, central * to_x
    smallest, largest = (
        None if end is None else end * centred[0].measure
        for end in points.examined[0].limits.scales
    )
    unit = _internal_unit(spreads, central, smallest, largest)
    x, y = (
        replace(axis, step=float(unit / factor / axis.measure))
        for axis, factor in zip(centred, to_x, strict=True)
    )
    return Frame((x, y), aspect, aspect_from, float(max(spreads) / min(spreads)), sky)


def _centred_axis(examined: Examined) -> Axis:
    """Return an axis that is centred on a column's median, and not yet scaled."""
    _, _, median, _, _ = examined.summary.central_values
    log = examined.limits.log
    return Axis(examined.units, log, float(np.log10(median)) if log else median, 1.0)


def _measure_spreads(points: OpenedPoints, axes: Sequence[Axis]) -> tuple[Floats, Floats]:
    """Return the quartile range and the length of the central 99% along each axis.

    They are in each axis's own measure: its unit, dex, or seconds.
    """
    places = np.array(
        [
            axis.from_plain(np.array(examined.summary.central_values)) * axis.measure
            for axis, examined in zip(axes, points.examined, strict=True)
        ]
    )
    low, first, _, third, high = places.T
    central, quartiles = high - low, third - first
    # Where the middle half is one value, take what a normal sample has.
    spreads = np.where(quartiles > 0, quartiles, central / _CENTRAL_IN_QUARTILES)
    if not (np.all(spreads > _LEAST_SPREAD) and np.all(central < _MOST_SPREAD)):
        raise InputError(
            "The range of an axis is too small or too large for floating point. "
            "Subtract a reference value, or change the unit."
        )
    return spreads, central


def _unit_conversion(axes: Sequence[Axis]) -> float | None:
    """Return the length of y's unit in x's, or None if the two do not convert."""
    x_unit, y_unit = (axis.units.of_lengths.unit for axis in axes)
    if x_unit is None or y_unit is None or not y_unit.is_equivalent(x_unit):
        return None
    if axes[0].log != axes[1].log:
        return None
    return 1.0 if axes[0].log else float(y_unit.to(x_unit))


def _checked_aspect(aspect: Any) -> float:
    """Return the option `aspect` as a float, and refuse anything but a positive number."""
    if not isinstance(aspect, Real) or isinstance(aspect, bool) or not 0 < float(aspect) < np.inf:
        raise InputError(
            f"aspect must be a positive number, the units of x that count as one of y, "
            f"not {aspect!r}."
        )
    return float(aspect)


def _internal_unit(
    spreads: Floats, central: Floats, smallest: float | None, largest: float | None
) -> float:
    """Return the step between the finest nodes. It and all the arguments are lengths along x.

    `smallest` and `largest` are the scales that were asked for.
    """
    least = 4 * central.max() / FARTHEST  # so that the whole central part has cells
    if smallest is not None:
        unit = smallest / FIRST_SCALE
    else:
        unit = max(np.sqrt(spreads).prod() * _FINEST, least)
        if largest is not None:
            unit = min(unit, largest / (2 * FIRST_SCALE))
    if unit < least:
        raise InputError(
            f"The smallest scale is only {unit * FIRST_SCALE / central.max():.2g} of the sample's "
            "range: too fine a grid. Raise it, or leave scales out."
        )
    return float(unit)
