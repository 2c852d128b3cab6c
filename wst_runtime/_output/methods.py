"""A paragraph for the methods section of a paper, filled in from a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Axis
from wst_runtime._output.line_summary import reference_lines, relative_to
from wst_runtime._report.line_records import Outcome
from wst_runtime._report.numbers import describe_counts, format_fap, format_length, format_position
from wst_runtime._report.plane_records import Outcome2D
from wst_runtime._version import __version__

_PAPER = "Baluev (2018, arXiv:1711.07820)"
_EULER = "were computed from the expected Euler characteristic of the score field"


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
        return " ".join(_one_dimension(result))
    if isinstance(result, Outcome2D):
        return " ".join(_two_dimensions(result))
    raise InputError(
        "methods_paragraph needs what analyze, analyze2d or load returns, "
        f"not {type(result).__name__}."
    )


def _one_dimension(result: Outcome) -> list[str]:
    axis, sample, settings = result._axis, result._sample, result._settings
    release = "0.1" if result.modes is None else __version__
    wavelets = _listed([name.upper() for name in settings.wavelets])
    of = f" of {_quantity(axis, 'the quantity')}" if axis.units.name or axis.log else ""
    text = [
        f"We searched {result.n} values{of} for clumps, gaps and edges with wst {release}, which "
        f"implements the unbinned wavelet analysis of {_PAPER}.",
        *_sample(result, sample.weighted),
    ]
    if np.isfinite(sample.bounds).any():
        support = _range(axis, sample.bounds, sample.scales[0])
        text.append(f"The support was taken to run {support}.")
    if sample.periodic:
        text.append(f"The values were taken on a circle of period {_length(axis, axis.length(1))}.")
    if masses := len(result._point_masses.values):
        text.append(f"Point masses, at {_counted(masses, 'value')}, were tested separately.")
    text.append(
        f"We used the {wavelets} wavelet{'s' * (len(settings.wavelets) > 1)} at scales from "
        f"{' to '.join(_length(axis, scale) for scale in result.scales)}."
    )
    if result._window is not None:
        text.append(
            f"Only positions {_range(axis, result._window, sample.scales[0])} were searched "
            "[say how this window was fixed before the data were seen]."
        )
    text += [*_reference(result), _statistics(result), _found(result, settings.fap)]
    if result.modes:
        subject = "difference" if relative_to(result) else "density"
        text.append(
            f"The {subject} has at least {_counted(result.modes, 'peak')} "
            f"(FAP {format_fap(result.modes_fap(result.modes) or 0)})."
        )
    return text


def _two_dimensions(result: Outcome2D) -> list[str]:
    axes = result._axes
    x, y = (_quantity(axis, letter) for axis, letter in zip(axes, "xy", strict=True))
    text = [
        f"We searched {result.n} points in the plane of {x} and {y} for clumps and gaps with wst "
        f"{__version__}, which extends the unbinned wavelet analysis of {_PAPER} to two "
        "dimensions.",
        *_sample(result, result._weighted),
    ]
    for name, axis, ends in zip((x, y), axes, result._bounds, strict=True):
        if np.isfinite(ends).any():
            support = _range(axis, ends, result._density.step)
            text.append(f"The support in {name} was taken to run {support}.")
    text.append(
        f"We used a radial wavelet at scales from "
        f"{' to '.join(_length(axes[0], scale) for scale in result.scales)} along {x}, with an "
        f"aspect ratio of {result.aspect:.3g} between the axes."
    )
    if result.control_n is not None:
        text.append(f"The sample was compared with a control of {result.control_n} points.")
    text.append(
        "Each position and scale was scored by the signed root of the empirical likelihood ratio. "
        f"False alarm probabilities (FAP), which allow for the whole search, {_EULER}."
    )
    return [*text, _found(result, result._asked_fap)]


def _sample(result: Outcome | Outcome2D, weighted: bool) -> list[str]:
    text = []
    if result.dropped:
        text.append(f"Further rows were left out: {describe_counts(result.dropped)}.")
    if weighted:
        text.append(
            "The sample was weighted by [describe the weights], for an effective size of "
            f"{result.effective_n:.0f}."
        )
    return text


def _reference(result: Outcome) -> list[str]:
    if result.control_n is not None:
        return [f"The sample was compared with a control of {result.control_n} values."]
    if result.fitted is not None:
        (fit,) = reference_lines(result)
        return [f"We f{fit[1:]}", "The sample was tested against that model, allowing for the fit."]
    if result._null is not None:
        return ["The sample was tested against [name the null model], taken as exact."]
    return []


def _statistics(result: Outcome) -> str:
    settings = result._settings
    faps = "False alarm probabilities (FAP), which allow for the whole search,"
    if settings.method == "baluev":
        return (
            "Each position and scale was scored by Student's statistic, where that paper's "
            f"normality criterion holds (z* = {settings.z_star:.3g}, epsilon = "
            f"{settings.epsilon:.3g}). {faps} were computed from its formula"
            f"{', with the W02 term' * settings.w02}."
        )
    score = (
        "Each position and scale was scored by the signed root of the empirical likelihood ratio, "
        "and a test of counts in adjacent intervals covered the sparsest scales."
    )
    if settings.method == "calibrated":
        return f"{score} {faps} {_EULER} and a Bonferroni bound on the count tests."
    if result.control_n is not None:
        draws = "permutations of the two samples"
    else:
        model = "a smooth fit to the sample" if result._null is None else "the model"
        draws = f"samples drawn from {model}"
    return f"{score} {faps} were estimated from {settings.simulations} {draws}."


def _found(result: Outcome | Outcome2D, asked: float) -> str:
    if not result.features:
        return (
            f"No feature has a FAP of at most {asked:g}; the strongest departure has FAP "
            f"{format_fap(result.fap)}."
        )
    return f"We found {_counted(len(result.features), 'feature')} with a FAP of at most {asked:g}."


def _quantity(axis: Axis, unnamed: str) -> str:
    return f"{axis.units.name or unnamed}{' (in log10)' * axis.log}"


def _unit(axis: Axis) -> str:
    return "" if axis.units.unit is None else f" {axis.units.unit}"


def _length(axis: Axis, length: Any) -> str:
    return format_length(length) + (" dex" if axis.log else _unit(axis))


def _range(axis: Axis, ends: Any, resolution: float) -> str:
    """`ends` and `resolution` are internal, and an open end is infinite."""
    return " ".join(
        f"{word} {format_position(axis, axis.position(end), axis.length(resolution))}{_unit(axis)}"
        for word, end in zip(("from", "up to"), ends, strict=True)
        if np.isfinite(end)
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
