"""Choose the range of scales to search on a line, and refuse a grid that is too large."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import FARTHEST_CELL, run_starts
from wst_runtime._engine.grid import LIVE_POINTS, LIVE_REACH, PHASES, ROWS
from wst_runtime._engine.resolution import ROUNDING_MARGIN, Resolution, finest_scale
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._input.limits import Limits
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined
from wst_runtime._values.rounding import resolution_of

CAP_OF_RANGE = 1e-3
"""By default the search may stop at this share of the length of the central 99%."""

MOST_GRID_POINTS = 20_000_000
"""A search that would need more grid points than this for one wavelet is refused."""

_CAP_OF_QUARTILES = 1 / 15  # of the quartile range: the scale that resolves a heavy-tailed core
_CHEAP_OCTAVE = 256  # the search goes below the cap while an octave has so few resolution elements
_FOR_THE_CORE = 8000  # the resolution elements that it may spend in all to resolve that core
_FEWEST_POINTS = 8  # no test can call a clump of fewer significant
_DEEPEST_BELOW_CAP = 2.0**-30  # of the cap: the search goes no finer, however tight a group is
_WIDEST_ON_CIRCLE = 0.5  # of a turn

WIDEST_RATIO = FARTHEST_CELL / 64
"""The largest scale is at most so many times the smallest, so that cells can be numbered."""


@dataclass(frozen=True, eq=False)
class Spread:
    """Where a sample lies and how finely it is resolved, in internal coordinates."""

    x: Floats
    """Sorted distinct values that stand for the sample."""
    counts: Floats
    """The number of values that each of `x` stands for."""
    central: float
    """The length of the central 99%."""
    quartiles: float
    """The distance between the quartiles."""
    resolution: Resolution
    """The rounding of these values alone, whatever that of a control."""


@dataclass(frozen=True)
class ScaleRange:
    """The scales to search, in internal coordinates."""

    smallest: float
    largest: float
    limit: str
    """What set the smallest scale: "data", "cap", "rounding" or "user"."""


def measure_spread(examined: Examined, axis: Axis) -> Spread:
    """Return where a column's values lie on an internal axis, and how they are rounded there."""
    sketch = examined.summary.sketch
    low, first, _, third, high = axis.from_plain(np.array(examined.summary.central_values))
    return Spread(
        x=axis.from_plain(sketch.values),
        counts=sketch.counts,
        central=high - low,
        quartiles=third - first,
        resolution=resolution_of(examined.rounding, axis, sketch.values),
    )


def asked_scales(limits: Limits, axis: Axis) -> tuple[float | None, float | None]:
    """Return the smallest and the largest scale that the user asked for, as internal lengths."""
    smallest, largest = (None if end is None else end / axis.step for end in limits.scales)
    return smallest, largest


def inverted_scales_error(smallest: float, widest: float) -> InputError:
    """Return the error for a smallest scale that was asked for above the default largest."""
    return InputError(
        f"The smallest scale is {smallest / widest:.3g} times the largest that this sample "
        "has. Lower it, or give both scales."
    )


def rounded_scales_error() -> InputError:
    """Return the error for a largest scale that was asked for below what the rounding allows."""
    return InputError(
        f"The values are rounded, and nothing below {ROUNDING_MARGIN} rounding steps can be "
        "searched. Raise the largest scale."
    )


def choose_scales(spread: Spread, limits: Limits, axis: Axis, oversample: int) -> ScaleRange:
    """Return the scales to search: those asked for, or else those that the sample supports."""
    asked_smallest, asked_largest = asked_scales(limits, axis)
    step = spread.resolution.finest_step
    largest = _largest(spread, asked_largest, periodic=limits.period is not None)

    if asked_smallest is None:
        smallest, limit = _default_smallest(spread)
        smallest = min(smallest, _power_of_two_below(largest / 2))
    elif asked_smallest >= largest:
        raise inverted_scales_error(asked_smallest, largest)
    else:
        smallest, limit = asked_smallest, "user"

    if finest_scale(step) > smallest:
        if asked_largest is not None and finest_scale(step) >= largest:
            raise rounded_scales_error()
        # The count test still tells one lattice site from its neighbours.
        smallest, limit = max(smallest, step / 2), "rounding"

    if asked_smallest is not None or oversample > 1:
        _check_grid_size(spread, smallest, largest, oversample)
    return ScaleRange(smallest, min(largest, smallest * WIDEST_RATIO), limit)


