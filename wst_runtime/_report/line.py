"""Put what the search of a line found into records, in the user's units."""

from typing import NamedTuple, TypeVar

import numpy as np

from wst_runtime._engine.resolution import finest_scale
from wst_runtime._features.rows import Row
from wst_runtime._input.axis import Axis
from wst_runtime._reference.calibration import Calibration
from wst_runtime._reference.evidence import LineEvidence
from wst_runtime._reference.null import piles_against
from wst_runtime._reference.prepare import Comparison
from wst_runtime._reference.window_count import WindowCount
from wst_runtime._report.heaps import heaped_part
from wst_runtime._report.line_records import (
    Feature,
    GroundNotes,
    NullTable,
    Outcome,
    WaveletMap,
    WindowCounts,
)
from wst_runtime._report.nesting import with_parents
from wst_runtime._report.point_masses import restore_point_masses
from wst_runtime._report.records import FrozenDict, excess_fields, report_step
from wst_runtime._settings import Settings
from wst_runtime._significance.false_alarm import NEAR_ONE, sigma_of
from wst_runtime._significance.search import Search
from wst_runtime._types import Length

_Kind = TypeVar("_Kind", bound=Outcome)


def report_line(
    kind: type[_Kind],
    settings: Settings,
    comparison: Comparison,
    evidence: LineEvidence,
    warnings: tuple[str, ...],
) -> _Kind:
    """Return the outcome of an analysis as the class `kind`, with its point masses put back."""
    prepared, searches = comparison.prepared, evidence.searches
    search, model, fit = searches.shown, searches.model, searches.fit
    calibration, findings = evidence.calibration, evidence.findings
    sample, axis = prepared.sample, prepared.axis
    maps = {name: _report_map(search, name, axis, calibration) for name in search.layers}
    placed = [(_place_row(row, comparison), row) for row in findings.features]
    placed.sort(key=lambda each: each[0].position)
    outcome = kind(
        n=sample.n,
        effective_n=sample.effective_n,
        fap=calibration.fap(findings.log_fap),
        features=tuple(_report_feature(row, place, axis, calibration) for place, row in placed),
        maps=FrozenDict(maps),
        scales=_report_scales(comparison),
        scale_limit=prepared.scale_limit,
        rounding=report_step(prepared.rounding, axis),
        dropped=FrozenDict(prepared.column.dropped),
        warnings=warnings,
        fitted=None if fit is None else FrozenDict(fit.parameters),
        fitted_errors=None if fit is None else FrozenDict(fit.errors),
        window_counts=_report_window_count(evidence.window_count),
        _settings=settings,
        _sample=sample,
        _axis=axis,
        _extremes=prepared.extremes,
        _null=None if model is None else NullTable(model.edges, model.cdf),
        _family=None if fit is None else fit.name,
        _ground=_report_ground(evidence, comparison),
        _counts=evidence.counts,
        _control=comparison.control_sample,
        _window=search.window,
        _heaped=heaped_part(prepared.examined, axis),
        _mode_faps=tuple(calibration.fap(level) for level in findings.peak_log_faps),
        _chances=tuple(row.chances for _, row in placed),
    )
    piles = piles_against(searches.null, prepared)
    return with_parents(
        restore_point_masses(outcome, piles, prepared, calibration, findings.peak_rows)
    )


def _report_window_count(count: WindowCount | None) -> WindowCounts | None:
    """Return the public record of the count in a window, if one was made."""
    return None if count is None else WindowCounts(count.observed, count.expected, count.error)


def _report_ground(evidence: LineEvidence, comparison: Comparison) -> GroundNotes | None:
    """Return what a user should know of a fitted ground, if there is one."""
    hunt, cells = evidence.searches.hunt, comparison.prepared.sample.cells
    if hunt is None:
        return None
    ground = hunt.ground
    peaks = evidence.searches.peaks_in_ground(evidence.findings, evidence.calibration.threshold)
    searched = cells.count[~ground.beyond.hold(cells.centroids)].sum()
    return GroundNotes(
        is_smooth=comparison.is_smooth,
        lines=tuple(zip(ground.lines.low.tolist(), ground.lines.high.tolist(), strict=True)),
        peaks=tuple(sorted((float(row.position), float(row.radius)) for row in peaks)),
        unsearched=comparison.prepared.sample.n - round(searched) if len(ground.beyond) else 0,
    )


def _report_scales(comparison: Comparison) -> tuple[Length, Length]:
    """Return the smallest and the largest scale that the wavelets searched anywhere."""
    prepared = comparison.prepared
    smallest, largest = prepared.sample.scales
    step = max(each.spread.resolution.finest_step for each in comparison.samples)
    smallest = min(max(smallest, finest_scale(step)), largest)
    return prepared.axis.length(smallest), prepared.axis.length(largest)


class _Place(NamedTuple):
    """Where a row is reported to lie, in internal coordinates."""

    low: float
    position: float
    high: float


def _place_row(row: Row, comparison: Comparison) -> _Place:
    """Return a row's position and extent: within the data and the bounds, or in the first turn."""
    sample = comparison.prepared.sample
    low, high = row.atom.position - row.radius, row.atom.position + row.radius
    position = row.position
    if sample.periodic:
        turns = np.floor(position)
        return _Place(low - turns, position - turns, high - turns)
    if row.kind != "gap":  # against a model, a gap may lie beyond the last value
        position = np.clip(position, *comparison.extremes)
    position = np.clip(position, low, high)
    return _Place(*np.clip([low, position, high], *sample.bounds))


def _report_feature(row: Row, place: _Place, axis: Axis, calibration: Calibration) -> Feature:
    """Return one row as a feature in the user's units."""
    atom = row.atom
    return Feature(
        kind=row.kind,
        position=axis.position(place.position),
        low=axis.position(place.low),
        high=axis.position(place.high),
        scale=axis.length(atom.scale),
        z=float(atom.z),
        fap=calibration.fap(row.log_fap),
        sigma=calibration.sigma(row.log_fap),
        source=atom.source,
        confirmed=row.turned,
        map_sigma=calibration.sigma(atom.map_log_fap),
        turn_fap=calibration.fap(row.turn_log_fap) if atom.is_bend else None,
        position_error=axis.length(row.position_error),
        **excess_fields(row.excess),
    )


def _report_map(search: Search, name: str, axis: Axis, calibration: Calibration) -> WaveletMap:
    """Return the map of the wavelet with this name, at the grid points where it is valid."""
    grid, layer = search.grid, search.layers[name]
    field, shown = layer.field, layer.field.valid
    sigma = np.zeros(shown.shape)
    rows, columns = np.nonzero(np.abs(layer.score) > search.map_threshold(name, NEAR_ONE))
    notable = layer.score[rows, columns]
    log_fap = calibration.log_fap(search.map_log_fap(name, notable, columns))
    sigma[rows, columns] = np.copysign(sigma_of(log_fap), notable)
    return WaveletMap(
        wavelet=name,
        value=field.value[shown],
        z=field.z[shown],
        count=field.count[shown],
        trusted=layer.trusted[shown],
        sigma=sigma[shown],
        single_point_sigma=layer.score[shown],
        w_positive=FrozenDict(layer.extent.w),
        _n=grid.sample.n,
        _axis=axis,
        _a=grid.scale[shown],
        _b=np.broadcast_to(grid.position, shown.shape)[shown],
    )
