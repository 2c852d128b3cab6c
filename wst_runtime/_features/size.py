"""Find how many points a bump or a hollow has, and which. docs/measurements.md has the method."""

from dataclasses import replace

from wst_runtime._features.chord import count_over_chord
from wst_runtime._features.company import Company, company_of, is_object
from wst_runtime._features.counter import BoxCounter
from wst_runtime._features.excess import reportable
from wst_runtime._features.levels import SURE
from wst_runtime._features.profile import Profile
from wst_runtime._features.profile_count import ProfileCount
from wst_runtime._features.profile_fit import fit_profiles
from wst_runtime._features.rows import Row
from wst_runtime._features.stretch import USUAL_REACH, stretch_about

_NARROWEST, _WIDEST = 1 / 2.5, 2.0  # of a profile's half width, over its row's radius
_MOST_CANCELLED = 1 / 4  # a bump and a hollow that undo more of each other could have any size


def with_size(counter: BoxCounter, row: Row, rows: list[Row]) -> tuple[Row, ProfileCount | None]:
    """Return one of the rows with its excess and its members, and any fit that gave them."""
    company, sign = company_of(counter, row, rows), row.atom.sign
    count = _best_count(counter, row, company) if is_object(counter, row, rows) else None
    chord = count_over_chord(counter, row, rows, company)
    whole = None if count is None else count.excess
    excess = reportable(sign, whole, chord.excess, counter.sample.n)
    if count is None or excess is None or excess.is_lower_bound:
        mass = sign * max(sign * chord.excess.points, 1.0)
        count, profile, chances = None, company.own._replace(mass=mass), chord.chances
    else:
        profile, chances = count.profile, count.chances
    has_members = excess is not None and sign > 0
    row = replace(row, excess=excess, profile=profile, chances=chances if has_members else None)
    return row, count


def _best_count(counter: BoxCounter, row: Row, company: Company) -> ProfileCount | None:
    """Return the count on the usual stretch or, where that helps, on a wider or a narrower one."""
    usual = _count(counter, row, company, company.own, USUAL_REACH)
    guess = company.own if usual is None else usual.profile
    best = usual
    if usual is None or usual.misfit == 0:
        wide = _count(counter, row, company, guess, 2 * USUAL_REACH)
        if wide is not None and usual is not None:
            wide = replace(wide, narrower=usual.excess)
        best = _better(wide, usual)
    if best is None or best.misfit > 0:
        best = _better(_count(counter, row, company, guess, USUAL_REACH / 2), best)
    return best


def _better(new: ProfileCount | None, old: ProfileCount | None) -> ProfileCount | None:
    """Return the new count if its model fits, and otherwise the one of less error.

    A count's error allows for its misfit.
    """
    if new is None or old is None:
        return new or old
    return new if new.misfit == 0 or new.excess.error < old.excess.error else old


def _count(
    counter: BoxCounter, row: Row, company: Company, guess: Profile, reach: float
) -> ProfileCount | None:
    """Return a row's count on one stretch, or None if the fit describes something else."""
    stretch = stretch_about(counter, company, guess, reach)
    if stretch is None:
        return None
    count = ProfileCount(fit_profiles(stretch, guess))
    if _is_of_row(count.profile, row) and count.cancelled < _MOST_CANCELLED and count.is_present:
        return count
    return None


def _is_of_row(profile: Profile, row: Row) -> bool:
    """Return whether a profile has a row's place and size.

    A row that is sharp, or is not sure, may have been found at a scale well above its own.
    """
    is_near = abs(profile.centre - row.atom.position) < max(row.radius, profile.width)
    ratio = profile.half_width / row.radius
    may_be_narrower = row.atom.is_sharp or row.log_fap > SURE
    return bool(is_near and ratio < _WIDEST and (ratio > _NARROWEST or may_be_narrower))
