"""What a user should be told before trusting a result."""

from collections.abc import Iterator, Mapping

import numpy as np

from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._errors import DESELECTED
from wst_runtime._features.extract import Findings
from wst_runtime._input.time_scales import leap_second_warnings
from wst_runtime._prepare.line import Prepared
from wst_runtime._report.numbers import describe_counts, format_position
from wst_runtime._report.value_warnings import rounding_warning, value_text
from wst_runtime._significance.search import Search
from wst_runtime._values.rounding import length_option

SMALL_SAMPLE = 300
_FEW = 5  # points that cannot make a feature


def collect_warnings(
    prepared: Prepared, search: Search, findings: Findings, dropped: Mapping[str, int]
) -> list[str]:
    if prepared.examined.only_piles:  # nothing of the search is reported
        return sample_warnings(prepared, dropped)
    return [
        *sample_warnings(prepared, dropped),
        *leap_second_warnings(prepared.axis.units.time_scale),
        *_small_sample(prepared, search),
        *_high_orders(search),
        *_unchecked_scales(search, findings),
        *_rounding(prepared),
        *_heaping(prepared, findings),
        *_sharp_ends(prepared, search, findings),
    ]


def sample_warnings(prepared: Prepared, dropped: Mapping[str, int]) -> list[str]:
    """Those that apply to a control as well."""
    sample = prepared.sample
    far = sample.n - round(sample.cells.count.sum())
    return row_warnings(dropped, far, sample.n, sample.effective_n, prepared.heaviest_share)


def row_warnings(
    dropped: Mapping[str, int], far: int, n: int, effective: float, heaviest_share: float
) -> list[str]:
    """Of the rows that were left out or lie too `far` to be searched, and of their weights."""
    lost = {reason: count for reason, count in dropped.items() if reason != DESELECTED}
    return [
        *([f"Values left out: {describe_counts(lost)}."] if lost else []),
        *_far_values(far),
        *_heavy_weights(n, effective, heaviest_share),
    ]


def _far_values(far: int) -> Iterator[str]:
    if far >= _FEW:
        yield (
            f"{far} values lie so far from the rest that they count in N but were not searched. "
            "If they stand for missing values, remove them; if not, try log=True."
        )


def _heavy_weights(n: int, effective: float, share: float) -> Iterator[str]:
    if effective < n / 10 or share > max(0.1, 5 / n):
        yield (
            f"A few weights dominate: the largest holds {share:.1%} of the total, and the {n} "
            f"values are worth an effective N of {effective:.3g}. Check the largest, or "
            "cap them, as with weights=np.minimum(w, np.quantile(w, 0.99))."
        )


def _small_sample(prepared: Prepared, search: Search) -> Iterator[str]:
    effective = prepared.sample.effective_n
    size = f"{'effective ' * prepared.sample.weighted}N = {effective:.0f}"
    w00 = sum(layer.extent.w[0, 0] for layer in search.layers.values())
    if search.scan is None and (w00 < 1 or effective < SMALL_SAMPLE):
        yield (
            f"The paper's FAP is unreliable for so small a sample or domain ({size}, "
            f"W00 = {w00:.2g}). Use method='calibrated'."
        )
    elif effective < SMALL_SAMPLE:
        yield (
            f"The sample is small ({size}). The FAP errs on the safe side, but only "
            "strong features can be found."
        )
    elif search.control is not None and search.control.effective_n < SMALL_SAMPLE:
        yield (
            f"The control is small (worth {search.control.effective_n:.0f} values). The FAP errs "
            "on the safe side, but only strong differences can be found."
        )
    if not search.has_domain and not (search.scan and search.scan.tests):
        yield "Too few values lie at these scales for any test: nothing could have been found."
    elif not search.has_domain and prepared.sample.weighted:
        yield (
            "The largest weights leave the wavelets nothing to trust, so only the much weaker "
            "count test ran. Limit the weights, or leave out the range where they are large."
        )


