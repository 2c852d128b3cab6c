"""The q_ij as contractions of tensors, and in the paper's L notation.

A q_ij cannot depend on how the frame is turned, so it is a sum of full contractions of the
moments. They are found by listing every contraction and solving for its coefficient.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.stages import frame
from derive.stages.algebra import indexed, indices_of
from derive.stages.edgeworth import expand
from derive.stages.frame import JETS
from derive.stages.rice import rice
from derive.stages.statistics import student

CURVATURE = sp.Symbol("R")  # q_02
DET_G = sp.Symbol("Delta")  # det G, in the L

Moment = tuple[int, ...]  # the indices of a symbol m
Monomial = tuple[Moment, ...]  # a product of symbols m, in sorted order


class Signature(NamedTuple):
    """How many factors of a moment are values, gradients and Hessians."""

    values: int
    gradients: int
    hessians: int


@dataclass(frozen=True)
class Tensor:
    """The mean of y^power times gradients and Hessians, which carry the labels of their axes."""

    power: int
    gradients: tuple[int, ...]
    hessians: tuple[tuple[int, int], ...]

    @property
    def labels(self) -> set[int]:
        """Return the labels of all the axes that the tensor carries."""
        return {*self.gradients, *(label for pair in self.hessians for label in pair)}

    def component(self, axes: tuple[int, ...]) -> Moment:
        """Return the moment that the tensor is when each label i stands for the axis axes[i]."""
        values = [0] * self.power
        gradients = [axes[i] for i in self.gradients]
        hessians = [JETS.index(_ordered(axes[i], axes[j])) for i, j in self.hessians]
        return tuple(sorted(values + gradients + hessians))


Contraction = tuple[Tensor, ...]  # a product, summed over the axes of each label
# Each contraction with its coefficient, a polynomial in CURVATURE.
InvariantForm = tuple[tuple[sp.Expr, Contraction], ...]


class Part(NamedTuple):
    """A scalar that the coefficients share, and that the audit names J_1, J_2, and so on."""

    contraction: Contraction
    value: sp.Expr  # the scalar in terms of the L and DET_G


@dataclass(frozen=True)
class PaperForm:
    """The paper's five coefficients in its L notation, with the quantities that they use."""

    determinant: sp.Expr
    curvature: sp.Expr
    parts: dict[sp.Symbol, Part]
    q: dict[tuple[int, int], sp.Expr]  # each q_ij in L_000, L_0000, CURVATURE and the parts


def invariant_form(value: sp.Expr, curvature: sp.Expr | None = None) -> InvariantForm:
    """Write a polynomial in the moments m as a sum of full contractions.

    Given `curvature`, the expression of q_02, write CURVATURE wherever it occurs.
    """
    if curvature is not None:
        product_of_hessians = indexed("m", (3, 5))
        (replacement,) = sp.solve(curvature - CURVATURE, product_of_hessians)
        value = sp.expand(value.xreplace({product_of_hessians: replacement}))
    # Turning the frame mixes only monomials whose moments have the same signatures.
    groups: dict[tuple[Signature, ...], dict[Monomial, sp.Expr]]
    groups = defaultdict(lambda: defaultdict(int))
    for term in sp.Add.make_args(value):
        coefficient, rest = term.as_independent(*term.free_symbols - {CURVATURE}, as_Add=False)
        monomial = _monomial(rest)
        signatures = tuple(sorted(map(_signature, monomial)))
        groups[signatures][monomial] += coefficient
    terms = []
    for signatures in sorted(groups, key=_complexity):
        terms += _fit(signatures, groups[signatures])
    return tuple(terms)


def in_frame(contraction: Contraction) -> sp.Expr:
    """Write a contraction out in the moments m of the frame."""
    return sp.Add(
        *(
            count * sp.Mul(*(indexed("m", moment) for moment in moments))
            for moments, count in _components(contraction).items()
        )
    )


@cache
def paper_form() -> PaperForm:
    """Return the paper's five coefficients in its own notation."""
    q = {term: expand(student(), 2).q[term] for term in rice().leading if term != (0, 0)}
    symbols: dict[sp.Expr, sp.Symbol] = {}  # the J, by their values in the frame
    parts: dict[sp.Symbol, Part] = {}

    def name(contraction: Contraction) -> sp.Expr:
        """Return a scalar in the L if it is a single moment, or else the symbol J of its part."""
        value = in_frame(contraction)
        if value.is_Symbol:
            return _in_paper_notation(value)
        if value not in symbols:
            symbols[value] = indexed("J", [len(symbols) + 1])
            parts[symbols[value]] = Part(contraction, _in_paper_notation(value))
        return symbols[value]

    totals = {}
    for term, value in q.items():
        summands = [
            coefficient * sp.Mul(*map(name, _connected(contraction)))
            for coefficient, contraction in invariant_form(value, q[0, 2])
        ]
        totals[term] = sp.expand(sum(summands))
    return PaperForm(
        determinant=_determinant(), curvature=_in_paper_notation(q[0, 2]), parts=parts, q=totals
    )


def _monomial(term: sp.Expr) -> Monomial:
    """List the moments of a product of symbols m, each as often as its power says."""
    if term == 1:
        return ()
    powers = term.as_powers_dict()
    return tuple(sorted(indices_of(symbol) for symbol, n in powers.items() for _ in range(n)))


def _signature(moment: Moment) -> Signature:
    """Count the values, the gradients and the Hessians among the factors of a moment."""
    orders = [len(JETS[i]) for i in moment]
    return Signature(orders.count(0), orders.count(1), orders.count(2))


def _complexity(signatures: tuple[Signature, ...]) -> tuple[int, list[tuple[int, int, int]]]:
    """Return the key that puts products of fewer moments first, then those of fewer derivatives."""
    return len(signatures), [(s.hessians, s.gradients, s.values) for s in signatures]


