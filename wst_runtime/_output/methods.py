"""Write a paragraph for the methods section of a paper, filled in from a result."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wst_generated import BELLS
from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._output.attributes import AnyOutcome
from wst_runtime._output.line_summary import (
    fit_phrase,
    format_modes_fap,
    ground_sentences,
    is_from_first_release,
    peaks_subject,
    range_phrase,
    window_count_sentence,
)
from wst_runtime._prepare.points import AXES
from wst_runtime._report.line_records import Outcome
from wst_runtime._report.numbers import bare, counted, describe_counts, format_fap, format_length
from wst_runtime._report.plane_records import Outcome2D
from wst_runtime._version import __version__

_PAPER = "Baluev (2018, arXiv:1711.07820)"
_FOOTPRINTS = {
    "hull": "the convex hull of the points",
    "given": "[describe the footprint]",
    "bounds": "[give the bounds of longitude and latitude]",
}
_SCORED = "Each position and scale was scored by"
_SIGNED_ROOT = "the signed root of the empirical likelihood ratio"
_FAPS = "False alarm probabilities (FAP), which allow for the whole search,"
_EULER = "were computed from the expected Euler characteristic of the score field"
_LIMITS = (
    "[If you quote upper limits: they follow the CLs rule (Read 2002, J. Phys. G 28, 2693), for "
    "the count within 1.4 standard deviations of a Gaussian line, against what the rest of the "
    "sample predicts there.]"
)


def methods_paragraph(result: Outcome | Outcome2D) -> str:
    """Describe an analysis in a paragraph to adapt for the methods section of a paper.

    Parameters
    ----------
    result : Result or Result2D
        A new or a loaded result. The text names the installed release of wst, or 0.1 if that
        release saved the result.

    Returns
    -------
    str
        Plain text on one line. Square brackets mark what only you can supply, such as the null
        model or the reason for a window. It knows nothing of other searches that you made, and
        does not repeat ``result.warnings``.

    Raises
    ------
    InputError
        If `result` is not a result.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> result = wst.analyze(np.random.default_rng(0).normal(size=500), name="velocity")
    >>> wst.methods_paragraph(result)[:34]
    'We searched 500 values of velocity'
    """
    if isinstance(result, Outcome):
        return " ".join(_line_sentences(result))
    if isinstance(result, Outcome2D):
        return " ".join(_plane_sentences(result))
    raise InputError(
        "methods_paragraph needs what analyze, analyze2d or load returns, "
        f"not {type(result).__name__}."
    )


def _line_sentences(result: Outcome) -> Iterator[str]:
    """Yield the sentences that describe an analysis of one dimension."""
    axis, sample = result._axis, result._sample
    smallest_scale, unit = sample.scales[0], _unit_suffix(axis)
    release = "0.1" if is_from_first_release(result) else __version__
    values = "values"
    if axis.units.name or axis.log:
        values += f" of {_quantity(axis, 'the quantity')}"
    yield (
        f"We searched {result.n} {values} for clumps, gaps and edges with wst {release}, which "
        f"implements the unbinned wavelet analysis of {_PAPER}."
    )
    yield from _sample_sentences(result)
    if np.isfinite(sample.bounds).any():
        support = range_phrase(axis, sample.bounds, smallest_scale, unit)
        yield f"The support was taken to run {support}."
    if sample.periodic:
        yield f"The values were taken on a circle of period {_length(axis, axis.length(1))}."
    if masses := len(result._point_masses.values):
        yield f"Point masses, at {counted(masses, 'value')}, were tested separately."
    if result._heaped is not None:
        yield (
            f"The sample was heaped at {result._heaped.heaps} values, near which only scales above "
            "their spacing were searched."
        )
    yield f"We used {_members(result._settings.wavelets)} at scales {_scale_range(result)}."
    if result._window is not None:
        yield (
            f"Only positions {range_phrase(axis, result._window, smallest_scale, unit)} were "
            "searched [say how this window was fixed before the data were seen]."
        )
    yield from _reference_sentences(result)
    yield from ground_sentences(result, unit)
    yield from _statistics_sentences(result)
    if in_window := window_count_sentence(result):
        yield in_window
    yield _findings_sentence(result)
    if result._counts is not None and not result.features:
        yield _LIMITS
    if result.modes:
        yield (
            f"The {peaks_subject(result)} has at least {counted(result.modes, 'peak')} "
            f"(FAP {format_modes_fap(result, result.modes)})."
        )


def _plane_sentences(result: Outcome2D) -> Iterator[str]:
    """Yield the sentences that describe an analysis of two dimensions."""
    x, y = map(_quantity, result._axes, AXES)
    yield (
        f"We searched {result.n} points in the plane of {x} and {y} for clumps and gaps with wst "
        f"{__version__}, which extends the unbinned wavelet analysis of {_PAPER} to two "
        "dimensions."
    )
    yield from _sample_sentences(result)
    for name, axis, ends in zip((x, y), result._axes, result._bounds, strict=True):
        if np.isfinite(ends).any():
            support = range_phrase(axis, ends, result._density.step, _unit_suffix(axis))
            yield f"The support in {name} was taken to run {support}."
    if result._footprint is not None:
        yield f"The search was limited to {_FOOTPRINTS[result._footprint.kind]}."
    yield from _plane_search_sentences(result, x)
    if result.control_n is not None:
        yield from _control_sentences(result, "points")
    yield f"{_SCORED} {_SIGNED_ROOT}."
    yield f"{_FAPS} {_EULER}."
    yield _findings_sentence(result)


def _plane_search_sentences(result: Outcome2D, x: str) -> Iterator[str]:
    """Yield the sentences on what a plane was searched with, and on any smooth ground."""
    used = f"We used a {'radial wavelet' if result._ground is None else 'round Gaussian bell'}"
    if result._sky is None:
        aspect = f"an aspect ratio of {result.aspect:.3g} between the axes"
        yield f"{used} at scales {_scale_range(result)} along {x}, with {aspect}."
    else:
        smallest, largest = (format_length(bare(scale)) for scale in result.scales)
        yield (
            f"{used} at scales from {smallest} to {largest} degrees, in Lambert's azimuthal "
            f"equal-area projection about ({result._sky.longitude:.5g}, "
            f"{result._sky.latitude:.5g})."
        )
    if result._ground is not None:
        yield (
            "The sample was tested against a smooth ground: a penalised tensor spline of degree 4 "
            "for the logarithm of the density, fitted without the surest groups and holes, with a "
            "stiffness that was chosen from the data. The scores allow for what that fit absorbs."
        )


def _sample_sentences(result: AnyOutcome) -> Iterator[str]:
    """Yield the sentences on the rows that were left out and on the weights, where they apply."""
    if result.dropped:
        yield f"Further rows were left out: {describe_counts(result.dropped)}."
    if result._weighted:
        yield (
            "The sample was weighted by [describe the weights], for an effective size of "
            f"{result.effective_n:.0f}."
        )


def _control_sentences(result: AnyOutcome, what: str) -> Iterator[str]:
    """Yield the sentences on the control and on its weights. `what` names its rows."""
    yield f"The sample was compared with a control of {result.control_n} {what}."
    if result._control_effective_n is not None:
        yield (
            "The control was weighted by [describe its weights], for an effective size of "
            f"{result._control_effective_n:.0f}."
        )


def _reference_sentences(result: Outcome) -> Iterator[str]:
    """Yield the sentences on the control, the fit or the null model, if there is one."""
    if result.control_n is not None:
        yield from _control_sentences(result, "values")
    elif result._is_smooth:
        yield (
            "The sample was tested against a smooth ground: a quintic spline for the logarithm of "
            "the density, with up to 30 knots and a penalty on its fifth derivative whose strength "
            "was a fraction of that of restricted maximum likelihood. The scores allow for what "
            "that fit absorbs."
        )
    elif result.fitted is not None:
        yield f"We fitted {fit_phrase(result)}."
        yield "The sample was tested against that model, allowing for the fit."
    elif result._null is not None:
        yield "The sample was tested against [name the null model], taken as exact."


def _statistics_sentences(result: Outcome) -> Iterator[str]:
    """Yield one sentence on the score of a line's search, and one on how its FAP was found."""
    settings = result._settings
    if settings.method == "baluev":
        yield (
            f"{_SCORED} Student's statistic, where that paper's normality criterion holds "
            f"(z* = {settings.z_star:.3g}, epsilon = {settings.epsilon:.3g})."
        )
        formula = "its formula, with the W02 term" if settings.w02 else "its formula"
        yield f"{_FAPS} were computed from {formula}."
        return
    yield (
        f"{_SCORED} {_SIGNED_ROOT}, and a test of counts in adjacent intervals covered the "
        "sparsest scales."
    )
    if settings.method == "calibrated":
        yield f"{_FAPS} {_EULER} and a Bonferroni bound on the count tests."
        if result.window_counts is not None:
            yield "A binomial test of the plain count in the window had a quarter of the FAP."
        return
    if result.control_n is not None:
        draws = "permutations of the two samples"
    elif result._null is not None:
        draws = "samples drawn from the model"
    else:
        draws = "samples drawn from a smooth fit to the sample"
    yield f"{_FAPS} were estimated from {settings.simulations} {draws}."


