"""The public direct transform."""

from __future__ import annotations

import warnings

import numpy as np

from wst_runtime._engine.direct import Transform, direct_transform
from wst_runtime._errors import InputError, WstWarning
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.limits import check_limits
from wst_runtime._input.unwrap import unwrap
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Arrays
from wst_runtime._passes.summary import check_usable, summarise
from wst_runtime._report.warnings import dropped_warnings
from wst_runtime._settings import find_wavelet
from wst_runtime._types import ValuesLike


def transform(
    sample: ValuesLike, scale: ValuesLike, position: ValuesLike, *, wavelet: str
) -> Transform:
    """The sample wavelet transform at given points, by the plain direct sum.

    It is the reference for the fast engine of `analyze`, and costs the size of the sample times the
    number of points.

    Parameters
    ----------
    sample : array_like
        In any form that `analyze` takes.
    scale, position : float or array_like
        The points, in the sample's units. They broadcast against each other.
    wavelet : str
        "wave2", "wave", "cbhat" or "mhat".

    Returns
    -------
    Transform
        Its arrays have the broadcast shape.

    Raises
    ------
    InputError
        For a sample that cannot be analysed, a scale that is not positive, or shapes that do not
        broadcast.

    References
    ----------
    Baluev, R. V. (2018), Astronomy and Computing, arXiv:1711.07820.

    Examples
    --------
    >>> import numpy as np, wst_runtime as wst
    >>> sample = np.random.default_rng(0).normal(size=1000)
    >>> scales, positions = np.array([0.5, 1.0]), np.linspace(-2, 2, 5)
    >>> wst.transform(sample, scales[:, None], positions, wavelet="cbhat").z.shape
    (2, 5)
    """
    chosen = find_wavelet(wavelet)
    values = unwrap(sample, "sample")
    units = Units.of(values)
    limits = check_limits(units, log=False, bounds=None, period=None, scales=None)
    screen = Screen(units, limits, "sample")
    check_usable(summarise(Arrays(screen, values, None, None, progress=False)), "sample")
    chunk = screen(values, None, None).sorted()
    # Only integers need an origin to keep their digits; a bare number of time is in seconds.
    origin = int(chunk.values[len(chunk.values) // 2]) if chunk.values.dtype.kind == "i" else 0.0
    axis = Axis(units, False, origin, units.ticks_per_second)
    a, b = units.of_lengths.strip(scale, "scale") / axis.step, axis.to_internal(position)
    if not (np.all(np.isfinite(a) & (a > 0)) and np.all(np.isfinite(b))):
        raise InputError("Every scale must be positive and finite, and every position finite.")
    try:
        a, b = np.broadcast_arrays(np.asarray(a, dtype=float), b)
    except ValueError:
        raise InputError(
            f"Scales of shape {a.shape} and positions of shape {b.shape} do not broadcast. "
            "For a grid, pass scale[:, None]."
        ) from None
    for message in dropped_warnings(chunk.dropped):
        warnings.warn(message, WstWarning, stacklevel=2)
    return direct_transform(axis.from_plain(chunk.values), a, b, chosen)
