"""What is derived is what runs: the runtime uses every public name that is generated."""

import ast
import dataclasses
from pathlib import Path

from wst_generated import Wavelet

ROOT = Path(__file__).resolve().parents[2]
# These describe a wavelet to its user. The runtime has ψ in the basis, and γ as its Fourier image.
FOR_USERS = {"amplitude", "bell", "coefficients", "dilation", "gamma", "objective", "psi"}


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


RUNTIME = [nodes(path) for path in (ROOT / "wst_runtime").rglob("*.py")]


def attributes(file, owner):
    """The attributes that a file reads of anything called `owner`."""
    read = (node for node in file if isinstance(node, ast.Attribute))
    return {node.attr for node in read if owner(ast.unparse(node.value))}


def used_from(module):
    for file in RUNTIME:
        for node in file:
            if isinstance(node, ast.ImportFrom) and node.module == f"wst_generated.{module}":
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module == "wst_generated":
                for alias in (alias for alias in node.names if alias.name == module):
                    yield from attributes(file, (alias.asname or module).__eq__)


def test_every_public_name_of_a_formula_module_is_used():
    unused = []
    for path in (ROOT / "generated/wst_generated").glob("[!_]*.py"):
        if path.stem.startswith("wavelet_"):  # the runtime sees only their Wavelet
            continue
        body = ast.parse(path.read_text(encoding="utf-8")).body
        names = {node.name for node in body if isinstance(node, ast.FunctionDef)}
        names |= {node.targets[0].id for node in body if isinstance(node, ast.Assign)}
        names |= {node.target.id for node in body if isinstance(node, ast.AnnAssign)}
        assert names
        unused += [f"{path.stem}.{n}" for n in names - {*used_from(path.stem)} if n[0] != "_"]
    assert sorted(unused) == []


def test_every_attribute_of_a_wavelet_is_used_or_is_for_users():
    read = set().union(
        *(attributes(file, lambda name: name.endswith("wavelet")) for file in RUNTIME)
    )
    assert {field.name for field in dataclasses.fields(Wavelet)} - read <= FOR_USERS
