"""Count the values in a window, and test that count against the reference."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from wst_runtime._engine.sample import LATTICE_TOLERANCE
from wst_runtime._features.atoms import Atom
from wst_runtime._features.claims import COUNTS, CURVATURE
from wst_runtime._features.excess import Excess
from wst_runtime._features.extract import Findings
from wst_runtime._features.rows import Chances, Row
from wst_runtime._input.axis import Axis
from wst_runtime._passes.chunks import Chunk
from wst_runtime._passes.reduction import internal_points
from wst_runtime._prepare.line import Prepared
from wst_runtime._reference.tabulate import Tabulator
from wst_runtime._significance.count_table import CountTable, predict
from wst_runtime._significance.window import Window
from wst_runtime._types import Floats

WINDOW_SHARE = 1 / 4
"""The part of the FAP given to the plain count in a window."""


@dataclass(frozen=True)
class WindowCount:
    """The plain count in a window, with weights that have a mean of 1."""

    low: float
    high: float
    """With `low`, the stretch that was counted, in internal coordinates."""
    observed: float
    expected: float
    error: float
    """The standard error of `expected`."""
    variance: float
    """That of `observed` less `expected`."""
    score: float
    """The signed normal deviate of the test."""

    @property
    def log_fap(self) -> float:
        """The log FAP of the test, on the scale of the search's own, which has the other part."""
        odds = (1 - WINDOW_SHARE) / WINDOW_SHARE
        return min(float(log_ndtr(-abs(self.score)) + np.log(2 * odds)), 0.0)


def count_window(tabulator: Tabulator, window: Window) -> WindowCount:
    """Count the sample and its reference in a window, each in a pass of its own if need be."""
    comparison = tabulator.comparison
    low, high = _counted_stretch(tabulator, window)
    inner = tabulator.edges
    if comparison.prepared.sample.periodic:
        inner = np.concatenate((inner - 1, inner, inner + 1))
    inner = np.unique(inner[(inner > low) & (inner < high)])
    table = tabulator.table(np.concatenate(([low], inner, [high])))

    n = comparison.prepared.sample.n
    observed = n * _share_between(comparison.prepared, low, high)
    if not comparison.prepared.sample.weighted:
        observed = float(round(observed))
    table = replace(table, observed=np.append(observed, np.zeros(len(inner))))
    if comparison.control is not None:
        table = _with_total(table, n * _share_between(comparison.control, low, high))

    prediction = predict(table, np.ones(len(table.observed), dtype=bool))
    expected, error = (
        float(table.expected.sum()),
        float(np.sqrt(table.expected @ table.control_unit)),
    )
    if prediction is None:
        return WindowCount(low, high, observed, expected, error, observed, score=0.0)
    if tabulator.searches.hunt is not None:  # the fit must not follow what it is to predict
        expected, error = prediction.expected, prediction.error
    variance = prediction.unit * max(observed, expected) + error**2
    return WindowCount(low, high, observed, expected, error, variance, prediction.score)


def with_window_test(findings: Findings, count: WindowCount, log_fap: float) -> Findings:
    """Return the findings with the window's count as a test, and as a row if none says the same."""
    findings = replace(findings, log_fap=min(findings.log_fap, count.log_fap))
    sign = 1 if count.score > 0 else -1
    has_row = any(row.atom.is_bend and row.atom.sign == sign for row in findings.features)
    if has_row or not count.log_fap <= log_fap:
        return findings
    middle, radius = (count.low + count.high) / 2, (count.high - count.low) / 2
    atom = Atom(
        order=CURVATURE,
        sign=sign,
        position=middle,
        radius=radius,
        width=radius / 2,
        log_fap=count.log_fap,
        source=COUNTS,
        scale=radius,
        z=-count.score,
        map_log_fap=count.log_fap,
    )
    chances = None
    if sign > 0:
        share = 1 - count.expected / count.observed
        chances = Chances.in_bins(np.array([count.low, count.high]), np.array([share]))
    row = Row(
        atom,
        radius,
        turn_log_fap=count.log_fap,
        position=middle,
        position_error=radius / np.sqrt(3),  # that of an even chance within the window
        excess=Excess(count.observed - count.expected, float(np.sqrt(count.variance))),
        chances=chances,
        level=log_fap,
    )
    peaks = findings.peak_log_faps
    if sign > 0:
        peaks = [min([count.log_fap, *peaks[:1]]), *peaks[1:]]
    return replace(findings, features=[*findings.features, row], peak_log_faps=peaks)


def _counted_stretch(tabulator: Tabulator, window: Window) -> tuple[float, float]:
    """Return the window, within the reach of the reference and in whole bins of any rounding."""
    comparison, hunt = tabulator.comparison, tabulator.searches.hunt
    ends, lattice = np.array(window), comparison.lattice
    periodic = comparison.prepared.sample.periodic
    if lattice is not None:
        turns = np.floor(ends) if periodic else np.zeros(2)
        low, high = ends - turns
        slack = LATTICE_TOLERANCE * np.diff(lattice.borders)
        sites_below = np.searchsorted(lattice.sites + slack, low)
        sites_through = np.searchsorted(lattice.sites - slack, high)
        snapped = lattice.borders[[sites_below, sites_through]] + turns
        ends = np.where(
            (ends > lattice.borders[0]) & (ends - turns < lattice.borders[-1]), snapped, ends
        )
    if not periodic:
        reach = tabulator.edges[[0, -1]]
        if hunt is not None and len(hunt.ground.beyond):
            reach = hunt.ground.beyond.ends[1:-1]
        ends = ends.clip(*reach)
    return float(ends[0]), float(ends[1])


def _with_total(table: CountTable, total: float) -> CountTable:
    """Return a control's table with this total. Its cells may straddle the ends of a window."""
    so_far = table.expected.sum()
    if so_far <= 0:
        return replace(table, expected=np.full(len(table.expected), total / len(table.expected)))
    factor = total / so_far
    return replace(table, expected=table.expected * factor, scores=table.scores * factor)


def _share_between(prepared: Prepared, low: float, high: float) -> float:
    """Return the share of a sample's weight between two internal positions, both included."""
    in_chunk = partial(_weights_between, prepared.axis, prepared.sample.periodic, low, high)
    inside, total = prepared.source.reduce(in_chunk, partial(np.sum, axis=0), "Counting")
    return float(inside / total)


def _weights_between(axis: Axis, periodic: bool, low: float, high: float, chunk: Chunk) -> Floats:
    """Return the weight of a chunk between two internal positions, and its whole weight."""
    x = internal_points(axis, periodic, chunk).values
    inside = (x >= low) & (x <= high)
    if periodic:
        inside = (x - low) % 1 <= high - low
    weights = np.ones(len(x))
    for factor in (chunk.weights, chunk.counts):
        if factor is not None:
            weights = weights * factor
    return np.array([weights[inside].sum(), weights.sum()])
