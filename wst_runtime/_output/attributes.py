"""Say what each attribute of a feature holds, for the dict, the table and the saved file.

The attributes are the fields of `Feature` and `Feature2D`. A new one that is a plain number needs
no entry here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from wst_runtime._input.axis import Axis, Units
from wst_runtime._report.line_records import Feature, Outcome
from wst_runtime._report.plane_records import Feature2D, Outcome2D
from wst_runtime._types import Length

AnyOutcome: TypeAlias = Outcome | Outcome2D

# Each position and length has the number of its axis.
_POSITIONS = {"position": 0, "low": 0, "high": 0, "x": 0, "y": 1}
_LENGTHS = {
    **dict.fromkeys(("scale", "position_error", "radius_x", "width_x", "x_error"), 0),
    **dict.fromkeys(("radius_y", "width_y", "y_error"), 1),
}
_NOT_FLOATS = {
    "kind": str,
    "source": str,
    "confirmed": bool,
    "parent": int,
    "excess_is_lower_bound": bool,
}


@dataclass(frozen=True)
class Attribute:
    """One attribute of a feature, which is also one column of the table."""

    name: str
    plain_type: type
    """Its type without any unit: str, bool, int or float."""
    optional: bool
    """Whether it may be None, and so may be absent from a file that an earlier release saved."""
    position_on: Axis | None
    """The axis on which it is a position, or None if it is not one."""
    length_on: Axis | None
    """The axis along which it is a length, or None if it is not one."""

    @property
    def units(self) -> Units | None:
        """The units of a position or a length, and None for anything else."""
        if self.position_on is not None:
            return self.position_on.units
        if self.length_on is not None:
            return self.length_on.length_units
        return None


def feature_attributes(axes: Sequence[Axis]) -> list[Attribute]:
    """Return the attributes of a feature that lies on one axis or on two, in their order."""
    record = Feature if len(axes) == 1 else Feature2D
    return [
        Attribute(
            name=field.name,
            plain_type=_NOT_FLOATS.get(field.name, float),
            optional="None" in str(field.type),
            position_on=axes[_POSITIONS[field.name]] if field.name in _POSITIONS else None,
            length_on=axes[_LENGTHS[field.name]] if field.name in _LENGTHS else None,
        )
        for field in fields(record)
    ]


def one_or_pair(per_axis: Sequence[Any]) -> Any:
    """Return the only entry for a line, or a list of both for a plane, as the outputs give them."""
    return per_axis[0] if len(per_axis) == 1 else list(per_axis)


def rounding_steps(outcome: AnyOutcome) -> tuple[Length | None, ...]:
    """Return the rounding step along each axis, with None for an axis that has none."""
    return outcome.rounding if isinstance(outcome, Outcome2D) else (outcome.rounding,)
