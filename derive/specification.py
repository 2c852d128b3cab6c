"""Read and check specification.toml."""

import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sympy as sp

from derive import formulas
from derive.errors import SpecificationError

DEFAULT = Path(__file__).with_name("specification.toml")
CONSTRAINTS = ("unskewed",)
LARGEST_DEGREE = 4
WAVELET_ORDERS = (0, 1, 2, 3, 4)
SERIES_ORDERS = (1, 2, 3)

Term = tuple[int, int]  # the indices (i, j) of a coefficient q_ij


@dataclass(frozen=True)
class WaveletRequest:
    """One wavelet: given coefficients, or (when they are None) the optimum of a degree."""

    name: str
    order: int
    degree: int
    coefficients: tuple[sp.Rational, ...] | None = None
    unskewed: bool = False
    dimension: int = 1
    objective: sp.Expr = formulas.DETERMINANT
    phi: sp.Expr = formulas.GAUSSIAN  # the bell that P multiplies

    @property
    def optimised(self) -> bool:
        """Return whether the coefficients are to be found by minimising the objective."""
        return self.coefficients is None and self.degree > 0


@dataclass(frozen=True)
class CriterionRequest:
    """The choices for the normality criterion: its terms, its level z* and its limit ε."""

    terms: tuple[Term, ...] | None  # None stands for the two strongest of each order
    z_star_squared: sp.Rational
    epsilon_squared: sp.Rational


@dataclass(frozen=True)
class Specification:
    """All the choices that define the method."""

    wavelets: tuple[WaveletRequest, ...]
    criterion: CriterionRequest
    survey: tuple[int, ...]  # the degrees whose optima the audit reports without shipping them
    series_order: int  # the last power of 1/√N that the Edgeworth series keeps
    plane: WaveletRequest
    bell: str | None = None  # the name of the member of order 0, if there is one


