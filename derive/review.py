"""Run the stages that only the audit pages need."""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from derive import comparison, published
from derive.method import Method
from derive.specification import WaveletRequest
from derive.stages import invariants, optimum, wavelets
from derive.stages.edgeworth import Term
from derive.stages.statistics import PAPER_ORDER


@dataclass(frozen=True)
class SurveyEntry:
    """The least T of one degree, against the best one that elimination proves."""

    request: WaveletRequest
    best: optimum.Candidate | None
    count_ratio: sp.Expr | None  # its W_00 over the proven one's, on the same small scales


@dataclass(frozen=True)
class Review:
    """The results that only the audit shows. Like those of a Method, each is derived on demand."""

    method: Method

    @cached_property
    def optima(self) -> tuple[optimum.Optimum, ...]:
        """Find every stationary point of the objective."""
        problems = [
            (request.order, request.degree, request.unskewed, request.dimension)
            for request in self.method.specification.wavelets
            if request.optimised and wavelets.is_proven(request)
        ]
        return tuple(optimum.eliminate(*problem) for problem in dict.fromkeys(problems))

    @cached_property
    def survey(self) -> tuple[SurveyEntry, ...]:
        """Survey the optima of higher degrees."""
        degrees = sorted({optimum.LARGEST_PROVEN_DEGREE, *self.method.specification.survey})
        return tuple(
            _survey(WaveletRequest("survey", order, degree, unskewed=order == 2))
            for order in (1, 2)
            for degree in degrees
            if degree >= optimum.LARGEST_PROVEN_DEGREE
        )

    @cached_property
    def invariant(self) -> dict[Term, invariants.InvariantForm]:
        """Write the coefficients in invariant form.

        Beyond the paper's order, only those that the code carries are written: the others are very
        long.
        """
        q = self.method.expansion.q
        return {
            term: invariants.invariant_form(value, None if term == (0, 2) else q[0, 2])
            for term, value in sorted(q.items())
            if term != (0, 0) and (term[0] <= PAPER_ORDER or term in self.method.evaluation.q)
        }

    @cached_property
    def paper_form(self) -> invariants.PaperForm:
        """Write the coefficients in the paper's notation."""
        return invariants.paper_form()

    @cached_property
    def comparisons(self) -> tuple[comparison.Comparison, ...]:
        """Compare the results with the paper."""
        return tuple(comparison.compare(row) for row in published.load().paper)


def _survey(request: WaveletRequest) -> SurveyEntry:
    """Find the optimum of one request, and compare it with the one that elimination proves."""
    best = wavelets.best(request)
    proven = wavelets.best(replace(request, degree=optimum.LARGEST_PROVEN_DEGREE))
    ratio = sp.sqrt(best.objective / proven.objective) if best and proven else None
    return SurveyEntry(request, best, ratio)
