"""Run the cases in batches on all cores, keeping each batch so that a run can be resumed."""

import hashlib
import json
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from tqdm import tqdm

import wst_generated
import wst_runtime as wst
from benchmarks.calibrate.cases import Case, all_cases
from benchmarks.marron_wand import Floats
from wst_runtime._atomic import atomic_path

_BATCH = 100
_CASES = (
    *("cases", "errors", "modes", "rows", "values"),
    *("../random_densities", "../scenes", "../plain_counts"),
)
DECIDING = (
    *("_input", "_passes", "_values", "_prepare", "_reference"),
    *("_engine", "_significance", "_features", "_report", "_analysis.py"),
)


@cache
def _cases() -> list[Case]:
    return list(all_cases())


def fingerprint(cases: Sequence[str] = _CASES, deciding: Sequence[str] = DECIDING) -> str:
    """Of the code that decides a trial, so that batches from other code are never reused."""
    here, runtime = Path(__file__).parent, Path(wst.__file__).parent
    roots = [Path(wst_generated.__file__).parent, *(here / f"{name}.py" for name in cases)]
    roots += [runtime / part for part in deciding]
    files = [file for root in roots for file in ([root] if root.is_file() else root.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:12]


def _run_batch(job: tuple[int, int, Path]) -> None:
    number, batch, path = job
    case = _cases()[number]
    rows = []
    with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
        for trial in range(batch * _BATCH, min((batch + 1) * _BATCH, case.trials)):
            # The method is not in the seed: all methods see the same samples.
            seed = [*f"{case.table} {case.label}".encode(), case.n, trial]
            rows.append([float(value) for value in case.trial(np.random.default_rng(seed))])
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(rows))


def run(folder: Path, tables: list[str], most: int | None) -> dict[Case, Floats]:
    """The outcomes [trial, number] of each case of these tables, in at most `most` batches."""
    folder.mkdir(parents=True, exist_ok=True)
    jobs = [
        (number, batch, folder / f"{number}-{batch}.json")
        for number, case in enumerate(_cases())
        if case.table in tables
        for batch in range(-(-case.trials // _BATCH))[:most]
    ]
    pending = sorted((job for job in jobs if not job[2].exists()), key=lambda job: job[1])
    with ProcessPoolExecutor() as pool:
        for _ in tqdm(pool.map(_run_batch, pending), total=len(pending), disable=None):
            pass
    outcomes: dict[Case, list[list[float]]] = {}
    for number, _, path in jobs:
        outcomes.setdefault(_cases()[number], []).extend(json.loads(path.read_text()))
    return {case: np.array(rows) for case, rows in outcomes.items()}