def _largest(spread: Spread, asked: float | None, periodic: bool) -> float:
    """Return the largest scale. By default it spans the sample, and an octave above rounding."""
    if periodic:
        return _WIDEST_ON_CIRCLE if asked is None else min(asked, _WIDEST_ON_CIRCLE)
    if asked is not None:
        return asked
    return max(spread.central, 2 * finest_scale(spread.resolution.finest_step))


def _power_of_two_below(length: float) -> float:
    """Return the largest power of two that is at most this length."""
    return 2.0 ** np.floor(np.log2(length))


def _default_smallest(spread: Spread) -> tuple[float, str]:
    """Return the default smallest scale, a power of two, and what set it: "data" or "cap".

    The search always goes down to the cap, if the data allow. It then adds finer octaves while
    they are cheap, or while they are needed for the core of a heavy-tailed sample and affordable.
    """
    scale = 2.0 ** np.floor(np.log2(CAP_OF_RANGE * spread.central) + 1e-9)
    core_scale = scale
    if spread.quartiles > 0:
        core_scale = min(scale, _CAP_OF_QUARTILES * spread.quartiles)
    finest_useful = _power_of_two_below(
        max(_tightest_group(spread) / 2, core_scale * _DEEPEST_BELOW_CAP)
    )
    widths, sizes = _consecutive_groups(spread)
    spent = 0.0
    while scale > finest_useful:
        finer = scale / 2
        # Only the groups that are dense enough at the finer scale would carry grid points.
        live = sizes * (LIVE_REACH + 0.5) * finer >= LIVE_POINTS * widths
        elements = widths[live].sum() / finer
        spent += elements
        is_for_the_core = scale > core_scale and spent <= _FOR_THE_CORE
        if elements > _CHEAP_OCTAVE and not is_for_the_core:
            return scale, "cap"
        scale = finer
    return finest_useful, "data"


def _tightest_group(spread: Spread) -> float:
    """Return the length of the shortest stretch with enough points for a clump, not all equal."""
    through = np.cumsum(spread.counts)
    before = through - spread.counts
    first = np.arange(len(through))
    last = np.maximum(np.searchsorted(through, before + _FEWEST_POINTS), first + 1)
    complete = last < len(through)
    widths = spread.x[last[complete]] - spread.x[first[complete]]
    return float(np.min(widths, initial=spread.central, where=widths > 0))


def _consecutive_groups(spread: Spread) -> tuple[Floats, Floats]:
    """Return the widths and the sizes of consecutive groups of about LIVE_POINTS points."""
    through = np.cumsum(spread.counts)
    starts = run_starts(through // LIVE_POINTS)
    return np.diff(spread.x[starts]), np.diff(through[starts])


def _check_grid_size(spread: Spread, smallest: float, largest: float, oversample: int) -> None:
    """Refuse scales whose grid would be too fine for floating point, or too large for memory."""
    if smallest < spread.central / WIDEST_RATIO:
        raise InputError(
            f"The smallest scale is only {smallest / spread.central:.2g} of the sample's range: "
            "too fine a grid for floating point. Raise it, or leave scales out."
        )
    levels = np.arange(np.floor(np.log2(smallest)), np.log2(largest))
    cell_widths = 2.0 ** levels[:, None] / 2
    # A stretch has no more occupied cells than it has cells, nor than it has values.
    occupied = np.minimum(np.diff(spread.x) / cell_widths, spread.counts[1:]).sum()
    points = occupied * ROWS * PHASES * oversample**2
    if points > MOST_GRID_POINTS:
        raise InputError(
            f"These scales need a grid of about {points:.1e} points; the limit is "
            f"{MOST_GRID_POINTS:.0e}. Raise the smallest scale, lower oversample, or analyse a "
            "part of the range with bounds."
        )
