"""Put what a search found into the user's units."""

from collections.abc import Callable

import numpy as np

from wst_runtime._features.extract import Findings, Found
from wst_runtime._input.axis import Axis
from wst_runtime._input.prepare import Prepared
from wst_runtime._records import Feature, FrozenDict, WaveletMap
from wst_runtime._significance.false_alarm import fap_of, sigma_of
from wst_runtime._significance.search import Search
from wst_runtime._types import Floats

_AS_GOOD_AS_ONE = 0.999
_BEYOND_DOUBT = 1e-7

Recalibration = Callable[[Floats | float], Floats]
"""From an analytic log FAP to the one that is reported."""


def report_fap(search: Search, findings: Findings, final: Recalibration) -> float:
    """The search's FAP: at most any level at which it would list a feature.

    A row is placed at its feature's own scale, which may not be where the evidence is strongest.
    Once that can decide nothing, the strongest row's FAP stands, to agree with the table.
    """
    listed = min((found.log_fap for found in findings.features), default=0.0)
    return fap_of(float(final(max(search.log_fap, min(listed, np.log(_BEYOND_DOUBT))))))


def report_features(
    findings: Findings, prepared: Prepared, final: Recalibration
) -> tuple[Feature, ...]:
    ordered = sorted(findings.features, key=lambda found: _places(found, prepared)[1])
    return tuple(_feature(found, prepared, final) for found in ordered)


def _places(found: Found, prepared: Prepared) -> Floats:
    """Its low end, position and high end. The position is among the data, or in the first turn."""
    places = found.position + np.array([-found.radius, found.shift, found.radius])
    if prepared.sample.periodic:
        return places - np.floor(places[1])
    places[1] = np.clip(np.clip(places[1], *prepared.extremes), places[0], places[2])
    return np.clip(places, *prepared.sample.bounds)


def _feature(found: Found, prepared: Prepared, final: Recalibration) -> Feature:
    axis, log_fap = prepared.axis, float(final(found.log_fap))
    low, position, high = _places(found, prepared)
    return Feature(
        kind=found.kind,
        position=axis.position(position),
        low=axis.position(low),
        high=axis.position(high),
        scale=axis.length(found.scale),
        z=found.z,
        fap=fap_of(log_fap),
        sigma=float(sigma_of(log_fap)),
        source=found.source,
        confirmed=found.confirmed,
    )


def report_map(search: Search, name: str, axis: Axis, final: Recalibration) -> WaveletMap:
    grid, layer = search.grid, search.layers[name]
    field, shown = layer.field, layer.field.valid
    score = layer.score[shown]
    sigma = np.zeros(len(score))
    notable = np.abs(score) > search.law.threshold(_AS_GOOD_AS_ONE)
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
