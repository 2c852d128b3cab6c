"""The driver: sample → search → features → result."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._errors import WstWarning
from wst_runtime._features.extract import find_features
from wst_runtime._input.limits import check_window
from wst_runtime._input.pairing import paired, reader_notes
from wst_runtime._prepare.line import Prepared, open_source, prepare
from wst_runtime._reference.control import about_control
from wst_runtime._reference.null import piles_against
from wst_runtime._reference.prepare import ReferenceOptions, prepare_reference
from wst_runtime._report.line import (
    Recalibration,
    report_fap,
    report_features,
    report_map,
    report_modes,
)
from wst_runtime._report.line_records import FrozenDict, NullTable
from wst_runtime._report.line_warnings import collect_warnings
from wst_runtime._report.point_masses import with_point_masses
from wst_runtime._report.value_warnings import value_warnings
from wst_runtime._result import Result
from wst_runtime._settings import check_rng, check_settings
from wst_runtime._significance.search import search
from wst_runtime._types import (
    Length,
    LengthLike,
    LengthRange,
    NullLike,
    PositionRange,
    Seed,
    ValuesLike,
)
from wst_runtime._values.examine import Taken
from wst_runtime._values.rounding import check_rounding


def analyze(
    sample: ValuesLike,
    *,
    fap: float = 0.05,
    wavelets: str | Iterable[str] = ("wave2", "cbhat"),
    method: str = "calibrated",
    log: bool = False,
    scales: LengthRange | None = None,
    null: NullLike | None = None,
    fit: bool | Sequence[float] | Mapping[str, float] = False,
    control: ValuesLike | None = None,
    control_weights: ArrayLike | None = None,
    control_counts: ArrayLike | None = None,
    window: PositionRange | None = None,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    bounds: PositionRange | None = None,
    period: LengthLike | None = None,
    rounding: ValuesLike | None = None,
    rng: Seed | None = None,
    progress: bool = False,
    z_star: float | None = None,
    epsilon: float | None = None,
    w02: bool = False,
    oversample: int = 1,
    simulations: int = 999,
    name: str | None = None,
) -> Result:
    """Find the clumps, gaps and edges of a one-dimensional sample, at every scale.

    Positions and lengths among the options may be in any unit that converts to the sample's. A bare
    number is in the sample's own, and in seconds for dates (Unix time) and durations.

    Parameters
    ----------
    sample : array_like
        Numbers, dates or durations: a list, an array (masked, memory-mapped, Arrow or Dask), a
        series, or an astropy column, quantity or time. It is never changed. Values that cannot be
        used are counted in `Result.dropped`.
    fap : float, default 0.05
        List the features whose false alarm probability, over the whole search, is at most this.
    wavelets : str or iterable of str, default ("wave2", "cbhat")
        "wave2" and "wave" see slopes; "cbhat" and "mhat" see curvature.
    method : {"calibrated", "baluev", "simulate"}, default "calibrated"
        How the FAP is found: by a formula that also holds where points are few, as the paper
        publishes it, or by Monte Carlo.
    log : bool, default False
        Analyse log10 of the sample. Positions, `bounds` and `null` stay in its units; scales are in
        dex.
    scales : (float, float), optional
        The smallest and the largest scale; either may be None. By default the largest is the length
        of the central 99% of the sample, or half the period. `Result.scale_limit` says what set the
        smallest.
    null : distribution or callable, optional
        A model to test against: anything with a ``cdf`` or a ``pdf`` method, such as a scipy.stats
        distribution or an earlier `Density`, or a density function. It takes bare numbers in the
        sample's unit, and is cut at the `bounds`. A clump is then an excess over it.
    fit : bool, sequence of float or dict, default False
        True fits `null` by maximum likelihood first, and allows for that in the FAP. `null` is
        then a scipy.stats family or a function ``pdf(x, *parameters)``, whose defaults are the
        starting values. Starting values may also be given here, in order or by name.
    control : array_like, optional
        A second sample to compare with, in place of `null`. A clump is an excess over it.
    control_weights, control_counts : array_like, optional
        As `weights` and `counts`, for the control.
    window : (float, float), optional
        Search only between these positions, and pay only for them; either may be None. No value is
        dropped. The FAP holds only for a window that was chosen before looking.
    weights : array_like, optional
        A weight for each value, such as 1/completeness. Only ratios matter; none may be negative.
    counts : array_like of int, optional
        How many times each value occurs: the same as repeating it.
    bounds : (float, float), optional
        Where the survey or the quantity ends; either may be None. Values outside are dropped.
    period : float, optional
        The length of the circle, for angles and phases. Not with `log` or `bounds`.
    rounding : float or array_like, optional
        The step to which the values were rounded, or one bin width for each value. By default it
        is detected; 0 takes the values as exact.
    rng : int or numpy.random.Generator, optional
        For "simulate": the seed or the generator.
    progress : bool, default False
        Show progress bars on long work, if standard error is a terminal.
    z_star, epsilon : float, optional
        For "baluev": the constants of the normality criterion, by default √10 and √0.1.
    w02 : bool, default False
        For "baluev": whether the FAP includes the term W02.
    oversample : int, default 1
        Make the grid so many times as dense in both directions, up to 8.
    simulations : int, default 999
        For "simulate": the number of simulated samples.
    name : str, optional
        What to call the sample in summaries and figures, if not by its own name.

    Returns
    -------
    Result
        The features, the significance maps, and the ways to show them. Print it for a summary.

    Raises
    ------
    InputError
        For input that cannot be analysed.

    Warns
    -----
    WstWarning
        For doubtful input, or a limit of the method that bears on the result.

    See Also
    --------
    analyze2d : The same for points in a plane.
    read_column : Read a sample from a file.

    Notes
    -----
    A false alarm probability (FAP) is the chance that noise alone gives so strong a signal anywhere
    among the positions, scales and tests searched. It is not the chance that a feature is false.
    The values must be independent draws.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> rng = np.random.default_rng(1)
    >>> sample = np.append(rng.uniform(0, 100, 1000), rng.normal(40, 0.5, 60))
    >>> result = wst.analyze(sample, bounds=(0, 100), fap=0.01)
    >>> [(feature.kind, round(feature.position)) for feature in result.features]
    [('clump', 40)]

    Against a second sample, or a model, that lacks the line:

    >>> wst.analyze(sample, control=rng.uniform(0, 100, 5000)).fap < 0.001
    True
    >>> from scipy import stats
    >>> wst.analyze(sample, null=stats.uniform(0, 100)).fap < 0.001
    True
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
    options = ReferenceOptions(null, fit, control, control_weights, control_counts)
    options.check(method)
    generator = check_rng(rng) if method == "simulate" else None
    limits = {"log": log, "bounds": bounds, "period": period, "scales": scales}
    weights, counts = paired(sample, weights, "weights"), paired(sample, counts, "counts")
    source, screen = open_source(sample, weights, counts, progress, **limits)
    units = screen.units if name is None else replace(screen.units, name=str(name))
    declared = check_rounding(rounding, sample, units, screen.limits.period)
    # The paper's method keeps point masses in the sample, except on a bound, where it is blind.
    taken: Taken = "on bounds" if method == "baluev" else "all" if control is None else "none"
    prepared = prepare(source, units, screen.limits, settings.oversample, declared, taken)
    lost_in_control, control_warnings = reader_notes(control)
    reference = prepare_reference(options, prepared, lost_in_control, progress)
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


def _scales_searched(prepared: Prepared) -> tuple[Length, Length]:
    smallest, largest = prepared.sample.scales
    smallest = min(max(smallest, ROUNDING_MARGIN * prepared.spread.step), largest)
    return prepared.axis.length(smallest), prepared.axis.length(largest)
