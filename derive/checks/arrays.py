"""Call the generated code as the runtime does: on large arrays, of two dimensions, in any layout.

The other checks prove the formulas at a few points. These prove that each point of a large array
gets the value that it gets alone.
"""

import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from derive.checks.subject import Array, Outcome, Pairs, Subject, skewed_sample, worst

MODULES = ("moments", "edgeworth", "rice", "likelihood", "two_sample", "fitted", "plane")
WAVELET_FUNCTIONS = ("phi", "psi", "psi_tail", "basis", "psi_hat")
KERNEL_FUNCTIONS = ("gamma", "gamma_hat")
ROWS = 37
BLOCKS = 2.3  # the size of an array, so that it has whole blocks and a part of one
POINTS_ALONE = 12
TOLERANCE = 1e-9


def formulas(subject: Subject) -> Outcome:
    """Compare every generated function on large arrays with its values at single points."""
    shape, rng = _shape(), np.random.default_rng(0)
    special = _special_arguments(subject, shape, rng)
    pairs: Pairs = []
    for function in _functions(subject):
        names = inspect.signature(function).parameters
        arguments = [special.get(name, rng.uniform(0.5, 3, shape)) for name in names]
        pairs += _against_single_points(function, arguments, shape)
    return Outcome(worst(pairs, floor=1), TOLERANCE)


def wavelets(subject: Subject) -> Outcome:
    """Compare each wavelet's functions on large arrays with their values at single points."""
    shape, pairs = _shape(), []
    rng = np.random.default_rng(1)
    for wavelet in (*subject.wavelets.values(), *subject.bells.values()):
        t = wavelet.reach * rng.uniform(-1.3, 1.3, shape) ** 3  # the core, the tails and beyond
        for name in WAVELET_FUNCTIONS + (KERNEL_FUNCTIONS if wavelet.order else ()):
            pairs += _against_single_points(getattr(wavelet, name), [t], shape)
    return Outcome(worst(pairs, floor=1), TOLERANCE)


def _shape() -> tuple[int, int]:
    """Return the shape of the large arrays."""
    block = importlib.import_module("wst_generated._base").BLOCK
    return ROWS, int(BLOCKS * block / ROWS)


def _functions(subject: Subject) -> Iterator[Callable[..., Any]]:
    """Yield every public function that the generated modules define."""
    for module in (getattr(subject, name) for name in MODULES):
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and not name.startswith("_"):
                yield function


def _special_arguments(
    subject: Subject, shape: tuple[int, int], rng: np.random.Generator
) -> dict[str, Any]:
    """Return, by their names, the arguments that cannot be any array of positive numbers."""
    scale, position = np.linspace(1, 2, shape[0]), np.linspace(0.5, 2, shape[1])
    t = (skewed_sample(24) - position[:, None]) / scale[:, None, None]
    central = subject.central(next(iter(subject.wavelets.values())).basis(t))
    terms = subject.edgeworth.coefficients({key: value[0, 0] for key, value in central.items()})

    def random_by(keys: Any) -> dict[Any, Array]:
        return {key: rng.uniform(0.5, 3, shape) for key in keys}

    means = {f"m{power}": random_by(((), *subject.moments.PRODUCTS)) for power in range(1, 5)}
    sums = {name: tuple(rng.uniform(0.5, 3, (4, *shape))) for name in ("sample", "control")}
    series = {"q": random_by(terms), "w": random_by([(0, 0), *terms]), "sign": -1, "z_star": 3.0}
    return {"central": central, **means, **sums, **series}


def _against_single_points(
    function: Callable[..., Any], arguments: list[Any], shape: tuple[int, int]
) -> Pairs:
    """Return a function's values at some points of large arrays, each beside its value alone."""
    flat = np.linspace(0, np.prod(shape) - 1, POINTS_ALONE).astype(int)
    points = list(zip(*np.unravel_index(flat, shape), strict=True))
    alone = [_leaves(function(*_changed(arguments, lambda a, at=at: a[at]))) for at in points]
    pairs: Pairs = []
    for layout in (np.ascontiguousarray, np.asfortranarray, _strided):
        whole = _leaves(function(*_changed(_changed(arguments, layout), _read_only)))
        for at, expected in zip(points, alone, strict=True):
            pairs.append(([np.broadcast_to(each, shape)[at] for each in whole], expected))
    return pairs


def _changed(value: Any, change: Callable[..., Any]) -> Any:
    """Return an argument with a change made to each array in it."""
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, Mapping):
        return {key: _changed(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_changed(each, change) for each in value]
    return value


def _leaves(result: Any) -> list[Any]:
    """Return the real arrays or numbers of a result, in order."""
    if isinstance(result, Mapping):
        result = tuple(result.values())
    if isinstance(result, tuple):
        return [leaf for each in result for leaf in _leaves(each)]
    return [np.real(result), np.imag(result)]


def _strided(array: Array) -> Array:
    """Return the same values as a view of every second column of a wider array."""
    return np.repeat(array, 2, axis=1)[:, ::2]


def _read_only(array: Array) -> Array:
    """Return a view that cannot be written to, as no formula may change its arguments."""
    view = array.view()
    view.flags.writeable = False
    return view
