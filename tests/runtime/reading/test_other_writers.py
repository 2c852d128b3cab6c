"""Nulls, masks, times and units, as other libraries and programs write them."""

import datetime
import gzip
import warnings

import astropy.units as u
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

from tests.runtime.samples import quietly
from wst_runtime._errors import InputError
from wst_runtime._reading import Options, arrays, read_column, read_sample

MASK = [False, False, True, False]
DATES = ["1600-01-01T00:00:00", "2020-01-02T03:04:05"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize("kind", ["u1", "i2", "u2", "u4", "u8"])
@pytest.mark.parametrize("fill", [None, 99])
def test_null_integers_that_astropy_writes_to_fits(path, read, kind, fill):
    column = MaskedColumn(np.array([1, 2, 3, 4], kind), mask=MASK)
    column.fill_value = fill
    Table({"x": column}).write(path, format="fits")
    sample = read(path, "x")
    assert (sample.values.tolist(), sample.dropped) == ([1, 2, 4], {"missing": 1})


@pytest.mark.parametrize(("comment", "warned"), [(b"8-bit bytes    ", 0), (b"array data type", 1)])
def test_tnull_of_an_unsigned_column_by_the_standard(path, read, comment, warned):
    values = np.array([1, 32767, 65535], "u2")
    column = fits.Column("x", "I", bzero=32768, null=32767, array=values)
    fits.BinTableHDU.from_columns([column]).writeto(path)
    sample = read(path.read_bytes().replace(b"array data type", comment))
    assert (sample.values.tolist(), len(sample.warnings)) == ([1, 32767], warned)


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv", "parquet"])
@pytest.mark.parametrize("kind", [MaskedColumn, Masked])
def test_a_mask_in_a_column_of_its_own(path, read, form, kind):
    table = Table({"x": kind([1.0, 2, 3, 4] * u.km, mask=MASK)})
    table = QTable(table) if kind is Masked else table
    table.write(
        path, format=form, **({} if form == "parquet" else {"serialize_method": "data_mask"})
    )
    sample = read(path, "x")
    assert (sample.values.tolist(), sample.unit, sample.warnings) == ([1, 2, 4], u.km, [])


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv", "parquet"])
def test_time_columns_keep_their_dates_and_scale(path, read, form):
    times = Time([*DATES, DATES[1]], scale="tt")
    times[2] = np.ma.masked
    QTable({"t": times, "x": [1, 2, 3]}).write(path, format=form)
    for sample in (read(path, "t"), read(gzip.compress(path.read_bytes()), "t")):
        np.testing.assert_array_equal(sample.values, np.array(DATES, "datetime64"))
        assert (sample.time_scale, sample.dropped, sample.warnings) == ("tt", {"missing": 1}, [])


def test_the_time_scale_of_a_file_reaches_the_analysis(path):
    times = Time(1.6e9 + np.random.default_rng(0).uniform(0, 10, 300), format="unix")
    QTable({"t": times.tt}).write(path, format="fits")
    assert (
        quietly(read_column(path), bounds=(times.min() - 1 * u.s, times.max() + 1 * u.s)).n == 300
    )


@pytest.mark.parametrize("form", ["ascii.ecsv", "parquet"])
def test_a_timedelta_column_is_in_seconds(path, form):
    QTable({"t": TimeDelta([1, 2], format="jd")}).write(path, format=form)
    assert read_column(path).quantity.to_value("s").tolist() == [86400, 172800]


def test_the_seconds_of_an_event_list_stay_numbers(path):
    Table({"TIME": [1.0, 2.0] * u.s}, meta={"MJDREF": 50814.0}).write(path, format="fits")
    assert list(read_column(path)) == [1, 2]


def votable(field, cells, version='version="1.4"'):
    body = "".join(f"<TR><TD>{cell}</TD></TR>" for cell in cells)
    return (
        f'<?xml version="1.0"?><VOTABLE {version}><RESOURCE><TABLE><FIELD name="x" {field}/>'
        f"<DATA><TABLEDATA>{body}</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"
    )


@pytest.mark.parametrize("version", ["", 'version="1.1"', "version='v1.2'", 'version="1.3"'])
def test_an_empty_integer_in_a_votable(read, version):
    sample = read(votable('datatype="int"', [1, 0, "", 4], version))
    assert (sample.values.tolist(), sample.dropped) == ([1, 0, 4], {"missing": 1})
    assert sample.warnings == []


@pytest.mark.parametrize("size", ["", 'arraysize="2"', 'arraysize="2*"'])
def test_text_in_a_votable_is_not_cut(read, size):
    assert read(votable(f'datatype="char" {size}', [12.5, 23.5])).values.tolist() == [12.5, 23.5]


@pytest.mark.parametrize(("kind", "cell"), [("short", 40000), ("double", "abc")])
def test_a_readers_warning_of_lost_data_is_passed_on(read, kind, cell):
    with warnings.catch_warnings(action="ignore"):
        sample = read(votable(f'datatype="{kind}"', [1, 2, cell]))
    assert str(cell) in sample.warnings[0]


def test_nulls_of_cds_and_ipac_are_compared_as_numbers(read):
    rule = "-" * 80
    cds = (
        f"Title: t\nAuthors: a\nTable: t\n{'=' * 80}\nByte-by-byte Description of file: t\n{rule}\n"
        f"   Bytes Format Units   Label Explanations\n{rule}\n"
        f"   1-  6 F6.2   mag     x     ?=-1 Colour\n{rule}\n"
    )
    ipac = "|     x|\n|double|\n|   mag|\n|    -1|\n"
    for head in (cds, ipac):
        sample = read(head + "  1.00\n -1.00\n    -1\n  2.00\n")
        assert (sample.values.tolist(), sample.dropped) == ([1, 2], {"missing": 2})
        assert sample.unit == u.mag


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ([1.0] * u.pc, [1.0] * u.kpc, r"units \(kpc, pc\)"),
        ([1.0], [1.0] * u.kpc, "units"),
        (Time(DATES, scale="tt"), Time(DATES, scale="tai"), "time scales"),
    ],
)
def test_a_parquet_folder_that_mixes_meanings_is_refused(tmp_path, one, other, words):
    QTable({"x": one}).write(tmp_path / "a.parquet")
    QTable({"x": other}).write(tmp_path / "b.parquet")
    with pytest.raises(InputError, match=f"different {words}"):
        read_column(tmp_path, "x")


