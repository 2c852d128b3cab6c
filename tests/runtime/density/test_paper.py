from dataclasses import replace

import numpy as np
import pytest

import wst_runtime as wst
from benchmarks.marron_wand import MIXTURES
from wst_generated import WAVELETS
from wst_runtime._density import paper
from wst_runtime._density.fourier import lay_frame
from wst_runtime._engine.grid import PHASES, ROWS, row_factors

LENGTH = 16.0


def known_density(frame):
    x = np.arange(frame.size) * LENGTH / frame.size
    return x, MIXTURES[7].pdf(x - LENGTH / 2)


@pytest.mark.parametrize("name", WAVELETS)
def test_transform_then_inversion_returns_the_density(name):
    frame = lay_frame(WAVELETS[name], LENGTH, range(-11, 1), ROWS, PHASES)
    _, density = known_density(frame)
    spectrum = frame.spectrum(density)
    parts = [octave.invert(octave.transform(spectrum)) for octave in frame.octaves]
    again = frame.density([*parts, spectrum[: len(frame.coarse)] * frame.coarse])
    assert np.abs(again - density).max() < 1e-3 * density.max()


@pytest.mark.parametrize("name", WAVELETS)
def test_an_octave_matches_the_integrals_with_psi_and_gamma(name):
    wavelet, length = WAVELETS[name], 1024.0
    frame = lay_frame(wavelet, length, range(-1, 0), ROWS, PHASES)
    (octave,) = frame.octaves
    step = length / frame.size
    x = np.arange(frame.size) * step - length / 2
    density, scale = MIXTURES[7].pdf(x), row_factors(ROWS)[3] / 2
    site = frame.size // 2 + 9
    t = (x - x[site]) / scale
    value = octave.transform(frame.spectrum(density))[3, site]
    assert value == pytest.approx(density @ wavelet.psi(t) * step, rel=1e-7)
    # One point of the transform adds γ·da·db/(C·a³), twice for the two signs of the scale.
    single = np.zeros((ROWS, octave.sites))
    single[3, site] = 1
    weight = 2 * np.log(2) / ROWS * step / (wavelet.inversion_constant * scale**2)
    near = np.abs(t) < 10
    assert frame.density([octave.invert(single)])[near] == pytest.approx(
        weight * wavelet.gamma(t[near]), abs=1e-4 * weight
    )


@pytest.mark.parametrize(
    ("name", "threshold", "options"),
    [
        ("cbhat", "soft", {}),
        ("wave2", "soft", {"bounds": (5, 17)}),
        ("wave2", "hard", {}),
        ("cbhat", "hard", {"period": 12}),
    ],
)
def test_the_iteration_reaches_the_band(analyze, two_humps, name, threshold, options):
    options = options | {"method": "baluev", "wavelets": name}
    density = analyze(two_humps, **options).density(name, threshold=threshold, solver="paper")
    assert density.converged
    assert density.iterations > 0
    # 1% in z is a factor of about 1.2 in the FAP.
    assert analyze(two_humps, null=density, **options).fap > 0.035
    table = density.to_table()
    assert table["pdf"].min() >= 0
    assert np.trapezoid(table["pdf"], table["position"]) == pytest.approx(1, abs=1e-3)


def test_too_few_iterations_are_owned_up_to(analyze, two_humps, monkeypatch):
    monkeypatch.setattr(paper, "MOST_ITERATIONS", 3)
    result = analyze(two_humps)
    with pytest.warns(wst.WstWarning, match="not converged after 3 "):
        assert not result.density(solver="paper").converged


def test_a_frame_too_large_is_refused(analyze):
    rng = np.random.default_rng(1)
    result = analyze(np.append(rng.normal(size=500), rng.normal(0, 1e-5, 500)))
    with pytest.raises(wst.InputError, match="default solver"):
        result.density(solver="paper")


def test_appendix_b_is_the_scatter_of_an_inversion_over_a_fixed_domain(result):
    shape = result.density(solver="paper")._internal.shape
    placed, frame, rng = shape.placed, shape.placed.frame, np.random.default_rng(2)
    mass = shape.values * placed.step
    nodes = np.searchsorted(np.cumsum(mass), [0.2, 0.5, 0.8])
    values = []
    for _ in range(400):
        spectrum = frame.spectrum(rng.multinomial(result.n, mass) / (result.n * placed.step))
        parts = [
            octave.invert(octave.transform(spectrum) * signal)
            for octave, signal in zip(frame.octaves, shape.signal, strict=True)
        ]
        coarse = spectrum[: len(frame.coarse)] * frame.coarse
        values.append(frame.density([*parts, coarse])[nodes])
    assert shape.deviation(placed.nodes[nodes]) == pytest.approx(np.std(values, axis=0), rel=0.12)


def test_the_inversion_uses_the_derived_kernel_and_constant():
    known = WAVELETS["cbhat"]
    changed = (
        known,
        replace(known, gamma_hat=lambda omega: 3 * known.gamma_hat(omega)),
        replace(known, inversion_constant=2 * known.inversion_constant),
    )
    usual, tripled, halved = (
        lay_frame(wavelet, LENGTH, range(-1, 0), ROWS, PHASES).octaves[0].gamma
        for wavelet in changed
    )
    assert np.abs(usual).max() > 0
    np.testing.assert_allclose([tripled, halved], [3 * usual, usual / 2], atol=1e-15)
