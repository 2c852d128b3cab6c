"""The files that --out writes."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wst_runtime._atomic import atomic_path
from wst_runtime._errors import InputError

if TYPE_CHECKING:
    from wst_runtime import Result, Result2D

_FIGURE_DPI = 150


@dataclass(frozen=True)
class OutputFiles:
    """The folder that --out names, and the paths of the files in it."""

    folder: Path
    figure: Path
    features: Path
    density: Path | None  # a result of two dimensions has none
    result: Path

    @property
    def paths(self) -> list[Path]:
        """The paths of all the files that are written."""
        paths = (self.figure, self.features, self.density, self.result)
        return [path for path in paths if path is not None]


@contextmanager
def writing(folder: Path, flag: str = "--out") -> Iterator[None]:
    """Turn an error of the operating system into an InputError about this folder."""
    try:
        yield
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot write to the folder {str(folder)!r}: {reason or error}. Choose another {flag}."
        ) from error


def prepare(out: str, figure_format: str, inputs: Sequence[str], density: bool) -> OutputFiles:
    """Make the folder and return the files' paths, so that a bad --out fails before the work."""
    if not out:
        raise InputError("--out is empty. Name a folder, or . for the current one.")
    folder = Path(os.path.expanduser(out))
    files = OutputFiles(
        folder=folder,
        figure=folder / f"figure.{figure_format}",
        features=folder / "features.ecsv",
        density=folder / "density.ecsv" if density else None,
        result=folder / "result.wst",
    )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for path in files.paths:
            check_replaceable(path, inputs, "--out")
    return files


def check_replaceable(path: Path, inputs: Sequence[str], flag: str) -> None:
    """Refuse a path that a flag gives for writing, if it is a folder or one of the inputs."""
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Choose another {flag}.")
    if path.exists() and any(os.path.exists(i) and path.samefile(i) for i in inputs):
        raise InputError(f"{str(path)!r} is an input of this run. Choose another {flag}.")


def write(result: "Result | Result2D", files: OutputFiles, figure: dict[str, Any]) -> None:
    """Write all the files before renaming any, so that a failure leaves an earlier set whole.

    `figure` holds the options of `plot`.
    """
    with writing(files.folder), ExitStack() as stack:
        temporary = {path: stack.enter_context(atomic_path(path)) for path in files.paths}
        result.to_table().write(temporary[files.features], format="ascii.ecsv")
        if files.density is not None and hasattr(result, "density"):
            result.density().to_table().write(temporary[files.density], format="ascii.ecsv")
        result.plot(**figure).savefig(temporary[files.figure], dpi=_FIGURE_DPI)
        result.save(temporary[files.result])
