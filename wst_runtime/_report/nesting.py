"""Link each feature to the wider one on which it sits."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

from wst_runtime._features.levels import NARROWER
from wst_runtime._report.line_records import Feature, Outcome

_WIDER = 2  # a parent is at least so many times as wide as its detail
_WINGS = 2  # in half-widths: a Gaussian's wings end at a twentieth of its height

_Kind = TypeVar("_Kind", bound=Outcome)


class _Span(NamedTuple):
    """A feature's place in internal coordinates."""

    kind: str
    position: float
    middle: float
    half_width: float


def with_parents(outcome: _Kind) -> _Kind:
    """Return the outcome with each feature's `parent` set."""
    spans = [_span(outcome, feature) for feature in outcome.features]
    features = (
        replace(feature, parent=_parent(outcome, span, spans))
        for feature, span in zip(outcome.features, spans, strict=True)
    )
    return replace(outcome, features=tuple(features))


def _span(outcome: Outcome, feature: Feature) -> _Span:
    """Return where a feature lies on the internal axis."""
    places = (feature.low, feature.position, feature.high)
    low, position, high = (float(outcome._axis.to_internal(place)) for place in places)
    return _Span(feature.kind, position, (low + high) / 2, (high - low) / 2)


def _parent(outcome: Outcome, detail: _Span, spans: list[_Span]) -> int | None:
    """Return the index of the narrowest feature that carries this one, or None if none does."""
    hosts = [index for index, host in enumerate(spans) if _carries(outcome, host, detail)]
    return min(hosts, key=lambda index: spans[index].half_width, default=None)


def _carries(outcome: Outcome, host: _Span, detail: _Span) -> bool:
    """Return whether a feature lies in a wider one's extent or, if far narrower, on a bump's wing.

    What lies beyond a hollow's extent is its rim, and no part of it. A step carries nothing.
    """
    if host.kind in ("rise", "fall") or host.half_width <= _WIDER * detail.half_width:
        return False
    reach = host.half_width
    if host.kind in ("clump", "shoulder") and host.half_width > NARROWER * detail.half_width:
        reach *= _WINGS
    return bool(abs(outcome._sample.offset(detail.position, host.middle)) < reach)
