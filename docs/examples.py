"""Run the manual's examples. `make figures` renews its images and printed output with them."""

import contextlib
import io
import re
import shutil
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from wst_runtime._command import main as command

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/derive follows this page in a copy of the project.
RUNNABLE = [page for page in PAGES if page.name != "changing-the-method.md"]

_LINES = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(rf"^```python\n({_LINES})```\n(\n```text\n{_LINES}```\n)?", re.M)
"""A block of Python, and any block of text straight after it, which shows what it prints."""


def run(page: Path) -> tuple[str, dict[str, Any]]:
    """Run a page's Python in the current folder.

    Return the page's text with the output that it should show, and the names that were defined.
    """
    names: dict[str, Any] = {}

    def renewed(example: re.Match[str]) -> str:
        code, shown = example.groups()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, str(page), "exec"), names)
        lines = "".join(f"{textwrap.fill(line, 100)}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{code}```\n\n```text\n{lines}```\n" if shown else example[0]

    return EXAMPLE.sub(renewed, page.read_text(encoding="utf-8")), names


def renew() -> None:
    """Each image is saved by the page of the same name, except that of `wst demo`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        command(["demo", "--out", "."])
        shutil.copy("figure.png", IMAGES / "demo.png")
        for page in RUNNABLE:
            page.write_text(run(page)[0], encoding="utf-8")
            if (image := Path(f"{page.stem}.png")).exists():
                shutil.copy(image, IMAGES)
        _draw_changed_method(Path(folder, "copy"))


def _draw_changed_method(folder: Path) -> None:
    """Follow that page in a copy of the project, as its test does."""
    from tests.derive import project

    project.copy_project(folder, *project.new_wavelets())
    np.savetxt(folder / "sample.txt", np.random.default_rng(0).normal(size=500))
    project.shell(folder, "make generate")
    project.python(folder, "".join(project.blocks("python")))
    shutil.copy(folder / "changing-the-method.png", IMAGES)


if __name__ == "__main__":
    renew()
