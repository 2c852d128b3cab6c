"""Choose the scales to search in a plane, and the tiles to search at each, within a budget."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from wst_runtime._engine.resolution import finest_scale
from wst_runtime._errors import InputError
from wst_runtime._plane.grid import FIRST_SCALE, OCTAVE_SCALES, index_of
from wst_runtime._plane.mesh import PATCH_POINTS
from wst_runtime._plane.occupancy import Occupancy, Tile
from wst_runtime._prepare.scales import inverted_scales_error, rounded_scales_error


@dataclass(frozen=True)
class _Budget:
    """The most work that the finest octave of a search may cost."""

    tiles: int
    cells: int
    """The number of crowded cells, or their worth in loose points."""

    def covers(self, tiles: list[Tile], occupancy: Occupancy) -> bool:
        """Return whether these tiles, and the cells of this occupancy, can be afforded."""
        if len(tiles) > self.tiles:
            return False
        return bool(np.minimum(occupancy.cell_counts / PATCH_POINTS, 1).sum() <= self.cells)


_DEFAULT_BUDGET = _Budget(tiles=200, cells=20_000)  # a few seconds and 100 MB
_LARGEST_BUDGET = _Budget(tiles=2000, cells=80_000)  # for a smallest scale that was asked for


@dataclass(frozen=True, eq=False)
class Tiling:
    """The scales and the places that the search of a plane covers."""

    indices: range
    """The indices of the scales."""
    tiles: dict[int, list[Tile]]
    """The tiles of each level."""
    scale_limit: str
    """What set the smallest scale: "data", "cap", "rounding" or "user"."""


def choose_tiling(
    occupancy: Occupancy, asked: tuple[float | None, float | None], step: float, widest: float
) -> Tiling:
    """Return the scales and tiles that the options, the rounding, the data and the budget allow.

    `asked` holds the smallest and the largest scale that the user gave, `step` is the rounding
    step that limits the scale, and `widest` is the longer side of the sample's central part.
    """
    smallest, largest = asked
    rounding_limit = finest_scale(step)
    allowed = _allowed_indices(smallest, largest, rounding_limit, widest)
    tiles, limit = _affordable_tiles(occupancy, allowed, is_asked=smallest is not None)
    first = max(min(tiles) * OCTAVE_SCALES, allowed.start)
    if first == allowed.start and rounding_limit > FIRST_SCALE:
        limit = "rounding"
    return Tiling(range(first, allowed.stop), tiles, limit)


def _allowed_indices(
    smallest: float | None, largest: float | None, rounding_limit: float, widest: float
) -> range:
    """Return the indices of the scales that the options and the rounding allow.

    The internal unit was chosen so that the `smallest` scale, if one was asked for, has index 0.
    """
    if largest is None:
        if smallest is not None and smallest >= widest:
            raise inverted_scales_error(smallest, widest)
        largest = max(widest, 2 * rounding_limit, FIRST_SCALE)
    first = ceil(index_of(max(rounding_limit, FIRST_SCALE)) - 1e-9)
    last = floor(index_of(largest) + 1e-9)
    if last < first:
        raise rounded_scales_error()
    return range(first, last + 1)


def _affordable_tiles(
    occupancy: Occupancy, indices: range, is_asked: bool
) -> tuple[dict[int, list[Tile]], str]:
    """Return the tiles of each level to search, and what set the finest level.

    The search starts at the finest level that has something to search and is within the budget.
    If the smallest scale `is_asked` for, a level beyond the budget is refused instead.
    """
    budget = _LARGEST_BUDGET if is_asked else _DEFAULT_BUDGET
    limit = "user" if is_asked else "data"
    first, last = indices[0] // OCTAVE_SCALES, indices[-1] // OCTAVE_SCALES
    for level in range(first, last + 1):
        # Finer levels than the occupancy's had too many occupied cells even to be counted.
        if level >= occupancy.level:
            occupancy = occupancy.at_level(level)
            tiles = occupancy.tiles()
            if not tiles and level < last:
                limit = "data"
                continue
            if budget.covers(tiles, occupancy):
                return {level: tiles} | _coarser_tiles(occupancy, last), limit
        if is_asked:
            break
        limit = "cap"
    raise InputError(
        f"These scales need too large a grid: the limit is {budget.tiles} tiles of 176 × 176 "
        f"points at one scale, and {budget.cells} crowded cells. Raise the scales, or "
        "analyse a part of the plane with bounds."
    )


def _coarser_tiles(occupancy: Occupancy, last: int) -> dict[int, list[Tile]]:
    """Return the tiles of each level above that of the occupancy, up to the `last`."""
    tiles = {}
    for level in range(occupancy.level + 1, last + 1):
        occupancy = occupancy.at_level(level)
        tiles[level] = occupancy.tiles()
    return tiles
