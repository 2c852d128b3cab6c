"""Check what a sample of one dimension is to be tested against, and prepare that reference."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wst_runtime._engine.model import Model
from wst_runtime._engine.sample import Sample
from wst_runtime._errors import InputError
from wst_runtime._input.pairing import ReaderNotes
from wst_runtime._prepare.column import OpenedColumn
from wst_runtime._prepare.given import GivenRows
from wst_runtime._prepare.line import Prepared, prepare_line
from wst_runtime._reference.alignment import align
from wst_runtime._reference.control import (
    check_needs_control,
    control_line_rows,
    open_control_column,
)
from wst_runtime._reference.evaluation import model_of
from wst_runtime._reference.fit import FamilyFitter
from wst_runtime._reference.lattice import Lattice, find_lattice
from wst_runtime._reference.matching import Match, match_columns
from wst_runtime._reference.null import prepare_null
from wst_runtime._reference.slow_models import quick_model
from wst_runtime._types import Floats
from wst_runtime._values.examine import Taken

SMOOTH = "smooth"
"""The value of `null` that asks for a smooth ground."""


@dataclass(frozen=True, eq=False)
class ReferenceOptions:
    """The arguments of `analyze` that choose the reference, under the same names."""

    null: Any
    fit: Any
    control: Any
    control_weights: Any
    control_counts: Any

    @property
    def is_fitted(self) -> bool:
        """Whether the null is to be fitted. `fit` may hold starting values, even all zero."""
        return self.fit is not None and self.fit is not False and self.fit is not np.False_

    @property
    def is_smooth(self) -> bool:
        """Whether the sample is to be tested against a smooth ground."""
        return isinstance(self.null, str) and self.null.lower() == SMOOTH

    @property
    def is_density(self) -> bool:
        """Whether the null is an earlier `Density`, which is only as true as wavelets can tell."""
        return bool(getattr(model_of(self.null), "_takes_units", False))

    def check(self, method: str) -> None:
        """Refuse options that do not go with each other, or with the method."""
        if self.control is not None and self.null is not None:
            raise InputError("A sample is tested against a control or a null, not both. Drop one.")
        check_needs_control(
            self.control, control_weights=self.control_weights, control_counts=self.control_counts
        )
        if isinstance(self.null, str) and not self.is_smooth:
            raise InputError(
                f"The only null that is given by name is {SMOOTH!r}, not {self.null!r}. Any other "
                "must have a pdf or a cdf method, as stats.norm(0, 1) has, or be a function."
            )
        if self.is_smooth and method != "calibrated":
            raise InputError(f"A smooth ground needs the method 'calibrated', not {method!r}.")
        if self.is_smooth and self.is_fitted:
            raise InputError("A smooth ground is always fitted. Leave fit out.")
        if self.is_fitted and self.null is None:
            raise InputError("fit needs a family of models to fit, such as null=stats.expon.")
        if method == "baluev" and (self.is_fitted or self.control is not None):
            raise InputError(
                "The paper's method allows for neither a control nor a fit. Use "
                "method='calibrated' or 'simulate'."
            )

    def control_rows(self) -> GivenRows | None:
        """Return the rows of the control, or None if there is none."""
        if self.control is None:
            return None
        return control_line_rows(self.control, self.control_weights, self.control_counts)

    def piles_to_take(self, method: str) -> Taken:
        """Return which point masses are taken out of the sample, to be tested apart."""
        if method == "baluev":
            return "on bounds"  # the paper's method keeps them, except where it is blind
        if self.control is not None:
            return "none"  # the control may have the same ones
        return "all"


@dataclass(frozen=True, eq=False)
class Comparison:
    """A prepared sample with its reference: nothing, a null model, a ground, or a control."""

    prepared: Prepared
    """The sample. With a control, its scales span both."""
    null: Any = None
    """The user's exact model."""
    model: Model | None = None
    """That model as the numerics take it."""
    model_warnings: tuple[str, ...] = ()
    family: FamilyFitter | None = None
    """The family to fit, if there is one."""
    is_smooth: bool = False
    """Whether a smooth ground is to be fitted."""
    control: Prepared | None = None
    rounded_alike: bool = True
    """Whether a control lies on the same lattice as the sample."""
    match: Match | None = None
    """How one of the two was rounded to the lattice of the other, if either was."""

    @property
    def control_sample(self) -> Sample | None:
        """The control as the numerics take it, or None if there is none."""
        return None if self.control is None else self.control.sample

    @property
    def control_notes(self) -> ReaderNotes | None:
        """What the reader noted on the control, or None if there is no control."""
        return None if self.control is None else self.control.column.rows.notes

    @cached_property
    def lattice(self) -> Lattice | None:
        """The bins to which all the values were rounded, or None if they were not."""
        if not self.rounded_alike:
            return None
        prepared = self.prepared
        return find_lattice(prepared.sample, prepared.axis, self.extremes, prepared.rounding.step)

    @property
    def borders(self) -> Floats | None:
        """The borders of those bins, or None if there are none."""
        return None if self.lattice is None else self.lattice.borders

    @property
    def samples(self) -> list[Prepared]:
        """The sample, followed by the control if there is one."""
        return [self.prepared] if self.control is None else [self.prepared, self.control]

    @property
    def extremes(self) -> tuple[float, float]:
        """The smallest and the largest internal value of the sample and any control."""
        ends = [end for each in self.samples for end in each.extremes]
        return min(ends), max(ends)


def compare_with_control(
    sample: OpenedColumn, rows: GivenRows, oversample: int, progress: bool
) -> Comparison:
    """Prepare a sample and the rows of its control, at one resolution and on one axis."""
    control = open_control_column(sample, rows, progress)
    sample, control, match = match_columns(sample, control, progress)
    both = align(prepare_line(sample, oversample), control)
    return Comparison(
        both.sample, control=both.control, rounded_alike=both.rounded_alike, match=match
    )


def compare_with_model(prepared: Prepared, options: ReferenceOptions) -> Comparison:
    """Prepare the model that the options ask for, if any, on the axis and cells of the sample."""
    if options.is_fitted:
        starts = True if options.fit is np.True_ else options.fit
        return Comparison(prepared, family=FamilyFitter(options.null, starts, prepared))
    if options.is_smooth:
        return Comparison(prepared, is_smooth=True)
    if options.null is not None:
        null = quick_model(options.null, prepared)
        model, model_warnings = prepare_null(null, prepared)
        return Comparison(prepared, null, model, tuple(model_warnings))
    return Comparison(prepared)
