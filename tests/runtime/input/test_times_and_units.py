"""Times and units of other libraries keep their meaning."""

import datetime
from decimal import Decimal

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import pyarrow as pa
import pytest
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from scipy import stats

import wst_runtime as wst
from tests.runtime.samples import quietly
from wst_runtime._input.axis import Units
from wst_runtime._input.time_scales import offline
from wst_runtime._input.unwrap import unwrap

X = np.random.default_rng(0).uniform(0, 10, 600)
PINT = pint.UnitRegistry()
SECOND = np.timedelta64(1, "s")


def units_of(sample):
    return Units.of(unwrap(sample, "sample"))


def test_no_table_is_downloaded(monkeypatch):
    seen, convert = [], Time._set_scale

    def watched(time, scale):
        seen.append(iers.conf.auto_download)
        with offline():
            convert(time, scale)

    sample, end = Time([2020.0], format="jyear"), Time("2020-01-01")
    monkeypatch.setattr(Time, "_set_scale", watched)
    with iers.conf.set_temp("auto_download", True):
        units_of(sample).strip(end, "bound")
    assert seen and not any(seen)


@pytest.mark.parametrize("date", ["1600-02-29T01:02:03.5", "2020-01-01T00:00:00.000000001", "2500"])
def test_a_time_of_any_century(date):
    expected = np.datetime64(date)
    text = np.datetime_as_string(expected, "auto" if "T" in date else "D")
    assert unwrap(Time([text], scale="tt"), "sample").data[0] == expected


def test_dates_of_several_resolutions_do_not_wrap():
    for old in (np.datetime64("1500-01-01"), datetime.date(1500, 1, 1)):
        dates = unwrap([old, np.datetime64("2020-01-01", "ns")], "sample").data
        assert dates.astype("M8[D]").astype(str).tolist() == ["1500-01-01", "2020-01-01"]
    with pytest.raises(wst.InputError, match="292,000 years"):
        wst.analyze((X * 1e6).astype("m8[Y]"))


def test_bounds_beyond_the_range_of_nanoseconds():
    dates = np.datetime64("2020", "ns") + (X * 1e15).astype("m8[ns]")
    assert quietly(dates, bounds=(np.datetime64("1500"), datetime.date(9999, 1, 1))).n == X.size


@pytest.mark.parametrize(
    "end",
    [
        Time("2020-01-01T00:00:00"),
        Time("2020-01-01T00:00:37", scale="tai"),
        datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC),
        1577836800,
    ],
)
def test_a_position_is_converted_to_the_scale_of_the_sample(end):
    # TT - UTC was 32.184 s and 37 leap seconds.
    for scale, expected in (("tt", "2020-01-01T00:01:09.184"), ("utc", "2020-01-01")):
        ticks = units_of(Time(["2020-06-01"], scale=scale)).strip(end, "bound")
        assert abs(ticks - np.datetime64(expected, "ns").astype(np.int64)) < 1000


def test_a_bare_date_is_in_the_scale_of_the_sample():
    date = np.datetime64("2020-01-01", "ns")
    assert units_of(Time(["2020-06-01"], scale="tt")).strip(date, "bound") == date.astype(np.int64)


def test_times_in_a_leap_second_keep_their_distances():
    times = Time("2016-12-31T23:59:55") + X * u.s
    dates = unwrap(times, "sample").data
    np.testing.assert_allclose(
        (dates - np.datetime64("2016-12-31T23:59:55")) / SECOND, X, atol=2e-9
    )
    result = quietly(times, bounds=(Time("2016-12-31T23:59:55"), Time("2017-01-01T00:00:02")))
    assert (result.n, result.features) == ((X <= 8).sum(), ())
    assert "leap second" in " ".join(result.warnings)


def test_masked_and_listed_times():
    times = Time(["2020-01-01", "2021-01-01"])
    assert unwrap([times[0], times[1].tt], "sample").data[1] == np.datetime64("2021")
    times[0] = np.ma.masked
    values = unwrap(times, "sample")
    assert (values.missing.tolist(), values.data[1]) == ([True, False], np.datetime64("2021"))


