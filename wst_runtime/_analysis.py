"""The driver for one dimension. `_analysis2d` takes the same steps in a plane."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from numpy.typing import ArrayLike

from wst_runtime._input.limits import check_window
from wst_runtime._prepare.column import open_column
from wst_runtime._prepare.line import prepare_line
from wst_runtime._reference.evidence import gather_evidence
from wst_runtime._reference.prepare import (
    ReferenceOptions,
    compare_with_control,
    compare_with_model,
)
from wst_runtime._report.line import report_line
from wst_runtime._report.line_warnings import line_warnings
from wst_runtime._report.warnings import issue_warnings
from wst_runtime._result import Result
from wst_runtime._settings import check_rng, check_settings
from wst_runtime._types import (
    HistogramLike,
    LengthLike,
    LengthRange,
    NullLike,
    PositionRange,
    Seed,
    ValuesLike,
)


def analyze(
    sample: ValuesLike | HistogramLike,
    *,
    fap: float = 0.05,
    wavelets: str | Iterable[str] | None = None,
    method: str = "calibrated",
    log: bool = False,
    scales: LengthRange | None = None,
    null: NullLike | None = None,
    fit: bool | Sequence[float] | Mapping[str, float] = False,
    control: ValuesLike | HistogramLike | None = None,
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
    sample : array_like or histogram
        Numbers, dates or durations: a list, an array (masked, memory-mapped, Arrow or Dask), a
        series, or an astropy column, quantity or time. It is never changed. Values that cannot be
        used are counted in `Result.dropped`. A histogram is ``(counts, edges)``, or an object of
        hist, boost-histogram or uproot; its axis gives the bounds, the bins and the name.
    fap : float, default 0.05
        List the features whose false alarm probability, over the whole search, is at most this.
    wavelets : str or iterable of str, optional
        "wave2" and "wave" see slopes; "cbhat" and "mhat" see curvature; "bell" sees an excess over
        a null or a control. The default is "wave2" and "cbhat", and against those "bell" too,
        but not under "baluev" or against an earlier `Density`.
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
    null : distribution, callable or "smooth", optional
        A model to test against: anything with a ``cdf`` or a ``pdf`` method, such as a scipy.stats
        distribution or an earlier `Density`, or a density function. It takes bare numbers in the
        sample's unit, and is cut at the `bounds`. A clump is then an excess over it. "smooth" needs
        no model: it tests against a smooth ground that is fitted to the sample, without its lines.
    fit : bool, sequence of float or dict, default False
        True fits `null` by maximum likelihood, without the lines that are found, and allows for
        that in the FAP. `null` is then a scipy.stats family or a function ``pdf(x, *parameters)``,
        whose defaults are the starting values. These may also be given here, in order or by name.
    control : array_like or histogram, optional
        A second sample to compare with, in place of `null`. A clump is an excess over it. If only
        one of the two is binned or rounded, the other is binned or rounded alike.
    control_weights, control_counts : array_like, optional
        As `weights` and `counts`, for the control.
    window : (float, float), optional
        Search only between these positions, and pay only for them; either may be None. No value is
        dropped. The FAP holds only for a window that was chosen before looking. Against a null or
        a control, the plain count in it is a test too: see `Result.window_counts`.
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
    # Check the options that do not depend on the sample.
    reference = ReferenceOptions(null, fit, control, control_weights, control_counts)
    settings = check_settings(
        fap=fap,
        wavelets=wavelets,
        has_reference=null is not None or control is not None,
        suits_bell=not reference.is_density,
        method=method,
        z_star=z_star,
        epsilon=epsilon,
        w02=w02,
        oversample=oversample,
        simulations=simulations,
    )
    reference.check(method)
    generator = check_rng(rng) if method == "simulate" else None

    # Open the sample, and lay it and its reference on one internal axis.
    control_rows = reference.control_rows()
    column = open_column(
        sample,
        weights,
        counts,
        log=log,
        bounds=bounds,
        period=period,
        scales=scales,
        rounding=rounding,
        name=name,
        control_axis=None if control_rows is None else control_rows.histogram_axis(0),
        take_piles=reference.piles_to_take(method),
        progress=progress,
    )
    if control_rows is None:
        comparison = compare_with_model(prepare_line(column, settings.oversample), reference)
    else:
        comparison = compare_with_control(column, control_rows, settings.oversample, progress)
    prepared = comparison.prepared
    stretch = check_window(window, prepared.axis, prepared.sample, comparison.extremes)

    # Search every position and scale, and list the features.
    evidence = gather_evidence(comparison, settings, stretch, generator, progress)

    # Warn, and report in the user's units.
    new_warnings = line_warnings(comparison, evidence)
    warnings = issue_warnings(new_warnings, column.rows.notes, comparison.control_notes)
    return report_line(Result, settings, comparison, evidence, warnings)
