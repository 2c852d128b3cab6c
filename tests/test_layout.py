"""Imports run one way, and heavy libraries stay out of the analysis."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import wst_runtime as wst

ROOT = Path(__file__).parents[1]

# A part may import from those before it.
ORDER = [
    *("_version", "_types", "_errors", "_atomic", "_threads", "_progress", "_settings"),
    *("_engine", "_significance", "_features", "_plane"),
    *("_input", "_passes", "_values", "_prepare", "_reference", "_report"),
    *("_output", "_density", "_figure", "_result2d", "_result"),
    *("_analysis", "_analysis2d", "_transform", "_reading", "__init__", "_command", "__main__"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_parts_of_the_runtime_import_one_way():
    for path in (ROOT / "wst_runtime").rglob("*.py"):
        part = path.relative_to(ROOT / "wst_runtime").parts[0].removesuffix(".py")
        for module in imports(path):
            package, _, rest = module.partition(".")
            if package == "wst_runtime":
                other = rest.partition(".")[0] or "__init__"
                assert ORDER.index(other) <= ORDER.index(part), f"{path} imports {module}"


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("wst_runtime", {"derive", "sympy", "mpmath", "jinja2", "benchmarks", "tests"}),
        ("generated", {"derive", "sympy", "mpmath", "jinja2", "wst_runtime"}),
        ("derive", {"wst_runtime"}),
    ],
)
def test_the_three_packages_import_one_way(folder, forbidden):
    used = {
        name.partition(".")[0] for path in (ROOT / folder).rglob("*.py") for name in imports(path)
    }
    assert "numpy" in used and not used & forbidden


def test_an_analysis_imports_no_heavy_library():
    script = (
        "import sys, numpy, wst_runtime\n"
        "str(wst_runtime.analyze(numpy.random.default_rng(0).normal(size=500)))\n"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "scipy.special" in loaded
    assert not loaded & {"astropy", "matplotlib", "pandas", "dask", "tqdm", "scipy.stats"}


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == wst.__version__
    assert f"\nversion: {wst.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_no_two_classes_of_the_runtime_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "wst_runtime").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
