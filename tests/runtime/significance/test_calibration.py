"""A quick, seeded part of `make calibrate`: enough to notice a FAP that is off by a factor."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate import cases
from tests.runtime.samples import near, quietly, structured

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")


def faps(draws, n, repeats, seed):
    rng = np.random.default_rng(seed)
    return np.array(
        [quietly(**draw(n, rng), fap=0.5).fap for draw in draws for _ in range(repeats)]
    )


def test_the_fap_under_true_nulls_is_neither_too_small_nor_too_large():
    found = faps(cases.NULLS.values(), 300, 25, 0)
    for level in (0.1, 0.4):
        hits = np.count_nonzero(found <= level)
        assert stats.binom.sf(hits - 1, len(found), 1.15 * level) > 1e-3
        assert stats.binom.cdf(hits, len(found), 0.6 * level) > 1e-3


@pytest.mark.parametrize(("draws", "n"), [(cases.NULLS, 40), (cases.SAMPLES, 400)])
def test_the_fap_of_small_and_special_samples_is_not_too_small(draws, n):
    found = faps(draws.values(), n, 10, 1)
    for level in (0.01, 0.2):
        assert stats.binom.sf(np.count_nonzero(found <= level) - 1, len(found), 1.15 * level) > 1e-3


@pytest.mark.parametrize("trial", [cases.narrow_clump, cases.empty_stretch])
def test_no_blind_spots(trial):
    rng = np.random.default_rng(2)
    assert sum(trial("calibrated", rng)[0] for _ in range(15)) >= 13


def test_the_papers_method_is_blind_where_the_default_is_not():
    rng = np.random.default_rng(3)
    x = np.append(rng.random(960), rng.normal(0.5, 0.001, 40))
    for method, sees in (("baluev", False), ("calibrated", True)):
        clumps = near(quietly(x, method=method, scales=(None, 0.02)), "clump", 0.5, 0.005)
        assert any(clump.scale < 0.01 for clump in clumps) == sees  # at its own scale


def test_the_results_fap_is_the_least_level_that_lists_a_feature():
    rng = np.random.default_rng(8)
    for _ in range(8):
        x = rng.normal(0.15, 1, 300)
        fap = quietly(x, null=stats.norm(), fap=0.99).fap
        assert quietly(x, null=stats.norm(), fap=fap**0.99).features
        assert not quietly(x, null=stats.norm(), fap=fap * 0.99).features


def test_the_papers_method_warns_of_its_unchecked_scales():
    x = np.random.default_rng(7).normal(0.4, 1, 1000)
    for options, warned in (({}, True), ({"scales": (None, 0.9)}, False)):
        result = quietly(x, method="baluev", null=stats.norm(), **options)
        assert result.features and any("does not check" in w for w in result.warnings) == warned


def test_a_small_sample_warns_and_still_finds_what_is_plain():
    rng = np.random.default_rng(4)
    result = quietly(np.append(rng.random(20), rng.normal(0.5, 1e-4, 12)))
    assert "small (N = 32)" in result.warnings[0]
    assert [f.source for f in near(result, "clump", 0.5, 1e-3)] == ["counts"]
    assert "unreliable" in quietly(rng.random(80), method="baluev").warnings[0]


@pytest.mark.parametrize("n", [2, 3, 5, 10, 25])
@pytest.mark.parametrize("method", ["calibrated", "baluev"])
def test_tiny_samples_run(n, method):
    result = quietly(np.random.default_rng(n).random(n), method=method, null=stats.uniform())
    assert result.fap > 0.01 and result.warnings


def test_simulation_is_seeded_and_never_zero():
    options = {"method": "simulate", "simulations": 19, "rng": 5, "wavelets": "cbhat"}
    first, second = (quietly(structured(600), **options) for _ in range(2))
    assert first.features == second.features and near(first, "clump", 1, 0.03)
    assert first.fap == pytest.approx(1 / 20) == min(feature.fap for feature in first.features)
    assert np.abs(first.maps["cbhat"].sigma).max() == pytest.approx(stats.norm.isf(1 / 40))


@pytest.mark.parametrize("options", ["null", "fit", "weights"])
def test_simulation_agrees_with_the_analytic_fap(options):
    from wst_runtime._prepare.column import open_column
    from wst_runtime._prepare.line import prepare_line
    from wst_runtime._reference.calibration import weighted_points
    from wst_runtime._reference.null import prepare_null
    from wst_runtime._significance.search import search
    from wst_runtime._significance.simulate import simulate

    rng = np.random.default_rng(6)
    x, w = rng.normal(size=600), rng.uniform(1, 1.5, 600) if options == "weights" else None
    settings = quietly(x, wavelets="wave2", simulations=100)._settings
    prepared = prepare_line(open_column(x, w, scales=(0.02, None)))
    null = prepare_null(stats.norm(), prepared)[0] if options == "null" else None
    observed = search(prepared.sample, null, settings)
    ranking = simulate(observed, weighted_points(prepared), None, settings, rng, False)
    assert stats.kstest(np.exp(ranking.simulated), "uniform").statistic < 0.2
