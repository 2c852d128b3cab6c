"""Whole runs: what is printed, and how the command ends."""

import io
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wst_runtime
from wst_runtime._command import demo, main
from wst_runtime._reading import arrays

COMMAND = [sys.executable, "-m", "wst_runtime"]


def has(features, kind, low, high):
    return any(f["kind"] == kind and low < f["position"] < high for f in features)


def test_the_command_gives_the_librarys_answer(wst, table, two_clumps):
    expected = wst_runtime.analyze(two_clumps, name="x")
    assert wst("analyze", table, "--column", "x").out == f"{expected}\n"
    assert wst("analyze", table, "--column", "x", "--json").json == expected.to_dict()


@pytest.mark.parametrize("flag", ["weights", "counts"])
def test_weights_and_counts(wst, table, two_clumps, flag):
    expected = wst_runtime.analyze(two_clumps, name="x", **{flag: 1 + np.arange(400) % 3})
    outcome = wst("analyze", table, "--column", "x", f"--{flag}", "w", "--json")
    assert outcome.json == expected.to_dict()


def test_the_papers_exoplanets(wst, shared):
    outcome = wst(
        *("analyze", shared("data/exoplanet_eu_2017.csv"), "--column", "orbital_period", "--log"),
        *("--where", "detection_type == Radial Velocity", "--where", "discovered <= 2016"),
        *("--wavelets", "cbhat", "--method", "baluev", "--json"),
    )
    assert outcome.json["n"] == 696
    assert has(outcome.json["features"], "foot", 10, 200)


def test_durations_are_shown_as_durations(wst, shared):
    outcome = wst("analyze", shared("data/marathon.csv"), "--column", "final")
    assert re.search(r"^\d +clump +4:\d\d:\d\d ", outcome.out, re.MULTILINE)


def test_the_demo_finds_what_it_says_was_planted(wst, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert wst("demo").out.startswith("This sample is synthetic")
    report = wst("demo", "--json").json
    assert report["synthetic"] == demo.DESCRIPTION
    assert has(report["features"], "clump", 71, 73) and has(report["features"], "gap", 38, 41)
    assert list(tmp_path.iterdir()) == []


def test_each_warning_is_one_line_shown_once(wst, tmp_path, two_clumps):
    (tmp_path / "x").write_text("\n".join(["x", *map(str, two_clumps), "NA", "<3", "-999", "7"]))
    outcome = wst("analyze", tmp_path / "x", "--log", "--where", "x != 7", "--json")
    assert outcome.json["dropped"] == {
        "excluded by where": 1,
        "missing in a where column": 2,
        "not positive": 1,
    }
    assert outcome.err.count("--missing -999") == 1
    assert outcome.err.splitlines() == [f"wst: warning: {w}" for w in outcome.json["warnings"]]


@pytest.mark.parametrize("form", ["npy", "parquet"])
def test_a_large_file_gives_the_same_answer_in_pieces(wst, tmp_path, monkeypatch, two_clumps, form):
    values, path = np.append(two_clumps, [np.nan, -999]), tmp_path / f"x.{form}"
    if form == "npy":
        np.save(path, values)
    else:
        pd.DataFrame({"x": values}).to_parquet(path)
    whole = wst("analyze", path, "--json").json
    monkeypatch.setattr(arrays, "LAZY_ROWS", 100)
    monkeypatch.setattr("wst_runtime._reading.source.MAX_ROWS", 100)  # so loading would fail
    pieces = wst("analyze", path, "--json").json
    assert (pieces["n"], pieces["dropped"]) == (401, {"missing": 1})
    assert pieces["warnings"][0] == whole["warnings"][0]
    for position in (10, 20):
        assert has(pieces["features"], "clump", position - 1, position + 1)


@pytest.mark.parametrize("text", ["", "x\n", "x\n" + "5\n" * 100, "x\na\nb\nc\n"])
def test_a_file_with_nothing_to_analyse(wst, tmp_path, text):
    (tmp_path / "x").write_text(text)
    outcome = wst("analyze", tmp_path / "x", "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("wst: error: ") and outcome.err.count("\n") == 1
    assert list(tmp_path.glob("out/*")) == []


def test_control_characters_in_a_name_are_spelled_out(wst, table):
    outcome = wst("analyze", table, "--column", "x", "--name", "\x1b[31mred")
    assert "\x1b" not in outcome.out and r"\x1b[31mred" in outcome.out


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert run.returncode == 0 and "analyze" in run.stdout
    assert "argparse" in run.stderr and "numpy" not in run.stderr


def test_standard_input_and_an_ascii_terminal(two_clumps):
    run = subprocess.run(
        [*COMMAND, "analyze", "-"],
        input="\n".join(["σ 质量", *map(str, two_clumps)]).encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert run.returncode == 0
    assert r"sigma \u8d28\u91cf" in run.stdout.decode("ascii")


def test_a_short_text_file_needs_neither_pandas_nor_astropy(table):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "analyze", table, "--column", "x"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imports and "pandas" not in imports and "astropy" not in imports


def test_a_missing_extra(wst, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask", None)
    monkeypatch.setattr(wst_runtime, "analyze", lambda *a, **k: __import__("dask"))
    outcome = wst("demo")
    assert outcome.status == 2 and "pip install 'dask[dataframe]'" in outcome.err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, "demo"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_reader_that_leaves_after_its_first_read_has_everything(table, monkeypatch, flags):
    class Pipe(io.StringIO):
        def write(self, text):
            if self.tell():
                raise BrokenPipeError
            return super().write(text)

    monkeypatch.setattr(sys, "stdout", Pipe())
    assert main(["analyze", str(table), "--column", "x", *flags]) == 0
    assert "clump" in sys.stdout.getvalue() and sys.stdout.getvalue().endswith("\n")