def _findings_sentence(result: AnyOutcome) -> str:
    """Return the sentence that counts the features. With none, it gives the FAP of the search."""
    asked = f"a FAP of at most {result._asked_fap:g}"
    if not result.features:
        return f"No feature has {asked}; the strongest departure has FAP {format_fap(result.fap)}."
    return f"We found {counted(len(result.features), 'feature')} with {asked}."


def _quantity(axis: Axis, unnamed: str) -> str:
    """Return the name of what an axis measures, or `unnamed`, and say if it is in logarithms."""
    name = axis.units.name or unnamed
    return f"{name} (in log10)" if axis.log else name


def _unit_suffix(axis: Axis) -> str:
    """Return the unit that follows a position, after a space, or nothing if there is none."""
    return "" if axis.units.unit is None else f" {axis.units.unit}"


def _length(axis: Axis, length: Any) -> str:
    """Return a length along an axis as text, with its unit."""
    return format_length(length) + (" dex" if axis.log else _unit_suffix(axis))


def _scale_range(result: AnyOutcome) -> str:
    """Return "from … to …" for the scales that were searched."""
    smallest, largest = (_length(result._axes[0], scale) for scale in result.scales)
    return f"from {smallest} to {largest}"


def _members(names: Sequence[str]) -> str:
    """Return the wavelets and the bell in words, such as "the CBHAT wavelet"."""
    wavelets = [name for name in names if name not in BELLS]
    parts = [f"the {_wavelets(wavelets)}"] if wavelets else []
    if len(wavelets) < len(names):
        parts.append("a Gaussian bell")
    return ", and ".join(parts)


def _wavelets(names: Sequence[str]) -> str:
    """Return the wavelets' names as a list in words, such as "WAVE2 and CBHAT wavelets"."""
    *others, last = (name.upper() for name in names)
    if not others:
        return f"{last} wavelet"
    return f"{', '.join(others)} and {last} wavelets"
