"""The package's errors and warnings."""


class InputError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy.

    Examples
    --------
    >>> import wst_runtime as wst
    >>> try:
    ...     wst.analyze(range(100), fap=5)
    ... except wst.InputError as error:
    ...     print(error)
    fap must be a probability between 0 and 1, such as 0.05, not 5.
    """


class ConstantSampleError(InputError):
    """All the usable values of a column are equal, so it has no distribution to search."""


class WstWarning(UserWarning):
    """Doubtful input, or a limit of the method that bears on this result.

    The warnings of an analysis are also kept in the `warnings` of its result.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> import warnings
    >>> sample = np.append(np.random.default_rng(0).normal(size=1000), np.nan)
    >>> with warnings.catch_warnings(action="ignore", category=wst.WstWarning):
    ...     result = wst.analyze(sample)
    >>> len(result.warnings), result.dropped
    (1, {'missing': 1})
    """


DESELECTED = "excluded by where"
"""This reason counts the rows that the user chose to leave out. They are no cause to warn."""


SCALED_HISTOGRAM_REMEDY = (
    "How noisy a scaled or weighted histogram is cannot be told from its contents. Pass the raw "
    "counts, or a histogram that keeps its variances, such as a hist.Hist with the Weight storage "
    "(for a table, give --errors)."
)


def about_control(message: str) -> str:
    """Return an error's or a warning's message so that it is plainly about the control."""
    if "control" in message:
        return message
    return f"In the control: {message}"


def far_control_error() -> InputError:
    """Return the error for a control of which no value is near enough to the sample to compare."""
    return InputError("The control lies immensely far from the sample. Give both in one unit.")
