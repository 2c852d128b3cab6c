"""Tell the user of heaps, and of the smallest scale that looks past them."""

from collections.abc import Iterator

import numpy as np

from wst_runtime._engine.resolution import ROUNDING_MARGIN, finest_scale
from wst_runtime._features.rows import Row
from wst_runtime._input.axis import Axis
from wst_runtime._prepare.line import Prepared
from wst_runtime._report.line_records import HeapedPart
from wst_runtime._report.value_warnings import format_step
from wst_runtime._types import Floats
from wst_runtime._values.examine import Examined
from wst_runtime._values.rounding import WIDEST_HEAP_STEP, in_dex, length_option

_FEWEST_ROWS = 3  # of one value each, from which a spacing can be suggested
_BUMPS, _HOLLOWS = ("clump", "shoulder"), ("gap", "foot")
_FEW = 5  # repeats of one value that cannot make a feature
_WIDEST_SINGLE = 3  # rounding steps: a feature that is no wider is that of one value
_MOST_HEAPED = 0.9  # of the values in heaps: the advised scale looks past the heaps of so many


def heaped_part(examined: Examined, axis: Axis) -> HeapedPart | None:
    """Return what a result keeps of a column's heaps, or None if it has none."""
    heaps = examined.rounding.heaps
    if heaps is None:
        return None
    low, high = axis.from_plain(heaps.values[[0, -1]])
    return HeapedPart(len(heaps.values), round(heaps.counts.sum()), float(low), float(high))


def heap_warnings(examined: Examined, axis: Axis, sets_scales: bool = True) -> Iterator[str]:
    """Warn that a column has heaps, whose spacing limits the scales near them.

    `sets_scales` says whether the option `scales` is measured along this column's axis.
    """
    heaps = examined.rounding.heaps
    if heaps is None:
        return
    usual = _weighted_quantile(heaps.steps, heaps.counts, 0.5)
    remedies = [f"rounding={length_option(axis.units, usual)} declares one step for all"]
    if sets_scales:
        steps = heaps.steps
        if axis.log:
            steps = in_dex(np.minimum(steps, WIDEST_HEAP_STEP * heaps.values), heaps.values)
        coarse = _weighted_quantile(steps, heaps.counts, _MOST_HEAPED)
        remedies.insert(0, f"{_scales_option(axis, coarse)} looks past them everywhere")
    yield (
        f"The values are heaped: {len(heaps.values)} of them stand out, typically "
        f"{format_step(axis.units, usual)} apart, as when some were rounded. The heaps stay in the "
        f"search, which near them keeps to scales above {ROUNDING_MARGIN} times their spacing; "
        f"{', '.join(remedies)}, and rounding=0 takes each as a feature. If they are the centres "
        "of bins, pass (counts, edges). If they are copies of one draw, the FAPs are too small."
    )


def single_value_warnings(prepared: Prepared, rows: list[Row]) -> Iterator[str]:
    """Warn if several features are each one value that is too common or too rare."""
    examined, axis = prepared.examined, prepared.axis
    if examined.dependence is not None or examined.only_piles:
        return
    common = [_single_value(row, prepared) for row in rows if row.kind in _BUMPS]
    rare = [_single_value(row, prepared) for row in rows if row.kind in _HOLLOWS]
    common += axis.from_plain(examined.piles.values).tolist()
    kinds = [np.unique([site for site in sites if site is not None]) for sites in (common, rare)]
    places = max(kinds, key=_usual_gap)
    if len(places) < _FEWEST_ROWS:
        return
    spacing, step = _usual_gap(places) * axis.step, _usual_gap(axis.to_plain(places))
    remedy = _scales_option(axis, spacing)
    if prepared.column.rows.histogram_axes:
        cause = "one bin, as when rounded values were binned"
    else:
        cause = "one repeated value, as when some values were rounded or came from another unit"
        remedy += f", or their step, such as rounding={length_option(axis.units, step)}"
    yield (
        f"{len(places)} features are each due to {cause}. They are real in the data. To look past "
        f"them, give {remedy}."
    )


def _usual_gap(places: Floats) -> float:
    """Return the median gap between sorted places, or 0 if they are too few to show a spacing."""
    if len(places) < _FEWEST_ROWS:
        return 0.0
    return float(np.quantile(np.diff(places), 0.5, method="lower"))


def _single_value(row: Row, prepared: Prepared) -> float | None:
    """Return the one value that makes a narrow feature, in internal coordinates; or else None.

    That is the commonest value of a bump and the rarest of a hollow. It makes the feature if that
    spans only a few rounding steps, or if it is most of a bump.
    """
    x, counts = prepared.spread.x, prepared.spread.counts
    first, last = np.searchsorted(x, (row.position - row.radius, row.position + row.radius))
    inside = counts[first:last]
    if inside.max(initial=0) <= _FEW:
        return None
    is_bump = row.kind in _BUMPS
    site = x[first + (inside.argmax() if is_bump else inside.argmin())]
    is_narrow = 2 * row.radius <= _WIDEST_SINGLE * prepared.spread.resolution.at(site)
    return float(site) if is_narrow or (is_bump and inside.max() > inside.sum() / 2) else None


def _scales_option(axis: Axis, spacing: float) -> str:
    """Return the option whose scales are blind to heaps of a plain spacing, in dex under log."""
    smallest = finest_scale(spacing) / axis.length_units.ticks_per_second
    return f"scales=({float(f'{smallest:.2g}'):g}, None)"


def _weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """Return the least of the values at or below which this share of the weight lies."""
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))
