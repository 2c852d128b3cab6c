import dataclasses
import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from scipy.integrate import quad

import wst_runtime as wst
from wst_runtime._density import adaptive


def test_it_is_frozen_cached_and_can_be_pickled(result):
    density = result.density()
    assert isinstance(density, wst.Density)
    assert result.density("CBHAT", 0.05, "soft") is density
    assert result.density(threshold="hard") is not density
    with pytest.raises(dataclasses.FrozenInstanceError):
        density.converged = False
    assert pickle.loads(pickle.dumps(density)).pdf(10) == density.pdf(10)


@pytest.mark.parametrize("solver", ["spline", "paper"])
def test_shapes_and_odd_positions(result, solver):
    density = result.density(solver=solver)
    for function in (density.pdf, density.cdf, density.uncertainty):
        assert type(function(10)) is float
        assert function(np.full((2, 3), 10.0)).shape == (2, 3)
        assert function([]).shape == (0,)
        assert np.isnan(function(np.nan))
    assert density.pdf([-np.inf, -1e300, 1e300, np.inf]).tolist() == [0, 0, 0, 0]
    assert density.cdf([-np.inf, -1e300, 1e300, np.inf]).tolist() == [0, 0, 1, 1]


def test_the_cdf_is_the_integral_of_the_pdf(result):
    density = result.density()
    for end in (9.3, 12.0, 15.1, 50.0):
        mass = quad(density.pdf, -30, end, points=[x for x in (5, 10, 15) if x < end], limit=200)[0]
        assert density.cdf(end) == pytest.approx(mass, abs=1e-7)
    assert (np.diff(density.cdf(np.linspace(0, 25, 20001))) >= -1e-15).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wavelet": "haar"}, "Unknown wavelet"),
        ({"fap": 2}, "fap must be"),
        ({"threshold": "firm"}, "Unknown threshold"),
        ({"solver": ["paper"]}, "Unknown solver"),
    ],
)
def test_bad_arguments_are_named(result, options, cause):
    with pytest.raises(wst.InputError, match=cause):
        result.density(**options)


def test_units_carry_through(analyze, result, two_humps, tmp_path):
    density = analyze(two_humps * u.km).density()
    assert density.pdf(10_000 * u.m) == pytest.approx(result.density().pdf(10))
    with pytest.raises(wst.InputError, match="does not convert"):
        density.pdf(1 * u.s)
    density.to_table().write(tmp_path / "density.ecsv")
    table = Table.read(tmp_path / "density.ecsv")
    assert table.colnames == ["position", "pdf", "cdf", "uncertainty"]
    assert (table["position"].unit, table["pdf"].unit) == (u.km, 1 / u.km)
    assert np.trapezoid(table["pdf"].value, table["position"].value) == pytest.approx(1, abs=1e-3)
    assert not analyze(two_humps * 1000 * u.m, null=density).features


def test_under_log_the_measure_is_dex(analyze, result, two_humps):
    density = analyze(10**two_humps, log=True).density()
    assert density.pdf(1e10) == pytest.approx(result.density().pdf(10), rel=1e-4)
    assert density.pdf([-1, 0]).tolist() == density.cdf([-1, 0]).tolist() == [0, 0]
    assert density.to_table()["pdf"].unit == 1 / u.dex


@pytest.mark.parametrize("zero", [np.datetime64("2020-01-01", "us"), np.timedelta64(0, "us")])
def test_times_have_a_density_per_second(analyze, result, two_humps, zero, tmp_path):
    times = zero + (two_humps * 3600e6).astype("timedelta64[us]")
    density = analyze(times).density()
    per_hour = 3600 * density.pdf(zero + np.timedelta64(10, "h"))
    assert per_hour == pytest.approx(result.density().pdf(10), rel=1e-4)
    assert np.isnan(density.pdf(np.array(["NaT"], dtype=times.dtype))).all()
    density.to_table().write(tmp_path / "density.ecsv")
    assert Table.read(tmp_path / "density.ecsv")["pdf"].unit == 1 / u.s
    assert not analyze(times, null=density).features


def test_a_null_model_and_saving_change_nothing(analyze, result, two_humps, tmp_path):
    x = np.linspace(5, 20, 50)
    tested = analyze(two_humps, null=lambda x: np.exp(-((x - 12) ** 2) / 18))
    assert tested.density().pdf(x).tolist() == result.density().pdf(x).tolist()
    result.save(tmp_path / "result.wst")
    assert wst.load(tmp_path / "result.wst").density().pdf(x) == pytest.approx(
        result.density().pdf(x)
    )


def test_straight_lines_through_the_curve_follow_the_density(result):
    density = result.density()
    x, pdf, sigma = density._curve()
    between = density._internal.pdf((x[1:] + x[:-1]) / 2)
    assert np.abs(between - (pdf[1:] + pdf[:-1]) / 2).max() < 2e-3 * pdf.max()
    assert (sigma > 0).all()


def test_a_density_outside_the_band_says_so(analyze, monkeypatch):
    monkeypatch.setattr(adaptive, "_MOST_ITERATIONS", 1)
    result = analyze(np.random.default_rng(2).random(5000) ** 4)  # a pole, at a sharp edge
    with pytest.warns(wst.WstWarning, match="not converged"):
        assert not result.density().converged


def test_a_unit_that_astropy_does_not_know_is_kept_as_text():
    unit = u.Unit("[Sun]", parse_strict="silent")
    result = wst.analyze(u.Quantity(np.random.default_rng(0).normal(size=500), unit))
    assert str(result.density().to_table()["pdf"].unit) == "1 / ([Sun])"
