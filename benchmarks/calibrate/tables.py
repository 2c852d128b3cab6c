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


def _extrema(outcome: Floats) -> list[str]:
    return [f"{outcome[:, 1].sum() / outcome[:, 0].sum():.1%}", *percentages(outcome[:, 2:])]


_NAMES = [": a gap or a second clump", *(f": `modes_fap(2)` ≤ {level}" for level in LEVELS)]
_FAULTS = [
    "a false name",
    "a plain peak is missed",
    "a row hangs on the FAP",
    "a strong row hangs on 5% of the values",
    "the curve misses a bin",
]
_LAYOUTS: dict[str, tuple[list[str], Callable[[Floats], list[str]]]] = {
    "nulls": ([f" {level}" for level in LEVELS], ratios),
    "samples": ([f" {level}" for level in LEVELS], ratios),
    "names": (_NAMES, percentages),
    "values": ([f" {level}" for level in LEVELS], ratios),
    "lattices": (_NAMES, percentages),
    "extrema": ([": extrema named", ": a false name", ": an extent misses"], _extrema),
    "shapes": (["extrema named", *_FAULTS], _extrema),
    "stairs": (["a fourth peak"], percentages),
    "one-row": (["one row"], percentages),
    "bimodality": (["wst", "dip test, stated level", "dip test, true level"], percentages),
    "errors": (["share of the samples"], percentages),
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
        rows.setdefault((case.label, f"{case.n:,}" if case.n else "mixed"), []).extend(
            cells(outcome)
        )
    if name == "nulls":
        for n in sorted({case.n for case in chosen})[:-1]:
            pools = ([o for c, o in chosen.items() if (c.n, c.method) == (n, m)] for m in methods)
            rows["**all six**", f"{n:,}"] = [c for pool in pools for c in cells(np.vstack(pool))]
    headings = ["Sample", "N", *(method + column for method in methods for column in columns)]
    return table(
        headings,
        [[*key, *row, *[""] * (len(headings) - 2 - len(row))] for key, row in rows.items()],
    )
