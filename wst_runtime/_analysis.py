"""The driver: sample → search → features → result."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wst_runtime._engine.grid import ROUNDING_MARGIN
from wst_runtime._errors import WstWarning
from wst_runtime._features.extract import find_features
from wst_runtime._input.control import about_control
from wst_runtime._input.examine import Taken
from wst_runtime._input.null import piles_against
from wst_runtime._input.pairing import paired, reader_notes
from wst_runtime._input.prepare import Prepared, open_source, prepare
from wst_runtime._input.rounding import check_rounding
from wst_runtime._input.window import check_window
from wst_runtime._point_mass_report import with_point_masses
from wst_runtime._records import FrozenDict, NullTable
from wst_runtime._reference import Request, prepare_reference
from wst_runtime._report import Recalibration, report_fap, report_features, report_map, report_modes
from wst_runtime._result import Result
from wst_runtime._settings import check_rng, check_settings
from wst_runtime._significance.search import search
from wst_runtime._value_warnings import value_warnings
from wst_runtime._warnings import collect_warnings


def analyze(
    sample: Any,
    *,
    fap: float = 0.05,
    wavelets: str | Iterable[str] = ("wave2", "cbhat"),
    method: str = "calibrated",
    log: bool = False,
    scales: Any = None,
    null: Any = None,
    fit: bool | Sequence[float] | Mapping[str, float] = False,
    control: Any = None,
    control_weights: Any = None,
    control_counts: Any = None,
    window: tuple[Any, Any] | None = None,
    weights: Any = None,
    counts: Any = None,
    bounds: Any = None,
    period: Any = None,
    rounding: Any = None,
    rng: Any = None,
    progress: bool = False,
    z_star: float | None = None,
    epsilon: float | None = None,
    w02: bool = False,
    oversample: int = 1,
    simulations: int = 999,
    name: str | None = None,
) -> Result:
    """Find the clumps, gaps and edges of a one-dimensional sample, at every scale.

    Parameters
    ----------
    sample
        Numbers, dates or durations: a list, an array (masked, memory-mapped or Dask), a series,
        an astropy column or quantity. It is never changed.
    fap
        Report the features whose false alarm probability, over the whole search, is at most this.
    wavelets
        Names: "wave2" and "wave" see slopes, "cbhat" and "mhat" see curvature.
    method
        "calibrated", "baluev" (the paper as published) or "simulate" (Monte Carlo).
    log
        Analyse log10 of the sample. Positions and `bounds` stay in its units; scales are in dex.
    scales
        (smallest, largest); either may be None.
    null
        A model to test against, in the sample's units: anything with `cdf` or `pdf`, a density
        function, or an earlier density.
    fit
        True fits `null` by maximum likelihood first, and allows for that in the FAP. `null` is
        then a scipy.stats family or a function ``pdf(x, *parameters)``, whose defaults are the
        starting values. Starting values may also be given here, in order or by name.
    control
        A second sample to compare with, in place of `null`. A clump is an excess over it.
    control_weights, control_counts
        As `weights` and `counts`, for the control.
    window
        (low, high): search only these positions, and pay only for them; either may be None. No
        value is dropped. The FAP holds only for a window that was chosen before looking.
    weights, counts
        For each value, a completeness correction, and the number of times that it occurs.
    bounds
        (lower, upper): where the survey or the quantity ends; either may be None.
    period
        The length of the circle, for angles and phases.
    rounding
        The step to which the values were rounded, or one bin width for each value. By default it
        is detected; 0 takes the values as exact.
    rng, simulations
        For "simulate": a seed or a numpy Generator, and the number of simulated samples.
    progress
        Show progress bars on long work, if stderr is a terminal.
    z_star, epsilon, w02
        For "baluev": the constants of the normality criterion, and whether the FAP includes W02.
    oversample
        Make the grid so many times denser in both directions.
    name
        What to call the sample in summaries and figures, if not by its own name.

    Raises
    ------
    InputError
        For input that cannot be analysed. Doubtful input gives a `WstWarning`.
    """
    settings = check_settings(
        fap=fap,
        wavelets=wavelets,
        method=method,
        z_star=z_star,
        epsilon=epsilon,
        w02=w02,
        oversample=oversample,
        simulations=simulations,
    )
    request = Request(null, fit, control, control_weights, control_counts)
    request.check(method)
    generator = check_rng(rng) if method == "simulate" else None
    limits = {"log": log, "bounds": bounds, "period": period, "scales": scales}
    weights, counts = paired(sample, weights, "weights"), paired(sample, counts, "counts")
    source, screen = open_source(sample, weights, counts, progress, **limits)
    units = screen.units if name is None else replace(screen.units, name=str(name))
    declared = check_rounding(rounding, sample, units, screen.limits.period)
    # The paper's method sees the sample as it is, wherever it can see it at all.
    taken: Taken = "on bounds" if method == "baluev" else "all" if control is None else "none"
    prepared = prepare(source, units, screen.limits, settings.oversample, declared, taken)
    lost_in_control, control_warnings = reader_notes(control)
    reference = prepare_reference(request, prepared, lost_in_control, progress)
    extremes, prepared = prepared.extremes, reference.prepared
    checked, axis, model = prepared.sample, prepared.axis, reference.model
    stretch = check_window(window, axis, checked, prepared.extremes)

    searched = search(checked, model, settings, progress, control=reference.control, window=stretch)
    threshold = float(np.log(settings.fap))
    final: Recalibration = np.asarray
    if generator is not None:
        ranking = reference.rank(searched, settings, generator, progress)
        threshold, final = ranking.threshold(settings.fap), ranking.log_fap
    findings = find_features(searched, threshold)

    lost_in_reading, reader_warnings = reader_notes(sample)
    dropped = FrozenDict(lost_in_reading + prepared.dropped)
    new_warnings = [
        *collect_warnings(prepared, searched, findings, dropped),
        *value_warnings(prepared.examined, units, tallied=counts is not None),
        *reference.warnings,
    ]
    for message in new_warnings:
        warnings.warn(message, WstWarning, stacklevel=2)
    step = prepared.rounding.step
    result = Result(
        n=checked.n,
        effective_n=checked.effective_n,
        fap=report_fap(searched, findings, final),
        features=report_features(findings, prepared, final),
        maps=FrozenDict({key: report_map(searched, key, axis, final) for key in searched.layers}),
        scales=_scales_searched(prepared),
        scale_limit=prepared.scale_limit,
        rounding=axis.units.of_lengths.with_units(step) if step else None,
        dropped=dropped,
        warnings=(*reader_warnings, *map(about_control, control_warnings), *new_warnings),
        fitted=None if reference.fit is None else FrozenDict(reference.fit.parameters),
        fitted_errors=None if reference.fit is None else FrozenDict(reference.fit.errors),
        _settings=settings,
        _sample=checked,
        _axis=axis,
        _extremes=extremes,
        _null=None if model is None else NullTable(model.edges, model.cdf),
        _family=None if reference.fit is None else reference.fit.name,
        _control=reference.control,
        _window=stretch,
        _mode_faps=report_modes(findings, final),
    )
    piles = piles_against(reference.null, prepared)
    return with_point_masses(result, piles, prepared, threshold, final)


def _scales_searched(prepared: Prepared) -> tuple[Any, Any]:
    smallest, largest = prepared.sample.scales
    smallest = min(max(smallest, ROUNDING_MARGIN * prepared.spread.step), largest)
    return prepared.axis.length(smallest), prepared.axis.length(largest)
