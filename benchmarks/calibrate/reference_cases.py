"""The simulated cases with a control, a fit or a window. A trial returns a few p-values."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import wst_runtime as wst
from benchmarks.calibrate import histogram_cases, smooth_cases
from benchmarks.marron_wand import Floats

Rng = np.random.Generator
Draw = Callable[[int, Rng], Floats]

NO_CHANGE = "no difference"
RIVALS = (
    "wst",
    "Kolmogorov–Smirnov",
    "Anderson–Darling",
    "pyBumpHunter",
    "pyBumpHunter, labels permuted",
)
LINE_SEARCHES = (
    "no null",
    "a smooth ground",
    "a control of the same size",
    "a fit",
    "a fit, in the window 5 to 6",
)
POWER_SIZE = 2000
_RESAMPLES = 99


@dataclass(frozen=True)
class Case:
    table: str
    label: str
    size: str
    trials: int
    trial: Callable[[Rng], list[float]]


def _normal(n: int, rng: Rng) -> Floats:
    return rng.normal(size=n)


def _exponential(n: int, rng: Rng) -> Floats:
    return rng.exponential(2, n)


DENSITIES: dict[str, Draw] = {
    "normal": _normal,
    "exponential": _exponential,
    "Student t(3)": lambda n, rng: rng.standard_t(3, n),
    "normal rounded to 0.1": lambda n, rng: np.round(rng.normal(size=n), 1),
}
SIZES = {
    (50, 50): 400,
    (300, 300): 300,
    (2000, 2000): 150,
    (1000, 20_000): 100,
    (20_000, 1000): 100,
}


def _fap(sample: Floats, **options: Any) -> list[float]:
    """The search's FAP does not depend on `fap`; a small one spares the naming of features."""
    return [wst.analyze(sample, fap=1e-6, **options).fap]


def same_density(draw: Draw, n: int, m: int, rng: Rng, **options: Any) -> list[float]:
    return _fap(draw(n, rng), control=draw(m, rng), **options)


def importance_sampled(rng: Rng) -> list[float]:
    """The control is drawn wider and to one side, and weighted back, as a simulation may be."""
    proposal = stats.norm(0.5, 1.5)
    control = proposal.rvs(2000, random_state=rng)
    weights = stats.norm.pdf(control) / proposal.pdf(control)
    return _fap(_normal(2000, rng), control=control, control_weights=weights)


def _cut_exponential(n: int, rng: Rng) -> Floats:
    return stats.truncexpon(4, 1, 2).rvs(n, random_state=rng)


FAMILIES: dict[str, tuple[Draw, dict[str, Any]]] = {
    "normal": (_normal, {"null": stats.norm}),
    "exponential cut at 1 and 9": (_cut_exponential, {"null": stats.expon, "bounds": (1, 9)}),
    "power law of index 2.5, in log": (
        lambda n, rng: 1 + rng.pareto(1.5, n),
        {"null": lambda x, index=2.0: x**-index, "bounds": (1, None), "log": True},
    ),
    "gamma of shape 3": (lambda n, rng: rng.gamma(3, 2, n), {"null": stats.gamma}),
}


def true_family(draw: Draw, n: int, options: dict[str, Any], rng: Rng) -> list[float]:
    return _fap(draw(n, rng), **({"fit": True} | options))


def _with_line(count: int, place: float, width: float, n: int, rng: Rng) -> Floats:
    return np.append(_exponential(n - count, rng), rng.normal(place, width, count))


def _with_notch(depth: float, place: float, width: float, n: int, rng: Rng) -> Floats:
    x = _exponential(2 * n, rng)
    return x[rng.random(2 * n) > depth * np.exp(-(((x - place) / width) ** 2) / 2)][:n]


# The sample, the control, and the sign that pyBumpHunter is told to look for.
CHANGES: dict[str, tuple[Draw, Draw, str]] = {
    NO_CHANGE: (_exponential, _exponential, "excess"),
    "a line: 50 values of width 0.02 at 3": (
        partial(_with_line, 50, 3, 0.02),
        _exponential,
        "excess",
    ),
    "a line: 90 values of width 0.3 at 5.5": (
        partial(_with_line, 90, 5.5, 0.3),
        _exponential,
        "excess",
    ),
    "a notch: 90% deep, of width 0.08, at 2": (
        partial(_with_notch, 0.9, 2, 0.08),
        _exponential,
        "deficit",
    ),
    "a shift of a normal by 0.1σ": (lambda n, rng: rng.normal(0.1, 1, n), _normal, "excess"),
    "a normal 10% wider": (lambda n, rng: rng.normal(0, 1.1, n), _normal, "excess"),
}


