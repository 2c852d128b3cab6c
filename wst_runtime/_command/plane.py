"""Turn the flags of `wst analyze2d` that have an entry for each axis into its arguments."""

import argparse
from typing import Any

from wst_runtime._command.settings import axis_settings, rounding_column
from wst_runtime._errors import InputError


def plane_settings(arguments: argparse.Namespace, kinds: list[str]) -> dict[str, Any]:
    """`kinds` are the dtype kinds of the two columns. Each axis is read as a single column is."""
    steps = arguments.rounding or [None]
    if len(steps) > 2:
        raise InputError("--rounding takes one step for both axes, or one for each.")
    logs = [arguments.log is not None and (not arguments.log or a in arguments.log) for a in "xy"]
    along = []
    for k, kind in enumerate(kinds):
        flags = argparse.Namespace(
            log=logs[k],
            bounds=arguments.bounds and arguments.bounds[2 * k : 2 * k + 2],
            scales=None if k else arguments.scales,
            xlim=arguments.ylim if k else arguments.xlim,
            rounding=None if steps[-k] in (None, "auto", "none") else steps[-k],
            day_first=arguments.day_first,
        )
        if rounding_column(flags) is not None:
            raise InputError(f"--rounding takes a step or auto, not {flags.rounding!r}.")
        along.append(axis_settings(flags, kind))
    x, y = along
    settings = {name: (x.get(name), y.get(name)) for name in ("bounds", "rounding")}
    return settings | {
        "log": tuple(logs),
        "aspect": arguments.aspect,
        "scales": x.get("scales"),
        "xlim": x.get("xlim"),
        "ylim": y.get("xlim"),
    }
