"""Make a `Density` from an analysis and the arguments of `Result.density`."""

import warnings
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from wst_runtime._density.adaptive import solve_adaptive
from wst_runtime._density.band import Band
from wst_runtime._density.curve import Solution
from wst_runtime._density.density import Density
from wst_runtime._density.mixture import no_smooth_part, with_point_masses
from wst_runtime._density.paper import solve_paper
from wst_runtime._errors import InputError, WstWarning
from wst_runtime._features.extract import find_features
from wst_runtime._reference.lattice import Lattice, find_lattice
from wst_runtime._report.line_records import Outcome
from wst_runtime._settings import check_fap, find_wavelet
from wst_runtime._significance.search import search

THRESHOLDS = ("soft", "hard")
SOLVERS = ("spline", "paper")


@dataclass(frozen=True)
class DensityOptions:
    """The arguments of `Result.density`, checked."""

    wavelet: str
    fap: float
    threshold: str
    solver: str


_KNOWN: WeakKeyDictionary[Outcome, dict[DensityOptions, Density]] = WeakKeyDictionary()


def cached_density(
    outcome: Outcome, wavelet: Any, fap: Any, threshold: Any, solver: Any
) -> Density:
    """Return the density for these arguments, made only once, and warn if it has not converged."""
    options = _checked(outcome, wavelet, fap, threshold, solver)
    known = _KNOWN.setdefault(outcome, {})
    if options not in known:
        known[options] = _reconstruct(outcome, options)
    density = known[options]
    if not density.converged:
        warnings.warn(
            f"The density has not converged after {density.iterations} iterations: the sample "
            "still departs from it significantly. Analyse it with null=density to see where.",
            WstWarning,
            stacklevel=3,
        )
    return density


def _checked(
    outcome: Outcome, wavelet: Any, fap: Any, threshold: Any, solver: Any
) -> DensityOptions:
    """Return the arguments of `Result.density`, checked. The default FAP is the analysis's."""
    _check_choice("threshold", threshold, THRESHOLDS)
    _check_choice("solver", solver, SOLVERS)
    fap = outcome._settings.fap if fap is None else check_fap(fap)
    return DensityOptions(find_wavelet(wavelet).name, fap, threshold, solver)


def _check_choice(option: str, given: Any, choices: tuple[str, ...]) -> None:
    """Refuse a value of an option that is not one of its choices."""
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"Unknown {option} {given!r}. Choose one of: {', '.join(choices)}.")


def _reconstruct(outcome: Outcome, options: DensityOptions) -> Density:
    """Return the density: its smooth part, if it has one, together with the point masses."""
    smooth = outcome._point_masses.smooth_share > 0
    solution = _solve(outcome, options) if smooth else no_smooth_part(outcome)
    return Density(
        **vars(options),
        converged=solution.converged,
        iterations=solution.iterations,
        _internal=with_point_masses(solution.curve, outcome),
        _axis=outcome._axis,
    )


def _solve(outcome: Outcome, options: DensityOptions) -> Solution:
    """Find the smooth part of the density with the solver that was asked for."""
    sample, settings = outcome._sample, replace(outcome._settings.without_bell(), fap=options.fap)
    if options.solver == "paper":
        band = Band(sample, None, replace(settings, method="baluev"), options.wavelet)
        return solve_paper(band, outcome._extremes, options.threshold)
    lattice = _lattice(outcome)
    band = Band(sample, lattice, settings, options.wavelet)
    borders = None if lattice is None else lattice.borders
    plain, log_fap = search(sample, None, settings), float(np.log(options.fap))
    findings = find_features(plain, log_fap, borders, with_sizes=False)
    return solve_adaptive(band, outcome._extremes, findings.features, options.threshold)


def _lattice(outcome: Outcome) -> Lattice | None:
    """Return the lattice of values to which the sample was rounded, if it has one."""
    lengths = outcome._axis.units.of_lengths
    step = 0.0 if outcome.rounding is None else float(lengths.strip(outcome.rounding, "step"))
    return find_lattice(outcome._sample, outcome._axis, outcome._extremes, step)
