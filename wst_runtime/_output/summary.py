"""Lay out the summary of a result, as text or as HTML."""

import html
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

AT_LEAST = "≥"
INDENT = "  "
"""The space before the kind of a row that is a detail of another."""

KIND = "kind"
"""The heading of the one column that is flush left."""

_WIDTH = 100  # characters in a line of text
_SEARCH_HEADING = "How it was searched:"


@dataclass(frozen=True)
class PrintedSummary:
    """The words of a summary: the answer, a table with its key, and how it was searched."""

    answer: list[str]
    rows: list[dict[str, str]]
    """Each has its cells by their headings. A column that is empty throughout is left out."""
    key: list[str]
    """The sentences that explain the words of the answer and of the table."""
    search: list[str]

    def text(self) -> str:
        """Return the summary as plain text."""
        search = [_SEARCH_HEADING, *(_wrapped(each, "- ", "  ") for each in self.search)]
        parts = [
            _wrapped(" ".join(self.answer)),
            "\n".join(_aligned(self._table)),
            _wrapped(" ".join(self.key)),
            "\n".join(search),
        ]
        return "\n\n".join(filter(None, parts)).replace(AT_LEAST, _printable_sign())

    def html(self) -> str:
        """Return the summary as HTML, for a notebook."""
        table = ""
        if self.rows:
            headings, *rows = self._table
            # A browser drops plain spaces at the start of a cell.
            kept = [[cell.replace(INDENT, "\N{EM SPACE}") for cell in row] for row in rows]
            lines = [_tagged("th", headings), *(_tagged("td", row) for row in kept)]
            table = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
        answer = _tagged("p", [" ".join(self.answer)])
        notes = _tagged("p", [" ".join(self.key), _SEARCH_HEADING])
        body = f"{answer}{table}{notes}<ul>{_tagged('li', self.search)}</ul>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    @property
    def _table(self) -> list[list[str]]:
        """The headings and then the rows of cells, or nothing if there are no rows."""
        if not self.rows:
            return []
        headings = [name for name in self.rows[0] if any(row[name] for row in self.rows)]
        return [headings, *([row[name] for name in headings] for row in self.rows)]


def _printable_sign() -> str:
    """Return the sign of a lower bound, spelt in ASCII if `print` could not encode it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return AT_LEAST if AT_LEAST.encode(encoding, errors="ignore") else ">="


def _aligned(table: list[list[str]]) -> list[str]:
    """Return a table as lines of text, with its columns aligned."""
    columns = []
    for cells in zip(*table, strict=True):
        width, align = max(map(len, cells)), str.ljust if cells[0] == KIND else str.rjust
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _tagged(tag: str, texts: Sequence[str]) -> str:
    """Return each text, escaped, in an HTML element of its own."""
    # A notebook would read a pair of dollar signs as mathematics.
    safe = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in safe)


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    """Return a paragraph broken into lines at spaces only, which start with `first` and `rest`."""
    wrapper = textwrap.TextWrapper(
        _WIDTH, first, rest, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)
