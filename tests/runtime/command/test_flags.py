"""From the words on the command line to the arguments of `analyze`."""

import inspect
import math

import numpy as np
import pytest

import wst_runtime


def test_every_argument_of_analyze_has_a_flag(wst):
    words = wst("analyze", "--help").out.replace(",", " ").split()
    names = list(inspect.signature(wst_runtime.analyze).parameters)[1:]
    assert [name for name in names if f"--{name.replace('_', '-')}" not in words] == []


@pytest.mark.parametrize(
    ("column", "flags", "expected"),
    [
        ("x", "", {"progress": False, "name": "x"}),
        ("x", "--progress --name mass --log", {"progress": True, "name": "mass", "log": True}),
        ("x", "--wavelets a,b c", {"wavelets": ("a", "b", "c")}),
        ("x", "--fap 1e-3 --rng 0 --simulations 99", {"fap": 0.001, "rng": 0, "simulations": 99}),
        ("x", "--z-star 3 --epsilon .2 --w02", {"z_star": 3, "epsilon": 0.2, "w02": True}),
        ("x", "--bounds -1e3 5 --scales none 2", {"bounds": (-1000, 5), "scales": (None, 2)}),
        ("x", "--bounds -pi - --period 2pi", {"bounds": (-math.pi, None), "period": 2 * math.pi}),
        ("x", "--bounds 1700000000000000001 none", {"bounds": (1700000000000000001, None)}),
        ("x", "--rounding 0.5", {"rounding": 0.5}),
        ("time", "--rounding 1min", {"rounding": np.timedelta64(60, "s")}),
        ("day", "--bounds 2019-12-31 none", {"bounds": (np.datetime64("2019-12-31"), None)}),
        ("day", "--scales 1.5d none", {"scales": (np.timedelta64(36, "h"), None)}),
        ("day", "--period 1yr", {"period": np.timedelta64(8766, "h")}),
        ("time", "--bounds none 7:00:00", {"bounds": (None, np.timedelta64(7, "h"))}),
        ("time", "--log --scales 0.1 1", {"scales": (0.1, 1)}),
    ],
)
def test_flags(passed, table, column, flags, expected):
    given = passed("analyze", table, "--column", column, *flags.split())
    assert {name: given[name] for name in expected} == expected


def test_flags_that_are_left_out_keep_the_defaults_of_analyze(passed, table):
    given = passed("analyze", table, "--column", "x")
    assert {name for name in given if given[name] is not None} == {"sample", "name", "progress"}


def test_progress_is_on_at_a_terminal(passed, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert passed("demo")["progress"] is True
    assert passed("demo", "--no-progress")["progress"] is False


@pytest.mark.parametrize("flags", ["-999 -1e2", "-999,-100", "-999 --missing=-100"])
def test_negative_missing_values(passed, tmp_path, flags):
    (tmp_path / "x").write_text("1\n-999\n2\n-100\n")
    assert list(passed("analyze", tmp_path / "x", "--missing", *flags.split())["sample"]) == [1, 2]


def test_a_file_named_like_a_number(passed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-1.txt").write_text("1\n2\n")
    assert list(passed("analyze", "-1.txt")["sample"]) == [1, 2]


@pytest.mark.parametrize(
    ("text", "mean"), [("norm(-5, 2)", -5), ("gamma(2, scale=1.5e0)", 3), ("stats.expon()", 1)]
)
def test_a_null_distribution(passed, table, text, mean):
    assert passed("analyze", table, "--column", "x", "--null", text)["null"].mean() == mean


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--null", "norm(0, 1 + 1)"], "norm(loc, scale)"),
        (["--null", "norm(0, abs(1))"], "plain numbers"),
        (["--null", "norm(0, 1, 2)"], "wrong parameters"),
        (["--null", "norm(0, loc=1)"], "wrong parameters"),
        (["--null", "gamma()"], "gamma(a, loc, scale)"),
        (["--null", "norm(0, -1)"], "out of its range"),
        (["--null", "normal(0, 1)"], "'norm'"),
        (["--null", "poisson(3)"], "no continuous distribution"),
        (["--null", "absent.wst"], "neither a saved result"),
        (["--bounds", "0", "2020-01-01"], "takes a number"),
        (["--column", "w"], "given twice"),
        (["--format", "pdf"], "needs --out"),
        (["--rng", "-1"], "whole number"),
        (["--decimal", ";"], "--decimal is"),
        (["--delimiter", "::"], "one character"),
        (["--encoding", "klingon"], "unknown"),
        (["--weights", "day"], "must be a number"),
        (["--weights", ""], "no column ''"),
        (["--wavelets", "haar"], "cbhat"),
        (["--fap", "5"], "between 0 and 1"),
        (["--colum", "x"], "unrecognized"),
    ],
)
def test_bad_flags(wst, table, flags, words):
    outcome = wst("analyze", table, "--column", "x", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("wst: error: ") and outcome.err.count("\n") == 1
    assert words in outcome.err


def test_a_scale_for_dates_needs_a_unit(wst, table):
    outcome = wst("analyze", table, "--column", "day", "--scales", "3", "none")
    assert outcome.status == 2 and "90min" in outcome.err


def test_rounding_may_name_a_column_of_widths(passed, table):
    widths = passed("analyze", table, "--column", "x", "--rounding", "w")["rounding"]
    np.testing.assert_array_equal(widths, 1 + np.arange(400) % 3)
