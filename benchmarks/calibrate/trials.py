"""Run trials one by one on all cores, and keep each, so that a run can be resumed."""

import json
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

import wst_runtime as wst
from benchmarks.calibrate.cases import Case
from benchmarks.marron_wand import Floats

Cases = Callable[[], Iterator[Case]]


def _trial(all_cases: Cases, job: tuple[int, int]) -> list[float]:
    """Return the outcome of one trial of the case with this number."""
    number, trial = job
    case = list(all_cases())[number]
    with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
        outcome = case.trial(np.random.default_rng([*case.label.encode(), case.n, trial]))
    return [float(value) for value in outcome]


def run_trials(
    all_cases: Cases, tables: list[str], folder: Path, share: float
) -> dict[Case, Floats]:
    """Run the cases of these tables in step, so that a run that is cut short has tried them all."""
    cases = {k: case for k, case in enumerate(all_cases()) if case.table in tables}
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "trials.jsonl"
    lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    done = {(number, trial): outcome for number, trial, outcome in lines}
    jobs = [(k, trial) for k, case in cases.items() for trial in range(round(case.trials * share))]
    pending = sorted(set(jobs) - set(done), key=lambda job: (job[1] / cases[job[0]].trials, job))
    with path.open("a", buffering=1) as log, ProcessPoolExecutor() as pool:
        outcomes = pool.map(partial(_trial, all_cases), pending)
        for job, outcome in zip(tqdm(pending, disable=None), outcomes, strict=True):
            done[job] = outcome
            print(json.dumps([*job, outcome]), file=log)
    return {case: np.array([done[job] for job in jobs if job[0] == k]) for k, case in cases.items()}
