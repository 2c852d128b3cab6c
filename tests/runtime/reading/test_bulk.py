"""The fast path for long files must run, and must agree with the plain one."""

import numpy as np
import pytest

from wst_runtime._errors import InputError
from wst_runtime._reading import bulk, text

ODD_CELLS = ["NA", "nan", "inf", "<0.5", "abc", "True", "1_0", "−2", "1D2", "-999", "0x10", "1e999"]


@pytest.fixture
def both(read, monkeypatch):
    """Read by both paths, check that they agree, and return the sample."""

    def run(content, column, **options):
        slow = read(content, column, **options)
        blocks, split = [], bulk._split
        monkeypatch.setattr(text, "BULK_LINES", 0)
        monkeypatch.setattr(bulk, "END_BYTES", 300)
        monkeypatch.setattr(bulk, "BLOCK_BYTES", 700)
        monkeypatch.setattr(bulk, "_split", lambda *a: blocks.append(split(*a)) or blocks[-1])
        fast = read(content, column, **options)
        assert sum(block is not None for block in blocks) >= 3
        np.testing.assert_array_equal(fast.values, slow.values, strict=True)
        np.testing.assert_array_equal(fast.weights, slow.weights)
        assert (fast.dropped, fast.warnings) == (slow.dropped, slow.warnings)
        return fast

    return run


def untidy_rows(delimiter, seed):
    rng = np.random.default_rng(seed)
    rows = [["id", "x", "kind", "w"]]
    for i in range(1500):
        x = str(rng.normal() * 10.0 ** rng.integers(-25, 25))
        if i > 20 and rng.random() < 0.03:
            x = str(rng.choice(ODD_CELLS + [""] * 6 * (delimiter != " ")))
        rows.append([str(i), x, str(rng.choice(["a", "b", "NA"])), str(i % 7)])
    rows[200][2] = f'"two{delimiter}\nlines"'
    rows[300][2] = f'"a{delimiter}b"'
    rows[400][0] = "#400"
    rows[500], rows[600], rows[700] = [], ["", "", "", ""], ["# note"]
    return "".join(delimiter.join(row) + "\n" for row in [*rows, ["Total", "1", "a", "1"]])


@pytest.mark.parametrize(("seed", "delimiter"), list(enumerate(",\t; ")))
def test_an_untidy_table(both, seed, delimiter):
    content = untidy_rows(delimiter, seed)
    if delimiter == ";":
        content = content.replace(".", ",")
    sample = both(content, "x", where=["kind != b", "id > 5"], weights="w", missing=[-999])
    assert set(sample.dropped) >= {"missing", "unreadable", "excluded by where", "totals row"}


def test_quoted_labels_and_a_delimiter_after_each_row(both):
    rows = "".join(f'"a,""{i}",{i},\n' + '"","",\n' * (i == 450) for i in range(900))
    sample = both("k,x\n" + rows, "x")
    assert (sample.values.tolist(), sample.dropped) == (list(range(900)), {})


def test_one_column_with_blank_lines(both):
    lines = ["" if i % 90 == 5 else '""' if i % 400 == 7 else f"{i / 7}" for i in range(900)]
    assert both("x\n" + "\n".join(lines), None).dropped == {"missing": 3}


@pytest.mark.parametrize("start", [0, 500])
def test_long_integers_stay_exact(both, start):
    stamps = [i + 2**60 * (i >= start) for i in range(900)]
    lines = [f"a,{stamp}\n" + "b,\n" * (stamp % 100 == 50) for stamp in stamps]
    assert both("k,x\n" + "".join(lines), "x").values.tolist() == stamps


@pytest.mark.parametrize("year", ["1500", "2020"])
@pytest.mark.parametrize(("tick", "zone"), [("D", ""), ("s", ""), ("ms", "Z"), ("s", "+01:00")])
def test_dates(both, year, tick, zone):
    dates = np.datetime64(year, tick) + 1001 * np.arange(300)
    cells = [f"{date}{zone}" for date in dates]
    odd = {50: "", 90: "now", 130: "9999", 170: "2020-02-30" + cells[0][10:]}
    sample = both("k,x\n" + "".join(f"a,{odd.get(i, c)}\n" for i, c in enumerate(cells)), "x")
    shift = np.timedelta64(int(zone == "+01:00"), "h")
    np.testing.assert_array_equal(sample.values, np.delete(dates, list(odd)) - shift)
    assert sample.dropped == {"missing": 1, "unreadable": 3}


