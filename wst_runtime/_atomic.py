"""Write a file so that it is either whole or absent."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".wst-"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block succeeds.

    It does not exist yet and keeps the suffix, from which writers infer the format. It lies in
    a private folder beside `path` until it has the permissions of an earlier file there.
    On failure it is removed, and the earlier file stays as it was.
    """
    target = Path(os.path.realpath(path))  # write through a symbolic link, as `open` does
    try:
        with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=target.parent) as folder:
            temporary = Path(folder, f"new{Path(path).suffix}")
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.is_file():
                _copy_permissions(target, temporary)
            temporary.replace(target)
    except OSError as error:
        if str(error.filename).startswith(str(target.parent / _PREFIX)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


def _copy_permissions(old: Path, new: Path) -> None:
    """Give a new file the mode of an old one, and its group and owner where that is allowed."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):  # a group needs membership, and an owner needs root
                os.chown(new, *owner)
    shutil.copymode(old, new)
