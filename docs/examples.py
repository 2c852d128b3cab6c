"""Run the examples in the manual. `make figures` redraws docs/images with them."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from wst_runtime._command import main as command

DOCS = Path(__file__).resolve().parent


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run(page: Path) -> dict[str, Any]:
    """Run a page's Python in the current folder, and return the names that it defines."""
    names: dict[str, Any] = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)
    return names


def draws(page: Path, image: Path) -> bool:
    return any(f'"{image.name}"' in block for block in blocks(page, "python"))


def redraw() -> None:
    """Each image is saved by the page of the same name, except that of `wst demo`."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        command(["demo", "--out", "."])
        shutil.copy("figure.png", DOCS / "images/demo.png")
        for page in DOCS.glob("*.md"):
            if draws(page, image := DOCS / f"images/{page.stem}.png"):
                run(page)
                shutil.copy(image.name, image)


if __name__ == "__main__":
    redraw()
