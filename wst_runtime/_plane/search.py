"""Score every tile at every scale, and keep the domain, the peaks and the maps."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._plane.domain import Volume, count_nodes
from wst_runtime._plane.grid import ROWS, scale_of
from wst_runtime._plane.scene import Region, Scene
from wst_runtime._plane.scores import Layer2D, score_layer
from wst_runtime._progress import tracked
from wst_runtime._significance.false_alarm import CalibratedLaw, FieldLaw
from wst_runtime._types import Floats, Ints

PEAK = np.dtype([("index", int), ("place", float, 2), ("score", float), ("total", float)])
"""A local extreme of the score at one scale; its place is in internal coordinates."""


@dataclass(frozen=True, eq=False)
class Search2D:
    scene: Scene
    law: FieldLaw
    has_domain: bool
    peaks: np.ndarray
    """Of the type PEAK."""
    pieces: dict[int, list[tuple[Ints, Floats]]]
    """For each scale, the first node of each tile and its scores; NaN where not trusted."""

    @property
    def log_fap(self) -> float:
        """That of the strongest departure anywhere."""
        return float(self.law.log_fap(np.abs(self.peaks["score"]).max(initial=0)))


def search_plane(scene: Scene, progress: bool = False) -> Search2D:
    counts = np.zeros((len(scene.indices), 4))
    peaks = [np.zeros(0, PEAK)]
    pieces: dict[int, list[tuple[Ints, Floats]]] = {index: [] for index in scene.indices}
    tiles = [(level, *tile) for level, some in scene.tiles.items() for tile in some]
    for level, first, shape in tracked(tiles, "Transform", progress):
        region = Region(scene, level, first, shape)
        for index in range(level * ROWS, (level + 1) * ROWS):
            if index not in scene.indices or not _has_room(region, index):
                continue
            layer = score_layer(region, index)
            if layer.trusted[1:-1, 1:-1].any():
                counts[scene.indices.index(index)] += count_nodes(layer.trusted)
                peaks.append(_peaks(region, index, layer))
                shown = np.where(layer.trusted, layer.score, np.nan)[1:-1, 1:-1]
                pieces[index].append((first, shown.astype(np.float32)))
    law = CalibratedLaw((Volume(scene.indices, counts),), share=1.0)
    return Search2D(scene, law, bool(counts.any()), np.concatenate(peaks), pieces)


def _has_room(region: Region, index: int) -> bool:
    """Without a control, no wavelet is trusted within one scale of a bound."""
    margin = scale_of(index) if region.scene.control is None else 0
    return bool(region.to_bounds().max() >= margin)


def _peaks(region: Region, index: int, layer: Layer2D) -> np.ndarray:
    """Those of at least one sigma; a weaker one has no FAP below that of a single test."""
    score = layer.score
    i, j = (k + 1 for k in np.nonzero(np.abs(score[1:-1, 1:-1]) > 1))
    for di, dj in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        highest = score[i, j] * (score[i, j] - score[i + di, j + dj]) >= 0
        i, j = i[highest], j[highest]
    peaks = np.zeros(len(i), PEAK)
    peaks["index"], peaks["score"], peaks["total"] = index, score[i, j], layer.total[i, j]
    peaks["place"] = np.array([region.axes[0][i], region.axes[1][j]]).T
    return peaks
