"""python -m benchmarks.calibrate.tails [--share S]:

Measure the rate of false alarms far in the tail, down to 5σ, by importance sampling.

The table goes to docs/results/tails.md. Each trial is kept, so that a run can be resumed.
"""

import argparse
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.calibrate.cases import Case, Rng
from benchmarks.calibrate.runner import fingerprint
from benchmarks.calibrate.tilts import TiltedMixture
from benchmarks.calibrate.trials import run_trials
from benchmarks.markdown import table
from benchmarks.marron_wand import Floats

_PAGE = Path(__file__).parents[2] / "docs" / "results" / "tails.md"
_FIVE_SIGMA = 2 * stats.norm.sf(5)
_LEVELS = {"0.01": 0.01, "0.001": 1e-3, "10⁻⁵": 1e-5, "5σ": _FIVE_SIGMA}
_NULLS: dict[str, tuple[Any, tuple[float, float | None]]] = {
    "flat": (stats.uniform(), (0, 1)),
    "exponential": (stats.expon(), (0, None)),
}
_SIZES = (300, 1000)
_TILTED_TRIALS, _PLAIN_TRIALS = 3000, 4000
_INTRODUCTION = """\
# False alarms down to 5σ: full results

Written by `python -m benchmarks.calibrate.tails`, which `make calibrate` runs. Each entry is the
realised rate of false alarms over the nominal FAP, with one standard error. The samples are drawn
from a mixture of densities that are tilted towards every bump, step and box, and weighted by the
mixture's likelihood ratio (`benchmarks/calibrate/tilts.py`). The plain simulations test that
estimator at 0.01. A control has the sample's size."""


@cache
def _mixture(name: str, n: int, has_control: bool) -> TiltedMixture:
    """Return the mixture for a null. A control is tilted the other way."""
    return TiltedMixture(_NULLS[name][0], n, (1, -1) if has_control else (1,))


def _fap(name: str, sample: Floats, control: Floats | None = None) -> float:
    """Return the FAP of a sample against its control or, without one, against its null."""
    null, bounds = _NULLS[name]
    reference = {"null": null} if control is None else {"control": control}
    return wst.analyze(sample, bounds=bounds, fap=_FIVE_SIGMA, **reference).fap


def _tilted_trial(name: str, n: int, has_control: bool, rng: Rng) -> list[float]:
    """Return the FAP of a sample from the mixture, and its weight."""
    samples, weight = _mixture(name, n, has_control).draw(rng)
    return [_fap(name, *samples), weight]


def _plain_trial(name: str, n: int, rng: Rng) -> list[float]:
    """Return the FAP of a sample from the null, and its weight of 1."""
    return [_fap(name, _NULLS[name][0].rvs(n, random_state=rng)), 1.0]


def all_cases() -> Iterator[Case]:
    """Yield each null at each size, a control, and the plain simulations."""
    for name in _NULLS:
        for n in _SIZES:
            yield Case("tails", name, n, "", _TILTED_TRIALS, partial(_tilted_trial, name, n, False))
    n = _SIZES[0]
    with_control = partial(_tilted_trial, "exponential", n, True)
    yield Case("tails", "exponential, against a control", n, "", _TILTED_TRIALS, with_control)
    for name in _NULLS:
        trial = partial(_plain_trial, name, n)
        yield Case("tails", f"{name}, by plain simulation", n, "plain", _PLAIN_TRIALS, trial)


def _ratio(outcome: Floats, level: float) -> tuple[float, float]:
    """Return the realised rate over the nominal one, and its standard error."""
    fap, weight = outcome.T
    terms = weight * (fap <= level) / level
    return float(terms.mean()), float(terms.std() / np.sqrt(len(terms)))


def _cells(case: Case, outcome: Floats) -> list[str]:
    """Return one row of the table."""
    ratios = [_ratio(outcome, level) for level in _LEVELS.values()]
    cells = ["{:.2f} ± {:.2f}".format(*ratio) for ratio in ratios]
    cells.append(f"{stats.norm.isf(ratios[-1][0] * _FIVE_SIGMA / 2):.2f}σ")
    if case.method == "plain":
        cells[1:] = [""] * len(_LEVELS)
    return [case.label, f"{case.n:,}", f"{len(outcome):,}", *cells]


def main() -> None:
    """Run the trials, print the table, and after a whole run write the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of trials")
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    options = parser.parse_args()
    folder = options.out / f"tails-{fingerprint(['tails', 'tilts'])}"
    outcomes = run_trials(all_cases, ["tails"], folder, options.share)
    headings = ["Null", "N", "Trials", *_LEVELS, "A stated 5σ is truly"]
    text = f"{_INTRODUCTION}\n\n{table(headings, [_cells(*each) for each in outcomes.items()])}\n"
    if options.share == 1:
        _PAGE.write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
