"""What the checks examine, and what each one reports."""

import importlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from derive import method, published
from derive.published import Published
from derive.specification import Specification
from derive.stages import statistics
from derive.stages.edgeworth import Expansion, expand

Array = NDArray[np.float64]
Pairs = list[tuple[ArrayLike, ArrayLike]]  # each is what was found, and what was expected
# How many samples a simulation draws by default, and the fewest that may be asked for.
SAMPLES = 40_000
FEWEST_SAMPLES = 1000


def generated(name: str) -> cached_property[Any]:
    """Return an attribute that imports a module of wst_generated when it is first used."""
    return cached_property(lambda _: importlib.import_module(f"wst_generated.{name}"))


@dataclass
class Subject:
    """The generated modules and the symbolic results. Each is made only if a check asks for it."""

    method: method.Method
    samples: int

    moments = generated("moments")
    edgeworth = generated("edgeworth")
    rice = generated("rice")
    likelihood = generated("likelihood")
    two_sample = generated("two_sample")
    fitted = generated("fitted")
    plane = generated("plane")

    @property
    def specification(self) -> Specification:
        """Return the specification from which the method is derived."""
        return self.method.specification

    @cached_property
    def published(self) -> Published:
        """Read the values that the paper and the textbooks give."""
        return published.load()

    @cached_property
    def wavelets(self) -> dict[str, Any]:
        """Return the generated wavelets, by name."""
        return importlib.import_module("wst_generated").WAVELETS

    @cached_property
    def bells(self) -> dict[str, Any]:
        """Return the generated member of order 0 by its name, if there is one."""
        return importlib.import_module("wst_generated").BELLS

    @cached_property
    def student(self) -> tuple[Expansion, ...]:
        """Expand Student's z for 0, 1 and 2 parameters, to the order of the specification."""
        statistic = statistics.student(self.specification.series_order)
        return tuple(expand(statistic, dimension) for dimension in range(3))

    @cached_property
    def paper_series(self) -> tuple[Expansion, ...]:
        """Expand Student's z for 0, 1 and 2 parameters, to the paper's and textbooks' order 1/N."""
        return tuple(expand(statistics.student(), dimension) for dimension in range(3))

    @cached_property
    def root(self) -> Expansion:
        """Expand the signed root of the likelihood ratio at one point."""
        return expand(self.method.likelihood.root, 0)

    def central(self, basis: Sequence[Array], weights: Array | float = 1.0) -> dict[Any, Array]:
        """Return the generated code's central moments of a sample, which lies on the last axis."""
        members = np.array(basis)

        def raw_means(power: int) -> dict[tuple[int, ...], Array]:
            """Return ⟨w^power·Π u_i⟩ for each product of at most `power` factors."""
            return {
                product: (weights**power * members[list(product)].prod(axis=0)).mean(axis=-1)
                for product in ((), *self.moments.PRODUCTS)
                if len(product) <= power
            }

        return self.moments.central_moments(*map(raw_means, range(1, 5)))


@dataclass(frozen=True)
class Outcome:
    """The result of a check: its error, and the most that is tolerated.

    A check passes or fails. There is no skipping: none needs anything outside the project.
    """

    error: float
    tolerance: float
    detail: str = ""

    @property
    def failed(self) -> bool:
        """Return whether the error exceeds the tolerance or is NaN."""
        return not self.error <= self.tolerance


def load(samples: int = SAMPLES) -> Subject:
    """Return the subject for the generated package of this checkout, whichever one is installed."""
    folder = str(published.ROOT / "generated")
    sys.path.insert(0, folder)
    try:
        importlib.import_module("wst_generated")
    finally:
        sys.path.remove(folder)
    return Subject(method.load(), samples)


def worst(pairs: Sequence[tuple[ArrayLike, ArrayLike]], floor: float = 0.0) -> float:
    """Return the greatest error of (found, expected), relative to |expected| + floor."""
    errors = []
    for pair in pairs:
        found, expected = (np.asarray(value, float) for value in pair)
        errors.append(np.max(np.abs(found - expected) / (np.abs(expected) + floor)))
    return float(np.max(errors))


def skewed_sample(size: int = 1000) -> Array:
    """Return a sample with no randomness: the quantiles of the exponential distribution."""
    return -np.log1p(-(np.arange(size) + 0.5) / size)
