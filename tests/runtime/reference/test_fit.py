"""`fit=`: the parameters, their errors, and what the fit takes out of the scores."""

import dask.array as da
import numpy as np
import pytest
from scipy import optimize, stats

import wst_runtime as wst
from tests.runtime.samples import near, quietly
from wst_generated import WAVELETS
from wst_runtime._passes.condense import condense

BROAD = {"wavelets": "cbhat", "scales": (0.4, None)}
_rng = np.random.default_rng(0)
NORMAL, DECAY = _rng.normal(3, 2, 2000), _rng.exponential(2, 20_000)


def fitted(sample, null, fit=True, **options):
    return quietly(sample, null=null, fit=fit, **(BROAD | options))


@pytest.fixture(scope="module")
def result():
    return fitted(NORMAL, stats.norm)


def test_a_normal_has_its_textbook_estimates_and_errors(result):
    error = NORMAL.std() / np.sqrt(len(NORMAL))
    assert result.fitted == pytest.approx(
        {"loc": NORMAL.mean(), "scale": NORMAL.std()}, abs=3e-3 * error
    )
    assert result.fitted_errors == pytest.approx(
        {"loc": error, "scale": error / np.sqrt(2)}, rel=1e-3
    )
    assert "Fitted norm" in str(result) and "+/- 0.04" in str(result)


@pytest.mark.parametrize(
    ("slope", "tolerance"), [(0, 1e-4), (0.3, 0.03)], ids=["plain", "weighted"]
)
def test_each_score_is_divided_by_the_root_of_the_variance_that_is_left(slope, tolerance):
    x = np.random.default_rng(1).normal(-slope, 1, 20_000)
    options = {"weights": np.exp(slope * x), "window": (-2, 2)}
    result = fitted(x, stats.norm, **options)
    model = stats.norm(**result.fitted)
    layer, exact = result.maps["cbhat"], quietly(x, null=model, **BROAD, **options).maps["cbhat"]
    t = np.linspace(-9, 9, 4001)
    grid, mass = model.mean() + model.std() * t, stats.norm.pdf(t) * (t[1] - t[0])
    hermite, shares = np.array([t, (t * t - 1) / np.sqrt(2)]), []
    for k in np.flatnonzero(layer.trusted)[::37]:
        y = WAVELETS["cbhat"].psi((grid - layer.position[k]) / layer.scale[k])
        y -= mass @ y
        rest = y - hermite @ (mass * y) @ hermite
        before, after = np.square([y, rest]) @ (mass * np.exp(slope * grid))
        shares.append(after / before)
        expected = exact.single_point_sigma[k] / np.sqrt(shares[-1])
        assert layer.single_point_sigma[k] == pytest.approx(expected, rel=tolerance)
    assert min(shares) < 0.3  # so some of these points show the correction


def test_broad_scores_have_unit_variance():
    rng, squares = np.random.default_rng(1), []
    for _ in range(40):
        layer = fitted(rng.normal(size=4000), stats.norm, scales=(1, 2), fap=1e-6).maps["cbhat"]
        squares.append(np.mean(layer.single_point_sigma[layer.trusted] ** 2))
    error = np.std(squares) / np.sqrt(len(squares))
    assert abs(np.mean(squares) - 1) < 3 * error < 0.5


def test_weights_give_the_sandwich_error():
    w = np.exp(-NORMAL / 8)
    result, mean = fitted(NORMAL, stats.norm, weights=w), np.average(NORMAL, weights=w)
    sandwich = np.linalg.norm(w * (NORMAL - mean)) / w.sum()
    assert result.fitted["loc"] == pytest.approx(mean, abs=0.01 * sandwich)
    assert result.fitted_errors["loc"] == pytest.approx(sandwich, rel=0.05)


@pytest.mark.parametrize(
    ("null", "fit", "name"),
    [
        (stats.expon, True, "scale"),
        (stats.expon(scale=5), True, "scale"),
        (lambda x, tau=1.0: np.exp(-x / tau), True, "tau"),
        (lambda x, tau: np.exp(-x / tau), {"tau": 3}, "tau"),
        (lambda x, *p: np.exp(-x / p[0]), [3], "p0"),
    ],
)
def test_the_likelihood_is_that_within_the_bounds(null, fit, name):
    mean = DECAY[(DECAY >= 1) & (DECAY <= 4)].mean()
    tau = optimize.brentq(lambda tau: 1 + tau - 3 / np.expm1(3 / tau) - mean, 0.5, 9)
    result = fitted(DECAY, null, fit, bounds=(1, 4))
    assert result.fitted[name] == pytest.approx(tau, abs=0.01 * result.fitted_errors[name])