@pytest.mark.parametrize("late", ["2020-01-01T00:00:00.000000001", "31 Jan 2020"])
def test_a_late_date_of_another_form(both, late):
    cells = [*["2020-01-01T00:00:00"] * 200, late] * 2
    assert len(np.unique(both("k,x\n" + "".join(f"a,{c}\n" for c in cells), "x").values)) == 2


def test_columns_that_start_empty_or_with_a_currency(both):
    rows = "".join(f"{i},5 €;{'a' * (i > 99)}\n" for i in range(900))
    assert both("x;k\n" + rows, "x", where=["k == a"]).values[0] == 100.5


@pytest.mark.parametrize(
    ("delimiter", "fault", "words"),
    [
        (",", "1,2,3\n4\n", "Line 502 has 3"),
        (" ", "1\n2 3 4\n", "Line 502 has 1"),
        (";", "1;2,5\n", "--decimal"),
    ],
)
def test_a_fault_deep_in_the_file_is_found(read, monkeypatch, delimiter, fault, words):
    monkeypatch.setattr(text, "BULK_LINES", 0)
    monkeypatch.setattr(bulk, "END_BYTES", 300)
    rows = f"1{delimiter}2.5\n" * 500
    with pytest.raises(InputError, match=words):
        read(f"a{delimiter}x\n{rows}{fault}{rows}", "x")


NUMBER_PARTS = (
    ["", "", "+", "-", " "],
    ["", "0", "12", "007", "1 000", "9" * 19],
    ["", ".", ".5", ",5"],
)
NUMBER_ENDS = ["", "", "", "e3", "E-2", "e", "d2", "f", "%", "x1", "inf", "nan(1)", "Infinity"]
DAYS = ["2020-03-04", "2020-02-30", "2020-3-4", "20200304", "2020-03", "0001-01-01"]
CLOCKS = ["", "T10", " 10", "T1030", "T10:30", " 10:30:15", "T24:00", "T23:59:60", "T10:30:15.25"]


def odd_cell(kind, rng):
    if kind in ("whole", "decimal"):
        return "".join(rng.choice(parts) for parts in (*NUMBER_PARTS, NUMBER_ENDS))
    zone = rng.choice(["Z", "+01", "+0130", "-01:30"]) if kind == "zoned" else ""
    return rng.choice(DAYS) + rng.choice(CLOCKS) + zone


@pytest.mark.parametrize("kind", ["whole", "decimal", "day", "time", "zoned"])
def test_both_routes_read_any_one_cell_alike(read, monkeypatch, kind):
    times = np.datetime64("2020-01-01", "s") + 86461 * np.arange(60)
    cells = {
        "whole": np.arange(60).astype(str),
        "decimal": (np.arange(60) / 8).astype(str),
        "day": np.datetime_as_string(times, "D"),
        "time": np.datetime_as_string(times),
        "zoned": np.datetime_as_string(times, timezone="UTC"),
    }[kind].tolist()
    monkeypatch.setattr(bulk, "END_BYTES", 60)

    def outcome(content, bulk_lines):
        monkeypatch.setattr(text, "BULK_LINES", bulk_lines)
        try:
            sample = read(content, "x")
        except InputError:
            return "refused"
        values = (
            sample.values.astype("M8[us]") if kind in ("day", "time", "zoned") else sample.values
        )
        return values.tolist(), sample.dropped

    rng = np.random.default_rng(0)
    for _ in range(80):
        cells[30] = odd_cell(kind, rng)
        content = "k\tx\n" + "".join(f"a\t{cell}\n" for cell in cells)
        assert outcome(content, 0) == outcome(content, 10**6), cells[30]
