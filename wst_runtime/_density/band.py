"""The confidence band: test a density against the sample, and say where it fails."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wst_runtime._density.curve import Curve, gauss_rule
from wst_runtime._density.stretches import Stretches
from wst_runtime._engine.model import Model, needed_edges, reduce_model
from wst_runtime._engine.quadrature import Panels
from wst_runtime._engine.sample import Sample
from wst_runtime._features.claims import count_threshold, radius_of
from wst_runtime._reference.lattice import Lattice
from wst_runtime._settings import Settings
from wst_runtime._significance.counts import FLANK_RATIOS
from wst_runtime._significance.search import Search, search
from wst_runtime._types import Floats

_MARGIN = 0.99  # of a threshold, so that a new search with this density as its null finds nothing
_WAVELET_REACH = 2  # in radii of its central lobe: its side lobes are about as wide again


@dataclass(frozen=True, eq=False)
class Band:
    """The tests that a density must pass: those of `settings`, and `wavelet` on its own."""

    sample: Sample
    lattice: Lattice | None
    settings: Settings
    wavelet: str

    def search(self, curve: Curve | None) -> Search:
        """With `wavelet` alone, and this density as the null."""
        model = None if curve is None else self._model(curve)
        return search(self.sample, model, replace(self.settings, wavelets=(self.wavelet,)))

    def threshold(self, curve: Curve) -> float:
        """That of `wavelet` alone. It hardly depends on which density is tested."""
        searched = self.search(curve)
        trusted = searched.layers[self.wavelet].trusted.any()
        return searched.law.threshold(self.settings.fap) if trusted else np.inf

    def misfits(self, curve: Curve, threshold: float) -> Stretches:
        """Where the sample departs significantly from this density."""
        searched, fap = search(self.sample, self._model(curve), self.settings), self.settings.fap
        limits = dict.fromkeys(searched.layers, searched.law.threshold(fap))
        parts = [_of_counts(searched, fap)]
        if self.wavelet in limits:
            limits[self.wavelet] = min(limits[self.wavelet], threshold)
        else:
            parts.append(_of_wavelet(self.search(curve), self.wavelet, threshold))
        return Stretches.joined(parts + [_of_wavelet(searched, *pair) for pair in limits.items()])

    @cached_property
    def _edges(self) -> Floats:
        borders = np.zeros(0) if self.lattice is None else self.lattice.borders
        return np.union1d(needed_edges(self.sample), borders)

    def _model(self, curve: Curve) -> Model:
        own = curve.shape.edges
        edges = np.union1d(own, self._edges.clip(own[0], own[-1]))
        nodes, weights = gauss_rule(edges[:-1], edges[1:])
        panels = Panels(edges, weights * curve.pdf(nodes.ravel()).reshape(nodes.shape))
        nodes, masses = nodes.ravel(), panels.masses.ravel()
        if self.lattice is not None:
            nodes, masses = self.lattice.rounded(nodes, masses)
        return reduce_model(self.sample, panels, nodes, masses)


def _of_wavelet(searched: Search, name: str, threshold: float) -> Stretches:
    grid, layer, threshold = searched.grid, searched.layers[name], _MARGIN * threshold
    at = np.nonzero(np.abs(layer.score) > threshold)
    radius = grid.scale[at] * radius_of(layer.field.wavelet)
    strength = np.abs(layer.score[at]) / threshold
    return Stretches(grid.position[at[1]], radius, _WAVELET_REACH * radius, strength)


def _of_counts(searched: Search, fap: float) -> Stretches:
    if searched.scan is None:
        return Stretches.none()
    windows = searched.scan.windows
    threshold = _MARGIN * count_threshold(searched, fap)
    _, ratio, row = at = np.nonzero(np.abs(windows.score) > threshold)
    width = windows.width[row]
    reach = width * (0.5 + np.take(FLANK_RATIOS, ratio))
    return Stretches(windows.centre[row], width, reach, np.abs(windows.score[at]) / threshold)
