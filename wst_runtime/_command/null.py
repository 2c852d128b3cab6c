"""The text of --null: a distribution, which is parsed and never evaluated, or a saved result."""

import math
import os
import re
from typing import Any

import wst_runtime
from wst_runtime._errors import InputError
from wst_runtime._reading.names import listing, nearest

_CALL = re.compile(r"\s*(?:scipy\.)?(?:stats\.)?([A-Za-z]\w*)\s*\(([^()]*)\)\s*")


def parse_null(text: str, fit: bool = False) -> Any:
    """To be fitted, a family needs no parameters; any that it has are starting values."""
    if os.path.isfile(text):
        earlier = wst_runtime.load(text)
        if not isinstance(earlier, wst_runtime.Result):
            raise InputError(
                f"{text!r} is of two dimensions. --null needs a result of wst analyze."
            )
        return earlier.density()
    if fit and (bare := _CALL.fullmatch(f"{text.strip().removesuffix('()')}()")):
        return _family(bare[1])
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(
            f"--null {text!r} is neither a saved result nor a distribution with plain numbers, "
            'like "norm(0, 1)" or "gamma(a=2, scale=3)". A bare name needs --fit.'
        )
    family = _family(call[1])
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    usage = f"Write {call[1]}({', '.join(names)}) with a number for each, as in scipy.stats."
    try:
        model = family(**_parameters(call[2], names))
    except (TypeError, ValueError):
        raise InputError(f"--null {text!r} has the wrong parameters. {usage}") from None
    if any(math.isnan(end) for end in model.support()):
        raise InputError(f"--null {text!r} has a parameter out of its range. {usage}")
    return model


def _family(name: str) -> Any:
    from scipy import stats

    families = {n: f for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)}
    if name not in families:
        near = nearest(name, list(families)) or ["norm", "lognorm", "uniform", "expon"]
        raise InputError(
            f"--null: scipy.stats has no continuous distribution {name!r}. Try {listing(near)}."
        )
    return families[name]


def _parameters(text: str, names: list[str]) -> dict[str, float]:
    parameters: dict[str, float] = {}
    items = text.split(",") if text.strip() else []
    for position, item in enumerate(items):
        name, equals, number = item.rpartition("=")
        if not equals and (position >= len(names) or "=" in "".join(items[:position])):
            raise ValueError("a number with no parameter to take it")
        name = name.strip() if equals else names[position]
        if name in parameters:
            raise ValueError("a parameter given twice")
        parameters[name] = float(number)
    return parameters
