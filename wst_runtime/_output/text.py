"""The summary of a result, as plain text and for notebooks."""

import html
import textwrap

from wst_runtime._output.numbers import describe_counts, format_fap, format_length, format_position
from wst_runtime._output.reference import reference_lines, relative_to, window_lines
from wst_runtime._records import Feature, Outcome

_HEADINGS = ("kind", "position", "from", "to", "scale", "FAP", "sigma", "source", "confirmed")
_LIMITS = {
    "data": "the data allow nothing finer",
    "cap": "capped for speed; the data allow finer, which the option scales reaches",
    "rounding": "the rounding of the values allows nothing finer",
    "user": "as asked",
}
_MEANINGS = {
    "clump": "clump: denser than both sides",
    "gap": "gap: emptier than both sides",
    "rise": "rise: a step up",
    "fall": "fall: a step down",
    "shoulder": "shoulder: bends down, but is not shown to be above both sides",
    "foot": "foot: bends up, but is not shown to be below both sides",
}


def summary(outcome: Outcome) -> str:
    lines = [_wrapped(line) for line in _opening(outcome)]
    if outcome.features:
        rows = [_HEADINGS, *(_row(outcome, feature) for feature in outcome.features)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for kind, *cells in rows:
            rest = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join((kind.ljust(widths[0]), *rest)).rstrip())
        lines.append("")
    return "\n".join([*lines, _wrapped(_closing(outcome))])


def summary_html(outcome: Outcome) -> str:
    def tagged(tag: str, texts: list[str] | tuple[str, ...]) -> str:
        # A notebook would read a pair of dollar signs as mathematics.
        safe = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
        return "".join(f"<{tag}>{text}</{tag}>" for text in safe)

    rows = "".join(f"<tr>{tagged('td', _row(outcome, f))}</tr>" for f in outcome.features)
    table = f"<table><tr>{tagged('th', _HEADINGS)}</tr>{rows}</table>" if rows else ""
    body = tagged("p", _opening(outcome)) + table + tagged("p", [_closing(outcome)])
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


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
        f"{_LIMITS[outcome.scale_limit]}."
    )
    count = len(outcome.features)
    against = relative_to(outcome)
    found = f"{count or 'No'} feature{'s' * (count != 1)}{against} with FAP <= {settings.fap:g}"
    if not count:
        found += f"; the strongest departure has FAP {format_fap(outcome.fap)}"
    return [
        f"{sample}.",
        *reference_lines(outcome),
        searched,
        *window_lines(outcome),
        f"{found}{':' if count else '.'}",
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
