"""Lay out the summary of a result, and word the parts that both dimensions share."""

import html
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from wst_runtime._input.axis import Axis
from wst_runtime._output.attributes import AnyOutcome
from wst_runtime._report.line_records import Feature
from wst_runtime._report.numbers import counted, describe_counts, format_fap, format_length
from wst_runtime._report.plane_records import Feature2D, Outcome2D

FAP_NOTE = "FAP: the chance that noise alone gives anything as strong anywhere in the search"
AT_LEAST = "≥"
INDENT = "  "
"""The space before a row of the table that is a detail of another."""

_WIDTH = 100  # characters in a line of text
_SCALE_LIMITS = {
    "data": "the data allow nothing finer",
    "cap": "capped for speed; the data allow finer, which the option scales reaches",
    "rounding": "the rounding of the values allows nothing finer",
    "user": "as asked",
}


@dataclass(frozen=True)
class PrintedSummary:
    """The words of a summary: opening lines, a table of the features, and closing notes."""

    opening: list[str]
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: list[str]

    @property
    def _closing(self) -> str:
        """The notes as one paragraph."""
        return "; ".join(self.notes) + "."

    def text(self) -> str:
        """Return the summary as plain text."""
        lines = [_wrapped(line) for line in self.opening]
        if self.rows:
            lines += ["", *_aligned([self.headings, *self.rows]), ""]
        return "\n".join([*lines, _wrapped(self._closing)]).replace(AT_LEAST, _printable_sign())

    def html(self) -> str:
        """Return the summary as HTML, for a notebook."""
        # A browser drops plain spaces at the start of a cell.
        kept = [[first.replace(INDENT, "\N{EM SPACE}"), *others] for first, *others in self.rows]
        rows = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in kept)
        table = f"<table><tr>{_tagged('th', self.headings)}</tr>{rows}</table>" if rows else ""
        body = _tagged("p", self.opening) + table + _tagged("p", [self._closing])
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _printable_sign() -> str:
    """Return the sign of a lower bound, spelt in ASCII if `print` could not encode it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return AT_LEAST if AT_LEAST.encode(encoding, errors="ignore") else ">="


def excess_cell(feature: Feature | Feature2D) -> str:
    """Return a feature's excess as its table shows it, which is empty if it has none."""
    if feature.excess is None:
        return ""
    if not feature.excess_is_lower_bound:
        return f"{feature.excess:.0f} +- {feature.excess_error:.0f}"
    return f"{AT_LEAST} {abs(feature.excess):.0f}{' missing' if feature.excess < 0 else ''}"


def excess_notes(features: Sequence[Feature] | Sequence[Feature2D]) -> list[str]:
    """Return the notes that explain the excesses of these features."""
    bends = [feature for feature in features if feature.kind not in ("rise", "fall")]
    notes = ["excess: points above its surroundings"] if bends else []
    if any(feature.excess_is_lower_bound for feature in bends):
        notes.append(f"{AT_LEAST}: a lower bound, as its wings or its ground cannot be seen whole")
    if any(feature.excess is None for feature in bends):
        notes.append("a blank excess cannot be told from its surroundings")
    return notes


def sample_line(outcome: AnyOutcome, what: str) -> str:
    """Return the sentence on the sample's size, weights and losses. `what` names its rows."""
    line = f"{outcome.n} {what}"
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


def scales_phrase(outcome: AnyOutcome) -> str:
    """Return the words for the range of scales that was searched, and for what limited it."""
    smallest, largest = map(format_length, outcome.scales)
    phrase = f"at scales from {smallest} to {largest}"
    if outcome._axes[0].log:
        phrase += " dex"
    if isinstance(outcome, Outcome2D):
        phrase += " along x" if outcome._sky is None else " degrees"
    return f"{phrase}: {_SCALE_LIMITS[outcome.scale_limit]}"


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


def count_line(outcome: AnyOutcome) -> str:
    """Return the line that counts the features. With none, it gives the FAP of the search."""
    count, reference = len(outcome.features), reference_name(outcome)
    line = counted(count, "feature") if count else "No features"
    if reference is not None:
        line += f" relative to the {reference}"
    line += f" with FAP <= {outcome._asked_fap:g}"
    if count:
        return f"{line}:"
    return f"{line}; the strongest departure has FAP {format_fap(outcome.fap)}."


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table as lines of text, with the first column flush left and the others right."""
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = []
    for first, *cells in rows:
        others = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        lines.append("  ".join((first.ljust(first_width), *others)).rstrip())
    return lines


def _tagged(tag: str, texts: Sequence[str]) -> str:
    """Return each text, escaped, in an HTML element of its own."""
    # A notebook would read a pair of dollar signs as mathematics.
    safe = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in safe)


def _wrapped(text: str) -> str:
    """Return a paragraph broken into lines, at spaces only."""
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
