"""The flags for a control, a fit and a window."""

import numpy as np
import pytest
from scipy import stats

import wst_runtime


@pytest.fixture
def groups(tmp_path):
    rows = (f"{i},{-i},{1 + i % 2},{'abc'[i % 3]}\n" for i in range(12))
    path = tmp_path / "groups.csv"
    path.write_text("x,y,w,group\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("flags", "sample", "control"),
    [
        (["--control-where", "group == a"], [1, 2, 4, 5, 7, 8, 10, 11], [0, 3, 6, 9]),
        (["--control-where", "group == a", "--where", "group == b"], [1, 4, 7, 10], [0, 3, 6, 9]),
        (["--control-where", "group != a", "--where", "y > -5"], [0, 3], [1, 2, 4]),
        (["--control-column", "y", "--where", "group == c"], [2, 5, 8, 11], [-2, -5, -8, -11]),
    ],
)
def test_one_file_is_split(passed, groups, flags, sample, control):
    given = passed("analyze", groups, "--column", "x", *flags)
    assert (given["sample"].tolist(), given["control"].tolist()) == (sample, control)


def test_weights_follow_the_rows_only_in_a_split(passed, groups, table):
    flags = ("analyze", groups, "--column", "x", "--weights", "w")
    assert passed(*flags, "--control-where", "x > 8")["control_weights"].tolist() == [2, 1, 2]
    assert passed(*flags, "--control", table)["control_weights"] is None
    assert (
        passed(*flags, "--control", table, "--control-weights", "w")["control_weights"].max() == 3
    )


def test_a_cut_on_the_sample_alone_is_warned_of(wst, table, groups):
    outcome = wst("analyze", table, "--column", "x", "--where", "w > 1", "--control", groups)
    assert outcome.status == 0 and "--where cuts only the sample" in outcome.err


def test_a_family_is_named_with_or_without_starting_values(passed, table):
    flags = ("analyze", table, "--column", "x", "--fit", "--window", "5", "none", "--null")
    given = passed(*flags, "gamma")
    assert (given["null"], given["fit"], given["window"]) == (stats.gamma, True, (5, None))
    assert passed(*flags, "gamma(2, scale=3)")["null"].kwds == {"a": 2, "scale": 3}


def test_xlim_reaches_the_figure(wst, table, tmp_path, monkeypatch):
    seen = []

    def plot(self, xlim):
        seen.append(xlim)
        raise KeyboardInterrupt

    monkeypatch.setattr(wst_runtime.Result, "plot", plot)
    wst("analyze", table, "--column", "x", "--xlim", "-1e1", "none", "--out", tmp_path / "out")
    assert seen == [(-10, None)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fit"], "needs a family"),
        (["--null", "expon"], "needs --fit"),
        (["--control-weights", "w"], "need a control"),
        (["--control-column", "x"], "the sample itself"),
        (["--control-column", "z"], "In reading the control"),
        (["--control-where", "w > 1", "--control-where", "x < 9"], "which rows are the sample"),
        (["--control-column", "y", "--null", "norm(0, 1)"], "not both"),
        (["--xlim", "0", "1"], "needs --out"),
    ],
)
def test_refusals(wst, groups, flags, message):
    outcome = wst("analyze", groups, "--column", "x", *flags)
    assert outcome.status == 2 and message in outcome.err


def test_bumphunters_example_needs_more_signal_once_the_controls_noise_counts(shared):
    data, background, signal = (
        np.asarray(wst_runtime.read_column(shared(f"data/bumphunter_{name}.csv.gz"), "x"))
        for name in ("data", "bkg", "sig")
    )
    assert not wst_runtime.analyze(data, control=background).features
    more = np.append(data, signal[:600])
    for reference in ({"control": background}, {"null": stats.expon, "fit": True}):
        features = wst_runtime.analyze(more, bounds=(0, 20), **reference).features
        (line,) = (f for f in features if f.kind == "clump" and f.position > 2)
        assert line.position == pytest.approx(5.5, abs=0.2)


def test_two_mice_differ(wst, shared):
    flags = ("--column", "CD45_1", "--where", "mouse == 12", "--control-where", "mouse == 5")
    found = wst("analyze", shared("data/flow_hsct.csv.gz"), *flags, "--json").json
    assert (found["n"], found["control_n"]) == (9928, 9637)
    assert any(f["kind"] == "gap" and 450 < f["position"] < 650 for f in found["features"])
