"""The paragraph for a paper says what was done, and nothing that was not."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst

pytestmark = pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")

RNG = np.random.default_rng(0)
X, OTHER = RNG.exponential(2, (2, 400))
CASES = {
    "(in log10)": {"log": True},
    "[describe the weights]": {"weights": RNG.uniform(1, 2, 400)},
    "to run from 0 up to 50.": {"bounds": (0, 50)},
    "circle of period 24.": {"period": 24},
    "positions from 5 up to 6 were searched [": {"window": (5, 6)},
    "[name the null model], taken as exact": {"null": stats.expon(0, 2)},
    "We fitted expon": {"null": stats.expon, "fit": True},
    "control of 400 values": {"control": OTHER},
    "Student's statistic": {"method": "baluev"},
    "19 permutations": {"control": OTHER, "method": "simulate", "simulations": 19, "rng": 0},
    "the MHAT wavelet at": {"wavelets": "mhat"},
    "at most 0.001": {"fap": 0.001},
}


@pytest.fixture(scope="module")
def plain():
    return wst.methods_paragraph(wst.analyze(X))


@pytest.mark.parametrize("phrase", CASES)
def test_an_option_is_told_only_if_it_was_used(phrase, plain):
    text = wst.methods_paragraph(wst.analyze(X, **CASES[phrase]))
    assert phrase in text and phrase not in plain
    assert ("Euler" in text) == ("method" not in CASES[phrase])


def test_the_figures_are_those_of_the_result(tmp_path):
    rng = np.random.default_rng(1)
    speeds = np.concatenate([rng.normal(0, 1, 400), rng.normal(8, 1, 400), [np.nan]]) * u.m / u.s
    result = wst.analyze(speeds, name="speed", scales=(0.25, 4))
    text = wst.methods_paragraph(result)
    for phrase in (
        "800 values of speed",
        f"wst {wst.__version__},",
        "left out: 1 missing",
        "from 0.25 m / s to 4 m / s",
        f"found {len(result.features)} features",
        f"density has at least 2 peaks (FAP {result.modes_fap(2):.2g})",
    ):
        assert phrase in text
    result.save(tmp_path / "result.wst")
    assert wst.methods_paragraph(wst.load(tmp_path / "result.wst")) == text


def test_a_plane():
    x, y, *control = np.random.default_rng(2).normal(size=(4, 500))
    options = {"name": ("U", "V"), "aspect": 2, "bounds": (None, (-9, None))}
    text = wst.methods_paragraph(wst.analyze2d(x, y, control=control, **options))
    for phrase in ("500 points in the plane of U and V", "ratio of 2 ", "control of 500"):
        assert phrase in text
    assert "in V was taken to run from -9." in text and "No feature" in text
    assert "counts" not in text


def test_an_old_result_names_its_own_release_and_claims_no_peaks():
    text = wst.methods_paragraph(wst.load(Path(__file__).parent / "version-1.wst"))
    assert "wst 0.1," in text and "peak" not in text


def test_anything_else_is_refused():
    with pytest.raises(wst.InputError, match="not ndarray"):
        wst.methods_paragraph(X)