def _bump_hunter(sample: Floats, control: Floats, mode: str, rng: Rng) -> list[float]:
    """In its default 60 bins, with windows of 2 to 6 of them.

    Its own p-value takes the control as exact. The second ranks its statistic among permutations.
    """
    from pyBumpHunter import BumpHunter1D

    pooled, seed = np.append(sample, control), int(rng.integers(2**31))

    def scan(values: Floats, pseudo: bool) -> Any:
        span = [pooled.min(), pooled.max()]
        hunter = BumpHunter1D(span, mode, 2, 6, npe=_RESAMPLES, nworker=1, seed=seed)
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            hunter.bump_scan(values[: len(sample)], values[len(sample) :], do_pseudo=pseudo)
        return hunter

    observed = scan(pooled, True)
    permuted = [scan(rng.permutation(pooled), False).t_ar[0] for _ in range(_RESAMPLES)]
    as_extreme = np.count_nonzero(permuted >= observed.t_ar[0])
    return [float(observed.global_Pval), (1 + as_extreme) / (1 + _RESAMPLES)]


def rivals(first: Draw, second: Draw, mode: str, rng: Rng) -> list[float]:
    sample, control = first(POWER_SIZE, rng), second(POWER_SIZE, rng)
    with warnings.catch_warnings(action="ignore"):  # that its p-value is capped at 0.25
        anderson = stats.anderson_ksamp([sample, control]).pvalue
    return [
        *_fap(sample, control=control),
        stats.ks_2samp(sample, control, method="asymp").pvalue,
        anderson,
        *_bump_hunter(sample, control, mode, rng),
    ]


def steep_line(rng: Rng) -> list[float]:
    """The least FAP of a clump at the line, for each of LINE_SEARCHES."""
    sample = np.append(_exponential(10**5, rng), rng.normal(5.5, 0.35, 400))
    fit = {"null": stats.expon, "fit": True}
    searches: tuple[dict[str, Any], ...] = (
        {},
        {"null": "smooth"},
        {"control": _exponential(10**5, rng)},
        fit,
        fit | {"window": (5, 6)},
    )
    results = (wst.analyze(sample, bounds=(0, 20), **options) for options in searches)
    return [
        min(
            (f.fap for f in result.features if f.kind == "clump" and 4.8 < f.position < 6.2),
            default=1.0,
        )
        for result in results
    ]


def _continuum_cases() -> Iterator[Case]:
    for n in smooth_cases.SIZES:
        for label, (draw, options) in smooth_cases.BACKGROUNDS.items():
            trial = partial(smooth_cases.background, draw, n, options)
            yield Case("smooth", label, f"{n:,}", 60, trial)
        for label, draw in smooth_cases.NOT_SMOOTH.items():
            yield Case("rough", label, f"{n:,}", 12, partial(smooth_cases.background, draw, n, {}))
    for label, lines in smooth_cases.LINES.items():
        yield Case("clean", label, "", 30, partial(smooth_cases.clean_table, lines))
    for strength in smooth_cases.LIMIT_STRENGTHS:
        yield Case("limits", f"{strength}σ", "", 100, partial(smooth_cases.covered, strength))
    for width in smooth_cases.RIVAL_WIDTHS:
        yield Case("hunters", f"width {width}", "", 40, partial(smooth_cases.rivals, width))


def all_cases() -> Iterator[Case]:
    yield from _continuum_cases()
    for (n, m), trials in SIZES.items():
        for label, draw in DENSITIES.items():
            yield Case("control", label, f"{n:,}:{m:,}", trials, partial(same_density, draw, n, m))
    yield Case(
        "control", "normal, the control weighted", "2,000:2,000, weighted", 250, importance_sampled
    )
    for n, trials in ((1000, 300), (10**5, 300)):
        for label, (draw, options) in FAMILIES.items():
            yield Case("fit", label, f"{n:,}", trials, partial(true_family, draw, n, options))
    for size, window in (("narrow, 0.5σ to 0.6σ", (0.5, 0.6)), ("wide, −1σ to 1σ", (-1, 1))):
        exact = {"null": stats.norm(), "fit": False, "window": window}
        yield Case(
            "window",
            "1,000 normal, against the true null",
            size,
            500,
            partial(true_family, _normal, 1000, exact),
        )
        both = partial(same_density, _normal, 500, 500, window=window)
        yield Case("window", "500 normal, against a control of 500", size, 500, both)
    for label, change in CHANGES.items():
        yield Case("power", label, "", 100 if label == NO_CHANGE else 50, partial(rivals, *change))
    yield Case("line", "400 values of width 0.35 at 5.5", "", 60, steep_line)
    for size, histograms in (
        ("counts", histogram_cases.COUNTS),
        ("weighted", histogram_cases.WEIGHTED),
    ):
        for label, trial in histograms.items():
            yield Case("histogram", label, size, 200 if "plane" in label else 600, trial)
