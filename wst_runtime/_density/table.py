"""A density as an astropy Table."""

from typing import Any

import numpy as np
from astropy.table import Column, Table
from astropy.units import Unit, UnrecognizedUnit

from wst_runtime._input.axis import Axis
from wst_runtime._output.description import length_unit
from wst_runtime._output.table import position_column
from wst_runtime._report.numbers import bare
from wst_runtime._types import Floats


def density_table(
    axis: Axis, x: Floats, pdf: Floats, cdf: Floats, sigma: Floats, meta: dict[str, Any]
) -> Table:
    """Return a density's table in the user's units; `x`, `pdf` and `sigma` are internal."""
    measure = length_unit(axis)
    per_measure = None if measure is None else _inverse(Unit(measure))
    # Far from the origin, or below one tick of time, positions may round to the same value.
    position, rows = np.unique(bare(axis.position(x)), return_index=True)
    return Table(
        [
            position_column(axis, "position", position),
            Column(pdf[rows] / axis.measure, name="pdf", unit=per_measure),
            Column(cdf[rows], name="cdf"),
            Column(sigma[rows] / axis.measure, name="uncertainty", unit=per_measure),
        ],
        meta={"name": axis.units.name, "log": axis.log} | meta,
    )


def _inverse(unit: Any) -> Any:
    """Return the reciprocal of a unit, even of an unrecognised one.

    astropy does no arithmetic with a unit that it does not know, such as VizieR's [Sun].
    """
    return UnrecognizedUnit(f"1 / ({unit})") if isinstance(unit, UnrecognizedUnit) else unit**-1
