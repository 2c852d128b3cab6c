"""python -m benchmarks.calibrate.plane [--share S]: false alarms and power in two dimensions.

The tables go to docs/results/plane.md. Each trial is kept, so that a run can be resumed.
"""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from tqdm import tqdm

import wst_runtime as wst
from benchmarks.calibrate.cases import Case, Rng
from benchmarks.calibrate.runner import fingerprint
from benchmarks.calibrate.tables import percentages, ratios
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats

_DECIDING = ("_prepare", "_plane", "_significance", "_report", "_analysis2d.py")
_PAGE = Path(__file__).parents[2] / "docs" / "results" / "plane.md"
_LEVELS = (0.2, 0.05)
_SQUARE = ((0, 1), (0, 1))
_BACKGROUND = 5000  # uniform points, on which things are planted
_CLUSTER_SIZES = (25, 100)  # HDBSCAN's min_cluster_size


def uniform(n: int, rng: Rng) -> Floats:
    return rng.random((2, n))


def gaussian(n: int, rng: Rng) -> Floats:
    return rng.normal(size=(2, n))


def student(n: int, rng: Rng) -> Floats:
    return gaussian(n, rng) / np.sqrt(rng.chisquare(3, n) / 3)


def tilted(n: int, rng: Rng) -> Floats:
    return np.linalg.cholesky([[1, 0.9], [0.9, 1]]) @ gaussian(n, rng)


def disc(n: int, rng: Rng) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.sqrt(rng.random(n)) * np.array([np.cos(angle), np.sin(angle)])


def filament(n: int, rng: Rng) -> Floats:
    """An arc of radius 1 and width 0.05, along which the density is a normal of 0.8 radians."""
    angle = rng.normal(0, 0.8, n)
    return np.array([np.sin(angle), np.cos(angle)]) + 0.05 * gaussian(n, rng)


Shape = Callable[[int, Rng], Floats]


def _null(shape: Shape, n: int, rng: Rng) -> list[float]:
    options: dict[str, Any] = (
        {"bounds": _SQUARE} if shape is uniform else {"control": shape(n, rng)}
    )
    x, y = shape(n, rng)
    fap = wst.analyze2d(x, y, **options).fap
    return [fap <= level for level in _LEVELS]


def _one_peak(shape: Shape, n: int, rng: Rng) -> list[float]:
    x, y = shape(n, rng)
    kinds = [feature.kind for feature in wst.analyze2d(x, y).features]
    return ["gap" in kinds or kinds.count("clump") > 1, "clump" in kinds, len(kinds) > 1]


def _planted(count: int, size: float, rng: Rng) -> list[float]:
    """A Gaussian clump of so many points and this width, or with none an empty hole of this radius.

    For us: listed, named in full, any other row. For HDBSCAN: found, and the other clusters.
    """
    from sklearn.cluster import HDBSCAN

    centre, points = rng.uniform(0.25, 0.75, (2, 1)), uniform(_BACKGROUND, rng)
    if count:
        points = np.hstack((points, centre + size * gaussian(count, rng))).clip(0, 1)
    else:
        points = points[:, np.hypot(*(points - centre)) > size]
    kinds, reach = (("clump", "ridge"), 2 * size) if count else (("gap", "trough"), size)
    rows = wst.analyze2d(points[0], points[1], bounds=_SQUARE).features
    at = [
        f.kind
        for f in rows
        if f.kind in kinds and np.hypot(*(centre[:, 0] - np.array((f.x, f.y)))) < reach
    ]
    outcome: list[float] = [bool(at), kinds[0] in at, len(rows) - bool(at)]
    for least in _CLUSTER_SIZES:
        labels = HDBSCAN(min_cluster_size=least, copy=True).fit_predict(points.T)
        centres = [np.median(points[:, labels == k], axis=1) for k in range(labels.max() + 1)]
        found = bool(count) and any(np.hypot(*(c - centre[:, 0])) < reach for c in centres)
        outcome += [found, len(centres) - found]
    return outcome


