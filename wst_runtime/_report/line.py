"""Put what a search found into the user's units."""

from collections.abc import Callable

import numpy as np

from wst_runtime._features.extract import Findings
from wst_runtime._features.rows import Row
from wst_runtime._input.axis import Axis
from wst_runtime._prepare.line import Prepared
from wst_runtime._report.line_records import Feature, FrozenDict, WaveletMap
from wst_runtime._significance.false_alarm import NEAR_ONE, fap_of, sigma_of
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats

_DECISIVE_FAP = 1e-7  # beyond 5σ, so a smaller FAP changes no decision

Recalibration = Callable[[Floats | float], Floats]
"""From an analytic log FAP to the one that is reported."""


def report_fap(search: Search, findings: Findings, final: Recalibration) -> float:
    """The search's FAP: at most any level at which it would list a feature.

    A row is placed at its feature's own scale, which may not be where the evidence is strongest.
    The search's FAP may thus be below every row's. It is raised towards the best row's, to agree
    with the table, but only while it stays decisive.
    """
    listed = min((row.atom.log_fap for row in findings.features), default=-np.inf)
    return fap_of(float(final(max(search.log_fap, min(listed, np.log(_DECISIVE_FAP))))))


def report_features(
    findings: Findings, prepared: Prepared, final: Recalibration
) -> tuple[Feature, ...]:
    ordered = sorted(findings.features, key=lambda row: _places(row, prepared)[1])
    return tuple(_feature(row, prepared, final) for row in ordered)


def report_modes(findings: Findings, final: Recalibration) -> tuple[float, ...]:
    return tuple(fap_of(float(final(level))) for level in findings.peaks if level < 0)


def _places(row: Row, prepared: Prepared) -> Floats:
    """Its low end, position and high end. The position is among the data, or in the first turn."""
    places = np.array(
        [row.atom.position - row.radius, row.position, row.atom.position + row.radius]
    )
    if prepared.sample.periodic:
        return places - np.floor(places[1])
    if row.kind != "gap":  # against a model, a gap may lie beyond the last value
        places[1] = np.clip(places[1], *prepared.extremes)
    places[1] = np.clip(places[1], places[0], places[2])
    return np.clip(places, *prepared.sample.bounds)


def _feature(row: Row, prepared: Prepared, final: Recalibration) -> Feature:
    axis, atom = prepared.axis, row.atom
    own, on_map, turn = final(np.array([atom.log_fap, atom.map_log_fap, row.turn_log_fap]))
    low, position, high = _places(row, prepared)
    excess, excess_error = row.excess or (None, None)
    return Feature(
        kind=row.kind,
        position=axis.position(position),
        low=axis.position(low),
        high=axis.position(high),
        scale=axis.length(atom.scale),
        z=float(atom.z),
        fap=fap_of(own),
        sigma=float(sigma_of(own)),
        source=atom.source,
        confirmed=row.turned,
        map_sigma=float(sigma_of(on_map)),
        turn_fap=None if row.excess is None else fap_of(turn),
        position_error=axis.length(row.position_error),
        excess=excess,
        excess_error=excess_error,
    )


def report_map(search: Search, name: str, axis: Axis, final: Recalibration) -> WaveletMap:
    grid, layer = search.grid, search.layers[name]
    field, shown = layer.field, layer.field.valid
    score = layer.score[shown]
    sigma = np.zeros(len(score))
    notable = np.abs(score) > search.law.threshold(NEAR_ONE)
    sigma[notable] = np.copysign(
        sigma_of(final(search.law.log_fap(score[notable]))), score[notable]
    )
    return WaveletMap(
        wavelet=name,
        value=field.value[shown],
        z=field.z[shown],
        count=field.count[shown],
        trusted=layer.trusted[shown],
        sigma=sigma,
        single_point_sigma=score,
        w_positive=FrozenDict(layer.extent.w),
        _n=grid.sample.n,
        _axis=axis,
        _a=grid.scale[shown],
        _b=np.broadcast_to(grid.position, shown.shape)[shown],
    )
