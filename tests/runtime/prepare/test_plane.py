"""Real input: containers, units, missing values, limits, rounding, and what is refused."""

import re

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from astropy import units

import wst_runtime as wst

SQUARE = ((0, 1), (0, 1))


def numbers(planted_result):
    return np.array([[f.x, f.y, f.excess, f.sigma] for f in planted_result.features])


def test_chunks_and_order_change_nothing(planted, planted_result, monkeypatch):
    table = pd.DataFrame(planted.T, columns=["u", "v"])
    lazy = dd.from_pandas(table, npartitions=3)
    monkeypatch.setattr("wst_runtime._passes.sources.CHUNK_LENGTH", 700)
    for x, y in (
        planted[:, ::-1],
        da.from_array(planted, chunks=900),
        (lazy.u, lazy.v),
        (table.u, table.v[::-1]),
    ):
        assert numbers(wst.analyze2d(x, y, bounds=SQUARE)) == pytest.approx(
            numbers(planted_result), 1e-6
        )


def test_a_row_that_lacks_one_value_is_left_out_whole(planted, planted_result):
    x = np.ma.masked_equal([np.nan, 0.5, -1, 0.5, 0.5, *planted[0]], -1)
    with pytest.warns(wst.WstWarning, match="left out"):
        found = wst.analyze2d(x, [0.5, None, 0.5, np.inf, 7, *planted[1]], bounds=SQUARE)
    assert found.dropped == {"missing": 3, "not finite": 1, "outside bounds": 1}
    assert found.features == planted_result.features


def test_a_shift_or_a_factor_of_one_axis_changes_nothing(planted, planted_result):
    moved = wst.analyze2d(planted[0] * 1e3 + 5e4, planted[1], bounds=((5e4, 5.1e4), (0, 1)))
    assert (numbers(moved) - [5e4, 0, 0, 0]) / [1e3, 1, 1, 1] == pytest.approx(
        numbers(planted_result), 1e-5
    )
    assert moved.aspect == pytest.approx(1e3 * planted_result.aspect)


def test_log_is_for_each_axis(planted, planted_result):
    found = wst.analyze2d(planted[0], 10 ** planted[1], log=(False, True), bounds=((0, 1), (1, 10)))
    for logged, plain in zip(found.features, planted_result.features, strict=True):
        assert (logged.x, np.log10(logged.y), logged.radius_y) == pytest.approx(
            (plain.x, plain.y, plain.radius_y), 1e-5
        )


def test_units_that_convert_make_groups_round(planted):
    found = wst.analyze2d(
        planted[0] * units.km, planted[1] * 1000 * units.m, bounds=((0, 1), (0, 1) * units.km)
    )
    row = found.features[0]
    assert (found.aspect, found.aspect_from, row.y.unit) == (1, "units", units.m)
    assert units.isclose(row.radius_x, row.radius_y)


def test_dates_on_one_axis(planted, planted_result, tmp_path):
    start, day = np.datetime64("2020-01-01", "us"), np.timedelta64(86_400_000_000, "us")
    found = wst.analyze2d(
        planted[0], start + planted[1] * day, bounds=((0, 1), (start, start + day))
    )
    assert (found.features[0].y - start) / day == pytest.approx(planted_result.features[0].y, 1e-5)
    found.save(tmp_path / "dates.wst")
    assert wst.load(tmp_path / "dates.wst").features == found.features
    assert "2020-01-01" in str(found) and found.plot().axes[0].get_ylabel() == "date"


def test_rounding_is_no_feature():
    x, y = np.random.default_rng(1).normal(size=(2, 20_000))
    with pytest.warns(wst.WstWarning, match="Along y: The values are rounded to a step of 0.2"):
        found = wst.analyze2d(x, np.round(y / 0.2) * 0.2)
    assert [f.kind for f in found.features] == ["clump"] and found.scale_limit == "rounding"
    assert found.rounding == (None, pytest.approx(0.2))


def test_scales_are_searched_as_asked(planted):
    found = wst.analyze2d(*planted, bounds=SQUARE, scales=(0.07, 0.2))
    assert found.scales[0] == pytest.approx(0.07) and 0.15 < found.scales[1] <= 0.2
    assert found.scale_limit == "user"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, y: {}, "Along x the sample ends abruptly"),
        (lambda x, y: {"x": x[:12], "y": y[:12]}, "nothing could have been found"),
        (lambda x, y: {"aspect": 1000}, "times wider along one axis"),
        (lambda x, y: {"x": x.repeat(3), "y": y.repeat(3), "bounds": SQUARE}, "not independent"),
        (lambda x, y: {"weights": 1 + 1e7 * (x == x[0]), "bounds": SQUARE}, "weights dominate"),
    ],
)
def test_doubtful_input_is_warned_of(planted, change, message):
    x, y = planted[:, :1500]
    with pytest.warns(wst.WstWarning) as caught:
        found = wst.analyze2d(**({"x": x, "y": y} | change(x, y)))
    assert found.warnings == tuple(str(each.message) for each in caught)
    assert message in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, y: {"y": 2 * x + 1}, "straight line"),
        (lambda x, y: {"y": np.round(5 - 3 * x, 3)}, "straight line"),
        (lambda x, y: {"y": 0 * y}, "y values are constant"),
        (lambda x, y: {"x": [], "y": []}, "empty"),
        (lambda x, y: {"y": y[1:]}, "y values for"),
        (lambda x, y: {"bounds": (0, 1)}, "for each axis"),
        (lambda x, y: {"log": "xy"}, "log must be a pair"),
        (lambda x, y: {"aspect": 0}, "aspect must be a positive"),
        (lambda x, y: {"fap": 5}, "fap must be"),
        (lambda x, y: {"scales": (1e-12, None)}, "too fine a grid"),
        (lambda x, y: {"scales": (5, None)}, "times the largest"),
        (lambda x, y: {"control": x}, "control must be a pair"),
        (lambda x, y: {"control": (x * units.m, y)}, "control has the unit"),
        (lambda x, y: {"control": ([], [])}, "control is empty"),
        (lambda x, y: {"control_weights": x}, "needs a control"),
    ],
)
def test_bad_input_is_refused(planted, change, message):
    x, y = planted
    with pytest.raises(wst.InputError, match=message):
        wst.analyze2d(**({"x": x, "y": y} | change(x, y)))


@pytest.mark.filterwarnings("ignore::wst_runtime.WstWarning")
def test_columns_that_lost_different_rows_in_reading_are_refused(tmp_path):
    path = tmp_path / "holes.csv"
    path.write_text("a,b\n1,\n,2\n3,4\n5,7\n8,1\n")
    with pytest.raises(wst.InputError, match="may no longer be pairs"):
        wst.analyze2d(wst.read_column(path, "a"), wst.read_column(path, "b"))


@pytest.mark.parametrize(("code", "text"), [(-999, "-999"), (1e20, "1e+20"), (-123456, "-123456")])
def test_a_fill_value_is_named_and_neither_searched_nor_advised_as_a_bound(code, text):
    rng = np.random.default_rng(0)
    x, y = np.hstack([rng.normal(centre, 1, (2, 1500)) for centre in (0, 6)])
    x[:60] = code
    with pytest.warns(wst.WstWarning, match=re.escape(f"--missing {text}")):
        result = wst.analyze2d(x, y)
    assert result.n == 3000 and "bounds" not in " ".join(result.warnings)
    assert sorted(round(f.x) for f in result.features if f.kind == "clump") == [0, 6]
