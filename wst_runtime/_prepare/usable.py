"""Tell which rows of a sample in memory an analysis uses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wst_runtime._input.axis import Units
from wst_runtime._input.limits import check_limits
from wst_runtime._input.unwrap import unwrap
from wst_runtime._passes.screen import Screen
from wst_runtime._prepare.footprint import Cut, check_footprint
from wst_runtime._prepare.sky import check_sky_bounds, degrees_per_unit
from wst_runtime._types import Ints


def usable_rows(columns: Sequence[Any], options: Mapping[str, Any]) -> Ints:
    """Return the indices of the rows that pass the screens which the options of an analysis set.

    For two columns, the options `log` and `bounds` must each be a pair.
    """
    values = [unwrap(column, "sample") for column in columns]
    units = [Units.of(each) for each in values]
    logs: Any = options.get("log", False)
    bounds: Any = options.get("bounds")
    cuts: list[Cut | None] = []
    if len(columns) == 1:
        logs, bounds = [logs], [bounds]
    else:
        degrees = degrees_per_unit(units) if options.get("sky") else None
        if degrees is not None:
            cuts.append(check_sky_bounds(bounds, units, degrees))
            bounds = (None, None)
        cuts.append(check_footprint(options.get("footprint"), units, logs, degrees))

    rows = np.arange(len(values[0].data))
    used = rows
    for column, own_units, log, ends in zip(values, units, logs, bounds, strict=True):
        limits = check_limits(own_units, log=log, bounds=ends, period=None, scales=None)
        screen = Screen(own_units, limits, "sample")
        chunk = screen(column, options["weights"], options["counts"], partner=rows)
        used = np.intersect1d(used, np.asarray(chunk.partner), assume_unique=True)
    for cut in filter(None, cuts):
        x, y = (units[k].plain_of(values[k], "sample")[used] for k in (0, 1))
        used = used[cut.holds(x, y)]
    return used
