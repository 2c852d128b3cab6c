"""No sample may give a NaN, a traceback or a warning that is not the package's own."""

import json

import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly

SITES = [
    lambda rng, k: rng.normal(size=k),
    lambda rng, k: rng.integers(0, 2 * k, k),
    lambda rng, k: np.arange(k) * 0.1,
    lambda rng, k: np.log1p(np.arange(k)),
    lambda rng, k: 0.3 + np.arange(k) * np.spacing(0.3),
    lambda rng, k: 10.0 ** rng.integers(-200, 200, k),
    lambda rng, k: rng.normal(5, 1, k).astype(np.float32),
    lambda rng, k: 2**60 + rng.integers(0, 10**3, k),
    lambda rng, k: np.append(rng.random(k), 1e30),
]


def degenerate(rng):
    """A few sites, each taken from once to very often, and options to go with them."""
    sites = SITES[rng.integers(len(SITES))](rng, rng.choice([2, 2, 3, 4, 7, 12, 40]))
    counts = rng.choice(
        [[1], [1, 2, 3], [1, 1, 1, 300], [40, 50, 300]][rng.integers(4)], len(sites)
    )
    x = np.repeat(sites, counts)
    low, high = x.min().item(), x.max().item()
    span = float(high - low) or 1.0
    options = [
        {},
        {"bounds": (low, high)},
        {"log": True},
        {"period": 2 * span},
        {"weights": rng.lognormal(0, 2, len(x))},
        {"null": stats.norm(low, span)},
        {"rounding": span * rng.choice([0, 0.01, 1, 10])},
        {"rounding": span * rng.random(len(x))},
        {"method": "baluev"},
    ]
    first, second = rng.integers(len(options), size=2)
    return x, options[first] | options[second]


@pytest.mark.parametrize("seed", range(60))
def test_tiny_tied_and_degenerate_samples(seed):
    x, options = degenerate(np.random.default_rng(seed))
    try:
        result = quietly(x, **options)
    except wst.InputError:
        assert options or np.ptp(x) == 0
        return
    assert all(0 < each.fap <= 1 for each in (result, *result.features))
    assert all(f.low <= f.position <= f.high for f in result.features)
    assert result.n + sum(result.dropped.values()) == len(x)
    assert json.dumps(result.to_dict(), allow_nan=False) and "nan" not in str(result)
