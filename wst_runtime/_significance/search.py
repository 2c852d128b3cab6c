"""One whole search: every wavelet and the count test, under one false alarm probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from wst_generated import WAVELETS
from wst_runtime._engine.fast import Slab, expected_values, slabs
from wst_runtime._engine.field import Field, compute_field, compute_geometry
from wst_runtime._engine.grid import PHASES, ROWS, Grid, lay_grid
from wst_runtime._engine.model import Model
from wst_runtime._engine.sample import Sample
from wst_runtime._progress import tracked
from wst_runtime._settings import Settings
from wst_runtime._significance.counts import ATTAINABLE, Scan, scan_counts
from wst_runtime._significance.domain import Extent, measure_domain
from wst_runtime._significance.false_alarm import CalibratedLaw, FieldLaw, PaperLaw
from wst_runtime._significance.scores import clear_of_bounds, likelihood_scores, student_scores
from wst_runtime._significance.window import Window
from wst_runtime._types import Floats, Mask

COUNT_SHARE = 0.05
"""The part of the FAP given to the count test; the wavelets are the stronger test elsewhere."""


@dataclass(frozen=True, eq=False)
class Layer:
    """One wavelet's part in a search."""

    field: Field
    score: Floats
    """Standard normal if the null holds; signed like z, and zero where it is not trusted."""
    trusted: Mask
    extent: Extent


@dataclass(frozen=True, eq=False)
class Search:
    grid: Grid
    model: Model | None
    layers: dict[str, Layer]
    law: FieldLaw
    scan: Scan | None
    """None under the paper's method."""
    control: Sample | None = None
    """The sample to compare with, on the same axis and with cells of the same levels."""
    window: Window | None = None
    """Outside it nothing is trusted, and the count test has no cores."""

    def count_log_fap(self, score: Floats | float) -> Floats:
        """Bonferroni's bound over all comparisons of the count test."""
        return np.minimum(log_ndtr(-np.abs(score)) + np.log(self._count_penalty), 0.0)

    @property
    def has_domain(self) -> bool:
        return any(layer.trusted.any() for layer in self.layers.values())

    @property
    def count_floor(self) -> float:
        """The score of the count test below which its FAP is 1."""
        return float(-ndtri(1 / self._count_penalty))

    @cached_property
    def _count_penalty(self) -> float:
        """Comparisons that cannot reach ATTAINABLE were not counted, so their FAP must be 1."""
        share = COUNT_SHARE if self.has_domain else 1.0
        return max((self.scan.tests if self.scan else 0) / share, 1 / ATTAINABLE)

    @property
    def log_fap(self) -> float:
        """That of the strongest departure from the null."""
        strongest = max(np.abs(layer.score).max(initial=0) for layer in self.layers.values())
        counted = np.abs(self.scan.windows.score).max(initial=0) if self.scan else 0.0
        return min(float(self.law.log_fap(strongest)), float(self.count_log_fap(counted)))


def search(
    sample: Sample, model: Model | None, settings: Settings, progress: bool = False
) -> Search:
    grid = lay_grid(sample, settings.oversample)
    parts = slabs(grid, sample.levels, [WAVELETS[name] for name in settings.wavelets])
    layers = {
        name: _layer(grid, parts, model, name, settings, progress) for name in settings.wavelets
    }
    extents = tuple(layer.extent for layer in layers.values() if layer.trusted.any())
    if settings.method == "baluev":
        w00, w02 = (sum(extent.w[0, j] for extent in extents) for j in (0, 2))
        return Search(grid, model, layers, PaperLaw(w00, w02 * settings.w02), None)
    scan = scan_counts(sample, None if model is None else model.levels[0])
    return Search(grid, model, layers, CalibratedLaw(extents, 1 - COUNT_SHARE), scan)


def _layer(
    grid: Grid,
    parts: list[Slab],
    model: Model | None,
    name: str,
    settings: Settings,
    progress: bool,
) -> Layer:
    wavelet = WAVELETS[name]
    expected = None if model is None else expected_values(grid, wavelet, model.levels)
    field = compute_field(grid, tracked(parts, f"Transform {name}", progress), wavelet, expected)
    # A null model is cut at the bounds as the sample is; without one, the cut must be avoided.
    usable = clear_of_bounds(grid, field) if model is None else field.valid
    paper = settings.method == "baluev"
    # Only the paper's criterion needs the geometry at every point; its integrals need far fewer.
    block = (1, 1) if paper else (ROWS // 2, PHASES)
    geometry = compute_geometry(grid, tracked(parts, f"Noise {name}", progress), wavelet, block)
    if paper:
        scores = student_scores(grid, field, geometry, usable, settings.z_star, settings.epsilon)
    else:
        scores = likelihood_scores(grid, field, usable)
    return Layer(
        field, scores.score, scores.trusted, measure_domain(grid, geometry, scores.trusted)
    )
