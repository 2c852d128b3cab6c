"""`window=`: where is searched, and what is paid for."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import near, quietly

_rng = np.random.default_rng(0)
X = np.concatenate((_rng.random(3000), *_rng.normal([[0.3], [0.7]], 0.005, (2, 100))))
QUICK = {"wavelets": "cbhat", "scales": (0.004, 0.05), "bounds": (0, 1)}


@pytest.mark.parametrize(
    "reference",
    [{}, {"null": stats.uniform()}, {"control": _rng.random(20_000)}],
    ids=["none", "null", "control"],
)
def test_a_window_finds_only_its_own_feature_and_pays_less(reference):
    whole, part = (quietly(X, window=w, **QUICK, **reference) for w in (None, (0.25, 0.35)))
    (before,), (after,) = near(whole, "clump", 0.3, 0.01), part.features
    assert near(whole, "clump", 0.7, 0.01) and part.n == whole.n
    assert after.position == pytest.approx(before.position, abs=0.002)
    inside = np.abs(whole.maps["cbhat"].position - 0.3) < 0.05
    paid = [stats.norm.sf(np.abs(r.maps["cbhat"].sigma[inside]).max()) for r in (whole, part)]
    assert 5 < paid[0] / paid[1] < 15  # a tenth of the positions
    assert not part.warnings
    assert whole.window is None and part.window == pytest.approx((0.25, 0.35))
    assert "chosen after looking" in " ".join(str(part).split())


def test_the_flank_of_a_feature_outside_the_window_is_no_row():
    x = np.append(X, np.random.default_rng(1).normal(0.3, 0.005, 300))
    result = quietly(x, window=(0.315, 0.35), null=stats.uniform(), **QUICK)
    assert result.fap < 0.05 and not result.features
    assert "features that lie outside it" in " ".join(str(result).split())


def test_a_window_narrower_than_the_grid_is_searched_at_every_scale():
    layer = quietly(X, window=(0.3, 0.3 + 1e-9), **QUICK).maps["cbhat"]
    assert len(np.unique(layer.scale[layer.trusted])) == layer.trusted.sum() > 25
    assert np.abs((layer.position - 0.3) / layer.scale)[layer.trusted].max() <= 1 / 16 + 1e-6


def test_a_window_may_be_open_have_units_or_cross_the_start_of_a_circle():
    upper = quietly(X * u.m, window=(50 * u.cm, None), **QUICK)
    assert [round(f.position.value, 1) for f in upper.features] == [0.7]
    assert upper.to_dict()["settings"]["window"] == [pytest.approx(0.5), None]
    options = QUICK | {"bounds": None, "period": 1}
    (clump,) = quietly((X - 0.29) % 1, window=(0.95, 0.05), **options).features
    assert clump.position == pytest.approx(0.01, abs=0.003)


def test_simulated_searches_keep_to_the_window():
    options = QUICK | {"window": (0.5, 0.52), "null": stats.uniform(), "scales": (0.01, 0.03)}
    analytic = quietly(X, **options).fap
    simulated = quietly(X, method="simulate", simulations=99, rng=0, **options).fap
    assert simulated == pytest.approx(analytic, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (0.6, 0.4)}, "low < high"),
        ({"window": 0.5}, "pair"),
        ({"window": (np.nan, 1)}, "single number"),
        ({"window": (5, 6)}, "outside the values"),
        ({"window": (0.1, None), "period": 1}, "both ends"),
        ({"window": (0, 2), "period": 1}, "over one period"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wst.InputError, match=message):
        quietly(X, **options)
