"""Word the parts of a summary that both dimensions share."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.attributes import AnyOutcome
from wst_runtime._output.summary import AT_LEAST, INDENT, KIND
from wst_runtime._report.line_records import Feature
from wst_runtime._report.numbers import (
    bare,
    counted,
    describe_counts,
    format_fap,
    format_length,
    format_position,
)
from wst_runtime._report.plane_records import Feature2D, Outcome2D

_STEPS = ("rise", "fall")
_SCALE_LIMITS = {
    "data": "The sample is too sparse for anything narrower.",
    "cap": "Narrower features were skipped to save time; the option scales can include them.",
    "rounding": "The values are rounded too coarsely for anything narrower.",
    "user": "The option scales set the smallest.",
}


def found_sentences(outcome: AnyOutcome, surest_place: str) -> list[str]:
    """Return the sentences that say what was found. `surest_place` is that of the surest row."""
    reference = reference_name(outcome)
    against = "" if reference is None else f" against the {reference}"
    level = f"at a false alarm probability (FAP) of {outcome._asked_fap:g} or less"
    fap = format_fap(outcome.fap)
    if not outcome.features:
        if outcome.fap > outcome._asked_fap:
            return [
                f"Nothing stands out{against} {level}.",
                f"The strongest signal has a FAP of {fap}.",
            ]
        return [
            f"The sample departs from the {reference or 'flat density'}, with a FAP of {fap}.",
            f"But no single feature could be placed {level}.",
        ]
    kinds = Counter(feature.kind for feature in outcome.features)
    found = _listed([_counted_kind(count, kind) for kind, count in kinds.most_common()])
    best = surest(outcome.features)
    subject = "It is" if len(outcome.features) == 1 else f"The surest is the {best.kind}"
    return [
        f"Found {found}{against}, {level}.",
        f"{subject} at {surest_place}, with {best.sigma:.1f} sigma.",
    ]


def surest(features: Sequence[Any]) -> Any:
    """Return the most significant of some features."""
    return max(features, key=lambda feature: feature.sigma)


def _counted_kind(count: int, kind: str) -> str:
    """Return a count with a kind of feature, such as "2 clumps"."""
    return f"{count} feet" if kind == "foot" and count > 1 else counted(count, kind)


def _listed(items: list[str]) -> str:
    """Return some items as a list in words, such as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def nested(
    features: Sequence[Any], parent: int | None = None, depth: int = 0
) -> Iterator[tuple[int, int]]:
    """Yield the index and the depth of each feature that has this parent, and of its details."""
    for index, feature in enumerate(features):
        if feature.parent == parent:
            yield index, depth
            yield from nested(features, index, depth + 1)


def table_row(
    feature: Feature | Feature2D, index: int, depth: int, place: dict[str, str]
) -> dict[str, str]:
    """Return one row's cells by their headings. `place` holds those that say where it lies."""
    return {
        "#": str(index + 1),
        KIND: INDENT * depth + feature.kind,
        **place,
        "excess": _excess_cell(feature),
        "FAP": format_fap(feature.fap),
        "sigma": f"{feature.sigma:.1f}",
    }


def position_text(axis: Axis, position: Any, size: Any, error: Any) -> str:
    """Return a position to the second digit of its error, or else to a hundredth of a size."""
    if error is not None and bare(error) > 0:
        size = np.sqrt(10) * bare(error)  # a hundredth of this is nearest to that digit
    return format_position(axis, position, size)


def position_cell(axis: Axis, position: Any, size: Any, error: Any) -> str:
    """Return a position with any error that it has, which is in the same unit also under `log`."""
    text = position_text(axis, position, size, error)
    if error is None or bare(error) == 0:
        return text
    if axis.log:
        error = np.log(10) * error * bare(position)
        if isinstance(position, np.timedelta64):
            error = np.timedelta64(round(error * 1e6), "us")
    return f"{text} +- {format_length(error, 2)}"


def _excess_cell(feature: Feature | Feature2D) -> str:
    """Return a feature's excess as its table shows it, which is empty if it has none."""
    if feature.excess is None:
        return ""
    if not feature.excess_is_lower_bound:
        return f"{feature.excess:.0f} +- {feature.excess_error:.0f}"
    return f"{AT_LEAST} {abs(feature.excess):.0f}{' missing' if feature.excess < 0 else ''}"


def key_sentences(outcome: AnyOutcome, meanings: Mapping[str, str]) -> list[str]:
    """Return the sentences that explain a summary's words. `meanings` has one for each kind."""
    features: Sequence[Feature | Feature2D] = outcome.features
    key = [
        "The FAP is the chance that noise alone gives anything as strong anywhere in the search."
    ]
    if not features:
        return key
    kinds = {feature.kind for feature in features}
    key += [meaning for kind, meaning in meanings.items() if kind in kinds]
    if reference := reference_name(outcome):
        key.append(f"These words describe the sample less the {reference}.")
    if any(feature.parent is not None for feature in features):
        key.append("An indented row sits on the wider one above it.")
    if any(feature.excess is not None for feature in features):
        key.append("The excess is the number of points above the surroundings.")
        if any(feature.excess is None and feature.kind not in _STEPS for feature in features):
            key.append("It is blank where they cannot be told apart.")
    if any(feature.excess_is_lower_bound for feature in features):
        key.append(f"{AT_LEAST} marks a lower bound, where the whole could not be seen.")
    return [*key, "More columns are in to_table(), or in the file that --out writes."]


def sample_line(outcome: AnyOutcome, what: str) -> str:
    """Return the sentence on the sample's size, weights and losses. `what` names its rows."""
    line = f"Sample: {outcome.n} {what}"
    if outcome._weighted:
        line += _weighted_phrase(outcome.effective_n)
    if outcome.dropped:
        line += f"; left out: {describe_counts(outcome.dropped)}"
    return f"{line}."


def control_line(outcome: AnyOutcome, what: str) -> str:
    """Return the sentence on the control's size and weights. `what` names its rows."""
    effective_n = outcome._control_effective_n
    weighted = "" if effective_n is None else _weighted_phrase(effective_n)
    return f"Control: {outcome.control_n} {what}{weighted}."


def _weighted_phrase(effective_n: float) -> str:
    """Return the words that follow the size of a weighted sample."""
    return f", weighted (effective N {effective_n:.4g})"


def unit_phrase(axis: Axis) -> str:
    """Return the words that follow a quantity's name to give its unit, if it has one."""
    return "" if axis.units.unit is None else f" in {axis.units.unit}"


def scales_line(outcome: AnyOutcome) -> str:
    """Return the sentences on the range of scales that was searched, and on what limited it."""
    smallest, largest = map(format_length, outcome.scales)
    line = f"Scales: from {smallest} to {largest}"
    if outcome._axes[0].log:
        line += " in log10"
    if isinstance(outcome, Outcome2D):
        line += " along x" if outcome._sky is None else " degrees"
    return f"{line}. {_SCALE_LIMITS[outcome.scale_limit]}"


def reference_name(outcome: AnyOutcome) -> str | None:
    """Return the name of what the sample was tested against, or None if there was nothing."""
    if outcome.control_n is not None:
        return "control"
    if isinstance(outcome, Outcome2D):
        return None if outcome._ground is None else "smooth ground"
    if outcome._null is None:
        return None
    if outcome._is_smooth:
        return "smooth ground"
    return "null model" if outcome.fitted is None else "fitted model"
