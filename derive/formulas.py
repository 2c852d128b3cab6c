"""Read the formulas that a specification may hold."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import SpecificationError

t = sp.Symbol("t")
# The components of a²·G for the normalised wavelet, where the density is flat.
G_BB, G_AA = sp.symbols("G_bb G_aa", positive=True)
# The mixed component is the integral of an odd function.
_METRIC = {"G_bb": G_BB, "G_aa": G_AA, "G_ba": sp.S.Zero, "G_ab": sp.S.Zero}
DETERMINANT = G_BB * G_AA  # the paper's objective T
GAUSSIAN = sp.exp(-(t**2) / 2)


def objective(text: Any, where: str) -> sp.Expr:
    """Read the objective that a wavelet minimises, as a formula in the metric's components."""
    value = _parse(text, _METRIC, f"{where}: objective")
    if not value.free_symbols:
        raise SpecificationError(
            f"{where}: objective is {value} for every wavelet (G_ba is always 0). "
            "Make it depend on G_bb or G_aa."
        )
    return value


def phi(text: Any, where: str) -> sp.Expr:
    """Read the bell of a wavelet, as a formula in t."""
    value = _parse(text, {"t": t}, f"{where}: phi")
    if not value.free_symbols:
        raise SpecificationError(f'{where}: phi must depend on t, as "1/cosh(t)**2" does.')
    return value


def _parse(text: Any, names: Mapping[str, sp.Expr], key: str) -> sp.Expr:
    """Return the real expression in `names` that a text holds, or refuse it under its `key`.

    Decimals are read exactly. Like any sympy input, the text is run as Python.
    """
    allowed = f"{key} must be a real sympy expression in {', '.join(names)}"
    if not isinstance(text, str):
        raise SpecificationError(f"{allowed}, written in quotes.")
    try:
        value = sp.sympify(text, locals=dict(names), rational=True)
    except Exception as error:  # the parser passes on whatever evaluating the text raises
        raise SpecificationError(f"{allowed}, but {text!r} cannot be read.") from error
    if not isinstance(value, sp.Expr) or value.is_Matrix or value.has(sp.I, sp.nan, sp.zoo):
        raise SpecificationError(f"{allowed}, but {text!r} is not.")
    unknown = {*map(str, value.free_symbols - set(names.values()))}
    unknown |= {call.func.__name__ for call in value.atoms(AppliedUndef)}
    if unknown:
        raise SpecificationError(f"{allowed}, but it has the unknown name {min(unknown)!r}.")
    return value
