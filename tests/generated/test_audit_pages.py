"""The audit keeps to what GitHub's Markdown and mathematics renderer accept."""

import importlib
import re
from pathlib import Path

import pytest

from wst_generated import WAVELETS

FOLDER = Path(__file__).resolve().parents[2] / "generated" / "audit"
MATH = re.compile(r"^```math\n(.*?)\n```$|(?<=[ (\n])\$(\S|\S[^$\n]*\S)\$(?!\w)", re.DOTALL | re.M)
# Macros that MathJax has built in and that GitHub does not forbid.
MACROS = """
    Delta ast bar begin chi ell end frac gamma hat iint infty int kappa lambda langle ldots left
    mathrm mu omega partial pi psi quad rangle rho right sqrt text varphi
"""

pytestmark = pytest.mark.parametrize("page", sorted(FOLDER.glob("*.md")), ids=lambda p: p.name)


def test_mathematics_is_safe(page):
    text = page.read_text(encoding="utf-8")
    assert "$" not in MATH.sub("", text)
    for formula in map("".join, MATH.findall(text)):
        assert set(re.findall(r"(?<!\\)\\([A-Za-z]+)", formula)) <= set(MACROS.split())
        assert formula.count("{") == formula.count("}")
        assert not re.search(r"[<>|]|\\\\$", formula, re.MULTILINE)


def test_table_rows_have_as_many_cells_as_their_heading(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text(encoding="utf-8"), re.MULTILINE):
        assert len({row.count("|") for row in table.splitlines()}) == 1, table


def test_links_and_named_functions_exist(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!#)([^)#]+)", text):
        assert (FOLDER / link).exists(), link
    modules = "|".join(path.stem for path in (FOLDER.parent / "wst_generated").glob("*.py"))
    for owner, name in re.findall(rf"`(Wavelet|{modules})\.(\w+)`(?!\]\(\.\./\.\./derive)", text):
        holder = (
            WAVELETS["wave"]
            if owner == "Wavelet"
            else importlib.import_module(f"wst_generated.{owner}")
        )
        assert hasattr(holder, name), name


def test_each_displayed_formula_links_to_its_stage(page):
    text = page.read_text(encoding="utf-8")
    following = re.findall(r"\\end\{aligned\}\n```\n*(.*)", text)
    assert len(following) == text.count("```math")
    assert [line for line in following if not line.startswith(("```math", "*Derived by [`"))] == []


def test_no_difference_from_the_paper_is_unexplained(page):
    assert "UNEXPLAINED" not in page.read_text(encoding="utf-8")
