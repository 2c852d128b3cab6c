"""Put the point masses back into the outcome of a search that ran without them."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from wst_runtime._features.excess import Excess
from wst_runtime._features.levels import SETTLED
from wst_runtime._features.rows import Chances, Row
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.calibration import Calibration
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.records import excess_fields
from wst_runtime._significance.false_alarm import fap_of, sigma_of
from wst_runtime._types import Floats, Mask
from wst_runtime._values.point_masses import Piles, PointMasses
from wst_runtime._values.rounding import in_dex

_SAME_VALUE = 1e-9  # in the smallest scale: values that differ by less do so by round-off

_Kind = TypeVar("_Kind", bound=Outcome)


def restore_point_masses(
    outcome: _Kind, piles: Piles, prepared: Prepared, calibration: Calibration, peaks: list[Row]
) -> _Kind:
    """Return the outcome with a row for each significant point mass, and totals that count all.

    `peaks` has one row for each peak of the smooth part.
    """
    if not len(piles):
        return outcome
    masses = _kept_masses(piles, prepared)
    log_fap = np.where(_in_window(masses, outcome), piles.log_fap(piles.score), 0.0)
    listed = np.flatnonzero((log_fap <= calibration.threshold) & (log_fap < 0)).tolist()
    pile_rows = [
        _pile_row(piles, masses, k, prepared, float(calibration.log_fap(log_fap[k])))
        for k in listed
    ]

    if prepared.examined.only_piles:  # the search then saw the piles themselves, so it is void
        outcome = replace(outcome, fap=1.0, features=(), _mode_faps=(), _chances=())
        peaks = []
    rows = [*pile_rows, *(_stopped_at_piles(row, pile_rows) for row in outcome.features)]
    chances = [_pile_chances(piles, masses, k, prepared) for k in listed]
    chances += outcome._chances or ()
    order = np.argsort([prepared.axis.to_internal(row.position) for row in rows], kind="stable")

    is_peak = (piles.score > 0) & (log_fap < 0)
    places = masses.places(prepared.axis, prepared.sample.periodic)[log_fap <= SETTLED]
    apart = [row for row in peaks if not _holds_any(row, places, prepared)]
    separate_peaks = [*log_fap[is_peak], *(row.turn_log_fap for row in apart)]

    n, total_weight, total_square = piles.totals
    return replace(
        outcome,
        n=round(n),
        effective_n=float(total_weight**2 / total_square),
        fap=min(calibration.fap(log_fap.min()), outcome.fap),
        features=tuple(rows[k] for k in order),
        _chances=tuple(chances[k] for k in order),
        _point_masses=masses,
        _mode_faps=_mode_faps(sorted(map(calibration.fap, separate_peaks)), outcome),
    )


def _stopped_at_piles(row: Feature, pile_rows: list[Feature]) -> Feature:
    """Return a row as it is, or a gap with its extent cut at the point masses beside it."""
    if row.kind != "gap":
        return row
    places: list[Any] = [pile.position for pile in pile_rows if pile.kind == "clump"]
    below = [place for place in places if place <= row.position]
    above = [place for place in places if place > row.position]
    return replace(row, low=max([row.low, *below]), high=min([row.high, *above]))


def _holds_any(row: Row, places: Floats, prepared: Prepared) -> bool:
    """Return whether a row's extent holds any of these internal positions."""
    return bool((np.abs(prepared.sample.offset(places, row.atom.position)) <= row.radius).any())


def _mode_faps(separate_peaks: list[float], smooth: Outcome) -> tuple[float, ...]:
    """Return the FAPs of "at least 1, 2, … peaks" for the point masses and the smooth part.

    Each point mass is a separate peak. So is each clump that holds none; one that does might be the
    same peak. The smooth part's own count stands wherever it is surer.
    """
    return tuple(map(min, zip_longest(separate_peaks, smooth._mode_faps or (), fillvalue=1.0)))


def _kept_masses(piles: Piles, prepared: Prepared) -> PointMasses:
    """Return what a result keeps of the piles: their values, counts and shares."""
    values, axis = piles.values, prepared.axis
    if prepared.sample.periodic and axis.origin:  # positions run from minus half a turn
        values = np.where(values >= axis.step / 2, values - axis.step, values)
    if values.dtype.kind != "i":
        values = values.astype(float)
    counts = np.rint(piles.counts * (1 - piles.kept))
    smooth_share = 0.0 if prepared.examined.only_piles else 1 - float(piles.shares.sum())
    return PointMasses(values, counts, piles.shares, smooth_share)


def _in_window(masses: PointMasses, outcome: Outcome) -> Mask:
    """Return which point masses lie in the window of the search; without a window, all do."""
    periodic = outcome._sample.periodic
    x = masses.places(outcome._axis, periodic)
    low, high = outcome._window or (-np.inf, np.inf)
    inside = (x >= low) & (x <= high)
    if periodic:
        inside |= x + 1 <= high  # the window may run on into the next turn
    return inside


def _pile_chances(piles: Piles, masses: PointMasses, k: int, prepared: Prepared) -> Chances | None:
    """Return the chances of the k-th point mass's members, which have exactly its value."""
    if piles.excess[k] <= 0:
        return None
    n, total_weight, _ = piles.totals
    x = float(prepared.axis.from_plain(masses.values[k : k + 1])[0])
    leeway = max(_SAME_VALUE * prepared.sample.scales[0], 4 * float(np.spacing(abs(x))))
    share = min(piles.excess[k] / (piles.sums[1, k] * n / total_weight), 1.0)
    return Chances(np.array([x - leeway, x + leeway]), np.full(2, share))


def _pile_row(
    piles: Piles, masses: PointMasses, k: int, prepared: Prepared, log_fap: float
) -> Feature:
    """Return the row of the k-th point mass, given its reported log FAP.

    Its extent is the rounding step, or else the smallest scale that was searched.
    """
    axis, sample = prepared.axis, prepared.sample
    x = float(axis.from_plain(masses.values[k : k + 1])[0])
    position = masses.position(k, axis)
    steps = in_dex(piles.step, masses.values) if axis.log else piles.step
    step = float(steps[k]) / axis.step
    width = max(step, sample.scales[0])
    low, high = np.clip([x - width / 2, x + width / 2], *sample.bounds)

    n, total_weight, _ = piles.totals
    _, _, square = piles.sums[:, k]
    seen_variance = square * (n / total_weight) ** 2
    # Where points are missing, their number is a better guide to the noise than those seen.
    variance = max(seen_variance, -piles.excess[k])
    fap, sigma = fap_of(log_fap), float(sigma_of(log_fap))
    return Feature(
        kind="clump" if piles.score[k] > 0 else "gap",
        position=position,
        low=min(axis.position(low), position),
        high=max(axis.position(high), position),
        scale=axis.length(width),
        z=-float(piles.score[k]),
        fap=fap,
        sigma=sigma,
        source="counts",
        confirmed=True,
        map_sigma=sigma,
        turn_fap=fap,
        position_error=axis.length(step / np.sqrt(12)),  # that of an even chance within the step
        **excess_fields(Excess(piles.excess[k], np.sqrt(variance))),
    )
