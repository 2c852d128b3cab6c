"""Write the derived method as the package wst_generated."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from derive.emit import wavelet_code
from derive.emit.numpy_printer import block, expression, number
from derive.emit.templates import environment
from derive.method import Method
from derive.specification import SERIES_ORDERS
from derive.stages import gaussian_bell, plane, rice, shape, statistics
from derive.stages.algebra import indices_of
from derive.stages.likelihood import SUMS
from derive.stages.two_sample import CONTROL_SUMS

LINE_LENGTH = 100


class _Lookup(NamedTuple):
    """One input of a generated function, which reads it as `name = mapping[key]`."""

    name: str
    mapping: str
    key: tuple[int, ...]


def emit(method: Method) -> dict[str, str]:
    """Return the text of each file of the package."""
    # The package's front comes last, so that it never names a module that is not yet in place.
    members = [*method.wavelets, *_bell_names(method)]
    names = [*MODULES, *(f"wavelet_{name}" for name in members), "__init__"]
    return {"py.typed": ""} | {f"{name}.py": _format(source(method, name)) for name in names}


def source(method: Method, name: str) -> str:
    """Return one module before formatting. Only the stages that it needs are run."""
    if name == "__init__":
        context: dict[str, Any] = {"names": list(method.wavelets), "bells": _bell_names(method)}
    elif name == f"wavelet_{method.specification.bell}":
        context = wavelet_code.bell_context(method.bell, name.removeprefix("wavelet_"))
        name = "order_zero"
    elif name.startswith("wavelet_"):
        context = wavelet_code.context(method.wavelets[name.removeprefix("wavelet_")])
        name = "wavelet"
    else:
        context = MODULES[name](method)
    templates = environment("code")
    templates.filters |= {"expression": expression, "number": number}
    return templates.get_template(f"{name}.py.jinja").render(context)


def _bell_names(method: Method) -> list[str]:
    """Return the name of the member of order 0 in a list, which is empty if there is none."""
    name = method.specification.bell
    return [] if name is None else [name]


def _format(text: str) -> str:
    """Return source code as ruff formats it, whatever the project's own settings are."""
    command = [sys.executable, "-m", "ruff", "format", "--isolated", "--no-cache"]
    return subprocess.run(
        [*command, f"--line-length={LINE_LENGTH}", "-"],
        input=text,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    ).stdout


def _base(method: Method) -> dict[str, Any]:
    """Return what the template of the module `_base` is given."""
    return {"cutoff": gaussian_bell.CUTOFF, "negligible": shape.NEGLIGIBLE}


def _lookups(*expressions: sp.Expr, letter: str) -> list[_Lookup]:
    """Return how to read each input of the expressions whose name starts with `letter`."""
    symbols = [s for s in sp.Tuple(*expressions).free_symbols if s.name.startswith(letter)]
    return sorted(_Lookup(s.name, s.name.partition("_")[0], indices_of(s)) for s in symbols)


def _moments(method: Method) -> dict[str, Any]:
    """Return what the template of the module `moments` is given."""
    central = method.moments.central
    return {
        "products": method.moments.products,
        "keys": list(central),
        "inputs": _lookups(*central.values(), letter="m"),
        "central": block(central.values()),
    }


def _edgeworth(method: Method) -> dict[str, Any]:
    """Return what the template of the module `edgeworth` is given."""
    program, q, criterion = method.evaluation.program, method.evaluation.q, method.criterion
    g_bb, g_ba, g_aa = sp.symbols("g_bb g_ba g_aa")
    components = [sp.factor_terms(method.metric[index]) for index in ((0, 0), (0, 1), (1, 1))]
    return {
        "metric_inputs": _lookups(*components, letter="c"),
        "metric": block(components),
        "determinant": sp.Matrix([[g_bb, g_ba], [g_ba, g_aa]]).det(),
        "inputs": _lookups(*program.inputs(), letter="c"),
        "variance": statistics.variance_of_mean(*sp.symbols("square n")),
        "terms": list(q),
        "coefficients": block(map(sp.horner, q.values()), program.steps),
        "criterion": criterion,
        "measure": block([criterion.measure]),
        "criterion_inputs": [(rice.named("q", term), term) for term in criterion.terms],
    }


def _rice(method: Method) -> dict[str, Any]:
    """Return what the template of the module `rice` is given."""
    counts = method.counts
    arguments = {rice.named("w", (0, j)): sp.Symbol(f"w0{j}") for j in (0, 2)}
    return {
        "area_factor": counts.area_factor,
        "gaussian": block([counts.gaussian.xreplace(arguments)]),
        "inputs": [(rice.named("w", term), term) for term in counts.leading],
        "odd_orders": tuple(i for i in range(max(SERIES_ORDERS) + 1) if rice.parity((i, 0)) != 1),
        "series": block([counts.series]),
        "lattice": block([counts.lattice.xreplace({rice.mesh: sp.Symbol("mesh")})]),
    }


def _likelihood(method: Method) -> dict[str, Any]:
    """Return what the template of the module `likelihood` is given."""
    sums = method.likelihood.power_sums
    return {
        "derivatives": method.likelihood.derivatives,
        "inputs": _lookups(*sums, letter="m"),
        "sums": block(sums),
    }


def _two_sample(method: Method) -> dict[str, Any]:
    """Return what the template of the module `two_sample` is given."""
    return {"stage": method.two_sample, "own": SUMS, "control": CONTROL_SUMS}


def _fitted(method: Method) -> dict[str, Any]:
    """Return what the template of the module `fitted` is given."""
    return {"stage": method.fitted}


def _plane(method: Method) -> dict[str, Any]:
    """Return what the template of the module `plane` is given."""
    stage = method.plane
    polynomials = {"phi": stage.phi, "psi": stage.psi, "tail": stage.tail}
    return {
        "stage": stage,
        "negligible": plane.NEGLIGIBLE_SHARE,
        "functions": {name: wavelet_code.times_bell(value) for name, value in polynomials.items()},
        "euler": block(stage.euler),
    }


# Each module of the package has a template of its name, and a function that fills it.
MODULES: dict[str, Callable[[Method], dict[str, Any]]] = {
    "_base": _base,
    "moments": _moments,
    "edgeworth": _edgeworth,
    "rice": _rice,
    "likelihood": _likelihood,
    "two_sample": _two_sample,
    "fitted": _fitted,
    "plane": _plane,
}
