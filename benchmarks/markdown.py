"""Markdown tables, as the benchmarks print them for the docs."""

from collections.abc import Iterable, Sequence
from pathlib import Path


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(row) for row in (headings, *rows)]
    return "\n".join(
        [f"| {lines[0]} |", "|---" * len(headings) + "|", *(f"| {x} |" for x in lines[1:])]
    )


def update_table(
    page: Path, name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Put rows into the table between the page's comments `<!-- name -->` and `<!-- /name -->`.

    Each replaces the row with the same first cell. A new one follows the one given before it.
    """
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = page.read_text(encoding="utf-8").split(start)
    old, after = rest.split(end)
    kept: list[Sequence[str]] = [line[2:-2].split(" | ") for line in old.strip().splitlines()[2:]]
    place = len(kept)
    for row in rows:
        labels = [cells[0] for cells in kept]
        if row[0] in labels:
            place = labels.index(row[0])
            del kept[place]
        kept.insert(place, row)
        place += 1
    page.write_text(f"{before}{start}\n\n{table(headings, kept)}\n\n{end}{after}", encoding="utf-8")
