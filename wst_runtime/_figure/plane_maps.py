"""Choose the maps of a plane's figure, at the scales of its rows, and the part that each shows."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._figure.plane_marks import GroupMark
from wst_runtime._figure.style import LEVELS
from wst_runtime._input.limits import as_length
from wst_runtime._report.plane_records import Outcome2D, WaveletMap2D
from wst_runtime._types import Floats

MOST_MAPS = 3

_ALIKE = 1.0  # in octaves: rows whose scales span no more share a map
_PARTINGS = 24  # at most, between which the rows' scales may be parted
_ROOM = 8  # in radii, about the rows of a map that is zoomed
_LEAST_ZOOM = 1.5  # a map that would be enlarged less shows the whole view


@dataclass(frozen=True, eq=False)
class MapPanel:
    """One map, and the rows that it is the evidence for."""

    layer: WaveletMap2D
    marks: list[GroupMark]

    def zoomed(self, view: Floats) -> Floats:
        """Return a box of the view's shape about the rows, or the view if they fill much of it."""
        if not self.marks:
            return view
        centres = np.array([mark.centre for mark in self.marks])
        low, high = centres.min(axis=0), centres.max(axis=0)
        room = _ROOM * max(mark.radius for mark in self.marks)
        sides = np.ptp(view, axis=1)
        half = sides / 2 * ((high - low + 2 * room) / sides).max()
        if 2 * _LEAST_ZOOM * half[0] > sides[0]:
            return view
        middle = ((low + high) / 2).clip(view[:, 0] + half, view[:, 1] - half)
        return np.array([middle - half, middle + half]).T


def default_maps(outcome: Outcome2D, marks: list[GroupMark], count: int | None) -> list[MapPanel]:
    """Return a map for each band of the rows' scales, but for those in the background.

    With no row, the map is the one with the strongest departure. A `count` of maps is made up with
    the scales next to those.
    """
    if not outcome.maps or count == 0:
        return []
    bands = _bands([mark for mark in marks if not mark.is_background], count or MOST_MAPS)
    panels = [MapPanel(_best_map(outcome, band), band) for band in bands]
    if not panels:
        strongest = max(outcome.maps[::-1], key=_strongest)
        panels = [MapPanel(strongest, [])]
    wider = panels[-1].layer._a * 2.0 ** np.arange(1, (count or 0) - len(panels) + 1)
    return panels + [_panel_at(outcome, marks, scale) for scale in wider]


def chosen_maps(outcome: Outcome2D, marks: list[GroupMark], scales: Any) -> list[MapPanel]:
    """Return the map nearest to each of the scales along x that the user asked for."""
    axis = outcome._axes[0]
    if isinstance(scales, str) or not np.iterable(scales):
        raise InputError(f"scales must be a sequence of scales along x, not {scales!r}.")
    wanted = [as_length(axis.length_units, scale, "scale") / axis.step for scale in scales]
    if wanted and not outcome.maps:
        raise InputError("This result has no maps, as nothing could be searched. Leave scales out.")
    return [_panel_at(outcome, marks, scale) for scale in wanted]


def _panel_at(outcome: Outcome2D, marks: list[GroupMark], scale: float) -> MapPanel:
    """Return the map nearest to an internal scale, with the rows within an octave of it."""
    layer = min(outcome.maps, key=lambda each: abs(np.log(each._a / scale)))
    return MapPanel(layer, [each for each in marks if abs(np.log2(each.scale / layer._a)) < 1])


def _bands(marks: list[GroupMark], most: int) -> list[list[GroupMark]]:
    """Part the marks by size into the fewest bands that are alike, or into the `most` alike."""
    if not marks:
        return []
    marks = sorted(marks, key=lambda mark: mark.radius)
    octaves = np.log2([mark.radius for mark in marks])
    places = np.unique(np.searchsorted(octaves, np.linspace(octaves[0], octaves[-1], _PARTINGS)))[
        1:
    ]

    def widest(cuts: tuple[int, ...]) -> float:
        return max(np.ptp(part) for part in np.split(octaves, cuts))

    best: tuple[int, ...] = ()
    for count in range(1, min(most, MOST_MAPS)):
        if widest(best) > _ALIKE:
            best = min(combinations(places.tolist(), count), key=widest, default=best)
    return [marks[low:high] for low, high in zip((0, *best), (*best, None), strict=True)]


def _best_map(outcome: Outcome2D, band: list[GroupMark]) -> WaveletMap2D:
    """Return the map, from about a band's scale to an octave up, that shows its rows best."""
    middle = np.sqrt(band[0].scale * band[-1].scale)
    octaves = np.log2([layer._a / middle for layer in outcome.maps])
    is_near = np.abs(octaves - 1 / 3) <= max(2 / 3, np.abs(octaves - 1 / 3).min())
    near = [layer for layer, keep in zip(outcome.maps, is_near, strict=True) if keep]
    return max(near, key=lambda layer: sum(_shown_sigma(layer, mark) for mark in band))


def _shown_sigma(layer: WaveletMap2D, mark: GroupMark) -> float:
    """Return the significance that a map's colour shows at a row's centre, in the row's sign."""
    raster = layer._raster
    pixel = np.rint((mark.centre - raster.corner) / raster.step).astype(int)
    sigma = np.nan_to_num(raster.values[*pixel.clip(0, np.array(raster.values.shape) - 1)])
    sign = -1 if mark.kind in ("clump", "ridge") else 1
    return float(np.clip(sign * sigma, 0, LEVELS[-1]))


def _strongest(layer: WaveletMap2D) -> tuple[float, float]:
    """Return the largest significance on a map, and then the share of it that was searched."""
    return float(np.abs(np.nan_to_num(layer.sigma)).max()), float(np.isfinite(layer.sigma).mean())
