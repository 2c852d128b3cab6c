"""Word what a user should be told before trusting the search of a line."""

from collections.abc import Iterator

import numpy as np

from wst_runtime._errors import about_control
from wst_runtime._features.extract import Findings
from wst_runtime._input.time_scales import leap_second_warnings
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.evidence import LineEvidence
from wst_runtime._reference.prepare import Comparison
from wst_runtime._report.heaps import heap_warnings, single_value_warnings
from wst_runtime._report.numbers import format_position, format_value
from wst_runtime._report.value_warnings import (
    NOT_ROUNDED_ALIKE,
    match_warnings,
    rounding_warning,
    value_warnings,
)
from wst_runtime._report.warnings import (
    SMALL_SAMPLE,
    counts_as_weights_warnings,
    dropped_warnings,
    far_value_warnings,
    heavy_weight_warnings,
)
from wst_runtime._significance.search import Search

_FEW = 5  # repeats of one value that cannot make a feature

_NEAR_END = 2  # scales: a slope this near to an end of the sample is that end's
_ON_END = 0.25  # scales: the slope of an abrupt end lies no further inside than this


def line_warnings(comparison: Comparison, evidence: LineEvidence) -> list[str]:
    """Return the new warnings of an analysis: about the sample, its search and its reference."""
    prepared, fit = comparison.prepared, evidence.searches.fit
    search, findings = evidence.searches.shown, evidence.findings
    messages = _row_warnings(prepared)
    if not prepared.examined.only_piles:  # or else nothing of the search is reported
        messages += [
            *leap_second_warnings(prepared.axis.units.time_scale),
            *_small_sample_warnings(prepared, search),
            *_empty_domain_warnings(prepared, search),
            *_high_order_warnings(search),
            *_unchecked_scale_warnings(search, findings),
            *_rounding_warnings(prepared),
            *heap_warnings(prepared.examined, prepared.axis),
            *single_value_warnings(prepared, findings.features),
            *_sharp_end_warnings(prepared, search, findings),
            *_rough_ground_warnings(comparison, evidence),
        ]
    messages += value_warnings(prepared.examined, prepared.column.rows.counts is not None)
    messages += comparison.model_warnings if fit is None else fit.warnings
    messages += _control_warnings(comparison)
    return messages


def _row_warnings(prepared: Prepared) -> list[str]:
    """Return the warnings about the rows of a sample or a control: lost, far out, or heavy."""
    sample, column = prepared.sample, prepared.column
    return [
        *column.rows.warnings,
        *dropped_warnings(column.dropped),
        *far_value_warnings(sample.n - round(sample.cells.count.sum())),
        *heavy_weight_warnings(
            sample.n, sample.effective_n, prepared.heaviest_share, prepared.source.role
        ),
        *counts_as_weights_warnings(column.rows, [column.examined]),
    ]


def _control_warnings(comparison: Comparison) -> Iterator[str]:
    """Warn of the control's own rows and values, and of ways in which it is unlike the sample."""
    prepared, control = comparison.prepared, comparison.control
    if control is None:
        return
    yield from map(about_control, _row_warnings(control))
    yield from map(about_control, heap_warnings(control.examined, control.axis))
    yield from map(
        about_control, value_warnings(control.examined, control.column.rows.counts is not None)
    )

    (first, last), (low, high) = prepared.extremes, control.extremes
    if not prepared.sample.periodic and (high < first or low > last):
        yield "The sample and the control do not overlap at all. Check that they are in one unit."

    smallest, _ = prepared.sample.scales
    is_limited = any(each.sample.resolution.hides_anywhere(smallest) for each in comparison.samples)
    if is_limited and not comparison.rounded_alike:
        yield NOT_ROUNDED_ALIKE
    yield from match_warnings(comparison.match, prepared.axis.units)


def _small_sample_warnings(prepared: Prepared, search: Search) -> Iterator[str]:
    """Warn if the sample or its control is too small for weak features, or for the paper's FAP."""
    effective_n = prepared.sample.effective_n
    symbol = "effective N" if prepared.sample.weighted else "N"
    size = f"{symbol} = {effective_n:.0f}"
    w00 = sum(layer.extent.w[0, 0] for layer in search.layers.values())
    is_paper_method = search.count_test is None
    if is_paper_method and (w00 < 1 or effective_n < SMALL_SAMPLE):
        yield (
            f"The paper's FAP is unreliable for so small a sample or domain ({size}, "
            f"W00 = {w00:.2g}). Use method='calibrated'."
        )
    elif effective_n < SMALL_SAMPLE:
        yield (
            f"The sample is small ({size}). The FAP errs on the safe side, but only "
            "strong features can be found."
        )
    elif search.control is not None and search.control.effective_n < SMALL_SAMPLE:
        yield (
            f"The control is small (worth {search.control.effective_n:.0f} values). The FAP errs "
            "on the safe side, but only strong differences can be found."
        )


