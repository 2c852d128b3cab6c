import numpy as np
import pytest
from scipy import stats
from scipy.signal import find_peaks

import wst_runtime as wst
from benchmarks.marron_wand import MIXTURES
from wst_generated import WAVELETS

SAMPLES = {
    "ten points": lambda rng: (rng.normal(size=10), {}),
    "cauchy": lambda rng: (rng.standard_cauchy(400), {}),
    "far outlier": lambda rng: (np.append(rng.normal(size=300), 1e15), {}),
    "sharp edges": lambda rng: (rng.uniform(size=1000), {}),
    "integers": lambda rng: (rng.poisson(4, 20_000), {}),
    "two values": lambda rng: (rng.integers(0, 2, 300), {}),
    "repeated value": lambda rng: (np.append(rng.normal(size=300), np.zeros(100)), {}),
    "bound": lambda rng: (rng.exponential(size=500), {"bounds": (0, None)}),
    "circle": lambda rng: (rng.vonmises(0, 4, 500), {"period": 2 * np.pi}),
    "weights": lambda rng: (rng.normal(size=500), {"weights": rng.lognormal(0, 0.5, 500)}),
    "paper's method": lambda rng: (MIXTURES[9].rvs(1000, rng), {"method": "baluev"}),
}


def modes(density):
    table = density.to_table()
    return np.asarray(table["position"])[find_peaks(table["pdf"])[0]]


@pytest.mark.parametrize(
    ("name", "threshold"),
    [(name, "soft") for name in SAMPLES]
    + [(name, "hard") for name in ("ten points", "sharp edges", "integers", "circle")],
)
def test_the_sample_accepts_its_own_density(analyze, name, threshold):
    x, options = SAMPLES[name](np.random.default_rng(3))
    density = analyze(x, **options).density(threshold=threshold)
    assert density.converged
    assert not analyze(x, null=density, **options).features
    nodes, pdf, sigma = density._curve()
    middles = density._internal.pdf((nodes[1:] + nodes[:-1]) / 2)
    smooth = np.diff(nodes) @ (pdf[1:] + 4 * middles + pdf[:-1]) / 6
    assert smooth + sum(share for _, share in density.point_masses) == pytest.approx(1, abs=1e-6)
    assert (pdf >= 0).all()
    assert np.isfinite(sigma).all()


@pytest.mark.parametrize("name", WAVELETS)
def test_residuals_by_the_direct_sum_are_inside_the_threshold(analyze, name):
    x = MIXTURES[3].rvs(500, 4)
    density = analyze(x, method="baluev", wavelets="wave").density(name)
    layer = analyze(x, method="baluev", wavelets=name).maps[name]
    scale, position = (values[layer.trusted][::11] for values in (layer.scale, layer.position))
    direct = wst.transform(x, scale, position, wavelet=name)
    nodes = np.linspace(-15, 15, 6001)
    psi = WAVELETS[name].psi((nodes - position[:, None]) / scale[:, None])
    z = (direct.value - np.trapezoid(psi * density.pdf(nodes), nodes)) / np.sqrt(direct.variance)
    assert 2 * layer.w00 * max(np.abs(z).max(), 1) * np.exp(-np.max(z**2) / 2) > 0.05


def test_a_narrow_clump_has_its_place_and_mass(analyze):
    rng = np.random.default_rng(5)
    x = np.append(rng.uniform(size=960), rng.normal(0.3, 0.001, 40))
    density = analyze(x, bounds=(0, 1)).density()
    assert np.abs(modes(density) - 0.3).min() < 0.001
    assert density.cdf(0.304) - density.cdf(0.296) == pytest.approx(0.048, abs=0.012)


def test_an_empty_gap_is_empty_and_edges_do_not_overshoot(analyze):
    # One point in each of many equal steps: there is no noise to mistake for an overshoot.
    x = (np.arange(10_000) + np.random.default_rng(6).uniform(size=10_000)) / 10_000
    density = analyze(x[np.abs(x - 0.5) > 0.005]).density()
    assert density.pdf(0.5) < 0.05
    assert density.to_table()["pdf"].max() < 1.1


def test_every_confirmed_clump_of_the_claw_is_a_mode(analyze):
    result = analyze(MIXTURES[9].rvs(3000, 7))
    clumps = [f for f in result.features if f.kind == "clump" and f.confirmed]
    found = modes(result.density())
    assert found == pytest.approx(MIXTURES[9].modes, abs=0.05)
    assert clumps
    assert all(((found > f.low) & (found < f.high)).any() for f in clumps)


