"""Recognise the values that stand for "no value", such as -999."""

import numpy as np

from wst_runtime._passes.summary import Summary

# The customary codes for "no value", of either sign. The long ones are netCDF's fill value and the
# largest float32.
_NINES = [10.0**n - d for n in range(2, 10) for d in (1, 0.1, 0.01, 0.001)] + [9.9, 9.99, 9.999]
_CODES = [*_NINES, 888, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 1e10, 1e20, 1e30, 1e31, 1e38]
_SENTINELS = np.array([*_CODES, 9.969209968386869e36, 3.4028234663852886e38, 1e99, 2.0**63])
_SAME_CODE = 2e-7  # relative: a code is still known after it was stored as float32
_FAR_APART = 100  # ranges of the other values, beyond which any repeated value is taken for a code
_FEWEST_OTHERS = 7  # distinct values, which are needed to show their range


def is_customary_code(value: np.generic) -> bool:
    """Return whether a value is one of those that are often used to stand for no value."""
    return bool(np.isclose(abs(float(value)), _SENTINELS, rtol=_SAME_CODE, atol=0).any())


def fill_values(summary: Summary) -> np.ndarray:
    """Return those of a column's two extremes that are plainly codes.

    Such a value is further from all others than they are from one another. It is a customary code,
    or else it is repeated and very much further.
    """
    sketch, extremes = summary.sketch, summary.extremes
    others = sketch.values[~np.isin(sketch.values, extremes)].astype(float)
    if len(others) < _FEWEST_OTHERS:
        return extremes[:0]
    gaps = np.abs(extremes.astype(float) - others[[0, -1]]) / np.ptp(others)
    is_customary = np.array([is_customary_code(end) for end in extremes])
    is_repeated = np.isin(extremes, sketch.values[sketch.repeated])
    return extremes[(is_customary & (gaps > 1)) | (is_repeated & (gaps > _FAR_APART))]