@pytest.mark.parametrize(
    ("model", "change", "options"),
    [
        (stats.gamma(0.4, scale=2), None, {}),
        (stats.gamma(3, loc=100, scale=2), None, {}),
        (stats.pareto(1.5, scale=3), None, {"log": True, "scales": (0.1, None)}),
        (stats.laplace(1, 2), None, {}),
        (stats.norm(1, 2), np.rint, {"scales": None}),
        (stats.expon(0, 2), lambda x: np.round(x, 1), {"bounds": (0, 9)}),
        (stats.vonmises(2, loc=1), lambda x: x % (2 * np.pi), {"period": 2 * np.pi}),
    ],
    ids=["pole", "shifted", "log", "corner", "rounded", "half a step", "circle"],
)
def test_a_true_family_is_recovered_and_leaves_no_feature(model, change, options):
    x = model.rvs(5000, random_state=np.random.default_rng(2))
    result = fitted(change(x) if change else x, model.dist, **options)
    truth = {"loc": 0, "scale": 1} | dict(zip(result.fitted, model.args, strict=False)) | model.kwds
    for name, value in result.fitted.items():
        assert abs(value - truth[name]) < 4 * (result.fitted_errors[name] or 1e-3), name
    assert result.fap > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_whole_numbers_of_a_decay_have_its_scale(seed):
    result = fitted(np.floor(np.random.default_rng(seed).exponential(5, 20_000)), stats.expon)
    assert abs(result.fitted["scale"] - 5) < 4 * result.fitted_errors["scale"]
    assert result.fap > 0.01


def test_a_fit_finds_a_line_that_the_slope_hides():
    x = np.append(DECAY, np.random.default_rng(3).normal(5.5, 0.35, 250))
    assert near(fitted(x, stats.expon, bounds=(0, 20), fap=0.01), "clump", 5.5, 0.35)
    assert not near(quietly(x, bounds=(0, 20), fap=0.01, **BROAD), "clump", 5.5, 0.35)


def test_chunks_do_not_change_the_fit():
    whole, chunked = (fitted(x, stats.gamma) for x in (DECAY, da.from_array(DECAY, 6000)))
    exact = dict(zip(whole.fitted, stats.gamma.fit(DECAY, floc=0), strict=True))
    for result in (whole, chunked):
        assert result.fitted == pytest.approx(exact, abs=0.01 * result.fitted_errors["a"])


def test_condensed_points_keep_the_moments_and_the_ends():
    x = np.sort(np.random.default_rng(4).gamma(0.3, size=200_000))
    points = condense(x, np.ones(len(x)))
    assert len(points.values) < 5000 and (points.values[[0, -1]] == x[[0, -1]]).all()
    for power in range(4):
        assert points.masses @ points.values**power == pytest.approx((x**power).sum(), rel=1e-10)
    assert points.masses @ np.log(points.values) == pytest.approx(np.log(x).sum(), rel=1e-6)


def test_an_overall_factor_is_held_with_a_warning():
    result = fitted(DECAY, lambda x, size=7, tau=1: size * np.exp(-x / tau), bounds=(0, 50))
    assert result.fitted == pytest.approx({"size": 7, "tau": DECAY.mean()}, rel=1e-4)
    assert result.fitted_errors["size"] is None and "fitted size" in " ".join(result.warnings)


def test_simulation_fits_each_sample_anew():
    # Against the first fit, simulated samples would depart more than the real one.
    options = {"scales": (2, None), "method": "simulate", "simulations": 19, "rng": 0}
    skewed = fitted(NORMAL + 0.025 * NORMAL**2, stats.norm, **options)
    assert skewed.fap == pytest.approx(1 / 20)


@pytest.mark.parametrize(
    ("null", "fit", "options", "message"),
    [
        (None, True, {}, "needs a family"),
        (stats.poisson, True, {}, "continuous"),
        (stats.norm, True, {"method": "baluev"}, "paper's method"),
        (stats.norm, {"mean": 1}, {}, "no parameter 'mean'"),
        (stats.norm, "yes", {}, "fit must be"),
        (lambda x: x, True, {}, "names no parameter"),
        (lambda x, tau=1e-3: np.exp(-x / tau), True, {"bounds": (0, 50)}, "cannot start"),
        (lambda x, tau=1: np.exp(-x / tau), True, {}, "no finite mass"),
        (lambda x, end=30: (x > 0) * (x < end) * 1.0, True, {}, "did not converge"),
        (stats.gamma, False, {}, "fit=True"),
    ],
)
def test_refusals(null, fit, options, message):
    with pytest.raises(wst.InputError, match=message):
        fitted(DECAY[:500], null, fit, **options)
