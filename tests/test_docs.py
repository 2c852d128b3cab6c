"""The examples in the manual run, its links lead somewhere, and it names the whole interface."""

import dataclasses
import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wst_runtime as wst
from wst_runtime._command import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/derive follows this page in a copy of the project.
RUNNABLE = [page for page in PAGES if page.name != "changing-the-method.md"]
RESULTS = wst.Result | wst.Result2D | wst.Density
CATALOGUE = "exoplanet.eu_catalog.csv"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = (shlex.split(line, comments=True) for line in lines)
    return [arguments for program, *arguments in filter(None, words) if program.endswith("wst")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    planets = {"period": rng.lognormal(4, 2, 600), "year": rng.integers(1995, 2020, 600)}
    pd.DataFrame(planets).to_csv("planets.csv", index=False)
    return tmp_path


@pytest.mark.parametrize("page", [p for p in RUNNABLE if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, folder):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)
    if page.name != "auditing.md":  # its blocks hold their own assertions
        assert any(isinstance(value, RESULTS) for value in names.values())


@pytest.mark.parametrize("page", [p for p in RUNNABLE if commands(p)], ids=lambda p: p.name)
def test_commands(page, folder, shared, capsys):
    for arguments in commands(page):
        if CATALOGUE in arguments:
            (folder / CATALOGUE).write_bytes(shared("data/exoplanet_eu_2017.csv").read_bytes())
        for name in arguments:
            if name.endswith(".csv.gz"):
                (folder / name).write_bytes(shared(f"data/{name}").read_bytes())
        assert main(arguments) == 0
    printed = capsys.readouterr().out
    for shown in blocks(page, "text"):
        assert shown in printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_reference_names_the_whole_interface():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [*wst.__all__, *inspect.signature(wst.analyze).parameters]
    for record in (wst.Result, wst.Feature, wst.WaveletMap):
        names += [*dir(record), *(field.name for field in dataclasses.fields(record))]
    public = {name for name in names if not name.startswith("_")} - {"sample"}
    assert [name for name in public if not re.search(rf"`{name}\b", text)] == []
