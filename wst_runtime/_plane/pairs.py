"""Open two columns as one source of rows, screened as a single column is."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._input.axis import Units
from wst_runtime._input.chunks import Chunk, Screen, check_same_length
from wst_runtime._input.examine import Examined, examine
from wst_runtime._input.pairing import paired
from wst_runtime._input.prepare import open_screened
from wst_runtime._input.rounding import Rounding
from wst_runtime._input.sources import Source
from wst_runtime._input.values import Values, library_of, unwrap

T = TypeVar("T")

AXES = ("x", "y")


@dataclass(frozen=True, eq=False)
class Columns:
    """In the chunks of `source`, `values` is x and `partner` is y."""

    source: Source
    screens: tuple[Screen, Screen]
    examined: tuple[Examined, Examined]

    @property
    def dropped(self) -> Counter[str]:
        return self.examined[0].summary.dropped


@dataclass(frozen=True)
class _BothScreens(Screen):
    """A row is kept only if both of its values are."""

    first: Screen
    second: Screen

    def __call__(self, sample: Any, weights: Any, counts: Any, partner: Any = None) -> Chunk:
        x, y = (c if isinstance(c, Values) else unwrap(c, "sample") for c in (sample, partner))
        check_same_length("y values", len(y.data), len(x.data))
        kept = self.first(x, weights, None, np.arange(len(x.data)))
        if len(kept.values) < len(x.data):
            missing = None if y.missing is None else y.missing[kept.partner]
            y = replace(y, data=y.data[kept.partner], missing=missing)
        both = self.second(
            y, None if kept.weights is None else Values(kept.weights), None, kept.values
        )
        assert both.partner is not None
        return Chunk(
            both.partner, both.weights, None, kept.dropped + both.dropped, partner=both.values
        )


@dataclass(frozen=True, eq=False)
class _OneColumn:
    source: Source
    axis: int

    def reduce(
        self, work: Callable[[Chunk], T], combine: Callable[[Sequence[T]], T], label: str
    ) -> T:
        axis = self.axis

        def on_column(chunk: Chunk) -> T:
            return work(Chunk(columns_of(chunk)[axis], chunk.weights, None, chunk.dropped))

        return self.source.reduce(on_column, combine, f"{label} {AXES[axis]}")


def columns_of(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    assert chunk.partner is not None
    return chunk.values, chunk.partner


def open_columns(
    columns: Sequence[Any],
    weights: Any,
    screen_for: Callable[[int, Units], Screen],
    declared_for: Callable[[int, Screen], Rounding | None],
    progress: bool,
) -> Columns:
    """The two functions take the number of the axis first."""
    x, y = columns
    first, second = (screen_for(k, _units(column, AXES[k])) for k, column in enumerate(columns))
    both = _BothScreens(first.units, first.limits, first, second)
    weights, y = paired(x, weights, "weights"), paired(x, y, "y values")
    source, _ = open_screened(lambda _: both, x, weights, None, progress, y)
    across, up = (
        _examine(source, k, screen, declared_for(k, screen))
        for k, screen in enumerate((first, second))
    )
    return Columns(source, (first, second), (across, up))


def _units(column: Any, axis: str) -> Units:
    if library_of(column) & {"dask", "dask_expr"}:
        from wst_runtime._input.dask_source import empty_like

        return Units.of(empty_like(column))
    return Units.of(unwrap(column, f"{axis} column"))


def _examine(source: Source, axis: int, screen: Screen, declared: Rounding | None) -> Examined:
    try:
        return examine(_OneColumn(source, axis), screen.limits, declared, take_piles="none")
    except InputError as error:
        if "constant" not in str(error):
            raise
        raise InputError(
            f"The {AXES[axis]} values are constant, so the points do not fill a plane. To search "
            f"{AXES[1 - axis]} alone, use wst.analyze."
        ) from error
