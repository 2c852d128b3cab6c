"""The command `wst analyze2d`."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import wst_runtime as wst
from wst_runtime._command import main


@pytest.fixture
def table(planted, tmp_path):
    path = tmp_path / "stars.csv"
    half = np.arange(planted.shape[1]) % 2
    rows = pd.DataFrame({"u": planted[0], "v": planted[1], "half": half, "w": 2.0})
    pd.concat([pd.DataFrame([[0.5, -999, 0, 2.0]], columns=rows.columns), rows]).to_csv(
        path, index=False
    )
    return [str(path), "--x", "u", "--y", "v", "--missing", "-999", "--json"]


def test_the_command_gives_what_the_function_does(table, planted_result, tmp_path, capsys):
    flags = ["--bounds", "0", "1", "0", "1", "--weights", "w", "--out", str(tmp_path / "out")]
    assert main(["analyze2d", *table, *flags]) == 0
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert report["name"] == ["u", "v"] and sum(report["dropped"].values()) == 1
    assert [f["sigma"] for f in report["features"]] == pytest.approx(
        [f.sigma for f in planted_result.features]
    )
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "figure.png",
        "features.ecsv",
        "result.wst",
    }
    assert wst.load(tmp_path / "out/result.wst").to_dict() == report
    assert list(Table.read(tmp_path / "out/features.ecsv")["x"]) == [
        f["x"] for f in report["features"]
    ]
    assert (
        main(["analyze", table[0], "--column", "u", "--null", str(tmp_path / "out/result.wst")])
        == 2
    )


def test_the_command_splits_a_file_into_sample_and_control(table, capsys):
    assert main(["analyze2d", *table, "--control-where", "half == 1", "--log", "y"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert abs(report["n"] - report["control_n"]) <= 1 and report["fap"] > 1e-3
    assert report["settings"]["log"] == [False, True]


def test_every_argument_has_a_flag(capsys):
    main(["analyze2d", "--help"])
    words = capsys.readouterr().out.split()
    assert [
        n
        for n in inspect.signature(wst.analyze2d).parameters
        if f"--{n.replace('_', '-')}" not in words and f"--{n}," not in words
    ] == []


@pytest.mark.parametrize("text", ["v,u\n0,0\n0,0.5\n1,0.5\n1,0\n", "0 0\n0.5 0\n0.5 1\n0 1\n"])
def test_a_file_of_corners_is_read_by_the_samples_names_or_in_order(table, tmp_path, capsys, text):
    (tmp_path / "corners.txt").write_text(text)
    flags = ["--footprint", str(tmp_path / "corners.txt"), "--null", "smooth"]
    assert main(["analyze2d", *table, *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["dropped"]["outside footprint"] == pytest.approx(2000, abs=150)
    assert [(f["kind"], round(f["x"], 1)) for f in report["features"]] == [("clump", 0.3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "takes hull or a file of corners"), ("u,v\n0,0\n1,\n1,1\n0,1\n", "change shape")],
)
def test_a_bad_file_of_corners_is_refused(table, tmp_path, capsys, text, message):
    if text:
        (tmp_path / "corners.csv").write_text(text)
    assert main(["analyze2d", *table, "--footprint", str(tmp_path / "corners.csv")]) == 2
    assert message in capsys.readouterr().err


def test_the_command_takes_a_field_on_the_sky_in_its_hull(table, tmp_path, capsys):
    flags = ["--sky", "--footprint", "hull", "--out", str(tmp_path / "out")]
    assert main(["analyze2d", *table, *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["settings"]["footprint"] == "hull" and len(report["features"]) == 2
    assert report["settings"]["sky"]["centre"] == pytest.approx([0.5, 0.5], abs=0.02)
    assert wst.load(tmp_path / "out/result.wst").to_dict() == report
