"""python -m benchmarks.calibrate.plane [--tables NAME ...] [--share S]:

Measure false alarms and power in two dimensions.

The tables go to docs/results/plane.md. Each trial is kept, so that a run can be resumed.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import wst_runtime as wst
from benchmarks.calibrate.cases import Case
from benchmarks.calibrate.plane_cases import CLUSTER_SIZES, LATTICE_CLUSTER_SIZES, LEVELS, all_cases
from benchmarks.calibrate.runner import fingerprint
from benchmarks.calibrate.tables import percentages, ratios
from benchmarks.calibrate.trials import run_trials
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats

_DECIDING = ("_prepare", "_reference", "_plane", "_significance", "_report", "_analysis2d.py")
_PAGE = Path(__file__).parents[2] / "docs" / "results" / "plane.md"


def _asteroids(folder: Path) -> list[str]:
    """The families that a clump or a ridge matches, beside as many asteroids taken at random."""
    import pandas as pd

    orbits, families = (
        pd.read_csv(folder / f"{name}.csv.gz")[["ep", "sinip"]].to_numpy()
        for name in ("asteroids_proper", "asteroid_families")
    )
    features = wst.analyze2d(orbits[:, 0], orbits[:, 1]).features
    found = KDTree([(f.x, f.y) for f in features if f.kind in ("clump", "ridge")])
    rows = [
        [f"{within}", str(found.n)]
        + [f"{len(families) * np.mean(found.query(p)[0] < within):.3g}" for p in (families, orbits)]
        for within in (0.0075, 0.012)
    ]
    return [
        f"## Asteroid families\n\n{len(orbits):,} asteroids of the SDSS Moving Object Catalog in "
        f"(ep, sinip), against the {len(families)} families\nof Parker et al. (2008), "
        "whose centres have two decimals.\nChance is for centres put at random asteroids.",
        table(["Within", "Clumps and ridges", "Families matched", "By chance"], rows),
    ]


def _power(outcome: Floats) -> list[str]:
    listed, named, others, *theirs = outcome.mean(axis=0)
    pairs = [f"{found:.0%} / {false:.1f}" for found, false in np.reshape(theirs, (-1, 2))]
    return [f"{listed:.0%}", f"{named:.0%}", f"{others:.2f}", *pairs]


def _found_and_false(outcome: Floats) -> list[str]:
    return [f"{found:.1f} / {false:.1f}" for found, false in outcome.mean(axis=0).reshape(-1, 2)]


_RATIOS = [f"At FAP {level}" for level in LEVELS], partial(ratios, levels=LEVELS)
_POOLED = ("humps", "fields", "profiles", "slope")
_TABLES: dict[str, tuple[str, list[str], Callable[[Floats], list[str]]]] = {
    "nulls": (
        "## False alarms\n\nThe realised rate over the nominal one. "
        "A control is of the sample's size.",
        *_RATIOS,
    ),
    "humps": ("The same on a hump, against a smooth ground.", *_RATIOS),
    "fields": ("The same in a footprint, with no null or against a smooth ground.", *_RATIOS),
    "lattice": (
        "## Many groups\n\nThe mean numbers of groups found / of other rows or clusters. A group "
        "is found if a row, or\nthe median of a cluster, lies within 1.5 widths. HDBSCAN has its "
        "`min_cluster_size` in the heading.",
        ["wst", *(f"HDBSCAN {k}" for k in LATTICE_CLUSTER_SIZES)],
        _found_and_false,
    ),
    "profiles": (
        "Five groups of one profile, 15 half-mass radii apart.",
        ["Five rows, one for each"],
        percentages,
    ),
    "slope": (
        "## A group on a slope\n\nIt would be 7σ with everything known, and lies where the hump "
        "has 30 to 60% of its peak density.",
        ["Listed against a smooth ground", "With no null"],
        percentages,
    ),
    "shapes": (
        "## One peak\n\nThe share of samples, with no option given.",
        ["A gap or a second clump", "A clump", "More than one row"],
        percentages,
    ),
    "power": (
        "## Power\n\nOne thing is planted on a uniform square, whose bounds are given. "
        "It is found if a row,\nor the median of a cluster, lies within two widths of a clump or "
        "inside a hole. HDBSCAN, which\ndoes not look for holes, has its `min_cluster_size` in the "
        "heading, and shows found / false groups.",
        ["Listed", "As a clump or gap", "False rows", *(f"HDBSCAN {k}" for k in CLUSTER_SIZES)],
        _power,
    ),
}


def _section(name: str, outcomes: dict[Case, Floats]) -> list[str]:
    """Return the text and the table of this name."""
    text, headings, cells = _TABLES[name]
    chosen = {case: outcome for case, outcome in outcomes.items() if case.table == name}
    entries = [(case.label, f"{case.n:,}", outcome) for case, outcome in chosen.items()]
    if name in _POOLED:
        entries.append(("**pooled**", "", np.vstack(list(chosen.values()))))
    rows = [[label, n, str(len(outcome)), *cells(outcome)] for label, n, outcome in entries]
    return [text, table(["Sample", "N", "Trials", *headings], rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of trials")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    parser.add_argument("--page", type=Path, default=_PAGE, help="the Markdown file to write")
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the asteroids' folder"
    )
    parser.add_argument(
        "--tables", nargs="+", choices=_TABLES, help="print only these, and write no page"
    )
    options = parser.parse_args()
    tables = options.tables or list(_TABLES)
    warnings.simplefilter("ignore", wst.WstWarning)
    folder = options.out / f"plane-{fingerprint(['plane_cases'], _DECIDING)}"
    outcomes = run_trials(all_cases, tables, folder, options.share)
    parts = [
        "# Two dimensions: full results\n\nWritten by `python -m benchmarks.calibrate.plane`, "
        "which `make calibrate` runs. Errors are binomial."
    ]
    for name in tables:
        parts += _section(name, outcomes)
    if not options.tables:
        parts += _asteroids(options.data) if options.data.exists() else []
        options.page.parent.mkdir(exist_ok=True)
        options.page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(*parts, sep="\n\n")


if __name__ == "__main__":
    main()
