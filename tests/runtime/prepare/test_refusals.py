import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wst_runtime as wst

X = np.random.default_rng(0).normal(size=400)
ONES = np.ones(len(X))


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        ([], "empty"),
        ([np.nan, np.inf], "1 missing, 1 not finite"),
        ([3.0] * 50, "constant"),
        ([3.0], "constant"),
        (3.0, "single value"),
        (["a", "b"], "text"),
        ([1.0, None, "b"], "not a number"),
        ([True, False], "true/false"),
        ([1j, 2], "complex"),
        ([[1, 2], [3]], "flat sequence"),
        (np.ones((5, 2)), "1D"),
        (pd.DataFrame({"a": X, "b": X}), "2 columns"),
        ("data.csv", "read_column"),
        ([-1.7e308, 1.7e308], "floating point"),
    ],
)
def test_bad_samples(sample, cause):
    with pytest.raises(wst.InputError, match=cause):
        wst.analyze(sample)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fap": 0}, "between 0 and 1"),
        ({"fap": 5}, "between 0 and 1"),
        ({"fap": float("nan")}, "between 0 and 1"),
        ({"method": "fast"}, "calibrated, baluev"),
        ({"wavelets": ["morlet"]}, "cbhat"),
        ({"wavelets": []}, "No wavelet"),
        ({"z_star": 3}, "baluev"),
        ({"method": "baluev", "epsilon": -1}, "positive"),
        ({"oversample": 0.5}, "whole number"),
        ({"method": "simulate", "fap": 1e-4}, "Raise simulations"),
        ({"method": "simulate", "rng": "x"}, "rng"),
        ({"scales": 0.1}, "pair"),
        ({"scales": (1, 0.1)}, "in that order"),
        ({"scales": (-1, None)}, "positive"),
        ({"scales": (100, None)}, "Lower it"),
        ({"scales": (1e-14, None)}, "Raise it"),
        ({"bounds": (1, 0)}, "lower < upper"),
        ({"bounds": (50, 60)}, "400 outside bounds"),
        ({"bounds": ("a", 1)}, "single number"),
        ({"period": 0}, "positive"),
        ({"period": 1, "log": True}, "circle"),
        ({"weights": ONES[1:]}, "399 weights for 400"),
        ({"weights": -ONES}, "Negative"),
        ({"weights": 0 * ONES}, "400 zero weight"),
        ({"counts": ONES / 2}, "whole numbers"),
        ({"null": "norm"}, "pdf or a cdf"),
        ({"null": lambda x: -x}, "must be a density"),
        ({"null": lambda x: np.ones_like(x)}, "no finite mass"),
        ({"null": lambda x: np.exp(-x)}, "no finite mass"),
        ({"null": stats.uniform(10, 1), "bounds": (-5, 5)}, "no mass"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(wst.InputError, match=cause):
        wst.analyze(X, **options)


def test_too_large_a_grid_is_refused_before_any_sum(monkeypatch):
    monkeypatch.setattr("wst_runtime._prepare.line.reduce_sample", None)
    with pytest.raises(ValueError, match=r"limit is 2e\+07. Raise the smallest scale"):
        wst.analyze(np.random.default_rng(0).normal(size=10**6), scales=(1e-7, None))
