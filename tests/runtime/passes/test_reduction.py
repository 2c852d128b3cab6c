"""Sub-cells against the exact moments of the sorted sample."""

import numpy as np
import pytest

import wst_runtime as wst
from tests.runtime.samples import quietly
from wst_runtime._engine.subcells import Accumulator
from wst_runtime._passes import reduction, sources

N = 300_000
CASES = {
    "normal": lambda x, u: (x, {}),
    "heavy tails": lambda x, u: (np.append(x / (0.05 + u), [-1e300, 1e15]), {}),
    "a point mass": lambda x, u: (np.where(u < 0.3, 0.3, x), {}),
    "a narrow clump": lambda x, u: (np.where(u < 0.3, 0.3 + 4e-5 * x, x), {}),
    "a pole": lambda x, u: (x**2, {}),
    "far apart": lambda x, u: (x + 1e5 * (u < 0.4), {"scales": (0.05, 10)}),
    "weights and counts": lambda x, u: (x, {"weights": 0.1 + u, "counts": np.arange(N) % 3}),
    "circle": lambda x, u: (x, {"period": 2 * np.pi}),
    "log": lambda x, u: (np.exp(x), {"log": True, "bounds": (0.5, None)}),
}


def case(name):
    rng = np.random.default_rng(0)
    return CASES[name](rng.normal(size=N), rng.random(N))


def z_of(result):
    return result.maps["cbhat"].z


@pytest.mark.parametrize("name", CASES)
def test_subcells_give_the_z_of_exact_moments(name, monkeypatch):
    x, options = case(name)
    added, add = [], Accumulator.add
    monkeypatch.setattr(Accumulator, "add", lambda *a: added.append(len(a[1])) or add(*a))
    fast = quietly(x, wavelets="cbhat", **options)
    monkeypatch.setattr(reduction, "MOST_DISTINCT", np.inf)
    added, rows = [], sum(added)
    exact = quietly(x, wavelets="cbhat", **options)
    assert rows > N / 2 and not added
    for field in ("index", "count", "heaviest"):
        cells = [getattr(result._sample.cells, field) for result in (fast, exact)]
        np.testing.assert_allclose(*cells, rtol=1e-12)
    assert np.max(np.abs(z_of(fast) - z_of(exact)) / np.maximum(np.abs(z_of(exact)), 1)) < 1e-6


def test_subcells_against_the_direct_sum():
    x, _ = case("normal")
    for name, layer in quietly(x).maps.items():
        rows = np.random.default_rng(0).choice(len(layer.z), 8)
        direct = wst.transform(x, layer.scale[rows], layer.position[rows], wavelet=name)
        np.testing.assert_allclose(layer.z[rows], direct.z, rtol=1e-6, atol=1e-6)


def test_order_chunks_offset_and_unit_change_nothing(monkeypatch):
    x, _ = case("a point mass")
    whole = z_of(quietly(x, wavelets="cbhat"))
    np.testing.assert_allclose(z_of(quietly(7.3 * x - 50, wavelets="cbhat")), whole, 1e-6, 1e-6)
    monkeypatch.setattr(sources, "CHUNK_LENGTH", 55_555)
    np.testing.assert_allclose(z_of(quietly(np.sort(x), wavelets="cbhat")), whole, 1e-8, 1e-8)


def test_a_large_sample_is_not_sorted(monkeypatch):
    lengths = []
    for name in ("sort", "argsort"):
        plain = getattr(np, name)
        monkeypatch.setattr(np, name, lambda a, f=plain, **k: lengths.append(len(a)) or f(a, **k))
    x = np.random.default_rng(1).normal(size=2 * 10**6)
    for sample in (x, x.round(2)):
        quietly(sample, weights=np.abs(x), wavelets="cbhat", scales=(0.2, None))
    assert 0 < max(lengths) < len(x) / 10
