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
Pairs = list[tuple[ArrayLike, ArrayLike]]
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
        return self.method.specification

    @cached_property
    def published(self) -> Published:
        return published.load()

    @cached_property
    def wavelets(self) -> dict[str, Any]:
        return importlib.import_module("wst_generated").WAVELETS

    @cached_property
    def student(self) -> tuple[Expansion, ...]:
        """The expansions by dimension, to the order of the specification."""
        statistic = statistics.student(self.specification.series_order)
        return tuple(expand(statistic, dimension) for dimension in range(3))

    @cached_property
    def paper_series(self) -> tuple[Expansion, ...]:
        """The same to the order 1/N, which the paper and the textbooks reach."""
        return tuple(expand(statistics.student(), dimension) for dimension in range(3))

    @cached_property
    def root(self) -> Expansion:
        return expand(self.method.likelihood.root, 0)

    def central(self, basis: Sequence[Array], weights: Array | float = 1.0) -> dict[Any, Array]:
        """Run the generated code on a sample, which lies along the last axis."""
        members = np.array(basis)
        means = [
            {
                product: (weights**p * members[list(product)].prod(axis=0)).mean(axis=-1)
                for product in ((), *self.moments.PRODUCTS)
                if len(product) <= p
            }
            for p in range(1, 5)
        ]
        return self.moments.central_moments(*means)


@dataclass(frozen=True)
class Outcome:
    """A check passes or fails. There is no skipping: none needs anything outside the project."""

    error: float
    tolerance: float
    detail: str = ""

    @property
    def failed(self) -> bool:
        return not self.error <= self.tolerance


def load(samples: int = SAMPLES) -> Subject:
    """Examine the package of this checkout, whichever one is installed."""
    folder = str(published.ROOT / "generated")
    sys.path.insert(0, folder)
    try:
        importlib.import_module("wst_generated")
    finally:
        sys.path.remove(folder)
    return Subject(method.load(), samples)


def worst(pairs: Sequence[tuple[ArrayLike, ArrayLike]], floor: float = 0.0) -> float:
    """Return the greatest error of (found, expected), relative to |expected| + floor."""
    errors = [
        np.max(np.abs(np.asarray(found, float) - true) / (np.abs(true) + floor))
        for found, true in ((found, np.asarray(true, float)) for found, true in pairs)
    ]
    return float(np.max(errors))


def skewed_sample(size: int = 1000) -> Array:
    """The quantiles of the exponential distribution."""
    return -np.log1p(-(np.arange(size) + 0.5) / size)
