"""Tables of bins, ROOT files and HDF5 files in the command."""

import sys

import awkward
import h5py
import numpy as np
import pandas as pd
import pytest
import uproot

import wst_runtime

EDGES = np.linspace(0, 10, 101)
_rng = np.random.default_rng(0)
GROUND = _rng.exponential(2, 20_000)
VALUES = np.append(_rng.exponential(2, 20_000), _rng.normal(5, 0.15, 600))
COUNTS, EXPECTED = (np.histogram(x, EDGES)[0] for x in (VALUES, GROUND))


def clumps(outcome):
    assert outcome.status == 0, outcome.err
    return [row["position"] for row in outcome.json["features"] if row["kind"] == "clump"]


def has_the_line(outcome):
    return any(abs(place - 5) < 0.1 for place in clumps(outcome))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bins = pd.DataFrame({"from": EDGES[:-1].round(3), "to": EDGES[1:].round(3), "n": COUNTS})
    bins.to_csv("bins.csv")
    bins.drop(40).to_csv("holed.csv", index=False)
    scaled = bins.assign(mc=0.3 * EXPECTED, error=0.3 * np.sqrt(EXPECTED))
    scaled.to_csv("wide.csv", index=False)
    pd.DataFrame({"x": VALUES}).to_csv("values.csv", index=False)
    with uproot.recreate("a.root") as file:
        file["mu/data"], file["mu/mc"] = (COUNTS, EDGES), (EXPECTED, EDGES)
        file["plane"] = np.histogram2d(*_rng.normal(size=(2, 5000)), 40)
        file["tuple"] = {"x": VALUES, "w": np.ones(len(VALUES))}
        file.mktree("tree", {"x": "f4", "pt": "var * float64"}).extend(
            {"x": VALUES[-999:], "pt": awkward.Array([[1.0, 2.0], [], [3.0]] * 333)}
        )
    with h5py.File("a.h5", "w", userblock_size=512) as file:
        file["run/x"], file["run/short"], file["other/x"] = VALUES, GROUND[:9], GROUND[None]
        file["records"] = np.rec.fromarrays([GROUND, -GROUND], names="up,down")
        file["packed"] = np.array([10, -1, 30, 50], "i2")
        file["packed"].attrs.update(_FillValue=-1, scale_factor=0.5, add_offset=1, units="km")


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    "words",
    [
        "bins.csv",
        "wide.csv --counts n",
        "wide.csv --edges from to --counts n --where to<8",
        "wide.csv --counts n --control-counts mc --control-errors error",
        "values.csv --column x --control wide.csv --control-counts mc --control-errors error",
        "a.root --column data",
        "a.root --column mu/data --control-column mc",
        "a.root --column tuple/x --weights tuple/w",
        "a.root --table tuple --column x --control a.root --control-column mc",
        "a.h5 --column /run/x",
        "a.h5 --table run --column x --null expon --fit",
    ],
)
def test_the_line_is_found(wst, words):
    assert has_the_line(wst("analyze", *words.split(), "--json"))


@pytest.mark.usefixtures("folder")
def test_a_histogram_of_two_dimensions(wst):
    assert wst("analyze2d", "a.root", "--x", "plane", "--json").json["n"] == 5000


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("wide.csv", "Choose their counts with --counts"),
        ("wide.csv --counts mc", "--errors"),
        ("wide.csv --edges from to", "column of counts"),
        ("holed.csv --edges from to --counts n", "ends at 4.0 and the next starts at 4.1"),
        ("values.csv --errors x", "only with a table of bins"),
        ("a.root --column nothing", "Its histograms are 'mu/data'"),
        ("a.root --column plane", "wst analyze2d"),
        ("a.root --column pt", "a list in each row"),
        ("a.root --column x", "Several tables fit"),
        ("a.h5 --table run --column x --weights short", "differ in length"),
    ],
)
def test_refusals(wst, words, message):
    outcome = wst("analyze", *words.split())
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.usefixtures("folder")
def test_datasets_of_every_form():
    packed = wst_runtime.read_column("a.h5", "packed")
    assert packed.tolist() == [6, 16, 26] and packed.unit == "km"
    assert packed.meta["dropped"] == {"missing": 1}
    np.testing.assert_array_equal(wst_runtime.read_column("a.h5", "down"), -GROUND)
    np.testing.assert_array_equal(wst_runtime.read_column("a.h5", "other/x"), GROUND)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(("name", "package"), [("a.root", "uproot"), ("a.h5", "h5py")])
def test_a_missing_extra_is_named(wst, monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in wst("analyze", name, "--column", "x").err


def test_the_resonances_of_the_dimuon_spectrum(wst, shared):
    found = np.array(clumps(wst("analyze", shared("data/cms_dimuon_hist.csv"), "--log", "--json")))
    for mass in (0.783, 1.019, 3.097, 3.686, 9.46, 10.02, 10.36, 91.2):
        assert np.abs(found / mass - 1).min() < 0.005