def _high_orders(search: Search) -> Iterator[str]:
    """Features are named from slopes and curvature, which are the orders 1 and 2."""
    for name, layer in search.layers.items():
        if (order := layer.field.wavelet.order) > 2:
            yield (
                f"The wavelet {name!r} has order {order}, and names no features. Its map is "
                "searched and counts in the FAP, but clumps, gaps and edges come only from "
                "wavelets of order 1 and 2, and from the count test."
            )


def _unchecked_scales(search: Search, findings: Findings) -> Iterator[str]:
    """The paper waives its criterion at large scales, where against zero z is always huge."""
    scales = [row.atom.scale for row in findings.features if row.atom.source in search.layers]
    large = max(scales, default=0) >= search.grid.sample.deviation
    if large and search.scan is None and search.model is not None:
        yield (
            "The paper's method does not check that z is normal at scales above the standard "
            "deviation, and against a null model it gives false alarms there. Use "
            "method='calibrated', or lower the largest scale."
        )


def _rounding(prepared: Prepared) -> Iterator[str]:
    sample, sketch = prepared.sample, prepared.examined.summary.sketch
    binds = ROUNDING_MARGIN * sample.resolution.at(prepared.spread.x) > sample.scales[0]
    crowded = binds & sketch.repeated & (sketch.counts >= _FEW)
    if not prepared.rounding.declared and (prepared.scale_limit == "rounding" or crowded.any()):
        values = sketch.values[crowded if crowded.any() else binds]
        yield rounding_warning(prepared.rounding, prepared.axis.units, values)


def _place(prepared: Prepared, x: float, scale: float) -> str:
    axis = prepared.axis
    return format_position(axis, axis.position(x), axis.length(scale))


def _heaping(prepared: Prepared, findings: Findings) -> Iterator[str]:
    """Several clumps that each consist of one repeated value."""
    x, counts = prepared.spread.x, prepared.spread.counts
    heaps = []
    for row in findings.features:
        first, last = np.searchsorted(x, row.position + np.array([-1, 1]) * row.radius)
        inside = counts[first:last]
        if row.kind == "clump" and inside.max(initial=0) > max(inside.sum() / 2, _FEW):
            heaps.append(prepared.axis.to_plain(x[first + inside.argmax()]))
    if len(heaps) >= 3 and not prepared.examined.dependence:
        yield (
            f"{len(heaps)} clumps are each mostly one repeated value, as when some values were "
            "rounded. They are real in the data; to look past them, give "
            f"rounding={length_option(prepared.axis.units, np.median(np.diff(np.sort(heaps))))}."
        )


def _sharp_ends(prepared: Prepared, search: Search, findings: Findings) -> Iterator[str]:
    """The finest significant slope near an end of the sample sits right on that end."""
    sample, slopes = prepared.sample, findings.slopes
    if sample.periodic or search.model is not None or search.control is not None:
        return
    ends, bounds = [], ["None", "None"]
    for sign, end, bound in zip((1, -1), prepared.extremes, sample.bounds, strict=True):
        inward = sign * (slopes.position - end) / slopes.scale
        near = np.flatnonzero((slopes.sign == sign) & (np.abs(inward) < 2))
        # With unequal bins the fine scales may not be searched, and without them a sparse tail
        # looks like a sharp end.
        thin = prepared.rounding.bins is not None and prepared.spread.counts[min(sign, 0)] < _FEW
        if len(near) and np.isinf(bound) and not thin:
            finest = near[np.argmin(slopes.scale[near])]
            if inward[finest] < 0.25 and slopes.scale[finest] < prepared.spread.central / 4:
                ends.append(_place(prepared, end, slopes.scale[finest]))
                bounds[sign < 0] = _bound(prepared, sign)
    if ends:
        yield (
            f"The sample ends abruptly at {' and at '.join(ends)}. If that is a cut of the survey "
            f"or a limit of the quantity, give it, such as bounds=({', '.join(bounds)}), so that "
            "it is not a feature."
        )


def _bound(prepared: Prepared, sign: int) -> str:
    """The first value (or, with a negative `sign`, the last), point masses included."""
    examined, units = prepared.examined, prepared.axis.units
    values = np.append(examined.summary.extremes, examined.piles.values)
    return value_text(units, values.min() if sign > 0 else values.max())
