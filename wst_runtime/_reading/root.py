"""ROOT files, through uproot: each tree or RNTuple is a table, and histograms are read whole."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from wst_runtime._errors import InputError
from wst_runtime._input.histogram import Histogram, as_histogram
from wst_runtime._reading.arrays import names_in_folder
from wst_runtime._reading.libraries import reading_as
from wst_runtime._reading.names import listing
from wst_runtime._reading.records import RawColumn, Table
from wst_runtime._reading.source import Content, check_rows

_TREE = re.compile(r"TTree|TNtupleD?|ROOT::(Experimental::)?RNTuple")
_HISTOGRAM = re.compile(r"TH[123][CSILFD]|TProfile([23]D)?")
_NUMBER = re.compile(r"float|double|(std::)?u?int\d+_t|(Float16|Double32)_t")


def is_root(head: bytes) -> bool:
    """Tell whether a file's first bytes are those of ROOT: its name, and then a version number."""
    return head.startswith(b"root\0")


@contextmanager
def _opened(source: Content, warnings: list[str]) -> Iterator[Any]:
    """Open a ROOT file as a stream, so that uproot does not take a colon in its name for a path."""
    try:
        import uproot
    except ImportError:
        raise InputError("It is a ROOT file, which needs uproot: pip install uproot") from None
    with reading_as("ROOT", warnings), source.stream() as stream, uproot.open(stream) as file:
        yield file


def _paths(file: Any, kind: re.Pattern[str]) -> list[str]:
    """Return the paths of the objects of one kind in a ROOT file."""
    return [path for path, name in file.classnames(cycle=False).items() if kind.fullmatch(name)]


def root_tables(source: Content, wanted: Sequence[str], warnings: list[str]) -> list[Table]:
    """Return the trees of a ROOT file. `wanted` names branches, perhaps by their whole path."""
    with _opened(source, warnings) as file:
        histograms = _paths(file, _HISTOGRAM)
        branches = {path: file[path].typenames() for path in _paths(file, _TREE)}
    remark = ""
    if histograms:
        remark = (
            f"Its histograms are {listing(histograms)}. The command takes the name of one as the "
            "column; in Python, pass uproot.open(path)[name] to analyze."
        )
    if not branches:
        raise InputError(f"It holds no tree. {remark}".strip())

    def table(path: str) -> Table:
        own_names = list(branches[path])

        def load(indices: list[int], dropped: dict[str, int]) -> list[RawColumn]:
            chosen = [own_names[index] for index in indices]
            with _opened(source, warnings) as file:
                tree = file[path]
                check_rows(tree.num_entries)
                return [RawColumn.of(tree[name].array(library="np")) for name in chosen]

        numeric = [bool(_NUMBER.fullmatch(kind)) for kind in branches[path].values()]
        return Table(names_in_folder(path, own_names, wanted), numeric, load, path, remark)

    return [table(path) for path in branches]


def root_histogram(source: Content, name: str | None, warnings: list[str]) -> Histogram | None:
    """Return the histogram with this name or path, or None if there is none.

    Without a name, it is the only one of a file that has no tree.
    """
    with _opened(source, warnings) as file:
        paths = _paths(file, _HISTOGRAM)
        if name is not None:
            by_path = [path for path in paths if path == name.strip("/")]
            paths = by_path or [path for path in paths if path.rpartition("/")[2] == name]
        elif _paths(file, _TREE):
            return None
        if len(paths) > 1:
            raise InputError(f"Several histograms fit. Name one as the column: {listing(paths)}.")
        return as_histogram(file[paths[0]], f"object {paths[0]!r}") if paths else None
