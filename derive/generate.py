"""Build the generated files, and put them in place only when all of them are ready."""

import os
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from derive.emit import code, pages
from derive.method import Method
from derive.published import ROOT
from derive.review import Review

TARGET = ROOT / "generated"
FOLDERS = ("wst_generated", "audit")


def build(method: Method, announce: Callable[[str], None]) -> dict[Path, str]:
    """Return the text of every generated file, by its path under generated/.

    `announce` is told the name of each stage before it runs.
    """
    review = Review(method)
    for record in (method, review):
        for name, stage in vars(type(record)).items():
            if isinstance(stage, cached_property):
                announce((stage.__doc__ or name).splitlines()[0].removesuffix("."))
                getattr(record, name)
    announce("Printing the code")
    package = code.emit(method)
    announce("Printing the audit")
    return {
        Path(folder, name): text
        for folder, files in zip(FOLDERS, (package, pages.emit(method, review)), strict=True)
        for name, text in files.items()
    }


def existing(target: Path) -> set[Path]:
    """Return the generated files that are now in `target`, by their paths under it."""
    return {
        path.relative_to(target)
        for folder in FOLDERS
        for path in (target / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def install(files: dict[Path, str], target: Path) -> list[Path]:
    """Swap in the files that differ, remove those that are obsolete, and return both."""
    present = existing(target)
    changed = [
        path
        for path, text in files.items()
        if path not in present or (target / path).read_bytes() != text.encode()
    ]
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target, prefix=".build-") as staging:
        for number, path in enumerate(changed):
            Path(staging, str(number)).write_bytes(files[path].encode())
        for number, path in enumerate(changed):
            (target / path).parent.mkdir(exist_ok=True)
            os.replace(Path(staging, str(number)), target / path)
    obsolete = sorted(present - set(files))
    for path in obsolete:
        (target / path).unlink()
    return changed + obsolete
