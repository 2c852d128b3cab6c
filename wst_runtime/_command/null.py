"""The text of --null: a distribution, which is parsed and never evaluated, or a saved result."""

import math
import os
import re
from typing import Any

import wst_runtime
from wst_runtime._errors import InputError
from wst_runtime._reading.names import listing, nearest

_FAMILY = re.compile(r"\s*(?:scipy\.)?(?:stats\.)?(?P<family>[A-Za-z]\w*)\s*")
_CALL = re.compile(_FAMILY.pattern + r"\((?P<parameters>[^()]*)\)\s*")


def parse_null(text: str, fit: bool = False) -> Any:
    """Return the density, the distribution, the family or the word "smooth" that --null names.

    To be fitted, a family needs no parameters; any that it has are starting values.
    """
    if text.strip().lower() == "smooth":
        return "smooth"
    if os.path.isfile(text):
        return _saved_density(text)
    bare = _FAMILY.fullmatch(text.strip().removesuffix("()"))
    if fit and bare:
        return _family(bare["family"])
    return _distribution(text)


def _saved_density(path: str) -> Any:
    """Return the density in a saved result of one dimension."""
    earlier = wst_runtime.load(path)
    if not isinstance(earlier, wst_runtime.Result):
        raise InputError(f"{path!r} is of two dimensions. --null needs a result of wst analyze.")
    return earlier.density()


def _distribution(text: str) -> Any:
    """Return the frozen distribution that a text like "norm(0, 1)" names."""
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(
            f"--null {text!r} is neither a saved result nor a distribution with plain numbers, "
            'like "norm(0, 1)" or "gamma(a=2, scale=3)". A bare name needs --fit, but for "smooth".'
        )
    family = _family(call["family"])
    shapes = (family.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", "scale"]
    usage = f"Write {call['family']}({', '.join(names)}) with a number for each, as in scipy.stats."
    try:
        model = family(**_parameters(call["parameters"], names))
    except (TypeError, ValueError):
        raise InputError(f"--null {text!r} has the wrong parameters. {usage}") from None
    if any(math.isnan(end) for end in model.support()):
        raise InputError(f"--null {text!r} has a parameter out of its range. {usage}")
    return model


def _family(name: str) -> Any:
    """Return the continuous family of this name in scipy.stats, or refuse and suggest others."""
    from scipy import stats

    families = {n: f for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)}
    if name not in families:
        near = nearest(name, list(families)) or ["norm", "lognorm", "uniform", "expon"]
        raise InputError(
            f"--null: scipy.stats has no continuous distribution {name!r}. Try {listing(near)}."
        )
    return families[name]


def _parameters(text: str, names: list[str]) -> dict[str, float]:
    """Return the numbers in a text like "2, scale=3" by name, or raise ValueError.

    As in a call in Python, those without a name come first, and take `names` in order.
    """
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
