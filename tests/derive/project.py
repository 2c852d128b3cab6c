"""A temporary copy of the project, in which the blocks of docs/changing-the-method.md are tried."""

import os
import re
import shutil
import subprocess
import sys

from derive.published import ROOT

PAGE = (ROOT / "docs" / "changing-the-method.md").read_text(encoding="utf-8")
# The copy borrows this environment, so make must not try to install into it.
PRELUDE = 'set -e; make() { command make -s -o .venv/.derive "$@"; }\n'
# The tests start from this, so that they also hold in a checkout whose specification was edited.
BASE = """
[wavelets.cbhat]
order = 2
degree = 2
constraints = ["unskewed"]

[criterion]
z_star_squared = 10
epsilon_squared = 0.1
"""


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def edit(*, containing):
    (block,) = (block for block in blocks("toml") if containing in block)
    return block


def new_wavelets():
    return [block for block in blocks("toml") if "[wavelets." in block and "dented" not in block]


def specification(*edits):
    """Put each block in, in place of any table of the same name."""
    text = BASE
    for block in edits:
        for header in re.findall(r"^\[.*\]$", block, re.MULTILINE):
            text = re.sub(rf"^{re.escape(header)}\n(\w.*\n)*", "", text, flags=re.MULTILINE)
        text += f"\n{block}"
    return text


def copy_project(folder, *edits):
    for name in ("derive", "generated", "wst_runtime", "tests/derive"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    (folder / ".venv").symlink_to(sys.prefix)
    (folder / "derive/specification.toml").write_text(specification(*edits), encoding="utf-8")
    return folder


def run(folder, *command):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
    path = os.pathsep.join([str(folder / "generated"), str(folder)])
    environment = inherited | {"PYTHONPATH": path, "VENV": ".venv", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def succeed(folder, *command):
    done = run(folder, *command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def shell(folder, line):
    return succeed(folder, "bash", "-c", PRELUDE + line)


def python(folder, script):
    return succeed(folder, sys.executable, "-c", script)


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder): path.read_bytes() for path in files}
