"""Cells to values: numbers, dates, durations, conditions and the counts of what is left out."""

import io

import numpy as np
import pytest

from wst_runtime._errors import InputError, WstWarning
from wst_runtime._reading import Options, read_column, read_sample, reusable


def column(*cells):
    return "id\tx\n" + "".join(f"r{i}\t{cell}\n" for i, cell in enumerate(cells))


def test_every_row_is_used_or_counted(read):
    odd = [
        "",
        "NaN",
        "null",
        "--",
        "inf",
        "-1e999",
        "<0.5",
        "≥ 3",
        "ca. 5",
        "1_000",
        "10²",
        "1\x002",
    ]
    sample = read(column(*range(1, 7), *odd), "x")
    assert sample.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert sample.dropped == {"missing": 4, "not finite": 2, "limit": 2, "unreadable": 4}
    assert "'ca. 5'" in sample.warnings[0]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234", "2.345"], {}, [1.234, 2.345]),
        (["1,234", "2,3456", "0,5"], {}, [1.234, 2.3456, 0.5]),
        (["1,234", "1,234,567"], {}, [1234, 1234567]),
        (["1.234", "1.234,5"], {}, [1234, 1234.5]),
        (["1'234.5", "12,34,567.5"], {}, [1234.5, 1234567.5]),
        (["1,234", "950"], {"decimal": "."}, [1234, 950]),
        (["1.234", "950"], {"decimal": ","}, [1234, 950]),
        (["-$1,200.50", "$3.00"], {}, [-1200.5, 3]),
        (["1.5E-98", "6.5-102", "-.25+101"], {}, [1.5e-98, 6.5e-102, -0.25e101]),
        (["0.1234-100", "0.5678+200"], {}, [0.1234e-100, 0.5678e200]),
        (["1", "2", "1.5-200"], {}, [1, 2]),  # a range
        (["0.00000000000000000000123", "+.5e1"], {}, [1.23e-21, 5]),
    ],
)
def test_numbers(read, cells, options, expected):
    assert read(column(*cells), "x", **options).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (column("1,234", "2,345"), "--decimal"),
        (column("1.234", "950"), "--decimal"),
        (column("1.5", "2,5"), "--decimal"),
        (column("1.234", "2.345", "3,5"), "--decimal"),
        (column("1.5", "2.25", "3,125"), "--decimal"),
        ("x;y\n1.234;0,5\n2.345;1,5\n", "--decimal"),
        (column("5%", "0.07"), "different units"),
        (column("01/02/2024", "03/04/2024"), "--day-first"),
        (column("13/02/2024", "02/13/2024"), "--day-first"),
        (column("31/01/24", "13/02/24"), "two-digit year"),
        (column("2024-01-01T00:00Z", "2024-01-02T00:00"), "time zone"),
    ],
)
def test_ambiguous_values_are_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, "x")


def test_integers_stay_exact(read):
    stamps = [1_700_000_000_000_000_001, 1_700_000_000_000_000_002]
    assert read(column(*stamps, ""), "x").values.tolist() == stamps
    assert read(column(1, 2), "x").values.dtype == np.float64


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["2024-01-31", "1500/2/3"], {}, ["2024-01-31", "1500-02-03"]),
        (["31.01.2024", "01.02.2024"], {}, ["2024-01-31", "2024-02-01"]),
        (["1/31/2024 12:05 AM", "2/1/2024 1:05 PM"], {}, ["2024-01-31T00:05", "2024-02-01T13:05"]),
        (["01/02/2024"], {"day_first": True}, ["2024-02-01"]),
        (["01/02/2024"], {"day_first": False}, ["2024-01-02"]),
        (["31 Jan 2024", "Sept 3, 2024"], {}, ["2024-01-31", "2024-09-03"]),
        (["2024-01-01T00:00-03:30", "2024-01-01 00:00Z"], {}, ["2024-01-01T03:30", "2024-01-01"]),
        (["2024-01-01 00:00:00.000000001"], {}, ["2024-01-01T00:00:00.000000001"]),
        (["2024-01", "2024-02"], {}, ["2024-01-01", "2024-02-01"]),
    ],
)
def test_dates(read, cells, options, expected):
    values = read(column(*cells), "x", **options).values
    np.testing.assert_array_equal(values, np.array(expected, dtype="datetime64"))


def test_impossible_dates_are_counted(read):
    sample = read("when\n2024-02-28 10:00\n2024-02-30 10:00\nNaT\n2024-03-01 10:00\n")
    assert sample.dropped == {"missing": 1, "unreadable": 1}


@pytest.mark.parametrize(
    ("cells", "seconds", "warning"),
    [
        (["2:08:51", "100:00:00.25", "-0:00:01"], [7731, 360000.25, -1], None),
        (["1 days 00:00:01", "-1 days +23:59:59", "2 days, 0:00:00"], [86401, -1, 172800], None),
        (["1:30 PM", "12:00 AM"], [48600, 0], None),
        (["3:59.4", "4:01"], [239.4, 241], None),
        (["59:30", "1:01:00"], [3570, 3660], "read as minutes:seconds"),
        (["08:30", "17:00"], [30600, 61200], "read as hours:minutes"),
    ],
)
def test_durations(read, cells, seconds, warning):
    sample = read(column(*cells), "x")
    assert (sample.values / np.timedelta64(1, "s")).tolist() == seconds
    assert [warning in message for message in sample.warnings] == ([True] if warning else [])


