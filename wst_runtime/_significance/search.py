"""One whole search: every wavelet and the count test, under one false alarm probability."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from wst_generated import BELLS, Wavelet
from wst_runtime._engine.absorption import absorb, fit_slabs, fitted_geometry
from wst_runtime._engine.cells import run_starts
from wst_runtime._engine.difference import compute_difference, difference_geometry, pooled
from wst_runtime._engine.fast import expected_values, slabs
from wst_runtime._engine.field import BlockShape, Field, Geometry, compute_field, compute_geometry
from wst_runtime._engine.grid import PHASES, ROWS, Grid, lay_grid
from wst_runtime._engine.model import Model
from wst_runtime._engine.sample import Sample
from wst_runtime._progress import tracked
from wst_runtime._settings import MEMBERS, Settings
from wst_runtime._significance.counts import ATTAINABLE, CountTest, compare_counts
from wst_runtime._significance.domain import Extent, measure_domain, measure_octaves
from wst_runtime._significance.false_alarm import CalibratedLaw, FieldLaw, OctaveLaws, PaperLaw
from wst_runtime._significance.labels import compare_labels
from wst_runtime._significance.scores import (
    Scores,
    clear_of_bounds,
    likelihood_scores,
    student_scores,
)
from wst_runtime._significance.two_sample import two_sample_scores
from wst_runtime._significance.weights import knows_total_noise
from wst_runtime._significance.window import Window, in_window
from wst_runtime._types import Floats, Ints, Mask

COUNT_SHARE = 0.05
"""The part of the FAP given to the count test; the wavelets are the stronger test elsewhere."""

BELL_SHARE = 0.5
"""The part of the FAP given to the bell, if wavelets are searched beside it."""

# The integrals of the geometry need it at only one point of a block; the paper's criterion, at all.
_BLOCK = BlockShape(ROWS // 2, PHASES)
_PAPER_BLOCK = BlockShape(1, 1)
_NO_BELL = OctaveLaws({}, 1.0)


class _ScoredField(NamedTuple):
    """One wavelet's field with its geometry and its scores, before any window is applied."""

    field: Field
    geometry: Geometry
    scores: Scores


@dataclass(frozen=True, eq=False)
class Layer:
    """One wavelet's part in a search."""

    field: Field
    score: Floats
    """The score: standard normal under the null, signed like z, and zero where not trusted."""
    trusted: Mask
    extent: Extent
    whole: Scores
    """The scores also outside a window, where a feature may lie whose side lobe is inside."""


@dataclass(frozen=True, eq=False)
class Search:
    """The scores of every wavelet and of the count test, with the law that gives their FAP."""

    grid: Grid
    model: Model | None
    """The null model, given or fitted."""
    layers: dict[str, Layer]
    law: FieldLaw
    """The law of the wavelets' scores."""
    count_test: CountTest | None
    """The outcome of the count test, or None under the paper's method."""
    control: Sample | None = None
    """The sample to compare with, on the same axis and with cells of the same levels."""
    window: Window | None = None
    """The stretch searched. Outside it nothing is trusted, and the count test has no cores."""
    bell_law: OctaveLaws = _NO_BELL
    """The law of the bell's scores."""

    @property
    def bell(self) -> Layer | None:
        """The layer of the bell, or None if that was not searched."""
        return next((layer for name, layer in self.layers.items() if name in BELLS), None)

    def map_log_fap(self, name: str, score: Floats, columns: Ints) -> Floats:
        """Return the log FAPs of scores that lie in these columns of the map with this name."""
        if name in BELLS:
            return self.bell_law.log_fap(score, self.grid.level[columns])
        return self.law.log_fap(score)

    def map_threshold(self, name: str, fap: float) -> Floats | float:
        """Return the score that has this FAP in the map with this name: one, or one a column."""
        if name in BELLS:
            return self.bell_law.threshold(fap, self.grid.level)
        return self.law.threshold(fap)

    def count_log_fap(self, score: Floats | float) -> Floats:
        """Return the log FAP of a count test's score: Bonferroni's bound over all comparisons."""
        return np.minimum(log_ndtr(-np.abs(score)) + np.log(self._count_penalty), 0.0)

    @property
    def has_domain(self) -> bool:
        """Whether any wavelet is trusted anywhere."""
        return any(layer.trusted.any() for layer in self.layers.values())

    @property
    def count_floor(self) -> float:
        """The score of the count test below which its FAP is 1."""
        return float(-ndtri(1 / self._count_penalty))

    @cached_property
    def _count_penalty(self) -> float:
        """The factor that turns a p-value of the count test into its FAP.

        Comparisons that cannot reach ATTAINABLE were not counted, so their FAP must be 1.
        """
        share = COUNT_SHARE if self.has_domain else 1.0
        tests = 0 if self.count_test is None else self.count_test.tests
        return max(tests / share, 1 / ATTAINABLE)

    @property
    def log_fap(self) -> float:
        """The logarithm of the FAP of the strongest departure from the null."""
        starts = run_starts(self.grid.level)
        on_maps = []
        for name, layer in self.layers.items():
            by_octave = np.maximum.reduceat(np.abs(layer.score).max(axis=0), starts)
            on_maps.append(float(self.map_log_fap(name, by_octave, starts).min()))
        counted = np.abs(self.count_test.cores.score).max(initial=0) if self.count_test else 0.0
        return min(*on_maps, float(self.count_log_fap(counted)))


