"""What the summary of a result says."""

from wst_runtime._output.layout import SCALE_LIMITS, Summary, count_line
from wst_runtime._output.numbers import describe_counts, format_fap, format_length, format_position
from wst_runtime._output.reference import reference_lines, relative_to, window_lines
from wst_runtime._records import Feature, Outcome

_HEADINGS = ("kind", "position", "from", "to", "scale", "FAP", "sigma", "source", "confirmed")
_MEANINGS = {
    "clump": "clump: denser than both sides",
    "gap": "gap: emptier than both sides",
    "rise": "rise: a step up",
    "fall": "fall: a step down",
    "shoulder": "shoulder: bends down, but is not shown to be above both sides",
    "foot": "foot: bends up, but is not shown to be below both sides",
}


def summary(outcome: Outcome) -> Summary:
    rows = [_row(outcome, feature) for feature in outcome.features]
    return Summary(_opening(outcome), _HEADINGS, rows, _closing(outcome))


def _opening(outcome: Outcome) -> list[str]:
    settings, axis = outcome._settings, outcome._axis
    name = f" of {axis.units.name}" if axis.units.name else ""
    unit = "" if axis.units.unit is None else f" in {axis.units.unit}"
    sample = f"{outcome.n} values{name}{unit}"
    if outcome._sample.weighted:
        sample += f", weighted (effective N {outcome.effective_n:.4g})"
    if outcome.dropped:
        sample += f"; left out: {describe_counts(outcome.dropped)}"
    smallest, largest = map(format_length, outcome.scales)
    searched = (
        f"Searched {'in log10 ' * axis.log}with {', '.join(settings.wavelets)} (method "
        f"{settings.method}), at scales from {smallest} to {largest}{' dex' * axis.log}: "
        f"{SCALE_LIMITS[outcome.scale_limit]}."
    )
    return [
        f"{sample}.",
        *reference_lines(outcome),
        searched,
        *window_lines(outcome),
        count_line(len(outcome.features), relative_to(outcome), settings.fap, outcome.fap),
    ]


def _row(outcome: Outcome, feature: Feature) -> tuple[str, ...]:
    places = (feature.position, feature.low, feature.high)
    two_sided = feature.kind in ("clump", "gap")
    return (
        feature.kind,
        *(format_position(outcome._axis, place, feature.scale) for place in places),
        format_length(feature.scale),
        format_fap(feature.fap),
        f"{feature.sigma:.1f}",
        feature.source,
        ("yes" if feature.confirmed else "no") if two_sided else "",
    )


def _closing(outcome: Outcome) -> str:
    kinds = {feature.kind for feature in outcome.features}
    notes = ["FAP: the chance that noise alone gives anything as strong anywhere in the search"]
    if kinds and outcome._control is not None:
        notes.append("the names describe the ratio of the sample to the control")
    notes += [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
    if kinds & {"clump", "gap"}:
        notes.append(
            "confirmed: the slopes on both sides are significant too; if not, only the bend is sure"
        )
    return "; ".join(notes) + "."
