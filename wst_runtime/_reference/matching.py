"""Bring a sample and its control to a resolution that both have, on a line or in a plane.

Rounding widens a peak and combs a density, so a rounded sample differs from an unrounded one from
the same source. If one lies on a lattice and the other can be rounded to it too, that is done. If
not, each keeps its own rounding, and the search keeps above the coarser.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from wst_runtime._errors import ConstantSampleError
from wst_runtime._prepare.column import OpenedColumn, examine_rows
from wst_runtime._prepare.given import ColumnRules
from wst_runtime._prepare.points import OpenedPoints, examine_points
from wst_runtime._reference.control import errors_about_control, without_twins
from wst_runtime._types import Role
from wst_runtime._values.examine import Examined
from wst_runtime._values.lattices import fits_bins, is_finer_than, lattice_of, lies_on, own_rounding
from wst_runtime._values.rounding import Rounding


@dataclass(frozen=True, eq=False)
class Match:
    """The rounding of one of two columns to the lattice of the other."""

    role: Role
    """Which of the two is rounded."""
    lattice: Rounding
    moves_values: bool
    """Whether its values did not already lie on that lattice."""
    own_step: float
    """The step to which it was rounded before, if that may matter; or else 0."""


def find_match(sample: Examined, control: Examined) -> Match | None:
    """Return how one of two columns is to be rounded like the other, or None if neither is."""
    if sample.rounding.bins is not None and sample.rounding.bins is control.rounding.bins:
        return None
    for coarse, fine in ((sample, control), (control, sample)):
        lattice = lattice_of(coarse)
        if lattice is None:
            continue
        role, moves_values = fine.source.role, not lies_on(fine, lattice)
        if is_finer_than(fine, lattice):
            return Match(role, lattice, moves_values, own_step=0.0)
        if fits_bins(fine, lattice):
            own_steps = own_rounding(fine).step_at(fine.summary.sketch.values.astype(float))
            return Match(role, lattice, moves_values, float(own_steps.max()))
    return None


def _matched_rules(rules: ColumnRules, match: Match | None) -> ColumnRules:
    """Return the rules of a column, changed if it is the one that the match rounds."""
    if match is None or match.role != rules.screen.role:
        return rules
    return rules.rounding_to(match.lattice)


def match_columns(
    sample: OpenedColumn, control: OpenedColumn, progress: bool
) -> tuple[OpenedColumn, OpenedColumn, Match | None]:
    """Return a sample and a control of one dimension at a common resolution, and what was done."""
    match = find_match(sample.examined, control.examined)
    try:
        if match is not None and match.role == "sample":
            sample = examine_rows(
                sample.rows, _matched_rules(sample.rules, match), "none", progress
            )
        elif match is not None:
            control = examine_rows(
                control.rows, _matched_rules(control.rules, match), "none", progress
            )
    except ConstantSampleError:  # it all lies in one bin, which leaves nothing to search
        match = None
    with errors_about_control():
        return sample, without_twins(control, sample), match


def match_points(
    sample: OpenedPoints, control: OpenedPoints, progress: bool
) -> tuple[OpenedPoints, OpenedPoints, list[Match | None]]:
    """Return a sample and a control in a plane at a common resolution, and what each axis took."""
    matches = list(map(find_match, sample.examined, control.examined))
    sample = _matched_points(sample, matches, progress)
    with errors_about_control():
        return sample, _matched_points(control, matches, progress), matches


def _matched_points(
    points: OpenedPoints, matches: Sequence[Match | None], progress: bool
) -> OpenedPoints:
    """Return the points of a plane, opened again if the match along either axis rounds them."""
    rules = tuple(map(_matched_rules, points.rules, matches))
    if rules == points.rules:
        return points
    return examine_points(points.rows, rules, points.cuts, progress)
