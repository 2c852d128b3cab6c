"""The figure and the saved result of a comparison."""

import json

import numpy as np
import pytest
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly
from wst_runtime._figure.ratio import binned_ratio
from wst_runtime._figure.view import choose_view

_rng = np.random.default_rng(0)
X, Y = np.append(_rng.normal(size=3000), _rng.normal(1, 0.05, 200)), _rng.normal(0, 1.2, 4000)
QUICK = {"wavelets": "cbhat", "scales": (0.03, None)}


@pytest.fixture(scope="module")
def results():
    return {
        "control": quietly(X, control=Y, **QUICK),
        "weighted": quietly(X, control=Y, control_weights=1 + Y**2, window=(0, None), **QUICK),
        "fit": quietly(X, null=stats.norm, fit=True, window=(0.8, 1.2), **QUICK),
    }


@pytest.mark.parametrize("name", ["weighted", "fit"])
def test_a_saved_result_keeps_its_reference(results, name, tmp_path):
    result = results[name]
    result.save(tmp_path / "r.wst")
    loaded = wst.load(tmp_path / "r.wst")
    assert str(loaded) == str(result)
    assert json.dumps(loaded.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
    for attribute in ("fitted", "fitted_errors", "control_n", "window"):
        assert getattr(loaded, attribute) == getattr(result, attribute)
    first, second = (binned_ratio(r, choose_view(r, None)) for r in (loaded, result))
    np.testing.assert_array_equal(first.high, second.high)


def test_the_ratio_to_a_control_has_wilsons_interval(results):
    result = results["control"]
    ratio = binned_ratio(result, choose_view(result, None))
    a, b = (np.histogram(x, result._axis.position(ratio.edges))[0] for x in (X, Y))
    for k in range(len(a)):
        test = stats.binomtest(a[k], a[k] + b[k])
        ends = np.array(test.proportion_ci(2 * stats.norm.cdf(1) - 1, "wilson"))
        shares = np.array([ends[0], a[k] / (a[k] + b[k]), ends[1]])
        expected = shares / (1 - shares) * len(Y) / len(X)
        assert [ratio.low[k], ratio.value[k], ratio.high[k]] == pytest.approx(expected, rel=1e-6)


def test_the_ratio_to_a_model_has_poissons_interval(results):
    result = results["fit"]
    ratio = binned_ratio(result, choose_view(result, None))
    edges = result._axis.position(ratio.edges)
    model, line = stats.norm(**result.fitted), result._axis.position(result._ground.lines[0])
    in_ground = np.sum((line[0] > X) | (line[1] < X)) / (1 - np.ptp(model.cdf(line)))
    seen, expected = np.histogram(X, edges)[0], in_ground * np.diff(model.cdf(edges))
    np.testing.assert_allclose(ratio.value, seen / expected, rtol=1e-6)
    for end in (ratio.low, ratio.high):
        np.testing.assert_allclose(
            np.abs(seen - end * expected), np.sqrt(end * expected), rtol=1e-6
        )


def test_the_figure_shows_both_samples_and_their_ratio(results):
    top, ratio, _ = results["control"].plot().axes
    assert {"sample", "control"} <= {text.get_text() for text in top.get_legend().get_texts()}
    assert ratio.get_ylabel() == "sample / control"
    assert top.get_xlim()[0] < np.quantile(Y, 0.001) < X.min() + 1


def test_the_figure_zooms_to_the_window_unless_told_otherwise(results):
    left, right = results["fit"].plot(panels="ratio").axes[0].get_xlim()
    assert 0.4 < left < 0.8 and 1.2 < right < 1.6
    wide = results["fit"].plot(panels="ratio", xlim=(-3, 3))
    assert wide.axes[0].get_xlim() == pytest.approx((-3, 3))


def test_there_is_no_ratio_without_a_reference():
    with pytest.raises(wst.InputError, match="panels must be"):
        quietly(X, **QUICK).plot(panels="ratio")
