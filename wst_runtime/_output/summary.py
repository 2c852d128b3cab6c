"""Lay out the summary of a result, as plain text and for notebooks."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from wst_runtime._report.numbers import format_fap

SCALE_LIMITS = {
    "data": "the data allow nothing finer",
    "cap": "capped for speed; the data allow finer, which the option scales reaches",
    "rounding": "the rounding of the values allows nothing finer",
    "user": "as asked",
}


@dataclass(frozen=True)
class PrintedSummary:
    opening: list[str]
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    closing: str

    def text(self) -> str:
        lines = [_wrapped(line) for line in self.opening]
        if self.rows:
            rows = [self.headings, *self.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines.append("")
            for first, *cells in rows:
                rest = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
                lines.append("  ".join((first.ljust(widths[0]), *rest)).rstrip())
            lines.append("")
        return "\n".join([*lines, _wrapped(self.closing)])

    def html(self) -> str:
        rows = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in self.rows)
        table = f"<table><tr>{_tagged('th', self.headings)}</tr>{rows}</table>" if rows else ""
        body = _tagged("p", self.opening) + table + _tagged("p", [self.closing])
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def count_line(count: int, against: str, asked: float, least: float) -> str:
    """`asked` is the FAP up to which features are listed, and `least` that of the search."""
    found = f"{count or 'No'} feature{'s' * (count != 1)}{against} with FAP <= {asked:g}"
    return (
        f"{found}:" if count else f"{found}; the strongest departure has FAP {format_fap(least)}."
    )


def _tagged(tag: str, texts: Sequence[str]) -> str:
    # A notebook would read a pair of dollar signs as mathematics.
    safe = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in safe)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
