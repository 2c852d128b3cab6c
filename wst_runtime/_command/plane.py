"""Turn the flags of `wst analyze2d` that have an entry for each axis into its arguments."""

import argparse
from typing import Any

from wst_runtime._command.settings import axis_settings, rounding_column
from wst_runtime._errors import InputError
from wst_runtime._prepare.footprint import HULL
from wst_runtime._reading import Options, Selection, read_sample, reusable
from wst_runtime._report.numbers import describe_counts


def plane_settings(arguments: argparse.Namespace, kinds: list[str]) -> dict[str, Any]:
    """Return the settings of `analyze2d` for two columns of these dtype kinds.

    Each axis is read as a single column is.
    """
    x_kind, y_kind = kinds
    x_step, y_step = _rounding_steps(arguments.rounding)
    x_log, y_log = _is_logged("x", arguments.log), _is_logged("y", arguments.log)
    bounds = arguments.bounds or []
    x_flags = argparse.Namespace(
        log=x_log,
        bounds=bounds[:2],
        scales=arguments.scales,
        xlim=arguments.xlim,
        rounding=x_step,
        day_first=arguments.day_first,
    )
    y_flags = argparse.Namespace(
        log=y_log,
        bounds=bounds[2:],
        xlim=arguments.ylim,
        rounding=y_step,
        day_first=arguments.day_first,
    )
    x = _one_axis_settings(x_flags, x_kind)
    y = _one_axis_settings(y_flags, y_kind)
    return {
        "bounds": (x.get("bounds"), y.get("bounds")),
        "rounding": (x.get("rounding"), y.get("rounding")),
        "log": (x_log, y_log),
        "footprint": _footprint(arguments),
        "sky": arguments.sky,
        "aspect": arguments.aspect,
        "scales": x.get("scales"),
        "xlim": x.get("xlim"),
        "ylim": y.get("xlim"),
    }


def _footprint(arguments: argparse.Namespace) -> Any:
    """Return what --footprint gives: nothing, the word "hull", or the corners in a file."""
    if arguments.footprint in (None, HULL):
        return arguments.footprint
    try:
        corners = _read_corners(reusable(arguments.footprint), arguments.column, arguments.y)
    except InputError as error:
        raise InputError(f"--footprint takes hull or a file of corners. {error}") from error
    if corners.dropped:
        raise InputError(
            f"The footprint would change shape, as rows of {arguments.footprint!r} cannot be used: "
            f"{describe_counts(corners.dropped)}. Give both coordinates of each corner."
        )
    x, y = (
        each.values if each.unit is None else each.values * each.unit
        for each in (corners, corners.companions["y"])
    )
    return list(zip(x, y, strict=True))


def _read_corners(path: Any, x: str | None, y: str | None) -> Selection:
    """Read the columns that have the names of the sample's, or else the first two."""
    try:
        return read_sample(path, x, options=Options(), companions={"y": y})
    except InputError:
        return read_sample(path, 1, options=Options(), companions={"y": 2})


def _rounding_steps(texts: list[str] | None) -> list[str | None]:
    """Return what --rounding gives for x and for y, with None for a step to be detected."""
    if not texts:
        return [None, None]
    if len(texts) > 2:
        raise InputError("--rounding takes one step for both axes, or one for each.")
    if len(texts) == 1:
        texts = [texts[0], texts[0]]
    return [None if text in ("auto", "none") else text for text in texts]


def _is_logged(axis: str, log: list[str] | None) -> bool:
    """Tell whether --log applies to the axis "x" or "y". Alone, it applies to both."""
    if log is None:
        return False
    return not log or axis in log


def _one_axis_settings(flags: argparse.Namespace, kind: str) -> dict[str, Any]:
    """Return the settings along one axis, whose rounding cannot be a column."""
    if rounding_column(flags) is not None:
        raise InputError(f"--rounding takes a step or auto, not {flags.rounding!r}.")
    return axis_settings(flags, kind)
