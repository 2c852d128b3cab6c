"""The q_ij as contractions of tensors, and in the paper's L notation.

A q_ij cannot depend on how the frame is turned, so it is a sum of full contractions of the
moments. They are found by listing every contraction and solving for its coefficient.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from derive.stages import frame
from derive.stages.algebra import indexed, indices_of
from derive.stages.edgeworth import expand
from derive.stages.frame import JETS
from derive.stages.rice import rice
from derive.stages.statistics import student

CURVATURE = sp.Symbol("R")  # q_02
DETERMINANT = sp.Symbol("Delta")  # det G, in the L

Shape = tuple[int, int, int]  # how many factors of a moment are values, gradients and Hessians


@dataclass(frozen=True)
class Tensor:
    """The mean of y^power times gradients and Hessians, which carry the labels of their axes."""

    power: int
    gradients: tuple[int, ...]
    hessians: tuple[tuple[int, int], ...]

    @property
    def labels(self) -> set[int]:
        return {*self.gradients, *(label for pair in self.hessians for label in pair)}

    def component(self, axes: tuple[int, ...]) -> tuple[int, ...]:
        hessians = (JETS.index(tuple(sorted((axes[i], axes[j])))) for i, j in self.hessians)
        return tuple(sorted((*[0] * self.power, *(axes[i] for i in self.gradients), *hessians)))


Contraction = tuple[Tensor, ...]
# Each contraction with its coefficient, a polynomial in CURVATURE.
InvariantForm = tuple[tuple[sp.Expr, Contraction], ...]


@dataclass(frozen=True)
class PaperForm:
    determinant: sp.Expr
    curvature: sp.Expr
    parts: dict[sp.Symbol, tuple[Contraction, sp.Expr]]
    q: dict[tuple[int, int], sp.Expr]  # in L_000, L_0000, CURVATURE and the parts


def invariant_form(value: sp.Expr, curvature: sp.Expr | None = None) -> InvariantForm:
    """Given `curvature`, the expression of q_02, write CURVATURE wherever it occurs."""
    if curvature is not None:
        product_of_hessians = indexed("m", (3, 5))
        (replacement,) = sp.solve(curvature - CURVATURE, product_of_hessians)
        value = sp.expand(value.xreplace({product_of_hessians: replacement}))
    groups: dict[tuple[Shape, ...], dict[tuple[tuple[int, ...], ...], sp.Expr]]
    groups = defaultdict(lambda: defaultdict(int))
    for term in sp.Add.make_args(value):
        coefficient, rest = term.as_independent(*term.free_symbols - {CURVATURE}, as_Add=False)
        powers = rest.as_powers_dict().items() if rest != 1 else ()
        moments = tuple(sorted(indices_of(symbol) for symbol, n in powers for _ in range(n)))
        groups[tuple(sorted(map(_shape, moments)))][moments] += coefficient
    ordered = sorted(groups, key=lambda shapes: (len(shapes), [s[::-1] for s in shapes]))
    return tuple(term for shapes in ordered for term in _fit(shapes, groups[shapes]))


def in_frame(contraction: Contraction) -> sp.Expr:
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
    parts: dict[sp.Expr, tuple[sp.Symbol, Contraction]] = {}

    def name(contraction: Contraction) -> sp.Expr:
        value = in_frame(contraction)
        if value.is_Symbol:
            return _in_paper_notation(value)
        return parts.setdefault(value, (indexed("J", [len(parts) + 1]), contraction))[0]

    totals = {
        term: sp.expand(
            sum(
                coefficient * sp.Mul(*map(name, _connected(contraction)))
                for coefficient, contraction in invariant_form(value, q[0, 2])
            )
        )
        for term, value in q.items()
    }
    return PaperForm(
        _determinant(),
        _in_paper_notation(q[0, 2]),
        {symbol: (part, _in_paper_notation(value)) for value, (symbol, part) in parts.items()},
        totals,
    )


def _shape(moment: tuple[int, ...]) -> Shape:
    orders = [len(JETS[i]) for i in moment]
    return orders.count(0), orders.count(1), orders.count(2)


def _pairings(slots: tuple[int, ...]) -> Iterator[dict[int, int]]:
    """Give the slots labels, each label twice, in every way."""
    if not slots:
        yield {}
    for position, partner in enumerate(slots[1:], 1):
        for rest in _pairings(slots[1:position] + slots[position + 1 :]):
            yield {slots[0]: 0, partner: 0} | {slot: n + 1 for slot, n in rest.items()}


def _contractions(shapes: tuple[Shape, ...]) -> Iterator[Contraction]:
    count = sum(gradients + 2 * hessians for _, gradients, hessians in shapes)
    for pairing in _pairings(tuple(range(count))):
        labels = (pairing[slot] for slot in range(count))
        yield tuple(
            Tensor(
                power,
                tuple(sorted(next(labels) for _ in range(gradients))),
                tuple(_ordered(next(labels), next(labels)) for _ in range(hessians)),
            )
            for power, gradients, hessians in shapes
        )


def _ordered(i: int, j: int) -> tuple[int, int]:
    return min(i, j), max(i, j)


def _components(contraction: Contraction) -> Counter[tuple[tuple[int, ...], ...]]:
    count = 1 + max((label for tensor in contraction for label in tensor.labels), default=-1)
    used = {label for tensor in contraction for label in tensor.labels}
    return Counter(
        tuple(sorted(tensor.component(axes) for tensor in contraction))
        for axes in product(*((1, 2) if label in used else (1,) for label in range(count)))
    )


def _fit(
    shapes: tuple[Shape, ...], target: dict[tuple[tuple[int, ...], ...], sp.Expr]
) -> list[tuple[sp.Expr, Contraction]]:
    distinct: dict[frozenset[object], Contraction] = {}
    for contraction in dict.fromkeys(_contractions(shapes)):
        distinct.setdefault(frozenset(_components(contraction).items()), contraction)
    candidates = list(distinct.values())
    columns = [_components(contraction) for contraction in candidates]
    rows = sorted({*target, *(key for column in columns for key in column)})
    system = sp.Matrix([[*(column[row] for column in columns), target.get(row, 0)] for row in rows])
    reduced, pivots = DomainMatrix.from_Matrix(system).to_field().rref()
    if len(candidates) in pivots:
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
    """The paper's v is a basis too, whose moments with v_0 follow from ⟨v_0²⟩ ≡ 1."""
    known: dict[tuple[int, ...], sp.Expr] = {(0, i): sp.Integer(i == 0) for i in frame.FIRST}
    known |= {(0, i): -indexed("L", JETS[i]) for i in range(3, len(JETS))}
    known[0, 0, 0, 0] = indexed("L", (0,) * 4) + 3
    return {indexed("c", key): value for key, value in known.items()}


def _rename(value: sp.Expr) -> sp.Expr:
    renamed = {symbol: indexed("L", indices_of(symbol)) for symbol in value.free_symbols}
    return value.xreplace(renamed | _as_paper())


def _determinant() -> sp.Expr:
    return _rename(frame.metric()).det()


def _in_paper_notation(value: sp.Expr) -> sp.Expr:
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
            squares[symbol**2], values[symbol] = (
                1 / square.subs(_determinant(), DETERMINANT),
                symbol,
            )
    total = sp.expand(evaluation.q[0, 0].xreplace(values)).subs(squares)
    numerator, denominator = sp.fraction(sp.together(total))
    power = sp.degree(denominator, DETERMINANT)
    reduced = sp.cancel(
        numerator.subs(DETERMINANT, _determinant()) / denominator.subs(DETERMINANT, 1)
    )
    return sp.expand(reduced) / DETERMINANT**power