def test_a_sexagesimal_angle_is_not_silently_a_duration(read):
    assert "sexagesimal" in read("DEJ2000\n+41:16:09\n-00:30:00\n").warnings[0]


@pytest.mark.parametrize(("code", "times"), [("-999", 1), ("99.99", 3), ("-1", 4), ("1e+30", 1)])
def test_a_sentinel_draws_a_warning_whose_advice_works(save, code, times):
    path = save(column(*np.linspace(10, 20, 50), *[code] * times))
    with pytest.warns(WstWarning, match="--missing") as caught:
        assert len(read_column(path, "x")) == 50 + times
    assert str(caught[0].message).endswith(f"--missing {code}.")
    assert read_column(path, "x", missing=float(code)).meta == {
        "dropped": {"missing": times},
        "warnings": [],
    }


@pytest.mark.parametrize("cells", [range(100), range(-1, 50), range(-999, 0, 7), [-1, -1, 0, 1, 2]])
def test_an_ordinary_end_is_no_sentinel(read, cells):
    assert read(column(*cells), "x").warnings == []


def test_missing_matches_words_and_any_spelling_of_a_number(read):
    sample = read(column(1, 2, "-999.00", "lost", "-9.99E2"), "x", missing=["-999", "lost"])
    assert (sample.values.tolist(), sample.dropped) == ([1, 2], {"missing": 3})


TABLE = """x,kind,year,seen,a<b,w
1,Radial Velocity,2015,2020-01-01,1,0.5
2,Transit,2016,2020-06-01,0,
3, Radial Velocity ,2017.0,2021-01-01,1,1.5
4,,,2022-01-01,0,2
,Transit,999,2023-01-01,1,2.5
"""


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["kind == Radial Velocity"], [1, 3]),
        (["KIND='Radial Velocity'", "year<=2016"], [1]),
        (["kind != Transit"], [1, 3, 4]),
        (["kind == ''"], [4]),
        (["year == 2017"], [3]),
        (["year != 2016"], [1, 3]),
        (["year != ''"], [1, 2, 3]),
        (["year > 1000"], [1, 2, 3]),
        (["seen >= 2020-06-01"], [2, 3, 4]),
        (['"a<b" == 1'], [1, 3]),
        (["x > -1e3", "x < 3"], [1, 2]),
    ],
)
def test_conditions(read, where, kept):
    sample = read(TABLE, "x", where=where)
    assert sample.values.tolist() == kept
    assert sum(sample.dropped.values()) == 5 - len(kept)


def test_rows_that_a_condition_cannot_judge_are_counted_apart(read):
    dropped = read(TABLE, "x", where=["year <= 2016"]).dropped
    assert dropped == {"excluded by where": 1, "missing in a where column": 1, "missing": 1}


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("year", "column op value"),
        ("year <", "column op value"),
        ("year => 2016", "column op value"),
        ("2015 < year < 2017", "once for each"),
        ("kind == Transit and year > 3", "once for each"),
        ("yaer > 1", "nearest names are 'year'"),
        ("kind == radial velocity", "has 'Radial Velocity'"),
        ("kind > 3", "only with == and !="),
        ("year > 1000 + 1000", "Give a number"),
        ("year > 2,016", "Give a number"),
        ("seen > 2020", "Give a date"),
        ("year > 3000", "4 excluded by where"),
    ],
)
def test_bad_conditions(read, where, words):
    with pytest.raises(InputError, match=words):
        read(TABLE, "x", where=[where])


def test_an_exclusion_that_matches_nothing_draws_a_warning(read):
    assert "leaves nothing out" in read(TABLE, "x", where=["kind != Transitt"]).warnings[0]


def test_weights_and_counts_stay_with_their_rows(read):
    sample = read(TABLE, "x", weights="w", counts="a<b")
    assert sample.values.tolist() == [1, 3, 4]
    assert sample.weights.tolist() == [0.5, 1.5, 2]
    assert sample.counts.tolist() == [1, 1, 0]
    assert sample.dropped == {"missing": 1, "no usable weight": 1}


def test_companions_keep_their_rows_names_and_units(save):
    path = save("x,v,t\n(m),(km/s),\n1,10,2020-01-01\n2,,2020-01-02\n3,30,2020-01-03\n")
    sample = read_sample(path, "x", options=Options(), companions={"y": "V", "when": 3, "z": None})
    y, when = sample.companions.values()
    assert (sample.values.tolist(), sample.dropped) == ([1, 3], {"no usable y": 1})
    assert (y.name, y.values.tolist(), y.unit) == ("v", [10, 30], "km/s")
    assert when.values[1] == np.datetime64("2020-01-03")


def test_standard_input_can_be_read_under_two_conditions(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TABLE.encode())))
    path = reusable("-")
    for where, kept in (("x < 3", [1, 2]), ("x >= 3", [3, 4])):
        assert read_sample(path, "x", options=Options(), where=[where]).values.tolist() == kept
