"""Score every tile at every scale, and keep the domain, the peaks and the maps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wst_runtime._engine.absorption import LEAST_LEFT_BY_PENALTY
from wst_runtime._plane.domain import NODE_MEASURES, Volume, count_nodes
from wst_runtime._plane.grid import OCTAVE_SCALES, scale_of
from wst_runtime._plane.region import Region
from wst_runtime._plane.scene import Scene
from wst_runtime._plane.scores import Layer2D, score_layer
from wst_runtime._progress import tracked
from wst_runtime._significance.false_alarm import CalibratedLaw, FieldLaw
from wst_runtime._types import Floats, Ints

PEAK = np.dtype([("index", int), ("place", float, 2), ("score", float), ("total", float)])
"""A local extreme of the score at one scale; its place is in internal coordinates."""

_WEAKEST_PEAK = 1  # in sigmas: a weaker peak has no FAP below that of a single test
_NEIGHBOURS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))


class TileScores(NamedTuple):
    """The scores of one tile at one scale."""

    first: Ints
    """The tile's first node along each axis."""
    score: Floats
    """An array [node along x, node along y], which is NaN where the score is not trusted."""


@dataclass(frozen=True, eq=False)
class Search2D:
    """The peaks and the maps of a plane's scores, with the law that gives their FAP."""

    scene: Scene
    law: FieldLaw
    has_domain: bool
    peaks: np.ndarray
    """The local extremes of the score at every scale, as an array of the type PEAK."""
    pieces: dict[int, list[TileScores]]
    """The scores of each tile in which anything is trusted, by the index of the scale."""

    @property
    def log_fap(self) -> float:
        """The logarithm of the FAP of the strongest departure anywhere."""
        return float(self.law.log_fap(np.abs(self.peaks["score"]).max(initial=0)))


def search_plane(scene: Scene, progress: bool = False) -> Search2D:
    """Score every tile of a scene at every scale, and measure the domain that is trusted.

    The law counts false alarms of both signs, so the domain is the mean of those of the two.
    """
    counts = np.zeros((len(scene.indices), NODE_MEASURES))
    roughness = np.zeros(len(scene.indices))
    peaks = [np.zeros(0, PEAK)]
    pieces: dict[int, list[TileScores]] = {index: [] for index in scene.indices}
    tiles = [(level, tile) for level, of_level in scene.tiles.items() for tile in of_level]
    for level, (first, shape) in tracked(tiles, "Transform", progress):
        region = Region(scene, level, first, shape)
        for index in range(level * OCTAVE_SCALES, (level + 1) * OCTAVE_SCALES):
            if index not in scene.indices or not _has_room(region, index):
                continue
            layer = score_layer(region, index)
            if layer.trusted[1:-1, 1:-1].any():
                number = scene.indices.index(index)
                counts[number] += np.mean([count_nodes(each) for each in layer.domains], axis=0)
                roughness[number] += _summed_roughness(layer)
                peaks.append(_peaks(region, index, layer))
                shown = np.where(layer.trusted, layer.score, np.nan)[1:-1, 1:-1]
                pieces[index].append(TileScores(first, shown.astype(np.float32)))
    mean_roughness = np.maximum(roughness / np.maximum(counts[:, -1], 1), 1)
    law = CalibratedLaw((Volume(scene.indices, counts, scene.probe, mean_roughness),), share=1.0)
    return Search2D(scene, law, bool(counts.any()), np.concatenate(peaks), pieces)


def _has_room(region: Region, index: int) -> bool:
    """Return whether any node could be trusted at this scale, as far as is known before summing.

    Without a reference, no wavelet is trusted within one scale of a bound.
    """
    scene = region.scene
    if scene.ground is not None and scene.ground.left[index].max() <= LEAST_LEFT_BY_PENALTY:
        return False
    margin = 0 if scene.has_reference else scale_of(index)
    return bool(region.to_bounds().max() >= margin)


def _summed_roughness(layer: Layer2D) -> float:
    """Return the sum over a layer's trusted nodes of the factor by which a fit cut the variance."""
    return float(np.sum((layer.domains.mean(axis=0) / layer.left)[1:-1, 1:-1]))


def _peaks(region: Region, index: int, layer: Layer2D) -> np.ndarray:
    """Return the local extremes of a layer's score beyond one sigma, as an array of PEAK."""
    score = layer.score
    inner_i, inner_j = np.nonzero(np.abs(score[1:-1, 1:-1]) > _WEAKEST_PEAK)
    i, j = inner_i + 1, inner_j + 1
    for di, dj in _NEIGHBOURS:
        # A positive score must not be below its neighbour, nor a negative one above it.
        extreme = score[i, j] * (score[i, j] - score[i + di, j + dj]) >= 0
        i, j = i[extreme], j[extreme]
    peaks = np.zeros(len(i), PEAK)
    peaks["index"] = index
    peaks["place"] = np.array([region.axes[0][i], region.axes[1][j]]).T
    peaks["score"] = score[i, j]
    peaks["total"] = layer.total[i, j]
    return peaks
