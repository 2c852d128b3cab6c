import dataclasses
import io
import json
import zipfile
from collections.abc import Mapping

import astropy.units as u
import numpy as np
import pytest
import scipy
from astropy.units import imperial
from scipy import stats

import wst_runtime as wst

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

RNG = np.random.default_rng(5)
X = np.concatenate((RNG.normal(10, 2, 200), RNG.normal(16, 0.3, 80)))
SECONDS = (X * 1e5).astype("m8[s]")

CASES = {
    "plain": (X, {}),
    "left out": (np.append(X, np.nan), {"name": "=1+1 $x_1^$ é\n"}),
    "log quantity": (X * u.km / u.s, {"log": True}),
    "quantity": (X.round(1) * u.solMass, {"bounds": (0 * u.solMass, None)}),
    "magnitudes": (X * u.ABmag, {}),
    "dimensionless": (X * u.one, {}),
    "imperial": (X * imperial.mile, {}),
    "own unit": (X * u.def_unit("hop", 1.234567891234 * u.m), {}),
    "long factor": (X * u.Unit(1.234567891234 * u.m), {}),
    "dates": (np.datetime64("2021-03-04T05:06:07.123456789") + SECONDS, {}),
    "days": (np.datetime64("1500-01-01") + (X * 9).astype("m8[D]"), {}),
    "durations": (SECONDS, {}),
    "log durations": (SECONDS, {"log": True}),
    "integers": (1_700_000_000_000_000_001 + (X * 1e6).astype(np.int64), {}),
    "period": (X * 20 - 180, {"period": 360}),
    "weights": (X, {"weights": 1 + X / 10, "counts": np.full(len(X), 2)}),
    "null": (X, {"null": stats.norm(11, 3)}),
    "no features": (RNG.random(10), {"bounds": (0, 1), "wavelets": "mhat"}),
    "paper": (X, {"method": "baluev", "w02": True, "z_star": 2.5, "oversample": 2}),
    "simulated": (X, {"method": "simulate", "simulations": 4, "fap": 0.2, "rng": 1}),
}


def assert_same(first, second, where):
    """Walks the records themselves, so that a field added to one but not saved fails here."""
    if dataclasses.is_dataclass(first):
        assert type(first) is type(second), where
        for field in dataclasses.fields(first):
            name = field.name
            assert_same(getattr(first, name), getattr(second, name), f"{where}.{name}")
    elif isinstance(first, Mapping):
        assert type(first) is type(second) and list(first) == list(second), where
        for key in first:
            assert_same(first[key], second[key], f"{where}[{key}]")
    elif isinstance(first, tuple):
        assert isinstance(second, tuple), where
        for pair in zip(first, second, strict=True):
            assert_same(*pair, where)
    else:
        assert np.asarray(first).dtype == np.asarray(second).dtype, where
        assert np.shape(first) == np.shape(second) and np.all(first == second), where
        assert str(getattr(first, "unit", None)) == str(getattr(second, "unit", None)), where


@pytest.mark.parametrize("case", CASES)
def test_every_field_survives(case, tmp_path):
    sample, options = CASES[case]
    result = wst.analyze(sample, **options)
    assert bool(result.features) == (case != "no features")
    result.save(tmp_path / "r.wst")
    loaded = wst.load(tmp_path / "r.wst")
    assert_same(result, loaded, "result")
    assert str(loaded) == str(result)
    loaded.save(tmp_path / "again.wst")
    assert (tmp_path / "again.wst").read_bytes() == (tmp_path / "r.wst").read_bytes()


@pytest.fixture(scope="module")
def result():
    return wst.analyze(X, null=stats.norm(11, 3))


def test_a_loaded_result_gives_the_same_density(result, tmp_path):
    result.save(tmp_path / "r.wst")
    x = np.linspace(0, 20, 50)
    assert np.array_equal(wst.load(tmp_path / "r.wst").density().pdf(x), result.density().pdf(x))


def test_a_loaded_result_is_frozen(result, tmp_path):
    result.save(tmp_path / "r.wst")
    with pytest.raises(ValueError, match="read-only"):
        wst.load(tmp_path / "r.wst").maps["cbhat"].z[0] = 1


@pytest.mark.parametrize("name", ["bare", "other.npz", "a b.é"])
def test_exactly_the_path_given_is_written(result, tmp_path, name):
    result.save(str(tmp_path / name))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_members_are_strict_json_and_plain_arrays(result, tmp_path):
    result.save(tmp_path / "r.wst")
    with zipfile.ZipFile(tmp_path / "r.wst") as archive:
        first, *arrays = archive.namelist()
        header = json.loads(archive.read(first), parse_constant=pytest.fail)
        kinds = {np.load(io.BytesIO(archive.read(name))).dtype.kind for name in arrays}
    assert kinds == {"f", "i", "b"}
    assert header["sample"]["bounds"] == ["-inf", "inf"]
    versions = {"wst": wst.__version__, "numpy": np.__version__, "scipy": scipy.__version__}
    assert header["written_by"] == versions


def test_a_failed_save_leaves_the_earlier_file(result, tmp_path, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError("No space left on device")

    path = tmp_path / "r.wst"
    path.write_text("earlier")
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"