def all_cases() -> Iterator[Case]:
    nulls = {
        "uniform in its bounds": (uniform, 1600, 800),
        "Gaussian against a control": (gaussian, 960, 320),
        "Student t(3) against a control": (student, 960, 320),
    }
    for label, (shape, *counts) in nulls.items():
        for n, trials in zip((1000, 20_000), counts, strict=True):
            yield Case("nulls", label, n, "", trials, partial(_null, shape, n))
    shapes = {
        "round Gaussian": gaussian,
        "tilted Gaussian": tilted,
        "uniform disc": disc,
        "curved filament": filament,
    }
    for label, shape in shapes.items():
        for n, trials in ((1000, 100), (20_000, 40)):
            yield Case("shapes", label, n, "", trials, partial(_one_peak, shape, n))
    strong = (30, 0.01), (60, 0.02), (150, 0.05), (0, 0.04), (0, 0.06)
    for count, size in (*strong, (30, 0.02), (70, 0.05), (0, 0.03)):
        label = f"{count} points of width {size}" if count else f"a hole of radius {size}"
        yield Case("power", label, _BACKGROUND, "", 30, partial(_planted, count, size))


def _run(cases: list[Case], folder: Path, share: float) -> dict[Case, Floats]:
    """The cases advance together, so that a run that is cut short has measured them all."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "trials.jsonl"
    lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    done = {(number, trial): outcome for number, trial, outcome in lines}
    jobs = [
        (k, trial) for k, case in enumerate(cases) for trial in range(round(case.trials * share))
    ]
    pending = sorted(set(jobs) - set(done), key=lambda job: (job[1] / cases[job[0]].trials, job))
    with path.open("a", buffering=1) as log:
        for number, trial in tqdm(pending, disable=None):
            case = cases[number]
            rng = np.random.default_rng([*case.label.encode(), case.n, trial])
            done[number, trial] = [float(value) for value in case.trial(rng)]
            print(json.dumps([number, trial, done[number, trial]]), file=log)
    return {
        case: np.array([done[job] for job in jobs if job[0] == k]) for k, case in enumerate(cases)
    }


def _asteroids(folder: Path) -> list[str]:
    """The families that a clump or a ridge matches, beside as many asteroids taken at random."""
    import pandas as pd

    orbits, families = (
        pd.read_csv(folder / f"{name}.csv.gz")[["ep", "sinip"]].to_numpy()
        for name in ("asteroids_proper", "asteroid_families")
    )
    features = wst.analyze2d(orbits[:, 0], orbits[:, 1]).features
    found = KDTree([(f.x, f.y) for f in features if f.excess > 0])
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


_TABLES: dict[str, tuple[str, list[str], Callable[[Floats], list[str]]]] = {
    "nulls": (
        "## False alarms\n\nThe realised rate over the nominal one. "
        "A control is of the sample's size.",
        [f"At FAP {level}" for level in _LEVELS],
        partial(ratios, levels=_LEVELS),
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
        ["Listed", "As a clump or gap", "False rows", *(f"HDBSCAN {k}" for k in _CLUSTER_SIZES)],
        _power,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of trials")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    parser.add_argument("--page", type=Path, default=_PAGE, help="the Markdown file to write")
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the asteroids' folder"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", wst.WstWarning)
    folder = options.out / f"plane-{fingerprint(['plane'], _DECIDING)}"
    outcomes = _run(list(all_cases()), folder, options.share)
    parts = [
        "# Two dimensions: full results\n\nWritten by `python -m benchmarks.calibrate.plane`, "
        "which `make calibrate` runs. Errors are binomial."
    ]
    for name, (text, headings, cells) in _TABLES.items():
        rows = [
            [case.label, f"{case.n:,}", str(len(outcome)), *cells(outcome)]
            for case, outcome in outcomes.items()
            if case.table == name
        ]
        parts += [text, table(["Sample", "N", "Trials", *headings], rows)]
    if options.data.exists():
        parts += _asteroids(options.data)
    options.page.parent.mkdir(exist_ok=True)
    options.page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(*parts, sep="\n\n")


if __name__ == "__main__":
    main()
