"""Put the point masses back into the result of a search that ran without them."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from wst_runtime._prepare.line import Prepared
from wst_runtime._report.line import Recalibration
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._significance.false_alarm import fap_of, sigma_of
from wst_runtime._types import Floats, Mask
from wst_runtime._values.point_masses import Piles, PointMasses
from wst_runtime._values.rounding import in_dex

_Kind = TypeVar("_Kind", bound=Outcome)


def with_point_masses(
    outcome: _Kind, piles: Piles, prepared: Prepared, threshold: float, final: Recalibration
) -> _Kind:
    """`threshold` is the analytic log FAP up to which a row is listed."""
    if not len(piles):
        return outcome
    axis, only_piles = prepared.axis, prepared.examined.only_piles
    masses = _point_masses(piles, prepared)
    log_fap = np.where(_searched(masses, outcome), piles.log_fap(piles.score), 0.0)
    rows = [
        _row(piles, masses, k, prepared, float(final(log_fap[k])))
        for k in np.flatnonzero((log_fap <= threshold) & (log_fap < 0)).tolist()
    ]
    smooth = () if only_piles else outcome.features
    modes = _mode_faps(rows, smooth, () if only_piles else outcome._mode_faps or ())
    rows += [_short_of(rows, row) if row.kind == "gap" else row for row in smooth]
    n, total, squares = piles.totals
    return replace(
        outcome,
        n=round(n),
        effective_n=float(total**2 / squares),
        fap=min(fap_of(float(final(log_fap.min()))), 1.0 if only_piles else outcome.fap),
        features=tuple(sorted(rows, key=lambda row: float(axis.to_internal(row.position)))),
        _point_masses=masses,
        _mode_faps=modes,
    )


def _short_of(piles: list[Feature], gap: Feature) -> Feature:
    """A gap's extent stops at the clumps beside it."""
    places: list[Any] = [pile.position for pile in piles if pile.kind == "clump"]
    low = max([gap.low, *(place for place in places if place <= gap.position)])
    return replace(gap, low=low, high=min([gap.high, *(p for p in places if p > gap.position)]))


def _mode_faps(
    piles: list[Feature], smooth: tuple[Feature, ...], known: tuple[float, ...]
) -> tuple[float, ...]:
    """Each pile is a peak, and so is each clump that holds none: it might be the same peak."""
    apart = [row for row in smooth if not any(row.low <= p.position <= row.high for p in piles)]
    counted = sorted(row.turn_fap or 1.0 for row in (*piles, *apart) if row.kind == "clump")
    return tuple(map(min, zip_longest(counted, known, fillvalue=1.0)))


def _point_masses(piles: Piles, prepared: Prepared) -> PointMasses:
    values, axis = piles.values, prepared.axis
    if prepared.sample.periodic and axis.origin:
        values = np.where(values >= axis.step / 2, values - axis.step, values)
    smooth = 0.0 if prepared.examined.only_piles else 1 - float(piles.shares.sum())
    plain = values if values.dtype.kind == "i" else values.astype(float)
    return PointMasses(plain, np.rint(piles.sums[0] * (1 - piles.kept)), piles.shares, smooth)


def _searched(masses: PointMasses, outcome: Outcome) -> Mask:
    periodic = outcome._sample.periodic
    x = masses.places(outcome._axis, periodic)
    low, high = outcome._window or (-np.inf, np.inf)
    inside = (x >= low) & (x <= high)
    return inside | (x + 1 <= high) if periodic else inside


def _row(piles: Piles, masses: PointMasses, k: int, prepared: Prepared, log_fap: float) -> Feature:
    """Its extent is the rounding step, or else the smallest scale that was searched."""
    axis, sample = prepared.axis, prepared.sample
    x = float(axis.from_plain(masses.values[k : k + 1])[0])
    position = masses.position(k, axis)
    step = (in_dex(piles.step, masses.values) if axis.log else piles.step)[k]
    width = max(float(step) / axis.step, sample.scales[0])
    ends: Floats = np.clip([x - width / 2, x + width / 2], *sample.bounds)
    n, total, _ = piles.totals
    return Feature(
        kind="clump" if piles.score[k] > 0 else "gap",
        position=position,
        low=min(axis.position(ends[0]), position),
        high=max(axis.position(ends[1]), position),
        scale=axis.length(width),
        z=-float(piles.score[k]),
        fap=fap_of(log_fap),
        sigma=float(sigma_of(log_fap)),
        source="counts",
        confirmed=True,
        map_sigma=float(sigma_of(log_fap)),
        turn_fap=fap_of(log_fap),
        position_error=axis.length(float(step) / axis.step / np.sqrt(12)),
        excess=float(piles.excess[k]),
        excess_error=float(np.sqrt(max(piles.sums[2][k] * (n / total) ** 2, -piles.excess[k]))),
    )
