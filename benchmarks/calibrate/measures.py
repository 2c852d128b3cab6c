"""python -m benchmarks.calibrate.measures [--tables NAME ...] [--share S]:

Measure how right the excesses, the positions and the members are, in both dimensions.

The tables go to docs/results/measures.md. Each trial is kept, so that a run can be resumed.
"""

import argparse
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.calibrate import measure_cases as cases
from benchmarks.calibrate.runner import DECIDING, fingerprint
from benchmarks.calibrate.tables import percentages
from benchmarks.calibrate.trials import run_trials
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats

_PAGE = Path(__file__).parents[2] / "docs" / "results" / "measures.md"
_FIELDS = len(cases.Measured._fields)
_TITLES = {"line": "Lines and notches", "plane": "Groups in a plane"}
_FACTORS: dict[str, dict[str, Sequence[str]]] = {
    "line": {"ground": list(cases.GROUNDS), "layout": cases.LAYOUTS, "reference": cases.REFERENCES},
    "plane": {
        "ground": ("flat", "sloping"),
        "layout": cases.LAYOUTS,
        "reference": cases.PLANE_REFERENCES,
    },
}
_HEADINGS = [
    *("Sample", "Rows", "Estimate is right", "Estimate over truth", "Error over truth"),
    *("Lower bounds", "True of those", "No excess", "Position within one error"),
]
_INTRODUCTION = f"""\
# Measurements: full results

Written by `python -m benchmarks.calibrate.measures`, which `make calibrate` runs. Each trial plants
one shape, and draws its size, its ground, its layout and its reference at random
(`benchmarks/calibrate/measure_cases.py`). Only rows above {cases.LEAST_SIGMA}σ are judged. \
An estimate is right if
it is within two errors or 10% of the truth. Ratios are medians, and errors binomial. The rows after
the shapes pool all but the Lorentzian; the positions leave out the skewed shape."""


def _share(hits: Floats) -> str:
    """Return the share of the hits with its error, or a dash if nothing was tried."""
    return percentages(hits[:, None].astype(float))[0] if len(hits) else "–"


def _cells(outcome: Floats) -> list[str]:
    """Return the cells of one row of the table, from the trials of features that were listed."""
    _, _, _, truth, _, excess, error, is_bound, pull = outcome[:, :_FIELDS].T
    bounds, estimates = is_bound > 0, np.isfinite(excess) & (is_bound == 0)
    is_right = np.abs(excess - truth) < np.maximum(2 * error, np.abs(truth) / 10)
    true_bounds = np.count_nonzero(np.abs(excess[bounds]) <= np.abs(truth[bounds]))
    return [
        str(len(outcome)),
        _share(is_right[estimates]),
        f"{np.median((excess / truth)[estimates]):.2f}",
        f"{np.median(np.abs(error / truth)[estimates]):.2f}",
        f"{bounds.mean():.1%}",
        f"{true_bounds} of {bounds.sum()}",
        f"{np.isnan(excess).mean():.1%}",
        _share(np.abs(pull[np.isfinite(pull)]) < 1),
    ]


def _member_cells(outcome: Floats) -> list[str]:
    """Return for each class of chance the true share of members, less the mean chance."""
    points, members, chances = outcome[:, _FIELDS:].sum(axis=0).reshape(3, -1)
    return [f"{miss:+.2f}" for miss in (members - chances) / points]


def _sections(name: str, by_shape: dict[str, Floats]) -> list[str]:
    """Return the headings and the tables of one dimension."""
    groups = dict(by_shape)
    pooled = np.vstack([each for shape, each in by_shape.items() if "Lorentzian" not in shape])
    for factor, labels in _FACTORS[name].items():
        codes = pooled[:, cases.Measured._fields.index(factor)]
        groups |= {f"*{label}*": pooled[codes == code] for code, label in enumerate(labels)}
    groups["**pooled**"] = pooled
    with_members = {label: each for label, each in groups.items() if each[:, _FIELDS:].any()}
    classes = [f"{low:g} to {high:g}" for low, high in pairwise(cases.CHANCES)]
    return [
        f"## {_TITLES[name]}",
        table(_HEADINGS, [[label, *_cells(each)] for label, each in groups.items()]),
        "The true share of members less their mean chance, among the points of each chance:",
        table(["Sample", *classes], [[k, *_member_cells(v)] for k, v in with_members.items()]),
    ]


def main() -> None:
    """Run the trials, print the tables, and after a whole run write the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of trials")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    parser.add_argument("--tables", nargs="+", choices=_TITLES, help="print only these")
    options = parser.parse_args()
    tables = options.tables or list(_TITLES)
    code = fingerprint(["measure_cases", "plane_cases"], (*DECIDING, "_plane"))
    outcomes = run_trials(cases.all_cases, tables, options.out / f"measures-{code}", options.share)
    parts, is_listed = [_INTRODUCTION], cases.Measured._fields.index("is_listed")
    for name in tables:
        chosen = {case.label: each for case, each in outcomes.items() if case.table == name}
        parts += _sections(name, {k: each[each[:, is_listed] > 0] for k, each in chosen.items()})
    if options.tables is None and options.share == 1:
        _PAGE.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(*parts, sep="\n\n")


if __name__ == "__main__":
    main()
