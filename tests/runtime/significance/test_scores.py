"""The scores against exact references, and the size of the domain against theory."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests.runtime.samples import quietly
from wst_generated import WAVELETS
from wst_runtime._significance.counts import SizeSpan, binomial_score, compare
from wst_runtime._significance.scores import signed_root


@pytest.mark.parametrize("seed", range(5))
def test_the_signed_root_is_that_of_the_empirical_likelihood(seed):
    d = np.random.default_rng(seed).beta(2, 5, 400) - 0.31
    exact = optimize.minimize_scalar(lambda lam: -np.log1p(lam * d).sum(), bounds=(-1.4, 3))
    sums = [np.array([(d**k).sum()]) for k in (1, 2, 3, 4)]
    found = signed_root(*sums, np.array([0.69]))
    assert found == pytest.approx(np.sign(d.sum()) * np.sqrt(-2 * exact.fun), rel=0.005)


def test_points_of_one_sign_give_no_more_than_a_sign_test():
    m = np.array([20.0])
    assert 4 < signed_root(m, m, m, m, np.ones(1)) < np.sqrt(2 * m * np.log(2))


def test_the_binomial_score_is_exact_and_finite_in_the_far_tail():
    k, rest = np.array([9.0, 40, 300]), np.array([2.0, 60, 900])
    expected = stats.norm.isf(stats.binom.sf(k - 1, k + rest, 1 / 9))
    np.testing.assert_allclose(binomial_score(k, rest, np.array(1 / 9)), expected, rtol=1e-9)
    far = binomial_score(np.array([5000.0]), np.zeros(1), np.array(0.5))
    assert stats.norm.logsf(far) == pytest.approx(5000 * np.log(0.5), rel=0.005)
    assert stats.norm.logsf(far) >= 5000 * np.log(0.5)


def test_doubt_about_the_sizes_only_weakens_a_comparison():
    counts, one = (np.array([60.0, 10]), np.array([10.0, 60])), np.ones(2)
    sure = compare(*counts, SizeSpan(one, one), SizeSpan(one, one))
    unsure = compare(*counts, SizeSpan(0.8 * one, 1.2 * one), SizeSpan(0.8 * one, 1.2 * one))
    assert sure[0] == -sure[1] > unsure[0] == -unsure[1] > 0


@pytest.mark.parametrize("name", WAVELETS)
def test_w00_of_a_flat_density(name):
    psi, h = WAVELETS[name].psi, 1e-5

    def moment(power):
        return integrate.quad(
            lambda t: t**power * ((psi(t + h) - psi(t - h)) / (2 * h)) ** 2, -6, 6
        )[0]

    x = (np.arange(20_000) + 0.5) / 20_000
    # The rows from 1/256 to just under 1/64 stand for two octaves, half a row lower.
    layer = quietly(x, period=1, wavelets=name, scales=(1 / 256, 0.99 / 64)).maps[name]
    inverse_scales = (256 - 64) * 2 ** (1 / 16)
    expected = np.sqrt((moment(2) - 1 / 4) * moment(0)) * inverse_scales / (2 * np.pi) ** 1.5
    assert layer.w00 == pytest.approx(expected, rel=0.002)
