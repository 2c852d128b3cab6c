"""python -m benchmarks.calibrate.references [--tables NAME ...] [--trials K]

Measure the false alarm rate and the power with a control, a fit, a smooth ground, a window or a
histogram. Without --trials, each table replaces its section of docs/results/references.md. Each
finished case is kept, so that a run can be resumed.
"""

import argparse
import hashlib
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

import wst_runtime as wst
from benchmarks.calibrate import smooth_cases
from benchmarks.calibrate.cases import LEVELS
from benchmarks.calibrate.reference_cases import LINE_SEARCHES, RIVALS, Case, all_cases
from benchmarks.calibrate.runner import DECIDING, fingerprint
from benchmarks.calibrate.tables import percentages, ratios
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats
from wst_runtime._atomic import atomic_path

PAGE = Path(__file__).parents[2] / "docs/results/references.md"
_POWER_LEVEL = 0.05
_INTRODUCTION = """\
# Against a reference: full results

Written by `python -m benchmarks.calibrate.references`, which `make calibrate` runs. The cases are
in `benchmarks/calibrate/*_cases.py`. Errors are binomial, of one standard deviation.
"""
_RATIO = "realised over nominal false alarm rate, at each nominal FAP"
TITLES = {
    "control": f"A control from the same density: {_RATIO}",
    "fit": f"The true family, fitted: {_RATIO}",
    "window": f"A window: {_RATIO}",
    "histogram": f"Histograms of an exponential, unless normal: {_RATIO}",
    "power": "Two samples of 2,000, exponential of mean 2 unless normal: rejections at 0.05",
    "line": "A line on 100,000 from an exponential of mean 2: listed as a clump at FAP 0.05",
    "smooth": f"A smooth ground: {_RATIO}",
    "rough": "A smooth ground under densities that are not smooth: alarms at 0.05",
    "clean": "Lines at 5.5 on 100,000 from that exponential: the lines and no other row",
    "limits": "Upper limits at 0.95, for random lines on 10,000: the truth is covered",
    "hunters": "A line of 5.5σ between 3 and 5 on 10,000: found at a true false alarm rate of 0.05",
}
_COLUMNS = {
    "power": RIVALS,
    "line": LINE_SEARCHES,
    "rough": ("alarms",),
    "clean": tuple(smooth_cases.REFERENCES),
    "limits": smooth_cases.LIMIT_REFERENCES,
    "hunters": smooth_cases.RIVALS,
}
"""The headings of the tables that give shares of the trials."""


def measure(case: Case, most: int | None, folder: Path) -> Floats:
    """The p-values [trial, test]."""
    trials, seed = min(case.trials, most or case.trials), f"{case.table} {case.label} {case.size}"
    path = folder / f"{hashlib.sha256(seed.encode()).hexdigest()[:12]}-{trials}.json"
    if not path.exists():
        with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
            rows = [case.trial(np.random.default_rng([*seed.encode(), k])) for k in range(trials)]
        with atomic_path(path) as temporary:
            temporary.write_text(json.dumps(rows))
    return np.array(json.loads(path.read_text()))


def _ratios(label: str, size: str, p: Floats) -> list[str]:
    return [label, size, f"{len(p):,}", *ratios((p <= np.array(LEVELS)).astype(float))]


def render(name: str, outcomes: dict[Case, Floats]) -> str:
    chosen = {case: p for case, p in outcomes.items() if case.table == name}
    if name in _COLUMNS:
        by_label = {f"{c.label}, {c.size}".removesuffix(", "): p for c, p in chosen.items()}
        if name in ("clean", "limits"):
            by_label["**pooled**"] = np.vstack(list(by_label.values()))
        rows = [
            [label, str(len(p)), *percentages((p <= _POWER_LEVEL).astype(float))]
            for label, p in by_label.items()
        ]
        return table(["Sample", "Trials", *_COLUMNS[name]], rows)
    rows = []
    for size in dict.fromkeys(case.size for case in chosen):
        alike = {case.label: p for case, p in chosen.items() if case.size == size}
        if name != "smooth":  # each of its cases has too few trials to stand alone
            rows += [_ratios(label, size, p) for label, p in alike.items()]
        if len(alike) > 1:
            rows.append(_ratios("**pooled**", size, np.vstack(list(alike.values()))))
    if name == "smooth":
        for label in smooth_cases.BACKGROUNDS:
            of_label = [p for case, p in chosen.items() if case.label == label]
            rows.append(_ratios(label, "all three", np.vstack(of_label)))
    return table(["Sample", "Size", "Trials", *map(str, LEVELS)], rows)


def _measure_by_number(number: int, most: int | None, folder: Path) -> Floats:
    """Measure the case with this number. A case itself cannot be sent to another process."""
    return measure(list(all_cases())[number], most, folder)


def _write_page(sections: dict[str, str]) -> None:
    """Write these sections to the page, and keep the others that it has."""
    old = PAGE.read_text(encoding="utf-8").split("\n## ")[1:] if PAGE.exists() else []
    by_title = {part.partition("\n")[0]: f"\n## {part}" for part in old}
    parts = (sections.get(name, by_title.get(title, "")) for name, title in TITLES.items())
    PAGE.write_text(_INTRODUCTION + "".join(parts), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the search against each reference.")
    parser.add_argument("--tables", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--trials", type=int, help="run at most so many trials a case")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    options = parser.parse_args()
    sources = [path.stem for path in Path(__file__).parent.glob("*_cases.py")]
    folder = options.out / fingerprint(sources, (*DECIDING, "_plane")) / "references"
    folder.mkdir(parents=True, exist_ok=True)
    cases = {k: case for k, case in enumerate(all_cases()) if case.table in options.tables}
    with ProcessPoolExecutor() as pool:
        measured = pool.map(partial(_measure_by_number, most=options.trials, folder=folder), cases)
        outcomes = dict(
            zip(cases.values(), tqdm(measured, total=len(cases), disable=None), strict=True)
        )
    sections = {
        name: f"\n## {TITLES[name]}\n\n{render(name, outcomes)}\n" for name in options.tables
    }
    print("".join(sections.values()))
    if options.trials is None:
        _write_page(sections)


if __name__ == "__main__":
    main()