def _pairings(slots: tuple[int, ...]) -> Iterator[dict[int, int]]:
    """Give the slots labels, each label twice, in every way."""
    if not slots:
        yield {}
    for position, partner in enumerate(slots[1:], 1):
        for rest in _pairings(slots[1:position] + slots[position + 1 :]):
            yield {slots[0]: 0, partner: 0} | {slot: n + 1 for slot, n in rest.items()}


def _contractions(signatures: tuple[Signature, ...]) -> Iterator[Contraction]:
    """Yield every full contraction of tensors with these signatures; some come more than once."""
    slots = range(sum(s.gradients + 2 * s.hessians for s in signatures))
    for pairing in _pairings(tuple(slots)):
        labels = (pairing[slot] for slot in slots)
        tensors = []
        for signature in signatures:
            gradients = sorted(next(labels) for _ in range(signature.gradients))
            hessians = [_ordered(next(labels), next(labels)) for _ in range(signature.hessians)]
            tensors.append(Tensor(signature.values, tuple(gradients), tuple(hessians)))
        yield tuple(tensors)


def _ordered(i: int, j: int) -> tuple[int, int]:
    """Return the two indices of a Hessian with the lesser first."""
    return min(i, j), max(i, j)


def _components(contraction: Contraction) -> Counter[Monomial]:
    """Sum a contraction over the axes of its labels, and count how often each monomial occurs."""
    used = {label for tensor in contraction for label in tensor.labels}
    # A part of a larger contraction may skip labels. Those get one axis, so that they add no terms.
    choices = [(1, 2) if label in used else (1,) for label in range(max(used, default=-1) + 1)]
    return Counter(
        tuple(sorted(tensor.component(axes) for tensor in contraction))
        for axes in product(*choices)
    )


def _fit(
    signatures: tuple[Signature, ...], target: dict[Monomial, sp.Expr]
) -> list[tuple[sp.Expr, Contraction]]:
    """Solve for the multiples of the contractions that add up to the target's monomials."""
    distinct: dict[frozenset[object], Contraction] = {}
    for contraction in dict.fromkeys(_contractions(signatures)):
        distinct.setdefault(frozenset(_components(contraction).items()), contraction)
    candidates = list(distinct.values())
    columns = [_components(contraction) for contraction in candidates]
    rows = sorted({*target, *(key for column in columns for key in column)})
    system = sp.Matrix([[*(column[row] for column in columns), target.get(row, 0)] for row in rows])
    reduced, pivots = DomainMatrix.from_Matrix(system).to_field().rref()
    if len(candidates) in pivots:  # a pivot in the target's column: there is no solution
        raise ArithmeticError("a coefficient depends on how the frame is turned")
    solution = reduced.to_Matrix()[:, -1]
    return [(solution[row], candidates[i]) for row, i in enumerate(pivots) if solution[row] != 0]


def _connected(contraction: Contraction) -> list[Contraction]:
    """Split a contraction into the scalars of which it is the product."""
    parts: list[Contraction] = []
    for tensor in contraction:
        joined = [part for part in parts if any(tensor.labels & other.labels for other in part)]
        parts = [part for part in parts if not any(part is other for other in joined)]
        parts.append((*(other for part in joined for other in part), tensor))
    return parts


@cache
def _as_paper() -> dict[sp.Symbol, sp.Expr]:
    """Return the central moments c that are not simply an L of the same indices.

    The paper's v is a basis too, whose moments with v_0 follow from ⟨v_0²⟩ ≡ 1.
    """
    known: dict[tuple[int, ...], sp.Expr] = {(0, i): sp.Integer(i == 0) for i in frame.FIRST}
    known |= {(0, i): -indexed("L", JETS[i]) for i in range(3, len(JETS))}
    known[0, 0, 0, 0] = indexed("L", (0,) * 4) + 3
    return {indexed("c", key): value for key, value in known.items()}


def _rename(value: sp.Expr) -> sp.Expr:
    """Write an expression in the central moments c in terms of the paper's L."""
    renamed = {symbol: indexed("L", indices_of(symbol)) for symbol in value.free_symbols}
    return value.xreplace(renamed | _as_paper())


def _determinant() -> sp.Expr:
    """Return det G in terms of the paper's L."""
    return _rename(frame.metric()).det()


def _in_paper_notation(value: sp.Expr) -> sp.Expr:
    """Write a polynomial in the moments m as a polynomial in the L, over a power of det G."""
    evaluation = frame.evaluation({(0, 0): value})
    values = {symbol: _rename(symbol) for symbol in evaluation.program.inputs()}
    # Each step is a polynomial in the L and in the two scales of the frame, which are roots. The
    # scales come in pairs, and their squares are 1/L_11 and L_11/Δ. sympy.factor would find the
    # same, but it is randomised, and with so many variables an unlucky draw stalls it.
    squares: dict[sp.Expr, sp.Expr] = {}
    for symbol, step in evaluation.program.steps:
        values[symbol] = sp.expand(step.xreplace(values))
        if step.is_Pow and not values[symbol].is_number:
            square = sp.cancel(sp.expand(step.base.xreplace(values)).subs(squares))
            squares[symbol**2] = 1 / square.subs(_determinant(), DET_G)
            values[symbol] = symbol
    total = sp.expand(evaluation.q[0, 0].xreplace(values)).subs(squares)
    numerator, denominator = sp.fraction(sp.together(total))
    power = sp.degree(denominator, DET_G)
    reduced = sp.cancel(numerator.subs(DET_G, _determinant()) / denominator.subs(DET_G, 1))
    return sp.expand(reduced) / DET_G**power
