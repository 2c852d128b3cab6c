"""The same numbers give the same answer in whatever they are kept."""

import datetime
from decimal import Decimal

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pytest
from astropy.table import Column, MaskedColumn
from astropy.time import Time
from astropy.utils.masked import Masked

import wst_runtime as wst
from tests.runtime.samples import assert_same_features, near, quietly, structured

X = structured(600)
HOLES = np.append(X, [-999.0] * 3)


@pytest.fixture(scope="module")
def plain():
    return quietly(X)


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        iter,
        lambda x: x[:, None],
        lambda x: x.astype(">f8"),
        lambda x: [Decimal(v) for v in x],
        pd.Series,
        pd.DataFrame,
        pl.Series,
        Column,
    ],
)
def test_containers(plain, wrap):
    assert_same_features(plain, quietly(wrap(X)))


@pytest.mark.parametrize(
    "holed",
    [
        np.ma.masked_equal(HOLES, -999),
        MaskedColumn(HOLES, mask=HOLES == -999),
        Masked(HOLES, mask=HOLES == -999),
        [*X, None, None, float("nan")],
        pd.Series([*X, pd.NA, None, None], dtype="Float64"),
        pd.Series([*X, None, None, None], dtype="float64[pyarrow]"),
        pl.Series([*X, None, None, None]),
    ],
    ids=lambda holed: type(holed).__name__,
)
def test_missing_values_are_counted(plain, holed):
    with pytest.warns(wst.WstWarning, match="3 missing"):
        result = wst.analyze(holed)
    assert result.dropped == {"missing": 3} and "3 missing" in result.warnings[0]
    assert_same_features(plain, result)


def test_each_reason_is_counted_and_the_input_is_untouched():
    x = np.append(np.exp(X), [np.inf, -np.inf, 0, -1, -2, np.nan, 1e9])
    before = x.copy()
    result = quietly(x, log=True, bounds=(None, 1e3))
    assert result.dropped == {"missing": 1, "not finite": 2, "not positive": 3, "outside bounds": 1}
    assert result.n == len(X)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("shift", "factor", "atol"),
    [(2459000.5, 1, 1e-6), (0, 1e-30, 1e-9), (0, 1e30, 1e-9), (3e-200, 1e-200, 1e-9)],
)
def test_shifting_and_rescaling(plain, shift, factor, atol):
    moved = quietly(shift + factor * X)
    assert_same_features(plain, moved, lambda position: (position - shift) / factor, atol)
    assert moved.maps["cbhat"].w00 == pytest.approx(plain.maps["cbhat"].w00, rel=1e-4)


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: pl.Series([*x.tolist(), None])])
def test_nanosecond_timestamps_keep_every_digit(wrap):
    ticks = np.rint(X * 1e4).astype(np.int64)
    small, large = quietly(ticks), quietly(wrap(ticks + 1_700_000_000_000_000_000))
    # A float64 position near 1.7e18 is good to 256.
    assert_same_features(small, large, lambda position: position - 1.7e18, atol=256)
    np.testing.assert_allclose(large.maps["cbhat"].z, small.maps["cbhat"].z, atol=1e-9)


def test_integers_that_span_all_of_int64():
    x = (np.clip(X, -3.9, 3.9) * 2.0**61).astype(np.int64)
    assert near(quietly(x), "clump", 2.0**61, 2.0**56)


def test_units_carry_through():
    result = quietly(X * u.km, bounds=(-5e3 * u.m, None), scales=(20 * u.m, 2))
    assert result.scales[0].to_value(u.km) == pytest.approx(0.02)
    (clump,) = [f for f in result.features if abs(f.position - 1 * u.km) < 50 * u.m]
    assert clump.scale.unit == clump.low.unit == result.maps["cbhat"].position.unit == u.km
    assert result.to_table()["position"].unit == u.km
    in_dex = quietly(np.exp(X) * u.day, log=True).features[0]
    assert in_dex.position.unit == u.day and isinstance(in_dex.scale, float)
    with pytest.raises(wst.InputError, match="does not convert"):
        wst.analyze(X * u.km, bounds=(0 * u.s, None))


START = np.datetime64("2020-06-01T00:00:00", "ns")
DATES = START + np.rint(X * 86400e9).astype("m8[ns]")


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        pd.Series(DATES).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        DATES.astype("M8[us]").tolist(),
        pl.Series(DATES),
        Time(DATES),
    ],
    ids=lambda dates: type(dates).__name__,
)
def test_dates(plain, dates):
    days = quietly(dates)
    assert_same_features(plain, days, lambda date: (date - START) / np.timedelta64(1, "D"))
    assert days.features[0].scale.dtype.kind == "m"


def test_durations_and_times_of_day():
    durations = np.append(DATES - START + np.timedelta64(5, "D"), np.timedelta64("NaT"))
    result = quietly(durations, bounds=(datetime.timedelta(0), None))
    assert result.dropped == {"missing": 1}
    assert near(result, "clump", np.timedelta64(6, "D"), np.timedelta64(1, "h"))
    rng = np.random.default_rng(1)
    nights = START + (rng.integers(0, 99, 800) * 86400 + rng.normal(82800, 7200, 800)).astype(
        "m8[s]"
    )
    (late,) = quietly(nights, period=np.timedelta64(24, "h"), fap=1e-3).features
    assert abs(late.position - np.timedelta64(23, "h")) < np.timedelta64(30, "m")
