"""Gather all that an analysis of one dimension found, before it is put in the user's units."""

from dataclasses import dataclass

import numpy as np

from wst_runtime._features.extract import Findings
from wst_runtime._reference.calibration import Calibration, calibrate
from wst_runtime._reference.prepare import Comparison
from wst_runtime._reference.searches import Searches, run_searches
from wst_runtime._reference.tabulate import Tabulator
from wst_runtime._reference.window_count import WindowCount, count_window, with_window_test
from wst_runtime._settings import Settings
from wst_runtime._significance.count_table import CountTable
from wst_runtime._significance.window import Window


@dataclass(frozen=True, eq=False)
class LineEvidence:
    """The searches of a sample, their FAPs and their rows, and its counts against any reference."""

    searches: Searches
    calibration: Calibration
    findings: Findings
    counts: CountTable | None
    window_count: WindowCount | None


def gather_evidence(
    comparison: Comparison,
    settings: Settings,
    window: Window | None,
    rng: np.random.Generator | None,
    progress: bool,
) -> LineEvidence:
    """Search a sample, count it against its reference, and list its features."""
    searches = run_searches(comparison, settings, window, progress)
    counts = window_count = None
    if searches.model is not None or comparison.control is not None:
        tabulator = Tabulator(comparison, searches)
        counts = tabulator.table(tabulator.edges)
        if window is not None:
            window_count = count_window(tabulator, window)

    tests_window = window_count is not None and settings.method == "calibrated"
    calibration = calibrate(comparison, searches.first, settings, rng, progress, tests_window)
    findings = searches.findings(calibration.threshold, comparison)
    if window_count is not None and tests_window:
        findings = with_window_test(findings, window_count, calibration.threshold)
    return LineEvidence(searches, calibration, findings, counts, window_count)
