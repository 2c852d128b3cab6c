import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import near, of_kind, quietly

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

RAIN = np.append(np.zeros(300), np.random.default_rng(0).gamma(3, size=700))


class ZeroInflated:
    def __init__(self, share, rest):
        self.share, self.rest = share, rest

    def cdf(self, x):
        return self.share * (x >= 0) + (1 - self.share) * self.rest.cdf(x)


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_zeros_are_a_clump_and_the_rest_is_searched_as_if_alone(bounds):
    result, rest = quietly(RAIN, bounds=bounds), quietly(RAIN[300:], bounds=bounds)
    (zeros,) = near(result, "clump", 0, 0)
    assert zeros.sigma > 30 and zeros.confirmed and result.n == result.effective_n == 1000
    others = [(f.kind, f.position, f.fap) for f in result.features if f is not zeros]
    assert others == [(f.kind, f.position, f.fap) for f in rest.features] != []
    assert any("0 (30%)" in warning for warning in result.warnings)


def test_the_density_steps_at_a_point_mass_and_survives_saving(tmp_path):
    result = quietly(RAIN, bounds=(0, None))
    result.save(tmp_path / "rain.wst")
    loaded = wst.load(tmp_path / "rain.wst")
    assert loaded.features == result.features and loaded.n == 1000
    x, truth = np.array([-1e-9, 0, 1, 3, 6, 99]), ZeroInflated(0.3, stats.gamma(3))
    for density in (result.density(), loaded.density()):
        assert density.converged and density.point_masses == ((0, 0.3),)
        np.testing.assert_allclose(density.cdf(x), truth.cdf(x), atol=0.03)
        assert density.pdf(2) == pytest.approx(0.7 * stats.gamma(3).pdf(2), rel=0.15)
    assert list(density.to_table()["cdf"][:2]) == [0, 0.3]


def test_a_small_pile_on_a_bound_of_a_large_sample_in_chunks():
    x = np.append(np.random.default_rng(1).random(200_000), np.ones(11))
    result = quietly(da.from_array(x, chunks=70_000), bounds=(0, 1), fap=1e-3, wavelets="cbhat")
    assert [(f.kind, f.position) for f in result.features] == [("clump", 1)]


def test_the_papers_method_takes_out_only_what_a_bound_would_hide():
    assert quietly(RAIN, method="baluev")._sample.n == 1000
    assert near(quietly(RAIN, method="baluev", bounds=(0, None)), "clump", 0, 0)


def test_the_share_is_that_of_the_weight():
    weights = np.random.default_rng(2).lognormal(0, 0.5, 1000) * np.where(RAIN == 0, 3, 1)
    result = quietly(RAIN, weights=weights, bounds=(0, None))
    assert result.density().cdf(0) == pytest.approx(weights[:300].sum() / weights.sum())
    assert result.effective_n == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


def test_a_site_that_its_weights_bring_level_is_no_point_mass():
    x = np.append(np.random.default_rng(3).integers(0, 30, 3000), np.full(900, 7))
    assert near(quietly(x, bounds=(0, 29)), "clump", 7, 0)
    assert not quietly(x, weights=np.where(x == 7, 0.1, 1), bounds=(0, 29), fap=0.01).features


def test_on_a_lattice_only_the_excess_is_taken_out():
    x = np.append(np.random.default_rng(4).poisson(30, 20_000), np.full(3000, 25))
    result = quietly(x, fap=1e-3)
    assert len(of_kind(result, "clump")) == 2 and not of_kind(result, "gap")
    assert result.density().point_masses == ((25, pytest.approx(3 / 23, abs=0.006)),)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.poisson(0.1, 10**5),
        lambda rng: rng.zipf(4, 10**5),
        lambda rng: rng.normal(0, 0.4, 10**5).round(),
        lambda rng: rng.gamma(0.3, 5, 10**5).round(),
    ],
)
def test_the_top_of_a_steep_distribution_is_no_point_mass(draw):
    assert not len(quietly(draw(np.random.default_rng(5)), wavelets="cbhat")._point_masses.values)


@pytest.mark.parametrize(("share", "kinds"), [(0.3, []), (0, ["clump"]), (0.5, ["gap"])])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_point_mass_is_tested_against_that_of_the_null(share, kinds, bounds):
    result = quietly(RAIN, null=ZeroInflated(share, stats.gamma(3)), bounds=bounds, fap=0.01)
    assert [(f.kind, f.position) for f in result.features] == [(kind, 0) for kind in kinds]


def test_a_point_mass_of_the_null_on_a_bound_is_missed_if_the_sample_has_none():
    null = ZeroInflated(0.3, stats.gamma(3))
    assert quietly(RAIN[300:], null=null, bounds=(0, None)).fap < 1e-10


def test_on_a_circle_under_log_and_outside_a_window():
    rng = np.random.default_rng(6)
    angles = quietly(np.append(rng.uniform(-180, 180, 500), [-90] * 500), period=360)
    steps = np.diff(angles.density().cdf([-90.001, -90, 269.999, 270]))
    assert near(angles, "clump", -90, 0) and steps == pytest.approx([0.5] * 3, abs=1e-3)
    assert near(quietly(RAIN + 0.1, log=True), "clump", 0.1, 0)
    assert not near(quietly(RAIN, window=(1, 5)), "clump", 0, 0)


@pytest.mark.parametrize("pair", [(3, 17), (0.3, 0.1 + 0.2)])
def test_two_values_are_two_point_masses(pair):
    result = quietly(np.repeat(pair, (100, 300)), bounds=pair)
    assert [(f.kind, f.position) for f in result.features] == [("clump", v) for v in pair]
    assert list(result.density().cdf(pair)) == [0.25, 1]


def test_zeros_in_flow_cytometry_and_in_eccentricities(shared):
    flow = pd.read_csv(shared("data/flow_hsct.csv.gz")).Ly65_Mac1
    planets = pd.read_csv(shared("data/nea_pscomppars_2024.csv"), comment="#")
    for x, step in ((flow, 1), (planets.pl_orbeccen.dropna(), 0.001)):
        result = quietly(x, bounds=(0, None))
        assert near(result, "clump", 0, 0) and result.density().converged
        assert result.density().cdf(step / 2) == pytest.approx(np.mean(x == 0), abs=0.005)
