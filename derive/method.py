"""The whole derivation for one specification. A stage runs when its result is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import sympy as sp

from derive import specification
from derive.errors import SpecificationError
from derive.specification import Specification
from derive.stages import (
    edgeworth,
    fitted,
    frame,
    likelihood,
    moments,
    order_zero,
    plane,
    rice,
    statistics,
    two_sample,
    wavelets,
)
from derive.stages.algebra import indices_of


@dataclass(frozen=True)
class Method:
    """The results that become code. `make generate` announces each by its docstring's first line.

    Attributes
    ----------
    specification : Specification
        The choices that define the method.

    Examples
    --------
    >>> load().expansion.q[1, -3]
    -m_000/3
    """

    specification: Specification

    @cached_property
    def wavelets(self) -> dict[str, wavelets.DerivedWavelet]:
        """Derive the wavelets, with their optima and kernels."""
        return {request.name: wavelets.wavelet(request) for request in self.specification.wavelets}

    @cached_property
    def bell(self) -> order_zero.DerivedBell:
        """Derive the bell of order 0."""
        return order_zero.bell()

    @cached_property
    def expansion(self) -> edgeworth.Expansion:
        """Derive the Edgeworth expansion in two parameters."""
        return edgeworth.expand(statistics.student(self.specification.series_order), 2)

    @cached_property
    def criterion(self) -> rice.Criterion:
        """Derive the normality criterion."""
        return rice.criterion(self.specification.criterion, self.specification.series_order)

    @cached_property
    def counts(self) -> rice.Rice:
        """Derive the false alarm formulas."""
        return rice.rice(self.specification.series_order)

    @cached_property
    def metric(self) -> sp.Matrix:
        """Derive the metric G."""
        return frame.metric()

    @cached_property
    def evaluation(self) -> frame.Evaluation:
        """Derive the steps from central moments to the coefficients q(i,j)."""
        terms = sorted({*self.counts.leading, *self.criterion.terms} - {(0, 0)})
        q = {term: self.expansion.q[term] for term in terms}
        for term, value in q.items():
            factors = max(len(indices_of(symbol)) for symbol in value.free_symbols)
            if factors > moments.MOST_FACTORS:
                raise SpecificationError(
                    f"[criterion]: terms has {list(term)}, which needs moments of {factors} "
                    f"factors, but an analysis keeps those of at most {moments.MOST_FACTORS}. "
                    "Leave that term out."
                )
        return frame.evaluation(q)

    @cached_property
    def moments(self) -> moments.Moments:
        """Derive the central moments from the means of a sample."""
        inputs = self.evaluation.program.inputs() | self.metric.free_symbols
        return moments.moments(indices_of(symbol) for symbol in inputs)

    @cached_property
    def likelihood(self) -> likelihood.Likelihood:
        """Derive the empirical likelihood and its signed root."""
        return likelihood.likelihood()

    @cached_property
    def plane(self) -> plane.Plane:
        """Derive the wavelet of two dimensions."""
        return plane.plane(self.specification.plane)

    @cached_property
    def two_sample(self) -> two_sample.TwoSample:
        """Derive the score against a control sample."""
        return two_sample.two_sample()

    @cached_property
    def fitted(self) -> fitted.Fitted:
        """Derive what fitting the null model absorbs."""
        return fitted.fitted()


def load(path: str | Path = specification.DEFAULT) -> Method:
    """Read a specification. Nothing is derived until an attribute of the result is used.

    Parameters
    ----------
    path : str or Path
        A TOML file; by default derive/specification.toml.

    Returns
    -------
    Method
        Its attributes are records of sympy objects.

    Examples
    --------
    >>> load().counts.area_factor
    sqrt(2)/(4*pi**(3/2))
    """
    return Method(specification.load(Path(path)))
