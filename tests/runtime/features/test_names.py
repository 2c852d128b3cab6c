"""One physical feature is one row, under a name that the true density bears out."""

from itertools import groupby

import numpy as np
import pytest

import wst_runtime as wst
from benchmarks.calibrate import cases
from benchmarks.marron_wand import MIXTURES
from benchmarks.random_densities import innermost
from tests.runtime.samples import near, of_kind, quietly, structured

# At this FAP a chance feature will not decide a test.
SURE = 1e-3


def kinds(result):
    return [feature.kind for feature in result.features]


@pytest.mark.parametrize("n", [1000, 10**5])
@pytest.mark.parametrize("name", list(cases.SINGLE_PEAKS)[:7])
def test_a_single_peak_is_one_clump_and_no_gap(name, n):
    found = kinds(quietly(**cases.SINGLE_PEAKS[name](n, np.random.default_rng(0)), fap=SURE))
    assert found.count("clump") == 1 and "gap" not in found and len(found) <= 4


@pytest.mark.parametrize("n", [2000, 10**5])
@pytest.mark.parametrize("seed", range(2))
def test_narrow_features_on_a_level_have_no_side_lobes(n, seed):
    rng = np.random.default_rng(seed)
    x = np.concatenate([rng.random(n), *(rng.normal(c, 0.002, n // 25) for c in (0.2, 0.4))])
    result = quietly(x[np.abs(x - 0.8) > 0.02], bounds=(0, 1), fap=SURE)
    assert kinds(result) == ["clump", "clump", "gap"]
    for feature, place, half in zip(
        result.features, (0.2, 0.4, 0.8), (0.003, 0.003, 0.02), strict=True
    ):
        assert feature.confirmed and feature.position == pytest.approx(place, abs=half / 2)
        assert half / 2.5 < (feature.high - feature.low) / 2 < 2 * half


@pytest.mark.parametrize("n", [1000, 20_000])
@pytest.mark.parametrize("sides", [(1,), (-1, 1)])
def test_a_cusp_is_one_peak(n, sides):
    rng = np.random.default_rng(4)
    for _ in range(3):
        result = quietly(rng.chisquare(1, n) * rng.choice(sides, n), fap=SURE)
        (tip,) = innermost(result.features)
        assert result.modes == 1 and tip.kind == "clump" and abs(tip.position) < 0.05


def test_a_step_is_a_rise_or_with_curvature_alone_a_foot_and_a_shoulder():
    rng = np.random.default_rng(1)
    x = np.append(rng.random(20_000), rng.uniform(0.5, 1, 10_000))
    (rise,) = quietly(x, bounds=(0, 1), fap=SURE).features
    assert rise.kind == "rise" and rise.position == pytest.approx(0.5, abs=0.01) and rise.z > 0
    assert kinds(quietly(-x, bounds=(-1, 0), fap=SURE)) == ["fall"]
    curved = quietly(x, bounds=(0, 1), fap=SURE, wavelets="cbhat", method="baluev")
    assert [kind for kind, _ in groupby(kinds(curved))] == ["foot", "shoulder"]


def test_a_spike_does_not_hide_the_hump_beside_or_under_it():
    rng = np.random.default_rng(2)
    beside = quietly(np.append(np.zeros(3000), rng.normal(2, 1, 3000)), fap=SURE)
    assert near(beside, "clump", 0, 0.02) and near(beside, "clump", 2, 0.3)
    under = quietly(np.append(rng.normal(size=5000), rng.normal(0.2, 0.01, 200)), fap=SURE)
    assert kinds(under) == ["clump", "clump"] and under.modes == 1  # no valley is shown
    assert [feature.parent for feature in under.features] == [None, 0]


@pytest.mark.parametrize("number", [6, 7, 9, 14])
def test_the_modes_of_mixtures(number):
    mixture = MIXTURES[number]
    result = quietly(mixture.rvs(20_000, 3), fap=SURE)
    clumps, gaps = of_kind(result, "clump"), of_kind(result, "gap")
    assert len(clumps) == len(mixture.modes) and len(gaps) == len(mixture.antimodes)
    for feature, truth in zip(clumps + gaps, [*mixture.modes, *mixture.antimodes], strict=True):
        assert feature.low < truth < feature.high


def test_a_row_can_be_checked_with_the_direct_sum():
    x = structured()
    result = quietly(x)
    rows = [feature for feature in result.features if feature.source != "counts"]
    assert len(rows) >= 2 and result.fap <= min(feature.fap for feature in result.features)
    for f in rows:
        direct = wst.transform(x, f.scale, (f.low + f.high) / 2, wavelet=f.source)
        assert direct.z == pytest.approx(f.z) and (f.z < 0) == (
            f.kind in ("clump", "shoulder", "fall")
        )


@pytest.mark.parametrize("seed", range(12))
def test_any_sample_gives_a_consistent_list(seed):
    rng = np.random.default_rng(seed)
    parts = [
        rng.choice([rng.normal, rng.uniform, rng.laplace])(0, 1, rng.integers(5, 600))
        * 10 ** rng.uniform(-3, 0)
        + rng.normal()
        for _ in range(rng.integers(1, 6))
    ]
    x, fap = np.round(np.concatenate(parts), rng.choice([2, 9])), rng.choice([1e-6, 0.05, 0.9])
    result = quietly(x, fap=fap, method=rng.choice(["calibrated", "baluev"]))
    assert bool(result.features) == (result.fap <= fap)
    assert [f.position for f in result.features] == sorted(f.position for f in result.features)
    assert all(f.low <= f.position <= f.high and 0 < f.fap <= fap for f in result.features)
    assert all(np.isfinite([layer.z, layer.sigma]).all() for layer in result.maps.values())
