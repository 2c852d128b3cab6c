"""Choose the range of scales to search, and refuse a grid that is too large."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._engine.cells import FARTHEST_CELL, run_starts
from wst_runtime._engine.grid import LIVE_POINTS, LIVE_REACH, PHASES, ROWS
from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._errors import InputError
from wst_runtime._types import Floats

CAP_OF_RANGE = 1e-3
CAP_OF_QUARTILES = 1 / 15
"""By default the search may stop at these shares of the central range and the quartile range."""

MOST_GRID_POINTS = 20_000_000
"""The limit for each wavelet."""

_CHEAP_OCTAVE = 256  # the search goes below the cap while an octave has so few resolution elements
_FOR_THE_CORE = 8000  # and spends so many in all to resolve the core of a heavy-tailed sample
_FEWEST_POINTS = 8  # no test can call a clump of fewer significant
_DEEPEST_BELOW_CAP = 2.0**-30


@dataclass(frozen=True, eq=False)
class Spread:
    """Where the sample lies, in internal coordinates."""

    x: Floats
    counts: Floats
    """With `x`, a sketch of the sample."""
    central: float
    """The length of the central 99%."""
    quartiles: float
    step: float
    """The finest rounding step anywhere; 0 if not rounded."""


@dataclass(frozen=True)
class ScaleRange:
    smallest: float
    largest: float
    limit: str
    """What set the smallest scale: "data", "cap", "rounding" or "user"."""


def choose_scales(
    spread: Spread, wanted: tuple[float | None, float | None], periodic: bool, oversample: int
) -> ScaleRange:
    smallest, largest = wanted
    widest = 0.5 if periodic else max(spread.central, 2 * ROUNDING_MARGIN * spread.step)
    if largest is None:
        largest = widest
    elif periodic:
        largest = min(largest, widest)
    limit = "user"
    if smallest is None:
        smallest, limit = _default_smallest(spread)
        smallest = min(smallest, 2.0 ** np.floor(np.log2(largest / 2)))
    elif smallest >= largest:
        raise InputError(
            f"The smallest scale is {smallest / largest:.3g} times the largest that this sample "
            "has. Lower it, or give both scales."
        )
    if ROUNDING_MARGIN * spread.step > smallest:
        if wanted[1] is not None and ROUNDING_MARGIN * spread.step >= largest:
            raise InputError(
                f"The values are rounded, and nothing below {ROUNDING_MARGIN} rounding steps can "
                "be searched. Raise the largest scale."
            )
        # The count test still tells one lattice site from its neighbours.
        smallest, limit = max(smallest, spread.step / 2), "rounding"
    if wanted[0] is not None or oversample > 1:
        _check_size(spread, smallest, largest, oversample)
    return ScaleRange(smallest, min(largest, smallest * FARTHEST_CELL / 64), limit)


def _default_smallest(spread: Spread) -> tuple[float, str]:
    """A power of two: as fine as the data allow, unless that is both dear and below the cap."""
    scale = 2.0 ** np.floor(np.log2(CAP_OF_RANGE * spread.central) + 1e-9)
    core = min(scale, CAP_OF_QUARTILES * spread.quartiles or np.inf)
    data = 2.0 ** np.floor(np.log2(max(_tightest_group(spread) / 2, core * _DEEPEST_BELOW_CAP)))
    widths, sizes = _groups(spread)
    spent = 0.0
    while scale > data:
        half = scale / 2
        elements = widths[sizes * (LIVE_REACH + 0.5) * half >= LIVE_POINTS * widths].sum() / half
        spent += elements
        if elements > _CHEAP_OCTAVE and (scale <= core or spent > _FOR_THE_CORE):
            return scale, "cap"
        scale = half
    return data, "data"


def _tightest_group(spread: Spread) -> float:
    """The shortest stretch that holds enough points for a clump, not all equal."""
    through = np.cumsum(spread.counts)
    first = np.arange(len(through))
    last = np.maximum(np.searchsorted(through, through - spread.counts + _FEWEST_POINTS), first + 1)
    whole = last < len(through)
    widths = spread.x[last[whole]] - spread.x[first[whole]]
    return float(np.min(widths, initial=spread.central, where=widths > 0))


def _groups(spread: Spread) -> tuple[Floats, Floats]:
    """The widths and the sizes of consecutive groups of about LIVE_POINTS points."""
    through = np.cumsum(spread.counts)
    starts = run_starts(through // LIVE_POINTS)
    return np.diff(spread.x[starts]), np.diff(through[starts])


def _check_size(spread: Spread, smallest: float, largest: float, oversample: int) -> None:
    """Count the grid points of every cell that may hold a value."""
    if smallest < spread.central * 64 / FARTHEST_CELL:
        raise InputError(
            f"The smallest scale is only {smallest / spread.central:.2g} of the sample's range: "
            "too fine a grid for floating point. Raise it, or leave scales out."
        )
    widths = 2.0 ** np.arange(np.floor(np.log2(smallest)), np.log2(largest))[:, None] / 2
    cells = np.minimum(np.diff(spread.x) / widths, spread.counts[1:]).sum()
    points = cells * ROWS * PHASES * oversample**2
    if points > MOST_GRID_POINTS:
        raise InputError(
            f"These scales need a grid of about {points:.1e} points; the limit is "
            f"{MOST_GRID_POINTS:.0e}. Raise the smallest scale, lower oversample, or analyse a "
            "part of the range with bounds."
        )
