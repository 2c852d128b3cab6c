"""Other bells and other objectives."""

import types

import mpmath
import numpy as np
import pytest

import wst_runtime as wst
from derive import specification
from derive.emit import code
from derive.errors import SpecificationError
from derive.method import Method
from derive.stages import any_bell, gaussian_bell
from wst_generated import WAVELETS

CRITERION = "criterion = {z_star_squared = 10, epsilon_squared = 0.1}\n"


def method(entry):
    return Method(specification.parse(f"{CRITERION}wavelets.w = {{{entry}}}"))


def generated(entry):
    module = types.ModuleType("wavelet_w")
    exec(code.source(method(entry), "wavelet_w"), vars(module))
    return module.WAVELET


def test_the_logistic_bell_has_its_known_image_and_kernel():
    wavelet = generated('order = 1, phi = "1/cosh(t)**2"')
    k, omega, t = (15 / 4) ** (1 / 3), np.linspace(0.1, 30, 50), np.array([0.3, 2, 11, 90])
    assert (wavelet.dilation, wavelet.amplitude) == pytest.approx((k, k / 2), rel=1e-15)
    x = np.pi * omega / (2 * k)
    np.testing.assert_allclose(wavelet.psi_hat(omega), -1j * omega * x / np.sinh(x), atol=1e-13)
    # The sine transform of x/sinh x is a trigamma function.
    trigamma = np.array([complex(mpmath.psi(1, 0.5 - 1j * k * at / np.pi)) for at in t])
    expected = trigamma.imag * k / (np.pi * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(wavelet.gamma(t), expected, atol=1e-13)


def test_the_numerical_route_finds_cbhat_again():
    """The bell is a Gaussian in disguise, so nothing about it is taken in closed form."""
    entry = 'order = 2, degree = 2, constraints = ["unskewed"], phi = "2**(-t**2)"'
    assert isinstance(method(entry).wavelets["w"].shape.form, any_bell.NumericalForm)
    found, known, t = generated(entry), WAVELETS["cbhat"], np.linspace(-30, 30, 601)
    for name in ("objective", "inversion_constant", "lowest", "highest", "lobe"):
        assert getattr(found, name) == pytest.approx(getattr(known, name), rel=1e-14)
    for name in ("phi", "psi_tail", "basis", "gamma", "psi_hat", "gamma_hat"):
        np.testing.assert_allclose(getattr(found, name)(t), getattr(known, name)(t), atol=1e-12)


def test_a_polynomial_times_a_gaussian_keeps_its_closed_forms():
    entry = 'order = 2, phi = "(3 + t**2) * exp(-t**2)"'
    assert isinstance(method(entry).wavelets["w"].shape.form, gaussian_bell.GaussianForm)
    found, same = generated(entry), generated("order = 2, coefficients = [6, 1]")
    t = np.linspace(0, 4, 9)
    np.testing.assert_allclose(found.psi(t), same.psi(t), rtol=1e-13)
    s = found.dilation * t
    np.testing.assert_allclose(found.phi(t), found.amplitude * (3 + s * s) * np.exp(-s * s), 1e-13)


def test_a_power_of_the_default_objective_has_the_proven_optimum():
    found = generated('order = 1, degree = 2, objective = "log(G_bb * G_aa - G_ba**2)"')
    assert found.coefficients == WAVELETS["wave2"].coefficients


@pytest.fixture(scope="module")
def lorentzian():
    return generated('order = 1, phi = "1/(1 + t**2)"')


def test_slow_tails_are_tapered_far_out(lorentzian):
    s = np.linspace(0, 10, 21)
    shape = lorentzian.phi(s / lorentzian.dilation) / lorentzian.amplitude
    np.testing.assert_allclose(shape, 1 / (1 + s * s), rtol=2e-11)
    assert lorentzian.reach < 30
    with np.errstate(all="raise"):
        assert not np.any(lorentzian.basis([-np.inf, 31, 1e300]))
    assert np.isnan(lorentzian.psi(np.nan)) and lorentzian.psi(1).shape == ()


@pytest.mark.parametrize("period", [None, 1])
def test_a_sharp_bell_is_as_accurate_on_the_fast_path(lorentzian, monkeypatch, period):
    monkeypatch.setitem(WAVELETS, "w", lorentzian)
    x = np.random.default_rng(0).beta(2, 3, 400)
    found = wst.analyze(x, wavelets="w", period=period, scales=(1 / 64, 1 / 4)).maps["w"]
    rows = np.flatnonzero(found.scale >= 1 / 32)[::29]
    turns = np.arange(-8, 9)[:, None, None] if period else np.zeros((1, 1, 1))
    y = lorentzian.psi((x + turns - found.position[rows, None]) / found.scale[rows, None]).sum(0)
    assert lorentzian.halvings == 1 and len(rows) > 30
    np.testing.assert_allclose(found.z[rows], y.mean(1) / y.std(1, ddof=1) * 20, atol=1e-8)


@pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")
def test_rounding_cannot_pass_for_a_feature_with_a_sharp_bell(lorentzian, monkeypatch):
    monkeypatch.setitem(WAVELETS, "w", lorentzian)
    result = wst.analyze(np.arange(200.0), counts=np.full(200, 10**6), period=200, wavelets="w")
    assert np.abs(result.maps["w"].z).max() < 0.01 and not result.features


@pytest.mark.parametrize(
    ("phi", "reason"),
    [
        ("exp(-Abs(t)**3)", "not smooth enough"),
        ("exp(-(t - 1)**2)", "not even"),
        ("1/sqrt(1 + t**2)", "too slowly"),
        ("1 + exp(-t**2)", "does not fall to zero"),
        ("exp(-t**2) * cos(t)", "does not fall at t = 1.5"),
        ("1/t**2", "spike"),
        ("sqrt(1 - t**2)", "not real"),
        ("Max(1 - t**2, 0)**2", "cannot be evaluated"),
    ],
)
def test_what_is_no_smooth_bell_is_refused_by_its_key(phi, reason):
    with pytest.raises(SpecificationError, match=f"'w'(?=.*phi).*{reason}"):
        generated(f'order = 2, phi = "{phi}"')


@pytest.mark.parametrize(
    ("objective", "reason"), [("-G_bb", "stops falling"), ("log(-G_bb - G_aa)", "no real value")]
)
def test_an_objective_with_no_best_bell_is_refused_by_its_key(objective, reason):
    with pytest.raises(SpecificationError, match=f"'w'.*objective.*{reason}"):
        generated(f'order = 1, degree = 2, objective = "{objective}"')