@pytest.mark.parametrize("end", [5, 5000 * u.ms, 5 * SECOND, TimeDelta(5, format="sec")])
def test_a_timedelta_is_in_seconds(end):
    assert units_of(TimeDelta(X, format="jd")).strip(end, "bound") == pytest.approx(5)


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: pd.Series(a, dtype=pd.ArrowDtype(a.type))])
@pytest.mark.parametrize(
    ("item", "kind", "expected"),
    [
        (datetime.date(1500, 1, 2), pa.date32(), np.datetime64("1500-01-02")),
        (datetime.date(2020, 1, 2), pa.date64(), np.datetime64("2020-01-02")),
        (datetime.time(0, 1, 2), pa.time32("s"), 62 * SECOND),
        (Decimal("0.3"), pa.decimal128(9, 3), 0.3),
        (2**60 + 1, pa.int64(), 2**60 + 1),
    ],
)
def test_arrow_types(wrap, item, kind, expected):
    values = unwrap(wrap(pa.array([item, None], kind)), "sample")
    assert (values.data[0], values.missing.tolist()) == (expected, [False, True])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("km / s", 1 * u.km / u.s),
        ("degree", 1 * u.deg),
        ("MeV", 1 * u.MeV),
        ("degC", 1 * u.deg_C),
        ("percent", 1 * u.percent),
        ("mile", 1609.344 * u.m),
        ("cup", 236.5882365 * u.cm**3),  # astropy reads its symbol, cp, otherwise or not at all
    ],
)
def test_pint_units(name, expected):
    unit = unwrap(PINT.Quantity(X, name), "sample").unit
    assert unit.to(expected.unit) == pytest.approx(expected.value, rel=1e-9)


def test_pint_quantities_are_converted_or_refused():
    assert quietly(X * PINT.km, bounds=(0 * PINT.m, 5000 * PINT.m)).n == (X <= 5).sum()
    assert unwrap([1 * PINT.km, 500 * PINT.m], "sample").data.tolist() == [1, 0.5]
    with pytest.raises(wst.InputError, match="sample has no unit"):
        wst.analyze(X, bounds=(0, 5 * PINT.m))
    with pytest.raises(wst.InputError, match="no equal"):
        wst.analyze(PINT.Quantity(X, "degF"))


def test_a_dask_array_keeps_its_unit():
    sample = da.from_array(X, chunks=200).map_blocks(u.Quantity, "km", meta=[] * u.km)
    assert quietly(sample, bounds=(0, 5000 * u.m)).n == (X <= 5).sum()
    metres = da.from_array(X).map_blocks(u.Quantity, "m", meta=[] * u.m)
    with pytest.raises(wst.InputError, match="parts in m"):
        wst.analyze(da.concatenate([sample, metres]))


def test_a_saved_result_keeps_its_time_scale(tmp_path):
    times = Time(1.6e9 + X, format="unix")
    quietly(times.tt).save(tmp_path / "a.wst")
    share = wst.load(tmp_path / "a.wst").density().cdf(Time(1.6e9 + 5, format="unix"))
    assert share == pytest.approx(0.5, abs=0.06)  # three standard deviations


@pytest.mark.parametrize("scale", ["tt", "tai"])
def test_a_null_takes_unix_time_in_any_time_scale(scale):
    times = getattr(Time(1.6e9 + 10 * X, format="unix"), scale)
    assert quietly(times, null=stats.uniform(1.6e9, 100)).fap > 0.01
    assert quietly(times, null=stats.uniform(1.6e9 + 69, 100)).fap < 1e-6


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
def test_scipys_newer_discrete_distributions_are_the_same_null_as_the_older():
    sample = np.random.default_rng(0).binomial(200, 0.3, 10_000)
    new, old = (
        quietly(sample, null=d) for d in (stats.Binomial(n=200, p=0.3), stats.binom(200, 0.3))
    )
    np.testing.assert_allclose(new.maps["wave2"].z, old.maps["wave2"].z, atol=1e-6)
