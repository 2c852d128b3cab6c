"""Run the searches that a comparison needs: one, or a hunt if its ground is fitted."""

from dataclasses import dataclass, field, replace
from typing import Any

from wst_runtime._engine.model import Model
from wst_runtime._features.extract import Findings, find_features
from wst_runtime._features.levels import NARROWER
from wst_runtime._features.rows import Row
from wst_runtime._reference.fit import Fit
from wst_runtime._reference.hunt import Hunt, Hunter
from wst_runtime._reference.line_rows import hunt_findings
from wst_runtime._reference.masked_lines import GroundFitter, Masker
from wst_runtime._reference.prepare import Comparison
from wst_runtime._settings import USUAL_WAVELETS, Settings
from wst_runtime._significance.search import Search, search
from wst_runtime._significance.window import Window


@dataclass(frozen=True, eq=False)
class Searches:
    """The searches of one analysis, with the model that they ended with."""

    first: Search
    """The search whose FAP is that of the analysis, and which a simulation repeats."""
    shown: Search
    """The search whose maps are reported."""
    model: Model | None
    """The exact null or the last ground, with masses that are shares of the whole sample."""
    null: Any
    """The user's model or the fitted member of the family, as a function of the values."""
    hunt: Hunt | None = None
    fit: Fit | None = None
    plain_peaks: list[Row] = field(default_factory=list)
    """Under a smooth ground, the peaks that a search with no reference finds."""

    def findings(self, log_fap: float, comparison: Comparison) -> Findings:
        """Return what was found, with the rows kept and named at the level `log_fap`."""
        if self.hunt is None:
            return find_features(self.shown, log_fap, comparison.borders)
        return hunt_findings(self.hunt, log_fap, comparison.borders)

    def peaks_in_ground(self, findings: Findings, log_fap: float) -> list[Row]:
        """Return the plain peaks that are proved at this level, but have no row of their own."""
        offset = self.shown.grid.sample.offset
        bumps = [row for row in findings.features if row.atom.is_bend and row.atom.sign > 0]

        def has_row(peak: Row) -> bool:
            return any(
                abs(offset(row.position, peak.position)) < max(row.radius, peak.radius)
                and NARROWER * row.radius > peak.radius
                for row in bumps
            )

        proved = [row for row in self.plain_peaks if row.turn and row.turn_log_fap <= log_fap]
        return [row for row in proved if not has_row(row)]


def run_searches(
    comparison: Comparison, settings: Settings, window: Window | None, progress: bool
) -> Searches:
    """Search every position and scale of a sample against its reference."""
    sample, family = comparison.prepared.sample, comparison.family
    if family is None and not comparison.is_smooth:
        control, model = comparison.control_sample, comparison.model
        only = search(sample, model, settings, progress, control=control, window=window)
        return Searches(only, only, model, comparison.null)

    fitter: GroundFitter
    peaks = []
    if family is None:
        from wst_runtime._reference.smooth import SmoothFitter

        fitter = SmoothFitter(comparison.prepared, comparison.lattice)
        peaks = _plain_peaks(comparison, settings, progress)
    else:
        fitter = family
    hunt = Hunter(Masker(sample, comparison.lattice, fitter), settings, window, progress).hunt(
        peaks
    )
    fit = None if family is None else family.fits[hunt.ground]
    null = None if fit is None else fit.null
    return Searches(hunt.first, hunt.shown, hunt.ground.model, null, hunt, fit, peaks)


def _plain_peaks(comparison: Comparison, settings: Settings, progress: bool) -> list[Row]:
    """Return the rows that hold a peak of the density itself, however doubtful."""
    usual = replace(settings, wavelets=USUAL_WAVELETS, oversample=1)
    plain = search(comparison.prepared.sample, None, usual, progress)
    rows = find_features(plain, 0.0, comparison.borders, with_sizes=False).features
    return [row for row in rows if row.atom.is_bend and row.atom.sign > 0 and row.turn_log_fap < 0]
