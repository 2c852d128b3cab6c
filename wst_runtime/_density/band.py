"""The confidence band: test a density against the sample, and say where it fails."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wst_runtime._density.curve import Curve, gauss_rule
from wst_runtime._density.stretches import Stretches
from wst_runtime._engine.model import Model, needed_edges, reduce_model
from wst_runtime._engine.quadrature import Panels
from wst_runtime._engine.sample import Sample
from wst_runtime._features.claims import radius_of
from wst_runtime._features.count_claims import count_threshold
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
        """Search the sample with `wavelet` alone, and with this density, if any, as the null."""
        model = None if curve is None else self._model(curve)
        return search(self.sample, model, replace(self.settings, wavelets=(self.wavelet,)))

    def threshold(self, curve: Curve) -> float:
        """Return the threshold on the score of `wavelet` alone, or infinity if nothing is trusted.

        It hardly depends on which density is tested.
        """
        searched = self.search(curve)
        trusted = searched.layers[self.wavelet].trusted.any()
        return searched.law.threshold(self.settings.fap) if trusted else np.inf

    def misfits(self, curve: Curve, own_threshold: float) -> Stretches:
        """Return the stretches where the sample departs significantly from this density.

        `own_threshold` is that of `wavelet` alone.
        """
        fap = self.settings.fap
        searched = search(self.sample, self._model(curve), self.settings)
        thresholds = dict.fromkeys(searched.layers, searched.law.threshold(fap))
        parts = [_count_misfits(searched, fap)]
        if self.wavelet in thresholds:
            thresholds[self.wavelet] = min(thresholds[self.wavelet], own_threshold)
        else:
            parts.append(_wavelet_misfits(self.search(curve), self.wavelet, own_threshold))
        for name, threshold in thresholds.items():
            parts.append(_wavelet_misfits(searched, name, threshold))
        return Stretches.joined(parts)

    @cached_property
    def _edges(self) -> Floats:
        """The edges at which a model's panels must break: the cells' and the lattice's."""
        borders = np.zeros(0) if self.lattice is None else self.lattice.borders
        return np.union1d(needed_edges(self.sample), borders)

    def _model(self, curve: Curve) -> Model:
        """Return a density as the null model of a search, rounded to any lattice."""
        own = curve.shape.edges
        edges = np.union1d(own, self._edges.clip(own[0], own[-1]))
        nodes, weights = gauss_rule(edges[:-1], edges[1:])
        panels = Panels(edges, weights * curve.pdf(nodes.ravel()).reshape(nodes.shape))
        nodes, masses = nodes.ravel(), panels.masses.ravel()
        if self.lattice is not None:
            nodes, masses = self.lattice.rounded(nodes, masses)
        return reduce_model(self.sample, panels, nodes, masses)


def _wavelet_misfits(searched: Search, name: str, threshold: float) -> Stretches:
    """Return a stretch for each grid point where a wavelet nears or passes its threshold."""
    grid, layer = searched.grid, searched.layers[name]
    limit = _MARGIN * threshold
    rows, columns = np.nonzero(np.abs(layer.score) > limit)
    radius = grid.scale[rows, columns] * radius_of(layer.field.wavelet)
    strength = np.abs(layer.score[rows, columns]) / limit
    return Stretches(grid.position[columns], radius, _WAVELET_REACH * radius, strength)


def _count_misfits(searched: Search, fap: float) -> Stretches:
    """Return a stretch for each core and flank where the count test nears or passes its limit."""
    if searched.count_test is None:
        return Stretches.none()
    cores = searched.count_test.cores
    limit = _MARGIN * count_threshold(searched, np.log(fap))
    side, ratio, core = np.nonzero(np.abs(cores.score) > limit)
    width = cores.width[core]
    reach = width * (0.5 + np.take(FLANK_RATIOS, ratio))  # half the core, and the flank
    strength = np.abs(cores.score[side, ratio, core]) / limit
    return Stretches(cores.centre[core], width, reach, strength)
