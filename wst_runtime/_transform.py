"""The public direct transform."""

import warnings
from typing import Any

import numpy as np

from wst_runtime._engine.direct import Transform, direct_transform
from wst_runtime._errors import InputError, WstWarning
from wst_runtime._input.axis import Axis, Units
from wst_runtime._input.chunks import Screen
from wst_runtime._input.limits import check_limits
from wst_runtime._input.sources import Arrays
from wst_runtime._input.summary import check_usable, summarise
from wst_runtime._input.values import unwrap
from wst_runtime._output.numbers import describe_counts
from wst_runtime._settings import find_wavelet


def transform(sample: Any, scale: Any, position: Any, *, wavelet: str) -> Transform:
    """The sample wavelet transform at given points, by the plain direct sum.

    `scale` and `position` are in the sample's units and broadcast against each other. The cost is
    the size of the sample times the number of points.
    """
    chosen = find_wavelet(wavelet)
    values = unwrap(sample, "sample")
    units = Units.of(values)
    limits = check_limits(units, log=False, bounds=None, period=None, scales=None)
    screen = Screen(units, limits)
    check_usable(summarise(Arrays(screen, values, None, None, progress=False)))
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
    if chunk.dropped:
        warnings.warn(
            f"Values left out: {describe_counts(chunk.dropped)}.", WstWarning, stacklevel=2
        )
    return direct_transform(axis.from_plain(chunk.values), a, b, chosen)
