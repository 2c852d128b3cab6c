"""Turn the flags of `wst analyze2d` that have an entry for each axis into its arguments."""

import argparse
from typing import Any

from wst_runtime._command.settings import axis_settings, rounding_column
from wst_runtime._errors import InputError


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
        "aspect": arguments.aspect,
        "scales": x.get("scales"),
        "xlim": x.get("xlim"),
        "ylim": y.get("xlim"),
    }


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
