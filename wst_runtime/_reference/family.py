"""Read the family of models that `fit` chooses from, and the user's starting values."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from wst_runtime._errors import InputError
from wst_runtime._reference.evaluation import model_of
from wst_runtime._reference.slow_models import SLOW_FAMILIES, has_quick_cdf
from wst_runtime._types import Floats


@dataclass(frozen=True, eq=False)
class Family:
    """A set of null models that differ in the values of some parameters."""

    name: str
    parameters: tuple[str, ...]
    member: Callable[[Floats], Any]
    """This makes a null model from parameters: a function, or an object with a logpdf."""
    given: dict[str, float] = field(default_factory=dict)
    """The user's starting values."""
    distribution: Any = None
    """The scipy.stats family, or None if the user gave a function."""

    def describe(self, values: Floats) -> str:
        """Return values of the parameters as text, such as "loc = 0, scale = 2.1"."""
        pairs = zip(self.parameters, values, strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)


def find_family(null: Any, fit: Any) -> Family:
    """Return the family that the option `null` stands for.

    `fit` is True, or the starting values, in order or by name.
    """
    from scipy import stats

    null = model_of(null)
    distribution = getattr(null, "dist", null)  # a frozen distribution holds its family
    if isinstance(distribution, stats.rv_continuous):
        return _scipy_family(null, distribution, fit)
    if not callable(null) or isinstance(null, type | stats.rv_discrete) or hasattr(null, "cdf"):
        raise InputError(
            "To be fitted, the null must be a continuous scipy.stats family, such as stats.expon, "
            f"or a function pdf(x, *parameters); not a {type(null).__name__}."
        )
    return _function_family(null, fit)


def _scipy_family(null: Any, distribution: Any, fit: Any) -> Family:
    """Return the family of a scipy distribution. If `null` is frozen, the fit starts from it."""
    if distribution.name in SLOW_FAMILIES:
        raise InputError(
            f"scipy takes so long over each value of {distribution.name} that a fit would last "
            "hours. Fit it yourself and pass the frozen distribution, which errs on the safe side."
        )
    shapes = (distribution.shapes or "").replace(",", " ").split()
    names = (*shapes, "loc", "scale")
    frozen = {}
    if null is not distribution:
        frozen = dict(zip(names, null.args, strict=False)) | null.kwds
    given = _checked_values(frozen, names) | _starting_values(fit, names)
    member = partial(_scipy_member, distribution)
    return Family(distribution.name, names, member, given, distribution)


def _scipy_member(distribution: Any, values: Floats) -> Any:
    """Return one member of a scipy family, without freezing it, which takes longer than a call."""
    methods = ["logpdf", "cdf", "sf"] if has_quick_cdf(distribution) else ["logpdf", "pdf"]

    def at_values(name: str) -> Callable[[Floats], Floats]:
        return lambda x: getattr(distribution, name)(x, *values)

    return SimpleNamespace(**{name: at_values(name) for name in methods})


def _function_family(function: Any, fit: Any) -> Family:
    """Return the family of a density function whose arguments after x are the parameters."""
    defaults = _default_parameters(function, fit)
    names = tuple(defaults)
    given = _checked_values(defaults, names) | _starting_values(fit, names)
    name = getattr(function, "__name__", None)
    if name is None or name.startswith("<"):  # such as "<lambda>"
        name = "the function"

    def member(values: Floats) -> Callable[[Floats], Any]:
        return lambda x: function(x, *values)

    return Family(name, names, member, given)


def _default_parameters(function: Any, fit: Any) -> dict[str, Any]:
    """Return a function's parameters after x, each with its default, or 1 as in `curve_fit`.

    If it takes *parameters, the starting values in `fit` tell how many there are.
    """
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    positional = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    defaults = {a.name: 1.0 if a.default is a.empty else a.default for a in positional[1:]}

    if fit is not True and any(a.kind == a.VAR_POSITIONAL for a in arguments):
        if isinstance(fit, Mapping):
            further = list(fit)
        else:
            further = [f"p{i}" for i in range(len(defaults), np.size(fit))]
        for name in further:
            defaults.setdefault(name, 1.0)
    if not defaults:
        raise InputError(
            "The null function names no parameter to fit. Write it as pdf(x, a=1.0, b=2.0), or "
            "give the starting values as fit=(1.0, 2.0)."
        )
    return defaults


def _starting_values(fit: Any, names: tuple[str, ...]) -> dict[str, float]:
    """Return the starting values in the option `fit` by name. If it is True there are none."""
    if fit is True:
        return {}
    if isinstance(fit, Mapping):
        return _checked_values(fit, names)
    values = list(fit) if np.iterable(fit) and not isinstance(fit, str) else []
    if not 0 < len(values) <= len(names):
        raise InputError(
            f"fit must be True, or starting values for {', '.join(names)}, in order or by name; "
            f"not {fit!r}."
        )
    return _checked_values(dict(zip(names, values, strict=False)), names)


def _checked_values(given: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    """Return starting values as floats, and refuse an unknown name or a value that is no number."""
    for name, value in given.items():
        if name not in names:
            raise InputError(f"The null has no parameter {name!r}. It has {', '.join(names)}.")
        if not isinstance(value, int | float | np.integer | np.floating) or not np.isfinite(value):
            raise InputError(f"The starting value of {name} must be a plain number, not {value!r}.")
    return {name: float(value) for name, value in given.items()}
