"""Run the stages that only the audit pages need."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derive import comparison, published
from derive.method import Method
from derive.stages import invariants, optimum, search, wavelets
from derive.stages.edgeworth import Term
from derive.stages.statistics import PAPER_ORDER


@dataclass(frozen=True)
class SurveyEntry:
    """The optimum of one degree, against the best one that elimination proves."""

    order: int
    degree: int
    unskewed: bool
    starts: int | None  # None where the result is proven
    best: optimum.Candidate | None
    count_ratio: sp.Expr | None  # of W_00 over the same range of small scales


@dataclass(frozen=True)
class Review:
    """The results that only the audit shows. Like those of a Method, each is derived on demand."""

    method: Method

    @cached_property
    def optima(self) -> tuple[optimum.Optimum, ...]:
        """Every stationary point of the objective"""
        return tuple(
            optimum.eliminate(*p) for p in self._problems if p[1] <= optimum.LARGEST_DEGREE
        )

    @cached_property
    def survey(self) -> tuple[SurveyEntry, ...]:
        """The survey of higher degrees"""
        surveyed = [
            (order, degree, order == 2)
            for order in (1, 2)
            for degree in (optimum.LARGEST_DEGREE, *self.method.specification.survey)
            if degree >= optimum.LARGEST_DEGREE
        ]
        surveyed += [problem for problem in self._problems if problem[1] > optimum.LARGEST_DEGREE]
        return tuple(_survey(*problem) for problem in sorted(set(surveyed)))

    @property
    def _problems(self) -> list[tuple[int, int, bool]]:
        requests = self.method.specification.wavelets
        problems = [(r.order, r.degree, r.unskewed) for r in requests if not r.coefficients]
        return [problem for problem in dict.fromkeys(problems) if problem[1] > 0]

    @cached_property
    def invariant(self) -> dict[Term, invariants.InvariantForm]:
        """The coefficients in invariant form

        Beyond the paper's order, only those that the code carries: the others are very long.
        """
        q = self.method.expansion.q
        return {
            term: invariants.invariant_form(value, None if term == (0, 2) else q[0, 2])
            for term, value in sorted(q.items())
            if term != (0, 0) and (term[0] <= PAPER_ORDER or term in self.method.evaluation.q)
        }

    @cached_property
    def paper_form(self) -> invariants.PaperForm:
        """The coefficients in the paper's notation"""
        return invariants.paper_form()

    @cached_property
    def comparisons(self) -> tuple[comparison.Comparison, ...]:
        """The comparison with the paper"""
        return tuple(comparison.compare(row) for row in published.load().paper)


def _survey(order: int, degree: int, unskewed: bool) -> SurveyEntry:
    best = wavelets.best(order, degree, unskewed)
    proven = wavelets.best(order, optimum.LARGEST_DEGREE, unskewed)
    return SurveyEntry(
        order,
        degree,
        unskewed,
        search.STARTS[degree] if degree > optimum.LARGEST_DEGREE else None,
        best,
        sp.sqrt(best.objective / proven.objective) if best and proven else None,
    )
