"""The table that --members writes: each analysed row, its likeliest feature, and that chance."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wst_runtime._atomic import atomic_path
from wst_runtime._command.inputs import Loaded
from wst_runtime._command.output import OutputFiles, check_replaceable, writing
from wst_runtime._errors import InputError
from wst_runtime._prepare.usable import usable_rows
from wst_runtime._types import Floats, Ints

if TYPE_CHECKING:
    from wst_runtime import Result, Result2D

_FORMATS = {".ecsv": "ascii.ecsv", ".csv": "ascii.csv"}
_OWN_COLUMNS = ("row", "feature", "chance")
_CHANCES_AT_ONCE = 2**24  # rows times features, so that the memory stays small
_DECIMALS = 4


def prepare(given: str, files: OutputFiles | None, inputs: Sequence[str], sample: Loaded) -> Path:
    """Return the table's path, so that a bad --members fails before the work."""
    if sample.selection is None:
        raise InputError("A histogram has no rows that could be members. Leave --members out.")
    path = files.folder / "members.ecsv" if files and not given else Path(os.path.expanduser(given))
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--members writes a file named .ecsv or .csv, not {given!r}.")
    if files is not None and path.resolve() in [each.resolve() for each in files.paths]:
        raise InputError(f"--out writes {str(path)!r} too. Choose another --members.")
    with writing(path.parent, "--members"):
        tempfile.TemporaryFile(dir=path.parent).close()
        check_replaceable(path, inputs, "--members")
    return path


def write(
    result: "Result | Result2D", path: Path, sample: Loaded, settings: dict[str, Any]
) -> None:
    """Write the table for the rows of a sample that an analysis with these settings used."""
    from astropy.table import MaskedColumn, Table

    selection = sample.selection
    assert selection is not None and selection.kept is not None
    used = usable_rows(sample.data, settings)
    feature, chance = _likeliest(result, [column[used] for column in sample.data])

    table = Table({"row": np.flatnonzero(selection.kept)[used] + 1})
    if (ids := selection.ids) is not None:
        table[f"id_{ids.name}" if ids.name in _OWN_COLUMNS else ids.name] = ids.values[used]
    table["feature"] = MaskedColumn(feature + 1, mask=chance == 0)
    table["chance"] = chance
    table["row"].description = "the number among the file's data rows, from 1"
    table["feature"].description = "the number among the features, from 1"
    with writing(path.parent, "--members"), atomic_path(path) as temporary:
        table.write(temporary, format=_FORMATS[path.suffix.lower()])


def _likeliest(result: "Result | Result2D", columns: list[Any]) -> tuple[Ints, Floats]:
    """Return the index of each point's likeliest feature, and its chance, which may be 0."""
    length = len(columns[0])
    feature, chance = np.zeros(length, dtype=np.int64), np.zeros(length)
    if not result.features:
        return feature, chance
    at_once = max(_CHANCES_AT_ONCE // len(result.features), 1)
    for start in range(0, length, at_once):
        rows = slice(start, start + at_once)
        chances = result.membership(*(column[rows] for column in columns))
        feature[rows], chance[rows] = chances.argmax(axis=1), chances.max(axis=1)
    return feature, chance.round(_DECIMALS)
