"""The astropy unit that equals a pint quantity's."""

from contextlib import suppress
from typing import Any

import numpy as np

from wst_runtime._errors import InputError

_SAME_SIZE = 1e-9  # the two libraries round their constants differently


def astropy_unit(quantity: Any, what: str) -> Any:
    """None for a pure number. A name or symbol counts only if it is as large in base units."""
    from astropy import units

    name = f"{quantity.units:D}"
    if name == "dimensionless":
        return None
    probe = type(quantity)(np.array([1.0, 2.0]), quantity.units)  # two values show an offset
    base = probe.to_base_units()
    one, two = base.magnitude
    base_symbol = f"{base.units:~D}"
    for text in (name, f"{quantity.units:~D}".replace("°", "deg_")):
        with suppress(ValueError):
            unit = units.Unit(text)
            size = unit.to(base_symbol, probe.magnitude, units.temperature())
            if np.allclose(size, base.magnitude, rtol=_SAME_SIZE, atol=0):
                return unit
    with suppress(ValueError):
        if np.isclose(two, 2 * one, rtol=_SAME_SIZE, atol=0):
            return units.def_unit(name, one * units.Unit(base_symbol))
    raise InputError(
        f"The {what} is in {name}, for which astropy has no equal. "
        "Convert it to another unit, or pass its .magnitude."
    )
