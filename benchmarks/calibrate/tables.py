"""Write the outcomes as Markdown tables."""

from collections.abc import Callable

import numpy as np

from benchmarks.calibrate.cases import LEVELS, Case
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats

Outcomes = dict[Case, Floats]


def share_of(hits: Floats) -> tuple[float, float]:
    """With its binomial error; Agresti and Coull's form, which is not zero when no trial hits."""
    centre = (hits.sum() + 0.5) / (len(hits) + 1)
    return float(hits.mean()), float(np.sqrt(centre * (1 - centre) / (len(hits) + 1)))


def ratios(outcome: Floats, levels: tuple[float, ...] = LEVELS) -> list[str]:
    pairs = zip(outcome.T, levels, strict=True)
    return ["{:.2f} ± {:.2f}".format(*np.divide(share_of(hits), level)) for hits, level in pairs]


def percentages(outcome: Floats) -> list[str]:
    return ["{:.1%} ± {:.1%}".format(*share_of(hits)).replace("% ±", " ±") for hits in outcome.T]


def _modes(outcome: Floats) -> list[str]:
    return ["{:.1f} / {:.2f}".format(*outcome.mean(axis=0))]


_LAYOUTS: dict[str, tuple[list[str], Callable[[Floats], list[str]]]] = {
    "nulls": ([f" {level}" for level in LEVELS], ratios),
    "samples": ([f" {level}" for level in LEVELS], ratios),
    "names": ([", any", ", confirmed"], percentages),
    "values": ([f" {level}" for level in LEVELS], ratios),
    "lattices": ([", any", ", confirmed"], percentages),
    "power": ([""], percentages),
    "modes": ([""], _modes),
}
TABLES = list(_LAYOUTS)


def render(name: str, outcomes: Outcomes) -> str:
    columns, cells = _LAYOUTS[name]
    chosen = {case: outcome for case, outcome in outcomes.items() if case.table == name}
    methods = list(dict.fromkeys(case.method for case in chosen))
    rows: dict[tuple[str, str], list[str]] = {}
    for case, outcome in chosen.items():
        rows.setdefault((case.label, f"{case.n:,}"), []).extend(cells(outcome))
    if name == "nulls":
        for n in sorted({case.n for case in chosen})[:-1]:
            pools = ([o for c, o in chosen.items() if (c.n, c.method) == (n, m)] for m in methods)
            rows["**all six**", f"{n:,}"] = [c for pool in pools for c in cells(np.vstack(pool))]
    headings = ["Sample", "N", *(method + column for method in methods for column in columns)]
    return table(headings, [[*key, *row] for key, row in rows.items()])
