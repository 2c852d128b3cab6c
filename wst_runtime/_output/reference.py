"""The lines of a summary that say what the sample was tested against, and where."""

import numpy as np

from wst_runtime._output.numbers import format_position
from wst_runtime._records import Outcome


def relative_to(outcome: Outcome) -> str:
    if outcome._control is not None:
        return " relative to the control"
    if outcome._null is None:
        return ""
    return f" relative to the {'null' if outcome.fitted is None else 'fitted'} model"


def reference_lines(outcome: Outcome) -> list[str]:
    if (control := outcome._control) is not None:
        weighted = f", weighted (effective N {control.effective_n:.4g})" * control.weighted
        return [f"Control: {control.n} values{weighted}."]
    if outcome.fitted is None or outcome.fitted_errors is None:
        return []
    parameters = (
        f"{name} = {_with_error(value, outcome.fitted_errors[name])}"
        for name, value in outcome.fitted.items()
    )
    return [f"Fitted {outcome._family} by maximum likelihood: {', '.join(parameters)}."]


def _with_error(value: float, error: float | None) -> str:
    """To the second digit of the error."""
    if not error:
        return f"{value:.6g} (fixed)"
    place = int(np.floor(np.log10(error))) - 1
    if -8 <= place <= 0:
        return f"{value:.{-place}f} +/- {error:.{-place}f}"
    digits = int(np.floor(np.log10(max(abs(value), error)))) - place + 1
    return f"{value:.{min(digits, 17)}g} +/- {error:.2g}"


def window_lines(outcome: Outcome) -> list[str]:
    if outcome._window is None:
        return []
    axis, (low, high) = outcome._axis, outcome._window
    size = axis.length(min(high - low, outcome._sample.scales[1]) / 10)
    if outcome._sample.periodic and high > 1:
        high -= 1
    ends = [
        f"{word} {format_position(axis, axis.position(end), size)}"
        for word, end in (("from", low), ("up to", high))
        if np.isfinite(end)
    ]
    return [
        f"Window: only positions {' '.join(ends)}. If it was chosen after looking at these "
        "values, the FAP is void."
    ]
