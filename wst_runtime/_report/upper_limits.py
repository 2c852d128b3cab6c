"""Give upper limits on a line in the user's units, for `Result.upper_limit`."""

from numbers import Real
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._report.line_records import Outcome
from wst_runtime._significance.count_table import CountTable
from wst_runtime._significance.upper_limit import upper_limit
from wst_runtime._types import Floats


def upper_limits(outcome: Outcome, position: Any, width: Any, level: Any) -> Floats | float:
    """Check the arguments of `Result.upper_limit`, and return one limit for each pair of them."""
    axis = outcome._axis
    if not isinstance(level, Real) or not 1 / 2 <= float(level) < 1:
        raise InputError(f"level must be from 0.5 to below 1, such as 0.95, not {level!r}.")
    x, widths = np.asarray(axis.to_internal(position), dtype=float), internal_widths(outcome, width)
    low, high = outcome._sample.bounds
    if not (np.isfinite(x) & (x >= low) & (x <= high)).all():
        raise InputError(
            f"The position of a line must be finite and within the bounds, not {position!r}. Give "
            "it in the sample's own units, also under log."
        )
    try:
        x, widths = np.broadcast_arrays(x, widths)
    except ValueError:
        raise InputError(
            f"Positions of shape {x.shape} and widths of shape {widths.shape} do not broadcast."
        ) from None
    limits = internal_limits(outcome, x.ravel(), widths.ravel(), float(level))
    return limits.reshape(x.shape) if x.ndim else float(limits[0])


def internal_limits(outcome: Outcome, x: Floats, widths: Floats, level: float) -> Floats:
    """Return the limit on each line, given their internal positions and widths."""
    table, sample = _count_table(outcome), outcome._sample
    lines = zip(x.tolist(), widths.tolist(), strict=True)
    limits = np.array([upper_limit(table, sample, at, width, level) for at, width in lines])
    return limits + _in_point_masses(outcome, x, widths)


def _count_table(outcome: Outcome) -> CountTable:
    """Return the counts from which limits are made, and refuse an outcome that has none."""
    if outcome._counts is not None:
        return outcome._counts
    if outcome._null is None and outcome._control is None:
        raise InputError(
            "An upper limit needs a ground to stand on. Repeat the analysis with null='smooth', "
            "a model or a control."
        )
    raise InputError(
        "An earlier release saved this result, without the counts that an upper limit needs. "
        "Repeat the analysis."
    )


def internal_widths(outcome: Outcome, width: Any) -> Floats:
    """Return the widths of lines on the internal axis, and refuse any that is not positive."""
    axis = outcome._axis
    if axis.log and str(getattr(width, "unit", "")) == "dex":
        width = width.value
    widths = np.asarray(axis.length_units.strip(width, "width"), dtype=float) / axis.step
    if not (np.isfinite(widths) & (widths > 0)).all():
        raise InputError(f"The width of a line must be positive and finite, not {width!r}.")
    return widths


def _in_point_masses(outcome: Outcome, x: Floats, widths: Floats) -> Floats:
    """Return the values in the point masses that each line could be, which the counts lack.

    A line can be a point mass if it lies on it, and is no wider than the search could resolve.
    """
    masses, sample = outcome._point_masses, outcome._sample
    if masses.smooth_share == 0:  # the counts then hold the point masses
        return np.zeros(len(x))
    places = masses.places(outcome._axis, sample.periodic)
    resolved = np.maximum(sample.resolution.at(places), sample.scales[0])
    distance = np.abs(sample.offset(x[:, None], places))
    return ((distance <= resolved) & (widths[:, None] <= resolved)) @ masses.shares * outcome.n