def test_bounds_keep_the_mass_inside_with_no_droop(analyze):
    x = np.random.default_rng(8).exponential(size=3000)
    density = analyze(x[x < 2], bounds=(0, 2)).density()
    assert density.cdf([0, 2]) == pytest.approx([0, 1], abs=1e-12)
    assert density.pdf([-1e-9, 2 + 1e-9]).tolist() == [0, 0]
    assert density.pdf([1e-9, 1, 1.999]) == pytest.approx(
        stats.truncexpon(2).pdf([0, 1, 2]), rel=0.25
    )


def test_on_a_circle_the_cut_does_not_show(analyze):
    x = np.degrees(np.random.default_rng(9).vonmises(0, 3, 2000)) % 360
    density = analyze(x, period=360).density()
    at = np.array([-100, -1e-6, 0, 30.0])
    assert density.pdf(at + 720) == pytest.approx(density.pdf(at))
    assert density.cdf(at + 720) - density.cdf(at) == pytest.approx(2)
    assert density.pdf(-1e-6) == pytest.approx(density.pdf(1e-6))
    assert density.pdf(0) == pytest.approx(np.radians(stats.vonmises(3).pdf(0)), rel=0.1)


def test_a_featureless_circle_is_level(analyze):
    density = analyze(np.random.default_rng(10).uniform(size=500), period=1).density()
    assert density.pdf(np.linspace(0, 1, 9)) == pytest.approx(1)


def test_weights_undo_a_selection(analyze):
    rng = np.random.default_rng(11)
    x = rng.normal(size=10_000)
    chance = 0.2 + 0.8 * stats.norm.cdf(2 * x)
    seen = rng.uniform(size=len(x)) < chance
    at = np.linspace(-2, 2, 9)
    density = analyze(x[seen], weights=1 / chance[seen]).density()
    assert density.pdf(at) == pytest.approx(stats.norm.pdf(at), abs=0.03)


def test_coarse_rounding_does_not_widen_the_density(analyze):
    density = analyze(np.round(np.random.default_rng(12).normal(size=200_000))).density()
    at = np.linspace(-3, 3, 25)
    assert density.pdf(at) == pytest.approx(stats.norm.pdf(at), abs=0.008)


def test_a_far_outlier_costs_few_knots(analyze):
    x = np.random.default_rng(13).normal(size=1000)
    density = analyze(np.append(x, 1e15)).density()
    assert len(density.to_table()) < 5000
    assert density.pdf(0) == pytest.approx(stats.norm.pdf(0), rel=0.15)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_uncertainty_is_the_scatter_between_samples(analyze, weighted):
    rng, at = np.random.default_rng(14), np.array([-1.5, -0.7, 0, 0.7, 1.5])
    values, claims = [], []
    for _ in range(40):
        x = rng.normal(size=400)
        weights = rng.uniform(0.1, 1, 400) ** 2 if weighted else None
        density = analyze(x, weights=weights, wavelets="cbhat", scales=(0.5, 2)).density()
        values.append(density.pdf(at))
        claims.append(density.uncertainty(at))
    ratios = np.std(values, axis=0, ddof=1) / np.median(claims, axis=0)
    assert ratios.mean() == pytest.approx(1, abs=0.2)


def test_the_exoplanets_show_a_plateau_and_the_main_peak(analyze, shared):
    where = ["detection_type == Radial Velocity", "discovered <= 2016"]
    periods = wst.read_column(shared("data/exoplanet_eu_2017.csv"), "orbital_period", where=where)
    density = analyze(periods, log=True).density()
    assert 300 < modes(density)[-1] < 1500
    assert 5 * density.pdf(0.5) < density.pdf(4) < density.pdf(500) / 2
    assert not analyze(periods, log=True, null=density).features


def test_the_asteroids_show_the_kirkwood_gaps(analyze, shared):
    axes = wst.read_column(shared("data/asteroids_proper_a.csv.gz"), "ap")
    density = analyze(axes).density()
    assert density.converged
    for resonance in (2.501, 2.824, 2.957):
        assert (
            density.pdf(resonance) < 0.5 * density.pdf([resonance - 0.04, resonance + 0.04]).min()
        )


def test_old_faithful_has_two_modes(analyze, shared):
    density = analyze(wst.read_column(shared("data/faithful.csv"), "eruptions")).density()
    assert density.converged
    assert modes(density) == pytest.approx([1.9, 4.4], abs=0.15)


@pytest.mark.parametrize("far", [1e16, -1e30, 1e300])
def test_one_immensely_far_value_leaves_the_rest_as_it_is(far):
    result = wst.analyze(np.append(np.random.default_rng(0).normal(size=1000), far))
    with np.errstate(divide="raise", invalid="raise"):
        assert result.density().pdf(0.0) == pytest.approx(0.4, abs=0.04)