def load(path: Path = DEFAULT) -> Specification:
    """Read and check a specification file."""
    try:
        return parse(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise SpecificationError(f"cannot read {path}: {error.strerror}") from error


def parse(text: str) -> Specification:
    """Check the TOML text of a specification, and return its choices."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SpecificationError(f"the specification is not valid TOML: {error}") from error
    _check_keys(
        table, "the specification", {"wavelets", "criterion"}, {"series", "survey", "plane"}
    )
    if not isinstance(table["wavelets"], dict) or not table["wavelets"]:
        raise SpecificationError("list at least one wavelet, as a [wavelets.NAME] table")
    survey = table.get("survey", {"degrees": []})
    _check_keys(survey, "[survey]", {"degrees"}, set())
    series = table.get("series", {"order": 2})
    _check_keys(series, "[series]", {"order"}, set())
    if type(series["order"]) is not int or series["order"] not in SERIES_ORDERS:
        raise SpecificationError("[series]: order must be 1, 2 or 3, the last power of 1/√N kept")
    requests = [_wavelet(name, entry) for name, entry in table["wavelets"].items()]
    wavelets = tuple(request for request in requests if request.order > 0)
    if not wavelets:
        raise SpecificationError("list at least one wavelet of order 1 or more")
    return Specification(
        wavelets,
        _criterion(table["criterion"]),
        tuple(_degree(m, "[survey]") for m in _list(survey["degrees"], "[survey]: degrees")),
        series["order"],
        _plane(table.get("plane", {"degree": 2})),
        _bell_name([request for request in requests if request.order == 0]),
    )


def _bell_name(requests: list[WaveletRequest]) -> str | None:
    """Return the name of the one member of order 0, or None if there is none."""
    for number, request in enumerate(requests):
        if number > 0 or request != WaveletRequest(request.name, order=0, degree=0):
            raise SpecificationError(
                f"wavelet {request.name!r}: order 0 is the plain Gaussian, the shape of a line. "
                "List it once, with degree = 0 and no other key."
            )
    return requests[0].name if requests else None


def _plane(entry: Any) -> WaveletRequest:
    """Read the [plane] table. The wavelet of two dimensions is always a Laplacian."""
    _check_keys(entry, "[plane]", set(), {"degree", "coefficients", "constraints"})
    return replace(_wavelet("plane", entry | {"order": 2}), dimension=2)


def _wavelet(name: str, entry: Any) -> WaveletRequest:
    """Read the table of one wavelet."""
    where = f"wavelet {name!r}"
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise SpecificationError(f"{where}: a name is a lower-case letter, then a-z, 0-9 or _")
    _check_keys(
        entry, where, {"order"}, {"degree", "coefficients", "constraints", "objective", "phi"}
    )
    order = entry["order"]
    if type(order) is not int or order not in WAVELET_ORDERS:
        raise SpecificationError(
            f"{where}: order must be 1 (slopes), 2 (curvature), 3, 4 or 0 (the bell)"
        )
    given = {"degree", "coefficients"} & set(entry)
    if len(given) == 2 or not (given or "phi" in entry):
        raise SpecificationError(f"{where}: give either degree or coefficients")
    request = WaveletRequest(name, order, _degree(entry.get("degree", 0), where))
    if "phi" in entry:
        request = replace(request, phi=formulas.phi(entry["phi"], where))
    if "objective" in entry:
        request = replace(request, objective=formulas.objective(entry["objective"], where))
        if not request.degree:
            raise SpecificationError(f"{where}: objective needs a degree above 0 to optimise over")
    constraints = _constraints(entry, where)
    if "coefficients" not in entry:
        return replace(request, unskewed="unskewed" in constraints)
    coefficients = _coefficients(entry["coefficients"], where)
    return replace(request, degree=len(coefficients) - 1, coefficients=coefficients)


def _constraints(entry: dict[str, Any], where: str) -> list[str]:
    """Return the names of the constraints that a wavelet's table lists."""
    constraints = _list(entry.get("constraints", []), f"{where}: constraints")
    for constraint in constraints:
        if constraint not in CONSTRAINTS:
            known = ", ".join(CONSTRAINTS)
            raise SpecificationError(f"{where}: unknown constraint {constraint!r}; known: {known}")
    if constraints and "degree" not in entry:
        raise SpecificationError(f"{where}: constraints need a degree to optimise over")
    return constraints


def _coefficients(value: Any, where: str) -> tuple[sp.Rational, ...]:
    """Return the given coefficients of P as exact numbers, from the constant term up."""
    listed = _list(value, f"{where}: coefficients")
    coefficients = tuple(_number(each, f"{where}: each of coefficients") for each in listed)
    if not coefficients or coefficients[-1] == 0:
        raise SpecificationError(f"{where}: the last coefficient must exist and not be zero")
    if len(coefficients) > LARGEST_DEGREE + 1:
        raise SpecificationError(f"{where}: give at most {LARGEST_DEGREE + 1} coefficients")
    return coefficients


def _criterion(entry: Any) -> CriterionRequest:
    """Read the [criterion] table."""
    keys = ("z_star_squared", "epsilon_squared")
    _check_keys(entry, "[criterion]", set(keys), {"terms"})
    limits = [_number(entry[key], f"[criterion]: {key}") for key in keys]
    if min(limits) <= 0:
        raise SpecificationError("[criterion]: z_star_squared and epsilon_squared must be positive")
    return CriterionRequest(_terms(entry["terms"]) if "terms" in entry else None, *limits)


def _terms(value: Any) -> tuple[Term, ...]:
    """Return the criterion's terms as distinct pairs (i, j)."""
    terms = _list(value, "[criterion]: terms")
    if not terms or not all(
        isinstance(term, list) and [type(index) for index in term] == [int, int] for term in terms
    ):
        raise SpecificationError("[criterion]: terms must be one or more pairs [i, j] of integers")
    pairs = tuple((i, j) for i, j in terms)
    if len(set(pairs)) < len(pairs):
        raise SpecificationError("[criterion]: terms has a pair that is listed twice")
    return pairs


def _check_keys(table: Any, where: str, required: set[str], optional: set[str]) -> None:
    """Refuse anything but a table that has all the required keys and no unknown one."""
    if not isinstance(table, dict):
        raise SpecificationError(f"{where} must be a table")
    if unknown := sorted(set(table) - required - optional):
        known = ", ".join(sorted(required | optional))
        raise SpecificationError(f"{where}: unknown key {unknown[0]!r}; known: {known}")
    if missing := sorted(required - set(table)):
        raise SpecificationError(f"{where}: the key {missing[0]!r} is missing")


def _list(value: Any, where: str) -> list[Any]:
    """Return a value that is a list, and refuse any other."""
    if not isinstance(value, list):
        raise SpecificationError(f"{where} must be a list")
    return value


def _degree(value: Any, where: str) -> int:
    """Return a value that is an allowed degree of P, and refuse any other."""
    if type(value) is not int or not 0 <= value <= LARGEST_DEGREE:
        raise SpecificationError(f"{where}: the degree must be an integer, 0 to {LARGEST_DEGREE}")
    return value


def _number(value: Any, where: str) -> sp.Rational:
    """Return the decimal that was written, exactly."""
    if type(value) not in (int, float) or not abs(value) < float("inf"):
        raise SpecificationError(f"{where} must be a finite number")
    return sp.Rational(repr(value))
