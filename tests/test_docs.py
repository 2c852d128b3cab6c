"""The manual's examples run and print what it shows, its links lead somewhere, and it is whole."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wst_runtime as wst
from docs.examples import EXAMPLE, IMAGES, PAGES, ROOT, RUNNABLE, run
from wst_runtime._command import main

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
    text, names = run(page)
    assert text == page.read_text(encoding="utf-8"), "Run `make figures`."
    image = f"{page.stem}.png"
    assert (folder / image).exists() == (IMAGES / image).exists()
    if page.name != "auditing.md":  # its blocks hold their own assertions
        assert any(isinstance(value, RESULTS) for value in names.values())


@pytest.mark.parametrize("page", [p for p in RUNNABLE if commands(p)], ids=lambda p: p.name)
def test_commands(page, folder, shared, capsys):
    for arguments in commands(page):
        if CATALOGUE in arguments:
            (folder / CATALOGUE).write_bytes(shared("data/exoplanet_eu_2017.csv").read_bytes())
        for name in arguments:
            if name.endswith(".csv.gz") or name.startswith(("cms_", "shapley")):
                (folder / name).write_bytes(shared(f"data/{name}").read_bytes())
        assert main(arguments) == 0
    printed = capsys.readouterr().out
    rest = EXAMPLE.sub("", page.read_text(encoding="utf-8"))
    for shown in re.findall(r"^```text\n(.*?)^```", rest, re.S | re.M):
        assert shown in printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs/results").glob("*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r'(?:\]\(|<img src=")(?!http)([^)"]+)', text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_readme_lists_every_page():
    contents = (ROOT / "README.md").read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    pages = [*(ROOT / "docs").glob("*.md"), *(ROOT / "docs").glob("*.rst")]
    assert [page.name for page in pages if f"(docs/{page.name})" not in contents] == []


def test_the_api_page_has_the_whole_interface():
    text = (ROOT / "docs/api.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\.\. auto\w+:: (\w+)", text, re.M)) == sorted(wst.__all__)


def test_the_four_leptons_are_as_the_spectrum_page_says(shared, monkeypatch):
    page = ROOT / "docs/spectrum.md"
    monkeypatch.chdir(shared("data"))
    names = {"np": np, "wst": wst, "stats": stats}
    exec(blocks(page, "py")[0], names)
    higgs, text = names["higgs"], " ".join(page.read_text(encoding="utf-8").split())
    counts = higgs.window_counts
    whole = wst.analyze(names["events"], null=names["ground"])
    assert not higgs.features
    assert f"{counts.observed:.0f} events against {counts.expected:.1f}" in text
    assert (
        f"FAP is {higgs.fap:.2f}, and that of a search of the whole range {whole.fap:.2f}" in text
    )
