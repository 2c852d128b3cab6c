"""Open the user's values as a source of chunks, whether they are in memory or in Dask."""

from typing import Any

from wst_runtime._input.axis import Units
from wst_runtime._input.containers import is_dask
from wst_runtime._input.unwrap import unwrap
from wst_runtime._passes.screen import Screen
from wst_runtime._passes.sources import Arrays, Source
from wst_runtime._types import Role


def unwrap_lazily(column: Any, role: Role, what: str) -> tuple[Any, Units]:
    """Return a column as `open_chunks` takes it, and its units. Dask computes nothing for it.

    A column in memory is unwrapped, and `what` names it if that fails.
    """
    if is_dask(column):
        from wst_runtime._passes.dask_source import empty_like

        return column, Units.of(empty_like(column, role))
    values = unwrap(column, what)
    return values, Units.of(values)


def open_chunks(
    screen: Screen, column: Any, weights: Any, counts: Any, progress: bool, partner: Any = None
) -> Source:
    """Return the source whose chunks are the screened rows of a column from `unwrap_lazily`.

    In a plane, `column` holds the x values and `partner` the y values.
    """
    if is_dask(column):
        from wst_runtime._passes.dask_source import Distributed

        return Distributed(screen, column, weights, counts, progress, partner)
    return Arrays(screen, column, weights, counts, progress, partner)
