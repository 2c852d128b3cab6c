"""What a sample is tested against: nothing, a null model, a fitted one, or a control."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wst_runtime._engine.model import Model
from wst_runtime._engine.resolution import ROUNDING_MARGIN
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._passes.chunks import concatenate
from wst_runtime._passes.reduction import internal_points
from wst_runtime._prepare.line import MOST_POINTS, Prepared, weighted_points
from wst_runtime._reference.control import Pair, about_control, prepare_control
from wst_runtime._reference.fit import Fit, fit_null
from wst_runtime._reference.null import prepare_null
from wst_runtime._report.line_warnings import sample_warnings
from wst_runtime._report.value_warnings import value_warnings
from wst_runtime._settings import Settings
from wst_runtime._significance.search import Search
from wst_runtime._significance.simulate import Draw, Ranking, permute, simulate


@dataclass(frozen=True, eq=False)
class ReferenceOptions:
    """The arguments of `analyze` of the same names."""

    null: Any
    fit: Any
    control: Any
    control_weights: Any
    control_counts: Any

    @property
    def is_fitted(self) -> bool:
        return self.fit is not None and self.fit is not False and self.fit is not np.False_

    def check(self, method: str) -> None:
        if self.control is not None and self.null is not None:
            raise InputError("A sample is tested against a control or a null, not both. Drop one.")
        for name in ("control_weights", "control_counts"):
            if self.control is None and getattr(self, name) is not None:
                raise InputError(f"{name} needs a control. Give one, or leave it out.")
        if self.is_fitted and self.null is None:
            raise InputError("fit needs a family of models to fit, such as null=stats.expon.")
        if method == "baluev" and (self.is_fitted or self.control is not None):
            raise InputError(
                "The paper's method allows for neither a control nor a fit. Use "
                "method='calibrated' or 'simulate'."
            )


@dataclass(frozen=True, eq=False)
class Reference:
    prepared: Prepared
    """The sample; with a control, its scales and its extremes span both."""
    null: Any = None
    """The user's model, or the fitted member of the family."""
    model: Model | None = None
    fit: Fit | None = None
    pair: Pair | None = None
    warnings: tuple[str, ...] = ()

    @property
    def control(self) -> Sample | None:
        return None if self.pair is None else self.pair.control.sample

    def rank(
        self, observed: Search, settings: Settings, rng: np.random.Generator, progress: bool
    ) -> Ranking:
        """Repeat the search on samples for which the hypothesis holds."""
        if self.pair is not None:
            return permute(observed, _pooled_points(self.pair), settings, rng, progress)
        refit = None if self.fit is None else self.fit.refit
        return simulate(observed, weighted_points(self.prepared), refit, settings, rng, progress)


def prepare_reference(
    options: ReferenceOptions, prepared: Prepared, lost: Counter[str], progress: bool
) -> Reference:
    """`lost` counts the control's values that were left out in reading it."""
    if options.control is not None:
        amounts = options.control_weights, options.control_counts
        pair = prepare_control(prepared, options.control, *amounts, progress)
        warnings = _control_warnings(pair, lost, tallied=options.control_counts is not None)
        both = replace(pair.sample, extremes=pair.extremes)
        return Reference(both, pair=pair, warnings=tuple(warnings))
    if options.is_fitted:
        fit = fit_null(options.null, True if options.fit is np.True_ else options.fit, prepared)
        return Reference(prepared, fit.null, fit.model, fit, warnings=tuple(fit.warnings))
    if options.null is None:
        return Reference(prepared)
    model, model_warnings = prepare_null(options.null, prepared)
    return Reference(prepared, options.null, model, warnings=tuple(model_warnings))


def _control_warnings(pair: Pair, lost: Counter[str], tallied: bool) -> Iterator[str]:
    sample, control = pair.sample, pair.control
    own = value_warnings(control.examined, control.units, tallied)
    yield from map(about_control, (*sample_warnings(control, lost + control.dropped), *own))
    (first, last), (low, high) = sample.extremes, control.extremes
    if not sample.sample.periodic and (high < first or low > last):
        yield "The sample and the control do not overlap at all. Check that they are in one unit."
    coarsest = max(each.sample.resolution.steps.max() for each in (sample, control))
    if not pair.rounded_alike and ROUNDING_MARGIN * coarsest > sample.sample.scales[0]:
        yield (
            "The sample and the control are not rounded alike. The search keeps above the coarser "
            "step, but rounding also widens a peak and may shift it. Round both in the same way."
        )


def _pooled_points(pair: Pair) -> Draw:
    """All the values of both samples, in an order that their chunks do not decide."""
    both = (pair.sample, pair.control)
    if sum(each.sample.n for each in both) > MOST_POINTS:
        raise InputError(
            f"To permute their labels both samples must fit in memory: at most {MOST_POINTS:.0e} "
            "values. Use method='calibrated'."
        )
    columns = []
    for each in both:
        whole = each.source.reduce(lambda chunk: chunk, concatenate, "Loading")
        chunk = internal_points(each.axis, each.sample.periodic, whole)
        ones = np.ones(len(chunk.values))
        counts = ones if chunk.counts is None else chunk.counts
        weights = ones if chunk.weights is None else chunk.weights / chunk.weights.max()
        columns.append((chunk.values, weights / np.average(weights, weights=counts), counts))
    x, weights, counts = np.hstack(columns)
    order = np.lexsort((counts, weights, x))
    weighted = any(each.sample.weighted for each in both)
    return Draw(x[order], weights[order] if weighted else None, counts[order])
