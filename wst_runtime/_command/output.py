"""The files that --out writes."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wst_runtime._atomic import atomic_path
from wst_runtime._errors import InputError

if TYPE_CHECKING:
    from wst_runtime import Result, Result2D


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot write to the folder {str(folder)!r}: {reason or error}. Choose another --out."
        ) from error


def prepare(out: str, figure_format: str, inputs: Sequence[str], density: bool) -> list[Path]:
    """Make the folder and return the files' paths, so that a bad --out fails before the work."""
    if not out:
        raise InputError("--out is empty. Name a folder, or . for the current one.")
    folder = Path(os.path.expanduser(out))
    names = (f"figure.{figure_format}", "features.ecsv", "density.ecsv", "result.wst")
    paths = [folder / name for name in names if density or name != "density.ecsv"]
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for path in paths:
            if path.is_dir():
                raise InputError(f"{str(path)!r} is a folder. Choose another --out.")
            if path.exists() and any(os.path.exists(i) and path.samefile(i) for i in inputs):
                raise InputError(f"{str(path)!r} is an input of this run. Choose another --out.")
    return paths


def write(result: "Result | Result2D", paths: list[Path], limits: dict[str, Any]) -> None:
    """Write all the files before renaming any, so that a failure leaves an earlier set whole."""
    with _writing(paths[0].parent), ExitStack() as stack:
        figure, features, *density, saved = (stack.enter_context(atomic_path(p)) for p in paths)
        result.to_table().write(features, format="ascii.ecsv")
        if hasattr(result, "density"):
            result.density().to_table().write(*density, format="ascii.ecsv")
        result.plot(**limits).savefig(figure, dpi=150)
        result.save(saved)