def _empty_domain_warnings(prepared: Prepared, search: Search) -> Iterator[str]:
    """Warn if the wavelets were trusted nowhere, so that at most the count test ran."""
    if search.has_domain:
        return
    if search.count_test is None or not search.count_test.tests:
        yield "Too few values lie at these scales for any test: nothing could have been found."
    elif prepared.sample.weighted:
        yield (
            "The largest weights leave the wavelets nothing to trust, so only the much weaker "
            "count test ran. Limit the weights, or leave out the range where they are large."
        )


def _high_order_warnings(search: Search) -> Iterator[str]:
    """Warn of each wavelet that names no features, as it sees neither slope nor curvature."""
    for name, layer in search.layers.items():
        order = layer.field.wavelet.order
        if order > 2:
            yield (
                f"The wavelet {name!r} has order {order}, and names no features. Its map is "
                "searched and counts in the FAP, but clumps, gaps and edges come only from "
                "wavelets of order 1 and 2, and from the count test."
            )


def _unchecked_scale_warnings(search: Search, findings: Findings) -> Iterator[str]:
    """Warn if the paper's method found a feature against a model at an unchecked scale.

    The paper waives its normality criterion at large scales, where against zero z is always huge.
    """
    is_paper_method = search.count_test is None
    if not is_paper_method or search.model is None:
        return
    scales = [row.atom.scale for row in findings.features if row.atom.source in search.layers]
    if max(scales, default=0) >= search.grid.sample.deviation:
        yield (
            "The paper's method does not check that z is normal at scales above the standard "
            "deviation, and against a null model it gives false alarms there. Use "
            "method='calibrated', or lower the largest scale."
        )


def _rough_ground_warnings(comparison: Comparison, evidence: LineEvidence) -> Iterator[str]:
    """Warn if the sample still departs from a smooth ground once its lines are left out."""
    hunt = evidence.searches.hunt
    if comparison.is_smooth and hunt is not None and not hunt.does_fit:
        yield (
            "The sample is not a smooth ground with lines on it: even without them, it departs "
            "from the spline. A row may then be a fault of the spline, and no excess or limit can "
            "be trusted. Check the figure, and analyse a shorter stretch with bounds."
        )


def _rounding_warnings(prepared: Prepared) -> Iterator[str]:
    """Warn of a rounding that was detected, not declared, if it limits the search."""
    if prepared.rounding.declared or prepared.rounding.heaps:  # heaps have their own warning
        return
    sample, sketch = prepared.sample, prepared.examined.summary.sketch
    limited = sample.resolution.hides(sample.scales[0], prepared.spread.x)
    crowded = limited & sketch.repeated & (sketch.counts >= _FEW)
    if crowded.any():
        yield rounding_warning(prepared.rounding, prepared.axis.units, sketch.values[crowded])
    elif prepared.scale_limit == "rounding" and limited.any():  # or the control's rounding did
        yield rounding_warning(prepared.rounding, prepared.axis.units, sketch.values[limited])


def _sharp_end_warnings(prepared: Prepared, search: Search, findings: Findings) -> Iterator[str]:
    """Warn if the sample ends abruptly where no bound was given, and suggest the bounds."""
    if prepared.sample.periodic or search.model is not None or search.control is not None:
        return
    axis, examined = prepared.axis, prepared.examined
    values = np.append(examined.summary.extremes, examined.piles.values)
    outermost = (values.min(), values.max())
    places, bounds = [], ["None", "None"]
    for side in (0, 1):
        scale = _scale_of_sharp_end(prepared, findings, side)
        if scale is not None:
            end = axis.position(prepared.extremes[side])
            places.append(format_position(axis, end, axis.length(scale)))
            bounds[side] = format_value(axis.units, outermost[side])
    if places:
        yield (
            f"The sample ends abruptly at {' and at '.join(places)}. If that is a cut of the "
            f"survey or a limit of the quantity, give it, such as bounds=({', '.join(bounds)}), so "
            "that it is not a feature."
        )


def _scale_of_sharp_end(prepared: Prepared, findings: Findings, side: int) -> float | None:
    """Return the scale at which the lower (0) or upper (1) end is abrupt, or None if it is not.

    An end is abrupt if the finest significant slope near it sits right on it.
    """
    if np.isfinite(prepared.sample.bounds[side]):
        return None
    # With unequal bins the fine scales may not be searched, and without them a sparse tail
    # looks like a sharp end.
    end_counts = prepared.spread.counts[[0, -1]]
    if prepared.rounding.bins is not None and end_counts[side] < _FEW:
        return None

    slopes = findings.slopes
    inward_sign = 1 if side == 0 else -1
    inward = inward_sign * (slopes.position - prepared.extremes[side]) / slopes.scale
    near = np.flatnonzero((slopes.sign == inward_sign) & (np.abs(inward) < _NEAR_END))
    if not len(near):
        return None
    finest = near[np.argmin(slopes.scale[near])]
    if inward[finest] < _ON_END and slopes.scale[finest] < prepared.spread.central / 4:
        return float(slopes.scale[finest])
    return None
