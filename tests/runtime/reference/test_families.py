"""Any family of scipy.stats fits its own draws, and no null model hangs."""

import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly
from wst_runtime._prepare.column import open_column
from wst_runtime._prepare.line import prepare_line
from wst_runtime._reference.slow_models import quick_model

BROAD = {"wavelets": "cbhat", "fit": True}


@pytest.mark.parametrize(
    "truth",
    [
        stats.genextreme(-0.2, 3000, 900),
        stats.genpareto(-0.3, 40, 2),
        stats.loguniform(1, 100),
        stats.truncnorm(-1, 2, 50, 3),
        stats.truncexpon(3, -7, 0.01),
        stats.lognorm(0.3, -540, 600),
        stats.pareto(2, -20, 5),
        stats.beta(2, 3, 10, 40),
        stats.dweibull(2, 5),
        stats.gamma(1e5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_family_fits_its_own_draws_at_least_as_well_as_the_truth(truth):
    x = truth.rvs(1000, random_state=np.random.default_rng(0))
    result = quietly(x, null=truth.dist, **BROAD)
    # A support that is held in its usual place may cost up to 4.5.
    assert truth.dist.logpdf(x, **result.fitted).sum() > truth.logpdf(x).sum() - 4.5
    assert result.fap > 1e-3


def test_a_family_keeps_its_natural_parameters():
    x = stats.loguniform(1, 100).rvs(1000, random_state=np.random.default_rng(1))
    fitted = quietly(x, null=stats.loguniform, **BROAD).fitted
    assert fitted == pytest.approx({"a": 1, "b": 100, "loc": 0, "scale": 1}, rel=0.03)


def test_a_jump_may_lie_beyond_a_bound():
    x = np.abs(np.random.default_rng(2).normal(size=50_000))
    result = quietly(x, null=stats.halfnorm, bounds=(1, None), **BROAD)
    assert abs(result.fitted["loc"]) < 4 * result.fitted_errors["loc"] and result.fap > 1e-3


def test_a_maximum_at_infinity_is_held_with_a_warning():
    x = -np.random.default_rng(3).gamma(400, size=3000)  # skewed the way that no gamma is
    result = quietly(x, null=stats.gamma, **BROAD)
    assert "no smooth maximum" in " ".join(result.warnings) and result.fitted["a"] > 1000


@pytest.mark.parametrize("period", [360, 24, 2 * np.pi])
@pytest.mark.parametrize(("family", "shape"), [(stats.vonmises, 2.5), (stats.wrapcauchy, 0.6)])
def test_a_family_of_angles_in_any_unit(family, shape, period):
    angles = family.rvs(shape, size=2000, random_state=np.random.default_rng(4)) + 3
    result = quietly(angles * period / (2 * np.pi) % period, null=family, period=period, **BROAD)
    (name, value), *_ = result.fitted.items()
    assert abs(value - shape) < 4 * result.fitted_errors[name] and result.fap > 1e-3


def test_a_normal_across_the_seam_of_a_circle():
    x = np.random.default_rng(5).normal(0, 20, 1000) % 360
    assert quietly(x, null=stats.norm, period=360, **BROAD).fitted["scale"] == pytest.approx(
        20, 0.1
    )


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (stats.vonmises, "period="),
        (stats.levy_stable, "frozen"),
        (stats.studentized_range, "hours"),
    ],
)
def test_refusals(family, words):
    with pytest.raises(wst.InputError, match=words):
        wst.analyze(np.arange(1.0, 99), null=family, fit=True)


@pytest.mark.parametrize(
    "null",
    [stats.zipf(2.3), stats.logser(0.9), stats.betanbinom(5, 4, 3), stats.norminvgauss(1.25, 0.5)],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_null_whose_cdf_is_a_sum_or_an_integral(null):
    x = null.rvs(3000, random_state=np.random.default_rng(6))
    assert quietly(x, null=null).fap > 1e-3 > quietly(x + 1, null=null).fap


def test_the_tables_of_slow_models_match_them():
    prepared = prepare_line(open_column(np.linspace(0.01, 0.6, 500)))
    zipf, k = stats.zipf(1.5), np.array([0, 1, 1.5, 2, 1000, 3e5, 2e6])
    np.testing.assert_allclose(quick_model(zipf, prepared).cdf(k), zipf.cdf(k), atol=1e-8)
    kstwo, x = stats.kstwo(10), np.linspace(0, 1, 50)
    np.testing.assert_allclose(quick_model(kstwo, prepared).cdf(x), kstwo.cdf(x), atol=1e-5)
