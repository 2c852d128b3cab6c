"""Which file, column and rows are the sample's, and which the control's."""

import argparse
import os
import warnings
from dataclasses import dataclass, replace

from wst_runtime._errors import InputError, WstWarning
from wst_runtime._reading import reusable
from wst_runtime._reading.conditions import parse_condition

_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


@dataclass(frozen=True)
class Part:
    """What is to be read for a sample or for a control."""

    path: str | os.PathLike[str]
    column: str | None
    where: list[str]
    weights: str | None
    counts: str | None
    companions: dict[str, str | None]
    edges: list[str] | None
    errors: str | None
    names_column: bool
    """Whether a flag of its own names the column. If not, it may be a table of bins."""
    ids: str | None = None
    may_stay_unloaded: bool = True


def choose_parts(arguments: argparse.Namespace) -> tuple[Part, Part | None]:
    """Return the sample's part and, if there is one, the control's."""
    y, control_y = vars(arguments).get("y"), vars(arguments).get("control_y")
    sample = Part(
        arguments.file,
        arguments.column,
        arguments.where,
        arguments.weights,
        arguments.counts,
        {"y": y},
        arguments.edges,
        arguments.errors,
        names_column=arguments.column is not None,
        ids=arguments.id,
        may_stay_unloaded=arguments.members is None,
    )
    control = Part(
        arguments.control,
        arguments.control_column or arguments.column,
        arguments.control_where,
        arguments.control_weights,
        arguments.control_counts,
        {"y": control_y or y},
        arguments.control_edges,
        arguments.control_errors,
        names_column=arguments.control_column is not None,
    )
    # Without --column the sample is a table of bins, of which the control may be another column.
    has_other_counts = not sample.names_column and control.counts not in (None, sample.counts)
    is_in_other_cells = (
        control.names_column or control_y or control.where or control.edges or has_other_counts
    )
    if arguments.control is None and not is_in_other_cells:
        if control.weights or control.counts or control.errors:
            raise InputError(
                "The control's weights, counts and errors need a control: give --control, "
                "--control-column or --control-where."
            )
        return sample, None
    if arguments.control is None or _is_same(arguments.control, arguments.file):
        if has_other_counts or control.edges:
            control = replace(control, edges=control.edges or sample.edges)
        return _in_one_file(
            sample, control, is_other_histogram=bool(has_other_counts or control.edges)
        )
    if sample.where and not control.where:
        warnings.warn(
            "--where cuts only the sample, not the control in its own file. If both need the "
            "cut, repeat it as --control-where.",
            WstWarning,
            stacklevel=1,
        )
    return sample, control


def _is_same(first: str, second: str) -> bool:
    """Tell whether two paths are equal, or lead to the same file."""
    exist = os.path.exists(first) and os.path.exists(second)
    return first == second or (exist and os.path.samefile(first, second))


def _in_one_file(sample: Part, control: Part, is_other_histogram: bool) -> tuple[Part, Part]:
    """Return the parts of a sample and a control that are read from the same file.

    A --where on a column that --control-where names is the sample's; any other cuts both. If the
    sample has no condition of its own, it takes the rows that --control-where leaves.
    """
    has_same_columns = control.column == sample.column and control.companions == sample.companions
    if has_same_columns and not is_other_histogram:
        if not control.where:
            raise InputError(
                "The control would be the sample itself. Give another file, --control-column or "
                "--control-where."
            )
        weights, counts = control.weights or sample.weights, control.counts or sample.counts
        control = replace(
            control,
            weights=weights,
            counts=counts,
            edges=sample.edges,
            errors=control.errors or sample.errors,
        )
    splitting = {_tested_column(text) for text in control.where}
    shared = [text for text in sample.where if _tested_column(text) not in splitting]
    where = sample.where
    if control.where and shared == where:
        where = [*where, _opposite(control.where)]
    path = reusable(sample.path)
    return (
        replace(sample, path=path, where=where),
        replace(control, path=path, where=[*shared, *control.where]),
    )


def _tested_column(condition: str) -> str:
    """Return the name of the column that a condition tests, without its letter case."""
    return parse_condition(condition).column.casefold()


def _opposite(conditions: list[str]) -> str:
    """Return the opposite of the control's one condition, or refuse if it has several."""
    if len(conditions) > 1:
        raise InputError(
            "With several --control-where it is not clear which rows are the sample. Choose them "
            "with --where on one of the same columns."
        )
    condition = parse_condition(conditions[0])
    return f"{_quoted(condition.column)} {_OPPOSITE[condition.op]} {_quoted(condition.value)}"


def _quoted(text: str) -> str:
    """Return a text between quotation marks of a kind that it does not hold, if there is one."""
    mark = next((mark for mark in "\"'`" if mark not in text), "")
    return f"{mark}{text}{mark}"
