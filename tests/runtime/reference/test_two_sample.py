"""The numerics against a control, each beside an independent computation."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.runtime.samples import quietly
from wst_generated import WAVELETS
from wst_runtime._significance.labels import compare_labels, fisher_score


def test_fishers_score_is_the_hypergeometric_tail():
    rng = np.random.default_rng(0)
    a, b, c, d = rng.poisson(10 ** rng.uniform(0, 4, 300), (4, 300)).astype(float)
    tail = stats.hypergeom.sf(a - 1, a + b + c + d, a + b, a + c)
    expected = np.maximum(stats.norm.isf(np.nan_to_num(tail, nan=1)), 0)
    assert (expected > 2).any()
    np.testing.assert_allclose(fisher_score(a, b, c, d), expected, atol=1e-7)


def test_fishers_score_does_not_underflow():
    many, none = np.array([2000.0]), np.zeros(1)
    score = fisher_score(many, none, none, many)[0]
    assert stats.norm.logsf(score) == pytest.approx(stats.hypergeom.logpmf(2000, 4000, 2000, 2000))


@pytest.fixture(scope="module")
def pair():
    rng = np.random.default_rng(1)
    x, y, w = rng.normal(0.1, 1, 1500), rng.normal(size=2500), rng.uniform(1, 2, 2500)
    return x, y, w, quietly(x, control=y, control_weights=w, wavelets="cbhat", scales=(0.3, 1))


def transforms(layer, k, *samples):
    return [WAVELETS["cbhat"].psi((x - layer.position[k]) / layer.scale[k]) for x in samples]


def ratio(d):
    ends = -(1 - 1e-9) / np.array([d.max(), d.min()])
    lam = optimize.brentq(lambda lam: (d / (1 + lam * d)).sum(), *ends)
    return 2 * np.log1p(lam * d).sum()


def test_the_score_is_the_root_of_the_two_sample_likelihood_ratio(pair):
    x, y, w, result = pair
    layer = result.maps["cbhat"]
    for k in np.flatnonzero(layer.trusted & (layer.count > 300))[::97]:
        first, second = transforms(layer, k, x, y)
        means = first.mean(), np.average(second, weights=w)
        exact = optimize.minimize_scalar(
            lambda mean, a=first, b=second: ratio(a - mean) + ratio(w * (b - mean)),
            bounds=sorted(means),
            options={"xatol": 1e-10},
        )
        root = np.sign(means[0] - means[1]) * np.sqrt(exact.fun)
        assert layer.single_point_sigma[k] == pytest.approx(root, abs=3e-3)
        assert layer.value[k] == pytest.approx(means[0], abs=1e-10)


def test_z_is_welchs_statistic(pair):
    x, y = pair[:2]
    layer = quietly(x, control=y, wavelets="cbhat", scales=(0.3, 1)).maps["cbhat"]
    for k in np.flatnonzero(layer.trusted)[::101]:
        welch = stats.ttest_ind(*transforms(layer, k, x, y), equal_var=False).statistic
        assert layer.z[k] == pytest.approx(welch, abs=1e-6)


def test_the_domain_of_flat_samples_has_the_area_of_the_wavelets_metric():
    rng = np.random.default_rng(2)
    options = {"period": 1, "scales": (1 / 256, 1 / 32), "wavelets": "cbhat"}
    result = quietly(rng.random(30_000), control=rng.random(50_000), **options)
    half_step = 2 ** (1 / 16)
    area = np.sqrt(WAVELETS["cbhat"].objective) * (256 * half_step - 32 / half_step)
    assert result.maps["cbhat"].w00 == pytest.approx(area / (2 * np.pi) ** 1.5, rel=0.02)


def test_a_huge_control_is_a_null_model():
    x = np.random.default_rng(3).normal(size=1000)
    quantiles = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    options = {"wavelets": "cbhat", "scales": (0.2, 1), "window": (-1, 1)}
    by_control = quietly(x, control=quantiles, **options).maps["cbhat"]
    by_model = quietly(x, null=stats.norm(), **options).maps["cbhat"]
    first, second = (m.single_point_sigma[m.trusted] for m in (by_control, by_model))
    np.testing.assert_allclose(first, second, atol=0.02)


def test_the_label_test_is_fishers_on_a_group_far_from_all_others():
    rng = np.random.default_rng(4)
    x, y = np.append(rng.random(200), 3 + 1e-3 * rng.random(7)), rng.random(4000)
    result = quietly(x, control=y, scales=(0.01, 0.05))
    cores = compare_labels(result._sample, result._control, None).cores
    far = result._axis.position(cores.centre) > 2
    left_flank = cores.score[0, -1, far].max()
    # The flank is the last 56 or so of the pooled values, in whole cells.
    last = np.sort(np.append(x[:200], y))[::-1]
    exact = [
        stats.fisher_exact([[7, own], [0, size - own]], "greater").pvalue
        for size in range(56, 200)
        for own in [np.isin(last[:size], x).sum()]
    ]
    assert np.isclose(stats.norm.sf(left_flank), exact, rtol=1e-9, atol=0).any()
    assert not cores.score[1, :, far].any()
