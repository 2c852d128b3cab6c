"""What a table may say of the number of points in a feature, in either dimension."""

from dataclasses import dataclass, replace

PROFILE_ERROR = 0.1
"""The share of a profile's height by which its shape may be wrong, however strong it is."""

CHANCE_MISFIT = 2.0
"""The standard deviations of χ² beyond which a model is taken to misfit."""

_MARGIN = 2.0  # the standard deviations by which a lower bound lies below its count
_USEFUL = 1.5  # the fewest errors by which an estimate must differ from zero
_VAGUE = 0.25  # the share of an estimate beyond which its error makes it vague
_DOUBTFUL = 3.0  # an error of so many times a plain count's is mostly doubt, and not noise


@dataclass(frozen=True)
class Excess:
    """The points above a feature's ground, which are negative for a hollow."""

    points: float
    error: float
    """One standard deviation."""
    is_lower_bound: bool = False
    """Whether the feature has at least so many points, or a hollow lacks at least so many."""


def reportable(sign: int, whole: Excess | None, part: Excess | None, n: float) -> Excess | None:
    """Return the estimate of a whole feature, or a lower bound if that says more, or else None.

    `part` is a count that cannot exceed the truth but by noise. No number is given that is less
    than its error, and no feature holds more than the sample's `n` points.
    """
    if part is None:
        return _within_sample(whole if _is_useful(sign, whole) else None, n)
    if whole is None:
        return _within_sample(_lower_bound(sign, part), n)

    is_vague = whole.error > max(_VAGUE * abs(whole.points), _DOUBTFUL * part.error)
    if is_vague or not _is_useful(sign, whole):
        bound = _lower_bound(sign, no_more_than(sign, part, whole))
        return _within_sample(bound or (whole if _is_useful(sign, whole) else None), n)
    bound = _lower_bound(sign, part)
    is_ruled_out = bound is not None and abs(bound.points) > abs(whole.points) + whole.error
    return _within_sample(bound if is_ruled_out else whole, n)


def no_more_than(sign: int, part: Excess, whole: Excess) -> Excess:
    """Return the count of a part, cut to the whole's. More would be the ground's own curvature."""
    return replace(part, points=sign * min(sign * part.points, sign * whole.points))


def widened(wide: Excess, usual: Excess) -> Excess:
    """Return the excess of a wider fit, in doubt by any change beyond the narrower one's error.

    The change may be wings that are now seen, but also a ground that is now too stiff.
    """
    unexplained = max((wide.points - usual.points) ** 2 - usual.error**2, 0.0)
    return Excess(wide.points, (wide.error**2 + unexplained / 4) ** 0.5)


def _lower_bound(sign: int, part: Excess) -> Excess | None:
    """Return the bound that the count of a part gives, or None if that is lost in its noise."""
    least = sign * part.points - _MARGIN * part.error
    return Excess(sign * least, part.error, is_lower_bound=True) if least > part.error else None


def _is_useful(sign: int, whole: Excess | None) -> bool:
    """Return whether there is an estimate that stands clear of zero."""
    return whole is not None and sign * whole.points > _USEFUL * whole.error


def _within_sample(excess: Excess | None, n: float) -> Excess | None:
    """Return an excess that is cut to the sample's size, or None if even its error exceeds that."""
    if excess is None or excess.error > n:
        return None
    if excess.points < -n:
        return Excess(-n, excess.error, is_lower_bound=True)
    return replace(excess, points=min(excess.points, n))
