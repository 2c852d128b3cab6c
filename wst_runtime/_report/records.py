"""What the results of one and of two dimensions have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wst_runtime._features.excess import Excess
from wst_runtime._input.axis import Axis
from wst_runtime._types import Length
from wst_runtime._values.rounding import Rounding


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed. Unlike a mapping proxy, it can be pickled and copied."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse a change."""
        raise TypeError("A result cannot be changed.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        """Tell pickle and copy to build the dict whole, not entry by entry."""
        return type(self), (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class BaseOutcome:
    """The fields that the outcome of any analysis has. `Result` describes them."""

    n: int
    effective_n: float
    fap: float
    scales: tuple[Length, Length]
    scale_limit: str
    dropped: Mapping[str, int]
    warnings: tuple[str, ...]


def report_step(rounding: Rounding, axis: Axis) -> Length | None:
    """Return the one step to which a whole column was rounded, in its units, or else None."""
    if not rounding.step:
        return None
    return axis.units.of_lengths.with_units(rounding.step)


def excess_fields(excess: Excess | None) -> dict[str, Any]:
    """Return the attributes of a feature that say how many points it has."""
    if excess is None:
        return {"excess": None, "excess_error": None, "excess_is_lower_bound": False}
    return {
        "excess": float(excess.points),
        "excess_error": float(excess.error),
        "excess_is_lower_bound": excess.is_lower_bound,
    }