def test_a_parquet_column_in_pieces_keeps_its_unit(path, monkeypatch):
    monkeypatch.setattr(arrays, "LAZY_ROWS", 3)
    x = np.random.default_rng(0).uniform(0, 10, 300)
    QTable({"x": x * u.km}).write(path, format="parquet")
    sample = read_sample(path, "x", options=Options(), lazy=True)
    assert not sample.loaded
    assert quietly(sample.values, bounds=(0, 5000 * u.m)).n == (x <= 5).sum()


@pytest.mark.parametrize("date", ["1500-01-01T00:00:00.000000", "2020-01-01T00:00:00.000000001"])
def test_old_parquet_timestamps(path, date):
    table = pa.table({"x": np.array([date], "datetime64")})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert str(read_column(path)[0]) == date


def test_a_parquet_folder_partitioned_by_polars(path):
    pl.DataFrame({"x": [1.0, 2, 3], "year": [2019, 2020, 2020]}).write_parquet(
        path, partition_by="year"
    )
    assert list(read_column(path, "x", where="year == 2020")) == [2, 3]


def test_times_of_day_in_parquet(path):
    pq.write_table(pa.table({"t": [datetime.time(2, 8, 51), None]}), path)
    assert list(read_column(path)) == [np.timedelta64(7731, "s")]


def formulas(path, *results):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", 0, 1.5])
        for row, result in enumerate(results, 3):
            sheet.write_formula(row, 0, "=A3*2", value=result)
    return path


def test_the_zero_that_xlsxwriter_stores_for_a_formula(path, read):
    with pytest.raises(InputError, match="A4 holds a formula with no saved result"):
        read(formulas(path, 0, 0))
    assert "cell A5" in read(formulas(path, 3, 0)).warnings[0]
    sample = read(formulas(path, 3))
    assert (sample.values.tolist(), sample.warnings) == ([0, 1.5, 3], [])


def test_a_sheet_with_a_long_preamble(path, read):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, [*(f"note {i}" for i in range(400)), "x", 1, 2])
    assert read(path, "x").values.tolist() == [1, 2]


def test_a_column_whose_name_starts_like_a_times_is_a_column_of_its_own(path):
    QTable({"t": Time(["2020-01-01", "2020-01-02"]), "t_err": [1.0, 2.0]}).write(
        path, format="parquet"
    )
    with pytest.raises(InputError, match="t_err"):  # either could be meant
        read_column(path)