def search(
    sample: Sample,
    model: Model | None,
    settings: Settings,
    progress: bool = False,
    *,
    control: Sample | None = None,
    window: Window | None = None,
    rough: bool = False,
) -> Search:
    """Test the sample against a model, a control or, with neither, a level density.

    A `rough` search is quicker, and good only for its `log_fap`.
    """
    # The smaller of two samples sets the scales at which they can be compared.
    counted = sample if control is None else pooled(sample, control, balanced=True)
    grid = replace(lay_grid(counted, settings.oversample), sample=sample, rough=rough)
    searched = in_window(window, grid.position, grid.step, sample.periodic)
    layers, bell_octaves = {}, {}
    for field, geometry, scores in _scored_fields(grid, model, control, settings, progress):
        trusted = scores.trusted & searched
        score = scores.score if window is None else scores.score * searched
        extent = measure_domain(grid, geometry, trusted)
        layers[field.wavelet.name] = Layer(field, score, trusted, extent, scores)
        if field.wavelet.name in BELLS:
            bell_octaves = measure_octaves(grid, geometry, trusted)
    wavelets = [layer for name, layer in layers.items() if name not in BELLS]
    extents = tuple(layer.extent for layer in wavelets if layer.trusted.any())

    if settings.method == "baluev":
        w00 = sum(extent.w[0, 0] for extent in extents)
        w02 = sum(extent.w[0, 2] for extent in extents) if settings.w02 else 0.0
        return Search(grid, model, layers, PaperLaw(w00, w02), count_test=None, window=window)
    if control is None:
        count_test = compare_counts(sample, None if model is None else model.levels[0], window)
    else:
        count_test = compare_labels(sample, control, window)
    wavelet_share = bell_share = 1 - COUNT_SHARE
    if extents and bell_octaves:
        wavelet_share, bell_share = wavelet_share - BELL_SHARE, BELL_SHARE
    law, bell_law = CalibratedLaw(extents, wavelet_share), OctaveLaws(bell_octaves, bell_share)
    return Search(grid, model, layers, law, count_test, control, window, bell_law)


def _scored_fields(
    grid: Grid, model: Model | None, control: Sample | None, settings: Settings, progress: bool
) -> Iterator[_ScoredField]:
    """Yield the scores of each wavelet, and last of the bell, which needs finer cells."""
    wavelets = [MEMBERS[name] for name in settings.wavelets if name not in BELLS]
    bells = [MEMBERS[name] for name in settings.wavelets if name in BELLS]
    for members in filter(None, (wavelets, bells)):
        if control is None:
            yield from _against_model(grid, model, members, settings, progress)
        else:
            yield from _against_control(grid, control, members, progress)


def _against_model(
    grid: Grid, model: Model | None, wavelets: list[Wavelet], settings: Settings, progress: bool
) -> Iterator[_ScoredField]:
    """Yield each wavelet's scores against a null model or, with none, a level density."""
    parts = slabs(grid, grid.sample.levels, wavelets)
    model_parts = [] if model is None else slabs(grid, model.levels, wavelets)
    fit = None if model is None else model.scores
    fit_parts = [] if fit is None else fit_slabs(grid, fit, wavelets)
    paper = settings.method == "baluev"
    block = _PAPER_BLOCK if paper else _BLOCK
    with_q = paper or not grid.rough
    for wavelet in wavelets:
        expected = None if model is None else expected_values(grid, wavelet, model_parts)
        transform = tracked(parts, f"Transform {wavelet.name}", progress)
        field = compute_field(grid, transform, wavelet, expected)
        title = f"Noise {wavelet.name}"
        if fit is None:
            noise = tracked(parts, title, progress)
            geometry = compute_geometry(grid, noise, wavelet, block, with_q)
        else:
            field = absorb(grid, field, fit, tracked(fit_parts, title, progress))
            geometry = fitted_geometry(grid, fit, fit_parts, wavelet, block)
        # A null model is cut at the bounds as the sample is; without one, the cut must be avoided.
        usable = clear_of_bounds(grid, field) if model is None else field.valid
        usable = usable & _can_use(wavelet, grid.sample)
        if paper:
            scores = student_scores(
                grid, field, geometry, usable, settings.z_star, settings.epsilon
            )
        else:
            scores = likelihood_scores(grid, field, usable)
        yield _ScoredField(field, geometry, scores)


def _against_control(
    grid: Grid, control: Sample, wavelets: list[Wavelet], progress: bool
) -> Iterator[_ScoredField]:
    """Yield each wavelet's scores against a control."""
    own, other = (slabs(grid, each.levels, wavelets) for each in (grid.sample, control))
    pairs = list(zip(own, other, strict=True))
    for wavelet in wavelets:
        transform = tracked(pairs, f"Transform {wavelet.name}", progress)
        field = compute_difference(grid, control, transform, wavelet)
        noise = tracked(pairs, f"Noise {wavelet.name}", progress)
        geometry = difference_geometry(grid, control, noise, wavelet, _BLOCK)
        usable = field.valid & _can_use(wavelet, grid.sample, control)
        yield _ScoredField(field, geometry, two_sample_scores(grid, control, field, usable))


def _can_use(wavelet: Wavelet, *samples: Sample) -> bool:
    """Return whether the weights of these samples allow a wavelet, or the bell, to be trusted."""
    return wavelet.order > 0 or all(map(knows_total_noise, samples))
