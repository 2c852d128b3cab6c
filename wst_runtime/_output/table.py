"""Make the features of either dimension into an astropy Table."""

from typing import Any

import numpy as np

from wst_runtime._input.axis import Axis
from wst_runtime._output.attributes import AnyOutcome, Attribute, feature_attributes
from wst_runtime._output.description import describe, length_unit, position_unit
from wst_runtime._report.numbers import bare


def feature_table(outcome: AnyOutcome) -> Any:
    """Return a Table with a row for each feature, and the outcome's description as its meta."""
    from astropy.table import Table

    table = Table(meta=describe(outcome))
    for attribute in feature_attributes(outcome._axes):
        values = [bare(getattr(feature, attribute.name)) for feature in outcome.features]
        table[attribute.name] = _column(attribute, values)
    return table


def position_column(axis: Axis, name: str, positions: Any) -> Any:
    """Return a Column of bare positions. Dates become ISO 8601 text, as ECSV has no such type."""
    from astropy.table import Column

    if axis.units.are_dates:
        dates = np.array(positions, dtype=axis.units.time)
        return Column(np.datetime_as_string(dates), name=name)
    return Column(np.array(positions, dtype=float), name=name, unit=position_unit(axis))


def _column(attribute: Attribute, values: list[Any]) -> Any:
    """Return the Column of one attribute, from its bare values. It is masked where one is None."""
    from astropy.table import Column, MaskedColumn

    if attribute.position_on is not None:
        return position_column(attribute.position_on, attribute.name, values)
    unit = None if attribute.length_on is None else length_unit(attribute.length_on)
    absent = [value is None for value in values]
    filler = np.nan if attribute.plain_type is float else 0
    filled = [filler if value is None else value for value in values]
    data: np.ndarray = np.array(filled, dtype=attribute.plain_type)
    if any(absent):
        return MaskedColumn(data, mask=absent, unit=unit)
    return Column(data, unit=unit)
