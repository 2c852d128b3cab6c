import numpy as np
import pandas as pd
import pytest

import wst_runtime as wst
from tests.runtime.samples import exoplanets, near, of_kind, quietly


@pytest.mark.parametrize("scales", [None, (0.02, 4)])
def test_the_papers_exoplanet_result(shared, scales):
    result = quietly(exoplanets(shared), log=True, method="baluev", wavelets="cbhat", scales=scales)
    assert result.n == 696 and result.maps["cbhat"].w00 == pytest.approx(21.7, rel=0.03)
    for kind, period, scale, sigma in [("foot", 49, 0.71, 4.5), ("shoulder", 8, 0.60, 2.4)]:
        (found,) = [f for f in of_kind(result, kind) if f.low < period < f.high]
        assert found.scale == pytest.approx(scale, rel=0.2) and abs(found.map_sigma - sigma) < 0.4
    # The side spike is a tongue of the main clump: it has its significance on the map, but no row.
    layer = result.maps["cbhat"]
    spike = (np.abs(np.log10(layer.position / 470)) < 0.1) & (np.abs(layer.scale - 0.15) < 0.02)
    assert layer.sigma[spike].min() == pytest.approx(-2.7, abs=0.4)


def test_w00_of_the_other_wavelets(shared):
    result = quietly(exoplanets(shared), log=True, method="baluev", wavelets=("wave2", "mhat"))
    assert result.maps["wave2"].w00 == pytest.approx(4.7, abs=0.15)
    assert result.maps["mhat"].w00 == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize("options", [{}, {"oversample": 2}, {"scales": (0.01, 4)}])
def test_exoplanets(shared, options):
    result = quietly(exoplanets(shared), log=True, **options)
    (jupiters,), (valley,) = of_kind(result, "shoulder"), of_kind(result, "foot")
    assert 5 < jupiters.position < 12 and 20 < valley.position < 100 and not valley.confirmed
    assert valley.sigma == jupiters.sigma < 2.5 and valley.map_sigma > 4
    assert near(result, "clump", 750, 350) and not of_kind(result, "gap") and result.modes == 1


def test_the_radius_valley_is_told_as_the_density_shows_it(shared):
    radii = wst.read_column(shared("data/cks_radius_weight_joined.csv"), "gdir_prad")
    result = quietly(radii, log=True)
    left, hollow, right = [f for f in result.features if 1.1 < f.position < 3]
    assert left.excess > 0 and right.excess > 0 and 1.7 < hollow.position < 2
    heights = result.density().pdf([f.position for f in (left, hollow, right)])
    assert hollow.kind == "foot" or heights[1] < 0.9 * heights[::2].min()


def test_a_repeated_velocity_in_the_virgo_catalogue(shared):
    result = quietly(wst.read_column(shared("data/evcc_vizier.fit"), "cz").value)
    assert [clump.source for clump in near(result, "clump", 1497.4, 0.5)] == ["counts"]
    assert [body.confirmed for body in near(result, "clump", 1150, 300)] == [True]


def test_planet_radii_of_mixed_precision(shared):
    radii = wst.read_column(
        shared("data/nea_pscomppars_2024.csv"), "pl_rade", where="pl_radelim == 0"
    )
    result = quietly(radii.value, log=True)
    assert (
        near(result, "clump", 2.4, 0.3)
        and near(result, "clump", 13, 1)
        and near(result, "gap", 7, 2)
    )
    assert len(result.features) <= 10


def test_old_faithful(shared):
    result = quietly(pd.read_csv(shared("data/faithful.csv")).eruptions)
    clumps, (gap,) = of_kind(result, "clump"), of_kind(result, "gap")
    np.testing.assert_allclose([clump.position for clump in clumps], [1.9, 4.4], atol=0.1)
    assert 2.5 < gap.position < 3.5 and all(feature.confirmed for feature in (*clumps, gap))


@pytest.mark.parametrize("method", ["calibrated", "baluev"])
def test_kirkwood_gaps(shared, method):
    result = quietly(pd.read_csv(shared("data/asteroids_proper_a.csv.gz")).ap, method=method)
    for resonance in (2.50, 2.82):
        (gap,) = near(result, "gap", resonance, 0.015)
        assert gap.sigma > 5
        assert not any(gap.low < f.position < gap.high for f in of_kind(result, "shoulder"))
