"""The result as a record, as text, as a table and as JSON."""

import dataclasses
import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly, structured


@pytest.fixture(scope="module")
def result():
    return quietly(structured(), method="baluev")


def test_results_are_frozen_and_not_iterable(result):
    layer = result.maps["cbhat"]
    for record in (result, result.features[0], layer):
        with pytest.raises(dataclasses.FrozenInstanceError):
            record.fap = 0
        with pytest.raises(TypeError):
            iter(record)
    with pytest.raises(TypeError):
        result.maps["other"] = layer
    for array in (layer.z, layer.position, layer.trusted):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert pickle.loads(pickle.dumps(result)).features == result.features


def test_sigma_covers_all_wavelets_and_the_single_point_one_does_not(result):
    w00 = sum(layer.w00 for layer in result.maps.values())
    for layer in result.maps.values():
        rows = layer.trusted & (np.abs(layer.z) > 4.5) & (np.abs(layer.z) < 20)
        z = layer.z[rows]
        expected = np.sign(z) * stats.norm.isf(w00 * np.abs(z) * np.exp(-z * z / 2))
        assert len(z) and not layer.sigma[~layer.trusted].any()
        np.testing.assert_allclose(layer.sigma[rows], expected)
        np.testing.assert_array_equal(layer.single_point_sigma[rows], z)


def test_the_criterion_and_w02_are_adjustable(result):
    def again(**options):
        return quietly(structured(), method="baluev", **options).maps["cbhat"]

    usual = result.maps["cbhat"]
    assert again(z_star=4).w00 < usual.w00 < again(epsilon=0.5).w00
    assert usual.w_positive[0, 2] < 0
    assert np.abs(again(w02=True).sigma).sum() > np.abs(usual.sigma).sum()


def test_the_series_for_each_sign_against_direct_integration():
    x = np.random.default_rng(0).random(1500)
    layer = quietly(x, method="baluev", wavelets="mhat", scales=(0.1, 0.4), epsilon=3).maps["mhat"]
    a, b = layer.scale[layer.trusted], layer.position[layer.trusted]
    direct = wst.transform(x, a, b, wavelet="mhat")
    step = 0.1 * 2 ** np.floor(np.log2(a / 0.1) + 1e-9) / 8
    area = np.sqrt(direct.det_g) * step * a * np.log(2) / 8 / (2 * np.pi) ** 1.5
    assert layer.w00 == pytest.approx(area.sum(), rel=1e-6)
    for (i, j), q in direct.q.items():
        assert layer.w_positive[i, j] == pytest.approx(area @ q, rel=1e-5)
        assert layer.w_negative[i, j] == (-1) ** i * layer.w_positive[i, j]
    odd = 2 * (layer.w_positive[1, -3] * 3**4 + layer.w_positive[1, -1] * 3**2) / np.sqrt(len(x))
    assert layer.series_fap(3) - layer.series_fap(-3) == pytest.approx(odd * np.exp(-4.5))


def test_the_summary_has_the_answer_then_a_row_for_each_feature_then_the_search(result):
    answer, table, _, search = str(result).split("\n\n")
    assert answer.startswith("Found ") and f"- Sample: {result.n} values." in search
    headings, *rows = (line.split() for line in table.splitlines())
    assert headings == ["#", "kind", "position", "extent", "excess", "FAP", "sigma"]
    rows.sort(key=lambda row: int(row[0]))  # a detail is printed after its parent
    for row, feature in zip(rows, result.features, strict=True):
        assert row[1] == feature.kind
        assert float(row[2]) == pytest.approx(feature.position, abs=feature.position_error / 10)


def test_under_log_a_position_and_its_error_are_in_one_unit():
    result = quietly(10 ** np.random.default_rng(0).normal(2, 0.3, 1000), log=True, fap=1e-3)
    (body,) = result.features
    _, _, position, _, error, *_ = str(result).split("\n\n")[1].splitlines()[1].split()
    moved = body.position * 10**body.position_error - body.position
    assert (float(position), float(error)) == pytest.approx((body.position, moved), rel=0.05)


def test_a_significant_search_with_no_row_does_not_say_that_nothing_stands_out(result):
    answer = " ".join(str(dataclasses.replace(result, features=())).split("\n\n")[0].split())
    assert "departs from the flat density" in answer and "no single feature" in answer


def test_each_marker_stands_at_its_rows_position(result):
    lines = result.plot(panels="histogram").axes[0].lines
    places = [line.get_xdata()[0] for line in lines if line.get_marker() not in ("None", None)]
    assert places == pytest.approx([feature.position for feature in result.features])


def test_the_summary_keeps_the_digits_of_a_julian_date():
    assert "2459001.0" in str(quietly(2459000 + structured()))


@pytest.mark.parametrize("name", ["$x_1^$", "=1+1", "<b>{0}%s</b>"])
def test_a_name_stays_text(name, tmp_path):
    named = quietly(structured(400), name=name)
    assert name in str(named) and named.to_dict()["name"] == name
    assert "<b>" not in named._repr_html_() and "<table>" in named._repr_html_()
    named.to_table().write(tmp_path / "t.ecsv")
    assert Table.read(tmp_path / "t.ecsv").meta["name"] == name


DATES = np.datetime64("2020-01-01", "s") + (structured(400) * 1e6).astype("m8[s]")


@pytest.mark.parametrize(
    ("sample", "options"),
    [
        (structured(400) * u.km / u.s, {"bounds": (-9, None)}),
        (np.exp(structured(400)) * u.day, {"log": True}),
        (DATES, {}),
        (DATES - DATES.min(), {}),
        (np.arange(400.0), {"period": 400}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_table_and_the_json_agree(sample, options, tmp_path):
    found = quietly(sample, **options)
    described = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    found.to_table().write(tmp_path / "t.ecsv")
    table = Table.read(tmp_path / "t.ecsv")
    assert described["n"] == table.meta["n"] == found.n and len(table) == len(found.features)
    for row, feature in zip(table, described["features"], strict=True):
        assert (row["kind"], row["fap"], row["scale"]) == (
            feature["kind"],
            feature["fap"],
            feature["scale"],
        )
        assert str(row["position"]) == str(feature["position"])


def test_the_public_face():
    assert dir(wst) == sorted(wst.__all__) and all(getattr(wst, name) for name in wst.__all__)
    assert issubclass(wst.InputError, ValueError) and issubclass(wst.WstWarning, UserWarning)
