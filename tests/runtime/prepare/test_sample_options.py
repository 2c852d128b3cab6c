"""bounds, period, weights, counts and null."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.runtime.samples import assert_same_features, near, of_kind, quietly, structured


def test_a_cut_is_a_feature_only_without_bounds():
    x = np.random.default_rng(0).random(20_000)
    free, cut = quietly(x, fap=1e-3), quietly(x, bounds=(0, 1), fap=1e-3)
    assert near(free, "rise", 0, 0.01) and near(free, "fall", 1, 0.01)
    assert any(
        "ends abruptly" in text and "and at 1." in text and "bounds" in text
        for text in free.warnings
    )
    assert cut.features == () and cut.warnings == ()


def test_a_soft_end_suggests_no_bounds():
    assert quietly(np.random.default_rng(1).normal(size=3000)).warnings == ()


def test_a_clump_next_to_a_bound_is_found():
    rng = np.random.default_rng(2)
    result = quietly(np.append(rng.random(1000), rng.normal(0.01, 0.001, 30)), bounds=(0, 1))
    assert near(result, "clump", 0.01, 0.003)


@pytest.mark.parametrize("cut", [0, -180, 37.5, 720])
def test_a_clump_on_a_circle_is_one_wherever_it_is_cut(cut):
    angles = np.degrees(np.random.default_rng(3).vonmises(0, 4, 1000))
    (clump,) = quietly((angles - cut) % 360 + cut, period=360, fap=1e-3).features
    assert clump.kind == "clump" and clump.confirmed
    assert abs((clump.position + 180) % 360 - 180) < 6
    assert clump.low < clump.position < clump.high


def test_a_gap_across_the_cut():
    x = np.random.default_rng(4).uniform(0.03, 0.97, 2000)
    (gap,) = of_kind(quietly(x, period=1, fap=1e-3), "gap")
    assert min(gap.position, 1 - gap.position) < 0.01


@pytest.mark.parametrize("turn", [0, 1, math.pi])
def test_wind_directions(shared, turn):
    x = pd.read_csv(shared("data/wind_col_de_la_roa.csv")).x
    (clump,) = of_kind(quietly((x + turn) % math.tau, period=math.tau), "clump")
    assert abs(clump.position - turn - 0.1) < 0.15


def test_equal_weights_change_nothing():
    x = structured()
    assert_same_features(quietly(x), quietly(x, weights=np.full(len(x), 7.3)), atol=0)


def test_nearly_equal_weights_change_next_to_nothing():
    x = structured()
    weights = 1e100 * (1 + 1e-9 * np.random.default_rng(5).random(len(x)))
    for method in ("calibrated", "baluev"):
        assert_same_features(quietly(x, method=method), quietly(x, weights=weights, method=method))


def test_weights_undo_a_selection():
    rng = np.random.default_rng(6)
    parent = rng.random(12_000)
    chance = np.where(np.abs(parent - 0.5) < 0.05, 0.3, 1.0)
    seen = rng.random(len(parent)) < chance
    x, w = parent[seen], 1 / chance[seen]
    assert near(quietly(x, bounds=(0, 1)), "gap", 0.5, 0.03)
    corrected = quietly(x, weights=w, bounds=(0, 1), fap=1e-3)
    assert corrected.features == ()
    assert corrected.effective_n == pytest.approx(w.sum() ** 2 / (w**2).sum())
    assert near(quietly(parent, weights=chance, bounds=(0, 1)), "gap", 0.5, 0.03)


def test_a_dominant_weight_is_named(shared):
    table = pd.read_csv(shared("data/cks_radius_weight_joined.csv"))
    result = quietly(table.gdir_prad, weights=table.weight, log=True)
    assert "99.4%" in result.warnings[0] and result.effective_n < 1.1
    # The one heavy point, at 0.276, is no feature; the body, far from it, still is.
    assert result.features and all(1 < f.position < 4 for f in result.features)


@pytest.mark.parametrize("n", [2000, 50_000])
def test_counts_are_repeats(n):
    x = np.round(structured(n), 3)
    values, counts = np.unique(x, return_counts=True)
    tallied = quietly(np.append(values, 99.0), counts=np.append(counts, 0))
    assert_same_features(quietly(x), tallied, atol=1e-9)
    assert tallied.dropped == {}


def test_against_a_null_only_the_departures_are_features():
    result = quietly(structured(), null=stats.norm(), fap=1e-3)
    assert [f.kind for f in result.features] == ["gap", "clump"]
    assert near(result, "gap", -0.5, 0.03) and near(result, "clump", 1, 0.02)


def test_the_forms_of_a_null_agree_also_under_log():
    x, model = np.exp(structured(500)), stats.lognorm(1)
    expected = quietly(x, null=model, log=True, fap=0.2)

    def one_at_a_time(value):
        return math.exp(-(math.log(value) ** 2) / 2) / (value * math.sqrt(math.tau))

    for null in (model.pdf, model.cdf, lambda value: model.pdf(value), one_at_a_time):
        assert_same_features(expected, quietly(x, null=null, log=True, fap=0.2))


def test_a_null_that_is_not_normalised_is_named():
    x = np.random.default_rng(7).normal(size=500)
    result = quietly(x, null=lambda t: np.exp(-t * t / 2))
    assert "mass 2.507" in result.warnings[0]
    assert result.fap == pytest.approx(quietly(x, null=stats.norm()).fap, rel=1e-5)


def test_a_null_function_with_poles():
    model = stats.beta(0.5, 0.5)
    x = model.rvs(2000, random_state=9)
    assert quietly(x, null=lambda t: model.pdf(t)).fap == pytest.approx(
        quietly(x, null=model).fap, rel=1e-3
    )


def test_a_null_on_a_line_is_wound_on_the_circle():
    x = np.random.default_rng(8).normal(0, 60, 3000) % 360
    assert quietly(x, period=360, null=stats.norm(0, 60)).fap > 1e-3
    assert quietly(x, period=360, null=stats.norm(20, 60)).fap < 1e-10
