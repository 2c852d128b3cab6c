"""python -m benchmarks.calibrate.families [--only NAME ...] [--trials K]

Fit every continuous family of scipy.stats to its own draws, and the circular ones in three units.
A whole run writes docs/results/families.md.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy
from scipy import stats
from scipy.stats._distr_params import distcont  # the shapes with which scipy tests each family

import wst_runtime as wst
from benchmarks.markdown import table
from wst_runtime._reference.slow_models import SLOW_FAMILIES

PAGE = Path(__file__).parents[2] / "docs/results/families.md"
_TOO_SLOW = ("irwinhall", *SLOW_FAMILIES)
_SIZE = 1000
_TRIALS = 3
_REJECTED = 1e-4
_PERIODS = {"degrees": 360.0, "hours": 24.0, "radians": 2 * np.pi}
_CIRCULAR = {"vonmises": (2.5,), "vonmises_line": (0.8,), "wrapcauchy": (0.6,)}


@dataclass(frozen=True)
class Trial:
    """One sample from one family, on a line or in one unit of a circle."""

    name: str
    shapes: tuple[float, ...]
    unit: str | None
    number: int


@dataclass(frozen=True)
class Verdict:
    """What came of fitting a family to its own draws."""

    fap: float | None
    refusal: str | None
    seconds: float


def fit_own_draws(trial: Trial) -> Verdict:
    """Draw a sample, shifted and scaled at random, and test it against its fitted family."""
    rng = np.random.default_rng([*f"{trial.name} {trial.unit}".encode(), trial.number])
    family = getattr(stats, trial.name)
    standard = family.rvs(*trial.shapes, size=_SIZE, random_state=rng)
    if trial.unit is None:
        scale, period = 10 ** rng.uniform(-2, 3), None
        sample = scale * (standard + rng.uniform(-30, 30))
    else:
        period = _PERIODS[trial.unit]
        sample = (standard / (2 * np.pi) + rng.random()) % 1 * period
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
            fap = wst.analyze(sample, null=family, fit=True, period=period).fap
    except wst.InputError as error:
        return Verdict(None, str(error), time.perf_counter() - start)
    return Verdict(fap, None, time.perf_counter() - start)


def all_trials(count: int) -> list[Trial]:
    """Return so many trials of each family on a line, and of each circular one in each unit."""
    first_shapes = {name: tuple(shapes) for name, shapes in reversed(distcont)}
    cases: list[tuple[str, tuple[float, ...], str | None]] = [
        (name, shapes, None)
        for name, shapes in sorted(first_shapes.items())
        if name not in _TOO_SLOW
    ]
    cases += [(name, shapes, unit) for name, shapes in _CIRCULAR.items() for unit in _PERIODS]
    return [Trial(*case, number) for case in cases for number in range(count)]


def _summary_row(label: str, verdicts: dict[Trial, Verdict]) -> list[str]:
    """Return the row of the table for one group of trials."""
    cases = {(trial.name, trial.unit) for trial in verdicts}
    refused = {(trial.name, trial.unit) for trial, each in verdicts.items() if each.fap is None}
    faps = np.array([each.fap for each in verdicts.values() if each.fap is not None])
    seconds = [each.seconds for each in verdicts.values()]
    return [
        label,
        str(len(cases)),
        f"{len(cases) - len(refused)} ({1 - len(refused) / len(cases):.0%})",
        f"{len(faps)} of {len(verdicts)}",
        f"{np.mean(faps <= 0.05):.1%}",
        str(np.count_nonzero(faps < _REJECTED)),
        f"{faps.min(initial=1):.2g}",
        f"{np.median(seconds):.1f}, {max(seconds):.0f}",
    ]


def render(verdicts: dict[Trial, Verdict]) -> str:
    """Return the table of both groups, and the names of the families that were ever refused."""
    groups = {
        "on a line": {trial: each for trial, each in verdicts.items() if trial.unit is None},
        "in degrees, hours and radians": {
            trial: each for trial, each in verdicts.items() if trial.unit
        },
    }
    headings = [
        *("Families", "Cases", "Always fitted", "Samples fitted"),
        *("FAP ≤ 0.05", f"FAP < {_REJECTED:g}", "Least FAP", "Seconds: median, most"),
    ]
    rows = [_summary_row(label, group) for label, group in groups.items() if group]
    refused = sorted({trial.name for trial, each in verdicts.items() if each.fap is None})
    return f"{table(headings, rows)}\n\nRefused at least once: {', '.join(refused) or 'none'}.\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit each family of scipy.stats to its own draws.")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run only these families")
    parser.add_argument("--trials", type=int, default=_TRIALS, help="samples for each family")
    options = parser.parse_args()
    trials = [
        each for each in all_trials(options.trials) if each.name in (options.only or [each.name])
    ]
    with ProcessPoolExecutor() as pool:
        verdicts = dict(zip(trials, pool.map(fit_own_draws, trials), strict=True))
    for trial, verdict in verdicts.items():
        if verdict.fap is None or verdict.fap < _REJECTED:
            print(f"{trial.name} {trial.unit or ''}: {verdict.refusal or verdict.fap}")
    print(render(verdicts))
    if options.only is None and options.trials == _TRIALS:
        PAGE.write_text(
            "# Each family fitted to its own draws\n\n"
            "Written by `python -m benchmarks.calibrate.families`, which `make calibrate` runs.\n"
            f"Each continuous family of scipy {scipy.__version__} has the shapes of scipy's own "
            f"tests, and {_TRIALS} samples of {_SIZE},\neach shifted and scaled at random. Left "
            "out, as too slow: "
            f"{', '.join(_TOO_SLOW)}.\n\n{render(verdicts)}",
            encoding="utf-8",
        )


if __name__ == "__main__":
    main()
