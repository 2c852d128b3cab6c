import doctest
import subprocess
import sys
from pathlib import Path

import numpy as np
import sympy as sp

from derive import generate, method, specification
from derive.__main__ import main
from derive.emit import numpy_printer
from derive.published import ROOT
from wst_generated import _base


def contents(target):
    return {path: (target / path).read_bytes() for path in generate.existing(target)}


def test_generated_is_not_stale(tmp_path):
    assert main(["generate", "--out", str(tmp_path)]) == 0
    fresh, committed = contents(tmp_path), contents(generate.TARGET)
    stale = sorted(str(p) for p in {*fresh, *committed} if fresh.get(p) != committed.get(p))
    assert not stale, "run `make generate`"


def test_install_replaces_adds_and_removes(tmp_path):
    same, edited, old, new = (Path("audit", name) for name in "abcd")
    generate.install({same: "1", edited: "2", old: "3"}, tmp_path)
    assert generate.install({same: "1", edited: "4", new: "5"}, tmp_path) == [edited, new, old]
    assert contents(tmp_path) == {same: b"1", edited: b"4", new: b"5"}
    assert [path.name for path in tmp_path.iterdir()] == ["audit"]


def test_a_late_error_writes_nothing(tmp_path, capsys):
    text = specification.DEFAULT.read_text(encoding="utf-8")
    text = text.replace("[criterion]", "[criterion]\nterms = [[1, -2]]")
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    arguments = ["--specification", str(tmp_path / "bad.toml"), "--out", str(tmp_path / "out")]
    assert main(["generate", *arguments]) == 2
    assert "terms has [1, -2]" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_derivation_knows_no_printer_and_no_published_value():
    code = "import sys, derive.method; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    loaded = set(run.stdout.decode().split())
    assert "derive.stages.edgeworth" in loaded
    assert not loaded & {"derive.published", "derive.emit", "jinja2", "wst_generated"}


def test_printed_code_keeps_the_value_of_awkward_expressions():
    x, y = sp.symbols("x y")
    for value in (
        -(x + y) / (3 * x * y**2),
        sp.Mul(-2, x - y, evaluate=False) + 1 / (x + 1) ** 5,
        sp.sqrt(2) * x ** sp.Rational(-3, 2) * (y - x) ** 3,
        1 / (x * (x - y)) - y**-2,
    ):
        found = eval(numpy_printer.expression(value), {"np": np, "x": 0.7, "y": 1.9})
        assert abs(found / float(value.subs({x: 0.7, y: 1.9})) - 1) < 1e-14


def test_the_examples_in_the_docstrings_run():
    for module in (method, _base):
        failed, attempted = doctest.testmod(module)
        assert attempted and not failed
