"""The package's error and warning categories."""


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
"""The reason for leaving out rows that the user did not ask for: counted, but no cause to warn."""
