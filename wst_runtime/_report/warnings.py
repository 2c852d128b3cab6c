"""Keep and issue the warnings of an analysis, and word those that any sample may draw."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from math import prod

from wst_runtime._errors import DESELECTED, WstWarning, about_control
from wst_runtime._input.pairing import ReaderNotes
from wst_runtime._prepare.given import GivenRows, option_of
from wst_runtime._report.numbers import describe_counts
from wst_runtime._types import Role
from wst_runtime._values.bins import is_regularly_spaced
from wst_runtime._values.examine import Examined

SMALL_SAMPLE = 300
"""With an effective size below this, only strong features can be found."""

_FEWEST_FAR = 5  # fewer values cannot make a feature, so it is no loss that they were not searched


def issue_warnings(
    new: Sequence[str], sample: ReaderNotes, control: ReaderNotes | None
) -> tuple[str, ...]:
    """Issue the `new` warnings to the caller of the driver, and return all that a result keeps.

    Those also include the warnings in the reader's notes, which were issued in reading.
    """
    for message in new:
        warnings.warn(message, WstWarning, stacklevel=3)
    of_control = () if control is None else control.warnings
    return (*sample.warnings, *map(about_control, of_control), *new)


def dropped_warnings(dropped: Mapping[str, int]) -> Iterator[str]:
    """Warn of the rows that were left out, other than those that the user chose to leave out."""
    lost = {reason: count for reason, count in dropped.items() if reason != DESELECTED}
    if lost:
        yield f"Values left out: {describe_counts(lost)}."


def far_value_warnings(far: int) -> Iterator[str]:
    """Warn if several values lie too `far` from the rest to have a cell."""
    if far >= _FEWEST_FAR:
        yield (
            f"{far} values lie so far from the rest that they count in N but were not searched. "
            "If they stand for missing values, remove them; if not, try log=True."
        )


def heavy_weight_warnings(
    n: int, effective_n: float, heaviest_share: float, role: Role
) -> Iterator[str]:
    """Warn if the weights leave under a tenth of the sample's size, or one of them dominates."""
    if effective_n < n / 10 or heaviest_share > max(0.1, 5 / n):
        yield (
            f"A few of the {role}'s weights dominate: the largest holds {heaviest_share:.1%} of "
            f"the total, and the {n} values are worth an effective N of {effective_n:.3g}. Check "
            f"the largest, or cap them, as with {option_of(role, 'weights')}=np.minimum(w, "
            "np.quantile(w, 0.99))."
        )


def counts_as_weights_warnings(rows: GivenRows, columns: Sequence[Examined]) -> Iterator[str]:
    """Warn of weights that look like a histogram's counts: whole, and one to each regular site."""
    summary, role = columns[0].summary, columns[0].source.role
    sites = [column.summary.sketch.values.astype(float) for column in columns]
    if summary.heaviest_weight is None or summary.n > prod(map(len, sites)):
        return
    if all(map(is_regularly_spaced, sites)) and rows.has_whole_weights:
        yield (
            f"The weights of the {role} look like the counts of a histogram. As weights they stand "
            f"for only {summary.n} values, so real features are missed. If they are counts, give "
            f"them as {option_of(role, 'counts')}=, or pass (counts, edges) as the {role}."
        )
